"""Plots of a fitted filter."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from econrep.core.checks import from_polars
from econrep.core.errors import InputError, first_few
from econrep.core.plotting import DIVERGING, GREY, axes_or_new
from econrep.filtering.results import FilterResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_spatial_component(result: FilterResult, coords: Any, ax: "Axes | None" = None) -> "Axes":
    """Map the fitted spatial component, which is E times gamma in equation 4.3 of the chapter.

    Parameters
    ----------
    result : FilterResult
        From any of the filters.
    coords : GeoDataFrame, GeoSeries, DataFrame or array
        The places' polygons or points, or two columns of coordinates. pandas objects are matched
        by index, and others by position.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.filtering import stepwise_z
    >>> fit = stepwise_z("log(CMEDV) ~ 1", datasets.boston(), datasets.boston_weights())
    >>> ax = plot_spatial_component(fit, datasets.outlines("boston"))
    """
    if not isinstance(result, FilterResult):
        raise InputError("Only mi_lasso, cv_lasso and stepwise_z fit a spatial component to plot.")
    component = result.spatial_component
    places = _matched(coords, component.index)
    limit = np.abs(component).max() or 1.0
    look = {"cmap": DIVERGING, "clim": (-limit, limit), "edgecolors": GREY, "linewidths": 0.3}
    ax = axes_or_new(ax, (6.0, 4.8))
    if isinstance(places, pd.DataFrame):
        marks = _draw_points(ax, places.to_numpy(dtype=float), component.to_numpy(), look)
        if isinstance(from_polars(coords), pd.DataFrame):
            ax.set(xlabel=places.columns[0], ylabel=places.columns[1])
    else:
        marks = _draw_polygons(ax, places, component.to_numpy(), look)
    ax.set_aspect("equal")
    ax.figure.colorbar(marks, ax=ax, label="spatial component, in units of the outcome", shrink=0.8)
    return ax


def _matched(coords: Any, index: pd.Index) -> Any:
    """One row for each of `index`: a GeoSeries of polygons, or a DataFrame of coordinates."""
    is_geometry = hasattr(coords, "geom_type")
    places = coords.geometry if is_geometry else pd.DataFrame(from_polars(coords))
    if isinstance(coords, pd.DataFrame | pd.Series) and not places.index.equals(index):
        if len(absent := index.difference(places.index)):
            raise InputError(f"coords lacks the rows {first_few(absent)}.")
        places = places.loc[index]
    if len(places) != len(index) or not (is_geometry or places.shape[1] == 2):
        raise InputError(
            f"coords must have a geometry or two columns, and one row for each of the "
            f"{len(index):,} places in the fit; its shape is {places.shape}."
        )
    if not is_geometry:
        return places
    if places.geom_type.eq("Point").all():
        return places.get_coordinates()
    if (odd := ~places.geom_type.isin(["Polygon", "MultiPolygon"]) | places.is_empty).any():
        raise InputError(f"coords has no polygon in the rows {first_few(places.index[odd])}.")
    return places


def _draw_points(ax: "Axes", points: np.ndarray, values: np.ndarray, look: dict[str, Any]) -> Any:
    order = np.argsort(np.abs(values))  # the strongest are drawn last, on top
    east, north = points[order].T
    return ax.scatter(east, north, c=values[order], s=np.clip(12_000 / len(values), 2, 60), **look)


def _draw_polygons(ax: "Axes", shapes: Any, values: np.ndarray, look: dict[str, Any]) -> Any:
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    patches = []
    for shape in shapes.normalize():  # holes must wind against their shells
        parts = getattr(shape, "geoms", [shape])
        rings = [ring for part in parts for ring in (part.exterior, *part.interiors)]
        paths = [Path(np.asarray(ring.coords)[:, :2], closed=True) for ring in rings]
        patches.append(PathPatch(Path.make_compound_path(*paths)))
    polygons = ax.add_collection(PatchCollection(patches, array=values, **look))
    ax.autoscale_view()
    return polygons
