"""Minimising (5.5) exactly over one row of W at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from econrep.spacetime.numerics.covariance import LEAST_OWN_SHARE
from econrep.spacetime.numerics.moments import Moments
from econrep.spacetime.numerics.problem import Fit, Objective, assess

MAX_SWEEPS = 5_000
_FEW_STARTS, _MANY_STARTS = 4, 20
_HISTORY = 6
_STEP_LENGTHS = (1, 0.3, 0.1, 0.02, 0.004)
_NOTHING = np.empty((0, 0))


def tracked(steps: Sequence[Any], description: str, progress: bool) -> Iterable[Any]:
    """Wrap the steps of a search in a bar, if `progress` is to be shown."""
    from tqdm import tqdm

    return tqdm(steps, description, delay=3, leave=False) if progress else steps


def tolerance(moments: Moments, rough: bool) -> float:
    """The certificate to stop at: a `rough` one to compare fits in a search, or one to finish."""
    if moments.model.factors:  # they leave flat valleys, where digits cost much and change nothing
        return 1e-3 if rough else 1e-6
    return 1e-5 if rough else 1e-9


def solve(problem: Objective, start: Fit | np.ndarray | None = None, rough: bool = False) -> Fit:
    """Descend from `start`, or from zero, until the certificate is below the `tolerance`."""
    moments, previous = problem.moments, None
    if isinstance(start, Fit):
        if not moments.model.plain:  # its moments may be others
            previous = replace(start, white=moments.weighted(start.errors.precision))
        start = start.theta
    theta = np.zeros(problem.cost.shape) if start is None else problem.feasible(start)
    fit = assess(problem, theta, previous)
    # Sums of products cannot resolve a slope finer than their own rounding.
    rounding = 1e-14 * moments.yy.diagonal() / moments.periods
    trail: list[Fit] = []
    for sweeps in range(MAX_SWEEPS + 1):
        floor = (rounding / fit.errors.given_the_others).max()
        converged = bool(fit.certificate <= max(tolerance(moments, rough), floor))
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
    problem: Objective, first: Fit, starts: int | None, seed: int, progress: bool = False
) -> list[Fit]:
    """Add solutions from random points to `first`. None means a few, and many if those disagree."""
    rng, moments, fits = np.random.default_rng(seed), problem.moments, [first]
    # Small problems can afford more, as can the paper's model, in which all must agree.
    enough = max(_FEW_STARTS, (100 if moments.model.plain else 40) // moments.sites)
    needed = enough if moments.model.plain else enough / 2
    for _ in tracked(range((starts or _MANY_STARTS) - 1), "starts", progress):
        if starts is None and len(fits) == enough and len(at_the_best(fits, moments)) >= needed:
            break
        if starts is None and sum(not fit.converged for fit in fits) > 1:
            break  # the rest would be as slow, and fail too
        fits.append(solve(problem, _random_point(problem, rng), rough=True))
    return fits


def at_the_best(fits: Sequence[Fit], moments: Moments) -> list[Fit]:
    """Those that reached the lowest optimum, in order, so that rounding cannot pick among them."""
    lowest = min(fit.objective for fit in fits)
    margin = moments.nobs * tolerance(moments, rough=True) / 20
    return [fit for fit in fits if fit.objective <= lowest + margin]


def _random_point(problem: Objective, rng: np.random.Generator) -> np.ndarray:
    """Most of each row's budget falls on a few entries. A spare one keeps the row inside."""
    n, size = problem.cost.shape
    shares = rng.dirichlet(np.full(size + 1, 0.1), n)
    shares[shares < 0.02] = 0  # clearing them one by one would cost more than the fit
    rank = np.argsort(problem.moments.order)
    shares = shares[np.ix_(rank, np.append(rank, np.arange(n, size)))]
    return 0.99 * min(problem.constraint.cap, 1) * problem.units * shares


def _sweep(problem: Objective, fit: Fit, held: np.ndarray | None = None) -> Fit:
    """Solve each row once. `held` fixes the coefficients of the orthonormal regressors."""
    from econrep.spacetime.numerics.kernel import sweep

    moments, (n, size) = problem.moments, fit.theta.shape
    theta, gram, variances = fit.theta.copy(), np.empty((size, size)), fit.errors.given_the_others
    gram[:n, :n] = moments.yy
    coupling = _NOTHING, _NOTHING, _NOTHING
    if moments.model.factors:
        echoes = moments.combination(problem.identity - theta, np.empty(0)) @ moments.dynamic
        coupling = fit.errors.precision, moments.dynamic, echoes
    sweep(
        theta,
        moments.order,
        fit.multiplier.T.copy(),
        fit.gamma.copy() if held is None else held,
        gram,
        moments.lz,
        fit.white.xz,
        variances[:, None] * problem.cost,
        variances,
        moments.periods,
        _unit(moments, fit),
        *coupling,
        problem.constraint.cap,
        problem.constraint.capped(moments),
        held is None and problem.beta_penalty == 0,
        np.empty((size, size)),
        np.empty((6, size)),
        np.empty(size, dtype=np.intp),
    )
    return assess(problem, theta, fit)


def _unit(moments: Moments, fit: Fit) -> float:
    """The weights behind ``fit.white``, over the errors' precision."""
    return float(fit.errors.own[0]) if moments.model.plain else 1.0


def _first_no_worse(problem: Objective, fit: Fit, trials: Iterable[Fit]) -> Fit:
    sizes = problem.moments.yy.diagonal() / fit.errors.given_the_others
    limit = fit.objective + 1e-15 * sizes.sum()
    return next((trial for trial in trials if trial.objective < limit), fit)


def _extrapolate(problem: Objective, trail: list[Fit]) -> Fit:
    """Anderson's jump along the valley that barely identified directions of links leave."""

    def position(fit: Fit) -> np.ndarray:
        shares = fit.errors.next_shares
        return np.append(fit.theta / problem.units, [] if shares is None else shares)

    last = trail[-1]
    moves = np.diff([position(fit) for fit in trail], axis=0)
    mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-10)[0]
    jump = -(mix @ moves[1:])
    # Near a saddle the jump points back towards it; the way down is then straight on.
    jump = jump if jump @ moves[-1] > 0 else 4 * moves[-3:].sum(axis=0)
    in_theta, in_shares = np.split(jump, [last.theta.size])
    in_theta = in_theta.reshape(last.theta.shape) * problem.units * (last.theta != 0)

    def landing(length: float) -> Fit:
        guide = last
        if last.errors.next_shares is not None:
            shares = np.clip(last.errors.next_shares + length * in_shares, LEAST_OWN_SHARE, 1)
            guide = replace(last, errors=replace(last.errors, next_shares=shares))
        return assess(problem, problem.feasible(last.theta + length * in_theta), guide)

    return _first_no_worse(problem, last, map(landing, _STEP_LENGTHS))


def _shift_level(problem: Objective, fit: Fit) -> Fit:
    """Take a Newton step in β that allows for the response of every row.

    When the outcome's level is large, the intercept and the rows' sums can only move together,
    which one row at a time takes thousands of sweeps to do.
    """
    moments = problem.moments
    explained = np.einsum("iki->k", fit.white.xz[:, :, : moments.sites])
    weights = _unit(moments, fit) / fit.errors.given_the_others
    if explained @ explained < 0.9 * weights @ moments.yy.diagonal():
        return fit
    beta = fit.beta
    fit = _sweep(problem, fit, fit.white.whiten(beta))
    white, weights = fit.white, _unit(moments, fit) / fit.errors.given_the_others
    before = white.whiten(beta)
    curvature = np.eye(len(before))
    for site, (row, cross) in enumerate(zip(fit.theta, white.xz, strict=True)):
        moves = problem.free_directions(row)
        absorbed, gram = cross @ moves, weights[site] * moments.gram(site, moves)
        curvature -= absorbed @ np.linalg.pinv(gram, 1e-15) @ absorbed.T
    # A penalised coefficient at zero stays there.
    basis = np.eye(len(fit.beta))[:, (fit.beta != 0) | (problem.beta_penalty == 0)]
    basis = np.linalg.qr(white.whiten(basis))[0]
    pull = basis.T @ (fit.gamma - before)
    step = basis @ np.linalg.lstsq(basis.T @ curvature @ basis, pull)[0]
    trials = (_sweep(problem, fit, before + length * step) for length in _STEP_LENGTHS)
    return _first_no_worse(problem, fit, trials)
