"""The eigenbasis algorithms against dense formulas and other libraries."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize

from econrep import datasets
from econrep.filtering import cv_lasso, exponent_bounds, mi_lasso, moran_test, stepwise_z
from econrep.filtering.numerics.lasso import cross_validate, solve_lasso
from econrep.filtering.numerics.spectrum import rotate
from econrep.papers.moran_lasso import boston

# These samples are strongly dependent on purpose. test_doubts.py tests the warnings.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")


def arrays(data, weights):
    x = np.column_stack([np.ones(len(data)), data[["a", "b"]]])
    return x, data["y"].to_numpy(), np.linalg.eigh(weights)[1][:, ::-1]


def dense_moran(x, y, weights):
    m = np.eye(len(y)) - x @ np.linalg.pinv(x)
    u, d, mwm = m @ y, len(y) - x.shape[1], m @ weights @ m
    t1, t2 = np.trace(mwm), np.trace(mwm @ mwm)
    return u @ weights @ u / (u @ u), t1 / d, np.sqrt(2 * (d * t2 - t1**2) / (d**2 * (d + 2)))


def general_lasso(x, e, y, thresholds):
    """By a bounded quasi-Newton method, with gamma split into two non-negative parts."""
    k, n = x.shape[1], e.shape[1]
    design = np.column_stack([x, e, -e])
    linear = np.concatenate([np.zeros(k), thresholds, thresholds])

    def objective(c):
        r = y - design @ c
        return r @ r / 2 + linear @ c, linear - design.T @ r

    bounds = [(None, None)] * k + [(0, None)] * (2 * n)
    options = {"ftol": 0, "gtol": 1e-10, "maxiter": 10_000}
    c = minimize(objective, np.zeros(k + 2 * n), jac=True, bounds=bounds, options=options).x
    return c[:k], c[k : k + n] - c[k + n :]


def test_moran_test_equals_spreg(irregular):
    import libpysal
    import spreg

    data, weights = irregular
    w = libpysal.weights.full2W(weights / weights.sum(axis=1, keepdims=True))
    ols = spreg.OLS(data[["y"]].to_numpy(), data[["a", "b"]].to_numpy())
    theirs, ours = spreg.MoranRes(ols, w, z=True), moran_test("y ~ a + b", data, w)
    assert ours.moran_i == pytest.approx(theirs.I)
    assert ours.expected == pytest.approx(theirs.eI)
    assert ours.statistic == pytest.approx(theirs.zI)
    assert ours.pvalue == pytest.approx(theirs.p_norm)


@pytest.mark.parametrize("cov_type", ["HC1", "HC0", "nonrobust"])
def test_mi_lasso_equals_a_general_solver_and_statsmodels(irregular, cov_type):
    data, weights = irregular
    x, y, e = arrays(data, weights)
    fit = mi_lasso("y ~ a + b", data, weights, cov_type=cov_type)
    i, mean, sd = dense_moran(x, y, weights)
    assert fit.penalty == pytest.approx(((i - mean) / sd) ** -2)

    beta, gamma = general_lasso(x, e, y, fit.penalty * (len(y) + 2) * e.std(axis=0))
    np.testing.assert_array_equal(fit.selected, np.flatnonzero(np.abs(gamma) > 1e-6))
    assert 5 < len(fit.selected) < 70
    np.testing.assert_allclose(fit.naive_params, beta, atol=1e-5)
    np.testing.assert_allclose(fit.spatial_component, e @ gamma, atol=1e-5)

    chosen = e[:, fit.selected]
    post = sm.OLS(y, np.column_stack([x, chosen])).fit(cov_type=cov_type, use_t=True)
    np.testing.assert_allclose(fit.params, post.params[:3])
    np.testing.assert_allclose(fit.post.bse, post.bse[:3])
    np.testing.assert_allclose(fit.post.conf_int(0.1), post.conf_int(0.1)[:3])
    np.testing.assert_allclose(fit.post.spatial_component, chosen @ post.params[3:], atol=1e-10)

    partial = sm.OLS(y - y.mean() - e @ gamma, x - chosen @ (chosen.T @ x))
    partial = partial.fit(cov_type=cov_type, use_t=True)
    np.testing.assert_allclose(fit.bse, partial.bse, rtol=1e-5)
    np.testing.assert_allclose(fit.cov_params(), partial.cov_params(), rtol=1e-3)
    np.testing.assert_allclose(fit.post.cov_params(), post.cov_params()[:3, :3])
    np.testing.assert_allclose(fit.post.resid, post.resid, atol=1e-10)
    np.testing.assert_allclose(fit.resid, y - x @ fit.params - e @ gamma, atol=1e-5)
    np.testing.assert_allclose(fit.pvalues[1:], partial.pvalues[1:], rtol=1e-2)


@pytest.mark.parametrize("seed", range(60))
def test_lasso_meets_its_optimality_conditions_up_to_saturation(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(15, 300), rng.integers(1, 12)
    x = rng.standard_t(3, (n, k)) * 10.0 ** rng.integers(-4, 5, k)
    y = rng.standard_t(2, n)
    thresholds = rng.uniform(0.5, 1.5, n) * 10 ** rng.uniform(-7, 1)
    lasso = solve_lasso(x, y, thresholds)
    assert lasso.converged
    residual = y - x @ lasso.beta - lasso.gamma
    assert np.abs(x.T @ residual / (np.abs(x).T @ thresholds)).max() < 1e-5
    assert (np.abs(residual) <= thresholds * (1 + 1e-5)).all()
    on = lasso.selected
    np.testing.assert_allclose(residual[on], thresholds[on] * np.sign(lasso.gamma[on]), rtol=1e-5)


def test_cross_validation_maximises_the_likelihood_of_explicit_refits(irregular):
    data, weights = irregular
    x, y, e = arrays(data, weights)
    fold = np.arange(len(y)) % 4
    spread = (e - x @ np.linalg.lstsq(x, e)[0]).std(axis=0)

    def likelihood(penalty):
        total = 0
        for f in range(4):
            train = fold != f
            beta, gamma = general_lasso(x[train], e[train], y[train], penalty * spread)
            errors = y - x @ beta - e @ gamma
            variance = np.mean(errors[train] ** 2)
            total -= np.sum(np.log(variance) + errors[~train] ** 2 / variance) / 2
        return total

    penalty, lasso = cross_validate(rotate(np.linalg.eigvalsh(weights)[::-1], e, x, y), fold)
    assert likelihood(penalty) > max(likelihood(0.99 * penalty), likelihood(1.01 * penalty))
    np.testing.assert_allclose(lasso.gamma, general_lasso(x, e, y, penalty * spread)[1], atol=1e-5)


@pytest.mark.parametrize("rho", [0.7, -0.9])
def test_stepwise_equals_brute_force(irregular, sample_on, rho):
    weights = irregular[1]
    data = sample_on(weights, rho=rho)
    x, y, e = arrays(data, weights)
    candidates = list(np.flatnonzero(np.linalg.eigvalsh(weights)[::-1] * rho > 0))
    chosen = []
    while True:
        design = np.column_stack([x, e[:, chosen]])
        i, mean, sd = dense_moran(design, y, weights)
        if abs(i - mean) / sd < 0.1:
            break
        trials = [
            dense_moran(np.column_stack([design, e[:, j]]), y, weights)[0] for j in candidates
        ]
        chosen.append(candidates.pop(np.abs(np.array(trials) - mean).argmin()))
    fit = stepwise_z("y ~ a + b", data, weights)
    assert len(chosen) > 2
    assert fit.selected.tolist() == chosen
    np.testing.assert_allclose(fit.bse, sm.OLS(y, design).fit(cov_type="HC1").bse[:3])


def test_cv_lasso_reports_ols_on_its_selection(irregular):
    data, weights = irregular
    fit = cv_lasso("y ~ a + b", data, weights)
    design = np.column_stack([arrays(data, weights)[0], fit.eigenvectors])
    assert len(fit.selected) > 0
    np.testing.assert_allclose(fit.params, sm.OLS(data["y"], design).fit().params[:3])


def test_boston_statistics_equal_those_of_r():
    arguments = boston.FORMULA, boston.tracts(), datasets.boston_weights()
    fit = mi_lasso(*arguments)
    assert fit.moran_z == pytest.approx(14.1887556178, abs=1e-9)
    assert fit.penalty == pytest.approx(0.004967197, abs=1e-9)
    assert 194 <= len(fit.selected) <= 199  # the range over bases of the repeated eigenvalue
    assert len(stepwise_z(*arguments).selected) == 45


def test_bounds_are_where_the_penalty_meets_its_limits():
    lower, upper = exponent_bounds(200, variance=2, b=5, z=0.3)
    assert 0.3**-lower == pytest.approx(2 * 5 * np.sqrt(4 * 2 * np.log(200) / 200))
    assert 0.97 * 200**0.75 < 0.3**-upper < 200**0.75
    with pytest.raises(ValueError, match="z must be"):
        exponent_bounds(200, 1, 2, z=1.0)
