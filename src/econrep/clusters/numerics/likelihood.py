"""The restricted likelihood (REML) of the covariance model, equation 3.7 of the book.

The criterion is ``log|S| / 2 + log|H'S⁻¹H| / 2 + e'Pe / 2``, where H spans the regressors and P
is S⁻¹ with H projected out. The variance has a closed form and is profiled away.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from econrep.clusters.numerics.covariance import Covariance, cell_matrix
from econrep.clusters.numerics.layout import Layout

# From a time range to the criterion and the variance.
Criterion = Callable[[float | None], tuple[float, float]]


class Absorbed(NamedTuple):
    """Whether H also has a dummy for each place, or each period, of a separable layout."""

    places: bool = False
    periods: bool = False


class Likelihood:
    """The criterion for (n,) `residuals` from regressors with the orthonormal (n, q) `basis`."""

    def __init__(
        self, layout: Layout, basis: np.ndarray, residuals: np.ndarray, absorbed: Absorbed
    ) -> None:
        self.layout, self._absorbed = layout, absorbed
        self._cells, within = layout.split(np.column_stack([basis, residuals]))
        self._within = within.T @ within
        # Either kind of dummy takes one contrast from its own factor of the Kronecker product.
        self._places = layout.order - absorbed.periods
        self._periods = self._cells.shape[1] - absorbed.places
        rows = self._places * self._periods if layout.separable else len(residuals)
        self._df = rows - basis.shape[1]
        self._gaps = np.diff(layout.ticks) if layout.separable else np.empty(0)

    def factorised(self, shape: Covariance) -> Criterion:
        """Factorise the covariance `shape`, of unit variance, which is the dear step.

        The function returned is cheap. Its time range is used only if the layout is separable, and
        otherwise `shape`'s is.
        """
        layout = self.layout
        white, spatial_log_det = self._whiten(shape)

        def criterion(time_range: float | None) -> tuple[float, float]:
            gram, log_det = self._over_time(white, time_range)
            log_det += spatial_log_det
            if layout.has_nugget:
                gram += self._within / shape.nugget
                log_det += (len(layout.place) - layout.order) * math.log(shape.nugget)
            # The pivots give log|H'S⁻¹H|, and the last one the root of e'Pe.
            *pivots, last = _cholesky(gram).diagonal().tolist()
            variance = last**2 / self._df
            value = log_det / 2 + sum(map(math.log, pivots)) + self._df / 2 * math.log(variance)
            return value, variance

        return criterion

    def _whiten(self, shape: Covariance) -> tuple[np.ndarray, float]:
        """The totals whitened along their first axis, and what that adds to log|S|."""
        order = self.layout.order
        lower = _cholesky(cell_matrix(self.layout, shape))
        log_det = 2 * float(np.log(lower.diagonal()).sum())
        white = lapack.dtrtrs(lower, self._cells.reshape(order, -1), lower=1)[0]
        if self._absorbed.periods:
            ones = lapack.dtrtrs(lower, np.ones(order), lower=1)[0]
            white -= np.outer(ones / (ones @ ones), ones @ white)
            log_det += math.log(ones @ ones)
        return white.reshape(self._cells.shape), self._periods * log_det

    def _over_time(self, white: np.ndarray, time_range: float | None) -> tuple[np.ndarray, float]:
        """The cross-products once the periods are whitened too, and what that adds to log|S|."""
        gram, log_det = white[:, 0].T @ white[:, 0], 0.0
        if not len(self._gaps):
            return gram, log_det
        # Over time the errors are Markov: each period is regressed on the one before.
        kept = np.exp(-self._gaps / time_range) if time_range else np.zeros(len(self._gaps))
        fresh = np.sqrt(1 - kept**2)
        innovations = (white[:, 1:] - kept[:, None] * white[:, :-1]) / fresh[:, None]
        innovations = innovations.reshape(-1, len(gram))
        gram += innovations.T @ innovations
        log_det += 2 * self._places * np.log(fresh).sum()
        if self._absorbed.places:
            weights = _mean_weights(kept)
            means = weights @ white
            gram -= means.T @ means / weights.sum()
            log_det += self._places * math.log(weights.sum())
        return gram, log_det


def _mean_weights(kept: np.ndarray) -> np.ndarray:
    """The row sums of the inverse correlation matrix, from successive periods' correlations."""
    halves = 1 / (1 + kept)
    return np.concatenate([halves, [1]]) + np.concatenate([[1], halves]) - 1


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a symmetric matrix, in its place. The upper triangle is not cleared."""
    lower, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError
    return lower
