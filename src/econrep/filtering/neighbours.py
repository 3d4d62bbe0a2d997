"""The sparse matrices behind the local slope, and three nodes that stand for their spectrum."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from econrep.core.errors import InputError

# Entries of a squared matrix to hold at once.
_BLOCK = 5_000_000
_DENSE_FROM = 0.05


class Neighbours(NamedTuple):
    """A map, as the local slope reads it.

    Attributes
    ----------
    lag : W, the weights without their diagonal, over the largest row sum.
    average : P, which takes the mean over a place's neighbours. An island is its own.
    other_lag : W row-standardised or, if it is that already, binary. None if all three are one.
    contrast : K, for which v'Kv sums the squared differences between neighbours.
    pairs : each pair of neighbours once, with its weight in that sum.
    closeness : each pair's weight, relative to the strongest links of its two places.
    nodes, node_weights : a sum over P's eigenvalues is nearly a weighted sum over these.
    """

    lag: sparse.csr_array
    row_standardised: bool
    average: sparse.csr_array
    other_lag: sparse.csr_array | None
    contrast: sparse.csr_array
    pairs: sparse.coo_array
    closeness: np.ndarray
    nodes: np.ndarray
    node_weights: np.ndarray


def read_neighbours(weights: sparse.csr_array) -> Neighbours:
    lag = sparse.csr_array(weights - sparse.diags_array(weights.diagonal()))
    if lag.min() < 0:
        raise InputError("local_slope needs weights that are not negative. Use 0 for no link.")
    lag /= lag.sum(axis=1).max()
    links = (lag + lag.T) / 2
    links = links + sparse.diags_array((links.sum(axis=1) == 0).astype(float))
    degree = links.sum(axis=1)
    average = sparse.csr_array(sparse.diags_array(1 / degree) @ links)
    both_ways = (average + average.T) / 2
    contrast = sparse.csr_array(sparse.diags_array(both_ways.sum(axis=1)) - both_ways)
    pairs = sparse.triu(both_ways, 1, format="coo")
    strongest = (pairs + pairs.T).max(axis=1).toarray().ravel()
    root = sparse.diags_array(degree**-0.5)
    traces = _traces(sparse.csr_array(root @ links @ root))
    nodes, node_weights = _radau_rule(traces)
    sums = lag.sum(axis=1)
    row_standardised = bool(sums[sums > 0].min() > 1 - 1e-3)
    if row_standardised:
        other = sparse.csr_array(lag > 0, dtype=float) / np.diff(lag.indptr).max()
    else:
        other = sparse.csr_array(sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ lag)
    return Neighbours(
        lag=lag,
        row_standardised=row_standardised,
        average=average,
        other_lag=other if abs(other - lag).max() > 1e-9 else None,
        contrast=contrast,
        pairs=pairs,
        closeness=pairs.data / np.sqrt(strongest[pairs.row] * strongest[pairs.col]),
        nodes=nodes,
        node_weights=node_weights,
    )


def _traces(symmetric: sparse.csr_array) -> np.ndarray:
    """The traces of the powers 0 to 4, which need only the square, a block of rows at a time."""
    n = symmetric.shape[0]
    entries = np.minimum((symmetric != 0) @ np.diff(symmetric.indptr), n)
    starts = np.flatnonzero(np.diff(np.cumsum(entries, dtype=np.int64) // _BLOCK, prepend=-1))
    matrix = symmetric.toarray() if symmetric.nnz > _DENSE_FROM * n**2 else symmetric
    third = fourth = 0.0
    for start, stop in pairwise([*starts, n]):
        rows = matrix[start:stop]
        square = rows @ matrix
        third += (square * rows).sum()
        fourth += np.square(square.data if sparse.issparse(square) else square).sum()
    return np.array([n, symmetric.trace(), np.square(symmetric.data).sum(), third, fourth])


def _radau_rule(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Three nodes, the last at 1, and weights that reproduce the five traces."""
    moments = -np.diff(traces)
    hankel = np.array([moments[:2], moments[1:3]])
    if np.linalg.det(hankel) <= 1e-9 * hankel[0, 0] * hankel[1, 1]:
        raise InputError(
            "Under these weights a place's own regressors cannot be told from its neighbours', as "
            "when all the members of equal-sized groups neighbour each other. Link each place to "
            "its nearest few, or use OLS with a dummy for each group."
        )
    constant, linear = np.linalg.solve(hankel, -moments[2:])
    nodes = np.append(np.sort(np.roots([1, linear, constant]).real), 1.0)
    return nodes, np.linalg.solve(np.vander(nodes, increasing=True).T, traces[:3])
