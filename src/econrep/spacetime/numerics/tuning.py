"""Choosing the penalty: the adaptive Lasso, cross-validation, and the authors' scheme."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from econrep.spacetime.numerics.controls import NetSample
from econrep.spacetime.numerics.dynamics import System, propagate
from econrep.spacetime.numerics.moments import Moments
from econrep.spacetime.numerics.problem import (
    Constraint,
    Fit,
    Objective,
    Penalty,
    negative_log_likelihood,
)
from econrep.spacetime.numerics.sample import Readings
from econrep.spacetime.numerics.solver import solve, tracked

FOLDS = 5
PUBLISHED_GRID = (0.0, *np.logspace(-1, 0, 9).tolist())
# The adaptive Lasso's search may stop once BIC is this many links worse than its best.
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
    empty = without_links(moments, constraint)
    # A link enters when λ falls to about its squared t statistic, so the grid must reach 1.
    top = max(float((pilot.weights * empty.score[:, : moments.sites]).max()), 1.0)
    grid = _grid(top, min(1e-3 * top, 1.0))[1:]  # no link is left at the top
    # Walk outwards from the usual penalty. The paper's model is quick enough to go to both ends.
    usual = _usual_penalty(moments)
    margin = np.inf if moments.model.plain else _GIVE_UP * math.log(moments.nobs)
    steps: list[PathPoint] = []
    for side in (grid[grid <= usual], grid[grid > usual][::-1]):
        start = steps[0].fit if steps else pilot
        penalties = tracked(side.tolist(), "penalties", progress)
        for step in _walk(moments, constraint, pilot, start, penalties):
            steps.append(step)
            if step.bic > min(one.bic for one in steps) + margin:
                break
    steps.append(PathPoint(top, empty, empty, bic(moments, empty, moments.observed * empty.nll)))
    steps.sort(key=lambda step: -step.penalty)
    lowest = min(step.bic for step in steps)
    chosen = next(step for step in steps if step.bic < lowest + 1e-3)  # a tie goes to the larger
    path = {
        "weights": [step.penalty for step in steps],
        "links": [np.count_nonzero(step.refit.weights) for step in steps],
        "bic": [step.bic for step in steps],
    }
    return chosen.refit, Search(Penalty(chosen.penalty), path)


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
    fit, refit = start, None
    for penalty in penalties:
        before = fit.weights > 0
        fit = solve(Objective(moments, constraint, penalty * relative), fit, rough=True)
        if refit is None or not np.array_equal(fit.weights > 0, before):
            refit = solve(on_links(moments, constraint, fit.weights), fit, rough=True)
        yield PathPoint(penalty, fit, refit, bic(moments, refit, moments.observed * refit.nll))


def without_links(moments: Moments, constraint: Constraint) -> Fit:
    return solve(Objective(moments, constraint, np.inf), rough=True)


def on_links(
    moments: Moments, constraint: Constraint, weights: np.ndarray, phi: np.ndarray | float = 1.0
) -> Objective:
    """The unpenalised problem in which the zeros of `weights` and `phi` must stay zero."""
    return Objective(moments, constraint, np.where(weights, 0, np.inf), np.where(phi, 0, np.inf))


def cross_validate(data: NetSample, constraint: Constraint, progress: bool = False) -> Search:
    """Choose the penalty on W by the likelihood (5.4) of held-out blocks of consecutive periods."""
    moments, n = data.whole, data.whole.sites
    slopes = without_links(moments, constraint).score[:, :n][~np.eye(n, dtype=bool)]
    # The largest useful penalty grows like T and the best like its root, so the range widens.
    top = max(float(slopes.max()), 1.0)
    grid = _grid(top, top * min(10**-2.5, 0.1 / math.sqrt(moments.periods)))
    blocks = tracked(np.array_split(data.times, FOLDS), "blocks", progress)
    folds = [list(_held_out_path(data.moments(one), moments, constraint, grid)) for one in blocks]
    losses, links = np.sum(folds, axis=0).T
    path = {"weights": grid, "links": links / FOLDS, "held_out_nll": losses / moments.nobs}
    return Search(Penalty(grid[np.argmin(losses)]), path)


def _held_out_path(
    held_out: Moments, whole: Moments, constraint: Constraint, grid: np.ndarray
) -> Iterator[tuple[float, Any]]:
    """For each penalty, the loss in some periods of a fit to the others, and that fit's links."""
    training, whitener, fit = whole - held_out, whole.white.whitener, None
    # The other blocks say nothing of a dummy for this one's year, so it is fitted here.
    shares, vectors = np.linalg.eigh(whitener @ held_out.xx @ whitener.T)
    unseen = vectors[:, shares > 1 - 1e-8].T @ whitener
    for penalty in grid * training.periods / whole.periods:
        fit = solve(Objective(training, constraint, penalty), fit, rough=True)
        products = np.einsum("ikj,ij->k", held_out.xz, np.eye(*fit.theta.shape) - fit.theta)
        beta = fit.beta + unseen.T @ (unseen @ (products - held_out.xx @ fit.beta))
        # Residuals alone would reward any link, since the neighbours share the site's shock.
        loss = negative_log_likelihood(held_out, fit.theta, beta, fit.errors)
        yield loss, np.count_nonzero(fit.weights)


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
    for block in tracked(blocks, "blocks", progress):
        y, x = (np.delete(values, block, axis=0) for values in (sample.y, sample.x))
        training, fit = Readings.unbroken(y, x, sample.lags).moments(), None
        for position, triple in enumerate(triples):
            fit = solve(Objective.penalised(training, constraint, triple), fit, rough=True)
            losses[position] += free_running_rmse(fit, sample.y[block], sample.x[block])
            links[position] += np.count_nonzero(fit.weights)
    path: dict[str, Any] = {name: [vars(one)[name] for one in triples] for name in vars(triples[0])}
    path |= {"links": links / FOLDS, "held_out_rmse": losses / FOLDS}
    return Search(triples[np.argmin(losses)], path)


def free_running_rmse(fit: Fit, y: np.ndarray, x: np.ndarray) -> float:
    """The error of a path that starts at zero and never sees an observed outcome."""
    system = System.of(fit.weights, fit.phi, fit.beta, fit.errors.covariance)
    lags, path = len(system.lags), x @ fit.beta @ fit.multiplier.T
    path[:lags] = 0
    with np.errstate(over="ignore", invalid="ignore"):
        propagate(system.transition, path[:lags].ravel(), path[lags:])
        error = math.sqrt(np.mean((path - y) ** 2))
    return math.inf if math.isnan(error) else error


def _grid(top: float, bottom: float) -> np.ndarray:
    """Six penalties a decade, from the largest down, so that each fit starts the next."""
    return np.geomspace(top, bottom, 1 + round(6 * math.log10(top / bottom)))
