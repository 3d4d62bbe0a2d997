"""The usual tests: errors clustered by a given label, and Sun and Kim's series estimator."""

import numpy as np

from econrep.clusters.numerics.regression import Regression, column_basis
from econrep.core.errors import InputError


class ClusteredErrors:
    """The pooled estimate and its clustered standard error, however many the clusters."""

    def __init__(self, regression: Regression, labels: np.ndarray) -> None:
        self._regression, self._sums = regression, regression.score_sums(labels)
        self.df = self._sums.shape[0] - 1

    def __call__(self, y: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        regression = self._regression
        scores = self._sums @ regression.residuals(y, d)
        return regression.estimate(y, d), regression.clustered_error(
            scores, regression.direction @ d
        )


class SeriesErrors:
    """The pooled estimate and Sun and Kim's standard error, for rows at (n, 2) coordinates.

    The map is laid on a lattice, and the scores are projected on its slowest waves.
    """

    def __init__(self, regression: Regression, coordinates: np.ndarray) -> None:
        places, place = np.unique(coordinates, axis=0, return_inverse=True)
        lattice = lattice_positions(places)[place]
        highest = max(round(np.sqrt(0.4 * len(places) ** (2 / 3))), 1)
        frequencies = np.indices((highest + 1, highest + 1)).reshape(2, -1)[:, 1:]
        angles = 2 * np.pi * (lattice / lattice.max(axis=0)) @ frequencies
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        waves -= waves.mean(axis=0)
        self._waves = column_basis(waves[:, np.abs(waves).max(axis=0) > 1e-9])
        self._regression = regression
        self.df = self._waves.shape[1]
        if self.df == 0:
            raise InputError("The Sun-Kim test needs more than two rows and columns of places.")

    def __call__(self, y: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        regression = self._regression
        scores = regression.direction[:, None] * regression.residuals(y, d)
        spread = np.sqrt(regression.nobs / self.df) * np.linalg.norm(self._waves.T @ scores, axis=0)
        return regression.estimate(y, d), spread / np.abs(regression.direction @ d)


def lattice_positions(places: np.ndarray) -> np.ndarray:
    """Whole-number positions for distinct (N, 2) places, by the authors' rule."""
    from scipy.spatial import KDTree

    gaps = [np.diff(np.unique(column)) for column in places.T]
    if not all(map(len, gaps)):
        raise InputError("The Sun-Kim test needs places that differ in both coordinates.")
    scaled = (places - places.min(axis=0)) / [np.median(gap) for gap in gaps]
    step = KDTree(scaled).query(scaled, k=2, p=np.inf)[0][:, 1].min()
    # On a regular grid the ratios are whole numbers, which rounding must not push up by one.
    return np.ceil(scaled / step - 1e-9)
