"""The one palette (Okabe and Ito's, safe for colour-blind readers) and shared plot helpers."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The book draws a paper's proposal in BLUE, the usual method in VERMILION, and published in BLACK.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#8C8C8C"
BLACK = "#222222"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY, BLACK)
SEQUENTIAL = "Blues"
DIVERGING = "RdBu_r"


def axes_or_new(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.0)) -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def literal(label: object) -> str:
    """Keep matplotlib from reading the dollar signs in a user's label as mathematics."""
    return str(label).replace("$", r"\$")
