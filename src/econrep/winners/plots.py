"""A picture of the contest and of what can be said about its winner."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from econrep.core.checks import check_integer
from econrep.core.plotting import BLUE, GREEN, GREY, ORANGE, VERMILION, axes_or_new, literal
from econrep.winners.results import WinnerResult, arm_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"conventional": VERMILION, "projection": ORANGE, "conditional": GREEN, "hybrid": BLUE}
# The axis follows the conditional interval for at most this many standard errors from the winner.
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
    rivals = result.arms.iloc[result._ranking[1:top]]
    rows = len(table) + 0.5 + np.arange(len(rivals))
    ax = axes_or_new(ax, (7.2, 1.9 + 0.21 * len(rivals)))
    margins = -ndtri(result.alpha / 2) * rivals["std_error"]
    ax.errorbar(rivals["estimate"], rows, xerr=margins, fmt="o", color=GREY, ms=3.5, lw=1.2)

    reach = max(_REACH, result.critical_values[0]) * result.std_error
    centre = table.loc["conventional", "estimate"]
    ends = np.r_[
        table[["lower", "upper"]].clip(centre - reach, centre + reach).to_numpy().ravel(),
        rivals["estimate"] - margins,
        rivals["estimate"] + margins,
    ]
    left, right = np.nanmin(ends), np.nanmax(ends)
    for row, (method, estimate, lower, upper) in enumerate(table.itertuples()):
        colour = COLOURS[method]
        if np.isnan(lower):
            ax.text(centre, row, "undefined after a tie", color=colour, ha="center", va="center")
            continue
        ax.plot(np.clip([lower, upper], left, right), [row, row], color=colour, lw=2.4)
        if left <= estimate <= right:
            ax.plot(estimate, row, "o", color=colour, ms=6)
        for end, edge, arrow, side in ((lower, left, "<", "left"), (upper, right, ">", "right")):
            if end < left if side == "left" else end > right:
                ax.plot(edge, row, arrow, color=colour, ms=7)
                text = f"  to {end:.3g}  ".replace("-", "−")
                ax.text(edge, row - 0.15, text, ha=side, va="bottom", size="small")

    names = [f"{arm_name(result.winner)}: {method}" for method in table.index]
    names += [arm_name(label) for label in rivals.index]
    ax.set_yticks([*range(len(table)), *rows], [literal(name) for name in names])
    ax.set_ylim(len(names) + 0.2, -0.8)
    ax.tick_params(axis="y", length=0)
    what = (
        "estimate" if result.reference is None else f"effect against {arm_name(result.reference)}"
    )
    ax.set_xlabel(literal(f"{what}, with {100 * (1 - result.alpha):g}% interval"))
    return ax
