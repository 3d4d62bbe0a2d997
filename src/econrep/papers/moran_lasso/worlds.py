"""The maps of the stress test, and the data drawn on them. The true slope is always 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.distance import pdist, squareform

from econrep import datasets
from econrep.papers.moran_lasso.simulation import R_SEED, SPILLOVER, random_graph

PAPER_SIZE, PAPER_DEGREE = 250, 8
NEAREST = 5


@dataclass(frozen=True)
class LinkedPlaces:
    """Weights whose rows sum to at most 1, and the places' coordinates if they have any."""

    weights: sparse.csr_array
    points: np.ndarray

    @cached_property
    def smooth(self) -> np.ndarray:
        """The root of a Matérn 3/2 covariance, whose range is half the median distance."""
        reach = np.sqrt(3) * self._distances / 0.5
        return _root((1 + reach) * np.exp(-reach))

    @cached_property
    def rough(self) -> np.ndarray:
        """The root of an exponential covariance, whose range is a fifth of the median distance."""
        return _root(np.exp(-self._distances / 0.2))

    def spread(self, shocks: np.ndarray, *strengths: float) -> np.ndarray:
        """Solve u = sum_p strengths[p] W^p u + shocks."""
        if strengths not in self._factors:
            power = system = sparse.eye_array(len(shocks))
            for strength in strengths:
                power = power @ self.weights
                system = system - strength * power
            self._factors[strengths] = splu(sparse.csc_array(system))
        return self._factors[strengths].solve(shocks)

    @cached_property
    def _factors(self) -> dict:
        return {}

    @cached_property
    def _distances(self) -> np.ndarray:
        distances = pdist(self.points)
        return squareform(distances / np.median(distances))


@cache
def load_map(name: str) -> LinkedPlaces:
    """The authors' graph for n = 250 and μ = 8, or a real map with row-standardised weights."""
    if name == "paper":
        from econrep.papers.moran_lasso.r_stream import RStream

        links = random_graph(RStream(R_SEED), PAPER_SIZE, PAPER_DEGREE)
        return LinkedPlaces(
            sparse.csr_array(links / links.sum(axis=1).max()), np.empty((PAPER_SIZE, 0))
        )
    if name == "Boston":
        points = datasets.boston()[["x", "y"]].to_numpy()
        links = datasets.boston_weights().to_numpy()
    else:
        points = datasets.baltimore()[["X", "Y"]].to_numpy()
        by_distance = np.argsort(squareform(pdist(points, "sqeuclidean")), kind="stable")
        links = np.zeros(by_distance.shape)
        np.put_along_axis(links, by_distance[:, 1 : NEAREST + 1], 1, axis=1)
        links = np.maximum(links, links.T)
    return LinkedPlaces(sparse.csr_array(links / links.sum(axis=1, keepdims=True)), points)


def draw(
    places: LinkedPlaces, story: str, rng: np.random.Generator, strengths: Sequence[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return a regressor and an outcome."""
    own, error, other = rng.standard_normal((3, len(places.points)))
    match story:
        case "paper":
            return own, places.spread(own + SPILLOVER * places.weights @ own + error, *strengths)
        case "independent":
            return own, own + error
        case "autocorrelated":
            x = places.spread(own, 0.8)
            return x, x + places.spread(error, 0.9)
        case "spillovers":
            x = places.spread(own, 0.6)
            return x, places.spread(x + SPILLOVER * places.weights @ x + error, 0.6)
        case "regional dummy":
            position = places.points @ other[:2]  # a border in a random direction
            x = (position > np.median(position)).astype(float)
            return x, x + places.spread(error, 0.8)
        case "smooth confounder":
            z = places.smooth @ other
            return z + own, (z + own) + z + error
        case "strong confounder":
            z = places.smooth @ other
            x = z + places.spread(own, 0.6)
            return x, x + 2 * z + places.spread(error, 0.6)
        case "confounded trend":
            z = places.smooth @ other
            x = z + 0.2 * own
            return x, x + z + error
        case "rough confounder":
            z = places.rough @ other
            return z + own, (z + own) + z + error
        case "noisy regressor":
            x = places.spread(own, 0.8)
            return x + 0.5 * other, x + places.spread(error, 0.8)
    raise KeyError(story)


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(covariance + 1e-6 * np.eye(len(covariance)))
