"""How the model moves through time: its reduced form (5.2), its stability and its paths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class System:
    """(I - W) y[t] = Σ lags[p] y[t - 1 - p] + impulses(x[t]) + an error of this `covariance`.

    `mean_slopes`, (k, n), holds each site's response to the regressors' means over the sites, and
    `common_slopes`, (g, n), its response to each common series.
    """

    weights: np.ndarray
    lags: np.ndarray
    levels: np.ndarray
    beta: np.ndarray
    mean_slopes: np.ndarray
    common_slopes: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(
        cls, weights: np.ndarray, phi: np.ndarray, beta: np.ndarray, covariance: np.ndarray
    ) -> "System":
        """Equation (5.1) as it stands: no site has a level or slopes of its own."""
        n = len(weights)
        lags, no_slopes = phi.T[:, :, None] * np.eye(n), np.zeros((len(beta), n))
        return cls(weights, lags, np.zeros(n), beta, no_slopes, np.zeros((0, n)), covariance)

    @cached_property
    def multiplier(self) -> np.ndarray:
        return np.linalg.inv(np.eye(len(self.weights)) - self.weights)

    @cached_property
    def transition(self) -> np.ndarray:
        """From the last P periods, the latest first, to the next one: (n, nP)."""
        return self.multiplier @ np.hstack([self.weights[:, :0], *self.lags])

    @cached_property
    def radius(self) -> float:
        """That of the companion matrix. The model is stationary if it is below 1."""
        size = self.transition.shape[1]
        companion = np.vstack([self.transition, np.eye(size)])[:size]
        return float(np.abs(np.linalg.eigvals(companion)).max(initial=0.0))

    def impulses(self, x: np.ndarray, common: np.ndarray) -> np.ndarray:
        """What regressors (T, n, k) add to each site. An unknown one leaves its site unknown."""
        known = ~np.isnan(x)
        means = np.where(known, x, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        return self.levels + x @ self.beta + means @ self.mean_slopes + common @ self.common_slopes

    def effects(self, regressor: int) -> np.ndarray:
        """Entry (i, j) is site i's response, within the period, to a unit rise at site j."""
        n = len(self.weights)
        through_mean = self.mean_slopes[regressor, :, None] / n
        return self.multiplier @ (self.beta[regressor] * np.eye(n) + through_mean)


def propagate(transition: np.ndarray, past: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Add to each row of `path`, in place, what it carries from earlier ones and from `past`."""
    for period in path:
        period += transition @ past
        past = np.concatenate([period, past])[: len(past)]
    return path
