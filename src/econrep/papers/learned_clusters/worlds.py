"""The stress test's data sets. In each the target has no effect, so every rejection is false.

Each has the outcome `y`, the target `d` and the coordinates `east` and `north`. A sample's `given`
holds the call's formula and options, the rivals' matrix of controls, and the effect for power.
"""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from econrep import datasets
from econrep.papers.learned_clusters import fields
from econrep.papers.learned_clusters.rivals import decay, range_for
from econrep.replication.stress import Sample

COORDS = ["east", "north"]
# Power is against an effect, of either sign, that moves the outcome by this many of its standard
# deviations for one of the target's, both net of the controls.
EFFECT = 0.3
_ERROR_CORRELATION = 0.10
_REMOTE_STATES = [[-152.3, 64.1], [-156.4, 20.3]]  # Alaska and Hawaii


def draw(settings: Mapping[str, Any], rng: np.random.Generator) -> Sample:
    options = dict(settings)
    kind, districts = options.pop("kind"), options.pop("districts", None)
    if kind == "paper":
        return _papers_design(rng, districts, **options)
    return (_states if kind == "states" else _tracts)(rng, **options)


def _tracts(
    rng: np.random.Generator,
    reach: float = 0.05,
    real: str = "",
    noise: float = 0.0,
    controls: int = 0,
    first_stage: float = 0.0,
    weighted: bool = False,
    confounding: float = 0.0,
    trend: float = 0.0,
    events: float = 0.0,
    long_tails: bool = False,
) -> Sample:
    """Every fourth Boston tract, and an invented target whose places correlate `reach` on average.

    The outcome is a fresh field plus `noise`, unless `real` makes the "outcome" the log house value
    or the "target" pollution. A `first_stage` slope makes the target endogenous, with two
    instruments. `trend` is both variables' rise over a standard deviation of `east`. With `events`,
    both are 1 in that share of places and otherwise 0. The weights are log-normal, and larger in
    some parts of the map.
    """
    tracts = _boston()
    points, n = tracts[["x", "y"]].to_numpy(), len(tracts)
    u, v, spread = _fields(points, _ERROR_CORRELATION, 3, rng)
    d, z1, z2, *x = _fields(points, reach, 3 + controls, rng)
    y = (u + noise * rng.standard_normal(n)) / np.hypot(1, noise)
    if real == "outcome":
        y = np.log(tracts["CMEDV"].to_numpy())
    if real == "target":
        d = tracts["NOX"].to_numpy()
    if first_stage:
        d = first_stage * (z1 + z2) + 0.8 * u + 0.6 * v
    if events:
        y, d = (1.0 * (values < ndtri(events)) for values in (y, d))
    if long_tails:
        y, d = np.exp(y), np.exp(d)
    slope = trend * (points[:, 0] - points[:, 0].mean()) / points[:, 0].std()
    columns = {"y": y + sum(x) + slope, "d": d + sum(x) / 2 + confounding * u + slope}
    columns |= {"z1": z1, "z2": z2, "w": np.exp(spread + rng.standard_normal(n))}
    options = {"instrument": ["z1", "z2"]} if first_stage else {}
    return _sample(points, columns, x, **options, weights="w" if weighted else None)


def _states(
    rng: np.random.Generator,
    remote: bool = False,
    treated: int = 0,
    adjacent: bool = False,
    common: float = 0.0,
) -> Sample:
    """The states' real log income per head in four years, with state and year effects.

    The target is a field drawn afresh each year, or a policy in `treated` states from a random
    year. `remote` adds Alaska and Hawaii, with invented incomes that vary as much as the others'.
    With `common`, the outcome is invented too, both variables get yearly shocks of that standard
    deviation, and the regression has no year effects.
    """
    points, y = _state_incomes()
    periods = y.shape[1]
    if remote:
        spread = (y - y.mean(axis=0)).std(axis=1, ddof=1).mean()
        points = np.vstack([points, _planar(np.array(_REMOTE_STATES))])
        y = np.vstack([y, y.mean(axis=0) + spread * rng.standard_normal((2, periods))])
    n = len(points)
    if treated:
        gaps = np.linalg.norm(points - points[rng.integers(n)], axis=1)
        chosen = (np.argsort(gaps) if adjacent else rng.permutation(n))[:treated]
        d = np.zeros(y.shape)
        d[chosen, rng.integers(1, periods) :] = 1
    else:
        d = _fields(points, 0.05, periods, rng).T
    if common:
        y = _fields(points, 0.05, periods, rng).T + common * rng.standard_normal(periods)
        d = d + common * rng.standard_normal(periods)
    state, year = np.indices(y.shape).reshape(2, -1)
    columns = {"y": y.ravel(), "d": d.ravel(), "state": state, "year": year}
    effects = ["state"] if common else ["state", "year"]
    return _sample(points[state], columns, [], effects, time="year")


def _papers_design(
    rng: np.random.Generator, points: np.ndarray, errors: str, regressor_seed: int
) -> Sample:
    """The paper's OLS design under one draw of its regressors, on its own map."""
    root, regressors = _fixed_design(points.tobytes(), errors, regressor_seed)
    place, period = np.indices((len(points), fields.PERIODS)).reshape(2, -1)
    columns = {"y": root @ rng.standard_normal(len(root)), "d": regressors[:, 0], "year": period}
    return _sample(points[place], columns, list(regressors.T[1:]), time="year")


def _sample(
    points: np.ndarray,
    columns: Mapping[str, np.ndarray],
    controls: list[np.ndarray],
    effects: list[str] | None = None,
    **options: Any,
) -> Sample:
    named = {f"x{j}": values for j, values in enumerate(controls)}
    data = pd.DataFrame({**columns, **named, "east": points[:, 0], "north": points[:, 1]})
    formula = " + ".join(["y ~ d", *named])
    if effects:
        formula += f" | {' + '.join(effects)}"
    dummies = [np.eye(columns[name].max() + 1)[columns[name]] for name in effects or []]
    matrix = np.column_stack([np.ones(len(data)), *controls, *dummies])
    both = np.column_stack([columns["y"], columns["d"]])
    spread_y, spread_d = (both - matrix @ np.linalg.lstsq(matrix, both)[0]).std(axis=0)
    effect = EFFECT * spread_y / spread_d if spread_d else np.nan
    given = {"formula": formula, "options": options, "controls": matrix, "effect": effect}
    return Sample(data, 0.0, given)


def _fields(
    points: np.ndarray, correlation: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(count, N) independent fields of unit variance, with this mean correlation over the map."""
    return rng.standard_normal((count, len(points))) @ _field_root(points.tobytes(), correlation).T


@cache
def _field_root(coordinates: bytes, correlation: float) -> np.ndarray:
    points = np.frombuffer(coordinates).reshape(-1, 2)
    distances = cdist(points, points)
    return np.linalg.cholesky(decay(distances, range_for(distances, correlation)))


@lru_cache(maxsize=1)
def _fixed_design(coordinates: bytes, errors: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    points = np.frombuffer(coordinates).reshape(-1, 2)
    return fields.error_root(points, errors), fields.regressors(points, seed)


@cache
def _boston() -> pd.DataFrame:
    return datasets.boston()[::4]


@cache
def _state_incomes() -> tuple[np.ndarray, np.ndarray]:
    """The states' centres, and their log incomes in every seventh year from 1981 to 2002."""
    income = datasets.us_income().pivot(index="state", columns="year", values="income")
    centres = [shape.centroid for shape in datasets.outlines("us_states").geometry[income.index]]
    degrees = np.array([[centre.x, centre.y] for centre in centres])
    return _planar(degrees), np.log(income[[1981, 1988, 1995, 2002]].to_numpy())


def _planar(degrees: np.ndarray) -> np.ndarray:
    """Shrink degrees of longitude to their length at the country's middle latitude."""
    return degrees * [np.cos(np.radians(39)), 1]
