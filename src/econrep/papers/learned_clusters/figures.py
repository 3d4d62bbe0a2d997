"""The paper's Figures 2 to 5, and those beyond it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep.clusters.plots import COLOURS
from econrep.core.plotting import BLUE, GREY, ORANGE, VERMILION
from econrep.papers.learned_clusters import tables
from econrep.papers.learned_clusters.experiment import ALPHA
from econrep.papers.learned_clusters.studies import ERRORS, SETTINGS
from econrep.papers.learned_clusters.tables import Setting
from econrep.replication import style
from econrep.replication.store import Store

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# By figure: the locations, the model, and how far the horizontal axis runs.
POWER_FIGURES = {2: (205, "OLS", 3), 3: (205, "IV", 2), 4: (820, "OLS", 2), 5: (820, "IV", 1)}
_LINES: dict[str, dict[str, Any]] = {
    "SK": {"color": VERMILION, "linestyle": ":"},
    "UNIT": {"color": ORANGE, "linestyle": "--"},
    "CCE": {"color": COLOURS["CCE"], "linestyle": "-."},
    "IM": {"color": COLOURS["IM"]},
    "CRS": {"color": COLOURS["CRS"]},
}


def _draw_curves(ax: "Axes", rows: pd.DataFrame, reach: float, as_published: bool) -> None:
    grid = np.arange(-100 * reach, 100 * reach + 1) / 100
    for method, line in _LINES.items():
        ax.plot(grid, tables.power_curve(rows, method, grid, as_published), label=method, **line)
    ax.axhline(ALPHA, **style.REFERENCE)
    ax.set(xlabel="alternative" if as_published else "value under the null", ylim=(0, 1.02))


def _finish_curves(figure: "Figure") -> "Figure":
    figure.axes[0].set_ylabel("rejection rate")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def power_figure(store: Store, number: int, as_published: bool = True) -> "Figure":
    locations, model, reach = POWER_FIGURES[number]
    stored = store.load(SETTINGS)
    figure, axes = style.panels(2, 3.1, sharey=True)
    for ax, errors in zip(axes, ERRORS, strict=True):
        setting = Setting(locations, model, errors)
        _draw_curves(ax, setting.rows(stored), reach, as_published)
        ax.set_title(f"{model}, {errors}, {locations} locations")
    return _finish_curves(figure)


def size_figure(store: Store) -> "Figure":
    """Every test's size in all eight settings."""
    sizes = tables.sizes(store)
    figure, axes = style.panels(len(sizes.columns), 3.0, sharex=True, sharey=True)
    labels = [f"{model}, {errors}, {locations}" for locations, model, errors in sizes.index]
    for ax, (test, values) in zip(axes, sizes.items(), strict=True):
        bars = ax.barh(labels, values, color=BLUE if test in COLOURS else VERMILION, height=0.62)
        ax.bar_label(bars, fmt="%.2f", padding=3, fontsize=7.5)
        ax.axvline(ALPHA, **style.REFERENCE)
        ax.set(title=test, xlim=(0, 1), xticks=[0, 0.5], xticklabels=["0", "0.5"])
        ax.tick_params(axis="y", length=0)
    axes[0].invert_yaxis()
    figure.supxlabel("share of true nulls rejected at the 5% level", fontsize="medium")
    return figure


def regressor_draws_figure(store: Store) -> "Figure":
    """OLS sizes on the 205 map, with a dot for each draw of the regressors."""
    sizes = tables.sizes_by_regressor_draw(store).reset_index()
    figure, axes = style.panels(2, 3.4, sharex=True, sharey=True)
    for ax, errors in zip(axes, ERRORS, strict=True):
        rows = sizes[(sizes["model"] == "OLS") & (sizes["errors"] == errors)]
        by_test = rows.groupby("test", sort=False)["size"]
        for position, (test, values) in enumerate(by_test):
            colour = BLUE if "learned" in test else GREY if "k =" in test else VERMILION
            heights = position + np.linspace(-0.22, 0.22, len(values))
            ax.scatter(values, heights, s=11, color=colour, alpha=0.75, linewidths=0)
        ax.axvline(ALPHA, **style.REFERENCE)
        ax.set_yticks(range(len(by_test)), rows["test"].unique())
        ax.set(
            title=f"OLS, {errors}",
            xlabel="size at the 5% level",
            xlim=(0, 1.05 * sizes["size"].max()),
        )
    axes[0].invert_yaxis()
    return figure
