"""What must not change an answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse

from econrep.filtering import cv_lasso, eigenbasis, mi_lasso, stepwise_z
from econrep.filtering.numerics.spectrum import tied_blocks

# These samples are strongly dependent on purpose. test_doubts.py tests the warnings.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
FORMULA = "y ~ a + b"
each_filter = pytest.mark.parametrize("estimator", [mi_lasso, cv_lasso, stepwise_z])


def assert_same(first, second, terms=slice(None), rtol=1e-7):
    np.testing.assert_array_equal(first.selected, second.selected)
    np.testing.assert_allclose(first.params[terms], second.params[terms], rtol=rtol)
    np.testing.assert_allclose(first.bse[terms], second.bse[terms], rtol=rtol)


@each_filter
@pytest.mark.parametrize("column", ["y", "a"])
@pytest.mark.parametrize("shift", [5, -1e5])
def test_origins(grid, estimator, column, shift):
    data, weights = grid
    moved = data.assign(**{column: data[column] + shift})
    assert_same(estimator(FORMULA, data, weights), estimator(FORMULA, moved, weights), ["a", "b"])


@each_filter
def test_row_order_even_without_labels(grid, estimator):
    data, weights = grid
    order = np.random.default_rng(0).permutation(len(data))
    first = estimator(FORMULA, data, weights)
    second = estimator(FORMULA, data.iloc[order].reset_index(drop=True), weights[order][:, order])
    assert len(first.selected) > 0
    assert_same(first, second)
    np.testing.assert_allclose(first.eigenvectors.iloc[order], second.eigenvectors, atol=1e-9)


@each_filter
def test_the_basis_that_lapack_returns(grid, estimator, monkeypatch):
    data, weights = grid
    first = estimator(FORMULA, data, weights)
    eigh, rng = linalg.eigh, np.random.default_rng(0)

    def another_build(*args, **kwargs):
        values, vectors = eigh(*args, **kwargs)
        for block in tied_blocks(-values):
            size = block.stop - block.start
            vectors[:, block] @= np.linalg.qr(rng.normal(size=(size, size)))[0]
        return values, vectors * rng.choice([-1, 1], len(values))

    monkeypatch.setattr(linalg, "eigh", another_build)
    assert_same(first, estimator(FORMULA, data, weights))


@each_filter
@pytest.mark.parametrize("drop", [False, True])
def test_reusing_a_decomposition(grid, estimator, drop):
    data, weights = grid
    data = data.rename("tract {}".format)
    labelled = pd.DataFrame(weights, data.index, data.index)
    basis = eigenbasis(labelled)
    estimator("a ~ b", data, basis)
    data = data.sample(frac=0.9 if drop else 1, random_state=0)
    first, second = estimator(FORMULA, data, labelled), estimator(FORMULA, data, basis)
    assert_same(first, second)
    pd.testing.assert_series_equal(first.spatial_component, second.spatial_component)


@pytest.mark.parametrize("scale", [1e-60, 1e-3, 1e60])
def test_units(irregular, scale):
    data, weights = irregular
    for estimator, options in [
        (mi_lasso, {"scale_outcome": True}),
        (cv_lasso, {}),
        (stepwise_z, {}),
    ]:
        first = estimator(FORMULA, data, weights, **options)
        second = estimator(FORMULA, data * scale, weights * 1e-4, **options)
        assert_same(first, second, ["a", "b"])


def test_scaling_is_dividing_by_the_residual_standard_deviation(irregular):
    import statsmodels.formula.api as smf

    data, weights = irregular
    sd = np.sqrt(smf.ols(FORMULA, data).fit().scale)
    by_hand = mi_lasso(FORMULA, data.assign(y=data["y"] / sd), weights)
    fit = mi_lasso(FORMULA, data, weights, scale_outcome=True)
    np.testing.assert_allclose(fit.bse, by_hand.bse * sd)


def test_every_form_of_weights(irregular):
    import libpysal

    data, weights = irregular
    expected = mi_lasso(FORMULA, data, weights)
    assert_same(expected, mi_lasso(FORMULA, data, sparse.coo_matrix(weights)))
    names = [f"tract {i}" for i in range(len(data))]
    w = libpysal.weights.full2W(weights, ids=names, silence_warnings=True)
    shuffled = data.assign(tract=names).sample(frac=1, random_state=0)
    frame = pd.DataFrame(weights, names, names)
    for labelled in (w, libpysal.graph.Graph.from_W(w), frame, frame.iloc[::-1]):
        assert_same(expected, mi_lasso(FORMULA, shuffled, labelled, ids="tract"))
        assert_same(expected, mi_lasso(FORMULA, shuffled.set_index("tract"), labelled))


def test_dummies_in_place_of_the_intercept(irregular):
    data, weights = irregular
    data["group"] = ["p", "q"] * 45
    first, second = (mi_lasso(f"y ~ {c} + group + a", data, weights) for c in "01")
    assert_same(first, second, ["a"])
