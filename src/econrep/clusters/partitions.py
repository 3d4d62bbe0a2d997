"""Partitions of a map by k-medoids on squared distances."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from econrep.clusters.places import Places

STARTS = 100
_MAX_SEARCHED = 1000
_LARGE_MAP_STARTS = 20
_LLOYD_STEPS = 12


class Partition(NamedTuple):
    """Each place's cluster, numbered from 0, and the summed squared distance to the medoids."""

    labels: np.ndarray
    cost: float


def learn_partitions(
    places: Places, ks: Iterable[int], seed: int, approximate: bool
) -> dict[int, Partition]:
    """Partition a map. Small ones are remembered, as a study runs many regressions on one."""
    if len(places) <= _MAX_SEARCHED:
        return _remembered(places.distances.tobytes(), len(places), tuple(ks), seed)
    return (
        sampled_medoids(places, ks, seed) if approximate else k_medoids(places.distances, ks, seed)
    )


@lru_cache(maxsize=4)
def _remembered(distances: bytes, n: int, ks: tuple[int, ...], seed: int) -> dict[int, Partition]:
    return k_medoids(np.frombuffer(distances).reshape(n, n), ks, seed)


def k_medoids(distances: np.ndarray, ks: Iterable[int], seed: int = 0) -> dict[int, Partition]:
    """For each k, the best partition that FasterPAM reaches from 100 random starts.

    On more than 1,000 places, 20 starts are run on a sample of 1,000, and the medoids that serve
    the whole map best are then improved on it.
    """
    n = len(distances)
    whole = _whole_squares(distances)
    sample = np.sort(np.random.default_rng(seed).permutation(n)[:_MAX_SEARCHED])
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


def sampled_medoids(places: Places, ks: Iterable[int], seed: int = 0) -> dict[int, Partition]:
    """Partitions without the matrix of distances: FasterPAM on a sample, then Lloyd's steps.

    Under squared distance, a cluster's medoid is the place nearest to its centre.
    """
    from scipy.cluster.vq import vq

    points = places.points - places.points.mean(axis=0)
    sample = np.sort(np.random.default_rng(seed).permutation(len(points))[:_MAX_SEARCHED])
    part = _whole_squares(places.subset(sample).distances)
    partitions = {}
    for k in ks:
        rng = np.random.default_rng([seed, k])
        found = [
            points[sample[_improve(part, rng.choice(len(part), k, replace=False))]]
            for _ in range(_LARGE_MAP_STARTS)
        ]
        centres = min(found, key=lambda start: np.square(vq(points, start)[1]).sum())
        for _ in range(_LLOYD_STEPS):
            labels = vq(points, centres)[0]
            sizes = np.bincount(labels, minlength=k)[:, None]
            sums = np.column_stack([np.bincount(labels, axis, k) for axis in points.T])
            centres = np.divide(sums, sizes, out=centres, where=sizes > 0)
        medoids = np.unique(vq(centres, points)[0])
        if len(medoids) == k:
            labels, chords = vq(points, points[medoids])
            cost = np.square(places.along_surface(chords)).sum()
            partitions[k] = Partition(labels.astype(np.intp), float(cost))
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
