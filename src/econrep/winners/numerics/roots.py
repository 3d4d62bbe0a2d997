"""Many bracketed roots at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

_TOLERANCES = {"xatol": 2e-14, "xrtol": 2e-14}


def increasing_roots(
    function: Callable[..., np.ndarray], low: ArrayLike, high: ArrayLike, *arguments: ArrayLike
) -> np.ndarray:
    """Solve ``function(x, *arguments) = 0`` element by element, for an x of order one.

    Where the function keeps one sign, the end nearer to the root is returned.
    """
    from scipy.optimize.elementwise import find_root

    shape, (low, high, *given) = flattened(low, high, *arguments)
    with np.errstate(invalid="ignore"):  # the function may be infinite at an end
        found = find_root(function, (low, high), args=tuple(given), tolerances=_TOLERANCES)
    nearer_end = np.where(found.f_bracket[0] >= 0, low, high)
    return np.where(found.success, found.x, nearer_end).reshape(shape)


def flattened(*arguments: ArrayLike) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The shape to which the arguments broadcast, and each as a flat array of that size."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
    return arrays[0].shape, [array.ravel() for array in arrays]
