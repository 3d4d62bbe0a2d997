"""Choosing eigenvectors one at a time by the residuals' Moran's Z. All arrays are rotated."""

from collections.abc import Callable, Iterator

import numpy as np

from econrep.core.linalg import residualise
from econrep.filtering.moran import rotated_moran
from econrep.filtering.spectrum import leverage, orthonormal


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

    `choose` picks from the Z that each remaining candidate would give. Adding an eigenvector
    deletes a row, so leave-one-out formulas score all candidates in O(n k^2).
    """
    values, y, candidates = values.copy(), y.copy(), candidates.copy()
    basis = orthonormal(x)
    moran = rotated_moran(values, basis, y)
    for deleted in range(1, len(y) - x.shape[1] - 1):
        free = 1 - leverage(basis)
        open_rows = np.flatnonzero(candidates & (free > 1e-10))
        if not len(open_rows):
            return
        residual = residualise(basis, y)
        lagged = values * residual
        q, r = basis[open_rows], residual[open_rows]
        shift = r / free[open_rows]
        curvature = np.einsum("ij,ij->i", q @ ((basis.T * values) @ basis), q) - values[open_rows]
        top = residual @ lagged + shift * (2 * q @ (basis.T @ lagged) + shift * curvature)
        bottom = np.maximum(residual @ residual - shift * r, 1e-14 * (residual @ residual))
        row = open_rows[choose((top / bottom - moran.mean) / moran.sd)]

        # Zero the row, and stretch the basis along it so that it is orthonormal again.
        lost, root = basis[row].copy(), np.sqrt(free[row])
        basis[row] = values[row] = y[row] = candidates[row] = 0
        basis += np.outer(basis @ lost, lost / (root * (1 + root)))
        moran = rotated_moran(values, basis, y, deleted)
        yield int(row), moran.z
        if np.isnan(moran.z):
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
