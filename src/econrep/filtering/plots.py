"""Plots of a fitted filter."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, first_few
from econrep.core.plotting import DIVERGING, GREY, axes_or_new
from econrep.filtering.results import FilterResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_spatial_component(result: FilterResult, coords: Any, ax: "Axes | None" = None) -> "Axes":
    """Map the fitted spatial component.

    Parameters
    ----------
    result : FilterResult
        From any of the filters.
    coords : pandas.DataFrame or array
        Two columns of coordinates. A DataFrame is matched by index, an array by position.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.filtering import mi_lasso
    >>> tracts = datasets.boston()
    >>> fit = mi_lasso("log(CMEDV) ~ RM", tracts, datasets.boston_weights())
    >>> ax = plot_spatial_component(fit, tracts[["x", "y"]])
    """
    component = result.spatial_component
    points = pd.DataFrame(coords)
    if isinstance(coords, pd.DataFrame) and not points.index.equals(component.index):
        absent = component.index.difference(points.index)
        if len(absent):
            raise InputError(f"coords lacks the rows {first_few(absent)}.")
        points = points.loc[component.index]
    if points.shape != (len(component), 2):
        raise InputError(
            f"coords must have two columns and one row for each of the {len(component):,} places "
            f"in the fit; its shape is {points.shape}."
        )
    ax = axes_or_new(ax, (6.0, 4.8))
    limit = np.abs(component).max() or 1.0
    order = np.argsort(np.abs(component.to_numpy()))  # the strongest are drawn last, on top
    east, north = points.to_numpy(dtype=float)[order].T
    dots = ax.scatter(
        east,
        north,
        c=component.to_numpy()[order],
        s=np.clip(12_000 / len(component), 2, 60),
        cmap=DIVERGING,
        vmin=-limit,
        vmax=limit,
        edgecolors=GREY,
        linewidths=0.3,
    )
    if isinstance(coords, pd.DataFrame):
        ax.set(xlabel=points.columns[0], ylabel=points.columns[1])
    ax.set_aspect("equal")
    ax.figure.colorbar(dots, ax=ax, label="spatial component, in units of the outcome", shrink=0.8)
    return ax
