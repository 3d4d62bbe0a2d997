"""Maximum likelihood for e_t = a + ψ W e_t + ν_t, pooled over periods, on plain arrays."""

from dataclasses import dataclass

import numpy as np

from econrep.core.errors import InputError

_GRID = 400


@dataclass(frozen=True)
class SpatialFit:
    """The estimates, and the information about ψ once the other two are allowed for."""

    psi: float
    intercept: float
    sigma2: float
    expected_information: float
    observed_information: float


def equivalent_units(used: np.ndarray) -> int:
    """The size of a balanced panel that costs as much: each pattern of gaps needs eigenvalues."""
    sizes = np.unique(used.T, axis=0).sum(axis=1)
    return int(np.cbrt(np.sum(sizes**3.0)).round())


def fit_spatial_lag(values: np.ndarray, used: np.ndarray, weights: np.ndarray) -> SpatialFit:
    """In each period, the weights are cut down to the units that are `used` in it."""
    from scipy.optimize import brentq

    patterns, repeats = np.unique(used.T[used.any(axis=0)], axis=0, return_counts=True)
    roots = np.concatenate([_eigenvalues(weights[np.ix_(p, p)]) for p in patterns])
    counts = np.repeat(repeats, patterns.sum(axis=1))

    filled = np.where(used, values, 0.0)
    own, neighbours = filled[used], (weights @ filled)[used]
    n = len(own)
    (yy, xy), (_, xx) = np.cov(own, neighbours, ddof=0)
    if not xx * yy - xy**2 > 1e-12 * xx * yy or xx < 1e-26 * np.mean(neighbours**2):
        raise InputError(
            "The neighbours' values are constant, or predict the series exactly. "
            "Check that weights links units that are observed together."
        )

    def variance(psi: float) -> float:
        return yy - 2 * psi * xy + psi**2 * xx

    def trace(psi: float, power: int) -> float:
        """Of a power of G = W (I - ψW)^-1, summed over periods."""
        return float((counts @ (roots / (1 - psi * roots)) ** power).real)

    def likelihood(psi: float) -> float:
        return -n / 2 * np.log(variance(psi)) + counts @ np.log(np.abs(1 - psi * roots))

    def score(psi: float) -> float:
        return n * (xy - psi * xx) / variance(psi) - trace(psi, 1)

    grid = np.linspace(*_stable_range(roots), _GRID)
    peaks = np.flatnonzero(np.diff(np.sign([score(psi) for psi in grid])) < 0)
    if not len(peaks):
        raise InputError("The likelihood has no maximum at which the spatial process is stable.")
    psi = max(
        (brentq(score, *grid[i : i + 2], xtol=1e-14 * grid[-1]) for i in peaks), key=likelihood
    )
    intercept, sigma2 = own.mean() - psi * neighbours.mean(), variance(psi)

    squares, row_sums = 0.0, []
    for pattern, times in zip(patterns, repeats, strict=True):
        block = weights[np.ix_(pattern, pattern)]
        g = np.linalg.solve(np.eye(len(block)) - psi * block, block)
        squares += times * np.sum(g**2)
        row_sums.append(np.tile(g.sum(axis=1), times))
    from_mean = n * np.var(np.concatenate(row_sums)) * intercept**2 / sigma2
    expected = trace(psi, 2) + squares + from_mean - 2 * trace(psi, 1) ** 2 / n
    observed = trace(psi, 2) + n * xx / sigma2 - 2 * n * ((xy - psi * xx) / sigma2) ** 2
    return SpatialFit(psi, intercept, sigma2, expected, observed)


def _eigenvalues(weights: np.ndarray) -> np.ndarray:
    """Symmetric weights, and row-standardised contiguity, have a much cheaper symmetric twin."""
    for degrees in (np.ones(len(weights)), np.maximum(np.count_nonzero(weights, axis=1), 1)):
        root = np.sqrt(degrees)
        twin = root[:, None] * weights / root
        if np.allclose(twin, twin.T, rtol=1e-13, atol=0):
            return np.linalg.eigvalsh(twin)
    return np.linalg.eigvals(weights)


def _stable_range(roots: np.ndarray) -> tuple[float, float]:
    """Just inside the interval about zero on which I - ψW can be inverted."""
    radius = np.abs(roots).max()
    if radius == 0:
        raise InputError("weights has no cycle of neighbours, as if it held only lags. Use OLS.")
    real = roots.real[np.abs(roots.imag) < 1e-6 * radius]
    lowest, highest = real.min(initial=0), real.max(initial=0)
    inside = 1 - 1e-10
    return (
        inside / (lowest if lowest < -1e-6 * radius else -radius),
        inside / (highest if highest > 1e-6 * radius else radius),
    )
