"""The panel as arrays, and its rows as the likelihood sees them."""

from dataclasses import dataclass

import numpy as np

from econrep.spacetime.covariance import ErrorModel
from econrep.spacetime.moments import Moments

_PLAIN = ErrorModel()


@dataclass(frozen=True, eq=False)
class Rows:
    """Outcomes (r, n), each site's lags (r, n, P) and regressors (r, n, k).

    The first `periods` rows are periods. Any others add the uncertainty of filled gaps to the sums.
    """

    y: np.ndarray
    past: np.ndarray
    x: np.ndarray
    periods: int

    @property
    def parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.y, self.past, self.x

    def residuals(self, theta: np.ndarray, beta: np.ndarray) -> np.ndarray:
        n = len(theta)
        own = np.einsum("tip,ip->ti", self.past, theta[:, n:]) + self.x @ beta
        return self.y - self.y @ theta[:, :n].T - own

    def moments(self, model: ErrorModel = _PLAIN) -> Moments:
        y = self.y
        own_past = np.ascontiguousarray(self.past.transpose(1, 0, 2))

        def with_z(values: np.ndarray) -> np.ndarray:
            by_site = np.ascontiguousarray(values.transpose(1, 2, 0))
            return np.concatenate([by_site @ y, by_site @ own_past], axis=2)

        stacked = self.x.reshape(y.size, self.x.shape[2])
        sums = y.T @ y, with_z(self.past), with_z(self.x), stacked.T @ stacked
        if model.factors:
            wide = np.dstack(self.parts).transpose(0, 2, 1).reshape(len(y), -1)
            return Moments(self.periods, *sums, model, joint=wide.T @ wide)
        if model.equal:
            return Moments(self.periods, *sums)
        own_x = np.ascontiguousarray(self.x.transpose(1, 0, 2))
        return Moments(self.periods, *sums, model, site_xx=own_x.transpose(0, 2, 1) @ own_x)


@dataclass(frozen=True, eq=False)
class Readings:
    """Outcomes (T, n), regressors (T, n, k), and the `times` that have all their `lags`.

    Where gaps have been filled by their conditional means, the products of the rows of
    `uncertainty` are the sum of their conditional covariances.
    """

    y: np.ndarray
    x: np.ndarray
    lags: int
    times: np.ndarray
    uncertainty: Rows | None = None

    @classmethod
    def unbroken(cls, y: np.ndarray, x: np.ndarray, lags: int = 1) -> "Readings":
        return cls(y, x, lags, np.arange(lags, len(y)))

    @property
    def has_gaps(self) -> bool:
        return any(np.isnan(part).any() for part in self.rows().parts)

    def lagged(self, times: np.ndarray) -> np.ndarray:
        """Each site's own past at `times`, (len(times), n, P), the latest first."""
        return self.y[times[:, None] - np.arange(1, self.lags + 1)].transpose(0, 2, 1)

    def rows(self, times: np.ndarray | None = None) -> Rows:
        times = self.times if times is None else times
        rows = Rows(self.y[times], self.lagged(times), self.x[times], len(times))
        if self.uncertainty is None:
            return rows
        y, past, x = map(np.concatenate, zip(rows.parts, self.uncertainty.parts, strict=True))
        return Rows(y, past, x, len(times))

    def moments(self, times: np.ndarray | None = None) -> Moments:
        return self.rows(times).moments()
