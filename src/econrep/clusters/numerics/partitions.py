"""Partitions of a map by k-medoids on squared distances, and those that can be estimated."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from econrep.clusters.numerics.layout import Layout, Places
from econrep.clusters.numerics.regression import Variables

STARTS = 100
_MAX_SEARCHED = 1000
_LARGE_MAP_STARTS = 20
_LLOYD_STEPS = 12
# A remote place takes a medoid to itself, so this many more are tried where one is lost.
_SPARE_MEDOIDS = 4


class Partition(NamedTuple):
    """Each place's cluster, numbered from 0, and the summed squared distance to the medoids.

    `joined` lists the places whose own cluster could not be estimated.
    """

    labels: np.ndarray
    medoids: np.ndarray
    cost: float
    joined: tuple[int, ...] = ()


class Candidates(NamedTuple):
    """By k: the usable partitions, their `Regression.within` directions, and the others' flaws."""

    partitions: dict[int, Partition]
    directions: dict[int, np.ndarray]
    flaws: dict[int, str]


def usable_partitions(
    variables: Variables, layout: Layout, ks: list[int], seed: int, approximate: bool, join: bool
) -> Candidates:
    """The partitions in which every cluster can estimate the coefficient. They ignore the outcome.

    With `join`, the places of a cluster that cannot go to the nearest one that can. That leaves
    fewer clusters, and the result stands for that smaller k if no other partition does.
    """
    places, most = layout.places, ks[-1]
    partitions, directions, flaws = {}, {}, {}

    def within(partition: Partition) -> tuple[np.ndarray, dict[int, str]]:
        return variables.regression.within(partition.labels[layout.place], variables.d[:, 0])

    def learned() -> Iterator[Partition]:
        yield from learn_partitions(places, ks, seed, approximate).values()
        if join and most not in partitions:
            spare = range(most + 1, min(most + _SPARE_MEDOIDS, len(places)) + 1)
            for partition in learn_partitions(places, spare, seed, approximate).values():
                if most not in partitions:
                    yield partition

    for partition in learned():
        k = len(partition.medoids)
        direction, flawed = within(partition)
        if flawed and k <= most:
            flaws[k] = next(iter(flawed.values()))
        k -= len(flawed)
        if flawed and join and k >= 2 and k not in partitions:
            partition = _join(places, partition, list(flawed))
            direction, flawed = within(partition)
        if not flawed and k <= most:
            partitions[k], directions[k] = partition, direction
    lacking = {k: flaw for k, flaw in flaws.items() if k not in partitions}
    return Candidates(dict(sorted(partitions.items())), directions, lacking)


def _join(places: Places, partition: Partition, clusters: list[int]) -> Partition:
    """Give each place of these clusters to the nearest of the other medoids."""
    kept = np.delete(np.arange(len(partition.medoids)), clusters)
    distances = places.distances_from(partition.medoids[kept])
    moved = np.isin(partition.labels, clusters)
    nearest = np.round(distances / distances.max(), 10).argmin(axis=0)  # ties break in any units
    labels = np.where(moved, nearest, np.searchsorted(kept, partition.labels))
    cost = np.square(distances[labels, np.arange(len(places))]).sum()
    return Partition(labels, partition.medoids[kept], float(cost), tuple(np.flatnonzero(moved)))


def learn_partitions(
    places: Places, ks: Iterable[int], seed: int, approximate: bool
) -> dict[int, Partition]:
    """Partition a map. Small ones are remembered, as a study runs many regressions on one."""
    if len(places) <= _MAX_SEARCHED:
        return _remembered(places.distances.tobytes(), len(places), tuple(ks), seed)
    if approximate:
        return sampled_medoids(places, ks, seed)
    return k_medoids(places.distances, ks, seed)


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
    sample = _sample(n, seed)
    part = whole if len(sample) == n else whole[np.ix_(sample, sample)]
    partitions = {}
    for k in ks:
        found = sample[_local_optima(part, k, seed, STARTS if part is whole else _LARGE_MAP_STARTS)]
        medoids = min(found, key=lambda rows: whole[rows].min(axis=0).sum(dtype=np.int64))
        if part is not whole:
            medoids = _improve(whole, medoids)
        labels = whole[medoids].argmin(axis=0)
        cost = np.square(distances[medoids[labels], np.arange(n)]).sum()
        partitions[k] = Partition(labels, medoids, float(cost))
    return partitions


def sampled_medoids(places: Places, ks: Iterable[int], seed: int = 0) -> dict[int, Partition]:
    """Partitions without the matrix of distances: FasterPAM on a sample, then Lloyd's steps.

    Under squared distance, a cluster's medoid is the place nearest to its centre.
    """
    from scipy.cluster.vq import vq

    points = places.points - places.points.mean(axis=0)
    sample = _sample(len(points), seed)
    part = _whole_squares(places.subset(sample).distances)
    partitions = {}
    for k in ks:
        found = points[sample[_local_optima(part, k, seed, _LARGE_MAP_STARTS)]]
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
            partitions[k] = Partition(labels.astype(np.intp), medoids, float(cost))
    return partitions


def _sample(n: int, seed: int) -> np.ndarray:
    return np.sort(np.random.default_rng(seed).permutation(n)[:_MAX_SEARCHED])


def _local_optima(squares: np.ndarray, k: int, seed: int, starts: int) -> np.ndarray:
    """The medoids that each random start leads to, (starts, k)."""
    rng = np.random.default_rng([seed, k])
    chosen = (rng.choice(len(squares), k, replace=False) for _ in range(starts))
    return np.array([_improve(squares, medoids) for medoids in chosen])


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
