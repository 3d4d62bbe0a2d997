"""The covariance model, and simulating the cluster statistics from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack

from econrep.clusters.maps import ClusterMaps, Statistics

# Correlations below exp(-46) change nothing, and their products underflow, which is very slow.
_MAX_DECAY = 46.0
_BLOCK = 256
_SMALL = 256


@dataclass(frozen=True)
class Covariance:
    """A fitted covariance of the errors.

    Two rows a distance d and t periods apart have covariance
    ``variance * exp(-d / spatial_range - t / time_range)``, and each row adds ``nugget`` to its
    own variance. See equation 4.2 of the book.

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


class RowCells:
    """Where and when each row was observed. A *cell* is a place in a period.

    `distances` is (N, N), `place` gives each row's position in it, and `clock` each row's time in
    whole steps. If the layout is `separable`, the covariance is a Kronecker product of an (N, N)
    matrix and one over periods, and nothing larger is ever formed. `has_nugget` says that each
    row has noise of its own, which breaks that form; a nugget that persists does not.
    """

    def __init__(
        self,
        distances: np.ndarray,
        place: np.ndarray,
        clock: np.ndarray | None = None,
        nugget: bool = False,
    ) -> None:
        from scipy.sparse import csr_array

        n = len(place)
        self.distances = distances
        self.ticks, period = np.unique(np.zeros(n) if clock is None else clock, return_inverse=True)
        keys = place.astype(np.int64) * len(self.ticks) + period
        cells, cell, self.counts = np.unique(keys, return_inverse=True, return_counts=True)
        self._cell_place, self._cell_period = np.divmod(cells, len(self.ticks))
        self.has_nugget = bool(nugget) or len(cells) < n
        self.separable = not self.has_nugget and n == len(distances) * len(self.ticks)
        self.order = len(distances) if self.separable else len(cells)
        self._to_cells = csr_array((self.counts[cell] ** -0.5, (cell, np.arange(n))))
        self._to_rows = self._to_cells.T
        self._met: set[Covariance] = set()

    @cached_property
    def nearest(self) -> np.ndarray:
        """Each place's distance from its nearest neighbour."""
        return np.concatenate(
            [
                np.partition(self.distances[start : start + _BLOCK], 1)[:, 1].copy()
                for start in range(0, len(self.distances), _BLOCK)
            ]
        )

    @cached_property
    def diameter(self) -> float:
        return float(self.distances.max())

    @cached_property
    def usual_gap(self) -> float:
        """The median number of steps from one period to the next."""
        return float(np.median(np.diff(self.ticks)))

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rotate (n, m) values into cell totals, (order, periods or 1, m), and what they leave."""
        cells = self._to_cells @ values
        within = values - self._to_rows @ cells if self.has_nugget else values[:0]
        return cells.reshape(self.order, -1, values.shape[1]), within

    def join(self, cells: np.ndarray, within: np.ndarray) -> np.ndarray:
        values = self._to_rows @ cells.reshape(len(self.counts), -1)
        return values + within if self.has_nugget else values

    def cell_matrix(self, model: Covariance) -> np.ndarray:
        """The covariance of `split`'s totals along their first axis, over ``model.variance``."""
        matrix = np.empty((self.order, self.order))
        place, roots = self._cell_place, np.sqrt(self.counts)
        times = self.ticks[self._cell_period]
        share = model.nugget / model.variance
        for start in range(0, self.order, _BLOCK):
            rows = slice(start, start + _BLOCK)
            if self.separable:
                decay(self.distances[rows], model.spatial_range, out=matrix[rows])
            else:
                matrix[rows] = decay(self.distances[place[rows]][:, place], model.spatial_range)
                matrix[rows] *= roots[rows, None] * roots
                if model.nugget_persists:
                    matrix[rows] += share * (place[rows, None] == place)
                if len(self.ticks) > 1:
                    matrix[rows] *= decay(np.abs(times[rows, None] - times), model.time_range)
        if self.separable or not model.nugget_persists:
            matrix.flat[:: self.order + 1] += share
        return matrix

    def whiten(self, model: Covariance, values: np.ndarray) -> tuple[np.ndarray, float]:
        """Solve with `cell_matrix`'s Cholesky factor, and give that matrix's log determinant.

        Searches on one small map keep meeting the same models. From the second meeting on, the
        factor's inverse is kept, since multiplying by it is much quicker than solving.
        """
        if model in self._met:
            transposed, log_det = self._inverse_root(model)
            return (values.T.copy() @ transposed).T, log_det
        lower, log_det = self._root(model)
        if self.order <= _SMALL:
            self._met.add(model)
        return lapack.dtrtrs(lower, values, lower=1)[0], log_det

    def _root(self, model: Covariance) -> tuple[np.ndarray, float]:
        lower = cholesky(self.cell_matrix(model).T, overwrite=True)
        return lower, 2 * float(np.log(lower.diagonal()).sum())

    @cached_property
    def _inverse_root(self) -> Callable[[Covariance], tuple[np.ndarray, float]]:
        @lru_cache(maxsize=256)
        def inverse_root(model: Covariance) -> tuple[np.ndarray, float]:
            lower, log_det = self._root(model)
            return np.asfortranarray(np.triu(lapack.dtrtri(lower, lower=1)[0].T)), log_det

        return inverse_root

    def time_matrix(self, model: Covariance) -> np.ndarray:
        """The correlation of `split`'s totals along their second axis."""
        ticks = self.ticks if self.separable else self.ticks[:1]
        return decay(np.abs(ticks[:, None] - ticks), model.time_range)


def decay(gaps: np.ndarray, reach: float | None, out: np.ndarray | None = None) -> np.ndarray:
    if not reach:
        return np.multiply(gaps == 0, 1.0, out=out)
    exponents = np.multiply(gaps, -1 / reach, out=out)
    return np.exp(exponents.clip(-_MAX_DECAY, np.inf, out=exponents), out=exponents)


def cholesky(matrix: np.ndarray, overwrite: bool = False) -> np.ndarray:
    """LAPACK is called directly: on a small map, SciPy's checks cost as much as the work."""
    lower, failed = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=overwrite)
    if failed:
        raise np.linalg.LinAlgError
    return lower


def matrix_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """A symmetric power of a positive definite matrix, or of each in a stack."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * _floored(values)[..., None, :] ** exponent) @ vectors.mT


def _floored(eigenvalues: np.ndarray) -> np.ndarray:
    return np.maximum(eigenvalues, 1e-16 * eigenvalues.max())


def multiply(layout: RowCells, model: Covariance, values: np.ndarray) -> np.ndarray:
    """The (n, n) covariance matrix times (n, m) values."""
    cells, within = layout.split(values)
    if cells.shape[1] > 1:
        cells = layout.time_matrix(model) @ cells
    spread = layout.cell_matrix(model) @ cells.reshape(layout.order, -1)
    return layout.join(model.variance * spread, model.nugget * within)


def colour_and_whiten(
    layout: RowCells, model: Covariance, values: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance's symmetric root times `values`, and that root's inverse times `residuals`."""
    spectrum = _Spectrum(layout.cell_matrix(model))

    def power(columns: np.ndarray, exponent: float) -> np.ndarray:
        cells, within = layout.split(columns)
        cells = matrix_power(model.variance * layout.time_matrix(model), exponent) @ cells
        scale = model.nugget**exponent if layout.has_nugget else 0.0
        return layout.join(
            spectrum.power(cells.reshape(layout.order, -1), exponent), scale * within
        )

    return power(values, 0.5), power(residuals, -0.5)


class _Spectrum:
    """Powers of a symmetric matrix, which it overwrites.

    Applying the tridiagonalisation's reflections to a few columns costs far less than applying
    them to all the eigenvectors, as `eigh` would.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        packed, diagonal, below, self._factors, _ = lapack.dsytrd(
            matrix.T, lower=1, lwork=_BLOCK * len(matrix), overwrite_a=1
        )
        self._reflections = np.asfortranarray(packed[1:, :-1])
        self._values, self._vectors = eigh_tridiagonal(diagonal, below)

    def power(self, columns: np.ndarray, exponent: float) -> np.ndarray:
        rotated = self._vectors.T @ self._reflect(columns, "T")
        rotated *= _floored(self._values)[:, None] ** exponent
        return self._reflect(self._vectors @ rotated, "N")

    def _reflect(self, columns: np.ndarray, transpose: str) -> np.ndarray:
        work = _BLOCK * (columns.shape[1] + _BLOCK)
        moved = lapack.dormqr("L", transpose, self._reflections, self._factors, columns[1:], work)
        return np.vstack([columns[:1], moved[0]])


def mapped_covariance(matrix: np.ndarray, layout: RowCells, model: Covariance) -> np.ndarray:
    """The covariance of ``matrix @ u``."""
    return matrix @ multiply(layout, model, matrix.T)


def joint_mapped_covariance(
    matrix: np.ndarray,
    layout: RowCells,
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
