"""The objective handed whole to a general optimiser, with the settings of the authors' code."""

from dataclasses import dataclass

import numpy as np

from econrep.spacetime.numerics.sample import Readings

STOPPING_RULE = 1e-6
"""It finishes when a step gains less than this."""


@dataclass(frozen=True)
class Stop:
    """Where the optimiser stopped, and whether it had finished."""

    objective: float
    weights: np.ndarray
    phi: np.ndarray
    sigma2: float
    finished: bool


def slsqp(draw: Readings, iterations: int = 100) -> Stop:
    """Minimise the unpenalised objective by SLSQP on finite differences, for one lag."""
    from scipy.optimize import minimize

    now, before, x = draw.y[1:], draw.y[:-1], draw.x[1:]
    periods, n, k = x.shape
    stacked = x.reshape(-1, k)
    off = ~np.eye(n, dtype=bool)

    def weights(vector: np.ndarray) -> np.ndarray:
        matrix = np.zeros((n, n))
        matrix[off] = vector[k + n : -1]
        return matrix

    def objective(vector: np.ndarray) -> float:
        beta, phi, sigma2 = vector[:k], vector[k : k + n], vector[-1]
        spatial_filter = np.eye(n) - weights(vector)
        errors = now @ spatial_filter.T - before * phi - (stacked @ beta).reshape(periods, n)
        spread = errors.size * np.log(2 * np.pi * sigma2) + np.vdot(errors, errors) / sigma2
        return spread / 2 - periods * np.linalg.slogdet(spatial_filter)[1]

    sizes = [k, n, n * (n - 1), 1]
    found = minimize(
        objective,
        np.repeat([1, 0.1, 0.001, 1], sizes),
        method="SLSQP",
        bounds=np.repeat([(-1, 5), (0, 1), (0, 1), (1e-6, np.inf)], sizes, axis=0),
        constraints={"type": "ineq", "fun": lambda vector: 1 - weights(vector).sum(axis=1)},
        options={"maxiter": iterations, "ftol": STOPPING_RULE},
    )
    stop = found.x
    return Stop(
        objective(stop), weights(stop), stop[k : k + n, None], stop[-1], bool(found.success)
    )
