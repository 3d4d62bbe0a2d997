"""The one figure for stress tests."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep.core.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, literal
from econrep.replication.stress_tables import WEAK_SPOT_RATE
from econrep.replication.style import REFERENCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OURS, _RIVALS = (BLUE, GREEN, SKY), (VERMILION, ORANGE, PURPLE, GREY)
_SHARES = {"coverage": "covers, %", "warned": "warns, %", "silent_misses": "misses in\nsilence, %"}


def plot_stress(table: pd.DataFrame) -> "Figure":
    """Draw each world's coverage, warnings and silent misses.

    Our methods are filled marks, and their rivals open ones. Dashed lines are at the nominal 95%
    and at 10%, above which silent misses make a weak spot.
    A dagger marks a failure that no data could reveal.

    Parameters
    ----------
    table : pandas.DataFrame
        Some or all of the rows of `stress_table`. With several papers, each has its own panel.
    """
    import matplotlib.pyplot as plt

    rows = table.reset_index().dropna(subset="silent_misses")
    parts = dict(list(rows.groupby("paper", sort=False))) if "paper" in rows else {"": rows}
    heights = [
        0.24 * part["world"].nunique() + 0.22 * np.ceil(part["method"].nunique() / 2) + 0.9
        for part in parts.values()
    ]
    figure = plt.figure(figsize=(6.2, sum(heights)), layout="constrained")
    panels = figure.subfigures(len(parts), 1, height_ratios=heights, squeeze=False)[:, 0]
    for panel, (title, part) in zip(panels, parts.items(), strict=True):
        _draw(panel, part, str(title))
    return figure


def _draw(panel: Any, rows: pd.DataFrame, title: str) -> None:
    worlds = rows.drop_duplicates("world").set_index("world")["undetectable"]
    axes = panel.subplots(1, len(_SHARES), sharey=True)
    methods = rows.drop_duplicates("method").set_index("method")["rival"]
    offsets = np.linspace(-0.2, 0.2, len(methods)) if len(methods) > 1 else [0.0]
    for position, (method, rival) in enumerate(methods.items()):
        own, rank = rows[rows["method"] == method], (methods.iloc[:position] == rival).sum()
        colours = _RIVALS if rival else _OURS
        look = {"color": colours[rank % len(colours)], "marker": "osD^v"[rank % 5], "ms": 4.5}
        look |= {"linestyle": "", "markerfacecolor": "none" if rival else look["color"]}
        height = worlds.index.get_indexer(own["world"]) + offsets[position]
        for ax, share in zip(axes, _SHARES, strict=True):
            ax.plot(100 * own[share], height, label=literal(method), **look)
    for ax, label in zip(axes, _SHARES.values(), strict=True):
        ax.set(xlabel=label, xlim=(-6, 106), xticks=[0, 50, 100])
        for row in range(0, len(worlds), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=-1, linewidth=0)
    axes[0].axvline(95, **REFERENCE)
    axes[2].axvline(100 * WEAK_SPOT_RATE, **REFERENCE)
    names = [literal(world) + (" †" if hidden else "") for world, hidden in worlds.items()]
    axes[0].set_yticks(range(len(worlds)), names)
    axes[0].set_ylim(len(worlds) - 0.5, -0.5)
    handles, labels = axes[0].get_legend_handles_labels()
    panel.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=2,
        title=title or None,
        title_fontproperties={"weight": "bold"},
    )
