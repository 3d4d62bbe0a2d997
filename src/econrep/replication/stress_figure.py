"""The one figure for stress tests."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep.core.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, literal
from econrep.replication.stress_tables import FALSE_ALARM_RATE, WEAK_SPOT_RATE, WEAK_SPOT_RUNS
from econrep.replication.style import REFERENCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OURS, _RIVALS = (BLUE, GREEN, SKY), (VERMILION, ORANGE, PURPLE, GREY)
# Each panel's column, heading and dashed line.
_PANELS = (
    ("missed", "misses, %", 0.05),
    ("warned", "warns, %", FALSE_ALARM_RATE),
    ("missed_if_silent", "misses if it\ndoes not warn, %", WEAK_SPOT_RATE),
)


def plot_stress(table: pd.DataFrame) -> "Figure":
    """Draw how often each method misses in each world, and how well its warnings tell.

    Our methods are filled marks. Their rivals are open ones, and appear in the first panel alone,
    as most of them cannot warn. The scale is a square root, to spread out the small shares. Dashed
    lines are at the nominal 5%, and at the limits for a false alarm and for a weak spot. A dagger
    marks a failure that no data could reveal.

    Parameters
    ----------
    table : pandas.DataFrame
        Some or all of the rows of `stress_table`. With several papers, each has its own part.
    """
    import matplotlib.pyplot as plt

    rows = table.reset_index().dropna(subset="silent_misses")
    silent = 1 - rows["warned"]
    rows = rows.assign(
        missed=1 - rows["coverage"],
        missed_if_silent=rows["silent_misses"]
        / silent.where(silent * rows["runs"] >= WEAK_SPOT_RUNS),
    )
    parts = dict(list(rows.groupby("paper", sort=False))) if "paper" in rows else {"": rows}
    heights = [
        0.4 * part["world"].nunique() + 0.22 * np.ceil(part["method"].nunique() / 2) + 1.2
        for part in parts.values()
    ]
    figure = plt.figure(figsize=(5.6, sum(heights)), layout="constrained")
    areas = figure.subfigures(len(parts), 1, height_ratios=heights, squeeze=False)[:, 0]
    for area, (title, part) in zip(areas, parts.items(), strict=True):
        _draw(area, part, str(title))
    return figure


def _draw(area: Any, rows: pd.DataFrame, title: str) -> None:
    worlds = rows.drop_duplicates("world").set_index("world")["undetectable"]
    axes = area.subplots(1, len(_PANELS), sharey=True, width_ratios=[1.6, 1, 1])
    is_rival = rows.drop_duplicates("method").set_index("method")["rival"]
    offsets = np.linspace(0.05, 0.35, len(is_rival))
    for position, (method, rival) in enumerate(is_rival.items()):
        own = rows[rows["method"] == method]
        height = worlds.index.get_indexer(own["world"]) + offsets[position]
        look = _look(rival, rank=(is_rival.iloc[:position] == rival).sum())
        for ax, (share, _, _) in zip(axes[:1] if rival else axes, _PANELS, strict=False):
            ax.plot(100 * own[share], height, label=literal(method), clip_on=False, **look)
    for ax, (_, heading, limit) in zip(axes, _PANELS, strict=True):
        ax.set_xscale("function", functions=(_signed_root, _signed_square))
        ax.set(
            xlim=(-0.2, 110), xticks=[0, 5, 20, 50, 100], yticks=[], ylim=(len(worlds) - 0.5, -0.5)
        )
        ax.set_title(heading, size="medium")
        ax.tick_params(axis="x", top=True, labeltop=True, labelsize="small")
        ax.spines["left"].set_visible(False)
        ax.axvline(100 * limit, **REFERENCE)
        for row in range(len(worlds)):
            ax.axhspan(row - 0.1, row + 0.5, color="0.95", zorder=-1, linewidth=0)
    # A world's name stands above its marks, so that long names do not squeeze the panels.
    axes[0].set_zorder(1)
    for row, (world, hidden) in enumerate(worlds.items()):
        name = literal(world) + (" †" if hidden else "")
        backing = {"color": "white", "pad": 0.5}
        axes[0].text(0, row - 0.28, name, va="center", size="small", bbox=backing, in_layout=False)
    area.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=2,
        title=title or None,
        title_fontproperties={"weight": "bold"},
    )


def _look(rival: bool, rank: int) -> dict[str, Any]:
    """The mark of the `rank`-th of our methods, or of their rivals."""
    colours = _RIVALS if rival else _OURS
    colour = colours[rank % len(colours)]
    return {
        "color": colour,
        "markerfacecolor": "none" if rival else colour,
        "marker": "osD^v"[rank % 5],
        "markersize": 4.5,
        "linestyle": "",
    }


def _signed_root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


def _signed_square(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.square(values)
