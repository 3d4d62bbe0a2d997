"""The paper's data-generating process, on any map."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from econrep import datasets
from econrep.clusters.numerics.layout import Layout, Places
from econrep.clusters.numerics.partitions import k_medoids
from econrep.clusters.numerics.regression import Regression
from econrep.papers.learned_clusters import fields
from econrep.papers.learned_clusters.fields import PERIODS, REGRESSOR_SEED

FIRST_STAGE_SLOPE = 2.0
ENDOGENEITY = 0.8


@dataclass(frozen=True, eq=False)
class Map:
    """Places, each seen in two periods, and the cluster of each for every candidate k.

    Rows run by place, then period. Places nearer than `neighbourhood` are SAR neighbours.
    `copies` is 4 if the places are a quarter of the map followed by its three reflections.
    """

    points: np.ndarray
    clusters: dict[int, np.ndarray]
    neighbourhood: float
    copies: int = 1

    @classmethod
    def of(cls, points: np.ndarray, neighbourhood: float, copies: int = 1) -> "Map":
        ks = range(2, int(np.ceil(np.cbrt(PERIODS * len(points)))) + 1)
        partitions = k_medoids(cdist(points, points), ks)
        return cls(points, {k: p.labels for k, p in partitions.items()}, neighbourhood, copies)

    @property
    def distances(self) -> np.ndarray:
        return cdist(self.points, self.points)

    @property
    def place(self) -> np.ndarray:
        return np.arange(len(self.points)).repeat(PERIODS)

    @property
    def period(self) -> np.ndarray:
        return np.tile(np.arange(PERIODS), len(self.points))

    @property
    def layout(self) -> Layout:
        return Layout(Places(self.points), self.place, self.period)

    def error_root(self, errors: str) -> np.ndarray:
        return fields.error_root(self.points, errors, self.neighbourhood)

    def regression(self, seed: int = REGRESSOR_SEED) -> Regression:
        """The regression on one draw of the regressors, which then stay fixed."""
        drawn = fields.regressors(self.points, seed)
        return Regression(drawn[:, 0], np.column_stack([drawn[:, 1:], np.ones(len(drawn))]))


def draw_data(
    root: np.ndarray, regression: Regression, model: str, rngs: list[np.random.Generator]
) -> tuple[np.ndarray, np.ndarray]:
    """The outcome and regressor, one column for each generator. The true coefficient is zero."""
    first, second = np.stack([rng.standard_normal((2, len(root))) for rng in rngs], axis=-1)
    y, z = root @ first, regression.instrument[:, None]
    if model == "OLS":
        return y, np.broadcast_to(z, y.shape)
    v = root @ (ENDOGENEITY * first + np.sqrt(1 - ENDOGENEITY**2) * second)
    return y, FIRST_STAGE_SLOPE * z + v


def reflected(points: np.ndarray) -> np.ndarray:
    """A map four times as large, mirrored about its eastern and southern edges."""
    x, y = points.T
    east, south = 2 * np.ceil(x.max()) - x, 2 * np.floor(y.min()) - y
    return np.vstack([np.c_[x, y], np.c_[east, y], np.c_[x, south], np.c_[east, south]])


def afghan_map(locations: int = 205) -> Map:
    """The paper's map of 205 districts, or its enlargement to 820. Needs the download."""
    return _afghan_map(datasets.afghan_districts().to_numpy().tobytes(), locations)


@cache
def _afghan_map(coordinates: bytes, locations: int) -> Map:
    points = np.frombuffer(coordinates).reshape(-1, 2)
    if locations == len(points):
        return Map.of(points, fields.NEIGHBOURHOOD)
    return Map.of(reflected(points), fields.NEIGHBOURHOOD, copies=4)


def baltimore_map() -> Map:
    """A shipped stand-in of about the Afghan map's extent, and with as strong an SAR process."""
    return Map.of(datasets.baltimore()[["X", "Y"]].to_numpy() / 10, neighbourhood=0.755)
