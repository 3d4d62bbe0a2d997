"""Many bracketed roots at once.

SciPy's ``elementwise.find_root`` does the same job, but takes over twice as long on the six roots
of a single inference.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

_TOLERANCE = 2e-14
_MAX_STEPS = 200


def flattened(*arguments: ArrayLike) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The shape to which the arguments broadcast, and each as a flat array of that size."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
    return arrays[0].shape, [array.ravel() for array in arrays]


def increasing_roots(
    function: Callable[..., np.ndarray], low: ArrayLike, high: ArrayLike, *arguments: ArrayLike
) -> np.ndarray:
    """Solve ``function(x, *arguments) = 0`` element by element, by Chandrupatla's method.

    The arguments broadcast, the function is given flat arrays, and x is of order one. Where the
    function keeps one sign, the end nearer to the root is returned. No element's answer depends on
    the others.
    """
    shape, (a, b, *given) = flattened(low, high, *arguments)
    fa, fb = function(a, *given), function(b, *given)
    roots = np.where(fa >= 0, a, b)
    unsolved = np.flatnonzero((fa < 0) & (fb > 0))
    # The root lies between a, the latest point, and b; c is the point last discarded.
    a, b, fa, fb, *given = (v[unsolved] for v in (a, b, fa, fb, *given))
    fraction = np.full(len(unsolved), 0.5)
    for _ in range(_MAX_STEPS):
        if len(unsolved) == 0:
            return roots.reshape(shape)
        x = a + fraction * (b - a)
        fx = function(x, *given)
        same_side = (fx < 0) == (fa < 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = x, fx
        with np.errstate(all="ignore"):
            least = _TOLERANCE * (1 + np.abs(a)) / np.abs(b - a)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            quadratic = fa / (fb - fc) * (fc / (fb - fa) - (c - a) / (b - a) * fb / (fc - fa))
            trusted = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
            fraction = np.minimum(np.maximum(np.where(trusted, quadratic, 0.5), least), 1 - least)
        done = (least > 0.5) | (fa == 0)
        if done.any():
            roots[unsolved[done]] = np.where(np.abs(fa) <= np.abs(fb), a, b)[done]
            unsolved, a, b, fa, fb, fraction, *given = (
                v[~done] for v in (unsolved, a, b, fa, fb, fraction, *given)
            )
    raise ArithmeticError("A root was not found within its bracket.")
