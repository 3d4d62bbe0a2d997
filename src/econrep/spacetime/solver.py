"""Penalised maximum likelihood by exact minimisation over one row of W at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from econrep.spacetime.moments import Moments
from econrep.spacetime.problem import Fit, Problem, assess

TOLERANCE = 1e-9
MAX_SWEEPS = 5_000
# Two starts whose objectives differ by less than this, per observation, found the same optimum.
SAME_OPTIMUM = 1e-8
_FEW_STARTS, _MANY_STARTS = 4, 20
_HISTORY = 6
_STEP_LENGTHS = (1, 0.3, 0.1, 0.02, 0.004)

Track = Callable[[Sequence[Any], str], Iterable[Any]]
"""Wraps the steps of a search, given with their description, in a progress bar."""


def silently(steps: Sequence[Any], description: str) -> Iterable[Any]:
    return steps


def solve(problem: Problem, start: np.ndarray | None = None, tolerance: float = TOLERANCE) -> Fit:
    """Descend from `start`, or from zero, until the certificate is below `tolerance`."""
    moments = problem.moments
    fit = assess(
        problem, np.zeros(problem.cost.shape) if start is None else problem.feasible(start)
    )
    # Sums of products cannot resolve a slope finer than their own rounding.
    rounding = 1e-14 * moments.yy.max() / moments.periods
    trail: list[Fit] = []
    for sweeps in range(MAX_SWEEPS + 1):
        converged = bool(fit.certificate <= max(tolerance, rounding / fit.sigma2))
        if converged or sweeps == MAX_SWEEPS:
            break
        trail.append(fit)
        if len(trail) > _HISTORY:
            if fit.certificate > 1e-3 * trail[0].certificate:
                fit = _shift_level(problem, _extrapolate(problem, trail))
            trail = []
        fit = _sweep(problem, fit)
    return replace(fit, sweeps=sweeps, converged=converged)


def solve_from_many(
    problem: Problem, starts: int | None, seed: int, track: Track = silently
) -> list[Fit]:
    """Solve from zero and then from random points. None means a few, and many if those disagree."""
    rng = np.random.default_rng(seed)
    n, size = problem.cost.shape
    enough = max(_FEW_STARTS, 100 // n)  # small problems can afford more
    fits = [solve(problem)]
    for _ in track(range((starts or _MANY_STARTS) - 1), "starts"):
        if starts is None and len(fits) == enough and not disagree(fits, problem.moments):
            break
        if starts is None and sum(not fit.converged for fit in fits) > 1:
            break  # the rest would be as slow, and fail too
        # Most of each row's budget falls on a few entries; the spare one keeps the row inside.
        shares = rng.dirichlet(np.full(size + 1, 0.1), n)[:, :size]
        shares[shares < 0.02] = 0  # clearing them one by one would cost more than the fit
        fits.append(solve(problem, 0.99 * problem.constraint.cap * shares))
    return fits


def disagree(fits: Sequence[Fit], moments: Moments) -> bool:
    return bool(np.ptp([fit.objective for fit in fits]) > SAME_OPTIMUM * moments.nobs)


def best_of(fits: Sequence[Fit], moments: Moments) -> Fit:
    """The first fit at the lowest optimum, so that rounding does not pick among equals."""
    lowest = min(fit.objective for fit in fits) + 1e-3 * SAME_OPTIMUM * moments.nobs
    return next(fit for fit in fits if fit.objective <= lowest)


def _sweep(problem: Problem, fit: Fit, held: np.ndarray | None = None) -> Fit:
    """Solve each row once. `held` fixes the coefficients of the orthonormal regressors."""
    from econrep.spacetime.kernel import sweep

    moments, (n, size) = problem.moments, fit.theta.shape
    theta, gram = fit.theta.copy(), np.empty((size, size))
    gram[:n, :n] = moments.yy
    sweep(
        theta,
        fit.multiplier.T.copy(),
        moments.whiten(fit.beta) if held is None else held,
        gram,
        moments.lz,
        moments.white_xz,
        fit.sigma2 * problem.cost,
        moments.periods * fit.sigma2,
        problem.constraint.cap,
        problem.constraint.capped(moments),
        held is None and problem.beta_penalty == 0,
        np.empty((size, size)),
        np.empty((6, size)),
        np.empty(size, dtype=np.intp),
    )
    return assess(problem, theta, fit)


def _first_no_worse(problem: Problem, fit: Fit, trials: Iterable[Fit]) -> Fit:
    limit = fit.objective + 1e-15 * problem.moments.yy.trace() / fit.sigma2
    return next((trial for trial in trials if trial.objective < limit), fit)


def _extrapolate(problem: Problem, trail: list[Fit]) -> Fit:
    """Anderson's jump along the valley that barely identified directions of links leave."""
    last = trail[-1]
    moves = np.diff([fit.theta.ravel() for fit in trail], axis=0)
    mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-10)[0]
    jump = -(mix @ moves[1:])
    # Near a saddle the jump points back towards it; the way down is then straight on.
    jump = (jump if jump @ moves[-1] > 0 else 4 * moves[-3:].sum(axis=0)).reshape(last.theta.shape)
    jump[last.theta == 0] = 0
    points = (problem.feasible(last.theta + length * jump) for length in _STEP_LENGTHS)
    return _first_no_worse(problem, last, (assess(problem, theta, last) for theta in points))


def _shift_level(problem: Problem, fit: Fit) -> Fit:
    """Take a Newton step in β that allows for the response of every row.

    When the outcome's level is large, the intercept and the rows' sums can only move together,
    which one row at a time takes thousands of sweeps to do.
    """
    moments = problem.moments
    explained = np.einsum("iki->k", moments.white_xz[:, :, : moments.sites])
    if explained @ explained < 0.9 * moments.yy.trace():
        return fit
    before = moments.whiten(fit.beta)
    fit = _sweep(problem, fit, before)
    curvature = np.eye(len(before))
    for site, (row, cross) in enumerate(zip(fit.theta, moments.white_xz, strict=True)):
        moves = problem.free_directions(row)
        absorbed = cross @ moves
        curvature -= absorbed @ np.linalg.pinv(moments.gram(site, moves), 1e-15) @ absorbed.T
    # A penalised coefficient at zero stays there.
    basis = np.eye(len(fit.beta))[:, (fit.beta != 0) | (problem.beta_penalty == 0)]
    basis = np.linalg.qr(moments.whiten(basis))[0]
    pull = basis.T @ (moments.whiten(fit.beta) - before)
    step = basis @ np.linalg.lstsq(basis.T @ curvature @ basis, pull)[0]
    trials = (_sweep(problem, fit, before + length * step) for length in _STEP_LENGTHS)
    return _first_no_worse(problem, fit, trials)
