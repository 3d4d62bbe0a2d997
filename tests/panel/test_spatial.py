import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from statsmodels.tools.numdiff import approx_hess

from econrep.core.errors import InputError
from econrep.panel import spatial, spatial_autoregression

N, T = 14, 6


def make_weights(kind):
    links = np.random.default_rng(0).random((N, N)) < 0.25
    links = (links | np.roll(np.eye(N, dtype=bool), 1, axis=1)) & ~np.eye(N, dtype=bool)
    if kind == "directed":
        return links / 5
    links = links | links.T
    return links / (links.sum(axis=1, keepdims=True) if kind == "standardised" else 9)


def make_series(weights, holes=0.0):
    rng = np.random.default_rng(1)
    values = np.linalg.solve(np.eye(N) - 0.5 * weights, 2 + rng.normal(size=(N, T)))
    return pd.DataFrame(values).mask(rng.random((N, T)) < holes).stack().dropna()


def stacked(series, weights):
    periods = [rows.droplevel(1) for _, rows in series.groupby(level=1)]
    blocks = [weights[np.ix_(rows.index, rows.index)] for rows in periods]
    return np.concatenate(periods), block_diag(*blocks)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["standardised", "symmetric", "directed"])
@pytest.mark.parametrize("holes", [0, 0.1])
def test_agrees_with_spreg_on_the_stacked_periods(kind, holes):
    from libpysal.weights import full2W
    from spreg.ml_lag import BaseML_Lag

    weights = make_weights(kind)
    series = make_series(weights, holes)
    y, big = stacked(series, weights)
    expected = BaseML_Lag(y[:, None], np.ones((len(y), 1)), full2W(big), epsilon=1e-10)
    fit = spatial_autoregression(series.sample(frac=1, random_state=0), weights)
    assert_allclose([fit.intercept, fit.params["psi"]], expected.betas.ravel(), rtol=1e-5)
    assert_allclose(fit.sigma2, expected.sig2, rtol=1e-5)
    assert_allclose(fit.bse["psi"], np.sqrt(expected.vm[1, 1]), rtol=1e-5)


@pytest.mark.parametrize("kind", ["standardised", "directed"])
def test_the_observed_error_is_the_curvature_of_the_full_likelihood(kind):
    weights = make_weights(kind)
    series = make_series(weights, holes=0.1)
    y, big = stacked(series, weights)

    def likelihood(theta):
        psi, intercept, sigma2 = theta
        filtered = np.eye(len(y)) - psi * big
        squares = np.sum((filtered @ y - intercept) ** 2)
        return np.linalg.slogdet(filtered)[1] - len(y) / 2 * np.log(sigma2) - squares / sigma2 / 2

    fit = spatial_autoregression(series, weights)
    hessian = approx_hess(np.array([fit.params["psi"], fit.intercept, fit.sigma2]), likelihood)
    assert_allclose(fit.bse_observed["psi"], np.sqrt(-np.linalg.inv(hessian)[0, 0]), rtol=1e-4)


def test_labels_and_scales_do_not_matter():
    weights = make_weights("standardised")
    series = make_series(weights)
    reordered = pd.DataFrame(weights * 1e9).iloc[::-1, ::-1]
    fit, expected = (
        spatial_autoregression(series * 1e-90, reordered),
        spatial_autoregression(series, weights),
    )
    assert_allclose(fit.params * 1e9, expected.params)
    assert_allclose(fit.tvalues, expected.tvalues)


def test_bad_input_is_named(monkeypatch):
    weights = make_weights("standardised")
    series = make_series(weights)
    for values, matrix, message in [
        (series, weights + np.eye(N), "own neighbours"),
        (series, 0 * weights, "neighbours' values are constant"),
        (series, np.triu(weights), "no cycle"),
        (0 * series + 1, weights, "constant"),
    ]:
        with pytest.raises(InputError, match=message):
            spatial_autoregression(values, matrix)
    monkeypatch.setattr(spatial, "MAX_UNITS", N)
    with pytest.raises(InputError, match="each pattern of missing cells"):
        spatial_autoregression(series.iloc[1:], weights)
