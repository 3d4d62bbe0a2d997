"""The sparse matrices behind the local slope, and three nodes that stand for their spectrum."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from econrep.core.errors import InputError

# Entries of a squared matrix to hold at once.
_BLOCK = 5_000_000
_DENSE_FROM = 0.05
# Row sums this close are equal: row-standardised weights are often stored with few digits.
_SAME_SUM = 1e-3


class Neighbours(NamedTuple):
    """A map, as the local slope reads it.

    Attributes
    ----------
    whole_map : the weights of every place, in the fit or not, over the largest row sum.
    places : the rows of `whole_map` that are in the fit.
    lag : W, the weights among those places.
    average : P, which takes the mean over a place's neighbours. An island is its own.
    contrast : K, for which v'Kv sums the squared differences between neighbours.
    nodes, node_weights : a sum over P's eigenvalues is nearly a weighted sum over these.
    """

    whole_map: sparse.csr_array
    places: np.ndarray
    lag: sparse.csr_array
    average: sparse.csr_array
    contrast: sparse.csr_array
    nodes: np.ndarray
    node_weights: np.ndarray

    def lagged_constant(self, lags: int) -> np.ndarray:
        """The columns W1, W^2 1, ..., which carry the spillover of the regressors' means.

        A neighbour that is left out of the fit still spills over, so the whole map counts.
        """
        powers = np.ones((lags + 1, self.whole_map.shape[0]))
        for power in range(lags):
            powers[power + 1] = self.whole_map @ powers[power]
        columns = powers[1:, self.places].T
        return columns[:, :0] if lags and np.ptp(columns[:, 0]) < _SAME_SUM else columns


def read_neighbours(weights: sparse.csr_array, places: np.ndarray) -> Neighbours:
    """From the weights of the whole map, whose diagonal is ignored, and the places in the fit."""
    whole_map = weights - sparse.diags_array(weights.diagonal()) if weights.trace() else weights
    whole_map = whole_map / abs(whole_map).sum(axis=1).max()
    lag = whole_map[places][:, places]
    if lag.data.min() < 0:
        raise InputError("local_slope needs weights that are not negative. Use 0 for no link.")
    lag = lag / lag.sum(axis=1).max()
    links = (lag + lag.T) / 2
    if (islands := links.sum(axis=1) == 0).any():
        links = links + sparse.diags_array(islands.astype(float))
    degree = links.sum(axis=1)
    average = _rescaled(links, 1 / degree, np.ones(len(degree)))
    both_ways = (average + average.T) / 2
    contrast = sparse.diags_array(both_ways.sum(axis=1), format="csr") - both_ways
    # This symmetric matrix has the eigenvalues of P.
    traces = _traces(_rescaled(links, degree**-0.5, degree**-0.5))
    return Neighbours(whole_map, places, lag, average, contrast, *_radau_rule(traces))


def _rescaled(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """diag(rows) @ matrix @ diag(columns), without two sparse products."""
    result = matrix.copy()
    result.data *= np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return result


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
