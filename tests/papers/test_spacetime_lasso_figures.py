"""What each figure plots is what was scored or stored."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from notebooks import read_cells
from numpy.testing import assert_allclose

from econrep.locations import ROOT
from econrep.papers.spacetime_lasso import PAPER, bavaria, design, figures, germany, tables
from econrep.papers.spacetime_lasso.scores import simulation_table
from econrep.papers.spacetime_lasso.studies import ESTIMATORS
from econrep.replication.store import Store

STORE = Store()


@pytest.fixture(scope="module")
def card():
    return PAPER.scorecard().set_index(["table", "row", "column"]).sort_index()


def chapter_axes(name):
    cells = {cell.id: cell for cell in read_cells(ROOT / "book/chapters/spacetime_lasso.ipynb")}
    scope = {}
    with plt.rc_context():
        for cell in ("imports", name):
            exec(cells[cell].source.replace("plt.show()", ""), scope)
    return plt.gcf().axes


def assert_shows_errors(ax, card, group):
    for n, ours, theirs in zip((4, 9, 16, 25), ax.lines[::2], ax.lines[1::2], strict=True):
        rows = card.loc[
            [(simulation_table(n), f"T = {t} / {group}", "MAE") for t in (50, 100, 200)]
        ]
        assert_allclose(ours.get_xydata(), np.c_[[50, 100, 200], rows["reproduced"]])
        assert_allclose(theirs.get_ydata(), rows["published"])


def assert_shows_network(ax, weights, least):
    both_ways = np.triu(weights + weights.T)
    widths = np.array(ax.collections[-2].get_linewidths())
    expected = both_ways[both_ways > least] / both_ways.max()
    assert_allclose(np.sort(widths) / widths.max(), np.sort(expected), atol=1e-4)


def test_accuracy_shows_the_scored_errors(card):
    for ax, group in zip(figures.accuracy(STORE).axes, ("all of W", "φ", "β"), strict=True):
        assert_shows_errors(ax, card, group)
    assert_shows_errors(chapter_axes("accuracy")[0], card, "all of W")


def test_the_heat_maps_average_to_the_scored_errors(card):
    axes = figures.simulated_weights(STORE).axes[:3]
    truth, mean, error = (ax.images[0].get_array().filled(0) for ax in axes)
    scored = card.loc[(simulation_table(16), "T = 200 / all of W"), "reproduced"]
    assert_allclose(truth, design.true_weights(16))
    assert (mean - truth).sum() / 240 == pytest.approx(scored["bias"], rel=1e-3)
    assert error.sum() / 240 == pytest.approx(scored["MAE"], rel=1e-3)


def test_recovery_shows_the_stored_shares():
    table = tables.recovery(STORE).sort_index()
    pairs = zip(figures.recovery(STORE).axes, chapter_axes("recovery"), strict=True)
    for column, (exported, in_chapter) in zip(table.columns[:2], pairs, strict=True):
        expected = table.loc[25, column].unstack()
        assert_allclose(
            [line.get_ydata() for line in exported.lines[::2]], expected[[*ESTIMATORS]].T
        )
        assert_allclose([line.get_ydata() for line in in_chapter.lines], expected.T)


def test_the_bavarian_maps_show_the_stable_fit():
    fit, (network, lags) = bavaria.fits()[bavaria.STABLE], figures.bavarian_network().axes
    for ax in (network, chapter_axes("bavaria")[0]):
        assert_shows_network(ax, fit.weights.to_numpy(), 0.04)
    assert_allclose([bar.get_width() for bar in lags.patches], np.sort(fit.phi[1]))


def test_the_german_map_shows_the_default_fit():
    assert_shows_network(figures.german_network().axes[0], germany.fit().weights.to_numpy(), 0.1)
