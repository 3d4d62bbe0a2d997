"""Choosing eigenvectors one at a time by the residuals' Moran's Z. All arrays are rotated."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from econrep.core.linalg import residualise
from econrep.filtering.moran import rotated_moran, standardised
from econrep.filtering.spectrum import orthonormal


def closest_to_zero(z: np.ndarray) -> int:
    return int(np.abs(z).argmin())


def forward_steps(
    values: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    candidates: np.ndarray,
    choose: Callable[[np.ndarray], int] = closest_to_zero,
) -> Iterator[tuple[int, float]]:
    """Yield each eigenvector added and the Z that it leaves, until the candidates run out.

    `choose` picks from the Z that each remaining candidate would give.
    """
    from econrep.filtering.deletion import delete_row, moran_after_each

    basis = orthonormal(x)
    moran = rotated_moran(values, basis, y)
    state = values.copy(), basis.T.copy(), residualise(basis, y)
    candidates = candidates.copy()
    for df in range(len(y) - x.shape[1] - 1, 1, -1):
        rows, moran_i = moran_after_each(*state, candidates)
        if not len(rows):
            return
        row = rows[choose((moran_i - moran.mean) / moran.sd)]
        candidates[row] = False
        moran = standardised(df, *delete_row(*state, row))
        yield int(row), moran.z
        if math.isnan(moran.z):
            return


def select_stepwise(
    values: np.ndarray, x: np.ndarray, y: np.ndarray, tolerance: float
) -> np.ndarray:
    """Add eigenvectors until |Z| is below `tolerance`; failing that, keep the best step."""
    y = y / np.abs(y).max()
    z = rotated_moran(values, orthonormal(x), y).z
    rows, sizes = [], [abs(z)]
    for row, next_z in forward_steps(values, x, y, values * z > 0):
        if sizes[-1] < tolerance:
            break
        rows.append(row)
        sizes.append(abs(next_z))
    return np.array(rows[: np.nanargmin(sizes)], dtype=np.intp)
