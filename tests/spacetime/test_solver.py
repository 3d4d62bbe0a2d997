"""The solver against a general optimiser, and against what must hold at any optimum."""

import numpy as np
import pytest
from scipy.optimize import minimize

from econrep import EconrepWarning, datasets
from econrep.spacetime import Penalty, simulate_panel, spacetime_lasso
from econrep.spacetime.inputs.options import read_constraint
from econrep.spacetime.numerics.problem import Objective
from econrep.spacetime.numerics.sample import Readings
from econrep.spacetime.numerics.solver import solve

# Many of these fit a wrong model on purpose. test_warnings.py covers what is said of such fits.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")


def wide(data, column):
    return data.pivot(index="t", columns="site", values=column).to_numpy()


def slsqp(data, lags, penalty, constraint, cap):
    """The objective written out on the raw series, with β split into its two signs."""
    y, x = wide(data, "y"), np.dstack([wide(data, "x1"), wide(data, "x2")])
    n, m = y.shape[1], len(y) - lags
    off = ~np.eye(n, dtype=bool)
    cuts = np.cumsum([n * (n - 1), n * lags, 2, 2])

    def unpack(vector):
        links, phi, plus, minus, _ = np.split(vector, cuts)
        weights = np.zeros((n, n))
        weights[off] = links
        return weights, phi.reshape(n, lags), plus, minus

    def objective(vector):
        weights, phi, plus, minus = unpack(vector)
        errors = y[lags:] - y[lags:] @ weights.T - x[lags:] @ (plus - minus)
        errors -= sum(phi[:, p - 1] * y[lags - p : -p] for p in range(1, lags + 1))
        return (
            -m * np.linalg.slogdet(np.eye(n) - weights)[1]
            + n * m / 2 * (np.log(2 * np.pi) + vector[-1])
            + (errors**2).sum() / (2 * np.exp(vector[-1]))
            + penalty.weights * weights.sum()
            + penalty.lags * phi.sum()
            + penalty.regressors * (plus + minus).sum()
        )

    def room(vector):
        weights, phi, *_ = unpack(vector)
        return cap - weights.sum(axis=1) - (constraint == "stable") * phi.sum(axis=1)

    found = minimize(
        lambda vector: objective(vector) / (n * m),
        np.full(cuts[-1] + 1, 0.02),
        method="SLSQP",
        jac="3-point",
        bounds=[(0, 1)] * cuts[1] + [(0, 10)] * 4 + [(-5, 5)],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return objective(found.x), unpack(found.x)[0]


@pytest.mark.parametrize(
    ("lags", "penalty"), [(1, Penalty()), (2, Penalty(12, 7, 15)), (1, Penalty(0, 40, 300))]
)
@pytest.mark.parametrize(("constraint", "cap"), [("stable", 0.6), ("paper", 1.0), ("paper", 0.35)])
def test_objective_matches_slsqp(panel, fit_to, lags, penalty, constraint, cap):
    data = panel[(panel["t"] < 60) & (panel["site"] < "e")]
    options = {"lags": lags, "penalty": penalty, "constraint": constraint, "cap": cap}
    fit = fit_to(data, "y ~ 0 + x1 + x2", **options)
    objective, weights = slsqp(data, **options)
    assert fit.objective <= objective + 1e-6
    if fit.params.any():  # once β is zero there are local optima, and SLSQP may find a worse one
        assert fit.objective == pytest.approx(objective, abs=1e-6)
        np.testing.assert_allclose(fit.weights, weights, atol=1e-4)


def test_phi_stops_at_one_under_the_papers_constraints(panel, fit_to):
    data = panel[(panel["t"] < 60) & (panel["site"] < "d")].copy()
    data["y"] += (data["site"] == "a") * 1.09 ** data["t"]
    with pytest.warns(EconrepWarning, match="explosive"):
        fit = fit_to(data, "y ~ 0 + x1 + x2", penalty=Penalty(), constraint="paper")
    assert fit.phi.loc["a", 1] == 1
    assert fit.objective <= slsqp(data, 1, Penalty(), "paper", 1.0)[0] + 1e-6
    assert fit_to(data, "y ~ 0 + x1 + x2", penalty=Penalty()).spectral_radius < 1


@pytest.mark.parametrize("seed", range(20))
def test_random_problems_end_feasible_and_locally_best(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    n, lags, k = rng.integers(2, 12), rng.integers(0, 4), rng.integers(0, 3)
    periods = rng.integers(25, 120)
    y = rng.standard_t(4, (periods, n)) + rng.uniform(0, 2) * rng.normal(size=(periods, 1))
    y = y.cumsum(axis=0) if seed % 3 == 0 else y * rng.lognormal(size=n)
    moments = Readings.unbroken(y, rng.normal(size=(periods, n, k)), lags).moments()
    constraint = read_constraint(["stable", "paper"][seed % 2], rng.choice([None, 0.5]))
    problem = Objective(moments, constraint, *rng.choice([0.0, 5.0], 3))
    fit = solve(problem)
    assert fit.converged
    assert (fit.theta >= 0).all() and (fit.theta <= 1).all() and not np.diag(fit.weights).any()
    assert fit.theta[:, : constraint.capped(moments)].sum(axis=1).max() <= constraint.cap + 1e-10
    monkeypatch.setattr("econrep.spacetime.numerics.solver.MAX_SWEEPS", 0)
    for _ in range(10):
        nearby = solve(problem, fit.theta + 1e-4 * rng.normal(size=fit.theta.shape))
        assert nearby.objective >= fit.objective - 1e-7


@pytest.mark.parametrize("scale", [1e-40, 1e-6, 1e9])
def test_units_do_not_matter(panel, fit_to, scale):
    fit, scaled = fit_to(panel), fit_to(panel.assign(y=panel.y * scale, x2=panel.x2 / scale))
    np.testing.assert_allclose(scaled.weights, fit.weights, atol=1e-7)
    assert scaled.bse["x1"] == pytest.approx(fit.bse["x1"] * scale, rel=1e-5)


def test_a_large_level_converges_and_site_effects_absorb_it(panel, fit_to):
    raised = panel.assign(y=panel["y"] + 3000)
    for penalty in (Penalty(), Penalty(1, 1, 0.1)):
        assert fit_to(raised, penalty=penalty, starts=2).converged
    fits = [fit_to(data, "y ~ x1 + x2 + C(site)") for data in (panel, raised)]
    np.testing.assert_allclose(fits[0].weights, fits[1].weights, atol=1e-5)


def test_stopping_early_warns(panel, fit_to, monkeypatch):
    monkeypatch.setattr("econrep.spacetime.numerics.solver.MAX_SWEEPS", 1)
    with pytest.warns(EconrepWarning, match="certificate"):
        fit = fit_to(panel, penalty=Penalty())
    assert not fit.converged and fit.certificate > 1e-9


def test_moments_add_over_time_and_do_not_grow_with_it():
    rng = np.random.default_rng(0)
    sample = Readings.unbroken(rng.normal(size=(400, 3)), rng.normal(size=(400, 3, 2)), 2)
    rest = sample.moments() - sample.between(22, 399).moments()
    direct = sample.between(2, 21).moments()
    for name in ("periods", "yy", "lz", "xz", "xx"):
        np.testing.assert_allclose(getattr(rest, name), getattr(direct, name), atol=1e-9)


def test_starts_agree_when_identified_and_are_reported_when_not(panel, fit_to):
    fit = fit_to(panel, penalty=Penalty(), starts=None)
    assert len(fit.start_objectives) == 20 and fit.spread < 1e-6
    air = datasets.german_pm10().query("date < '2006'")
    options = {"penalty": Penalty(), "missing": "drop", "starts": 4}
    with pytest.warns(EconrepWarning, match="unidentified-links"):
        first, again = (
            spacetime_lasso("log(pm10) ~ C(station)", air, "station", "date", **options)
            for _ in "12"
        )
    assert first.spread > 0.1 and "local" in repr(first)
    assert first.objective == pytest.approx(min(one.objective for one in first.from_each_start()))
    np.testing.assert_array_equal(first.start_objectives, again.start_objectives)


def test_no_link_is_found_where_there_is_none(fit_to):
    data = simulate_panel(np.zeros((6, 6)), 0.5, [1, 1], periods=400)
    assert fit_to(data, variances="equal").n_links == 0
