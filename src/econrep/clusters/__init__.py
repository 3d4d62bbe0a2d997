"""Inference on one coefficient when the data are spatially dependent.

`learned_clusters` finds a few large clusters on the map, calibrates three cluster-based tests by
simulation and chooses the number of clusters by power (Cao, Hansen, Kozbur and Villacorta).
`cluster_tests` runs the same tests on clusters that you supply, and `comparison_tests` the usual
ones that they improve on.
"""

from econrep.clusters.given import cluster_tests, comparison_tests
from econrep.clusters.learned import learned_clusters
from econrep.clusters.numerics.covariance import Covariance
from econrep.clusters.plots import plot_partition, plot_power, plot_size
from econrep.clusters.results import ClusterTestResult, LearnedClustersResult

__all__ = [
    "ClusterTestResult",
    "Covariance",
    "LearnedClustersResult",
    "cluster_tests",
    "comparison_tests",
    "learned_clusters",
    "plot_partition",
    "plot_power",
    "plot_size",
]
