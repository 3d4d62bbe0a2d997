"""How the model moves through time: its reduced form (5.2), its stability and its paths."""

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

    @cached_property
    def radius(self) -> float:
        return companion_radius(self.transition)

    def impulses(self, x: np.ndarray) -> np.ndarray:
        """What regressors (T, n, k) add to each site. An unknown one leaves its site unknown."""
        known = ~np.isnan(x)
        means = np.where(known, x, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        return self.levels + x @ self.beta + means @ self.mean_slopes


def transition_of(multiplier: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """`System.transition`, given the inverse of I - W and phi (n, P)."""
    return np.tile(multiplier, phi.shape[1]) * phi.T.ravel()


def companion_radius(transition: np.ndarray) -> float:
    size = transition.shape[1]
    companion = np.vstack([transition, np.eye(size)])[:size]
    return float(np.abs(np.linalg.eigvals(companion)).max(initial=0.0))


def propagate(transition: np.ndarray, past: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Add to each row of `path`, in place, what it carries from earlier ones and from `past`."""
    for period in path:
        period += transition @ past
        past = np.concatenate([period, past])[: len(past)]
    return path
