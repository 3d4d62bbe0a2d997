"""The panel as arrays, and its rows as the likelihood sees them."""

from dataclasses import dataclass

import numpy as np

from econrep.spacetime.covariance import ErrorModel
from econrep.spacetime.moments import Moments


@dataclass(frozen=True, eq=False)
class Rows:
    """Outcomes (r, n), each site's lags (r, n, P), the latest first, and regressors (r, n, k).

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

    def moments(self, model: ErrorModel) -> Moments:
        y = self.y
        own_past = np.ascontiguousarray(self.past.transpose(1, 0, 2))

        def with_z(values: np.ndarray) -> np.ndarray:
            by_site = np.ascontiguousarray(values.transpose(1, 2, 0))
            return np.concatenate([by_site @ y, by_site @ own_past], axis=2)

        if model.equal or model.factors:
            x = self.x.reshape(1, y.size, self.x.shape[2])
        else:
            x = np.ascontiguousarray(self.x.transpose(1, 0, 2))
        sums = y.T @ y, with_z(self.past), with_z(self.x), x.transpose(0, 2, 1) @ x
        if not model.factors:
            return Moments(self.periods, *sums, equal=model.equal)
        wide = np.dstack(self.parts).transpose(0, 2, 1).reshape(len(y), -1)
        factors = y.shape[1] if isinstance(model.factors, str) else model.factors
        return Moments(self.periods, *sums, wide.T @ wide, model.equal, factors)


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

    def rows(self, times: np.ndarray | None = None) -> Rows:
        times = self.times if times is None else times
        past = self.y[times[:, None] - np.arange(1, self.lags + 1)].transpose(0, 2, 1)
        rows = Rows(self.y[times], past, self.x[times], len(times))
        if self.uncertainty is None:
            return rows
        y, past, x = map(np.concatenate, zip(rows.parts, self.uncertainty.parts, strict=True))
        return Rows(y, past, x, len(times))

    def moments(self, times: np.ndarray | None = None) -> Moments:
        return self.rows(times).moments(ErrorModel())
