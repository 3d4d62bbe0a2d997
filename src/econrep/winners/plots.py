"""A picture of the contest and of what can be said about the chosen arms."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from econrep.core.checks import check_integer
from econrep.core.errors import InputError
from econrep.core.plotting import BLUE, GREEN, GREY, ORANGE, VERMILION, axes_or_new, literal
from econrep.winners.inputs.labels import arm_name
from econrep.winners.numerics.forms import binomial_limits
from econrep.winners.results import COLUMNS, SelectedResult, WinnerResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"conventional": VERMILION, "projection": ORANGE, "conditional": GREEN, "hybrid": BLUE}
# The axis follows the conditional interval for at most this many standard errors from the estimate.
_REACH = 8.0


def plot_winner(result: WinnerResult, top: int = 15, ax: "Axes | None" = None) -> "Axes":
    """Draw a forest plot: the winner's four intervals above its rivals' conventional ones.

    An interval that runs off the axis ends in an arrow, with its limit written beside it.

    Parameters
    ----------
    result : WinnerResult
    top : int
        How many of the best arms to show, the winner included.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.winners import best_arm, plot_winner
    >>> ax = plot_winner(best_arm(datasets.resume_names(), "call", "name"), top=10)
    >>> ax.get_yticklabels()[3].get_text()
    'Brad: hybrid'
    """
    top = check_integer("top", top, minimum=1)
    table = result.tidy()
    others = np.delete(result._lineup.contest.ranking, result.rank - 1)[: top - 1]
    rivals = result.arms.iloc[others]
    rows = len(table) + 0.5 + np.arange(len(rivals))
    ax = axes_or_new(ax, (5.6, 1.9 + 0.21 * len(rivals)))
    usual = _usual_limits(result, others)
    ax.hlines(rows, *usual, color=GREY, lw=1.2)
    ax.plot(rivals["estimate"], rows, "o", color=GREY, ms=3.5)

    centre = table.loc["conventional", "estimate"]
    reach = max(_REACH * result.std_error, (table.loc["projection"] - centre).abs().max())
    ends = table[["lower", "upper"]].clip(centre - reach, centre + reach).to_numpy()
    view = np.nanmin(np.r_[ends.ravel(), usual[0]]), np.nanmax(np.r_[ends.ravel(), usual[1]])
    for row, (method, limits) in enumerate(table.iterrows()):
        _draw_interval(ax, row, limits, COLOURS[method], view)

    names = [f"{arm_name(result.winner)}: {method}" for method in table.index]
    names += [arm_name(label) for label in rivals.index]
    _label(ax, result, [*range(len(table)), *rows], names)
    return ax


def plot_selected(result: SelectedResult, ax: "Axes | None" = None) -> "Axes":
    """Draw each selected arm's corrected interval under its conventional one.

    The correction is the one that the summary says to report.

    Examples
    --------
    >>> from econrep.winners import infer_selected, plot_selected
    >>> result = infer_selected({"a": 3.0, "b": 2.0, "c": 0.0}, std_errors=[1, 1, 1], top=2)
    >>> [label.get_text() for label in plot_selected(result).get_yticklabels()]
    ['a', 'b']
    """
    if result.selected.empty:
        raise InputError("No arm was selected, so there is nothing to draw.")
    table = result._report()
    positions, rows = result._positions, np.arange(len(table))
    estimates, std_errors = result.arms[["estimate", "std_error"]].to_numpy()[positions].T
    ax = axes_or_new(ax, (5.6, 1.5 + 0.36 * len(table)))
    usual, colour = _usual_limits(result, positions), COLOURS["conventional"]
    ax.hlines(rows - 0.2, *usual, color=colour, lw=1.2, label="conventional")
    ax.plot(estimates, rows - 0.2, "o", color=colour, ms=3.5)
    left = np.fmax(table["lower"], estimates - _REACH * std_errors)
    right = np.fmin(table["upper"], estimates + _REACH * std_errors)
    view = min(*left, *usual[0]), max(*right, *usual[1])
    for row, (_, limits) in enumerate(table.iterrows()):
        _draw_interval(ax, row + 0.15, limits[list(COLUMNS)], COLOURS[limits["method"]], view)
    for method in table["method"].unique():
        ax.plot([], [], color=COLOURS[method], lw=2.4, label=method)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    _label(ax, result, list(rows), [arm_name(label) for label in result.selected])
    return ax


def _usual_limits(result: WinnerResult | SelectedResult, positions: np.ndarray) -> np.ndarray:
    """The conventional limits of these arms, in the form that the result uses."""
    contest = result._lineup.contest
    if contest.counts is not None and len(positions):
        unopposed = binomial_limits(contest, positions, len(contest.merit), (result.alpha, 0.0))
        return unopposed[:, 0, 1:].T
    df = np.inf if contest.df is None else contest.df[positions]
    margins = -stdtrit(df, result.alpha / 2) * contest.std_errors[positions]
    return contest.estimates[positions] + np.array([-margins, margins])


def _draw_interval(
    ax: "Axes", row: float, limits: pd.Series, colour: str, view: tuple[float, float]
) -> None:
    (left, right), (estimate, lower, upper) = view, limits
    if np.isnan(lower):
        ax.text(sum(view) / 2, row, "undefined after a tie", color=colour, ha="center", va="center")
        return
    ax.plot(np.clip([lower, upper], left, right), [row, row], color=colour, lw=2.4)
    if left <= estimate <= right:
        ax.plot(estimate, row, "o", color=colour, ms=6)
    for end, edge, arrow, side in ((lower, left, "<", "left"), (upper, right, ">", "right")):
        is_cut = end < left if side == "left" else end > right
        if is_cut:
            ax.plot(edge, row, arrow, color=colour, ms=7)
            number = f"{end:,.0f}" if 100 <= abs(end) < 1e9 else f"{end:.3g}"
            text = f"  to {number}  ".replace("-", "−").replace("inf", "∞")
            ax.text(edge, row - 0.15, text, ha=side, va="bottom", size="small")


def _label(
    ax: "Axes", result: WinnerResult | SelectedResult, rows: list[float], names: list[str]
) -> None:
    ax.set_yticks(rows, [literal(name) for name in names])
    ax.set_ylim(rows[-1] + 0.7, -0.8)
    ax.tick_params(axis="y", length=0)
    what = "estimate"
    if result.reference is not None:
        what = f"effect against {arm_name(result.reference)}"
    ax.set_xlabel(literal(f"{what}, with {100 * (1 - result.alpha):g}% interval"))
