"""The one look of every figure, in the chapters and in exported files."""

from typing import Any

from econrep.core.plotting import BLACK, GREY

WIDTH = 7.2
"""Inches across the text of a page."""

PUBLISHED: dict[str, Any] = {"linestyle": "", "marker": "o", "markerfacecolor": "none"}
"""Published values are open circles, laid over our lines."""

REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.9, "zorder": 0}
"""A nominal level, a true value or zero."""

STYLE: Any = (
    "econrep.style",
    {"figure.figsize": (WIDTH, 3.6), "figure.dpi": 100, "font.size": 9.5},
)
"""For the wider figures of the appendices and of `econrep replicate`."""


def panels(columns: int, height: float, rows: int = 1, **options: Any) -> tuple[Any, Any]:
    """A figure as wide as the page, and its axes as `pyplot.subplots` gives them."""
    import matplotlib.pyplot as plt

    return plt.subplots(rows, columns, figsize=(WIDTH, height), layout="constrained", **options)


def published_handle(label: str = "published", colour: str = BLACK) -> Any:
    """The legend's entry for published values."""
    from matplotlib.lines import Line2D

    return Line2D([], [], color=colour, label=label, **PUBLISHED)
