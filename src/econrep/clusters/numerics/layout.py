"""Where and when the rows were observed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True, eq=False)
class Places:
    """Distinct places: (N, dimensions) `points`, on the unit sphere if `on_globe`.

    With a user's own matrix there are no points, and `given` holds the distances.
    """

    points: np.ndarray
    on_globe: bool = False
    given: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def distances(self) -> np.ndarray:
        from scipy.spatial.distance import cdist

        if self.given is not None:
            return self.given
        matrix = cdist(self.points, self.points)
        for row in matrix if self.on_globe else ():
            row[:] = self.along_surface(row)
        return matrix

    def distances_from(self, origins: np.ndarray) -> np.ndarray:
        """Some rows of `distances`, without the rest."""
        from scipy.spatial.distance import cdist

        if self.given is not None:
            return self.given[origins]
        return self.along_surface(cdist(self.points[origins], self.points))

    @cached_property
    def nearest(self) -> np.ndarray:
        """Each place's distance from its nearest neighbour."""
        from scipy.spatial import KDTree

        if self.given is not None:
            return np.array([np.partition(row, 1)[1] for row in self.given])
        return self.along_surface(KDTree(self.points).query(self.points, 2)[0][:, 1])

    def along_surface(self, chords: np.ndarray) -> np.ndarray:
        """The distances that go with straight lines between `points`."""
        if not self.on_globe:
            return chords
        return 2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1.0))

    def subset(self, which: np.ndarray) -> "Places":
        return Places(self.points[which], self.on_globe)


class Layout:
    """Each row's `place` among `places`, and its `clock` time in whole steps.

    A *cell* is a place in a period. If the layout is `separable`, the covariance is a Kronecker
    product of an (N, N) matrix and one over periods, and nothing larger is ever formed. `order` is
    that of the matrix which the exact likelihood factorises. `has_nugget` says that each row has
    noise of its own, which breaks the product; a nugget that persists does not.
    """

    def __init__(
        self, places: Places, place: np.ndarray, clock: np.ndarray, nugget: bool = False
    ) -> None:
        self.places, self.place, self.clock = places, place, clock
        self.ticks, self.period = np.unique(clock, return_inverse=True)
        self.periods = len(self.ticks)
        keys = place.astype(np.int64) * self.periods + self.period
        cells, self.cell, self.counts = np.unique(keys, return_inverse=True, return_counts=True)
        self.cell_place, self.cell_period = np.divmod(cells, self.periods)
        self.has_nugget = nugget or len(cells) < len(place)
        self.separable = not self.has_nugget and len(cells) == len(places) * self.periods
        self.order = len(places) if self.separable else len(cells)

    def reordered(self, rows: np.ndarray) -> "Layout":
        return Layout(self.places, self.place[rows], self.clock[rows], self.has_nugget)

    def subset(self, rows: np.ndarray) -> "Layout":
        used, place = np.unique(self.place[rows], return_inverse=True)
        return Layout(self.places.subset(used), place, self.clock[rows], self.has_nugget)

    @cached_property
    def usual_gap(self) -> float:
        """The median number of steps from one period to the next."""
        return float(np.median(np.diff(self.ticks)))

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rotate (n, m) values into cell totals, (order, periods or 1, m), and what they leave."""
        totals = self._to_cells @ values
        within = values - self._to_cells.T @ totals if self.has_nugget else values[:0]
        return totals.reshape(self.order, -1, values.shape[1]), within

    def join(self, totals: np.ndarray, within: np.ndarray) -> np.ndarray:
        """Undo `split`."""
        values = self._to_cells.T @ totals.reshape(len(self.counts), -1)
        return values + within if self.has_nugget else values

    @cached_property
    def _to_cells(self) -> Any:
        from scipy.sparse import csr_array

        rows = np.arange(len(self.cell))
        return csr_array((self.counts[self.cell] ** -0.5, (self.cell, rows)))


def same_groups(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two sets of whole-number codes group the rows alike."""
    pairs = len(np.unique(second * (first.max() + 1) + first))
    return pairs == len(np.unique(first)) == len(np.unique(second))
