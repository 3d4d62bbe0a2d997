"""The local slope against a dense implementation, and what must not change its answer."""

import numpy as np
import pandas as pd
import polars
import pytest
from scipy import sparse, stats
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform

from econrep import datasets
from econrep.filtering import eigenbasis, local_slope
from econrep.filtering.numerics import neighbours
from econrep.filtering.numerics.local_slope import Regressors, fit_local
from econrep.filtering.numerics.neighbours import read_neighbours

# test_doubts.py tests the warnings.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")
FORMULA = "y ~ a + b"


def dense_local_slope(w, x, y, lags):
    """With dense matrices, a Gauss-Radau rule from the eigenvalues, and a general optimiser."""
    n, k = x.shape
    w = w / w.sum(axis=1).max()
    a = (w + w.T) / 2
    a += np.diag(a.sum(axis=1) == 0)
    p = a / a.sum(axis=1)[:, None]
    contrast = np.diag((p + p.T).sum(axis=1) / 2) - (p + p.T) / 2
    values = np.linalg.eigvals(p).real
    # The free nodes are the roots of the quadratic orthogonal to lines, under the weight 1 - value.
    line = np.polyfit(values, values**2, 1, w=np.sqrt(np.abs(1 - values)))
    nodes = np.vander([*np.roots([1, *-line]), 1], increasing=True)
    masses = np.linalg.solve(nodes.T, np.vander(values, 3, increasing=True).sum(axis=0))

    centre = np.eye(n) - 1 / n
    with_constant = np.column_stack([x, np.ones(n)])
    z = np.hstack([x, *(np.linalg.matrix_power(w, m + 1) @ with_constant for m in range(lags))])
    powers = np.array([centre, centre @ p, centre @ p @ p])
    whiten = centre
    for _ in range(2):
        u = powers @ (y - z @ np.linalg.lstsq(whiten @ z, whiten @ y)[0])
        c = np.linalg.solve(nodes.T, np.linalg.solve(nodes.T, n * u @ u.T / (u[0] @ u[0])).T)
        best = minimize(
            lambda log_h, c=c: np.exp(log_h) @ c @ np.exp(log_h) / 2 - masses @ log_h,
            np.zeros(3),
            jac=lambda log_h, c=c: np.exp(log_h) * (c @ np.exp(log_h)) - masses,
            tol=1e-10,
        )
        whiten = np.tensordot(np.linalg.solve(nodes, np.exp(best.x)), powers, 1)
    z, y = whiten @ z, whiten @ y
    q = np.linalg.matrix_power(contrast, 1 if lags else 2) @ z
    h, hat = np.linalg.solve(q.T @ z, q.T)[:k], z @ np.linalg.pinv(z)
    covariance = h * (y - hat @ y) ** 2 / (1 - 1 / n - hat.diagonal()) @ h.T
    df = np.minimum((h**2).sum(axis=1) ** 2 / (h**4).sum(axis=1), n - z.shape[1] - 3)
    return h @ y, covariance, df


@pytest.mark.parametrize("lags", [2, 0])
@pytest.mark.parametrize("seed", range(4))
def test_it_equals_a_dense_implementation_on_directed_weights_with_islands(sample_on, seed, lags):
    rng = np.random.default_rng(seed)
    weights = (rng.random((120, 120)) < 0.02 * (1 + seed)) * rng.uniform(0.2, 1, (120, 120))
    np.fill_diagonal(weights, 0)
    weights[:2] = weights[:, :2] = 0
    data = sample_on(weights, seed)
    fit = local_slope(FORMULA, data, weights, lags=lags)
    beta, covariance, df = dense_local_slope(
        weights, data[["a", "b"]].values, data["y"].values, lags
    )
    np.testing.assert_allclose(fit.params, beta, rtol=1e-6)
    np.testing.assert_allclose(fit.cov_params(), covariance, rtol=1e-5)
    limits = stats.t.interval(0.9, df, beta, np.sqrt(covariance.diagonal()))
    np.testing.assert_allclose(fit.conf_int(0.1).T, limits, rtol=1e-5)


def test_boston_gives_the_values_of_the_specification():
    tracts, links = datasets.boston(), datasets.boston_weights()
    weights = links.div(links.sum(), axis=0)
    fit = local_slope("log(CMEDV) ~ RM + log(LSTAT) + CRIM", tracts, weights)
    np.testing.assert_allclose(fit.params, [0.15879, -0.22617, -0.00603], atol=5e-6)
    np.testing.assert_allclose(fit.bse, [0.03143, 0.03938, 0.00251], atol=5e-6)
    np.testing.assert_allclose(fit.df, [60.3, 110.8, 20.8], atol=0.05)

    graph = read_neighbours(sparse.csr_array(weights), np.arange(506))
    np.testing.assert_allclose(graph.nodes, [-0.49255, 0.30170, 1], atol=5e-6)
    np.testing.assert_allclose(graph.node_weights, [241.470, 208.497, 56.033], atol=5e-4)
    x = np.column_stack([tracts["RM"], np.log(tracts["LSTAT"]), tracts["CRIM"]])
    regressors = Regressors(x, np.array(list("abc")), np.zeros(3, dtype=bool))
    arrays = fit_local(graph, regressors, np.log(tracts["CMEDV"].to_numpy()), 2)
    np.testing.assert_allclose(arrays.whitening, [1, -0.3064, -0.4582], atol=5e-5)


@pytest.mark.parametrize("scale", [1e-60, 1e-3, 1e60])
def test_units_origins_and_row_order_change_nothing(irregular, scale):
    data, weights = irregular
    order = np.random.default_rng(0).permutation(len(data))
    moved = (data + np.array([40, -1e4, 7])) * [scale, 1, 8]
    other = (weights + np.eye(len(data)))[order][:, order] * scale
    first, second = (
        local_slope(FORMULA, data, weights),
        local_slope(FORMULA, moved.iloc[order], other),
    )
    np.testing.assert_allclose(second.params * [1, 8] / scale, first.params, rtol=1e-9)
    np.testing.assert_allclose(second.bse * [1, 8] / scale, first.bse, rtol=1e-9)
    np.testing.assert_allclose(second.resid.sort_index() / scale, first.resid, atol=1e-9)
    np.testing.assert_allclose(second.local_share, first.local_share)


def test_adding_a_regressor_to_the_outcome_moves_only_its_slope(irregular):
    first, second = (local_slope(f"I(y + {c} * a) ~ a + b", *irregular) for c in (0, 50))
    np.testing.assert_allclose(second.params - first.params, [50, 0], atol=1e-9)
    np.testing.assert_allclose(second.bse, first.bse)


def test_every_form_of_input(irregular):
    import libpysal

    data, weights = irregular
    expected = local_slope(FORMULA, data, weights).tidy()
    names = [f"tract {i}" for i in range(len(data))]
    w = libpysal.weights.full2W(weights, ids=names, silence_warnings=True)
    shuffled = data.assign(tract=names).sample(frac=1, random_state=0)
    for fit in (
        local_slope(FORMULA, shuffled, w, ids="tract"),
        local_slope(FORMULA, polars.from_pandas(data), sparse.coo_matrix(weights)),
        local_slope("y ~ 0 + a + b", data, eigenbasis(weights)),
    ):
        pd.testing.assert_frame_equal(fit.tidy(), expected)


def test_the_traces_do_not_depend_on_the_blocks(irregular, monkeypatch):
    arguments = sparse.csr_array(irregular[1]), np.arange(90)
    expected = read_neighbours(*arguments).nodes
    monkeypatch.setattr(neighbours, "_BLOCK", 100)
    for density in (0, 1):
        monkeypatch.setattr(neighbours, "_DENSE_FROM", density)
        np.testing.assert_allclose(read_neighbours(*arguments).nodes, expected)


def test_it_passes_the_filters_size_limit():
    n = 40_000
    line = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1)
    x, noise = np.random.default_rng(0).normal(size=(2, n))
    trend = np.sin(np.arange(n) / 300)
    fit = local_slope("y ~ x", pd.DataFrame({"x": x + trend, "y": x + 2 * trend + noise}), line)
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"] < 0.03


def test_dummies_whose_lags_coincide_are_kept(grid):
    data, weights = grid
    weights = np.pad(weights, (0, 6))
    weights[100:, 0] = weights[0, 100:] = 1  # six places with the same one neighbour
    data = pd.concat([data, data[:6] + 0.5], ignore_index=True)
    data["kind"] = ["p"] * 100 + ["q", "q", "r", "r", "p", "p"]
    fit = local_slope("y ~ a + b + kind", data, weights)
    assert fit.df_resid > len(data) - 3 * 4 - 2 - 3
    assert (abs(fit.params[["a", "b"]] - [1, -2]) < 4 * fit.bse[["a", "b"]]).all()


@pytest.mark.parametrize("kind", ["binary", "inverse distance", "directed"])
@pytest.mark.parametrize("lags", [2, 4])
def test_the_spillover_of_a_regressors_mean_is_allowed_for(kind, lags):
    tracts, links = datasets.boston(), datasets.boston_weights().to_numpy()
    distances = squareform(pdist(tracts[["x", "y"]])) + np.eye(506)
    w = {"binary": links, "inverse distance": links / distances, "directed": np.tril(links)}[kind]
    x, noise = tracts["RM"].to_numpy(), np.random.default_rng(0).normal(size=506)
    y = x + 0.2 * w @ x + 0.01 * w @ w @ x + noise / 100
    fit = local_slope("y ~ RM", tracts.assign(y=y), w, lags=lags)
    assert abs(fit.params["RM"] - 1) < 3 * fit.bse["RM"] < 0.01


def test_a_neighbour_that_is_left_out_still_spills_its_mean_over():
    tracts, links = datasets.boston(), datasets.boston_weights()
    x = 1000 + np.random.default_rng(0).normal(size=506)
    data = pd.DataFrame({"x": x, "y": (x + 0.2 * links @ x).where(tracts.index % 50 > 0)})
    fit = local_slope("y ~ x", data, links)
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"] < 0.03


def test_rounded_row_standardised_weights_need_no_lagged_constant():
    links = datasets.boston_weights()
    weights = links.div(links.sum(), axis=0).round(5)
    assert local_slope("CMEDV ~ RM", datasets.boston(), weights).df_resid == 506 - 3 - 3


def test_the_number_of_neighbours_may_be_a_regressor(grid):
    data, weights = grid
    fit = local_slope("y ~ a + count", data.assign(count=weights.sum(axis=1)), weights)
    assert fit.params["a"] == pytest.approx(
        local_slope("y ~ a", data, weights).params["a"], abs=0.1
    )


def test_town_dummies_absorb_town_effects_whichever_town_is_the_base():
    tracts, links = datasets.boston(), datasets.boston_weights()
    weights = links.div(links.sum(), axis=0)
    town, names = pd.factorize(tracts["TOWN"])
    effects = np.random.default_rng(0).normal(size=len(names))[town]
    data = tracts.assign(y=np.log(tracts["CMEDV"]), town=town, county=town // 10, effects=effects)
    expected = local_slope("y ~ RM + C(TOWN)", data, weights)
    assert "Absorbed as controls" in expected.notes[0]
    assert 1 < len(expected.params) < len(names)
    for formula in ("I(y + effects) ~ RM + C(town)", "y ~ 0 + RM + C(county) + C(town)"):
        fit = local_slope(formula, data, weights)
        np.testing.assert_allclose(fit.tidy().loc["RM"], expected.tidy().loc["RM"], rtol=1e-5)


def test_a_region_with_no_neighbour_outside_is_absorbed(grid):
    data, weights = grid
    halves = weights * np.kron(np.eye(2), np.ones((50, 50)))
    data["half"] = np.repeat(["north", "south"], 50)
    assert list(local_slope("y ~ a + half", data, halves).params.index) == ["a"]
    with pytest.raises(ValueError, match="no local slope"):
        local_slope("y ~ half", data, halves)


def test_bad_input_is_named(grid):
    data, weights = grid
    groups = np.kron(np.eye(20), 1 - np.eye(5))
    halves = weights * np.kron(np.eye(2), np.ones((50, 50)))
    standardised = weights / weights.sum(axis=1, keepdims=True)
    data = data.assign(lag=standardised @ data["a"], half=np.arange(100) // 50)
    for formula, bad, message in [
        (FORMULA, groups, "equal-sized groups"),
        (FORMULA, weights - 2 * np.eye(100, k=50), "not negative"),
        ("y ~ 1", weights, "no regressor"),
        ("y ~ a + half", halves, "'half' never differs between neighbours"),
        ("lag ~ a", standardised, "fit the outcome exactly"),
        ("y ~ a + lag", standardised, "collinear with the other regressors or with the spatial"),
    ]:
        with pytest.raises(ValueError, match=message):
            local_slope(formula, data, bad)
    with pytest.raises(ValueError, match="more than 11 complete rows"):
        local_slope(FORMULA, data[:9], weights[:9, :9])
    with pytest.raises(ValueError, match="lags must be even"):
        local_slope(FORMULA, data, weights, lags=1)
