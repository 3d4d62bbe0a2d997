"""Figures made from the stored results."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econrep.core.plotting import BLACK, BLUE, GREEN, GREY, PURPLE, VERMILION
from econrep.datasets import us_states
from econrep.panel.plots import draw_factors, draw_loadings, plot_correlations
from econrep.papers.house_prices import studies, tables
from econrep.papers.house_prices.computations import BEA_REGIONS
from econrep.replication.store import Store
from econrep.replication.style import REFERENCE, WIDTH, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERIES = {"y": "Real income per head", "p": "Real house prices"}
_TERMS = {"c": "intercept", "ct": "trend"}


def series(store: Store) -> "Figure":
    national = tables.summary("series", store).rename(index=int)
    figure, axes = panels(2, 3.2, sharey=True)
    for ax, (name, title) in zip(axes, _SERIES.items(), strict=True):
        mean, spread = national[name], national[f"{name} sd"]
        band = mean - spread, mean + spread
        ax.fill_between(mean.index, *band, color=GREY, alpha=0.3, lw=0, label="± one s.d.")
        ax.plot(mean, color=BLACK, lw=2, label="mean of the states")
        ax.set(title=title, xlabel="year")
    axes[0].set_ylabel("log change since 1980")
    axes[0].legend(loc="upper left")
    return figure


def regional_correlations(store: Store) -> "Figure":
    figure, axes = panels(2, 3.9, sharey=True)
    titles = {2: "Income growth", 4: "House price growth"}
    for ax, (number, title) in zip(axes, titles.items(), strict=True):
        plot_correlations(tables.millo_table(number, store), ax).set_title(title)
        ax.set_aspect("auto")
    return figure


def elasticities(store: Store) -> "Figure":
    slopes, averages = tables.summary("elasticities", store), tables.millo_table(9, store)
    figure, axes = panels(1, 3.9, rows=2, sharex=True, sharey=True)
    looks = {
        "MG": (VERMILION, "Common factors ignored (MG)"),
        "CCEMG": (BLUE, "Common factors controlled for (CCEMG)"),
    }
    for ax, (name, (colour, title)) in zip(axes, looks.items(), strict=True):
        # One dot for each state, stacked in bins.
        bins = (slopes[name] / 0.2).round() * 0.2
        ax.plot(bins, bins.groupby(bins).cumcount() + 1, "o", color=colour, ms=6, alpha=0.85)
        estimate, margin = averages.loc["y", name], 1.96 * averages.loc["y se", name]
        ax.errorbar(estimate, -0.9, xerr=margin, fmt="D", color=BLACK, ms=4, capsize=2.5)
        ax.annotate(
            f"average {estimate:.2f}", (estimate - margin - 0.1, -0.9), ha="right", va="center"
        )
        ax.axvline(1, **REFERENCE)
        ax.set(title=title, ylabel="states", yticks=[1, 4, 8], ymargin=0.1)
    axes[1].set_xlabel("income elasticity of real house prices")
    return figure


def factors(store: Store) -> "Figure":
    table = tables.summary("factors", store)
    figure, ax = panels(1, 3.2)
    ax.set_prop_cycle(color=[BLACK, PURPLE, GREEN])  # Blue and vermilion stand for methods.
    draw_factors(table.drop("explained").rename(index=int), table.loc["explained"], ax)
    ax.set(xlabel="year", ylabel="effect on a typical state's\nlog price-income ratio")
    return figure


def loadings(store: Store) -> "Figure":
    import matplotlib.pyplot as plt
    from scipy.special import stdtrit

    table = tables.millo_table(17, store)
    estimate, margin = table["loading"], stdtrit(studies.YEARS - 2, 0.975) * table["se"]
    intervals = pd.DataFrame(
        {"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin}
    )
    by_region = dict(list(intervals.groupby(us_states().set_index("names")["bea_region"])))
    figure = plt.figure(figsize=(WIDTH, 5.9), layout="constrained")
    first = None
    sides = figure.add_gridspec(1, 2)
    for side, regions in [(sides[0], BEA_REGIONS[:3]), (sides[1], BEA_REGIONS[3:])]:
        heights = [len(by_region[region]) + 0.4 for region in regions]
        slots = side.subgridspec(len(regions), 1, height_ratios=heights)
        for row, region in enumerate(regions):
            ax = figure.add_subplot(slots[row], sharex=first)
            first = first or ax
            draw_loadings(by_region[region].sort_values("estimate"), ax)
            ax.set_title(region, pad=3)
            is_last = region == regions[-1]
            ax.set_xlabel("loading on the national ratio" if is_last else "")
            ax.tick_params(labelbottom=is_last)
    return figure


def verdicts(store: Store) -> "Figure":
    tests = tables.verdicts(store).groupby(["series", "trend"], sort=False)
    figure, axes = panels(3, 5.6, rows=3, sharex=True, sharey=True)
    for ax, ((name, trend), rows) in zip(axes.flat, tests, strict=True):
        rows = rows.droplevel(["series", "trend"])
        ax.plot(rows["quoted 5% value"], color=VERMILION, ls="--", label="5% value, quoted")
        ax.plot(rows["simulated 5% value"], color=BLUE, label="5% value, allowing for lags")
        ax.plot(rows["CIPS"], "o", color=BLACK, label="CIPS statistic")
        changed = rows["CIPS"].where(rows["rejects, quoted"] != rows["rejects, simulated"])
        ax.plot(changed, "s", color=BLACK, mfc="none", ms=11, label="verdict changes")
        symbol = name.replace("diff(", "Δ").removesuffix(")")
        ax.set(title=f"{symbol}, with {_TERMS[trend]}", xticks=np.asarray(rows.index))
        ax.margins(0.08)
    axes[-1, 1].set_xlabel("lags")
    axes[1, 0].set_ylabel("CIPS statistic")
    handles, _ = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside upper center", ncols=4, columnspacing=1.2)
    return figure
