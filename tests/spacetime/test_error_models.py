"""Site variances and factors, against the likelihood written out on the raw series."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from econrep.papers.spacetime_lasso.worlds import draw
from econrep.spacetime import Penalty, simulate_panel
from econrep.spacetime.covariance import Errors
from econrep.spacetime.kernel import fit_errors

pytestmark = pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")
N, PERIODS = 4, 2400


def wide(data, column):
    return data.pivot(index="t", columns="site", values=column).to_numpy()


def world(seed=0, **settings):
    return draw(settings, np.random.default_rng(seed))


def ring(variances):
    """A ring of four sites with levels and a common shock."""
    rng = np.random.default_rng(0)
    spreads = [0.7, 1, 1.2, 1.5] if variances == "site" else 1
    x, own = rng.normal(size=(2, PERIODS, N))
    y = np.arange(N) + 2 * x + own * spreads + rng.normal(size=(PERIODS, 1))
    spread = np.linalg.inv(np.eye(N) - 0.3 * np.roll(np.eye(N), 1, axis=1))
    for t in range(1, PERIODS):
        y[t] = spread @ (0.3 * y[t - 1] + y[t])
    keys = pd.MultiIndex.from_product([range(PERIODS), range(N)], names=["t", "site"])
    return pd.DataFrame({"y": y.ravel(), "x": x.ravel()}, keys).reset_index()


def written_out(data, links, variances, factors):
    """Each period's loss in β, the levels, φ, the links and then the rest; and a start."""
    y, x = wide(data, "y"), wide(data, "x")
    means = np.column_stack([(y[:-1] / y[1:].std(axis=0)).mean(axis=1), x[1:].mean(axis=1)])
    means = (means - means.mean(axis=0))[:, : 2 * bool(factors)]
    lower = np.tril_indices(N, -1)
    shared = len(lower[0]) if factors == "free" else N * factors
    sizes = [1, N, N, links.sum(), N * means.shape[1], shared, N if variances == "site" else 1]

    def losses(vector):
        beta, levels, phi, w, slopes, common, own = np.split(vector, np.cumsum(sizes)[:-1])
        weights, root = np.zeros((N, N)), np.diag(np.exp(own) * np.ones(N))
        weights[links] = w
        if factors == "free":
            root[lower] = common
        else:
            root = np.hstack([root, common.reshape(N, factors)])
        errors = (
            y[1:] - y[1:] @ weights.T - phi * y[:-1] - beta * x[1:] - means @ slopes.reshape(-1, N)
        )
        errors -= levels[0] + np.append(0, levels[1:])
        omega = root @ root.T
        squares = (errors @ np.linalg.inv(omega) * errors).sum(axis=1)
        log_det = np.linalg.slogdet(np.eye(N) - weights)[1]
        return (squares + np.linalg.slogdet(2 * np.pi * omega)[1]) / 2 - log_det

    return losses, np.repeat([2, 0, 0.3, 0.2, 0, 0.5, 0], sizes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variances", "factors"), [("site", 0), ("site", 1), ("equal", 1), ("site", "free")]
)
def test_estimates_and_sandwich_match_a_general_optimiser(fit_to, variances, factors):
    shocked = ring(variances)
    fit = fit_to(shocked, "y ~ x + C(site)", variances=variances, factors=factors)
    losses, start = written_out(shocked, fit.weights.to_numpy() > 0, variances, factors)
    refit = fit.refit()
    order = ["x", *refit.params.index.drop("x")]
    start[: len(order)] = refit.params[order].round(1)  # near ours, as there are local optima
    found = minimize(lambda v: losses(v).mean(), start, method="BFGS", options={"gtol": 1e-7}).x
    assert fit.converged and -fit.log_likelihood == pytest.approx(losses(found).sum(), abs=1e-4)
    np.testing.assert_allclose(refit.params[order], found[: len(order)], atol=2e-4)
    bread = np.linalg.inv(approx_hess3(found, lambda v: losses(v).sum()))
    influence = approx_fprime(found, losses, centered=True) @ bread
    expected = np.linalg.norm(influence, axis=0)[: len(order)]
    # Ours has a correction for degrees of freedom, and the expected information of Ω.
    np.testing.assert_allclose(refit.bse[order], expected, rtol=0.03)


@pytest.mark.parametrize("options", [{"variances": "site"}, {"factors": 1, "variances": "site"}])
def test_cross_validation_and_a_penalty_on_beta_work_with_other_errors(fit_to, options):
    shocked = ring("site")
    validated = fit_to(shocked, "y ~ x + C(site)", penalty="cv", **options)
    loss = -validated.log_likelihood / validated.nobs
    assert loss < validated.path["held_out_nll"].min() < loss + 0.03
    light, heavy = (
        fit_to(shocked, "y ~ x + C(site)", penalty=Penalty(30, 0, b), **options) for b in (1, 1000)
    )
    assert heavy.converged and 0 < heavy.params["x"] < light.params["x"] - 0.05
    assert heavy.refit().params["x"] == pytest.approx(light.refit().params["x"], abs=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factor", [False, True])
def test_rescaling_one_site_changes_no_link(fit_to, seed, factor):
    panel = world(seed, sites=8, no_x=True, unequal=True, factor=factor)
    units = np.where(np.arange(8) == seed, [1e-3, 0.5, 40][seed], 1)
    scaled = panel.data.assign(y=panel.data["y"] * units[panel.data["site"]])
    one, other = (fit_to(data, panel.formula) for data in (panel.data, scaled))
    assert one.n_links > 3 and one.factors == other.factors
    np.testing.assert_array_equal(one.weights > 0, other.weights > 0)
    np.testing.assert_allclose(other.weights / units[:, None] * units, one.weights, atol=1e-4)


@pytest.mark.parametrize(("n", "factors"), [(5, 1), (16, 3), (40, 3), (6, 6), (12, 12)])
def test_a_step_of_factor_analysis_takes_the_leading_eigenvectors(n, factors):
    """Small problems find them by squaring, and large ones by LAPACK. n factors are a free Ω."""
    covariance, free = np.cov(np.random.default_rng(n).normal(size=(n, 100))), factors == n
    shares = np.full(0 if free else n, 0.5)
    errors = Errors(np.empty(n), np.empty((n, factors)), np.empty((n, n)), shares)
    log_det = fit_errors(covariance, 1, False, errors)[0]
    spreads = np.sqrt(covariance.diagonal() / 2)
    values, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    values[: n - factors] = 1
    expected = covariance if free else vectors * values @ vectors.T * np.outer(spreads, spreads)
    np.testing.assert_allclose(errors.covariance, expected, atol=1e-11)
    np.testing.assert_allclose(errors.precision, np.linalg.inv(expected), atol=1e-11)
    assert log_det == pytest.approx(np.linalg.slogdet(expected)[1])


def test_a_loud_sender_is_not_reversed(fit_to):
    rng, y = np.random.default_rng(0), np.zeros((3000, 2))
    for t in range(1, 3000):
        y[t, 0] = 0.3 * y[t - 1, 0] + 2 * rng.normal()
        y[t, 1] = 0.4 * y[t, 0] + 0.3 * y[t - 1, 1] + 0.7 * rng.normal()
    fit = fit_to(
        pd.DataFrame(y).rename_axis(index="t", columns="site").stack().to_frame("y"), "y ~ 1"
    )
    np.testing.assert_allclose(fit.weights, [[0, 0], [0.4, 0]], atol=0.03)
    np.testing.assert_allclose(fit.variances, [4, 0.49], rtol=0.1)


def test_a_strong_one_way_link_is_not_capped(fit_to):
    fit = fit_to(simulate_panel([[0, 0], [0.8, 0]], 0.7, [1.0], 5000), "y ~ x1")
    np.testing.assert_allclose(fit.weights, [[0, 0], [0.8, 0]], atol=0.02)


def test_a_factor_is_chosen_and_its_lagged_mean_is_in_the_dynamics(fit_to):
    panel = world(factor=True, no_links=True, no_x=True)
    fit = fit_to(panel.data, panel.formula)
    assert fit.factors == 1 and fit.n_links <= 2
    path = fit.forecast(40, history=pd.DataFrame(np.full((1, 16), 1e6))).diff().abs().sum(axis=1)
    assert path[25] / path[24] == pytest.approx(fit.spectral_radius, rel=1e-3)
    assert fit.spectral_radius > fit.phi[1].max()


def test_free_errors_survive_shocks_that_fall_with_distance(fit_to):
    panel = world(field=True, no_links=True)
    assert fit_to(panel.data, panel.formula, factors=0).n_links > 20
    assert fit_to(panel.data, panel.formula, factors="free").n_links <= 2
