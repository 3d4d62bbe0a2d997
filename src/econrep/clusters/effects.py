"""Projecting out fixed effects, without a dense matrix of dummies."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

MAX_OTHER_LEVELS = 3_000
# Up to this many entries, sparse matrices cost more in overhead than they save.
_TINY = 30_000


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
        others = self._others[1].shape[1] if len(self.codes) > 1 else 0
        return int(self.levels[0]) + others

    def subset(self, rows: np.ndarray) -> "FixedEffects":
        codes, roots = self.codes[:, rows], self.roots[rows]
        if len(roots) * self.levels.sum() <= _TINY:
            return _remembered(codes.astype(np.int64).tobytes(), roots.astype(float).tobytes())
        return FixedEffects.of(codes, roots)

    def absorb(self, values: np.ndarray) -> np.ndarray:
        """What the effects leave of (n,) or (n, m) values, already multiplied by `roots`."""
        net = self._demean(values)
        if len(self.codes) > 1:
            dummies, whitener = self._others
            # Normal equations lose half the digits, and a second pass restores them.
            for _ in range(2):
                net -= self._demean(dummies @ (whitener @ (whitener.T @ (dummies.T @ net))))
        return net

    def _demean(self, values: np.ndarray) -> np.ndarray:
        dummies, transposed = self._first
        return values - dummies @ (transposed @ values)

    @cached_property
    def _first(self) -> tuple[Any, Any]:
        dummies = self._unit_dummies(self.codes[:1])
        return dummies, dummies.T

    @cached_property
    def _others(self) -> tuple[Any, np.ndarray]:
        """The other dummies, and the combinations of them that are orthonormal once demeaned."""
        dummies = self._unit_dummies(self.codes[1:])
        shared = self._first[1] @ dummies
        gram = dummies.T @ dummies - shared.T @ shared
        values, vectors = np.linalg.eigh(gram if isinstance(gram, np.ndarray) else gram.toarray())
        kept = values > 1e-11
        return dummies, vectors[:, kept] / np.sqrt(values[kept])

    def _unit_dummies(self, codes: np.ndarray) -> Any:
        from scipy.sparse import csr_array

        levels = codes.max(axis=1) + 1
        columns = (codes.T + np.cumsum(levels) - levels).ravel()
        entries = self.roots.repeat(len(codes))
        entries = entries / np.sqrt(np.bincount(columns, entries**2))[columns]
        if len(self.roots) * levels.sum() <= _TINY:
            dense = np.zeros((len(self.roots), levels.sum()))
            dense[np.arange(len(self.roots)).repeat(len(codes)), columns] = entries
            return dense
        return csr_array((entries, columns, np.arange(0, len(entries) + 1, len(codes))))


@lru_cache(maxsize=128)
def _remembered(codes: bytes, roots: bytes) -> FixedEffects:
    """Regressions on one small panel meet the same clusters, and can share their projections."""
    weights = np.frombuffer(roots)
    return FixedEffects.of(np.frombuffer(codes, np.int64).reshape(-1, len(weights)), weights)
