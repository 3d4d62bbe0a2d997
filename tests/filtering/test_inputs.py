"""Awkward and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import brentq

from econrep import EconrepWarning
from econrep.filtering import (
    cv_lasso,
    eigenbasis,
    local_slope,
    mi_lasso,
    moran_test,
    stepwise_z,
)

# These samples are strongly dependent on purpose. test_doubts.py tests the warnings.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
FORMULA = "y ~ a + b"
each_filter = pytest.mark.parametrize("estimator", [mi_lasso, cv_lasso, stepwise_z])


def notes(result):
    return " ".join(result.summary().notes)


@each_filter
def test_a_dropped_row_leaves_the_weights(irregular, estimator):
    data, weights = irregular
    holed = data.astype("Float64")
    holed.loc[7, "a"] = pd.NA
    fit = estimator(FORMULA, holed, weights)
    by_hand = estimator(FORMULA, data.drop(7), np.delete(np.delete(weights, 7, 0), 7, 1))
    assert (fit.nobs, fit.n_dropped) == (89, 1)
    pd.testing.assert_frame_equal(fit.tidy(), by_hand.tidy())
    assert 7 not in fit.spatial_component.index


def test_nearest_neighbours_on_a_geodataframe_are_symmetrised(irregular):
    import geopandas
    from libpysal.graph import Graph

    data = irregular[0].rename(columns={"a": "âge moyen"})
    points = geopandas.points_from_xy(*np.random.default_rng(0).random((2, len(data))))
    data = geopandas.GeoDataFrame(data, geometry=points)
    graph = Graph.build_knn(data, k=4).transform("r")
    fit = mi_lasso("y ~ `âge moyen` + b", data, graph)
    by_hand = mi_lasso("y ~ `âge moyen` + b", data, graph.sparse + graph.sparse.T)
    pd.testing.assert_frame_equal(fit.tidy(), by_hand.tidy())
    assert "symmetrised" in notes(fit)
    assert "symmetrised" not in notes(by_hand)


@each_filter
def test_islands_and_a_duplicate_index(grid, estimator):
    data, weights = grid
    weights[:3] = weights[:, :3] = 0
    fit = estimator(FORMULA, data.set_axis([0, 1] * 50), weights)
    assert "Islands, with no neighbour: 3" in notes(fit)
    assert (abs(fit.params[["a", "b"]] - [1, -2]) < 4 * fit.bse[["a", "b"]]).all()


@each_filter
def test_the_constant_eigenvector_of_a_ring_is_no_candidate(sample_on, estimator):
    ring = np.roll(np.eye(80), 1, axis=0) + np.roll(np.eye(80), -1, axis=0)
    fit = estimator(FORMULA, sample_on(ring, rho=0.6), ring)
    assert len(fit.selected) > 0
    assert 0 not in fit.selected


def test_z_at_zero_gives_ols(irregular, sample_on):
    import statsmodels.formula.api as smf

    weights = irregular[1]

    def z(rho):
        return moran_test(FORMULA, sample_on(weights, rho=rho), weights).statistic

    data = sample_on(weights, rho=brentq(z, -0.9, 0.9, xtol=1e-15))
    ols = smf.ols(FORMULA, data).fit(cov_type="HC1")
    for fit in (mi_lasso(FORMULA, data, weights, 40), stepwise_z(FORMULA, data, weights)):
        assert len(fit.selected) == 0
        np.testing.assert_allclose(fit.params, ols.params)
        np.testing.assert_allclose(fit.bse, ols.bse)


@pytest.mark.parametrize("scale", [1e2, 1e6, 1e20])
def test_saturation_warns_and_still_answers(irregular, scale):
    data, weights = irregular
    with pytest.warns(EconrepWarning, match="most-eigenvectors") as caught:
        fit = mi_lasso(FORMULA, data.assign(y=data["y"] * scale), weights)
    assert {w.filename for w in caught} == {__file__}
    assert np.isfinite(fit.tidy()).all(axis=None)
    assert "units of the outcome" in notes(fit)
    assert fit.post.df_resid > 0 or "no standard errors" in notes(fit.post)


@each_filter
def test_bad_weights_are_named(irregular, estimator):
    data, weights = irregular
    labelled = pd.DataFrame(weights, range(1, 91), range(1, 91))
    for bad, message in [
        (labelled, "lack the data's ids 0. The weights have 90"),
        (weights[1:, 1:], "89 rows but the data has 90"),
        (weights[1:], "square"),
        (np.where(weights > 0.99, np.nan, weights), "missing or infinite"),
        (0 * weights, "link no two"),
        (1 - np.eye(90), "cannot vary"),
        ("queen", "libpysal W or Graph"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimator(FORMULA, data, bad)
    with pytest.raises(ValueError, match="needs labelled weights"):
        estimator(FORMULA, data.assign(tract=range(90)), weights, ids="tract")
    with pytest.raises(ValueError, match="duplicate ids 0, 1 in the data"):
        estimator(FORMULA, data.set_axis([0, 1] * 45), pd.DataFrame(weights))


@pytest.mark.parametrize("estimator", [mi_lasso, local_slope, moran_test])
def test_a_panel_is_told_what_to_do(irregular, estimator):
    data, weights = irregular
    panel = pd.concat({2000: data, 2010: data + 1}, names=["year", "place"])
    for table, given, ids in [
        (panel, pd.DataFrame(weights), "place"),
        (panel, pd.DataFrame(weights), None),
        (panel.reset_index(), weights, None),
        (panel.reset_index()[:120], weights, "place"),
    ]:
        with pytest.raises(
            ValueError, match=r"panels are not supported. Average the rows by place"
        ):
            estimator(FORMULA, table, given, ids=ids)
    assert estimator(FORMULA, panel.groupby("place").mean(), pd.DataFrame(weights)).nobs == 90


@pytest.mark.parametrize("estimator", [mi_lasso, local_slope, moran_test])
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_values_too_extreme_to_square_are_refused(irregular, estimator, scale):
    data, weights = irregular
    with pytest.raises(ValueError, match=r"'a' are of the order of .*; rescale them"):
        estimator(FORMULA, data.assign(a=data["a"] * scale), weights)


def test_bad_arguments_are_named(irregular):
    data, weights = irregular
    with pytest.raises(ValueError, match="exponent must be"):
        mi_lasso(FORMULA, data, weights, exponent=0)
    with pytest.raises(ValueError, match="cov_type must be one of"):
        mi_lasso(FORMULA, data, weights, cov_type="HC9")
    with pytest.raises(ValueError, match="folds=200"):
        cv_lasso(FORMULA, data, weights, folds=200)
    with pytest.raises(ValueError, match="Too few rows"):
        mi_lasso(FORMULA, data.head(4), weights[:4, :4])
    with pytest.raises(ValueError, match="collinear with 'a'"):
        mi_lasso("y ~ a + I(3 * a)", data, weights)


def test_the_size_limit_is_refused_before_decomposing():
    n = 20_001
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 3)), columns=["y", "a", "b"])
    line = sparse.eye_array(n, k=1)
    for call in (lambda: mi_lasso(FORMULA, data, line), lambda: eigenbasis(line)):
        with pytest.raises(ValueError, match=r"limit is 20,000. Use local_slope"):
            call()
    assert abs(moran_test(FORMULA, data, line).statistic) < 4
