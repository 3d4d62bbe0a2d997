"""Minimising (5.5) exactly over each row of W in turn: "One row at a time" in the chapter."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from econrep.spacetime.covariance import Errors
from econrep.spacetime.moments import Moments, Whitened
from econrep.spacetime.problem import Fit, Objective

TOLERANCE = 1e-9
# Factors leave flat valleys, along which the last digits cost much and change nothing.
_FACTOR_TOLERANCE = 1e-6
MAX_SWEEPS = 5_000
# Two starts whose objectives differ by less than this, per observation, found the same optimum.
_SAME_OPTIMUM = 1e-8
# With site variances or factors a sweep costs more, so starts are only taken far enough to compare.
ROUGH_TOLERANCE, _ROUGHLY_SAME = 1e-4, 2e-5
_FEW_STARTS, _MANY_STARTS = 4, 20
_HISTORY = 6
_STEP_LENGTHS = (1, 0.3, 0.1, 0.02, 0.004)


def tracked(steps: Sequence[Any], description: str, progress: bool) -> Iterable[Any]:
    """Wrap the steps of a search in a bar, if `progress` is to be shown."""
    from tqdm import tqdm

    return tqdm(steps, description, delay=3, leave=False) if progress else steps


def solve(
    problem: Objective, start: Fit | np.ndarray | None = None, tolerance: float = TOLERANCE
) -> Fit:
    """Descend from zero, a theta, or a fit to the same moments, to a certificate of `tolerance`."""
    fit, sweeps = _draft(problem.moments, start), -1
    if problem.moments.model.factors:
        tolerance = max(tolerance, _FACTOR_TOLERANCE)
    while True:
        steps = min(_HISTORY + 1, MAX_SWEEPS - sweeps)
        fit, trail, first = _descend(problem, fit, sweeps < 0, False, steps, tolerance)
        sweeps += len(trail)
        if fit.converged or sweeps == MAX_SWEEPS:
            return fit._replace(sweeps=sweeps)
        if fit.certificate > 1e-3 * first:
            fit = _shift_level(problem, _extrapolate(problem, fit, trail))


def solve_from_many(
    problem: Objective, first: Fit, starts: int | None, seed: int, progress: bool = False
) -> list[Fit]:
    """Add solutions from random points to `first`. None means a few, and many if those disagree."""
    rng = np.random.default_rng(seed)
    (n, size), moments, plain = first.theta.shape, problem.moments, problem.moments.model.plain
    # Small problems can afford more, as can the paper's model.
    enough = max(_FEW_STARTS, (100 if plain else 40) // n)
    needed, tolerance = (enough, TOLERANCE) if plain else (enough / 2, ROUGH_TOLERANCE)
    fits, budget = [first], 0.99 * min(problem.constraint.cap, 1) * problem.terms.units
    for _ in tracked(range((starts or _MANY_STARTS) - 1), "starts", progress):
        if starts is None and len(fits) == enough and len(at_the_best(fits, moments)) >= needed:
            break
        if starts is None and sum(not fit.converged for fit in fits) > 1:
            break  # the rest would be as slow, and fail too
        # Most of each row's budget falls on a few entries; the spare one keeps the row inside.
        shares = rng.dirichlet(np.full(size + 1, 0.1), n)[:, :size]
        shares[shares < 0.02] = 0  # clearing them one by one would cost more than the fit
        fits.append(solve(problem, budget * shares, tolerance))
    return fits


def at_the_best(fits: Sequence[Fit], moments: Moments, closer: float = 1.0) -> list[Fit]:
    """Those that reached the lowest optimum, in order, so that rounding cannot pick among them."""
    margin = closer * moments.nobs * (_SAME_OPTIMUM if moments.model.plain else _ROUGHLY_SAME)
    lowest = min(fit.objective for fit in fits)
    return [fit for fit in fits if fit.objective <= lowest + margin]


def _draft(moments: Moments, start: Fit | np.ndarray | None) -> Fit:
    """A point for the kernel to work on. Beyond the paper's model it keeps a fit's β and Ω."""
    (n, k, size), plain, factors = moments.xz.shape, moments.model.plain, moments.factors
    if isinstance(start, Fit) and not plain:
        return _copy(start, moments)
    theta, precision = np.zeros((n, size)), np.zeros((n, n))
    if start is not None:
        theta[:] = start.theta if isinstance(start, Fit) else start
    precision.flat[:: n + 1] = moments.periods / moments.yy.diagonal()
    shares = np.full(n if 0 < factors < n else 0, 0.5)
    errors = Errors(np.zeros(n), np.empty((n, factors)), precision, shares)
    room = np.empty(k), np.empty((n, size)), np.empty((n, n)), np.empty((n, len(moments.joint)))
    white = moments.white if plain else moments.weighted(precision)
    return Fit(white, errors, theta, np.zeros(k), *room)


def _copy(fit: Fit, moments: Moments) -> Fit:
    white = fit.white if moments.model.plain else Whitened(*map(np.ndarray.copy, fit.white))
    arrays: Any = map(np.ndarray.copy, fit[2:8])
    return Fit(white, Errors(*map(np.ndarray.copy, fit.errors)), *arrays)


def _descend(
    problem: Objective, fit: Fit, draft: bool, hold: bool, steps: int = 1, tolerance: float = 0.0
) -> tuple[Fit, np.ndarray, float]:
    """Work on `fit` in place. Also returns the trail of points, and the first certificate."""
    from econrep.spacetime.kernel import descend

    trail = np.empty((steps, fit.theta.size + len(fit.errors.shares)))
    moments, how = problem.moments, (tolerance, draft, hold or problem.beta_penalty > 0)
    used, first, figures = descend(moments, moments.room, problem.terms, fit, trail, how)
    return Fit(*fit[:8], *figures), trail[:used], first


def _sweep(problem: Objective, fit: Fit, held: np.ndarray) -> Fit:
    """Solve each row once, with the coefficients of the orthonormal regressors `held`."""
    trial = _copy(fit, problem.moments)._replace(gamma=held)
    return _descend(problem, trial, draft=False, hold=True)[0]


def _first_no_worse(problem: Objective, fit: Fit, trials: Iterable[Fit]) -> Fit:
    limit = fit.objective + 1e-15 * problem.moments.yy.diagonal() @ fit.errors.precision.diagonal()
    return next((trial for trial in trials if trial.objective < limit), fit)


def _extrapolate(problem: Objective, last: Fit, trail: np.ndarray) -> Fit:
    """Anderson's jump along the valley that barely identified directions of links leave."""
    from econrep.spacetime.kernel import eliminate

    units, moves = problem.terms.units, trail[1:] - trail[:-1]
    # Regress the last move on the changes in the moves, and undo that mix of the moves themselves.
    rows = np.zeros((len(moves), 2, trail.shape[1]))
    rows[:-1, 0], rows[:-1, 1], rows[-1, 0] = moves[1:] - moves[:-1], moves[1:], moves[-1]
    eliminate(rows.reshape(len(moves), -1), trail.shape[1])
    jump = rows[-1, 1]
    # Near a saddle the jump points back towards it; the way down is then straight on.
    jump = jump if jump @ moves[-1] > 0 else 4 * moves[-3:].sum(axis=0)
    in_theta = jump[: units.size].reshape(units.shape) * units * (last.theta != 0)

    def landing(length: float) -> Fit:
        trial = _copy(last, problem.moments)
        trial.theta[:] += length * in_theta
        trial.errors.shares[:] += length * jump[units.size :]
        return _descend(problem, trial, draft=True, hold=False)[0]

    return _first_no_worse(problem, last, map(landing, _STEP_LENGTHS))


def _shift_level(problem: Objective, fit: Fit) -> Fit:
    """Take a Newton step in β that allows for the response of every row.

    When the outcome's level is large, the intercept and the rows' sums can only move together,
    which one row at a time takes thousands of sweeps to do.
    """
    moments = problem.moments
    explained = fit.white.xz.trace(axis1=0, axis2=2)
    if explained @ explained < 0.9 * fit.white.weights @ moments.yy.diagonal():
        return fit
    beta = fit.beta
    fit = _sweep(problem, fit, fit.white.root @ beta)
    white, before = fit.white, fit.white.root @ beta
    curvature = np.eye(len(before))
    for site, (row, cross) in enumerate(zip(fit.theta, white.xz, strict=True)):
        moves = problem.free_directions(row)
        absorbed, gram = cross @ moves, white.weights[site] * moments.gram(site, moves)
        curvature -= absorbed @ np.linalg.pinv(gram, 1e-15) @ absorbed.T
    # A penalised coefficient at zero stays there.
    basis = np.eye(len(fit.beta))[:, (fit.beta != 0) | (problem.beta_penalty == 0)]
    basis = np.linalg.qr(white.root @ basis)[0]
    pull = basis.T @ (fit.gamma - before)
    step = basis @ np.linalg.lstsq(basis.T @ curvature @ basis, pull)[0]
    trials = (_sweep(problem, fit, before + length * step) for length in _STEP_LENGTHS)
    return _first_no_worse(problem, fit, trials)
