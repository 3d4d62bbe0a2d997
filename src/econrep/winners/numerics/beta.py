"""The incomplete beta function, which gives the tails of the binomial and of Student's t."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaln

_UNDERFLOW = 1e-250
_TERMS = 6


def log_betainc(a: ArrayLike, b: ArrayLike, x: np.ndarray) -> np.ndarray:
    """Its logarithm, also where the function itself is too small to store."""
    value = betainc(a, b, x)
    with np.errstate(divide="ignore"):
        result = np.log(value)
    if (far := (value < _UNDERFLOW) & (x > 0)).any():
        result[far] = _far_tail(*(np.broadcast_to(v, far.shape)[far] for v in (a, b, x)))
    return result


def _far_tail(a: np.ndarray, b: np.ndarray, x: np.ndarray) -> np.ndarray:
    """By the usual continued fraction, which needs few terms so far from the mean."""
    fraction = np.ones(len(x))
    for m in range(_TERMS, 0, -1):
        fraction = 1 + m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)) / fraction
        odd = (a + m - 1) * (a + b + m - 1) * x / ((a + 2 * m - 2) * (a + 2 * m - 1))
        fraction = 1 - odd / fraction
    return a * np.log(x) + b * np.log1p(-x) - betaln(a, b) - np.log(a * fraction)
