"""The figures that `econrep replicate` writes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep import datasets
from econrep.core.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from econrep.papers.spacetime_lasso import bavaria, design, germany, released, tables
from econrep.papers.spacetime_lasso.studies import ESTIMATORS
from econrep.replication import style
from econrep.replication.store import Store
from econrep.spacetime import SpacetimeResult, plot_network, plot_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def simulated_weights(store: Store, n: int = 16, periods: int = 200) -> "Figure":
    truth, (mean, error) = design.true_weights(n), tables.mean_weights(store, n, periods)
    matrices = {"true W": truth, "mean estimate": mean, "mean abs. error": error}
    figure, axes = style.panels(3, 2.55)
    ticks = np.arange(0, n, round(n**0.5))
    for ax, (title, matrix) in zip(axes, matrices.items(), strict=True):
        plot_weights(matrix, ax, vmax=None if matrix is error else truth.max(), colorbar=False)
        ax.set(title=title, xticks=ticks, xticklabels=ticks + 1, yticks=ticks)
        ax.set(yticklabels=ticks + 1, ylabel=ax.get_ylabel() if ax is axes[0] else "")
        ax.tick_params(labelsize=8, labelrotation=0)
    for group in (axes[:-1], axes[-1:]):
        image = group[0].images[0]
        bar = figure.colorbar(image, ax=list(group), shrink=0.7)
        bar.ax.set_ylim(0, image.norm.vmax)
        bar.ax.tick_params(labelsize=8)
    return figure


def accuracy(store: Store) -> "Figure":
    ours, theirs = (
        table["mae"].unstack("T")
        for table in (tables.simulation_summary(store), released.simulation_summary())
    )
    figure, axes = style.panels(3, 3.1)
    for ax, group in zip(axes, ("W_all", "phi", "beta"), strict=True):
        for n, colour in zip((4, 9, 16, 25), (ORANGE, GREEN, PURPLE, BLUE), strict=True):
            ax.plot(ours.loc[n, group], color=colour, label=f"n = {n}")
            ax.plot(theirs.loc[n, group], color=colour, **style.PUBLISHED)
        ax.set(title=tables.GROUPS[group], xlabel="periods, T", xticks=ours.columns, ylim=0)
    axes[0].set_ylabel("mean absolute error")
    circle = style.published_handle("released", GREY)
    handles = [*axes[0].get_legend_handles_labels()[0], circle]
    figure.legend(handles=handles, loc="outside lower center", ncols=5)
    return figure


def recovery(store: Store) -> "Figure":
    from matplotlib.lines import Line2D

    table = tables.recovery(store).sort_index(level=["estimator", "n", "T"])
    figure, axes = style.panels(2, 3.4)
    colours = dict(zip(ESTIMATORS, (GREEN, VERMILION, BLUE), strict=True))
    lines = {25: "-", 100: ":"}
    for ax, column in zip(axes, table.columns[:2], strict=True):
        for name, colour in colours.items():
            for n, line in lines.items():
                shares = table[column].xs((n, name), level=["n", "estimator"])
                ax.plot(shares, line, color=colour, marker=".", clip_on=False)
        ax.set(xscale="log", xlabel="periods, T", ylabel=column)
        ax.set_xticks([50, 100, 200, 500, 1000], ["50", "100", "200", "500", "1,000"])
        ax.minorticks_off()
    axes[1].set_ylim(0)
    handles = [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
    handles += [Line2D([], [], color=GREY, ls=line, label=f"n = {n}") for n, line in lines.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def _on_a_map(fit: SpacetimeResult, places: pd.DataFrame, land: Any, ax: Any, least: float) -> None:
    land.plot(ax=ax, color="0.96", edgecolor="0.7", linewidth=0.6)
    plot_network(fit, places, ax, threshold=least)
    ax.set(xlabel="longitude (°E)", ylabel="latitude (°N)", title=f"W + Wᵀ above {least}")


def bavarian_network() -> "Figure":
    fit = bavaria.fits()[bavaria.STABLE]
    figure, (left, right) = style.panels(2, 4.2, width_ratios=[1.25, 1])
    _on_a_map(fit, bavaria.places(), datasets.outlines("germany").loc[["Bayern"]], left, 0.04)
    phi = fit.phi[1].sort_values()
    right.barh([_short(name) for name in phi.index], phi, color=BLUE)
    right.set(title="own past, φ", xlabel="coefficient on the last hour", xlim=(0, 1))
    right.margins(y=0.01)
    right.tick_params("y", labelsize=7, length=0)
    return figure


def _short(station: str) -> str:
    town, site = station.split("/")[:2]
    return f"{town} {site}" if town in ("München", "Augsburg") else town.split("(")[0]


def german_network() -> "Figure":
    fit = germany.fit()
    figure, (left, right) = style.panels(2, 4.2)
    _on_a_map(fit, datasets.german_pm10_stations(), datasets.outlines("germany"), left, 0.1)
    pairs, both_ways = np.triu_indices(len(fit.weights), 1), fit.weights + fit.weights.T
    apart, strength = germany.distances().to_numpy()[pairs], both_ways.to_numpy()[pairs]
    right.scatter(apart, strength, s=10, color=BLUE, alpha=0.5, linewidths=0)
    right.set(xlabel="distance (km)", ylabel="link, W + Wᵀ", title="every pair of stations")
    return figure
