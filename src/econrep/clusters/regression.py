"""A regression with one coefficient of interest, and its cluster statistics as linear maps.

Once the instrument and controls are fixed, every estimate is a ratio of two linear functions, one
of the outcome and one of the regressor. No cluster is ever refitted for new or simulated data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from econrep.core.errors import InputError, counted
from econrep.core.linalg import residualise

_NEGLIGIBLE = 1e-10


def column_basis(x: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns' span, whatever their rank and units."""
    scales = np.abs(x).max(axis=0)
    left, singular, _ = np.linalg.svd(x[:, scales > 0] / scales[scales > 0], full_matrices=False)
    return left[:, singular > 0.1 * _NEGLIGIBLE * singular.max(initial=0.0)]


@dataclass(frozen=True, eq=False)
class Regression:
    """What stays fixed: the instrument (n,), which in OLS is the regressor, and controls (n, p).

    Methods take an outcome `y` and a regressor `d` of shape (n, data sets); `d` may have a single
    column that serves them all.
    """

    instrument: np.ndarray
    controls: np.ndarray

    @property
    def nobs(self) -> int:
        return len(self.instrument)

    @cached_property
    def basis(self) -> np.ndarray:
        return column_basis(self.controls)

    @cached_property
    def direction(self) -> np.ndarray:
        """The instrument net of the controls, with unit length."""
        net = residualise(self.basis, self.instrument)
        return net / np.linalg.norm(net)

    def estimate(self, y: np.ndarray, d: np.ndarray) -> np.ndarray:
        return (self.direction @ y) / (self.direction @ d)

    def residuals(self, y: np.ndarray, d: np.ndarray) -> np.ndarray:
        return residualise(self.basis, y - self.estimate(y, d) * d)

    def first_stage(self, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope of `d` on the instrument, and the residuals."""
        z = self.instrument[:, None]
        return self.estimate(d, z), self.residuals(d, z)

    def score_sums(self, labels: np.ndarray) -> Any:
        """The sparse (k, n) matrix that sums instrument times residual within each cluster."""
        from scipy.sparse import csr_array

        return csr_array((self.direction, (labels, np.arange(self.nobs))))

    def clustered_error(self, scores: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Stata's clustered standard error, from (k, data sets) scores and ``direction @ d``."""
        k, n, q = len(scores), self.nobs, self.basis.shape[1] + 1
        squares = np.einsum("gb,gb->b", scores, scores)
        return np.sqrt((n - 1) / (n - q) * k / (k - 1) * squares) / np.abs(strength)

    def within_weights(
        self, labels: np.ndarray, d: np.ndarray, names: Sequence[str] | None = None
    ) -> np.ndarray:
        """The instrument net of the controls inside each cluster, with unit length in each.

        Raises `InputError` if a cluster cannot identify the coefficient on `d`, of shape (n,).
        """
        weights = np.empty(self.nobs)
        members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        for g, rows in enumerate(members):
            name = "a cluster" if names is None else f"cluster {names[g]}"
            basis = column_basis(self.controls[rows])
            if len(rows) <= basis.shape[1] + 1:
                raise InputError(
                    f"{name} has {counted(len(rows), 'row')}, too few for its own regression"
                )
            net = residualise(basis, self.instrument[rows])
            length = np.linalg.norm(net)
            if length <= _NEGLIGIBLE * np.linalg.norm(self.instrument[rows]):
                role = "target" if np.array_equal(d, self.instrument) else "instrument"
                raise InputError(f"the {role} does not vary within {name}, given the controls")
            weights[rows] = net / length
            if abs(weights[rows] @ d[rows]) <= _NEGLIGIBLE * np.linalg.norm(d[rows]):
                raise InputError(f"the instrument does not move the target within {name}")
        return weights


@dataclass(frozen=True, eq=False)
class Statistics:
    """What the three tests need from one partition. The last axis runs over data sets."""

    estimate: np.ndarray
    std_error: np.ndarray
    cluster_estimates: np.ndarray

    @property
    def k(self) -> int:
        return len(self.cluster_estimates)

    def t_ratio(self, method: str) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and standard error of CCE, or else of IM."""
        if method == "CCE":
            return self.estimate, self.std_error
        estimates = self.cluster_estimates
        return estimates.mean(axis=0), estimates.std(axis=0, ddof=1) / np.sqrt(self.k)


@dataclass(frozen=True, eq=False)
class ClusterMaps:
    """The linear functions behind several partitions' statistics, as the rows of `matrix`.

    Row 0 gives the pooled estimate. A partition of k clusters then has k rows for its clusters'
    estimates and k for their scores. Every row is orthogonal to the controls.
    """

    regression: Regression
    ks: list[int]
    matrix: np.ndarray

    @classmethod
    def of(
        cls, regression: Regression, partitions: Sequence[np.ndarray], d: np.ndarray
    ) -> "ClusterMaps":
        """Build the maps for partitions that number each row's cluster from 0."""
        ks = [int(labels.max()) + 1 for labels in partitions]
        rows = [regression.direction[None]]
        for k, labels in zip(ks, partitions, strict=True):
            member = labels == np.arange(k)[:, None]
            rows.append(member * regression.within_weights(labels, d))
            rows.append(residualise(regression.basis, (member * regression.direction).T).T)
        return cls(regression, ks, np.vstack(rows))

    def statistics(self, mapped_y: np.ndarray, mapped_d: np.ndarray) -> list[Statistics]:
        """Each partition's statistics, from ``matrix @ y`` and ``matrix @ d``."""
        estimate = mapped_y[0] / mapped_d[0]
        found, start = [], 1
        for k in self.ks:
            within, score = slice(start, start + k), slice(start + k, start + 2 * k)
            scores = mapped_y[score] - estimate * mapped_d[score]
            std_error = self.regression.clustered_error(scores, mapped_d[0])
            found.append(Statistics(estimate, std_error, mapped_y[within] / mapped_d[within]))
            start += 2 * k
        return found
