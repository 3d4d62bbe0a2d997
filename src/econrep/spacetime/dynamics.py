"""How the model moves through time: its reduced form, its stability and its paths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class System:
    """(I - W) y[t] = Σ lags[p] y[t - 1 - p] + impulses(x[t]) + an error of this `covariance`.

    `mean_slopes`, (k, n), holds each site's response to the regressors' means over the sites.
    """

    weights: np.ndarray
    lags: np.ndarray
    levels: np.ndarray
    beta: np.ndarray
    mean_slopes: np.ndarray
    covariance: np.ndarray

    @cached_property
    def multiplier(self) -> np.ndarray:
        return np.linalg.inv(np.eye(len(self.weights)) - self.weights)

    @cached_property
    def transition(self) -> np.ndarray:
        """From the last P periods, the latest first, to the next one: (n, nP)."""
        return self.multiplier @ np.hstack([self.weights[:, :0], *self.lags])

    @property
    def radius(self) -> float:
        return _radius(self.transition)

    def impulses(self, x: np.ndarray) -> np.ndarray:
        """What regressors (T, n, k) add to each site. An unknown one leaves its site unknown."""
        known = ~np.isnan(x)
        means = np.where(known, x, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        return self.levels + x @ self.beta + means @ self.mean_slopes


def companion_radius(multiplier: np.ndarray, phi: np.ndarray) -> float:
    """The spectral radius of the companion matrix, given the inverse of I - W and phi (n, P)."""
    return _radius(np.hstack([multiplier[:, :0], *(multiplier * column for column in phi.T)]))


def _radius(transition: np.ndarray) -> float:
    n, size = transition.shape
    if size == 0:
        return 0.0
    companion = np.eye(size, k=-n)
    companion[:n] = transition
    return float(np.abs(np.linalg.eigvals(companion)).max())


def propagate(
    multiplier: np.ndarray, phi: np.ndarray, history: np.ndarray, impulses: np.ndarray
) -> np.ndarray:
    """Continue `history` (at least P, n) by a period for each row of `impulses`, X β + ε."""
    lags = phi.shape[1]
    path = np.vstack([history[len(history) - lags :], impulses])
    oldest_first = phi.T[::-1]
    for t in range(lags, len(path)):
        path[t] = multiplier @ (path[t] + (oldest_first * path[t - lags : t]).sum(axis=0))
    return path[lags:]
