"""The covariance model, and simulating the cluster statistics from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from econrep.clusters.numerics.layout import Layout
from econrep.clusters.numerics.maps import ClusterMaps, Statistics

# Correlations below exp(-46) change nothing, and their products underflow, which is very slow.
_MAX_DECAY = 46.0
# Rows built at a time, so that a large matrix needs no second copy.
_BLOCK = 256


@dataclass(frozen=True)
class Covariance:
    """A fitted covariance of the errors.

    Two rows a distance d and t periods apart have covariance
    ``variance * exp(-d / spatial_range - t / time_range)``, and each row adds ``nugget`` to its
    own variance. See equation 3.2 of the book.

    Attributes
    ----------
    variance, nugget : float
        In the squared units of the outcome.
    spatial_range : float
        In the units of the distances.
    time_range : float or None
        In the time column's units if it holds numbers, and in the step between dates otherwise.
        None for a cross-section, and 0 if periods are uncorrelated.
    nugget_persists : bool
        The nugget belongs to the place, and fades over time as the rest does: two rows of one
        place share ``nugget * exp(-t / time_range)`` of it.
    """

    variance: float
    spatial_range: float
    time_range: float | None = None
    nugget: float = 0.0
    nugget_persists: bool = False


def cell_matrix(layout: Layout, model: Covariance) -> np.ndarray:
    """The covariance of `Layout.split`'s totals along their first axis, over the variance."""
    matrix = np.empty((layout.order, layout.order))
    distances, place = layout.places.distances, layout.cell_place
    times, roots = layout.ticks[layout.cell_period], np.sqrt(layout.counts)
    share = model.nugget / model.variance
    for start in range(0, layout.order, _BLOCK):
        rows = slice(start, start + _BLOCK)
        if layout.separable:
            decay(distances[rows], model.spatial_range, out=matrix[rows])
            continue
        matrix[rows] = decay(distances[place[rows]][:, place], model.spatial_range)
        matrix[rows] *= roots[rows, None] * roots
        if model.nugget_persists:
            matrix[rows] += share * (place[rows, None] == place)
        if layout.periods > 1:
            matrix[rows] *= decay(np.abs(times[rows, None] - times), model.time_range)
    if layout.separable or not model.nugget_persists:
        matrix.flat[:: layout.order + 1] += share
    return matrix


def time_matrix(layout: Layout, model: Covariance) -> np.ndarray:
    """The correlation of `Layout.split`'s totals along their second axis."""
    ticks = layout.ticks if layout.separable else layout.ticks[:1]
    return decay(np.abs(ticks[:, None] - ticks), model.time_range)


def decay(gaps: np.ndarray, reach: float | None, out: np.ndarray | None = None) -> np.ndarray:
    """The correlation ``exp(-gaps / reach)``."""
    if not reach:
        return np.multiply(gaps == 0, 1.0, out=out)
    exponents = np.multiply(gaps, -1 / reach, out=out)
    return np.exp(exponents.clip(-_MAX_DECAY, np.inf, out=exponents), out=exponents)


def matrix_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """A symmetric power of a positive definite matrix, or of each in a stack."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * _floored(values)[..., None, :] ** exponent) @ vectors.mT


def _floored(eigenvalues: np.ndarray) -> np.ndarray:
    return np.maximum(eigenvalues, 1e-16 * eigenvalues.max())


def multiply(layout: Layout, model: Covariance, values: np.ndarray) -> np.ndarray:
    """The (n, n) covariance matrix times (n, m) values."""
    cells, within = layout.split(values)
    if cells.shape[1] > 1:
        cells = time_matrix(layout, model) @ cells
    spread = cell_matrix(layout, model) @ cells.reshape(layout.order, -1)
    return layout.join(model.variance * spread, model.nugget * within)


def colour_and_whiten(
    layout: Layout, model: Covariance, values: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance's symmetric root times `values`, and that root's inverse times `residuals`."""
    eigenvalues, vectors = np.linalg.eigh(cell_matrix(layout, model))

    def power(columns: np.ndarray, exponent: float) -> np.ndarray:
        cells, within = layout.split(columns)
        cells = matrix_power(model.variance * time_matrix(layout, model), exponent) @ cells
        rotated = vectors.T @ cells.reshape(layout.order, -1)
        cells = vectors @ (_floored(eigenvalues)[:, None] ** exponent * rotated)
        scale = model.nugget**exponent if layout.has_nugget else 0.0
        return layout.join(cells, scale * within)

    return power(values, 0.5), power(residuals, -0.5)


def mapped_covariance(matrix: np.ndarray, layout: Layout, model: Covariance) -> np.ndarray:
    """The covariance of ``matrix @ u``."""
    return matrix @ multiply(layout, model, matrix.T)


def joint_mapped_covariance(
    matrix: np.ndarray,
    layout: Layout,
    models: Sequence[Covariance],
    residuals: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The covariance of the mapped errors of both IV equations, and their innovations' correlation.

    Each error is its covariance's symmetric root times innovations. `residuals` is (n, 2).
    """
    (u, white_u), (v, white_v) = (
        colour_and_whiten(layout, model, matrix.T, residuals[:, [equation]])
        for equation, model in enumerate(models)
    )
    correlation = float(np.corrcoef(white_u[:, 0], white_v[:, 0])[0, 1])
    cross = correlation * (u.T @ v)
    return np.block([[u.T @ u, cross], [cross.T, v.T @ v]]), correlation


def simulate_statistics(
    maps: ClusterMaps, covariance: np.ndarray, noise: np.ndarray, slope: float = 1.0
) -> list[Statistics]:
    """Draw the mapped errors directly, with a zero coefficient, and return their statistics.

    `covariance` is `mapped_covariance` for OLS. For IV it is `joint_mapped_covariance`, and
    `slope` is that of the first stage. `noise` is standard normal, with a column for each draw.
    """
    scales = np.sqrt(np.diag(covariance))
    # The matrix is singular: a partition's scores add up to the pooled one.
    correlation = covariance / scales / scales[:, None] + 1e-10 * np.eye(len(scales))
    root = scales[:, None] * np.linalg.cholesky(correlation)
    errors = root @ noise
    rows = len(maps.matrix)
    mapped_d = slope * (maps.matrix @ maps.regression.instrument)[:, None]
    if len(root) > rows:
        mapped_d = mapped_d + errors[rows:]
    return maps.statistics(errors[:rows], mapped_d)
