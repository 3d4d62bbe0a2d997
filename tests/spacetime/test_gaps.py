"""EM and the filter, against conditioning a dense normal distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from econrep import EconrepWarning
from econrep.spacetime import Penalty, simulate_panel
from econrep.spacetime.numerics.conditioning import Equations, condition


def dense(first, filters, constant, covariance):
    """The mean and covariance of all the periods after those in `first`, given those."""
    (periods, n), lags = constant.shape, len(first)
    whole = sum(
        np.kron(np.eye(periods, periods + lags, lags - p), f) for p, f in enumerate(filters)
    )
    inverse = np.linalg.inv(whole[:, n * lags :])
    mean = inverse @ (constant.ravel() - whole[:, : n * lags] @ first.ravel())
    return mean, inverse @ np.kron(np.eye(periods), covariance) @ inverse.T


def given(mean, covariance, values):
    seen = ~np.isnan(values)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return mean + gain @ (values - mean)[seen], covariance - gain @ covariance[seen]


@pytest.mark.parametrize("lags", [0, 1, 2, 3])
def test_the_e_step_equals_dense_conditioning(lags):
    rng, n, periods = np.random.default_rng(lags), 3, 25
    filters = 0.15 * rng.normal(size=(lags + 1, n, n))
    filters[0] += np.eye(n)
    root, constant = rng.normal(size=(n, 5)), rng.normal(size=(periods, n))
    values = rng.normal(size=(lags + periods, n))
    values[lags:][rng.random((periods, n)) < 0.35] = values[10] = np.nan
    equations = Equations(np.hstack(filters), constant, root @ root.T)
    filled, uncertainty, nll = condition(values, np.arange(lags, len(values)), equations)

    flat, joint = values[lags:].ravel(), dense(values[:lags], filters, constant, root @ root.T)
    mean, covariance = given(*joint, flat)
    np.testing.assert_allclose(filled[lags:].ravel(), mean, atol=1e-10)
    covariance, cells = np.pad(covariance, (n * lags, 0)), np.arange(values.size).reshape(-1, n)
    windows = (cells[t - lags : t + 1][::-1].ravel() for t in range(lags, len(values)))
    np.testing.assert_allclose(
        uncertainty, sum(covariance[np.ix_(w, w)] for w in windows), atol=1e-9
    )
    seen = ~np.isnan(flat)
    density = multivariate_normal(joint[0][seen], joint[1][np.ix_(seen, seen)]).logpdf(flat[seen])
    assert nll == pytest.approx(-density)


@pytest.fixture(scope="module")
def holed():
    data = simulate_panel([[0, 0.2, 0], [0.5, 0, 0], [0, 0.4, 0]], 0.3, [1.0], 90, seed=3)
    lost = (np.random.default_rng(0).random(len(data)) < 0.15) & (data["t"] > 0)
    lost[79] = True
    lost &= ~lost.groupby(data["t"]).transform("all")  # a period that no site has is a break
    return data.assign(y=data["y"].mask(lost))


def joint_of(fit, data, **changes):
    y, x = (data.pivot(index="t", columns="site", values=v).to_numpy() for v in ("y", "x1"))
    v = {"w": fit.weights, "phi": fit.phi[1], "beta": fit.params["x1"], "d": fit.variances}
    v = {name: np.array(value) * changes.get(name, 1) for name, value in v.items()}
    filters = [np.eye(3) - v["w"], -np.diag(v["phi"])]
    return *dense(y[:1], filters, v["beta"] * x[1:], np.diag(v["d"])), y[1:].ravel()


@pytest.mark.parametrize("options", [{"factors": 0}, {"penalty": Penalty()}])
def test_em_maximises_the_likelihood_of_what_was_observed(holed, fit_to, options):
    def density(**changes):
        mean, covariance, y = joint_of(fit, holed, **changes)
        seen = ~np.isnan(y)
        return multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(y[seen])

    fit = fit_to(holed, "y ~ 0 + x1", missing="em", **options)
    assert fit.log_likelihood == pytest.approx(density(), abs=0.01)
    assert fit.nobs == len(fit.resid) == holed.query("t > 0")["y"].count()
    for name in ("w", "phi", "beta", "d"):
        assert max(density(**{name: 0.95}), density(**{name: 1.05})) < density()


def test_forecasts_condition_on_the_past_alone(holed, fit_to):
    fit = fit_to(holed[holed["t"] < 80], "y ~ 0 + x1", missing="em", factors=0)
    mean, covariance, y = joint_of(fit, holed)
    period, predicted = np.arange(len(y)) // 3 + 1, fit.predict(holed)
    for t in (2, 30, 80):
        expected, spread = given(mean, covariance, np.where(period < t, y, np.nan))
        np.testing.assert_allclose(predicted.loc[t], expected[period == t], atol=1e-8)
    bands = fit.forecast_interval(data=holed[holed["t"] >= 80])
    np.testing.assert_allclose(bands["forecast"], expected[period >= 80], atol=1e-8)
    widths = 2 * 1.959964 * np.diag(spread)[period >= 80] ** 0.5
    # The errors in the coefficients add a little.
    assert ((bands["upper"] - bands["lower"]) / widths).between(1, 1.1).all()


@pytest.mark.parametrize("factors", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("whole_rows", [False, True])
def test_em_keeps_the_slope_that_interpolation_shrinks(fit_to, whole_rows, factors):
    weights = 0.4 * np.eye(5, k=-1)
    data = simulate_panel(weights, 0.3, [1.0], 2000)
    lost = np.random.default_rng(0).random(len(data)) < 0.15
    data = data[~lost] if whole_rows else data.assign(y=data["y"].mask(lost))
    fit = fit_to(data, "y ~ x1 + C(site)", missing="em", factors=factors)
    assert abs(fit.params["x1"] - 1) < 3 * fit.bse["x1"] < 0.05
    np.testing.assert_allclose(fit.weights, weights, atol=0.06)
    np.testing.assert_allclose(fit.variances, 1, atol=0.12)


def test_without_gaps_em_changes_nothing(panel, fit_to):
    fits = (fit_to(panel, lags=2, missing=missing).tidy() for missing in ("em", "raise"))
    pd.testing.assert_frame_equal(*fits)


@pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
def test_a_closed_site_is_named_and_not_continued_flat(fit_to):
    data = simulate_panel(np.zeros((4, 4)), 0.3, [], 1000)
    data = data[(data["site"] != 3) | (data["t"] < 20)]
    with pytest.warns(EconrepWarning, match="sites 3 are missing in over half"):
        fit = fit_to(data, "y ~ C(site)", missing="em")
    np.testing.assert_allclose(fit.variances[:3], 1, atol=0.12)
    assert fit.pvalues.iloc[-1] > 0.05 and fit.bse.iloc[-1] > 0.1
    bands = fit.forecast_interval().loc[1].loc[3]
    assert bands["lower"] < -1 < 1 < bands["upper"]
