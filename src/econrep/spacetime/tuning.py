"""Choosing the penalty: the adaptive Lasso with BIC, cross-validation, and the authors' scheme."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from econrep.spacetime.dynamics import propagate
from econrep.spacetime.moments import Moments
from econrep.spacetime.problem import Constraint, Fit, Objective, Penalty, negative_log_likelihood
from econrep.spacetime.sample import Readings
from econrep.spacetime.solver import TOLERANCE, Track, silently, solve

FOLDS = 5
PUBLISHED_GRID = (0.0, *np.logspace(-1, 0, 9).tolist())
# Enough to rank penalties. The chosen fit is solved to the full tolerance.
_SEARCH_TOLERANCE = 1e-5
# With site variances or factors a sweep costs more. BIC's error is about this squared, per cell.
_COARSE_TOLERANCE = 3e-3
# Their search goes outwards from the usual penalty, until BIC is this many links worse.
_GIVE_UP = 4


class Divisible(Protocol):
    """Data that give the moments of any of their periods."""

    @property
    def times(self) -> np.ndarray: ...

    def moments(self, times: np.ndarray) -> Moments: ...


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


class Step(NamedTuple):
    """The adaptive Lasso at one penalty, its unpenalised refit, and the refit's BIC."""

    penalty: float
    fit: Fit
    refit: Fit
    bic: float


def adaptive_lasso(
    moments: Moments, constraint: Constraint, pilot: Fit, track: Track = silently
) -> tuple[Fit, Search]:
    """Penalise each link by λ over its `pilot` estimate, refit, and keep the lowest BIC."""
    plain = moments.model.plain
    empty = solve(Objective(moments, constraint, np.inf), None, TOLERANCE if plain else 0.03)
    # A link enters when λ falls to about its squared t statistic, so the grid must reach 1.
    top = max(float((pilot.weights * empty.score[:, : moments.sites]).max()), 1.0)
    grid = _grid(top, min(1e-3 * top, 1.0))
    if plain:
        steps = list(_walk(moments, constraint, pilot, empty, track(grid.tolist(), "penalties")))
    else:
        steps, usual = [], _usual_penalty(moments)
        for side in (grid[grid <= usual], grid[grid > usual][::-1]):
            start = steps[0].fit if steps else pilot
            for step in _walk(moments, constraint, pilot, start, track(side.tolist(), "penalties")):
                steps.append(step)
                if step.bic > min(one.bic for one in steps) + _GIVE_UP * math.log(moments.nobs):
                    break
        steps.sort(key=lambda step: -step.penalty)
    chosen, lowest = steps[0], math.inf
    for step in steps:
        if step.bic < lowest - 1e-3:  # a tie goes to the larger penalty
            chosen = step
        lowest = min(lowest, step.bic)
    path = {
        "weights": [step.penalty for step in steps],
        "links": [np.count_nonzero(step.refit.weights) for step in steps],
        "bic": [step.bic for step in steps],
    }
    final = solve(on_links(moments, constraint, chosen.refit.weights), chosen.refit)
    return final, Search(Penalty(chosen.penalty), path)


def usual_step(moments: Moments, constraint: Constraint, pilot: Fit) -> Step:
    """The adaptive Lasso at the better of two penalties near the one that BIC tends to choose."""
    penalties = _usual_penalty(moments) * np.array([1, 0.4])
    return min(_walk(moments, constraint, pilot, pilot, penalties), key=lambda step: step.bic)


def _usual_penalty(moments: Moments) -> float:
    """BIC keeps a link whose squared t statistic is above this."""
    return math.log(moments.nobs) / moments.observed


def _walk(
    moments: Moments, constraint: Constraint, pilot: Fit, start: Fit, penalties: Iterable[float]
) -> Iterator[Step]:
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
        yield Step(penalty, fit, refit, bic(moments, refit, moments.observed * refit.nll))


def on_links(
    moments: Moments, constraint: Constraint, weights: np.ndarray, phi: np.ndarray | float = 1.0
) -> Objective:
    """The unpenalised problem in which the zeros of `weights` and `phi` must stay zero."""
    return Objective(moments, constraint, np.where(weights, 0, np.inf), np.where(phi, 0, np.inf))


def cross_validate(
    sample: Divisible, moments: Moments, constraint: Constraint, track: Track = silently
) -> Search:
    """Choose the penalty on W by the likelihood of held-out blocks of consecutive periods."""
    empty = solve(Objective(moments, constraint, np.inf))
    slopes = empty.score[:, : moments.sites][~np.eye(moments.sites, dtype=bool)]
    # The largest useful penalty grows like T and the best like its root, so the range widens.
    top = max(float(slopes.max()), 1.0)
    grid = _grid(top, top * min(10**-2.5, 0.1 / math.sqrt(moments.periods)))
    blocks = np.array_split(sample.times, FOLDS)
    losses, links = np.zeros(len(grid)), np.zeros(len(grid))
    for fold, position in track(list(product(range(FOLDS), range(len(grid)))), "fits"):
        if position == 0:
            held_out = sample.moments(blocks[fold])
            training, start = moments - held_out, None
            unseen = _only_in(held_out, moments)
        penalty = grid[position] * training.periods / moments.periods
        fit = solve(Objective(training, constraint, penalty), start, _SEARCH_TOLERANCE)
        start = fit
        # The other blocks say nothing of a dummy for this one's year, so it is fitted here.
        products = np.einsum("ikj,ij->k", held_out.xz, np.eye(*fit.theta.shape) - fit.theta)
        beta = fit.beta + unseen.T @ (unseen @ (products - held_out.xx @ fit.beta))
        # Residuals alone would reward any link, since the neighbours share the site's shock.
        losses[position] += negative_log_likelihood(held_out, fit.theta, beta, fit.errors)
        links[position] += np.count_nonzero(fit.weights)
    path = {"weights": grid, "links": links / FOLDS, "held_out_nll": losses / moments.nobs}
    return Search(Penalty(grid[np.argmin(losses)]), path)


def published_cross_validation(
    sample: Readings, constraint: Constraint, track: Track = silently
) -> Search:
    """The scheme in the authors' code: 1,000 triples of penalties, none of them above 1.

    The training blocks are joined as if they were one series, and scored by `free_running_rmse`.
    """
    periods = len(sample.y)
    blocks = np.split(np.arange(periods), periods // FOLDS * np.arange(1, FOLDS))
    triples = [Penalty(w, phi, beta) for beta, phi, w in product(PUBLISHED_GRID, repeat=3)]
    losses, links = np.zeros(len(triples)), np.zeros(len(triples))
    for fold, position in track(list(product(range(FOLDS), range(len(triples)))), "fits"):
        block = blocks[fold]
        if position == 0:
            y, x = (np.delete(values, block, axis=0) for values in (sample.y, sample.x))
            training, start = Readings.unbroken(y, x, sample.lags).moments(), None
        fit = solve(Objective.penalised(training, constraint, triples[position]), start, 1e-6)
        start = fit.theta
        losses[position] += free_running_rmse(fit, sample.y[block], sample.x[block])
        links[position] += np.count_nonzero(fit.weights)
    path: dict[str, Any] = {
        name: [getattr(triple, name) for triple in triples]
        for name in ("weights", "lags", "regressors")
    }
    path |= {"links": links / FOLDS, "held_out_rmse": losses / FOLDS}
    return Search(triples[np.argmin(losses)], path)


def free_running_rmse(fit: Fit, y: np.ndarray, x: np.ndarray) -> float:
    """The error of a path that starts at zero and never sees an observed outcome."""
    lags = fit.phi.shape[1]
    path = np.zeros_like(y)
    with np.errstate(over="ignore", invalid="ignore"):
        path[lags:] = propagate(fit.multiplier, fit.phi, path[:lags], x[lags:] @ fit.beta)
        error = math.sqrt(np.mean((path - y) ** 2))
    return math.inf if math.isnan(error) else error


def _only_in(part: Moments, whole: Moments) -> np.ndarray:
    """As rows, the orthonormal combinations of regressors that are zero outside `part`."""
    whitener = whole.white.whitener
    shares, vectors = np.linalg.eigh(whitener @ part.xx @ whitener.T)
    return vectors[:, shares > 1 - 1e-8].T @ whitener


def _grid(top: float, bottom: float) -> np.ndarray:
    """Six penalties a decade, from the largest down, so that each fit starts the next."""
    return np.geomspace(top, bottom, 1 + round(6 * math.log10(top / bottom)))
