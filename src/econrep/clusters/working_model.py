"""The model that calibration simulates: fitted to all rows, or on a large map to a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from econrep.clusters.covariance import (
    Covariance,
    RowCells,
    joint_mapped_covariance,
    mapped_covariance,
)
from econrep.clusters.effects import FixedEffects
from econrep.clusters.fitting import fit_covariance
from econrep.clusters.likelihood import Absorbed
from econrep.clusters.places import Places
from econrep.clusters.problem import Problem
from econrep.clusters.regression import Regression
from econrep.core.errors import InputError

# The order of the matrix that a sample's likelihood factorises.
_SAMPLE = 1_200
_FEWEST_PLACES = 60
_PATCH = 4
_SAMPLED_LEVELS = 600


@dataclass(frozen=True, eq=False)
class Observed:
    """Each row's position in `places` and its time in steps. `nugget` gives each its own noise.

    It tells the `layout`'s size without building it, which takes every distance.
    """

    places: Places
    place: np.ndarray
    clock: np.ndarray
    nugget: bool = False

    @cached_property
    def period(self) -> np.ndarray:
        return np.unique(self.clock, return_inverse=True)[1]

    @cached_property
    def periods(self) -> int:
        return int(self.period.max()) + 1

    @cached_property
    def cells(self) -> int:
        return len(np.unique(self.period * len(self.places) + self.place))

    @property
    def separable(self) -> bool:
        return not self.nugget and len(self.place) == self.cells == len(self.places) * self.periods

    @property
    def order(self) -> int:
        """Of the matrix that the exact likelihood factorises."""
        return len(self.places) if self.separable else self.cells

    @cached_property
    def layout(self) -> RowCells:
        return RowCells(self.places.distances, self.place, self.clock, self.nugget)

    def gaps_between_neighbours(self) -> np.ndarray:
        from scipy.spatial import KDTree

        if self.places.given is not None:
            return self.layout.nearest
        points = self.places.points
        return self.places.along_surface(KDTree(points).query(points, 2)[0][:, 1])

    def subset(self, rows: np.ndarray) -> "Observed":
        used, place = np.unique(self.place[rows], return_inverse=True)
        repeats = self.cells < len(self.place)
        return Observed(self.places.subset(used), place, self.clock[rows], self.nugget or repeats)


class WorkingModel(NamedTuple):
    """The fitted covariances, and the one that they give the mapped errors."""

    mapped: np.ndarray
    errors: Covariance
    first_stage: Covariance | None = None
    correlation: float | None = None
    slope: float = 1.0


def fit_working_model(
    problem: Problem,
    observed: Observed,
    matrix: np.ndarray,
    try_nugget: bool,
    approximate: bool,
    advance: Callable[[float], object] = lambda share: None,
) -> WorkingModel:
    """Fit the errors of each equation, and find the covariance of `matrix` times them.

    The model describes the errors before weighting. `advance` is told each share of the work.
    """
    regression = problem.regression
    residuals, slope = regression.residuals(problem.y, problem.d), np.ones(1)
    if problem.instruments:
        slope, first_stage = regression.first_stage(problem.d)
        residuals = np.hstack([residuals, first_stage])
    if (problem.roots != 1).any():
        residuals, matrix = residuals / problem.roots[:, None], matrix * problem.roots

    fitted = observed
    if approximate:
        rows = _sample_rows(observed, regression.effects)
        problem, fitted, residuals = problem.subset(rows), observed.subset(rows), residuals[rows]
    basis, absorbed = _regressors(problem, fitted)
    models = [fit_covariance(fitted.layout, basis, e, absorbed, try_nugget) for e in residuals.T]
    advance(0.4)

    if approximate:
        mapped, correlation = _approximate(matrix, observed, fitted, models, residuals, advance)
    elif problem.instruments:
        mapped, correlation = joint_mapped_covariance(matrix, fitted.layout, models, residuals)
    else:
        mapped, correlation = mapped_covariance(matrix, fitted.layout, models[0]), None
    first_stage_model = models[1] if problem.instruments else None
    return WorkingModel(mapped, models[0], first_stage_model, correlation, slope.item())


def dummy_count(effects: FixedEffects | None, observed: Observed) -> int:
    """The columns that the exact likelihood needs for the fixed effects."""
    return sum(int(codes.max()) + 1 for codes in _sort_effects(effects, observed)[1])


def _approximate(
    matrix: np.ndarray,
    observed: Observed,
    sample: Observed,
    models: list[Covariance],
    residuals: np.ndarray,
    advance: Callable[[float], object],
) -> tuple[np.ndarray, float | None]:
    from econrep.clusters.vecchia import sparse_mapped_covariance

    where = observed.places, observed.place, observed.clock
    mapped = sparse_mapped_covariance(matrix, *where, models, lambda share: advance(0.6 * share))
    if len(models) == 1:
        return mapped, None
    no_maps = np.zeros((1, len(residuals)))
    correlation = joint_mapped_covariance(no_maps, sample.layout, models, residuals)[1]
    mapped[: len(matrix), len(matrix) :] *= correlation
    mapped[len(matrix) :, : len(matrix)] *= correlation
    return mapped, correlation


def _sort_effects(
    effects: FixedEffects | None, observed: Observed
) -> tuple[Absorbed, list[np.ndarray]]:
    """Those that a balanced panel's likelihood absorbs, and the codes of the others."""
    places, periods, others = False, False, []
    for codes in effects.codes if effects else ():
        if observed.separable and _same_groups(codes, observed.place):
            places = True
        elif observed.separable and _same_groups(codes, observed.period):
            periods = True
        else:
            others.append(codes)
    return Absorbed(places, periods), others


def _same_groups(first: np.ndarray, second: np.ndarray) -> bool:
    pairs = len(np.unique(second * (first.max() + 1) + first))
    return pairs == len(np.unique(first)) == len(np.unique(second))


def _regressors(problem: Problem, observed: Observed) -> tuple[np.ndarray, Absorbed]:
    """A basis of the unweighted exogenous regressors, net of what the likelihood absorbs."""
    regression, n = problem.regression, len(problem.roots)
    columns = [regression.controls] if problem.instruments else [regression.controls, problem.d]
    columns = [values / problem.roots[:, None] for values in columns]
    absorbed, others = _sort_effects(regression.effects, observed)
    columns += [codes[:, None] == np.arange(codes.max() + 1) for codes in others]
    keys = [key for key, on in zip((observed.place, observed.period), absorbed, strict=True) if on]
    effects = FixedEffects.of(keys, np.ones(n)) if keys else None
    unweighted = Regression(regression.instrument, np.hstack(columns), effects)
    if n <= unweighted.rank:
        raise InputError(
            "The controls and fixed effects leave too few rows to fit the errors' covariance. "
            "Use fewer of them, or pass approximate=False."
        )
    return unweighted.basis, absorbed


def _sample_rows(observed: Observed, effects: FixedEffects | None) -> np.ndarray:
    """Rows for the likelihood: small patches of neighbours, scattered over the map.

    The patches show the short distances, and their scatter the long ones. A long panel that is not
    balanced is also cut to its middle periods.
    """
    from scipy.spatial import KDTree

    rng, points = np.random.default_rng(0), observed.places.points
    kept = np.ones(len(observed.place), dtype=bool)
    cells: np.ndarray = np.ones(len(points))
    if not observed.separable:
        period, periods = observed.period, observed.periods
        per_period = min(_FEWEST_PLACES, len(points)) * observed.cells / len(points) / periods
        middle = np.sort(period)[len(period) // 2]
        nearest = np.argsort(np.abs(np.arange(periods) - middle), kind="stable")
        kept = np.isin(period, nearest[: int(_SAMPLE / per_period)])
        distinct = np.unique((period * len(points) + observed.place)[kept])
        cells = np.bincount(distinct % len(points), minlength=len(points))
    centres = points[rng.permutation(len(points))[: 4 * _SAMPLE]]
    patches = KDTree(points).query(centres, min(_PATCH, len(points)))[1].ravel()
    queue = patches[np.sort(np.unique(patches, return_index=True)[1])]
    kept &= np.isin(observed.place, queue[np.cumsum(cells[queue]) <= _SAMPLE])
    for codes in _sort_effects(effects, observed)[1] if kept.sum() > 2 * _SAMPLE else ():
        kept &= np.isin(codes, rng.permutation(np.unique(codes[kept]))[:_SAMPLED_LEVELS])
    return np.flatnonzero(kept)
