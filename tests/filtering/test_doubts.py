"""Each warning comes when it should, and goes when its advice is followed."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from econrep import InferenceWarning, datasets
from econrep.core.errors import listening
from econrep.filtering import cv_lasso, local_slope, mi_lasso, moran_test, stepwise_z

each_filter = pytest.mark.parametrize("estimator", [mi_lasso, cv_lasso, stepwise_z])


def fitted(estimator, *arguments, **options):
    """A fit, and the text of its warnings by name."""
    with listening(silent=True) as heard:
        fit = estimator(*arguments, **options)
    assert fit.doubts == tuple(heard)
    assert all(isinstance(w, InferenceWarning) and len(str(w).split()) <= 40 for w in heard)
    return fit, {warning.name: str(warning) for warning in heard}


def said(*arguments, **options):
    return fitted(*arguments, **options)[1]


def town(n, spillover=0.0, confounder=0.0, dependence=0.6):
    """Autocorrelated data with a slope of 1, and the row-standardised weights that made them."""
    rng = np.random.default_rng(n)
    points = rng.random((n, 2))
    nearest = KDTree(points).query(points, 5)[1][:, 1:].ravel()
    links = sparse.csr_array((np.ones(4 * n), (np.arange(n).repeat(4), nearest)), (n, n))
    links = links.maximum(links.T)
    weights = sparse.csr_array(links / links.sum(axis=1)[:, None])
    system = sparse.csc_array(sparse.eye_array(n) - dependence * weights)
    own, noise = spsolve(system, rng.normal(size=(n, 2))).T
    smooth = np.sin(6 * points[:, 0])
    x = own + confounder * smooth
    y = x + spillover * spsolve(system, weights @ x) + confounder * smooth + noise
    return pd.DataFrame({"x": x, "y": y, "east": points[:, 0], "smooth": smooth}), weights


@each_filter
def test_a_correlated_regressor_is_a_line_of_the_summary(estimator):
    data, weights = town(200, dependence=0)
    fit, warnings = fitted(estimator, "y ~ x + east", data, weights)
    assert not warnings
    assert "Spatially correlated regressors: 'east'." in " ".join(fit.notes)


def test_that_line_shares_its_level_among_the_regressors():
    data, weights = town(200, dependence=0)
    noise = np.random.default_rng(0).normal(size=(200, 10))
    data[list("abcdefghij")] = noise
    for share in np.arange(0, 1, 0.01):
        data["faint"] = data["a"] + share * data["smooth"]
        if (pvalue := moran_test("faint ~ 1", data, weights).pvalue) < 0.008:
            break
    assert pvalue > 0.01 / 10
    assert "'faint'" in " ".join(fitted(mi_lasso, "y ~ faint", data, weights)[0].notes)
    among_ten = fitted(mi_lasso, "y ~ faint + " + " + ".join("bcdefghij"), data, weights)[0]
    assert "regressors: 'faint'" not in " ".join(among_ten.notes)


@each_filter
def test_a_confounded_filter_quotes_both_slopes_until_the_confounder_is_added(estimator):
    data, weights = town(600, confounder=1.5, dependence=0)
    fit, warnings = fitted(estimator, "y ~ x", data, weights)
    local = local_slope("y ~ x", data, weights).params["x"]
    assert abs(local - 1) < fit.params["x"] - 1
    both = f"'x' is {fit.params['x']:.3g}, but local_slope gives {local:.3g}."
    assert both in warnings["slopes-disagree"]
    assert fit.post is None or fit.post.doubts == fit.doubts
    assert not said(estimator, "y ~ x + smooth", data, weights)


def test_many_regressors_do_not_multiply_the_false_alarms():
    weights, rng = town(150)[1], np.random.default_rng(0)
    formula = "y ~ " + " + ".join("abcdefgh")
    tables = (pd.DataFrame(rng.normal(size=(150, 9)), columns=list("yabcdefgh")) for _ in range(60))
    assert np.mean([bool(said(mi_lasso, formula, table, weights)) for table in tables]) < 0.12


def test_a_filter_still_answers_where_the_local_slope_is_refused(grid):
    data, weights = grid
    fit = fitted(mi_lasso, "y ~ a", data, weights - 2 * np.eye(100, k=50))[0]
    assert "not checked against local_slope" in fit.notes[-1]


@pytest.mark.parametrize("estimator", [mi_lasso, stepwise_z])
def test_the_filters_warn_at_half_of_the_eigenvectors(estimator):
    weights = town(100)[1].toarray() > 0
    values, vectors = np.linalg.eigh(weights.astype(float))
    # Most eigenvalues are negative. The outcome is made of their patterns.
    data = pd.DataFrame({"y": vectors @ np.where(values < 0, 1.1 ** np.arange(100, 0, -1), 0.01)})
    fit, warnings = fitted(estimator, "y ~ 1", data, weights)
    assert len(fit.selected) >= 50
    assert warnings["most-eigenvectors"].startswith(f"{len(fit.selected)} of 100 ")


def test_scaling_is_advised_only_where_it_selects_fewer():
    arguments = datasets.boston(), datasets.boston_weights()
    advice = "Pass scale_outcome=True"
    assert advice not in said(mi_lasso, "log(CMEDV) ~ RM", *arguments)["most-eigenvectors"]
    plain, before = fitted(mi_lasso, "CMEDV ~ RM", *arguments)
    scaled, after = fitted(mi_lasso, "CMEDV ~ RM", *arguments, scale_outcome=True)
    assert advice in before["most-eigenvectors"]
    assert len(scaled.selected) < len(plain.selected)
    assert "Report a spatial model" in after["most-eigenvectors"]


def test_small_units_that_turn_the_filter_off_are_in_the_summary():
    weights = town(200)[1]
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    data = pd.DataFrame({"x": x, "y": (x + noise + 0.4 * weights @ noise) / 100})
    notes = " ".join(mi_lasso("y ~ x", data, weights).notes)
    assert "unless scale_outcome=True. No eigenvector was selected" in notes
    assert len(mi_lasso("y ~ x", data, weights, scale_outcome=True).selected) > 0


@pytest.mark.parametrize("spillover", [0, 1])
def test_the_local_slope_is_quiet_in_its_own_model(spillover):
    assert not said(local_slope, "y ~ x", *town(500, spillover))


def test_a_trend_has_little_local_variation():
    warnings = said(local_slope, "y ~ x + east", *town(500))
    assert "hardly differ in 'east' (" in warnings["low-local-share"]


def test_regional_dummies_and_discrete_traits_give_no_warning():
    tracts, links = datasets.boston(), datasets.boston_weights()
    for formula in ("log(CMEDV) ~ RM + C(TOWN)", "log(CMEDV) ~ RM + C(RAD) + I(RM > 7.5)"):
        assert "low-local-share" not in said(local_slope, formula, tracts, links)


def test_spillovers_need_lags():
    data, weights = town(3000, spillover=1.5)
    wrong, warnings = fitted(local_slope, "y ~ x", data, weights, lags=0)
    assert "Pass lags=2" in warnings["too-few-lags"]
    right = local_slope("y ~ x", data, weights)
    assert abs(right.params["x"] - 1) < 2 * right.bse["x"] < abs(wrong.params["x"] - 1)


def test_a_precise_fit_needs_more_lags_for_strong_feedback():
    weights = town(1000)[1]
    x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    system = sparse.csc_array(sparse.eye_array(1000) - 0.7 * weights)
    data = pd.DataFrame({"x": x, "y": spsolve(system, x + 0.9 * weights @ x + noise / 10)})
    wrong, warnings = fitted(local_slope, "y ~ x", data, weights)
    assert "Pass lags=4" in warnings["too-few-lags"]
    right = local_slope("y ~ x", data, weights, lags=4)
    assert abs(right.params["x"] - 1) < 2 * right.bse["x"] < abs(wrong.params["x"] - 1)
