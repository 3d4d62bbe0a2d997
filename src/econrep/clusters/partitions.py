"""Partitions of a map by k-medoids on squared distances."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

STARTS = 100
_MOST_SEARCHED = 1000
_LARGE_MAP_STARTS = 20


class Partition(NamedTuple):
    """Each place's cluster, numbered from 0, and the summed squared distance to the medoids."""

    labels: np.ndarray
    cost: float


def k_medoids(distances: np.ndarray, ks: Iterable[int], seed: int = 0) -> dict[int, Partition]:
    """For each k, the best partition that FasterPAM reaches from 100 random starts.

    On more than 1,000 places, 20 starts are run on a sample of 1,000, and the medoids that serve
    the whole map best are then improved on it.
    """
    n = len(distances)
    whole = _whole_squares(distances)
    sample = np.sort(np.random.default_rng(seed).permutation(n)[:_MOST_SEARCHED])
    part = whole if len(sample) == n else whole[np.ix_(sample, sample)]
    partitions = {}
    for k in ks:
        rng = np.random.default_rng([seed, k])
        found = [
            sample[_improve(part, rng.choice(len(part), k, replace=False))]
            for _ in range(STARTS if part is whole else _LARGE_MAP_STARTS)
        ]
        medoids = min(found, key=lambda rows: whole[rows].min(axis=0).sum(dtype=np.int64))
        if part is not whole:
            medoids = _improve(whole, medoids)
        labels = whole[medoids].argmin(axis=0)
        cost = np.square(distances[medoids[labels], np.arange(n)]).sum()
        partitions[k] = Partition(labels, float(cost))
    return partitions


def _whole_squares(distances: np.ndarray) -> np.ndarray:
    """Squared distances as integers, so that ties break alike in any units and on any machine."""
    squares = np.empty(distances.shape, np.int32)
    diameter = distances.max()
    for row, target in zip(distances, squares, strict=True):
        target[:] = np.maximum(np.rint(2**29 * (row / diameter) ** 2), row > 0)
    return squares


def _improve(squares: np.ndarray, medoids: np.ndarray) -> np.ndarray:
    import kmedoids

    # It reads columns, and the transpose of this symmetric matrix has them contiguous.
    return np.sort(kmedoids.fasterpam(squares.T, medoids, n_cpu=1).medoids).astype(np.intp)
