"""Signs that a filter's intervals may not hold, and the warnings that they give."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from econrep.core.errors import first_few, warn
from econrep.core.linalg import magnitude
from econrep.filtering.moran import residual_moran
from econrep.filtering.spectrum import leverage, thin_qr

# Shared among the regressors.
_MORAN_LEVEL = 0.01
# A slope rests on few places if they count as fewer than both of these. Normal data give a third.
_FEW_PLACES, _SMALL_PART = 30, 1 / 8


def spatially_correlated(weights: sparse.csr_array, x: np.ndarray) -> np.ndarray:
    """Mark the columns that fail Moran's test under symmetric `weights`. A constant passes."""
    varies = np.ptp(x, axis=0) > 0
    constant = np.full((len(x), 1), len(x) ** -0.5)
    z = np.zeros(x.shape[1])
    for j in np.flatnonzero(varies):
        z[j] = residual_moran(weights, constant, x[:, j] / magnitude(x[:, j])).z
    return np.abs(z) > -ndtri(_MORAN_LEVEL / 2 / max(varies.sum(), 1))


def doubt_regressors(weights: sparse.csr_array, x: np.ndarray, terms: Sequence[str]) -> None:
    """The filters were made, and tested by their authors, for regressors that are white noise."""
    if (correlated := spatially_correlated(weights, x)).any():
        warn(
            f"Spatially correlated regressors: {named(terms, correlated)}. Eigenvectors chosen "
            "from the outcome alone may then leave bias, and the intervals may be far too short "
            "or too long. Use local_slope, which allows for this."
        )
    elif (few := _rests_on_few(x)).any():
        warn(
            f"A few places decide the slopes of {named(terms, few)}, so robust intervals may be "
            "too short. Use local_slope, whose degrees of freedom allow for this."
        )


def _rests_on_few(x: np.ndarray) -> np.ndarray:
    """Count the places behind each OLS slope, as Satterthwaite's degrees of freedom do."""
    basis, triangle = thin_qr(x / magnitude(x, axis=0))
    squares = np.linalg.solve(triangle, basis.T) ** 2
    places = squares.sum(axis=1) ** 2 / leverage(squares)
    return (np.ptp(x, axis=0) > 0) & (places < min(_FEW_PLACES, _SMALL_PART * len(x)))


def selects_too_many(selected: int, n: int) -> bool:
    return 2 * selected >= n


def doubt_selection(selected: int, n: int, remedies: Sequence[str] = ()) -> None:
    if selects_too_many(selected, n):
        amount = "Nearly all" if selected > 0.9 * n else "Half or more of the"
        fewer = f" To select fewer, try {', or '.join(remedies)}." if remedies else ""
        warn(
            f"{amount} eigenvectors were selected ({selected:,} of {n:,}), so the estimates rest "
            f"on little. Use local_slope, which selects nothing.{fewer}"
        )


def named(terms: Sequence[str], marked: np.ndarray) -> str:
    return first_few(compress(terms, marked))
