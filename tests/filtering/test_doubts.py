"""Each warning comes when it should, and goes when its advice is followed."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from econrep import EconrepWarning, datasets
from econrep.core.errors import listening
from econrep.filtering import cv_lasso, local_slope, mi_lasso, stepwise_z


def warnings_of(estimator, *arguments, **options):
    with listening(silent=True) as heard:
        fit = estimator(*arguments, **options)
    assert list(fit.notes[: len(heard)]) == heard
    return " ".join(heard)


def town(n, spillover=0.0, confounder=0.0):
    """Autocorrelated data with a slope of 1, and the row-standardised weights that made them."""
    rng = np.random.default_rng(n)
    points = rng.random((n, 2))
    nearest = KDTree(points).query(points, 5)[1][:, 1:].ravel()
    links = sparse.csr_array((np.ones(4 * n), (np.arange(n).repeat(4), nearest)), (n, n))
    links = links.maximum(links.T)
    weights = sparse.csr_array(links / links.sum(axis=1)[:, None])
    system = sparse.csc_array(sparse.eye_array(n) - 0.6 * weights)
    own, noise = spsolve(system, rng.normal(size=(n, 2))).T
    smooth = confounder * np.sin(6 * points[:, 0])
    x = own + smooth
    y = x + spillover * spsolve(system, weights @ x) + smooth + noise
    return pd.DataFrame({"x": x, "y": y, "east": points[:, 0]}), weights


@pytest.mark.parametrize("estimator", [mi_lasso, cv_lasso, stepwise_z])
def test_the_filters_name_a_correlated_regressor(estimator):
    data, weights = town(200)
    data["white"] = np.random.default_rng(0).normal(size=200)
    said = warnings_of(estimator, "y ~ white + east", data, weights)
    assert "regressors: 'east'." in said
    assert "local_slope" in said
    assert "regressors" not in warnings_of(estimator, "y ~ white", data, weights)


@pytest.mark.parametrize("estimator", [mi_lasso, stepwise_z])
def test_the_filters_warn_at_half_of_the_eigenvectors(estimator):
    weights = town(100)[1].toarray() > 0
    values, vectors = np.linalg.eigh(weights.astype(float))
    # Most eigenvalues are negative. The outcome is made of their patterns.
    data = pd.DataFrame({"y": vectors @ np.where(values < 0, 1.1 ** np.arange(100, 0, -1), 0.01)})
    with pytest.warns(EconrepWarning, match="eigenvectors were selected.*local_slope"):
        assert len(estimator("y ~ 1", data, weights).selected) >= 50


def test_cross_validation_is_held_to_the_same_rule(irregular, monkeypatch):
    """It seldom selects half by itself."""
    assert warnings_of(cv_lasso, "y ~ a", *irregular) == ""
    monkeypatch.setattr("econrep.filtering.doubts.selects_too_many", lambda selected, n: True)
    assert "eigenvectors were selected" in warnings_of(cv_lasso, "y ~ a", *irregular)


def test_scaling_is_advised_only_where_it_selects_fewer():
    arguments = datasets.boston(), datasets.boston_weights()
    logged = warnings_of(mi_lasso, "log(CMEDV) ~ RM + log(LSTAT)", *arguments)
    assert "(329 of 506)" in logged
    assert "scale_outcome" not in logged
    with pytest.warns(EconrepWarning) as caught:
        scaled = mi_lasso("CMEDV ~ RM", *arguments, scale_outcome=True)
    advice = f"scale_outcome=True, which selects {len(scaled.selected)}"
    assert advice in warnings_of(mi_lasso, "CMEDV ~ RM", *arguments)
    assert [str(w.message) for w in caught] == list(scaled.post.notes[:2])
    assert "selected" not in warnings_of(mi_lasso, "log(CMEDV) ~ RM", *arguments, exponent=1)


def test_the_local_slope_is_quiet_under_autocorrelation_alone():
    assert warnings_of(local_slope, "y ~ x", *town(500)) == ""


def test_a_trend_has_little_local_variation():
    assert "below 0.2): 'east'." in warnings_of(local_slope, "y ~ x + east", *town(500))


def test_a_confounder_may_leak_only_on_a_small_map():
    said = {n: warnings_of(local_slope, "y ~ x", *town(n, confounder=2)) for n in (80, 400, 4000)}
    assert "under 100 places" in said[80]
    assert "under 2,000 places" in said[400]
    assert said[4000] == ""


@pytest.mark.parametrize("mistake", ["lags=2", "row-standardised", "leaves out"])
def test_spillovers_that_the_fit_gets_wrong(mistake):
    data, weights = town(6000, spillover=1.5)
    holed = data.assign(x=data["x"].where(data.index % 5 > 0))
    with pytest.warns(EconrepWarning, match=mistake):
        wrong = local_slope(
            "y ~ x",
            holed if mistake == "leaves out" else data,
            weights > 0 if mistake == "row-standardised" else weights,
            lags=0 if mistake == "lags=2" else 2,
        )
    right = local_slope("y ~ x", data, weights)
    assert abs(right.params["x"] - 1) < 2 * right.bse["x"] < abs(wrong.params["x"] - 1)


def test_a_complete_region_of_the_map_loses_little_weight():
    data, weights = town(6000, spillover=1.5)
    west = data.assign(x=data["x"].where(data["east"] < 0.6))
    assert "leaves out" not in warnings_of(local_slope, "y ~ x", west, weights)


def test_a_precise_fit_needs_more_lags_for_strong_feedback():
    weights = town(1000)[1]
    x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    system = sparse.csc_array(sparse.eye_array(1000) - 0.7 * weights)
    data = pd.DataFrame({"x": x, "y": spsolve(system, x + 0.9 * weights @ x + noise / 10)})
    with pytest.warns(EconrepWarning, match="Use lags=4"):
        wrong = local_slope("y ~ x", data, weights)
    assert warnings_of(local_slope, "y ~ x", data, weights, lags=4) == ""
    right = local_slope("y ~ x", data, weights, lags=4)
    assert abs(right.params["x"] - 1) < 2 * right.bse["x"] < abs(wrong.params["x"] - 1)


def regions(seed, n=2500):
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    nearest = KDTree(points).query(points, 16)[1][:, 1:].ravel()
    weights = sparse.csr_array((np.ones(15 * n), (np.arange(n).repeat(15), nearest)), (n, n))
    region = KDTree(points[:60]).query(points)[1]
    level, shock = rng.normal(size=(2, 60))[:, region]
    own, noise = 0.7 * rng.normal(size=(2, n))
    columns = {"x": level + own, "law": level > 0, "y": shock + noise, "region": region}
    return pd.DataFrame(columns), weights


def test_shocks_that_stop_at_borders_are_mostly_noticed():
    said = [warnings_of(local_slope, "y ~ x", *regions(seed)) for seed in range(10)]
    noticed = np.flatnonzero(["intervals of 'x' may be too short" in text for text in said])
    assert len(noticed) >= 7
    assert "'x'" not in warnings_of(local_slope, "y ~ x + C(region)", *regions(noticed[0]))
    assert "as if set by region: 'law'" in warnings_of(local_slope, "y ~ law", *regions(0))


def test_the_filters_name_a_slope_that_rests_on_few_places():
    weights = town(200)[1]
    white, y = np.random.default_rng(0).normal(size=(2, 200))
    data = pd.DataFrame({"y": y, "white": white, "rare": np.arange(200) < 4})
    assert "slopes of 'rare'," in warnings_of(mi_lasso, "y ~ white + rare", data, weights)
    assert local_slope("y ~ white + rare", data, weights).df["rare"] < 30


def test_small_units_that_turn_the_filter_off():
    weights = town(200)[1]
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    data = pd.DataFrame({"x": x, "y": (x + noise + 0.4 * weights @ noise) / 100})
    assert "scale_outcome=True, which" in warnings_of(mi_lasso, "y ~ x", data, weights)
    assert len(mi_lasso("y ~ x", data, weights, scale_outcome=True).selected) > 0
