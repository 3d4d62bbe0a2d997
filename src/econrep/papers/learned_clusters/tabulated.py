"""What replications on one map can share: the likelihood's factorisations and the matrix roots.

Both are analytic in the logarithm of the spatial range, so Chebyshev interpolation between a few
exact values is accurate to about single precision.
"""

import numpy as np
from scipy.linalg import blas, hadamard, lapack

from econrep.clusters.numerics.covariance import Covariance, decay, matrix_power, time_matrix
from econrep.clusters.numerics.fitting import time_range_of
from econrep.clusters.numerics.layout import Layout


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
        basis = np.polynomial.chebyshev.chebvander(unit, len(self.nodes) - 1)
        return (basis.reshape(-1, len(self.nodes)) @ self._transform).reshape(*np.shape(points), -1)


_LOG_RANGE = Chebyshev(np.log(0.005), np.log(1000), 64)
_PERSISTENCE = Chebyshev(0.0, 3.0, 24)
_ROOT_PIECE = Chebyshev(0.0, 1.0, 9)


def _blocks(layout: Layout, copies: int, spatial_range: float) -> np.ndarray:
    """The places' correlations, as a block for each sum or difference of a map's mirror images.

    These sums and differences are uncorrelated, so four images give blocks a quarter of the order.
    """
    size = layout.order // copies
    to_images = decay(layout.places.distances[:size], spatial_range).reshape(size, copies, size)
    return (hadamard(copies, float) @ to_images).swapaxes(0, 1)


def _products(a: np.ndarray, b: np.ndarray, q: int) -> np.ndarray:
    """The first q rows of ``a.T @ b``, and beneath them its diagonal from column q on."""
    return np.vstack([a[:, :q].T @ b, np.einsum("ij,ij->j", a, b)])


def _criteria(
    layout: Layout, images: np.ndarray, q: int, spatial_range: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """`Likelihood`'s criterion and variance for many residuals, at each node of persistence.

    `images` holds the mirrored blocks of q regressors, then the residuals, in two periods.
    """
    white = images.copy()
    roots = np.linalg.cholesky(_blocks(layout, len(white), spatial_range))
    for root, image in zip(roots, white, strict=True):
        # In place, and for many columns twice as fast as solving.
        blas.dtrmm(1.0, lapack.dtrtri(root.T)[0], image.T, side=1, overwrite_b=1)
    spatial_log_det = 4 * np.log(roots.diagonal(axis1=1, axis2=2)).sum()
    early, late = white.reshape(layout.order, 2, -1).swapaxes(0, 1)
    own = _products(early, early, q) + _products(late, late, q)
    cross = _products(early, late, q) + _products(late, early, q)
    df, found = 2 * layout.order - q, []
    for r in np.tanh(_PERSISTENCE.nodes):
        gram = (own - r * cross) / (1 - r**2)
        lower = np.linalg.cholesky(gram[:q, :q])
        explained = lapack.dtrtrs(lower, gram[:q, q:], lower=1)[0]
        variance = (gram[q, q:] - np.vecdot(explained.T, explained.T)) / df
        log_det = spatial_log_det + layout.order * np.log1p(-(r**2))
        log_det += 2 * np.log(lower.diagonal()).sum()
        found.append((log_det / 2 + df / 2 * np.log(variance), variance))
    return found


def fit_together(
    layout: Layout, basis: np.ndarray, residuals: np.ndarray, copies: int = 1
) -> list[Covariance]:
    """What `fit_covariance` gives for each column of `residuals`, from one table of criteria."""
    totals = layout.split(np.hstack([basis, residuals]))[0]
    mixed = hadamard(copies) / np.sqrt(copies) @ totals.reshape(copies, -1)
    images = mixed.reshape(copies, layout.order // copies, -1)
    rows = [_criteria(layout, images, basis.shape[1], reach) for reach in np.exp(_LOG_RANGE.nodes)]
    criteria, variances = np.transpose(rows, (2, 3, 0, 1)).copy()
    log_ranges, persistences = _lowest_points(criteria)
    log_variances = _interpolate(np.log(variances), log_ranges[:, None], persistences[:, None])
    fits = np.array([np.exp(log_variances.ravel()), np.exp(log_ranges), persistences])
    return [
        Covariance(variance, spatial_range, time_range_of(layout, persistence))
        for variance, spatial_range, persistence in fits.T.tolist()
    ]


def _interpolate(
    tables: np.ndarray, log_ranges: np.ndarray, persistences: np.ndarray
) -> np.ndarray:
    """Each of a stack of tables, on its own grid."""
    return _LOG_RANGE.weights(log_ranges) @ tables @ _PERSISTENCE.weights(persistences).mT


def _lowest_points(tables: np.ndarray) -> list[np.ndarray]:
    """Minimise each table's interpolant on ever finer grids."""
    axes, each = (_LOG_RANGE, _PERSISTENCE), np.arange(len(tables))
    grids = [np.tile(axis.nodes, (len(tables), 1)) for axis in axes]

    def lowest(values: np.ndarray) -> list[np.ndarray]:
        where = np.unravel_index(values.reshape(len(values), -1).argmin(axis=1), values.shape[1:])
        return [grid[each, position] for grid, position in zip(grids, where, strict=True)]

    best, reach = lowest(tables), 0.6
    for _ in range(7):
        grids = [
            np.clip(centre[:, None] + reach * np.linspace(-1, 1, 21), axis.low, axis.high)
            for centre, axis in zip(best, axes, strict=True)
        ]
        best, reach = lowest(_interpolate(tables, *grids)), reach / 5
    return best


class Roots:
    """Symmetric roots of the model's covariance on a balanced panel, in single precision."""

    def __init__(self, layout: Layout, copies: int) -> None:
        self._layout = layout
        self._mirror = (hadamard(copies) / np.sqrt(copies)).astype(np.float32)
        self._shape = (copies, layout.order // copies)
        self._pieces: dict[tuple[int, float], np.ndarray] = {}

    def factors(self, model: Covariance, exponent: float) -> tuple[np.ndarray, ...]:
        """A power of the covariance: its blocks, the mirror that joins them, and its time factor.

        Applied in that order to noise, the root gives the model's errors from a fixed rotation of
        the noise, which has the same distribution.
        """
        piece, position = divmod(np.log(model.spatial_range), 1.0)
        weights = _ROOT_PIECE.weights(position).astype(np.float32)
        blocks = np.tensordot(weights, self._piece(int(piece), exponent), axes=1)
        over_time = matrix_power(model.variance * time_matrix(self._layout, model), exponent)
        return blocks, self._mirror, over_time.astype(np.float32)

    def whiten(self, model: Covariance, residuals: np.ndarray) -> np.ndarray:
        """The inverse root times (n,) residuals."""
        blocks, mirror, over_time = self.factors(model, -0.5)
        rotated = mirror @ residuals.reshape(len(mirror), -1).astype(np.float32)
        values = mirror @ (blocks @ rotated.reshape(*self._shape, -1)).reshape(len(mirror), -1)
        return (values.reshape(-1, len(over_time)) @ over_time.T).ravel()

    def _piece(self, piece: int, exponent: float) -> np.ndarray:
        """The blocks' power at the nodes of one unit of log range."""
        if (piece, exponent) not in self._pieces:
            powers = [
                matrix_power(_blocks(self._layout, len(self._mirror), reach), exponent)
                for reach in np.exp(piece + _ROOT_PIECE.nodes)
            ]
            self._pieces[piece, exponent] = np.array(powers, dtype=np.float32)
        return self._pieces[piece, exponent]
