"""Figures 1 to 5 with the published points laid over them, and the charity experiment."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep.core.plotting import GREY, PURPLE, VERMILION
from econrep.papers.winners import published
from econrep.papers.winners.studies import ALPHA, ARM_COUNTS, ESTIMATORS, GIVEN_WINNER, TOY
from econrep.papers.winners.tables import charity_result, coverage_by_winner, in_words, pooled
from econrep.replication.store import Store
from econrep.replication.style import PUBLISHED, REFERENCE, panels, published_handle
from econrep.winners import plot_winner
from econrep.winners.numerics.normal import METHODS
from econrep.winners.plots import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DELTA = "Δ, in standard errors"
_DASHES: dict[str, Any] = {"projection": (0, (5, 1.5)), "conditional": (0, (1.2, 1))}


def _with_legend(figure: "Figure") -> "Figure":
    handles = [*figure.axes[0].get_legend_handles_labels()[0], published_handle()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    return figure


def _curve(
    ax: "Axes", rows: pd.DataFrame, number: int, key: tuple[str, int, str], label: str, colour: str
) -> None:
    """Our line for (statistic, arms, method), and that figure's published points."""
    statistic, arms, method = key
    ax.plot(rows.loc[key, "value"], color=colour, label=label, linestyle=_DASHES.get(method, "-"))
    points = published.points().set_index(["figure", "arms", "method"]).sort_index()
    points = points.loc[number, arms, method]
    points = points[points["statistic"].str.startswith(statistic)]
    ax.plot(points["delta"], points["value"], color=colour, **PUBLISHED)
    ax.set_xlabel(_DELTA)
    ax.locator_params(axis="x", integer=True, steps=[1, 2])


def _methods_figure(
    rows: pd.DataFrame, number: int, statistic: str, counts: Sequence[int], methods: Sequence[str]
) -> "Figure":
    figure = panels(len(counts), 3.2, sharey=True)[0]
    axes = figure.axes
    for ax, arms in zip(axes, counts, strict=True):
        for method in methods:
            _curve(ax, rows, number, (statistic, arms, method), method, COLOURS[method])
        ax.set_title(f"K = {arms}")
    unit = "" if statistic == "coverage" else ", standard errors"
    axes[0].set_ylabel(in_words(statistic) + unit)
    return _with_legend(figure)


def winners_curse(store: Store) -> "Figure":
    """Figure 1."""
    rows = pooled(store, TOY)
    figure, axes = panels(3, 2.9)
    statistics = {
        "coverage": ("coverage of the 95% interval", 1 - ALPHA),
        "probability_bias": ("chance of overshooting − ½", 0),
        "median_bias": ("median bias, standard errors", 0),
    }
    for ax, (statistic, (label, ideal)) in zip(axes, statistics.items(), strict=True):
        for arms, colour in zip(ARM_COUNTS, (GREY, PURPLE, VERMILION), strict=True):
            _curve(ax, rows, 1, (statistic, arms, "conventional"), f"K = {arms}", colour)
        ax.axhline(ideal, **REFERENCE)
        ax.set_ylabel(label)
    return _with_legend(figure)


def median_lengths(store: Store) -> "Figure":
    """Figure 2."""
    return _methods_figure(pooled(store, TOY), 2, "median_length", ARM_COUNTS, METHODS)


def long_lengths(store: Store) -> "Figure":
    """Figure 3, on a logarithmic scale so that the conditional interval stays in view."""
    figure = _methods_figure(pooled(store, TOY), 3, "q95_length", [50], METHODS)
    ticks = [4, 6, 10, 20, 50, 100, 200]
    figure.axes[0].set(yscale="log", ylabel="95th percentile of length,\nstandard errors")
    figure.axes[0].set_yticks(ticks, [str(tick) for tick in ticks])
    figure.axes[0].minorticks_off()
    return figure


def absolute_errors(store: Store) -> "Figure":
    """Figure 4."""
    return _methods_figure(pooled(store, TOY), 4, "median_abs_error", ARM_COUNTS, ESTIMATORS)


def coverage_given_winner(store: Store) -> "Figure":
    """Figure 5."""
    figure = _methods_figure(pooled(store, GIVEN_WINNER), 5, "coverage", [2], METHODS)
    figure.axes[0].axhline(1 - ALPHA, **REFERENCE)
    figure.axes[0].set_ylabel("coverage when arm 1 wins")
    return figure


def charity_forest(store: Store) -> "Figure":
    figure, ax = panels(1, 4.0)
    plot_winner(charity_result(store), top=10, ax=ax)
    ax.set_xlabel("dollars raised per letter, with 95% interval")
    return figure


def charity_coverage(store: Store) -> "Figure":
    """Table 6 as a picture."""
    table, printed = coverage_by_winner(store), published.bootstrap().query("table == 6")
    printed = printed.pivot(index="arm", columns="method", values="value").reindex(table.index)
    figure, ax = panels(1, 3.4)
    places = np.arange(len(table))
    for method in METHODS:
        style = {"color": COLOURS[method], "linestyle": _DASHES.get(method, "-")}
        ax.plot(places, table[method], label=method, **style)
        ax.plot(places, printed[method], color=COLOURS[method], **PUBLISHED)
    ax.axhline(1 - ALPHA, **REFERENCE)
    labels = [f"{arm}\n{mean:.2f}" for arm, mean in table["true mean"].items()]
    ax.set_xticks(places, labels, size="small")
    ax.set(xlabel="winning letter, and its true mean in dollars", ylabel="coverage when it wins")
    return _with_legend(figure)
