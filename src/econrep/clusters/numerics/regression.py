"""A regression with one coefficient of interest, on all rows or on some."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from econrep.clusters.numerics.effects import FixedEffects
from econrep.core.linalg import residualise, row_lengths

NEGLIGIBLE = 1e-10
# Why a cluster cannot be estimated. The braces take its name.
TOO_FEW_ROWS = "{} has too few rows for its own regression"


def column_basis(x: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns' span, whatever their rank and units."""
    scales = np.abs(x).max(axis=0)
    x = x[:, scales > 0] / scales[scales > 0]
    if x.shape[1] == 1:
        return x / np.linalg.norm(x)
    left, singular, _ = np.linalg.svd(x, full_matrices=False)
    return left[:, singular > 0.1 * NEGLIGIBLE * singular.max(initial=0.0)]


def vanishes(left: np.ndarray, whole: np.ndarray) -> bool:
    """Whether what is left of a variable is only rounding."""
    return bool(np.linalg.norm(left) <= NEGLIGIBLE * np.linalg.norm(whole))


def cluster_members(labels: np.ndarray) -> list[np.ndarray]:
    """The rows of each cluster, for labels numbered from 0."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


@dataclass(frozen=True, eq=False)
class Regression:
    """What stays fixed: the instrument (n,), which in OLS is the regressor, and controls (n, p).

    Methods take an outcome `y` and a regressor `d` of shape (n, data sets); `d` may have a single
    column that serves them all. In a weighted regression all are multiplied by the weights' roots.
    """

    instrument: np.ndarray
    controls: np.ndarray
    effects: FixedEffects | None = None

    @property
    def nobs(self) -> int:
        return len(self.instrument)

    @cached_property
    def basis(self) -> np.ndarray:
        """An orthonormal basis of the controls, net of the fixed effects."""
        if not self.controls.shape[1]:
            return self.controls
        if self.effects is None:
            return column_basis(self.controls)
        # Measured against the raw columns, what rounding leaves of an absorbed one is negligible.
        lengths = row_lengths(self.controls.T)
        net = self.absorb(self.controls[:, lengths > 0] / lengths[lengths > 0])
        left, singular, _ = np.linalg.svd(net, full_matrices=False)
        return left[:, singular > NEGLIGIBLE]

    @property
    def rank(self) -> int:
        """The number of coefficients, that of interest and the fixed effects included."""
        return 1 + self.basis.shape[1] + (self.effects.rank if self.effects else 0)

    def subset(self, rows: np.ndarray) -> "Regression":
        effects = self.effects.subset(rows) if self.effects else None
        return Regression(self.instrument[rows], self.controls[rows], effects)

    def absorb(self, values: np.ndarray) -> np.ndarray:
        return self.effects.absorb(values) if self.effects else values

    def net(self, values: np.ndarray) -> np.ndarray:
        """What the controls and fixed effects leave of `values`."""
        return residualise(self.basis, self.absorb(values))

    @cached_property
    def _net_instrument(self) -> np.ndarray:
        return self.net(self.instrument)

    @cached_property
    def direction(self) -> np.ndarray:
        """The instrument net of the controls, with unit length."""
        return self._net_instrument / np.linalg.norm(self._net_instrument)

    def directions_without(self, member: np.ndarray) -> np.ndarray:
        """For each row of the (k, n) mask, the `direction` of the regression on the other rows."""
        directions = np.zeros(member.shape)
        for direction, others in zip(directions, ~member, strict=True):
            direction[others] = self.subset(others).direction
        return directions

    def estimate(self, y: np.ndarray, d: np.ndarray) -> np.ndarray:
        return (self.direction @ y) / (self.direction @ d)

    def residuals(self, y: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self.net(y - self.estimate(y, d) * d)

    def first_stage(self, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope of `d` on the instrument, and the residuals."""
        z = self.instrument[:, None]
        return self.estimate(d, z), self.residuals(d, z)

    def score_sums(self, labels: np.ndarray) -> Any:
        """The sparse (k, n) matrix that sums instrument times residual within each cluster."""
        from scipy.sparse import csr_array

        return csr_array((self.direction, (labels, np.arange(self.nobs))))

    def clustered_error(self, scores: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Stata's error (equation 3.6), from (k, data sets) scores and ``direction @ d``."""
        k, n, q = len(scores), self.nobs, self.rank
        squares = np.einsum("gb,gb->b", scores, scores)
        return np.sqrt((n - 1) / (n - q) * k / (k - 1) * squares) / np.abs(strength)

    def flaw(self, d: np.ndarray) -> str | None:
        """Why a cluster with this regression cannot estimate the coefficient on (n,) `d`, if so."""
        if self.nobs <= self.rank:
            return TOO_FEW_ROWS
        if vanishes(self._net_instrument, self.instrument):
            role = "target" if np.array_equal(d, self.instrument) else "instrument"
            return f"the {role} does not vary within {{}}, given the controls"
        if vanishes(self.direction @ d, d):
            return "the instrument does not move the target within {}"
        return None

    def within(self, labels: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
        """Each cluster's own `direction`, in one (n,) array; and the `flaw` of any without one."""
        directions, flaws = np.zeros(self.nobs), {}
        for label, rows in enumerate(cluster_members(labels)):
            cluster = self.subset(rows)
            if flaw := cluster.flaw(d[rows]):
                flaws[label] = flaw
            else:
                directions[rows] = cluster.direction
        return directions, flaws


@dataclass(frozen=True, eq=False)
class Variables:
    """The (n, 1) outcome `y` and target `d`, times `roots`, the roots of the rows' weights."""

    y: np.ndarray
    d: np.ndarray
    regression: Regression
    roots: np.ndarray
    instrumented: bool

    def subset(self, rows: np.ndarray) -> Self:
        regression = self.regression.subset(rows)
        return replace(
            self, y=self.y[rows], d=self.d[rows], regression=regression, roots=self.roots[rows]
        )
