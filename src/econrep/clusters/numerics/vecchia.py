"""The mapped errors' covariance on a large map, by Vecchia's approximation.

The places are put in random order, and each is regressed on its nearest predecessors alone. With
those weights B and the residual deviations s, the smooth field is (I - B)⁻¹ diag(s) times noise.
"""

from collections.abc import Callable, Sequence

import numpy as np

from econrep.clusters.numerics.covariance import Covariance, decay
from econrep.clusters.numerics.layout import Places
from econrep.core.compiled import compiled

NEIGHBOURS = 30
_BLOCK = 500
# Keeps the regressions solvable where places all but coincide.
_JITTER = 1e-10


def sparse_mapped_covariance(
    matrix: np.ndarray,
    places: Places,
    place: np.ndarray,
    clock: np.ndarray,
    models: Sequence[Covariance],
    advance: Callable[[float], object] = lambda share: None,
) -> np.ndarray:
    """The covariance of ``matrix @ u`` for each model's errors u, all from the same innovations.

    Only the smooth field is approximated. Time and the nugget are exact, and the panel need not be
    balanced. `advance` is told each share of the work as it is done.
    """
    from scipy.sparse import csr_array

    order = np.random.default_rng(0).permutation(len(places))
    places, place = places.subset(order), np.argsort(order)[place]
    neighbours = _nearest_predecessors(places.points)
    fields = [_regressions(places, neighbours, model.spatial_range) for model in models]
    advance(0.3)

    own = np.sqrt([0.0 if model.nugget_persists else model.nugget for model in models])
    total = np.kron(np.outer(own, own), matrix @ matrix.T)
    # A period's innovations reach every later one, so the loadings are carried backwards in time.
    carried = np.zeros((len(places), len(models), len(matrix)))
    ticks = np.unique(clock)
    for tick, gap in zip(ticks[::-1], np.diff(ticks, prepend=-np.inf)[::-1], strict=True):
        rows = np.flatnonzero(clock == tick)
        by_place = csr_array(
            (np.ones(len(rows)), (place[rows], np.arange(len(rows)))), (len(places), len(rows))
        )
        carried += (by_place @ matrix.T[rows])[:, None]
        kept = np.array([np.exp(-gap / m.time_range) if m.time_range else 0.0 for m in models])
        fresh = np.sqrt(1 - kept**2)
        lasting = fresh * np.sqrt([m.nugget if m.nugget_persists else 0.0 for m in models])
        if lasting.any():
            total += _gram(carried * lasting[:, None])
        loadings = carried * (fresh * np.sqrt([m.variance for m in models]))[:, None]
        for equation, (weights, deviations) in enumerate(fields):
            _sweep(loadings, equation, neighbours, weights, deviations)
        total += _gram(loadings)
        carried *= kept[:, None]
        advance(0.7 / len(ticks))
    return total


def _gram(loadings: np.ndarray) -> np.ndarray:
    flat = loadings.reshape(len(loadings), -1)
    return flat.T @ flat


def _nearest_predecessors(points: np.ndarray) -> np.ndarray:
    """(N, `NEIGHBOURS`) positions, with -1 where a place has too few."""
    from scipy.spatial import KDTree

    found = np.full((len(points), NEIGHBOURS), -1)
    start = 1
    while start < len(points):
        # Four in five of the tree's points come earlier, so twice the number wanted is enough.
        stop = min(max(start + start // 4, 2 * NEIGHBOURS), len(points))
        near = KDTree(points[:stop]).query(points[start:stop], min(2 * NEIGHBOURS, stop))[1]
        near[near >= np.arange(start, stop)[:, None]] = -1
        first = np.argsort(near < 0, axis=1, kind="stable")[:, :NEIGHBOURS]
        found[start:stop, : first.shape[1]] = np.take_along_axis(near, first, axis=1)
        start = stop
    return found


def _regressions(
    places: Places, neighbours: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each place's weights on its neighbours, and the deviation that they leave."""
    weights, variances = np.empty(neighbours.shape), np.empty(len(places))
    for start in range(0, len(places), _BLOCK):
        block = slice(start, start + _BLOCK)
        group = np.column_stack([neighbours[block], np.arange(len(places))[block]])
        squares = sum(np.square(a[:, :, None] - a[:, None]) for a in places.points.T[:, group])
        joint = decay(places.along_surface(np.sqrt(squares)), reach)
        joint *= (group >= 0)[:, :, None] & (group >= 0)[:, None]
        np.einsum("bii->bi", joint)[:] = 1 + _JITTER
        weights[block] = np.linalg.solve(joint[:, :-1, :-1], joint[:, :-1, -1:])[..., 0]
        variances[block] = 1 + _JITTER - (weights[block] * joint[:, :-1, -1]).sum(axis=1)
    return weights, np.sqrt(np.maximum(variances, 0))


@compiled()
def _sweep(
    loadings: np.ndarray,
    equation: int,
    neighbours: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
) -> None:
    """Turn loadings on the field into loadings on its innovations, in place."""
    for i in range(len(loadings) - 1, -1, -1):
        own = loadings[i, equation]
        for j in range(neighbours.shape[1]):
            if neighbours[i, j] >= 0:
                earlier, weight = loadings[neighbours[i, j], equation], weights[i, j]
                for column in range(len(own)):
                    earlier[column] += weight * own[column]
        own *= deviations[i]
