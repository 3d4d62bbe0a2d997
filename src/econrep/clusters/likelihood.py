"""The restricted likelihood (REML) of the covariance model, equation 4.7 of the book.

The criterion is ``log|S| / 2 + log|H'S⁻¹H| / 2 + e'Pe / 2``, where H spans the regressors and P
is S⁻¹ with H projected out. The variance has a closed form and is profiled away.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from econrep.clusters.covariance import Covariance, RowCells, cholesky

Criterion = Callable[[float | None], tuple[np.ndarray, np.ndarray]]


class Absorbed(NamedTuple):
    """Whether H also has a dummy for each place, or each period, of a separable layout."""

    places: bool = False
    periods: bool = False


_NOTHING = Absorbed()


class Likelihood:
    """The criterion for each column of (n, R) `residuals`, from the orthonormal (n, q) `basis`."""

    def __init__(
        self,
        layout: RowCells,
        basis: np.ndarray,
        residuals: np.ndarray,
        absorbed: Absorbed = _NOTHING,
    ) -> None:
        self.layout, self.absorbed = layout, absorbed
        self.nobs, self._q = basis.shape
        self._cells, within = layout.split(np.hstack([basis, residuals]))
        self._within = _products(within, within, self._q)
        # Either kind of dummy takes one contrast from its own factor of the Kronecker product.
        self._places = layout.order - absorbed.periods
        self._periods = self._cells.shape[1] - absorbed.places
        self._df = (self._places * self._periods if layout.separable else self.nobs) - self._q
        self._gaps = np.diff(layout.ticks) if layout.separable else np.empty(0)
        self._after = {gap: 1 + np.flatnonzero(self._gaps == gap) for gap in set(self._gaps)}

    def factorised(self, shape: Covariance) -> Criterion:
        """Factorise the covariance `shape`, of unit variance, once for all the residuals.

        Returns a function from a time range to each column's criterion and variance. That function
        is cheap; its argument is used only if the layout is separable, and otherwise `shape`'s is.
        """
        layout, q, df = self.layout, self._q, self._df
        white, log_det = self._whiten(shape)
        fixed = _products(white[:, 0], white[:, 0], q)
        if layout.has_nugget:
            fixed += self._within / shape.nugget
            log_det += (self.nobs - layout.order) * np.log(shape.nugget)
        # Over time the errors are Markov, so only neighbouring periods' products are needed.
        steps = []
        for gap, later in sorted(self._after.items()):
            now, past = (white[:, t].reshape(-1, white.shape[2]) for t in (later, later - 1))
            cross = _products(now, past, q) + _products(past, now, q)
            parts = np.stack([_products(now, now, q), cross, _products(past, past, q)])
            steps.append((float(gap), self._places * len(later), parts.reshape(3, -1)))

        def criterion(time_range: float | None) -> tuple[np.ndarray, np.ndarray]:
            gram, total = fixed, log_det
            for gap, count, parts in steps:
                r = math.exp(-gap / time_range) if time_range else 0.0
                gram = gram + (np.dot((1, -r, r**2), parts) / (1 - r**2)).reshape(gram.shape)
                total += count * math.log1p(-(r**2))
            if self.absorbed.places:
                weights = _mean_weights(self._gaps, time_range)
                means, weight = weights @ white, weights.sum()
                gram = gram - _products(means, means, q) / weight
                total += self._places * math.log(weight)
            if len(gram) == gram.shape[1]:  # one column, whose pivot is the root of what is left
                *pivots, last = cholesky(gram).diagonal().tolist()
                value = total / 2 + sum(map(math.log, pivots)) + df / 2 * math.log(last**2 / df)
                return np.array([value]), np.array([last**2 / df])
            left = gram[q, q:]
            if q:
                lower = cholesky(gram[:q, :q])
                explained = lapack.dtrtrs(lower, gram[:q, q:], lower=1)[0]
                left = left - np.vecdot(explained.T, explained.T)
                total += 2 * sum(map(math.log, lower.diagonal().tolist()))
            variance = left / df
            return total / 2 + df / 2 * np.log(variance), variance

        return criterion

    def _whiten(self, shape: Covariance) -> tuple[np.ndarray, float]:
        """The totals whitened along their first axis, and what that adds to log|S|."""
        order = self.layout.order
        columns = self._cells.reshape(order, -1)
        if not self.absorbed.periods:
            white, log_det = self.layout.whiten(shape, columns)
        else:
            both, log_det = self.layout.whiten(shape, np.column_stack([columns, np.ones(order)]))
            white, ones = both[:, :-1], both[:, -1]
            white = white - np.outer(ones / (ones @ ones), ones @ white)
            log_det += np.log(ones @ ones)
        return white.reshape(self._cells.shape), self._periods * log_det


def _mean_weights(gaps: np.ndarray, time_range: float | None) -> np.ndarray:
    """The row sums of the inverse of the periods' correlation matrix."""
    halves = 1 / (1 + np.exp(-gaps / time_range)) if time_range else np.ones(len(gaps))
    return np.concatenate([halves, [1]]) + np.concatenate([[1], halves]) - 1


def _products(a: np.ndarray, b: np.ndarray, q: int) -> np.ndarray:
    """The first q rows of ``a.T @ b``, and beneath them its diagonal from column q on."""
    if b.shape[1] == q + 1:
        return a.T @ b
    products = np.empty((q + 1, b.shape[1]))
    np.matmul(a[:, :q].T, b, out=products[:q])
    np.einsum("ij,ij->j", a, b, out=products[q])
    return products
