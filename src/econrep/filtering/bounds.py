"""The range for the exponent of Mi-Lasso's penalty."""

import math

from econrep.core.checks import check_integer, check_number


def exponent_bounds(n: int, variance: float, b: float, z: float = 0.2) -> tuple[float, float]:
    """Return the bounds on the exponent a that the paper's supplement tabulates.

    The lower one keeps the penalty ``z**-a`` above ``2 b sqrt(4 variance log(n) / n)``, the
    size of the noise. The upper one keeps it below ``n**(3/4)``. That reading is ours, from the
    authors' formulas. The penalty is that of equation 1.6.

    Parameters
    ----------
    n : int
        Observations.
    variance : float
        Of the errors.
    b : float
        The margin by which the penalty is to exceed the noise.
    z : float
        Absolute standardised Moran's I, between 0 and 1.

    Examples
    --------
    >>> [round(bound, 3) for bound in exponent_bounds(100, variance=1, b=2)]
    [0.336, 2.136]
    """
    check_integer("n", n, minimum=2)
    check_number("variance", variance, above=0)
    check_number("b", b, above=0)
    check_number("z", z, above=0, below=1)
    noise = 2 * b * math.sqrt(4 * variance * math.log(n) / n)
    lower = max(0.0, math.log(noise) / -math.log(z))
    return lower, n**-0.001 * 0.75 * math.log(n) / -math.log(z)
