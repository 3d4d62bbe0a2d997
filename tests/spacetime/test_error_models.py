"""Site variances and factors, against the likelihood written out on the raw series."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.signal import lfilter
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from econrep.papers.spacetime_lasso.worlds import draw
from econrep.spacetime import Penalty, simulate_panel
from econrep.spacetime.numerics.covariance import ErrorModel, fitted_errors
from econrep.spacetime.numerics.site_terms import SiteTerms

pytestmark = pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")
N, PERIODS = 4, 2400


def wide(data, column):
    return data.pivot(index="t", columns="site", values=column).to_numpy()


def world(seed=0, **settings):
    return draw({"sites": 16} | settings, np.random.default_rng(seed))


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
    panel = world(seed, sites=8, no_x=True, slope=0, unequal=True, factor=factor)
    units = np.where(np.arange(8) == seed, [1e-3, 0.5, 40][seed], 1)
    scaled = panel.data.assign(y=panel.data["y"] * units[panel.data["site"]])
    one, other = (fit_to(data, panel.given["formula"]) for data in (panel.data, scaled))
    assert one.n_links > 3 and one.factors == other.factors
    np.testing.assert_array_equal(one.weights > 0, other.weights > 0)
    np.testing.assert_allclose(other.weights / units[:, None] * units, one.weights, atol=1e-4)


@pytest.mark.parametrize(("n", "factors"), [(5, 1), (16, 3), (6, 6)])
def test_a_step_of_factor_analysis_takes_the_leading_eigenvectors(n, factors):
    """n factors are a free Ω."""
    covariance, free = np.cov(np.random.default_rng(n).normal(size=(n, 100))), factors == n
    errors = fitted_errors(ErrorModel(False, "free" if free else factors), covariance, None)
    spreads = np.sqrt(covariance.diagonal() / 2)
    values, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    values[: n - factors] = 1
    expected = covariance if free else vectors * values @ vectors.T * np.outer(spreads, spreads)
    np.testing.assert_allclose(errors.covariance, expected, atol=1e-11)
    np.testing.assert_allclose(errors.precision, np.linalg.inv(expected), atol=1e-11)
    assert errors.log_det == pytest.approx(np.linalg.slogdet(expected)[1])


def test_without_links_or_lags_the_sandwich_is_hc1(fit_to):
    """With a slope and a level for each site, each site is a regression of its own."""
    data = simulate_panel(np.zeros((3, 3)), 0, [1.0], 14)
    options = {"lags": 0, "penalty": Penalty(weights=1e9), "variances": "site"}
    fit = fit_to(data, "y ~ 0 + C(site) + C(site):x1", **options)
    for site, rows in data.groupby("site"):
        ols = sm.OLS.from_formula("y ~ x1", rows).fit(cov_type="HC1")
        np.testing.assert_allclose(fit.bse[[f"C(site)[{site}]", f"C(site)[{site}]:x1"]], ols.bse)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "terms", ["C(site) * t", "C(site) + C(site):t", "C(site, Sum) * (t + wave)"]
)
def test_projected_site_terms_equal_the_same_terms_as_regressors(fit_to, terms, gaps, monkeypatch):
    data = simulate_panel(0.4 * np.eye(4, k=-1), 0.3, [1.0], 205)
    data = data.assign(y=data.y + data.site * data.t / 100, wave=np.sin(data.t))
    data["y"] = data["y"].mask(gaps & (data.index % 17 == 5))
    past, future = data[data.t < 200], data[data.t >= 200]
    options = {"penalty": Penalty(), "variances": "site", "missing": "em"}
    projected = fit_to(past, f"y ~ x1 + {terms}", **options)
    monkeypatch.setattr(SiteTerms, "find", lambda x: SiteTerms.none(4))
    plain = fit_to(past, f"y ~ x1 + {terms}", **options)
    assert len(projected._solution.fit.beta) == 1 < len(plain._solution.fit.beta)
    np.testing.assert_allclose(projected.params, plain.params, atol=1e-3 if gaps else 1e-6)
    np.testing.assert_allclose(projected.bse, plain.bse, rtol=0.06)
    bands = (fit.forecast_interval(data=future) for fit in (projected, plain))
    np.testing.assert_allclose(*bands, atol=0.01)


def test_site_trends_survive_absent_rows_and_leave_room_for_a_factor(fit_to):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 64))
    y = lfilter([1], [1, -0.3], x + rng.normal(size=(200, 1)) + rng.normal(size=x.shape), axis=0)
    y += np.outer(np.arange(200), rng.normal(0, 0.005, 64))
    t, site = np.indices(x.shape).reshape(2, -1)
    data = pd.DataFrame({"t": t, "site": site, "y": y.ravel(), "x": x.ravel()}).drop([700, 900])
    fit = fit_to(data, "y ~ x + C(site) * t", missing="em")
    assert fit.factors == 1 and fit.n_links <= 8


@pytest.mark.parametrize("settings", [{"no_x": True, "slope": 0}, {"field": 1.0, "periods": 100}])
def test_renaming_the_sites_changes_no_link(fit_to, settings):
    panel, names = world(sites=10, **settings), np.random.default_rng(0).permutation(10)
    renamed = panel.data.assign(site=names[panel.data["site"]])
    one, other = (fit_to(data, panel.given["formula"], starts=3) for data in (panel.data, renamed))
    np.testing.assert_allclose(other.weights.loc[names, names], one.weights, atol=1e-5)


def test_without_a_regressor_the_default_keeps_the_map(fit_to):
    rng = np.random.default_rng(0)
    places = rng.random((12, 2))
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    root = np.linalg.cholesky(np.exp(-(apart**2) / 0.6) + 0.08 * np.eye(12))
    y = lfilter([1], [1, -0.5], rng.normal(size=(5000, 12)) @ root.T, axis=0)
    data = pd.DataFrame(y).rename_axis(index="t", columns="site").stack().to_frame("y")
    fit = fit_to(data, "y ~ C(site)")
    assert fit.factors == 0
    assert np.average(apart, weights=fit.weights) < 0.6 * apart.sum() / 132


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
    panel = world(factor=True, no_links=True, no_x=True, slope=0)
    fit = fit_to(panel.data, panel.given["formula"])
    assert fit.factors == 1 and fit.n_links <= 2
    path = fit.forecast(40, history=pd.DataFrame(np.full((1, 16), 1e6))).diff().abs().sum(axis=1)
    assert path[25] / path[24] == pytest.approx(fit.spectral_radius, rel=1e-3)
    assert fit.spectral_radius > fit.phi[1].max()


def test_free_errors_survive_shocks_that_fall_with_distance(fit_to):
    panel = world(field=1.0, no_links=True)
    assert fit_to(panel.data, panel.given["formula"], factors=0).n_links > 20
    assert fit_to(panel.data, panel.given["formula"], factors="free").n_links <= 2
