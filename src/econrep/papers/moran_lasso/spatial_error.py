"""The stress test's rival: y = X b + u with u = rho W u + e, by maximum likelihood."""

import math

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf
from scipy.optimize import minimize_scalar


def spatial_error_model(
    weights: sparse.csr_array, eigenvalues: np.ndarray, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates and their standard errors. No eigenvalue may exceed 1 in size."""
    data = np.column_stack([x, y])
    lagged = weights @ data
    own, mixed, neighbours = data.T @ data, data.T @ lagged, lagged.T @ lagged

    def products(rho: float) -> np.ndarray:
        return own - rho * (mixed + mixed.T) + rho**2 * neighbours

    def loss(rho: float) -> float:
        # Cholesky's last pivot is the root of the residual sum of squares.
        pivot = dpotrf(products(rho))[0][-1, -1]
        return len(y) * math.log(pivot) - np.log1p(-rho * eigenvalues).sum()

    best = products(minimize_scalar(loss, bounds=(-1, 1), options={"xatol": 1e-6}).x)
    inverse = np.linalg.inv(best[:-1, :-1])
    beta = inverse @ best[:-1, -1]
    return beta, np.sqrt((best[-1, -1] - beta @ best[:-1, -1]) / len(y) * inverse.diagonal())
