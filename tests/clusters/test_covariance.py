"""The structured covariance and likelihood, against their dense formulas."""

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from econrep.clusters.numerics.covariance import (
    Covariance,
    colour_and_whiten,
    joint_mapped_covariance,
    multiply,
    simulate_statistics,
)
from econrep.clusters.numerics.fitting import fit_covariance
from econrep.clusters.numerics.layout import Layout, Places
from econrep.clusters.numerics.likelihood import Absorbed, Likelihood
from econrep.clusters.numerics.maps import ClusterMaps
from econrep.clusters.numerics.regression import Regression, column_basis
from econrep.core.linalg import residualise

KINDS = ["cross-section", "balanced", "unbalanced", "repeated", "repeated panel"]


class Case:
    def __init__(self, kind):
        self.rng = rng = np.random.default_rng(KINDS.index(kind))
        ticks = [0] if kind in ("cross-section", "repeated") else [0, 1, 2, 5]
        points = rng.uniform(0, 10, (100 // len(ticks), 2))
        place, clock = np.arange(len(points)).repeat(len(ticks)), np.tile(ticks, len(points))
        rows = rng.permutation(100)[: 85 if kind == "unbalanced" else 100]
        if "repeated" in kind:
            rows = np.r_[rows, rows[:30], rows[:10]]
        self.place, self.clock, self.n = place[rows], clock[rows], len(rows)
        self.layout = Layout(Places(points), self.place, self.clock)
        self.model = Covariance(
            1.7, 2.0, 1.5 if len(ticks) > 1 else None, 0.4 * self.layout.has_nugget
        )
        self.x = np.column_stack([np.ones(self.n), rng.normal(size=self.n)])
        self.basis = column_basis(self.x)
        errors = np.linalg.cholesky(self.dense(self.model)) @ rng.normal(size=self.n)
        self.residuals = residualise(self.basis, errors)

    def dense(self, model):
        space = self.layout.places.distances[np.ix_(self.place, self.place)] / model.spatial_range
        time = np.abs(self.clock[:, None] - self.clock) / (model.time_range or 1)
        own = (space == 0) * np.exp(-time) if model.nugget_persists else np.eye(self.n)
        return model.variance * np.exp(-space - time) + model.nugget * own

    def criterion(self, model):
        inverse, h, e = np.linalg.inv(self.dense(model)), self.basis, self.residuals
        information = h.T @ inverse @ h
        p = inverse - inverse @ h @ np.linalg.solve(information, h.T @ inverse)
        return (np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1] + e @ p @ e) / 2


@pytest.fixture(params=KINDS)
def case(request):
    return Case(request.param)


def test_fast_likelihood_equals_the_dense_one(case):
    shape = Covariance(1.0, 1.3, case.model.time_range, case.model.nugget)
    criterion = Likelihood(case.layout, case.basis, case.residuals, Absorbed()).factorised(shape)
    value, variance = criterion(shape.time_range)
    scaled = Covariance(variance, 1.3, shape.time_range, shape.nugget * variance)
    assert value + (case.n - 2) / 2 == pytest.approx(case.criterion(scaled), abs=1e-8)


@pytest.mark.parametrize("kind", ["balanced", "unbalanced"])
def test_a_nugget_that_persists_equals_its_dense_form(kind):
    case, model = Case(kind), Covariance(1.7, 2.0, 1.5, 0.4, nugget_persists=True)
    np.testing.assert_allclose(multiply(case.layout, model, np.eye(case.n)), case.dense(model))


@pytest.mark.parametrize("kind", ["cross-section", "balanced", "unbalanced"])
def test_the_search_for_a_nugget_is_as_good_as_a_general_optimiser(kind):
    case = Case(kind)
    case.residuals += residualise(case.basis, 1.5 * case.rng.normal(size=100)[case.place])

    def dense(logs):
        return case.criterion(Covariance(*np.exp(logs), nugget_persists=True))

    best = minimize(dense, np.zeros(4), method="L-BFGS-B", bounds=[(-5, 5)] * 4).fun
    fit = fit_covariance(case.layout, case.basis, case.residuals, try_nugget=True)
    assert case.criterion(fit) < best + (0.1 if fit.nugget else 2.706 / 2)


@pytest.mark.parametrize("absorbed", [(True, False), (False, True), (True, True)])
def test_absorbed_effects_move_the_likelihood_as_their_dummies_do(absorbed):
    case = Case("balanced")
    keys = [key for key, on in zip((case.place, case.clock), absorbed, strict=True) if on]
    dummies = np.hstack([key[:, None] == np.unique(key) for key in keys]).astype(float)
    net = column_basis(residualise(column_basis(dummies), case.x[:, 1:]))
    found = []
    for basis, flags in ((net, absorbed), (column_basis(np.c_[dummies, net]), (False, False))):
        likelihood = Likelihood(case.layout, basis, case.residuals, Absorbed(*flags))
        shapes = [Covariance(1, 1.3, 0.7), Covariance(1, 5.0, 3.0, 0.5, True), Covariance(1, 2, 0)]
        found.append(np.array([likelihood.factorised(s)(s.time_range) for s in shapes]))
    np.testing.assert_allclose(np.diff(found[0][:, 0]), np.diff(found[1][:, 0]))
    np.testing.assert_allclose(found[0][:, 1], found[1][:, 1])


def test_fit_is_as_good_as_a_general_optimiser(case):
    def dense(logs):
        variance, spatial, time, nugget = np.exp(logs)
        return case.criterion(Covariance(variance, spatial, time, nugget * case.layout.has_nugget))

    best = minimize(dense, np.zeros(4), method="L-BFGS-B", bounds=[(-5, 5)] * 4)
    fit = fit_covariance(case.layout, case.basis, case.residuals)
    assert case.criterion(fit) < best.fun + 1e-4


@pytest.mark.parametrize("seed", [1, 5, 8])
def test_a_faint_field_under_noise_is_found(seed):
    """A search from a short range takes the noise for the field, and stops there."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 1, (500, 2))
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 0.08))
    y = 0.35 * root @ rng.normal(size=(2, 500))[1] + rng.normal(size=500)
    layout, basis = Layout(Places(points), np.arange(500), np.zeros(500)), np.full((500, 1), 0.05)
    likelihood = Likelihood(layout, basis, y - y.mean(), Absorbed())

    def criterion(reach, ratio):
        return likelihood.factorised(Covariance(1, reach, None, ratio))(None)[0]

    best = min(criterion(reach, ratio) for reach in (0.03, 0.08, 0.2) for ratio in (4, 8, 16))
    fit = fit_covariance(layout, basis, y - y.mean(), try_nugget=True)
    found = criterion(fit.spatial_range, fit.nugget / fit.variance)
    assert found < best + (0.01 if fit.nugget else 2.706 / 2)


def test_products_and_roots_equal_the_dense_ones(case):
    values, sigma = case.rng.normal(size=(case.n, 3)), case.dense(case.model)
    np.testing.assert_allclose(multiply(case.layout, case.model, values), sigma @ values)
    coloured, whitened = colour_and_whiten(case.layout, case.model, values, values)
    np.testing.assert_allclose(coloured, sqrtm(sigma) @ values, atol=1e-9)
    np.testing.assert_allclose(sqrtm(sigma) @ whitened, values, atol=1e-9)


def test_negatively_correlated_periods_reach_the_boundary():
    case = Case("balanced")
    alternating = case.rng.normal(size=25)[case.place] * np.array([1, -1, 1, 0, 0, -1])[case.clock]
    residuals = residualise(case.basis, alternating + 0.1 * case.rng.normal(size=case.n))
    assert fit_covariance(case.layout, case.basis, residuals).time_range == 0


def test_iv_draws_at_cluster_level_match_whole_samples():
    from scipy.stats import ks_2samp

    case, draws = Case("balanced"), 20_000
    z, other = case.x[:, 1], Covariance(0.8, 0.5, 0.3)
    maps = ClusterMaps.of(Regression(z, case.x[:, :1]), [case.place % 3])
    root_u, root_v = sqrtm(case.dense(case.model)), sqrtm(case.dense(other))
    first, second = case.rng.normal(size=(2, case.n, draws))
    residuals = np.c_[root_u @ first[:, 0], root_v @ (0.9 * first[:, 0] + 0.3 * second[:, 0])]
    covariance, rho = joint_mapped_covariance(
        maps.matrix, case.layout, (case.model, other), residuals
    )
    assert rho == pytest.approx(np.corrcoef(first[:, 0], 3 * first[:, 0] + second[:, 0])[0, 1])
    d = 0.4 * z[:, None] + root_v @ (rho * first + np.sqrt(1 - rho**2) * second)
    (whole,) = maps.statistics(maps.matrix @ root_u @ first, maps.matrix @ d)
    (direct,) = simulate_statistics(
        maps, covariance, case.rng.normal(size=(len(covariance), draws)), slope=0.4
    )
    for method in ("CCE", "IM"):
        ratios = [np.divide(*statistics.t_ratio(method)) for statistics in (whole, direct)]
        assert ks_2samp(*ratios).pvalue > 0.001
