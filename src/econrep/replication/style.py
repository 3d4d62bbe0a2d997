"""The one look of every figure, in the chapters and in exported files."""

from typing import Any

from cycler import cycler

from econrep.core.plotting import BLACK, GREY, PALETTE, SEQUENTIAL

WIDTH = 7.2
"""Inches across the text of a page."""

PUBLISHED: dict[str, Any] = {"linestyle": "", "marker": "o", "markerfacecolor": "none"}
"""Published values are open circles, laid over our lines."""

REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.9, "zorder": 0}
"""A nominal level, a true value or zero."""

RC: dict[Any, Any] = {
    "figure.figsize": (WIDTH, 3.6),
    "figure.dpi": 100,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "font.size": 9.5,
    "text.color": BLACK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "image.cmap": SEQUENTIAL,
    "pdf.fonttype": 42,
}


def panels(columns: int, height: float, rows: int = 1, **options: Any) -> tuple[Any, Any]:
    """A figure as wide as the page, and its axes as `pyplot.subplots` gives them."""
    import matplotlib.pyplot as plt

    return plt.subplots(rows, columns, figsize=(WIDTH, height), layout="constrained", **options)


def published_handle(label: str = "published", colour: str = BLACK) -> Any:
    """The legend's entry for published values."""
    from matplotlib.lines import Line2D

    return Line2D([], [], color=colour, label=label, **PUBLISHED)
