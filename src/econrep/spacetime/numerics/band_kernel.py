"""The E step's inner loops, in Numba. Row a of a band holds entries (a, a), (a, a + 1), ..."""

import numpy as np

from econrep.core.compiled import compiled


@compiled()
def exchange(
    band: np.ndarray,
    square: np.ndarray,
    period: np.ndarray,
    series: np.ndarray,
    reach: np.ndarray,
    holds: np.ndarray,
    size: int,
    into_band: bool,
) -> None:
    """Add each entry of a matrix over v[t] to the pairs of cells that it joins, or the reverse."""
    lags = len(square) // size - 1
    for a in range(len(period)):
        for offset in range(reach[a]):
            b = a + offset
            for t in range(period[b], period[a] + lags + 1):
                if holds[t]:
                    i, j = (t - period[a]) * size + series[a], (t - period[b]) * size + series[b]
                    if into_band:
                        band[a, offset] += square[i, j]
                    else:
                        square[i, j] += band[a, offset]
                        square[j, i] = square[i, j]


@compiled()
def invert_within_band(band: np.ndarray, reach: np.ndarray, column: np.ndarray) -> None:
    """Turn a Cholesky factor into the entries of the inverse that share its band, in place."""
    for a in range(len(band) - 1, -1, -1):
        pivot, width = band[a, 0], reach[a]
        for b in range(1, width):
            column[b], band[a, b] = -band[a, b] / pivot, 0.0
        for b in range(1, width):
            total = column[b] * band[a + b, 0]
            for c in range(b + 1, width):
                total += column[c] * band[a + b, c - b]
                band[a, c] += column[b] * band[a + b, c - b]
            band[a, b] += total
        variance = 1 / (pivot * pivot)
        for b in range(1, width):
            variance += column[b] * band[a, b]
        band[a, 0] = variance
