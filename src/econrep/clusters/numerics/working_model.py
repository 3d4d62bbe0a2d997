"""The model that calibration simulates: fitted to all rows, or on a large map to a sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from econrep.clusters.numerics.covariance import (
    Covariance,
    joint_mapped_covariance,
    mapped_covariance,
)
from econrep.clusters.numerics.effects import FixedEffects
from econrep.clusters.numerics.fitting import fit_covariance
from econrep.clusters.numerics.layout import Layout, same_groups
from econrep.clusters.numerics.likelihood import Absorbed
from econrep.clusters.numerics.regression import Regression, Variables
from econrep.core.errors import InputError

# The order of the matrix that a sample's likelihood factorises.
_SAMPLE = 1_200
_FEWEST_PLACES = 60
_PATCH = 4
_SAMPLED_LEVELS = 600


class WorkingModel(NamedTuple):
    """The fitted covariances, and the one that they give the mapped errors."""

    mapped: np.ndarray
    errors: Covariance
    first_stage: Covariance | None = None
    correlation: float | None = None
    slope: float = 1.0

    def first_stage_strengths(self, mapped_d: np.ndarray) -> np.ndarray:
        """The F statistic of each row of the maps, allowing for the fitted dependence.

        Ordinary ones would mistake two smooth fields for a first stage.
        """
        return mapped_d**2 / np.diag(self.mapped)[len(mapped_d) :]


def fit_working_model(
    variables: Variables,
    layout: Layout,
    matrix: np.ndarray,
    try_nugget: bool,
    approximate: bool,
    advance: Callable[[float], object] = lambda share: None,
) -> WorkingModel:
    """Fit the errors of each equation, and find the covariance of `matrix` times them.

    The model describes the errors before weighting. `advance` is told each share of the work.
    """
    regression = variables.regression
    residuals, slope = regression.residuals(variables.y, variables.d), np.ones(1)
    if variables.instrumented:
        slope, first_stage = regression.first_stage(variables.d)
        residuals = np.hstack([residuals, first_stage])
    if (variables.roots != 1).any():
        residuals, matrix = residuals / variables.roots[:, None], matrix * variables.roots

    fitted = layout
    if approximate:
        rows = _sample_rows(layout, regression.effects)
        variables, residuals = variables.subset(rows), residuals[rows]
        fitted = layout.subset(rows)
    basis, absorbed = _regressors(variables, fitted)
    models = [fit_covariance(fitted, basis, e, absorbed, try_nugget) for e in residuals.T]
    advance(0.4)

    if approximate:
        mapped, correlation = _approximate(matrix, layout, fitted, models, residuals, advance)
    elif variables.instrumented:
        mapped, correlation = joint_mapped_covariance(matrix, fitted, models, residuals)
    else:
        mapped, correlation = mapped_covariance(matrix, fitted, models[0]), None
    first_stage_model = models[1] if variables.instrumented else None
    return WorkingModel(mapped, models[0], first_stage_model, correlation, slope.item())


def dummy_count(effects: FixedEffects | None, layout: Layout) -> int:
    """The columns that the exact likelihood needs for the fixed effects."""
    return sum(int(codes.max()) + 1 for codes in _sort_effects(effects, layout)[1])


def _approximate(
    matrix: np.ndarray,
    layout: Layout,
    sample: Layout,
    models: list[Covariance],
    residuals: np.ndarray,
    advance: Callable[[float], object],
) -> tuple[np.ndarray, float | None]:
    from econrep.clusters.numerics.vecchia import sparse_mapped_covariance

    where = layout.places, layout.place, layout.clock
    mapped = sparse_mapped_covariance(matrix, *where, models, lambda share: advance(0.6 * share))
    if len(models) == 1:
        return mapped, None
    no_maps = np.zeros((1, len(residuals)))
    correlation = joint_mapped_covariance(no_maps, sample, models, residuals)[1]
    mapped[: len(matrix), len(matrix) :] *= correlation
    mapped[len(matrix) :, : len(matrix)] *= correlation
    return mapped, correlation


def _sort_effects(
    effects: FixedEffects | None, layout: Layout
) -> tuple[Absorbed, list[np.ndarray]]:
    """Those that a balanced panel's likelihood absorbs, and the codes of the others."""
    places, periods, others = False, False, []
    for codes in effects.codes if effects else ():
        if layout.separable and same_groups(codes, layout.place):
            places = True
        elif layout.separable and same_groups(codes, layout.period):
            periods = True
        else:
            others.append(codes)
    return Absorbed(places, periods), others


def _regressors(variables: Variables, layout: Layout) -> tuple[np.ndarray, Absorbed]:
    """A basis of the unweighted exogenous regressors, net of what the likelihood absorbs."""
    regression, n = variables.regression, len(variables.roots)
    columns = [regression.controls]
    if not variables.instrumented:
        columns.append(variables.d)
    columns = [values / variables.roots[:, None] for values in columns]
    absorbed, others = _sort_effects(regression.effects, layout)
    columns += [codes[:, None] == np.arange(codes.max() + 1) for codes in others]
    keys = [key for key, on in zip((layout.place, layout.period), absorbed, strict=True) if on]
    effects = FixedEffects.of(keys, np.ones(n)) if keys else None
    unweighted = Regression(regression.instrument, np.hstack(columns), effects)
    if n <= unweighted.rank:
        raise InputError(
            "The controls and fixed effects leave too few rows to fit the errors' covariance. "
            "Use fewer of them, or pass approximate=False."
        )
    return unweighted.basis, absorbed


def _sample_rows(layout: Layout, effects: FixedEffects | None) -> np.ndarray:
    """Rows for the likelihood: small patches of neighbours, scattered over the map.

    The patches show the short distances, and their scatter the long ones. A long panel that is not
    balanced is also cut to its middle periods.
    """
    from scipy.spatial import KDTree

    rng, points = np.random.default_rng(0), layout.places.points
    kept = np.ones(len(layout.place), dtype=bool)
    cells: np.ndarray = np.ones(len(points))
    if not layout.separable:
        period, periods = layout.period, layout.periods
        per_period = min(_FEWEST_PLACES, len(points)) * len(layout.counts) / len(points) / periods
        middle = np.sort(period)[len(period) // 2]
        nearest = np.argsort(np.abs(np.arange(periods) - middle), kind="stable")
        kept = np.isin(period, nearest[: int(_SAMPLE / per_period)])
        distinct = np.unique((period * len(points) + layout.place)[kept])
        cells = np.bincount(distinct % len(points), minlength=len(points))
    centres = points[rng.permutation(len(points))[: 4 * _SAMPLE]]
    patches = KDTree(points).query(centres, min(_PATCH, len(points)))[1].ravel()
    queue = patches[np.sort(np.unique(patches, return_index=True)[1])]
    kept &= np.isin(layout.place, queue[np.cumsum(cells[queue]) <= _SAMPLE])
    if kept.sum() > 2 * _SAMPLE:
        for codes in _sort_effects(effects, layout)[1]:
            kept &= np.isin(codes, rng.permutation(np.unique(codes[kept]))[:_SAMPLED_LEVELS])
    return np.flatnonzero(kept)
