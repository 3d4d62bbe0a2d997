"""What each figure plots is what was scored or stored."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from notebooks import read_cells
from numpy.testing import assert_allclose

from econrep.locations import ROOT
from econrep.papers.house_prices import PAPER, figures, tables
from econrep.replication.store import Store

STORE = Store()
CARD = PAPER.scorecard().set_index(["table", "row", "column"]).sort_index()
OURS = CARD["reproduced"]


def test_the_heat_maps_show_tables_2_and_4():
    axes = figures.regional_correlations(STORE).axes
    for ax, table in zip(axes, ("Table 2", "Table 4"), strict=True):
        regions = [label.get_text() for label in ax.get_xticklabels()]
        expected = OURS[table].unstack().loc[regions, regions]
        assert_allclose(ax.images[0].get_array().filled(np.nan), expected)


def test_the_elasticities_show_table_9():
    for ax, name in zip(figures.elasticities(STORE).axes, ("MG", "CCEMG"), strict=True):
        dots, average = (line.get_xdata() for line in ax.lines[:2])
        assert_allclose(dots, tables.summary("elasticities", STORE)[name], atol=0.1)
        assert average[0] == pytest.approx(OURS["Table 9", "y", name])
        width = np.ptp(ax.collections[0].get_segments()[0][:, 0])
        assert width == pytest.approx(2 * 1.96 * OURS["Table 9", "y se", name])


def test_the_loadings_show_table_17():
    drawn = {
        label.get_text(): value
        for ax in figures.loadings(STORE).axes
        for label, value in zip(ax.get_yticklabels(), ax.lines[0].get_xdata(), strict=True)
    }
    assert drawn == pytest.approx(OURS["Table 17"].unstack()["loading"].to_dict())


def test_the_verdicts_show_tables_7_8_and_11():
    drawn = [ax.lines[2].get_ydata() for ax in figures.verdicts(STORE).axes]
    expected = [
        OURS[f"Table {n}"].unstack().loc[tables.millo_table(n, STORE).index] for n in (7, 8, 11)
    ]
    assert_allclose(drawn, np.vstack(expected))


def test_the_series_and_the_factors_are_the_stored_ones():
    means = [ax.lines[0].get_ydata() for ax in figures.series(STORE).axes]
    assert_allclose(means, tables.summary("series", STORE)[["y", "p"]].T)
    factors = [line.get_ydata() for line in figures.factors(STORE).axes[0].lines[:3]]
    assert_allclose(factors, tables.summary("factors", STORE).drop("explained").T)


def chapter_figure(name):
    """The first axes that the chapter's cell `name` draws."""
    cells = {cell.id: cell for cell in read_cells(ROOT / "book/chapters/house_prices.ipynb")}
    scope = {}
    with plt.rc_context():
        for cell in ("setup", "stored", name):
            exec(cells[cell].source.replace("plt.show()", ""), scope)
    return plt.gcf().axes[0]


def labelled_lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_the_chapter_draws_table_9():
    lines = labelled_lines(chapter_figure("elasticity-figure"))
    expected = CARD.loc["Table 9", "y"].loc[["MG", "CCEMG", "CCEP"]]
    assert_allclose(lines["published"].get_xdata(), expected["published"])
    assert_allclose(lines["ours"].get_xdata(), expected["reproduced"])


def test_the_chapter_draws_the_study_of_adjustment_and_table_12():
    lines = labelled_lines(chapter_figure("bias-figure"))
    for name, means in tables.adjustment(STORE)["mean"].groupby("estimator"):
        assert_allclose(lines[name].get_ydata(), means.sort_index())
    published = CARD.loc[("Table 12", "lag(p - y)", "CCEMG"), "published"]
    assert_allclose(lines["Table 12, CCEMG"].get_ydata(), published)


def test_the_appendix_maps_table_17():
    cells = {cell.id: cell for cell in read_cells(ROOT / "book/appendix/house_prices.ipynb")}
    scope = {}
    with plt.rc_context():
        for cell in ("setup", "map"):
            exec(cells[cell].source, scope)
    drawn = scope["ax"].collections[0].get_array()
    loadings = OURS["Table 17"].unstack()["loading"].drop("District of Columbia")
    assert_allclose(np.unique(drawn), np.sort(loadings))
