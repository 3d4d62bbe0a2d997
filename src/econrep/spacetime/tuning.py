"""The chapter's "Choosing the penalty": the adaptive Lasso, cross-validation, the authors' way."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from econrep.spacetime.controls import NetSample
from econrep.spacetime.dynamics import propagate, transition_of
from econrep.spacetime.moments import Moments
from econrep.spacetime.problem import Constraint, Fit, Objective, Penalty, residual_squares
from econrep.spacetime.sample import Readings
from econrep.spacetime.solver import TOLERANCE, solve, tracked

FOLDS = 5
PUBLISHED_GRID = (0.0, *np.logspace(-1, 0, 9).tolist())
# Enough to rank penalties. The chosen fit is solved to the full tolerance.
_SEARCH_TOLERANCE = 1e-5
# With site variances or factors a sweep costs more. BIC's error is about this squared, per cell.
_COARSE_TOLERANCE = 3e-3
# Their search goes outwards from the usual penalty, until BIC is this many links worse.
_GIVE_UP = 4


@dataclass(frozen=True)
class Search:
    """The penalty that a search chose, and a row of figures for each one that it tried."""

    penalty: Penalty
    path: dict[str, Any]


def error_parameters(moments: Moments) -> int:
    return moments.model.parameters(moments.sites) - 1 + moments.sites * moments.controls


def bic(moments: Moments, fit: Fit, nll: float) -> float:
    """Charge ln(nm) for each coefficient, and ln(m) for each that only describes the errors."""
    coefficients = np.count_nonzero(fit.theta) + len(fit.beta) + 1
    others = error_parameters(moments)
    return 2 * nll + math.log(moments.nobs) * coefficients + math.log(moments.periods) * others


class PathPoint(NamedTuple):
    """The adaptive Lasso at one penalty, its unpenalised refit, and the refit's BIC."""

    penalty: float
    fit: Fit
    refit: Fit
    bic: float


def adaptive_lasso(
    moments: Moments, constraint: Constraint, pilot: Fit, progress: bool = False
) -> tuple[Fit, Search]:
    """Penalise each link by λ over its `pilot` estimate, refit, and keep the lowest BIC."""
    plain = moments.model.plain
    empty = solve(Objective(moments, constraint, np.inf), None, TOLERANCE if plain else 0.03)
    # A link enters when λ falls to about its squared t statistic, so the grid must reach 1.
    top = max(float((pilot.weights * empty.score[:, : moments.sites]).max()), 1.0)
    grid = _grid(top, min(1e-3 * top, 1.0))
    usual, margin = _usual_penalty(moments), np.inf if plain else _GIVE_UP * math.log(moments.nobs)
    steps: list[PathPoint] = []
    for side in [grid] if plain else [grid[grid <= usual], grid[grid > usual][::-1]]:
        start = empty if plain else steps[0].fit if steps else pilot
        penalties = tracked(side.tolist(), "penalties", progress)
        for step in _walk(moments, constraint, pilot, start, penalties):
            steps.append(step)
            if step.bic > min(one.bic for one in steps) + margin:
                break
    steps.sort(key=lambda step: -step.penalty)
    lowest = min(step.bic for step in steps)
    chosen = next(step for step in steps if step.bic < lowest + 1e-3)  # a tie goes to the larger
    path = {
        "weights": [step.penalty for step in steps],
        "links": [np.count_nonzero(step.refit.weights) for step in steps],
        "bic": [step.bic for step in steps],
    }
    final = solve(on_links(moments, constraint, chosen.refit.weights), chosen.refit)
    return final, Search(Penalty(chosen.penalty), path)


def usual_step(moments: Moments, constraint: Constraint, pilot: Fit) -> PathPoint:
    """The adaptive Lasso at the better of two penalties near the one that BIC tends to choose."""
    penalties = _usual_penalty(moments) * np.array([1, 0.4])
    return min(_walk(moments, constraint, pilot, pilot, penalties), key=lambda step: step.bic)


def _usual_penalty(moments: Moments) -> float:
    """BIC keeps a link whose squared t statistic is above this."""
    return math.log(moments.nobs) / moments.observed


def _walk(
    moments: Moments, constraint: Constraint, pilot: Fit, start: Fit, penalties: Iterable[float]
) -> Iterator[PathPoint]:
    """Each fit starts the next, and a set of links is refitted only once."""
    found = pilot.weights > 0
    relative = np.divide(1, pilot.weights, out=np.full(found.shape, np.inf), where=found)
    tolerance = _SEARCH_TOLERANCE if moments.model.plain else _COARSE_TOLERANCE
    fit, refit = start, None if start.weights.any() else start
    for penalty in penalties:
        before = fit.weights > 0
        fit = solve(Objective(moments, constraint, penalty * relative), fit, tolerance)
        if refit is None or not np.array_equal(fit.weights > 0, before):
            refit = solve(on_links(moments, constraint, fit.weights), fit, tolerance)
        yield PathPoint(penalty, fit, refit, bic(moments, refit, moments.observed * refit.nll))


def on_links(
    moments: Moments, constraint: Constraint, weights: np.ndarray, phi: np.ndarray | float = 1.0
) -> Objective:
    """The unpenalised problem in which the zeros of `weights` and `phi` must stay zero."""
    return Objective(moments, constraint, np.where(weights, 0, np.inf), np.where(phi, 0, np.inf))


def cross_validate(
    sample: Readings | NetSample, moments: Moments, constraint: Constraint, progress: bool = False
) -> Search:
    """Choose the penalty on W by the likelihood (5.4) of held-out blocks of consecutive periods."""
    grid, blocks = validation_grid(moments, constraint), np.array_split(sample.times, FOLDS)
    fits = chain.from_iterable(
        held_out_path(sample.moments(block), moments, constraint, grid) for block in blocks
    )
    figures = [next(fits) for _ in tracked(range(FOLDS * len(grid)), "fits", progress)]
    losses, links = np.reshape(figures, (FOLDS, -1, 2)).sum(axis=0).T
    path = {"weights": grid, "links": links / FOLDS, "held_out_nll": losses / moments.nobs}
    return Search(Penalty(grid[np.argmin(losses)]), path)


def validation_grid(moments: Moments, constraint: Constraint) -> np.ndarray:
    empty = solve(Objective(moments, constraint, np.inf))
    slopes = empty.score[:, : moments.sites][~np.eye(moments.sites, dtype=bool)]
    # The largest useful penalty grows like T and the best like its root, so the range widens.
    top = max(float(slopes.max()), 1.0)
    return _grid(top, top * min(10**-2.5, 0.1 / math.sqrt(moments.periods)))


def held_out_path(
    held_out: Moments, whole: Moments, constraint: Constraint, grid: np.ndarray
) -> Iterator[tuple[float, Any]]:
    """For each penalty, the loss in some periods of a fit to the others, and that fit's links."""
    training, whitener, fit = whole - held_out, whole.white.whitener, None
    # The other blocks say nothing of a dummy for this one's year, so it is fitted here.
    shares, vectors = np.linalg.eigh(whitener @ held_out.xx @ whitener.T)
    unseen = vectors[:, shares > 1 - 1e-8].T @ whitener
    for penalty in grid * training.periods / whole.periods:
        fit = solve(Objective(training, constraint, penalty), fit, _SEARCH_TOLERANCE)
        beta = fit.beta
        if len(unseen):
            products = np.einsum("ikj,ij->k", held_out.xz, np.eye(*fit.theta.shape) - fit.theta)
            beta = beta + unseen.T @ (unseen @ (products - held_out.xx @ beta))
        # Residuals alone would reward any link, since the neighbours share the site's shock.
        squares = np.vdot(fit.errors.precision, residual_squares(held_out, fit.theta, beta))
        yield held_out.periods * fit.log_scale + squares / 2, np.count_nonzero(fit.weights)


def published_cross_validation(
    sample: Readings, constraint: Constraint, progress: bool = False
) -> Search:
    """The scheme in the authors' code: 1,000 triples of penalties, none of them above 1.

    The training blocks are joined as if they were one series, and scored by `free_running_rmse`.
    """
    periods = len(sample.y)
    blocks = np.split(np.arange(periods), periods // FOLDS * np.arange(1, FOLDS))
    triples = [Penalty(w, phi, beta) for beta, phi, w in product(PUBLISHED_GRID, repeat=3)]
    losses, links = np.zeros(len(triples)), np.zeros(len(triples))
    for block, position in tracked([*product(blocks, range(len(triples)))], "fits", progress):
        if position == 0:
            y, x = (np.delete(values, block, axis=0) for values in (sample.y, sample.x))
            training, start = Readings.unbroken(y, x, sample.lags).moments(), None
        fit = solve(Objective.penalised(training, constraint, triples[position]), start, 1e-6)
        start = fit.theta
        losses[position] += free_running_rmse(fit, sample.y[block], sample.x[block])
        links[position] += np.count_nonzero(fit.weights)
    path: dict[str, Any] = {name: [vars(one)[name] for one in triples] for name in vars(triples[0])}
    path |= {"links": links / FOLDS, "held_out_rmse": losses / FOLDS}
    return Search(triples[np.argmin(losses)], path)


def free_running_rmse(fit: Fit, y: np.ndarray, x: np.ndarray) -> float:
    """The error of a path that starts at zero and never sees an observed outcome."""
    lags, path = fit.phi.shape[1], x @ fit.beta @ fit.multiplier.T
    path[:lags] = 0
    with np.errstate(over="ignore", invalid="ignore"):
        propagate(transition_of(fit.multiplier, fit.phi), path[:lags].ravel(), path[lags:])
        error = math.sqrt(np.mean((path - y) ** 2))
    return math.inf if math.isnan(error) else error


def _grid(top: float, bottom: float) -> np.ndarray:
    """Six penalties a decade, from the largest down, so that each fit starts the next."""
    return np.geomspace(top, bottom, 1 + round(6 * math.log10(top / bottom)))
