"""What replications on one map can share: the likelihood's factorisations and the matrix roots.

Both are analytic in the logarithm of the spatial range, so Chebyshev interpolation between a few
exact values is accurate to about single precision.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import hadamard

from econrep.clusters.covariance import Covariance, Layout, matrix_power
from econrep.clusters.likelihood import restricted_likelihood, time_range_of


class Chebyshev:
    """Interpolation on an interval from values at `nodes`."""

    def __init__(self, low: float, high: float, count: int) -> None:
        self.low, self.high = low, high
        angles = np.pi * (np.arange(count) + 0.5) / count
        self.nodes = low + (high - low) * (1 + np.cos(angles)) / 2
        self._transform = np.linalg.inv(np.cos(np.outer(angles, np.arange(count))))

    def weights(self, points: np.ndarray | float) -> np.ndarray:
        """The weight of each node's value at each point."""
        unit = np.clip(2 * (points - self.low) / (self.high - self.low) - 1, -1, 1)
        degrees = np.arange(len(self.nodes))
        return np.cos(np.multiply.outer(np.arccos(unit), degrees)) @ self._transform


_LOG_RANGE = Chebyshev(np.log(0.005), np.log(1000), 64)
_PERSISTENCE = Chebyshev(0.0, 3.0, 24)
_ROOT_PIECE = Chebyshev(0.0, 1.0, 9)


def fit_together(layout: Layout, basis: np.ndarray, residuals: np.ndarray) -> list[Covariance]:
    """What `fit_covariance` gives for each column of `residuals`, from one table of criteria."""
    time_ranges = [time_range_of(layout, node) for node in _PERSISTENCE.nodes]
    rows = []
    for node in _LOG_RANGE.nodes:
        criterion = restricted_likelihood(layout, basis, residuals, Covariance(1.0, np.exp(node)))
        rows.append([criterion(time_range) for time_range in time_ranges])
    fits = []
    for criteria, variances in np.transpose(rows, (3, 2, 0, 1)).copy():
        log_range, persistence = _lowest_point(criteria)
        log_variance = (
            _LOG_RANGE.weights(log_range) @ np.log(variances) @ _PERSISTENCE.weights(persistence)
        )
        variance, spatial_range = np.exp([log_variance, log_range]).tolist()
        fits.append(Covariance(variance, spatial_range, time_range_of(layout, persistence)))
    return fits


def _lowest_point(table: np.ndarray) -> tuple[float, float]:
    """Minimise the table's interpolant on ever finer grids."""
    axes = (_LOG_RANGE, _PERSISTENCE)
    i, j = np.unravel_index(table.argmin(), table.shape)
    best, reach = (axes[0].nodes[i], axes[1].nodes[j]), 0.6
    offsets = np.linspace(-1, 1, 21)
    for _ in range(7):
        first, second = (
            np.clip(centre + reach * offsets, axis.low, axis.high)
            for centre, axis in zip(best, axes, strict=True)
        )
        values = axes[0].weights(first) @ table @ axes[1].weights(second).T
        i, j = np.unravel_index(values.argmin(), values.shape)
        best, reach = (first[i], second[j]), reach / 5
    return best


class Roots:
    """Symmetric roots of the model's covariance on a balanced panel, in single precision.

    On a map of four mirror images, sums and differences of the images are uncorrelated, so the
    spatial matrix splits into four blocks a quarter of its order.
    """

    def __init__(self, layout: Layout, copies: int) -> None:
        self._layout = layout
        self._mirror = (hadamard(copies) / np.sqrt(copies)).astype(np.float32)
        self._shape = (copies, layout.order // copies)
        self._pieces: dict[tuple[int, float], np.ndarray] = {}

    def colouring(self, model: Covariance) -> Callable[[np.ndarray], np.ndarray]:
        """A function that turns independent (n, draws) noise into the model's errors.

        It applies the root to a fixed rotation of the noise, which has the same distribution.
        """
        return self._power(model, 0.5)

    def whiten(self, model: Covariance, residuals: np.ndarray) -> np.ndarray:
        """The inverse root times (n,) residuals."""
        rotated = self._mirror @ residuals.reshape(len(self._mirror), -1).astype(np.float32)
        return self._power(model, -0.5)(rotated.reshape(-1, 1))[:, 0]

    def _power(self, model: Covariance, exponent: float) -> Callable[[np.ndarray], np.ndarray]:
        piece, position = divmod(np.log(model.spatial_range), 1.0)
        weights = _ROOT_PIECE.weights(position).astype(np.float32)
        blocks = np.tensordot(weights, self._piece(int(piece), exponent), axes=1)
        over_time = matrix_power(model.variance * self._layout.time_matrix(model), exponent)
        over_time = over_time.astype(np.float32)

        def apply(rotated: np.ndarray) -> np.ndarray:
            values = blocks @ rotated.reshape(*self._shape, -1)
            if len(blocks) > 1:
                values = self._mirror @ values.reshape(len(blocks), -1)
            values = over_time @ values.reshape(self._layout.order, len(over_time), -1)
            return values.reshape(rotated.shape)

        return apply

    def _piece(self, piece: int, exponent: float) -> np.ndarray:
        """The blocks' power at the nodes of one unit of log range."""
        if (piece, exponent) not in self._pieces:
            copies, size = self._shape
            powers = []
            for node in piece + _ROOT_PIECE.nodes:
                to_images = np.exp(-self._layout.distances[:size] / np.exp(node))
                blocks = np.einsum(
                    "bc,icj->bij", hadamard(copies), to_images.reshape(size, copies, size)
                )
                powers.append(matrix_power(blocks, exponent))
            self._pieces[piece, exponent] = np.array(powers, dtype=np.float32)
        return self._pieces[piece, exponent]
