"""Plots of a learned partition and of its calibration."""

from typing import TYPE_CHECKING

import numpy as np

from econrep.clusters.results import LearnedClustersResult
from econrep.core.checks import check_choice
from econrep.core.errors import InputError
from econrep.core.plotting import BLUE, GREEN, GREY, PALETTE, PURPLE, axes_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"CCE": GREEN, "IM": BLUE, "CRS": PURPLE}
MARKERS = {"CCE": "s", "IM": "o", "CRS": "^"}
_SHAPES = "os^DvP*"


def plot_partition(
    result: LearnedClustersResult, k: int | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Map the partition into `k` clusters: by default, the one that IM chose.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.clusters import learned_clusters, plot_partition
    >>> fit = learned_clusters("PRICE ~ NROOM", datasets.baltimore(), "NROOM", ["X", "Y"])
    >>> plot_partition(fit, 4).get_title(loc="left")
    '4 clusters'
    """
    points = result._coordinates
    if points is None or points.shape[1] < 2:
        raise InputError("A map needs two coords. Plot result.partitions on a map of your own.")
    k = int(result.tidy().loc["IM", "k"]) if k is None else k
    check_choice("k", k, list(result.partitions.columns))
    ax = axes_or_new(ax, (5.0, 4.4))
    x, y = points.to_numpy().T[:2]
    if result._metric == "great_circle":
        x = min(x, x % 360, (x + 180) % 360 - 180, key=lambda lon: np.ptp(lon).round(6))
    size = float(np.clip(6000 / len(points.drop_duplicates()), 2, 24))
    for cluster in range(k):
        rows = result.partitions[k].to_numpy() == cluster
        colour, shape = PALETTE[cluster % len(PALETTE)], _SHAPES[cluster % len(_SHAPES)]
        ax.scatter(x[rows], y[rows], s=size, color=colour, marker=shape, linewidths=0)
    stretch = np.cos(np.radians(y.mean())) if result._metric == "great_circle" else 1.0
    ax.set_aspect(1 / max(stretch, 0.1))
    ax.set(xlabel=literal(points.columns[0]), ylabel=literal(points.columns[1]))
    ax.set_title(f"{k} clusters", loc="left")
    return ax


def plot_size(result: LearnedClustersResult, ax: "Axes | None" = None) -> "Axes":
    """Plot each test's simulated size at its usual critical value against k.

    Where a line is above the dashed nominal level, calibration lowers that test's level.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.clusters import learned_clusters, plot_size
    >>> fit = learned_clusters("PRICE ~ NROOM", datasets.baltimore(), "NROOM", ["X", "Y"])
    >>> plot_size(fit).get_ylabel()
    'simulated size before calibration'
    """
    ax = _against_k(result, "usual_size", "simulated size before calibration", ax)
    ax.axhline(result.alpha, color=GREY, linestyle="--", linewidth=0.9, zorder=0)
    return ax


def plot_power(result: LearnedClustersResult, ax: "Axes | None" = None) -> "Axes":
    """Plot each test's simulated power at its calibrated level against k, ringing the k chosen.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.clusters import learned_clusters, plot_power
    >>> fit = learned_clusters("PRICE ~ NROOM", datasets.baltimore(), "NROOM", ["X", "Y"])
    >>> plot_power(fit).get_ylabel()
    'simulated power after calibration'
    """
    ax = _against_k(result, "power", "simulated power after calibration", ax)
    for method, k in result.tidy()["k"].items():
        power = result.calibration["power"][method, k]
        ax.scatter(k, power, s=150, facecolors="none", edgecolors=COLOURS[method], clip_on=False)
    return ax


def _against_k(result: LearnedClustersResult, column: str, label: str, ax: "Axes | None") -> "Axes":
    from matplotlib.ticker import MaxNLocator

    ax = axes_or_new(ax)
    for method, colour in COLOURS.items():
        values = result.calibration[column][method]
        ax.plot(values, color=colour, marker=MARKERS[method], label=method, clip_on=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="number of clusters, k", ylabel=label, ylim=(0, None))
    ax.legend(frameon=False)
    return ax
