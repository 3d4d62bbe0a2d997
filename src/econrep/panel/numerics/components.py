"""Principal components of a panel that may have missing cells, on plain arrays."""

from dataclasses import dataclass

import numpy as np

from econrep.panel.numerics.least_squares import fit_units

_MAX_SWEEPS = 2_000
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Components:
    """Factors (m, T) of mean 0 and variance 1, loadings (N, m) and residuals (N, T)."""

    factors: np.ndarray
    loadings: np.ndarray
    resid: np.ndarray
    converged: bool


def principal_components(centred: np.ndarray, used: np.ndarray, m: int) -> Components:
    """Minimise the squared residuals of unit intercepts and `m` factors over the used cells.

    `centred` has unit means removed and zeros in unused cells. A balanced panel needs one singular
    value decomposition; otherwise that starts an alternating least squares search.
    """
    t = used.shape[1]
    factors = np.linalg.svd(centred, full_matrices=False)[2][:m]
    intercept = [np.ones((1, t))]
    previous, converged = np.zeros_like(centred), False
    for _ in range(_MAX_SWEEPS):
        by_unit = fit_units(centred, [], intercept + list(factors[:, None]), used)
        coefficients = by_unit.coefficients()
        change = np.linalg.norm(by_unit.resid - previous)
        if converged := bool(used.all() or change <= _TOLERANCE * np.linalg.norm(centred)):
            break
        previous = by_unit.resid
        demeaned = centred.T - coefficients[0]
        factors = fit_units(demeaned, [], list(coefficients[1:, None]), used.T).coefficients()

    # Any rotation fits as well. Choose the orthogonal one, with the strongest factor first.
    basis, triangle = np.linalg.qr((factors - factors.mean(axis=1, keepdims=True)).T)
    left, lengths, right = np.linalg.svd((triangle @ coefficients[1:]).T, full_matrices=False)
    signs = np.where(left.sum(axis=0) < 0, -1.0, 1.0)
    return Components(
        factors=signs[:, None] * (right @ basis.T) * np.sqrt(t),
        loadings=signs * left * lengths / np.sqrt(t),
        resid=by_unit.resid,
        converged=converged,
    )
