"""How data are drawn: on the authors' random graph, and on real maps."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform

from econrep import datasets
from econrep.filtering import Eigenbasis, eigenbasis
from econrep.replication.stress import Sample

R_SEED = 999
SLOPE = 1.0
SPILLOVER = 0.9
THREE_LAGS = (0.6, 0.4, 0.5)
PAPER_SIZE, PAPER_DEGREE = 250, 8
NEAREST = 5
REGIONS = 12
# The first is the regressor, and the second its control, in the worlds with real regressors.
COVARIATES = {
    "Boston": ["RM", "LSTAT", "CRIM", "INDUS", "NOX", "AGE", "DIS", "TAX", "PTRATIO"],
    "Baltimore": ["SQFT", "AGE", "NROOM", "NBATH", "LOTSZ", "NSTOR", "GAR"],
}


def random_graph(stream: Any, n: int, degree: float) -> np.ndarray:
    """Link each pair with probability degree / n, as the authors' loop does."""
    stream.uniform(n)  # their loop draws one row too many
    links = np.zeros((n, n))
    for i in range(n - 1):
        links[i, i + 1 :] = links[i + 1 :, i] = stream.uniform(n - 1 - i) >= 1 - degree / n
    return links


@dataclass(frozen=True, eq=False)
class Map:
    """Weights whose largest eigenvalue is at most 1, and what a real map knows of its places.

    `covariates` have a standard deviation of 1, and keep their means.
    """

    weights: sparse.csr_array
    points: np.ndarray
    covariates: pd.DataFrame
    log_price: np.ndarray

    @cached_property
    def basis(self) -> Eigenbasis:
        return eigenbasis(self.weights)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Row-standardised weights are similar to this symmetric matrix; others equal it."""
        return np.linalg.eigvalsh(np.sqrt((self.weights * self.weights.T).toarray()))

    @cached_property
    def smooth(self) -> np.ndarray:
        """The root of a Matérn 3/2 covariance, whose range is half the median distance."""
        reach = np.sqrt(3) * self._distances / 0.5
        return _root((1 + reach) * np.exp(-reach))

    @cached_property
    def rough(self) -> np.ndarray:
        """The root of an exponential covariance, whose range is a fifth of the median distance."""
        return _root(np.exp(-self._distances / 0.2))

    @cached_property
    def by_distance(self) -> np.ndarray:
        """Other weights than the user's: row-standardised, and fading with distance."""
        closeness = np.exp(-self._distances / 0.05) - np.eye(len(self.points))
        return closeness / closeness.sum(axis=1, keepdims=True)

    @cached_property
    def real_residuals(self) -> np.ndarray:
        """Of the log price on the first two covariates, with a standard deviation of 1."""
        x = np.column_stack([np.ones(len(self.points)), self.covariates.iloc[:, :2]])
        residuals = self.log_price - x @ np.linalg.lstsq(x, self.log_price)[0]
        return residuals / residuals.std()

    @cached_property
    def related_pairs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Ordered pairs of covariates with |r| >= 0.25, the second signed to make r positive."""
        table, r = self.covariates, self.covariates.corr()
        return [
            (table[a].to_numpy(), np.sign(r.at[a, b]) * table[b].to_numpy())
            for a, b in permutations(table, 2)
            if abs(r.at[a, b]) >= 0.25
        ]

    def spread(self, shocks: np.ndarray, *strengths: float) -> np.ndarray:
        """Solve u = sum_p strengths[p] W^p u + shocks."""
        return _feedback(self, strengths) @ shocks

    @cached_property
    def _distances(self) -> np.ndarray:
        distances = pdist(self.points)
        return squareform(distances / np.median(distances))


@cache
def load_map(name: str, binary: bool = False) -> Map:
    """The authors' graph for n = 250 and μ = 8, or a real map: row-standardised, or `binary`."""
    if name == "paper":
        from econrep.papers.moran_lasso.r_stream import RStream

        links = random_graph(RStream(R_SEED), PAPER_SIZE, PAPER_DEGREE)
        weights = sparse.csr_array(links / links.sum(axis=1).max())
        return Map(weights, np.empty((PAPER_SIZE, 0)), pd.DataFrame(), np.empty(0))
    if name == "Boston":
        table = datasets.boston()
        points, price = table[["x", "y"]].to_numpy(), table["CMEDV"]
        links = datasets.boston_weights().to_numpy()
    else:
        table = datasets.baltimore()
        points, price = table[["X", "Y"]].to_numpy(), table["PRICE"]
        by_distance = np.argsort(squareform(pdist(points, "sqeuclidean")), kind="stable")
        links = np.zeros(by_distance.shape)
        np.put_along_axis(links, by_distance[:, 1 : NEAREST + 1], 1, axis=1)
        links = np.maximum(links, links.T)
    scale = np.linalg.eigvalsh(links)[-1] if binary else links.sum(axis=1, keepdims=True)
    covariates = table[COVARIATES[name]] / table[COVARIATES[name]].std()
    return Map(sparse.csr_array(links / scale), points, covariates, np.log(price.to_numpy()))


def draw(settings: Mapping[str, Any], rng: np.random.Generator) -> Sample:
    """The outcome y, the regressor x, and any control. The true slope is 1, unless it is set."""
    places = load_map(settings["map"], settings.get("binary", False))
    columns = _columns(places, settings["story"], settings.get("strength"), rng)
    slope = settings.get("slope", SLOPE)
    columns["y"] += (slope - SLOPE) * columns["x"]
    formula = "y ~ " + " + ".join(name for name in columns if name != "y")
    return Sample(pd.DataFrame(columns), slope, {"formula": formula, "map": places})


def _columns(places: Map, story: str, strength: Any, rng: np.random.Generator) -> dict[str, Any]:
    n, w, spread = len(places.points), places.weights, places.spread
    own, error, other = rng.standard_normal((3, n))
    match story:
        case "paper":
            return {"x": own, "y": spread(own + SPILLOVER * (w @ own) + error, *strength)}
        case "independent":
            return {"x": own, "y": own + error}
        case "real outcome":
            return {"x": own, "y": own + places.log_price}
        case "correlated errors":
            x = spread(own, 0.8)
            return {"x": x, "y": x + strength * spread(error, 0.9)}
        case "real residuals":
            x = spread(own, 0.6)
            return {"x": x, "y": x + places.real_residuals}
        case "border":
            position = places.points @ other[:2]  # in a random direction
            x = (position > np.median(position)).astype(float)
            return {"x": x, "y": x + spread(error, 0.8)}
        case "regional shocks" | "regional dummies":
            centres = places.points[rng.choice(n, REGIONS, replace=False)]
            region = cdist(places.points, centres).argmin(axis=1)
            level, shock = rng.standard_normal((2, REGIONS))[:, region]
            dummies = {"region": pd.Categorical(region)} if story == "regional dummies" else {}
            return {"x": level + own, **dummies, "y": level + own + shock + error}
        case "feedback":
            x = spread(own, 0.6)
            return {"x": x, "y": spread(x + SPILLOVER * (w @ x) + error, 0.6)}
        case "strong feedback":
            return {"x": own, "y": spread(own + SPILLOVER * (w @ own) + error / 2, 0.8)}
        case "real regressors":
            x, control = places.covariates.to_numpy()[:, :2].T
            y = x + SPILLOVER * (w @ x) - control + spread(error, 0.5) / 2
            return {"x": x, "control": control, "y": y}
        case "other weights":
            x = spread(own, 0.6)
            return {"x": x, "y": x + 2 * places.by_distance @ x + error}
        case "smooth confounder" | "rough confounder":
            z = (places.smooth if story == "smooth confounder" else places.rough) @ other
            return {"x": z + own, "y": (z + own) + strength * z + error}
        case "confounded trend":
            z = places.smooth @ other
            x = z + 0.2 * own
            return {"x": x, "y": x + z + error}
        case "omitted covariate":
            x, omitted = places.related_pairs[rng.integers(len(places.related_pairs))]
            return {"x": x, "y": x + strength * omitted + error}
        case "noisy regressor":
            x = spread(own, 0.8)
            return {"x": x + 0.5 * other, "y": x + spread(error, 0.8)}
    raise KeyError(story)


@cache
def _feedback(places: Map, strengths: tuple[float, ...]) -> np.ndarray:
    w = places.weights.toarray()
    lags = sum(rho * np.linalg.matrix_power(w, p) for p, rho in enumerate(strengths, start=1))
    return np.linalg.inv(np.eye(len(w)) - lags)


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(covariance + 1e-6 * np.eye(len(covariance)))
