"""Moran's I of regression residuals, and the stepwise search that drives it to zero."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from econrep.core.linalg import residualise
from econrep.filtering.numerics.spectrum import Rotated, leverage, orthonormal

# Shared among the columns that `spatially_correlated` tests.
_LEVEL = 0.01


class Moran(NamedTuple):
    """I = u'Wu / u'u, with its exact mean and standard deviation under normal errors.

    The usual factor n / S0 is left out, as it cancels in `z`.
    """

    i: float
    mean: float
    sd: float

    @property
    def z(self) -> float:
        return (self.i - self.mean) / self.sd if self.sd > 0 else math.nan


def residual_moran(
    weights: sparse.csr_array | np.ndarray, basis: np.ndarray, y: np.ndarray
) -> Moran:
    """Equation 4.5, from an orthonormal basis Q of the regressors.

    `weights` is a symmetric sparse matrix or, for rotated data, the vector of eigenvalues.
    """
    u = residualise(basis, y)
    if isinstance(weights, np.ndarray):
        w_u, w_basis = weights * u, weights[:, None] * basis
        trace_w, trace_ww = weights.sum(), weights @ weights
    else:
        w_u, w_basis = weights @ u, weights @ basis
        trace_w, trace_ww = weights.trace(), weights.data @ weights.data
    # The traces need only n x k products, because M = I - QQ'.
    inner = basis.T @ w_basis
    trace_mw = trace_w - inner.trace()
    trace_mwmw = trace_ww - 2 * np.vdot(w_basis, w_basis) + np.vdot(inner, inner)
    df = len(y) - basis.shape[1]
    spread, squares = df * trace_mwmw - trace_mw**2, u @ u
    if spread <= 1e-12 * df * trace_ww or squares == 0:
        return Moran(math.nan, trace_mw / df, 0.0)
    return Moran(u @ w_u / squares, trace_mw / df, math.sqrt(2 * spread / (df + 2)) / df)


def spatially_correlated(weights: sparse.csr_array, x: np.ndarray) -> np.ndarray:
    """Mark the columns that fail Moran's test. None may be constant."""
    constant = np.full((len(x), 1), len(x) ** -0.5)
    z = np.array([residual_moran(weights, constant, column).z for column in x.T])
    return np.abs(z) > -ndtri(_LEVEL / 2 / max(len(z), 1))


def closest_to_zero(z: np.ndarray) -> int:
    return int(np.abs(z).argmin())


def forward_steps(
    data: Rotated, candidates: np.ndarray, choose: Callable[[np.ndarray], int] = closest_to_zero
) -> Iterator[tuple[int, float]]:
    """Yield each eigenvector added and the Z that it leaves, until the candidates run out.

    `choose` picks from the Z that each remaining candidate would give.
    """
    values, basis = data.values, orthonormal(data.x)
    u, positions = residualise(basis, data.y), np.arange(len(values))
    moran = residual_moran(values, basis, u)
    while len(u) - basis.shape[1] > 2 and not math.isnan(moran.z):
        rows, moran_i = _moran_without_each_row(values, basis, u, candidates[positions])
        if not len(rows):
            return
        row = rows[choose((moran_i - moran.mean) / moran.sd)]
        added, kept = int(positions[row]), positions != positions[row]
        values, positions = values[kept], positions[kept]
        basis = _orthonormal_again(basis.compress(kept, axis=0), lost=basis[row])
        u = residualise(basis, u[kept])
        moran = residual_moran(values, basis, u)
        yield added, moran.z


def _orthonormal_again(basis: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Stretch a basis along the row that it has lost, which costs less than a new QR."""
    root = math.sqrt(1 - lost @ lost)
    return basis + (basis @ lost)[:, None] * (lost / (root * (1 + root)))


def _moran_without_each_row(
    values: np.ndarray, basis: np.ndarray, u: np.ndarray, candidates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that can be deleted, and the I that each would leave, with no refit."""
    free = 1 - leverage(basis)
    rows = (candidates & (free > 1e-10)).nonzero()[0]
    q, w_basis = basis[rows], values[:, None] * basis
    shift = u[rows] / free[rows]  # the row's error when it is predicted from the others
    pull = q @ (u @ w_basis)
    curvature = np.vecdot(q @ (basis.T @ w_basis), q) - values[rows]
    squares = u @ u
    top = u @ (values * u) + shift * (2 * pull + shift * curvature)
    return rows, top / np.maximum(squares - shift * u[rows], 1e-14 * squares)


def select_stepwise(data: Rotated, tolerance: float) -> np.ndarray:
    """Add eigenvectors until |Z| is below `tolerance`; failing that, keep the best step."""
    z = residual_moran(data.values, orthonormal(data.x), data.y).z
    selected, sizes = [], [abs(z)]
    for added, next_z in forward_steps(data, candidates=data.values * z > 0):
        if sizes[-1] < tolerance:
            break
        selected.append(added)
        sizes.append(abs(next_z))
    return np.array(selected[: np.nanargmin(sizes)], dtype=np.intp)
