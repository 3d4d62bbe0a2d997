"""A regression with one coefficient of interest, on all rows or on some."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from econrep.clusters.effects import FixedEffects
from econrep.core.errors import InputError, counted
from econrep.core.linalg import residualise, row_lengths

NEGLIGIBLE = 1e-10
_WORST_CONDITION = 1e4
_FEW_CLUSTERS = 50


def column_basis(x: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns' span, whatever their rank and units."""
    scales = np.abs(x).max(axis=0)
    x = x[:, scales > 0] / scales[scales > 0]
    if x.shape[1] == 1:
        return x / np.linalg.norm(x)
    left, singular, _ = np.linalg.svd(x, full_matrices=False)
    return left[:, singular > 0.1 * NEGLIGIBLE * singular.max(initial=0.0)]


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
    def direction(self) -> np.ndarray:
        """The instrument net of the controls, with unit length."""
        net = self.net(self.instrument)
        return net / np.linalg.norm(net)

    def directions_without(self, member: np.ndarray) -> np.ndarray:
        """For each row of the (k, n) mask, the `direction` of the regression on the other rows."""
        if (directions := self._by_normal_equations(member, without=True)) is not None:
            return directions
        directions = np.zeros(member.shape)
        for direction, others in zip(directions, ~member, strict=True):
            direction[others] = self.subset(others).direction
        return directions

    def _by_normal_equations(self, member: np.ndarray, without: bool = False) -> np.ndarray | None:
        """The `direction` in, or `without`, each cluster. None where that would lose digits."""
        if self.effects is not None:
            return None
        columns = self._columns
        parts = (columns.compress(rows, axis=1) for rows in member)
        grams = np.array([part @ part.T for part in parts])
        try:
            inverses = np.linalg.inv(np.eye(len(columns)) - grams if without else grams)
        except np.linalg.LinAlgError:
            return None
        if not np.abs(inverses).max() < _WORST_CONDITION:
            return None
        first = inverses[:, 0]
        return (first / np.sqrt(first[:, :1])) @ columns * (member != without)

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.vstack([self.direction, self.basis.T])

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
        """Stata's error (equation 4.6), from (k, data sets) scores and ``direction @ d``."""
        k, n, q = len(scores), self.nobs, self.rank
        squares = np.einsum("gb,gb->b", scores, scores)
        return np.sqrt((n - 1) / (n - q) * k / (k - 1) * squares) / np.abs(strength)

    def within_weights(
        self, labels: np.ndarray, d: np.ndarray, names: Sequence[str] | None = None
    ) -> np.ndarray:
        """The instrument net of the controls inside each cluster, with unit length in each.

        Raises `InputError` if a cluster cannot identify the coefficient on `d`, of shape (n,).
        """
        sizes = np.bincount(labels)
        if len(sizes) <= _FEW_CLUSTERS and sizes.min() > self.rank:
            found = self._by_normal_equations(labels == np.arange(len(sizes))[:, None])
            if found is not None and np.square(found @ d).min() > NEGLIGIBLE**2 * (d @ d):
                return found.sum(axis=0)
        weights = np.empty(self.nobs)
        for g, rows in enumerate(cluster_members(labels)):
            name = "a cluster" if names is None else f"cluster {names[g]}"
            cluster = self.subset(rows)
            if len(rows) <= cluster.rank:
                raise InputError(
                    f"{name} has {counted(len(rows), 'row')}, too few for its own regression"
                )
            net = cluster.net(cluster.instrument)
            length = np.linalg.norm(net)
            if length <= NEGLIGIBLE * np.linalg.norm(cluster.instrument):
                role = "target" if np.array_equal(d, self.instrument) else "instrument"
                raise InputError(f"the {role} does not vary within {name}, given the controls")
            weights[rows] = net / length
            if abs(weights[rows] @ d[rows]) <= NEGLIGIBLE * np.linalg.norm(d[rows]):
                raise InputError(f"the instrument does not move the target within {name}")
        return weights
