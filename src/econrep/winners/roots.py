"""Many bracketed roots at once.

SciPy's elementwise solver does the same job, but its bookkeeping nearly doubles the time of a
single inference.
"""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 2e-14
_MAX_STEPS = 200


def increasing_roots(
    function: Callable[..., np.ndarray], low: np.ndarray, high: np.ndarray, *arguments: np.ndarray
) -> np.ndarray:
    """Solve ``function(x, *arguments) = 0`` element by element, by Chandrupatla's method.

    The arrays are flat and equally long, and x is of order one. Where the function keeps one sign,
    the end nearer to the root is returned. No element's answer depends on the others.
    """
    at_low, at_high = function(low, *arguments), function(high, *arguments)
    roots = np.where(at_low >= 0, low, high)
    unsolved = np.flatnonzero((at_low < 0) & (at_high > 0))
    # The root lies between a, the latest point, and b; c is the point last discarded.
    a, b, fa, fb, *given = (v[unsolved] for v in (low, high, at_low, at_high, *arguments))
    fraction = np.full(len(unsolved), 0.5)
    for _ in range(_MAX_STEPS):
        if len(unsolved) == 0:
            return roots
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
