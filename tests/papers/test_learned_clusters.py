"""The learned-clusters study: its shortcuts, its claim, and an independent implementation.

The reference results are not the paper's. They come from a separate Python implementation with the
same regressors and other errors, so rates may differ by Monte Carlo error.
"""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag

from econrep.clusters.numerics.comparison import ClusteredErrors, lattice_positions
from econrep.clusters.numerics.covariance import Covariance, colour_and_whiten, multiply
from econrep.clusters.numerics.fitting import fit_covariance
from econrep.clusters.numerics.layout import Layout, Places
from econrep.locations import ROOT
from econrep.papers.learned_clusters import PAPER, figures, tables
from econrep.papers.learned_clusters.design import Map, afghan_map, baltimore_map, reflected
from econrep.papers.learned_clusters.experiment import Experiment
from econrep.papers.learned_clusters.samples import Sampler, fill_normals
from econrep.papers.learned_clusters.studies import SETTINGS
from econrep.papers.learned_clusters.tabulated import Roots, fit_together
from econrep.replication.store import Store


@cache
def stored():
    return Store().load(SETTINGS)


def reference(name):
    return pd.read_csv(ROOT / "tests" / "clusters" / "reference" / f"{name}.csv")


def assert_within_monte_carlo_error(ours, theirs, their_replications):
    """All rates at once, at the 1% level by Bonferroni's bound."""
    ours, theirs, count = np.broadcast_arrays(ours, theirs, their_replications)
    pooled = (1000 * ours + count * theirs) / (1000 + count)
    error = np.sqrt(pooled * (1 - pooled) * (1 / 1000 + 1 / count))
    continuity = (1 / 1000 + 1 / count) / 2
    limit = stats.norm.isf(0.005 / len(ours)) * error + continuity
    assert len(ours) > 100
    assert np.flatnonzero(~(np.abs(ours - theirs) <= limit)).tolist() == []


def compare_sizes_and_powers(rows, locations):
    theirs = reference("summary").query(f"locations == {locations}")
    ours = {s: tables.power_table(s.rows(rows)) for s in tables.ALL_SETTINGS}
    columns = theirs["statistic"].str.replace("_", " at ").str.replace("-", "−")
    rates = [
        ours[locations, row.model, row.errors].loc[row.method, column]
        for row, column in zip(theirs.itertuples(), columns, strict=True)
    ]
    assert_within_monte_carlo_error(rates, theirs["value"], theirs["replications"])


@pytest.mark.parametrize("locations", [205, 820])
def test_sizes_and_powers_agree_with_the_reference(locations):
    compare_sizes_and_powers(stored(), locations)


def test_corrupt_results_would_not():
    """No published value is known, so this comparison is the one that can fail."""
    with pytest.raises(AssertionError):
        compare_sizes_and_powers(stored().eval("lower = 1.2 * lower"), 205)


@pytest.mark.parametrize("number", figures.POWER_FIGURES)
def test_a_power_figure_plots_its_tables(number):
    locations, model, _ = figures.POWER_FIGURES[number]
    figure = figures.power_figure(Store(), number)
    for ax, errors in zip(figure.axes, ["BASELINE", "SAR"], strict=True):
        table = tables.power_table(tables.Setting(locations, model, errors).rows(stored()))
        for line in ax.lines[:5]:
            drawn = np.interp([0, *tables.ALTERNATIVES], *line.get_data())
            np.testing.assert_allclose(drawn, table.loc[line.get_label(), "size":])
    plt.close(figure)


def test_the_other_figures_plot_the_stored_sizes():
    bars = [[bar.get_width() for bar in ax.patches] for ax in figures.size_figure(Store()).axes]
    np.testing.assert_allclose(np.transpose(bars), tables.sizes(Store()))
    sizes = tables.sizes_by_regressor_draw(Store())["OLS"]
    axes = figures.regressor_draws_figure(Store()).axes
    for ax, errors in zip(axes, ["BASELINE", "SAR"], strict=True):
        drawn = np.concatenate([dots.get_offsets()[:, 0] for dots in ax.collections])
        np.testing.assert_allclose(np.sort(drawn), np.sort(sizes[errors]))
    plt.close("all")


def test_results_for_each_k_agree_with_the_reference():
    names = {
        "size_usual": "size, usual level",
        "size_simulated": "size, calibrated",
        "khat_frequency": "share chosen",
        "share_oversized": "share with level lowered",
    }
    theirs = reference("clustering")
    ours = {s: tables.clustering_table(s.rows(stored())) for s in tables.ALL_SETTINGS[:4]}
    rates = [
        ours[205, row.model, row.errors].loc[
            (row.method, names[row.statistic]), "chosen k" if row.k == "khat" else f"k = {row.k}"
        ]
        for row in theirs.itertuples()
    ]
    assert_within_monte_carlo_error(rates, theirs["value"], 1000)


def test_learned_clusters_hold_their_size_where_the_usual_tests_fail():
    sizes = tables.sizes(Store())
    assert sizes[["CCE", "IM", "CRS"]].max(axis=None) < 0.10
    assert sizes[["SK", "UNIT-U"]].min(axis=None) > 0.20


def test_a_stored_interval_excludes_zero_exactly_when_its_test_rejects():
    rows = stored()[stored()["chosen"]]
    assert len(rows) == 8 * 1000 * 6
    assert ((rows["lower"] > 0) | (rows["upper"] < 0)).equals(rows["reject"])


def test_no_published_number_is_claimed():
    card = PAPER.scorecard()
    assert set(card["status"]) == {"unavailable"}
    assert {f"Table {n}" for n in range(1, 22)} <= set(card["table"])


@pytest.mark.parametrize(
    ("locations", "costs", "lattice", "variation"),
    [
        (
            205,
            "806.3785 548.2550 417.5815 297.7803 229.7885 190.9472 166.2518",
            [133, 107],
            53.354879,
        ),
        (
            820,
            "24530.43 16043.20 7668.16 6518.28 5368.39 4295.79 "
            "3225.51 2948.14 2670.77 2431.89 2193.02",
            [280, 220],
            304.513358,
        ),
    ],
    ids=["205", "820"],
)
def test_the_design_equals_the_reference(locations, costs, lattice, variation):
    places = afghan_map(locations)
    squares = places.distances**2
    ours = [
        sum(squares[np.ix_(labels == g, labels == g)].sum(axis=0).min() for g in range(k))
        for k, labels in places.clusters.items()
    ]
    decimals = len(costs.split()[0].partition(".")[2])
    assert [f"{cost:.{decimals}f}" for cost in ours] == costs.split()
    assert list(lattice_positions(places.points).max(axis=0)) == lattice
    regression = places.regression()
    assert (regression.direction @ regression.instrument) ** 2 == pytest.approx(variation)


@pytest.mark.parametrize("errors", ["BASELINE", "SAR"])
def test_fitting_together_equals_fitting_alone(errors):
    experiment = Experiment(baltimore_map(), "IV", errors)
    layout, regression = experiment.layout, experiment.regression
    residuals = regression.residuals(*experiment.draw(np.random.default_rng(0).spawn(3)))
    together = fit_together(layout, regression.basis, residuals)
    for fit, column in zip(together, residuals.T, strict=True):
        alone = fit_covariance(layout, regression.basis, column)
        assert vars(fit) == pytest.approx(vars(alone), rel=2e-4)


def test_fitting_a_mirrored_map_by_blocks_changes_nothing():
    rng = np.random.default_rng(0)
    points = reflected(rng.uniform(0, 5, (15, 2)))
    layout = Layout(Places(points), np.arange(60).repeat(2), np.tile([0, 1], 60))
    errors = whole_root(Roots(layout, 4), Covariance(1.4, 2.0, 0.8)) @ rng.normal(size=(120, 1))
    basis = np.linalg.qr(rng.normal(size=(120, 2)))[0]
    (whole,), (by_blocks,) = (fit_together(layout, basis, errors, copies) for copies in (1, 4))
    assert vars(by_blocks) == pytest.approx(vars(whole), rel=1e-5)


def whole_root(roots, model):
    blocks, mirror, over_time = roots.factors(model, 0.5)
    return np.kron(np.kron(mirror, np.eye(len(blocks[0]))) @ block_diag(*blocks), over_time)


@pytest.mark.parametrize("instrumented", [False, True])
def test_the_compiled_sampler_equals_dense_products(instrumented):
    places = Map.of(reflected(np.random.default_rng(0).uniform(0, 5, (50, 2))), 0.3, copies=4)
    experiment = Experiment(places, "IV", "BASELINE")
    u, v = Covariance(1.4, 2.0, 0.8), Covariance(0.7, 0.9, 2.0)
    sampler = Sampler(places, experiment.maps, experiment.roots)
    ours = sampler(np.random.default_rng(1), u, (v, 2.0, 0.6) if instrumented else None)
    rng = np.random.default_rng(1)
    first, second = (fill_normals(rng, np.empty((400, 200), np.float32)) for _ in range(2))
    y, d = whole_root(experiment.roots, u) @ first, experiment.regression.instrument[:, None]
    if instrumented:
        d = 2 * d + whole_root(experiment.roots, v) @ (0.6 * first + 0.8 * second)
    units = ClusteredErrors(experiment.regression, places.place)(y, d)
    matrix = experiment.maps.matrix
    for found, expected in zip(ours, [matrix @ y, matrix @ d, *units], strict=True):
        np.testing.assert_allclose(found[..., :200], expected, atol=1e-4)


@pytest.mark.parametrize("spatial_range", [0.05, 2.9, 70.0])
def test_tabulated_roots_of_a_mirrored_map_equal_exact_ones(spatial_range):
    rng = np.random.default_rng(0)
    points = reflected(rng.uniform(0, 5, (15, 2)))
    layout = Layout(Places(points), np.arange(60).repeat(2), np.tile([0, 1], 60))
    roots, model = Roots(layout, copies=4), Covariance(1.4, spatial_range, 0.8)
    root = whole_root(roots, model)
    np.testing.assert_allclose(root @ root.T, multiply(layout, model, np.eye(120)), atol=1e-5)
    values = rng.normal(size=(120, 1))
    exact = colour_and_whiten(layout, model, values, values)[1][:, 0]
    np.testing.assert_allclose(roots.whiten(model, values), exact, atol=1e-5 * np.abs(exact).max())


def test_single_precision_normals_are_independent_and_normal():
    normals = fill_normals(np.random.default_rng(0), np.empty((2, 200_000), np.float32)).astype(
        float
    )
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.001
    for power in (1, 2):
        assert abs(np.corrcoef(normals**power)[0, 1]) < 4 / np.sqrt(200_000)
