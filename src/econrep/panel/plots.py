"""Pictures of panel results. The ``draw_*`` functions do the same from plain tables."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econrep.core.escaping import fixed
from econrep.core.plotting import BLACK, BLUE, DIVERGING, GREY, VERMILION, axes_or_new, literal
from econrep.panel.inputs.terms import find_term
from econrep.panel.results import (
    CIPSResult,
    FactorResult,
    LoadingsResult,
    LongRunResult,
    PanelResult,
    scaled_factors,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABELS = 60


def plot_unit_params(
    result: PanelResult | LongRunResult, term: str, ax: "Axes | None" = None
) -> "Axes":
    """Draw a histogram of the units' coefficients on `term`, with the estimate and its interval.

    For a long-run result, it shows the units' own effects, and `term` is the average to mark:
    "ratio of means" or "mean of ratios".

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import cce
    >>> fit = cce("log(gsp) ~ log(emp)", datasets.produc(), "state", "year", cov_type="dependent")
    >>> ax = plot_unit_params(fit, "log(emp)")
    """
    term = find_term("term", term, result.params.index)
    if isinstance(result, LongRunResult):
        values, name, quantity = result.unit_effects, term, "long-run effect"
    else:
        values, name = result.unit_params[term], result.estimator
        quantity = f"coefficient on {literal(term)}"
    ax = axes_or_new(ax)
    colour = VERMILION if name == "MG" else BLUE
    ax.hist(values.dropna(), bins="sqrt", color=colour, alpha=0.6, edgecolor="white")
    ax.axvspan(*result.conf_int().loc[term], color=GREY, alpha=0.25, lw=0, label="95% interval")
    ax.axvline(result.params[term], color=BLACK, label=name)
    ax.set(xlabel=quantity, ylabel="units")
    ax.legend()
    return ax


def plot_correlations(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Draw the lower triangle of a `correlation_table` as a heat map.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import correlation_table, diff
    >>> states = datasets.produc().set_index(["state", "year"])
    >>> ax = plot_correlations(correlation_table(diff(states["unemp"]), states["region"]))
    """
    ax = axes_or_new(ax, (5.0, 4.6))
    values = np.where(np.tri(len(table), dtype=bool), table.to_numpy(dtype=float), np.nan)
    image = ax.imshow(values, cmap=DIVERGING, vmin=-1, vmax=1)
    if len(table) > 12:
        ax.figure.colorbar(image, ax=ax, label="mean correlation")
    else:
        for row, column in np.argwhere(~np.isnan(values)):
            value = values[row, column]
            colour = "white" if abs(value) > 0.55 else BLACK
            ax.text(column, row, fixed(value, 2), ha="center", va="center", color=colour, size=7.5)
    names = [literal(name) for name in table.index]
    ax.set_xticks(range(len(table)), names, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(table)), names)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def plot_cips(result: CIPSResult, ax: "Axes | None" = None) -> "Axes":
    """Draw the simulated null distribution of CIPS, its 5% critical value and the statistic.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import cips_test
    >>> unemployment = datasets.produc().set_index(["state", "year"])["unemp"]
    >>> ax = plot_cips(cips_test(unemployment, draws=199))
    """
    ax = axes_or_new(ax)
    ax.hist(result.null_draws, bins=50, density=True, color=GREY, alpha=0.5, label="unit roots")
    ax.axvline(result.critical_values["5%"], color=BLACK, ls="--", lw=1, label="5% critical value")
    ax.axvline(result.statistic, color=BLUE, label="observed")
    ax.set(xlabel="CIPS statistic", ylabel="density")
    ax.legend()
    return ax


def plot_factors(result: FactorResult, ax: "Axes | None" = None) -> "Axes":
    """Draw the factors over time, each scaled by the root mean square of its loadings.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import defactor
    >>> ax = plot_factors(defactor(datasets.produc().set_index(["state", "year"])["unemp"], 2))
    """
    return draw_factors(scaled_factors(result), result.explained, axes_or_new(ax))


def plot_loadings(result: LoadingsResult, ax: "Axes | None" = None) -> "Axes":
    """Draw the loadings in order of size, with 95% intervals. Up to 60 units are named.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import diff, factor_loadings
    >>> unemployment = datasets.produc().set_index(["state", "year"])["unemp"]
    >>> ax = plot_loadings(factor_loadings(diff(unemployment)))
    """
    height = 1.2 + 0.15 * min(len(result.params), _MAX_LABELS)
    return draw_loadings(result.tidy().sort_values("estimate"), axes_or_new(ax, (6.4, height)))


def draw_factors(factors: pd.DataFrame, explained: pd.Series, ax: "Axes") -> "Axes":
    index = factors.index
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    for number, share in explained.items():
        ax.plot(times, factors[number], label=f"factor {number} ({share:.0%} of variance)")
    ax.axhline(0, color=GREY, ls="--", lw=0.9, zorder=0)
    ax.set(xlabel=literal(index.name or "time"), ylabel="effect on a typical unit")
    ax.legend()
    return ax


def draw_loadings(loadings: pd.DataFrame, ax: "Axes") -> "Axes":
    """Draw the rows from the top down, from the columns of `LoadingsResult.tidy`."""
    rows = np.arange(len(loadings))
    ax.hlines(rows, loadings["lower"], loadings["upper"], color=BLUE, lw=1.2)
    ax.plot(loadings["estimate"], rows, "o", color=BLUE, ms=3.5)
    ax.axvline(0, color=GREY, lw=0.9, zorder=0)
    ax.axvline(1, color=GREY, ls="--", lw=0.9, zorder=0)
    if len(loadings) <= _MAX_LABELS:
        ax.set_yticks(rows, [literal(unit) for unit in loadings.index], size=8)
    else:
        ax.set_ylabel("rank of unit")
    ax.set(xlabel="loading on the period mean", ylim=(len(loadings) - 0.3, -0.7))
    return ax
