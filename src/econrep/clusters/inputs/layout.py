"""Placing the rows in space and time, and choosing a route that is within the size limits."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from econrep.clusters.inputs.places import (
    MAX_PLACES,
    coordinate_names,
    longitude_first,
    places_from_coordinates,
    places_from_matrix,
)
from econrep.clusters.inputs.problem import Problem
from econrep.clusters.numerics.layout import Layout
from econrep.clusters.numerics.working_model import dummy_count
from econrep.core.checks import check_choice, check_size, from_polars
from econrep.core.errors import InputError, warn
from econrep.core.times import Step, time_codes

MAX_CLUSTERS = 50
_DEFAULT_MAX_CLUSTERS = 30
_LARGE_MAP_KS = (*range(2, 9), 10, 12, 14, 17, 20, 25, 30, 40)
_LARGEST_EXACT = 1_500
_MAX_PERIODS = 5_000
_MAX_ENTRIES = 100_000_000
_MAX_SWEPT = 10_000_000


def location_names(
    coords: Any, metric: str, distances: Any, entity: Hashable | None, approximate: bool | None
) -> list[Hashable]:
    """The columns of coordinates; none if there is a matrix of distances."""
    check_choice("metric", metric, ("euclidean", "great_circle"))
    if (coords is None) == (distances is None):
        raise InputError(
            "Say where the rows are with either coords or distances, but not both. For a "
            "GeoDataFrame, put data.centroid.x and data.centroid.y in columns and name those."
        )
    if coords is None:
        if approximate:
            raise InputError("approximate=True needs coords. With distances, leave it out.")
        return []
    if entity is not None:
        raise InputError("entity matches rows to a distance matrix. With coords, leave it out.")
    names = coordinate_names(from_polars(coords))
    return longitude_first(names) if metric == "great_circle" else names


def read_layout(
    problem: Problem,
    coordinates: pd.DataFrame | None,
    metric: str,
    distances: Any,
    entity: Hashable | None,
    time: Hashable | None,
    step: Step,
    nugget: bool,
) -> Layout:
    """Place each row, by its `coordinates` or else by `distances`."""
    if coordinates is not None:
        places, place = places_from_coordinates(coordinates.to_numpy(), list(coordinates), metric)
    else:
        places, place = places_from_matrix(problem, distances, entity)
    layout = Layout(places, place, _clock(problem, time, step), bool(nugget))
    if layout.periods == 1 and len(place) > len(places) and _absorbs_places(problem, layout):
        warn(
            "The rows were taken to be of one period, in which the fixed effects absorb every "
            "difference between places. If this is a panel, name its periods with time=."
        )
    return layout


def _clock(problem: Problem, time: Hashable | None, step: Step) -> np.ndarray:
    if time is None:
        if step is not None:
            raise InputError("step describes the time column. Name that column with time=.")
        return np.zeros(len(problem.rows), dtype=int)
    period, _, clock = time_codes(problem.column(time), step)
    return clock[period]


def _absorbs_places(problem: Problem, layout: Layout) -> bool:
    """Whether the controls fit an arbitrary level for each place."""
    by_place = np.random.default_rng(0).standard_normal(len(layout.places))
    levels = problem.roots * by_place[layout.place]
    return bool(np.linalg.norm(problem.regression.net(levels)) < 1e-8 * np.linalg.norm(levels))


def plan_route(
    problem: Problem,
    layout: Layout,
    max_clusters: int | None,
    draws: int,
    refine: bool,
    approximate: bool | None,
) -> tuple[list[int], bool]:
    """The k to try, and whether to take the route for large maps. Refuses what is too large."""
    nobs, places = len(layout.place), len(layout.places)
    dummies = dummy_count(problem.regression.effects, layout)
    if approximate is None:
        order = _LARGEST_EXACT if refine else MAX_PLACES
        entries = _MAX_ENTRIES // 20 if refine else _MAX_ENTRIES
        is_large = layout.order > order or nobs * dummies > entries
        approximate = is_large and layout.places.given is None

    usual = min(int(np.ceil(np.cbrt(nobs) - 1e-9)), _DEFAULT_MAX_CLUSTERS)
    most = min(max_clusters or usual, places)
    ks = [k for k in range(2, most) if k in _LARGE_MAP_KS or not approximate] + [most]

    check_size(layout.periods, _MAX_PERIODS, "periods")
    if approximate:
        check_size(places * layout.periods, _MAX_SWEPT, "locations times periods")
    else:
        what = "locations" if layout.order == places else "pairs of a location and a period"
        check_size(layout.order, MAX_PLACES, f"{what} for the exact route")
        check_size(dummies, _MAX_ENTRIES // nobs, "fixed effects for the exact route")
    longest = _MAX_ENTRIES // (1 + 2 * sum(ks))
    check_size(nobs, longest, f"rows, with max_clusters={most}")
    check_size(draws, longest, f"draws, with max_clusters={most}")
    return ks, approximate
