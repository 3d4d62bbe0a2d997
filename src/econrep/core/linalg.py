"""Projections, and guards against numbers too large or too small to square."""

from collections.abc import Hashable

import numpy as np

from econrep.core.errors import InputError


def residualise(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What is left of `values` once the orthonormal columns of `basis` are projected out."""
    return values - basis @ (basis.T @ values)


def magnitude(values: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """A power of two to divide by, so that squares neither overflow nor vanish."""
    largest = np.fmax.reduce(np.abs(values), axis=axis, keepdims=True, initial=0.0)
    return np.ldexp(1.0, np.frexp(largest)[1] - 1)


def row_lengths(rows: np.ndarray) -> np.ndarray:
    """Euclidean norms that neither overflow nor underflow at extreme scales."""
    unit = magnitude(rows, axis=1)
    return unit[:, 0] * np.linalg.norm(rows / unit, axis=1)


def check_scale(values: np.ndarray, name: Hashable, limit: float = 1e70) -> None:
    """Refuse values beyond `limit` or its inverse. By default, a squared ratio of two is safe."""
    size = np.abs(values).max()
    if size and not 1 / limit < size < limit:
        raise InputError(f"The values of {name!r} are of the order of {size:.0e}; rescale them.")
