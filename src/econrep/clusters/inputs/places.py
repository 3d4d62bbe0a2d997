"""Reading coordinates or distances into distinct places, in an order of their own."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from econrep.clusters.inputs.problem import Problem
from econrep.clusters.numerics.layout import Places, same_groups
from econrep.core.checks import as_floats, check_size, sorted_codes
from econrep.core.errors import InputError, first_few, warn
from econrep.core.linalg import check_scale
from econrep.core.weights import (
    columns_like_rows,
    row_positions,
    square_from_polars,
    weight_positions,
)

MAX_PLACES = 20_000
_LONGITUDE, _LATITUDE = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}
_FROM_GEOMETRY = "Put data.centroid.x and data.centroid.y in columns and name those."


def coordinate_names(coords: Any) -> list[Hashable]:
    names = (
        list(coords) if isinstance(coords, Iterable) and not isinstance(coords, str) else [coords]
    )
    values = isinstance(coords, pd.DataFrame) or getattr(coords, "ndim", 1) > 1
    values |= isinstance(coords, pd.Series) and coords.dtype.kind == "f"
    if values or not names or any(n is None or not isinstance(n, Hashable) for n in names):
        raise InputError("coords must name columns of the data, such as ['x', 'y'].")
    if hasattr(names[0], "geom_type"):
        raise InputError(f"coords must name columns of numbers. {_FROM_GEOMETRY}")
    if len(set(names)) < len(names):
        raise InputError(f"coords names a column twice: {first_few(names)}.")
    return names


def read_coordinates(problem: Problem, names: list[Hashable]) -> np.ndarray:
    for name in names:
        if problem.frame[name].dtype.name == "geometry":
            raise InputError(f"{name!r} holds shapes, not numbers. {_FROM_GEOMETRY}")
    points = np.column_stack([as_floats(problem.column(name), name) for name in names])
    check_scale(points, tuple(names))
    return points


def longitude_first(names: list[Hashable]) -> list[Hashable]:
    return names[::-1] if _named_as_degrees(names[::-1]) else names


def warn_of_degrees(points: np.ndarray, names: list[Hashable], remedy: str) -> None:
    """Warn if degrees, taken as planar, tear the map apart or stretch it by more than a tenth."""
    if len(names) != 2:
        return
    lon, lat = points.T if longitude_first(names) == names else points.T[::-1]
    named = _named_as_degrees(longitude_first(names))
    if np.abs(lat).max() > 90 or np.abs(lon).max() > 360:
        return
    # Whatever their names, values that come close to both -180 and 180 and stop there are degrees.
    at_date_line = -180 <= lon.min() < -170 and 170 < lon.max() <= 180
    if at_date_line or (named and np.ptp(lon) > 180):
        fault = "puts neighbours on either side of the map's edge 360 degrees apart"
    elif named and np.abs(lat).max() > 25:
        fault = "overstates distances from east to west"
    else:
        return
    warn(f"The coordinates were taken as planar, which {fault}. If they are degrees, {remedy}.")


def _named_as_degrees(names: list[Hashable]) -> bool:
    words = [set(re.findall("[a-z]+", str(name).lower())) for name in names]
    return len(names) == 2 and bool(words[0] & _LONGITUDE and words[1] & _LATITUDE)


def places_from_coordinates(
    points: np.ndarray, names: list[Hashable], metric: str
) -> tuple[Places, np.ndarray]:
    """The distinct places, and each row's position among them."""
    on_globe = metric == "great_circle"
    if on_globe:
        points = _on_unit_sphere(points, names)
    else:
        warn_of_degrees(points, names, "pass metric='great_circle'")
    distinct, place = np.unique(points + 0.0, axis=0, return_inverse=True)
    _check_several(len(distinct))
    return Places(distinct, on_globe), place


def _on_unit_sphere(degrees: np.ndarray, names: list[Hashable]) -> np.ndarray:
    if len(names) != 2:
        raise InputError("metric='great_circle' needs coords=[longitude, latitude].")
    for name, values, limit in zip(names, degrees.T, (360, 90), strict=True):
        if np.abs(values).max() > limit:
            raise InputError(
                f"{name!r} goes beyond ±{limit} degrees. With metric='great_circle', coords must "
                "be longitude and then latitude; projected coordinates need metric='euclidean'."
            )
    lon, lat = np.radians(degrees).T
    # Rounding makes one place of longitudes 180 and -180, and of each pole.
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)].round(13)


def places_from_matrix(
    problem: Problem, given: Any, entity: Hashable | None
) -> tuple[Places, np.ndarray]:
    """The same from a user's matrix, in which places no distance apart become one."""
    given = square_from_polars(given)
    try:
        shape = np.shape(given)
    except ValueError:
        raise InputError("distances must be a square matrix; its rows differ in length.") from None
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"distances must be a square matrix; its shape is {shape}.")
    check_size(shape[0], MAX_PLACES, "locations in distances (with coords there may be more)")
    _check_several(shape[0])
    labels = given.index if isinstance(given, pd.DataFrame) else None
    matrix = _checked_matrix(given)
    try:
        position = _matrix_rows(problem, labels, len(matrix), entity)
    except InputError as error:
        raise InputError(str(error).replace("weights", "distances")) from None
    used, place = np.unique(position, return_inverse=True)
    first = _first_at_same_place(matrix, used, labels)
    kept, place = np.unique(used[first[place]], return_inverse=True)
    _check_several(len(kept))
    # Sorting by remoteness frees the answer from the matrix's order; the outcome breaks ties.
    remoteness = np.array([np.sort(matrix[row, kept]).sum() for row in kept])
    highest = np.full(len(kept), -np.inf)
    np.maximum.at(highest, place, problem.y[:, 0])
    order = np.lexsort([highest, (remoteness / remoteness.max()).round(10)])
    distances = matrix[np.ix_(kept[order], kept[order])]
    places = Places(np.empty((len(kept), 0)), given=(distances + distances.T) / 2)
    return places, np.argsort(order)[place]


def _first_at_same_place(
    matrix: np.ndarray, used: np.ndarray, labels: pd.Index | None
) -> np.ndarray:
    """For each of the `used` rows, the first of them that a chain of zeros leads back to."""
    first = np.array([np.argmax(matrix[row, used] == 0) for row in used])
    slack = 0.1 * matrix.max()  # distances may have been rounded
    for i in np.flatnonzero(first != np.arange(len(used))):
        pair = used[[first[i], i]]
        if np.ptp(matrix[np.ix_(pair, used)], axis=0).max() > slack:
            raise InputError(
                f"distances is zero between {first_few(pair if labels is None else labels[pair])}, "
                "but they lie at different distances from other places. It must hold the distance "
                "of every pair; a weights matrix, with 0 for no link, will not do."
            )
        first[i] = first[first[i]]
    return first


def _matrix_rows(
    problem: Problem, labels: pd.Index | None, size: int, entity: Hashable | None
) -> np.ndarray:
    if labels is None:
        # An unlabelled matrix covers the whole table, incomplete rows included.
        if entity is None:
            return weight_positions(None, size, problem.frame.index)[problem.rows]
        codes, ids = sorted_codes(problem.frame[entity])
        return weight_positions(None, size, ids)[codes[problem.rows]]
    if entity is None:
        return row_positions(labels, problem.frame, problem.rows, "distances", "entity")
    codes, ids = sorted_codes(problem.column(entity))
    return weight_positions(labels, size, ids)[codes]


def _checked_matrix(given: Any) -> np.ndarray:
    if isinstance(given, pd.DataFrame):
        given = columns_like_rows(given, "distances")
    try:
        matrix = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError("distances must be a dense array or DataFrame of numbers.") from None
    if not np.isfinite(matrix).all() or matrix.min() < 0:
        raise InputError("distances has missing, infinite or negative entries. Correct them.")
    if np.diag(matrix).max() > 1e-6 * matrix.max():
        raise InputError("distances must have zeros on its diagonal.")
    if np.diag(matrix).any():  # rounding, as the arccosine formula leaves
        matrix = matrix.copy()
        np.fill_diagonal(matrix, 0)
    if np.abs(matrix - matrix.T).max() > 1e-6 * matrix.max():
        raise InputError("distances must be symmetric. Average it with its transpose.")
    return matrix


def name_places(problem: Problem, place: np.ndarray, which: np.ndarray) -> str:
    """List places for a message, by a column that labels each place once, or else by their rows."""
    rows = np.flatnonzero(np.isin(place, which))
    for name in problem.labelling_columns:
        codes = pd.factorize(problem.column(name))[0]
        if codes.min() >= 0 and same_groups(codes, place):
            return first_few(sorted(problem.column(name).iloc[rows].unique(), key=str))
    return f"those of rows {first_few(problem.frame.index[problem.rows[rows]])}"


def _check_several(places: int) -> None:
    if places < 2:
        raise InputError("Every row is at the same place, so there are no clusters to learn.")
