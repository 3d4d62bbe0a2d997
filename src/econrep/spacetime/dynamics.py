"""How the model moves through time: its reduced form, its stability and its paths."""

import numpy as np


def companion_radius(multiplier: np.ndarray, phi: np.ndarray) -> float:
    """The spectral radius of the companion matrix, given the inverse of I - W and phi (n, P)."""
    n, lags = phi.shape
    if lags == 0:
        return 0.0
    companion = np.eye(n * lags, k=-n)
    companion[:n] = np.hstack([multiplier * column for column in phi.T])
    return float(np.abs(np.linalg.eigvals(companion)).max())


def propagate(
    multiplier: np.ndarray, phi: np.ndarray, history: np.ndarray, impulses: np.ndarray
) -> np.ndarray:
    """Continue `history` (at least P, n) by a period for each row of `impulses`, X β + ε."""
    lags = phi.shape[1]
    path = np.vstack([history[len(history) - lags :], impulses])
    oldest_first = phi.T[::-1]
    for t in range(lags, len(path)):
        path[t] = multiplier @ (path[t] + (oldest_first * path[t - lags : t]).sum(axis=0))
    return path[lags:]
