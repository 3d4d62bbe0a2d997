"""The panel as arrays, and its rows as the likelihood sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econrep.spacetime.numerics.covariance import ErrorModel
from econrep.spacetime.numerics.moments import Moments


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

    def padded(self, values: np.ndarray) -> np.ndarray:
        """Add rows of zeros to values that are known in every period."""
        return np.concatenate([values, np.zeros((len(self.y) - self.periods, *values.shape[1:]))])

    def moments(self, model: ErrorModel) -> Moments:
        y, past, x = self.parts
        past, x = (np.ascontiguousarray(part.transpose(1, 2, 0)) for part in (past, x))
        lz, xz = (np.dstack([part @ y, part @ past.mT]) for part in (past, x))
        stacked = self.x.reshape(y.size, self.x.shape[2])
        moments = Moments(self.periods, y.T @ y, lz, xz, stacked.T @ stacked, model)
        if model.factors:
            wide = np.dstack(self.parts).mT.reshape(len(y), -1)
            return replace(moments, joint=wide.T @ wide)
        return moments if model.equal else replace(moments, site_xx=x @ x.mT)


@dataclass(frozen=True, eq=False)
class Readings:
    """Outcomes (T, n), regressors (T, n, k), and the `times` that have all their `lags`.

    `common`, (T, g), holds series that all sites share, such as a constant and a trend, on which
    each has its own coefficient. Where gaps have been filled by their conditional means, the
    products of the rows of `uncertainty` are the sum of their conditional covariances.
    """

    y: np.ndarray
    x: np.ndarray
    common: np.ndarray
    lags: int
    times: np.ndarray
    uncertainty: Rows | None = None

    @classmethod
    def of(cls, y: np.ndarray, x: np.ndarray, lags: int, times: np.ndarray) -> "Readings":
        """With every regressor in `x`."""
        return cls(y, x, np.empty((len(y), 0)), lags, times)

    @classmethod
    def unbroken(cls, y: np.ndarray, x: np.ndarray, lags: int = 1) -> "Readings":
        return cls.of(y, x, lags, np.arange(lags, len(y)))

    @cached_property
    def has_gaps(self) -> bool:
        return any(np.isnan(part).any() for part in self.rows().parts)

    def between(self, first: int, last: int) -> "Readings":
        """The `times` from `first` to `last`, and the lags that they need."""
        span = slice(first - self.lags, last + 1)
        times = self.times[(self.times >= first) & (self.times <= last)] - span.start
        return Readings(self.y[span], self.x[span], self.common[span], self.lags, times)

    def rows(self) -> Rows:
        times = self.times
        past = self.y[times[:, None] - np.arange(1, self.lags + 1)].mT
        rows = Rows(self.y[times], past, self.x[times], len(times))
        if self.uncertainty is None:
            return rows
        y, past, x = map(np.concatenate, zip(rows.parts, self.uncertainty.parts, strict=True))
        return Rows(y, past, x, len(times))

    def moments(self) -> Moments:
        return self.rows().moments(ErrorModel())
