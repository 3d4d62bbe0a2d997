"""The chapter's figures."""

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


def heat_maps(matrices: dict[str, Any], vmax: float, own_scale: str = "") -> "Figure":
    """Matrices side by side on one scale, but for the one titled `own_scale`."""
    figure, axes = style.panels(len(matrices), 2.55)
    for ax, (title, matrix) in zip(axes, matrices.items(), strict=True):
        plot_weights(matrix, ax, vmax=None if title == own_scale else vmax, colorbar=False)
        n = len(ax.images[0].get_array())
        ticks = np.arange(0, n, round(n**0.5))
        ax.set(title=title, xticks=ticks, xticklabels=ticks + 1, yticks=ticks)
        ax.set(yticklabels=ticks + 1, ylabel=ax.get_ylabel() if ax is axes[0] else "")
        ax.tick_params(labelsize=8, labelrotation=0)
    scales = [(axes[:-1], "weight"), (axes[-1:], "error")] if own_scale else [(axes, "weight")]
    for group, label in scales:
        image = group[0].images[0]
        bar = figure.colorbar(image, ax=list(group), shrink=0.7, label="" if own_scale else label)
        bar.ax.set_ylim(0, image.norm.vmax)
        bar.ax.tick_params(labelsize=8)
    return figure


def simulated_weights(store: Store, n: int = 16, periods: int = 200) -> "Figure":
    mean, error = tables.mean_weights(store, n, periods)
    matrices = {"true W": design.true_weights(n), "mean estimate": mean, "mean abs. error": error}
    return heat_maps(matrices, design.true_weights(n).max(), own_scale="mean abs. error")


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
    colours = dict(zip(ESTIMATORS, (VERMILION, GREEN, BLUE), strict=True))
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
    figure.legend(handles=handles, loc="outside lower center", ncols=5, columnspacing=1.2)
    return figure


def bavarian_network() -> "Figure":
    fit = bavaria.fits()[bavaria.STABLE]
    coords = released.stations().set_index("name")[["longitude", "latitude"]]
    figure, (left, right) = style.panels(2, 4.2, width_ratios=[1.25, 1])
    plot_network(fit, coords, left, threshold=0.04)
    left.set(xlabel="longitude (°E)", ylabel="latitude (°N)", title="links, W + Wᵀ")
    for town in ("München", "Augsburg", "Würzburg", "Passau", "Fürth"):
        place = coords[coords.index.str.startswith(town)].mean()
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        left.annotate(
            town,
            tuple(place),
            (14 if town == "München" else 0, -13),
            textcoords="offset points",
            ha="center",
            size=8,
            bbox=box,
        )
    phi = fit.phi[1].sort_values()
    right.barh([_short(name) for name in phi.index], phi, color=BLUE)
    right.set(title="own past, φ", xlabel="coefficient on the last hour", xlim=(0, 1))
    right.margins(y=0.01)
    right.tick_params("y", labelsize=7, length=0)
    return figure


def _short(station: str) -> str:
    town, site = station.split("/")[:2]
    return f"{town} {site}" if town in ("München", "Augsburg") else town.split("(")[0]


def german_network(optima: list[SpacetimeResult]) -> "Figure":
    network = germany.shared_network(optima)
    figure, (left, right) = style.panels(2, 4.2)
    plot_network(network, datasets.german_pm10_stations(), left, threshold=0.1)
    left.set(xlabel="longitude (°E)", ylabel="latitude (°N)", title="links above 0.1")
    pairs = np.triu_indices(len(network), 1)
    apart, strength = germany.distances().to_numpy()[pairs], 2 * network.to_numpy()[pairs]
    right.scatter(apart, strength, s=10, color=BLUE, alpha=0.5, linewidths=0)
    right.set(xlabel="distance (km)", ylabel="link, W + Wᵀ", title="every pair of stations")
    return figure


def german_forecasts(errors: pd.DataFrame) -> "Figure":
    figure, ax = style.panels(1, 2.1)
    column = errors.iloc[::-1, 0]
    colours = {"estimated network": BLUE, "VAR(1)": VERMILION}
    bars = ax.barh(column.index, column, 0.65, color=[colours.get(k, GREY) for k in column.index])
    ax.bar_label(bars, fmt="%.2f", padding=3)
    ax.set_xlabel("mean squared error of one-day forecasts of log PM10")
    ax.tick_params("y", length=0)
    return figure
