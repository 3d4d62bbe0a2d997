"""The cluster statistics as linear maps.

Once the instrument and controls are fixed, every estimate is a ratio of two linear functions, one
of the outcome and one of the regressor. No cluster is ever refitted for new or simulated data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from econrep.clusters.numerics.regression import Regression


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
        mean = self.cluster_estimates.sum(axis=0) / self.k
        gaps = self.cluster_estimates - mean
        return mean, np.sqrt(np.einsum("gb,gb->b", gaps, gaps) / (self.k * (self.k - 1)))


@dataclass(frozen=True, eq=False)
class ClusterMaps:
    """The linear functions behind several partitions' statistics, as the rows of `matrix`.

    Row 0 gives the pooled estimate. A partition of k clusters then has k rows for its clusters'
    estimates, and k for their scores or, with the `jackknife`, for the estimates without them.
    Every row is orthogonal to the controls.
    """

    regression: Regression
    ks: list[int]
    matrix: np.ndarray
    jackknife: bool = False

    @classmethod
    def of(
        cls,
        regression: Regression,
        partitions: Sequence[np.ndarray],
        within: Sequence[np.ndarray] | None = None,
        jackknife: bool = False,
    ) -> "ClusterMaps":
        """Build the maps for partitions that number each row's cluster from 0.

        `within` has each partition's directions from `Regression.within`, if they are known.
        """
        ks = [int(labels.max()) + 1 for labels in partitions]
        within = within or [regression.within(p, regression.instrument)[0] for p in partitions]
        matrix = np.zeros((1 + 2 * sum(ks), regression.nobs))
        matrix[0], start = regression.direction, 1
        for k, labels, weights in zip(ks, partitions, within, strict=True):
            member = labels == np.arange(k)[:, None]
            matrix[start : start + k] = member * weights
            second = matrix[start + k : start + 2 * k]
            if jackknife:
                second[:] = regression.directions_without(member)
            else:
                second[:] = regression.net((member * regression.direction).T).T
            start += 2 * k
        return cls(regression, ks, matrix, jackknife)

    def cluster_rows(self, position: int) -> slice:
        """The rows that give the clusters' estimates in one of the partitions."""
        start = 1 + 2 * sum(self.ks[:position])
        return slice(start, start + self.ks[position])

    def statistics(self, mapped_y: np.ndarray, mapped_d: np.ndarray) -> list[Statistics]:
        """Each partition's statistics, from ``matrix @ y`` and ``matrix @ d``."""
        estimate = mapped_y[0] / mapped_d[0]
        found = []
        for position, k in enumerate(self.ks):
            first = self.cluster_rows(position)
            second = slice(first.stop, first.stop + k)
            if self.jackknife:
                moves = mapped_y[second] / mapped_d[second] - estimate
                std_error = np.sqrt(np.einsum("gb,gb->b", moves, moves))
            else:
                scores = mapped_y[second] - estimate * mapped_d[second]
                std_error = self.regression.clustered_error(scores, mapped_d[0])
            found.append(Statistics(estimate, std_error, mapped_y[first] / mapped_d[first]))
        return found
