"""The stress test's rival: y = X b + u with u = rho W u + e, by maximum likelihood."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar


def spatial_error_model(
    weights: sparse.csr_array, eigenvalues: np.ndarray, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates and their standard errors. No eigenvalue may exceed 1 in size."""
    data = np.column_stack([x, y])
    lagged = weights @ data
    own, mixed, neighbours = data.T @ data, data.T @ lagged, lagged.T @ lagged

    def regress(rho: float) -> tuple[np.ndarray, np.ndarray, float]:
        products = own - rho * (mixed + mixed.T) + rho**2 * neighbours
        inverse = np.linalg.inv(products[:-1, :-1])
        beta = inverse @ products[:-1, -1]
        return beta, inverse, (products[-1, -1] - beta @ products[:-1, -1]) / len(y)

    def loss(rho: float) -> float:
        return len(y) / 2 * np.log(regress(rho)[2]) - np.log1p(-rho * eigenvalues).sum()

    rho = minimize_scalar(loss, bounds=(-1, 1), method="bounded", options={"xatol": 1e-6}).x
    beta, inverse, variance = regress(rho)
    return beta, np.sqrt(variance * inverse.diagonal())
