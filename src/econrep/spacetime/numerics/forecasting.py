"""Forecasts from the reduced form (5.2): a Kalman filter for gaps, and the errors' variance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from econrep.spacetime.numerics.dynamics import System
from econrep.spacetime.numerics.inference import CovarianceRoots
from econrep.spacetime.numerics.sample import Readings, Rows

MEMORY = 300
"""The filter has forgotten where it started after this many periods."""


class State(NamedTuple):
    """The mean and covariance of the last periods' outcomes, the latest first."""

    mean: np.ndarray
    covariance: np.ndarray

    def without_oldest(self, n: int) -> "State":
        return State(self.mean[:-n], self.covariance[:-n, :-n])


def kalman_filter(
    system: System, fitted: Readings, panel: Readings, clock: np.ndarray, first: int = 0
) -> Iterator[tuple[np.ndarray, State]]:
    """For each period of `panel` from `first`, its forecast, and the state once it has been seen.

    Where a site's regressors are unknown, their effect has its mean and variance in `fitted`.
    """
    n, lags = panel.y.shape[1], panel.lags
    in_sample = system.impulses(fitted.x, fitted.common)
    usual, usual_variance = np.nanmean(in_sample, axis=0), np.nanvar(in_sample, axis=0)
    means, variances = np.nanmean(fitted.y, axis=0), np.nanvar(fitted.y, axis=0)
    state = State(np.tile(means, lags), np.diag(np.tile(variances, lags)))
    skipped = np.diff(clock[first:], prepend=clock[first] - 1) - 1
    impulses = system.impulses(panel.x[first:], panel.common[first:])
    for y, impulse, gap in zip(panel.y[first:], impulses, skipped, strict=True):
        for _ in range(min(gap, MEMORY)):
            state = _advance(system, state, usual, usual_variance).without_oldest(n)
        unknown, seen = np.isnan(impulse), np.flatnonzero(~np.isnan(y))
        impulse = np.where(unknown, usual, impulse)
        mean, covariance = _advance(system, state, impulse, unknown * usual_variance)
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, :-n]).T
        revised = mean[:-n] + gain @ (y[seen] - mean[seen])
        state = State(revised, covariance[:-n, :-n] - gain @ covariance[seen, :-n])
        yield mean[:n], state


def variance_from_shocks(system: System, state: State, steps: int) -> np.ndarray:
    """By step and site, what the errors to come and an uncertain start add to a forecast's."""
    n = len(system.weights)
    variances = np.empty((steps, n))
    for step in range(steps):
        state = _advance(system, state, np.zeros(n), np.zeros(n))
        variances[step] = state.covariance.diagonal()[:n]
        state = state.without_oldest(n)
    return variances


def variance_from_estimates(
    system: System, roots: CovarianceRoots, path: Rows, controls: np.ndarray
) -> np.ndarray:
    """By step and site, what errors in the coefficients add along the forecast `path`.

    This is the delta method. Each column of `roots` is an error in all the coefficients at once,
    which adds to each period's equations and is then carried forward as a shock would be.
    """
    (sites, columns), n = roots.entries, len(system.weights)
    carried = np.zeros((system.transition.shape[1], roots.beta.shape[1]))
    variances = np.empty(path.y.shape)
    for step, (y, past, x) in enumerate(zip(*path.parts, strict=True)):
        shocks = x @ roots.beta + np.tensordot(controls[step], roots.controls, 1)
        explanatory = np.hstack([np.tile(y, (n, 1)), past])
        np.add.at(shocks, sites, explanatory[sites, columns, None] * roots.theta)
        errors = system.multiplier @ shocks + system.transition @ carried
        variances[step] = (errors**2).sum(axis=1)
        carried = np.vstack([errors, carried])[: len(carried)]
    return variances


def _advance(system: System, state: State, impulse: np.ndarray, variance: np.ndarray) -> State:
    """Put the next period in front of a state. `variance` is that of `impulse`."""
    transition, multiplier = system.transition, system.multiplier
    carried = transition @ state.covariance
    shocks = system.covariance + np.diag(variance)
    new = carried @ transition.T + multiplier @ shocks @ multiplier.T
    joint = np.vstack([np.hstack([new, carried]), np.hstack([carried.T, state.covariance])])
    return State(np.append(transition @ state.mean + multiplier @ impulse, state.mean), joint)
