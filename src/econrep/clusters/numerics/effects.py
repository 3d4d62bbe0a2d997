"""Projecting out fixed effects, without a dense matrix of dummies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

MAX_OTHER_LEVELS = 3_000


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """Each row's level of each factor, (factors, n), and the roots of the regression weights.

    The factor with most levels comes first. Its dummies are orthogonal, so removing it is taking
    out group means. The others, net of it, need only their own small normal equations.
    """

    codes: np.ndarray
    roots: np.ndarray

    @classmethod
    def of(cls, codes: Any, roots: np.ndarray) -> "FixedEffects":
        """Renumber each factor's whole-number levels, leaving none unused."""
        factors = [(np.cumsum(np.bincount(factor) > 0) - 1)[factor] for factor in codes]
        return cls(np.array(sorted(factors, key=lambda factor: -factor.max())), roots)

    @property
    def levels(self) -> np.ndarray:
        return self.codes.max(axis=1) + 1

    @property
    def rank(self) -> int:
        others = self._whitener.shape[1] if len(self.codes) > 1 else 0
        return int(self.levels[0]) + others

    def subset(self, rows: np.ndarray) -> "FixedEffects":
        return FixedEffects.of(self.codes[:, rows], self.roots[rows])

    def absorb(self, values: np.ndarray) -> np.ndarray:
        """What the effects leave of (n,) or (n, m) values, already multiplied by `roots`."""
        if values.ndim == 2:
            return np.array([self.absorb(column) for column in values.T]).T.reshape(values.shape)
        net = self._first.residuals(values)
        if len(self.codes) > 1:
            # Normal equations lose half the digits, and a second pass restores them.
            for _ in range(2):
                slopes = self._whitener @ (self._others.sums(net) @ self._whitener)
                net -= self._first.residuals(self._others.fitted(slopes))
        return net

    @cached_property
    def _first(self) -> "_Dummies":
        return _Dummies(self.codes[:1], self.roots)

    @cached_property
    def _others(self) -> "_Dummies":
        return _Dummies(self.codes[1:], self.roots)

    @cached_property
    def _whitener(self) -> np.ndarray:
        """The combinations of the other dummies that are orthonormal, net of the first."""
        from scipy.sparse import csc_array

        first, others = self._first, self._others
        count = int(self.levels[1:].sum())
        pairs = others.columns[:, None] * count + others.columns
        products = others.entries[:, None] * others.entries
        gram = np.bincount(pairs.ravel(), products.ravel(), count**2).reshape(count, count)
        # The first factor may have very many levels, so its products with the others are sparse.
        where = np.tile(first.columns[0], len(others.columns)), others.columns.ravel()
        shared = csc_array(((first.entries * others.entries).ravel(), where))
        values, vectors = np.linalg.eigh(gram - (shared.T @ shared).toarray())
        kept = values > 1e-11
        return vectors[:, kept] / np.sqrt(values[kept])


class _Dummies:
    """The weighted dummies of some factors, each of unit length.

    For each factor and row, `columns` says which dummy is not zero, and `entries` what it is.
    """

    def __init__(self, codes: np.ndarray, roots: np.ndarray) -> None:
        levels = codes.max(axis=1) + 1
        self.columns = codes + (np.cumsum(levels) - levels)[:, None]
        squares = np.bincount(self.columns.ravel(), np.tile(roots**2, len(codes)))
        self.entries = roots / np.sqrt(squares)[self.columns]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Each dummy's product with (n,) values."""
        return np.bincount(self.columns.ravel(), (self.entries * values).ravel())

    def fitted(self, slopes: np.ndarray) -> np.ndarray:
        return (self.entries * slopes[self.columns]).sum(axis=0)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Take out the group means. This is for a single factor, whose dummies are orthogonal."""
        return values - self.fitted(self.sums(values))
