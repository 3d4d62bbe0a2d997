"""The eigenvector filters and the local slope, against glmnet and spatialreg."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from benchmarks.harness import Race, Timing, Workload, timed, timed_in_r
from econrep import datasets
from econrep.core.errors import listening
from econrep.filtering import cv_lasso, local_slope, mi_lasso, stepwise_z
from econrep.filtering.numerics.lasso import exact_lasso, fit_mi_lasso
from econrep.filtering.numerics.spectrum import rotate
from econrep.papers.moran_lasso import boston
from econrep.papers.moran_lasso.r_stream import RStream
from econrep.papers.moran_lasso.studies import graph_spectrum, outcome
from econrep.papers.moran_lasso.worlds import random_graph


@cache
def lasso_problem(n: int = 1000) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """The eigenvalues and eigenvectors, x and y on the map, and Mi-Lasso's penalty."""
    stream = RStream(999)
    values, vectors = graph_spectrum(random_graph(stream, n, 8))
    x, noise = stream.normal(n), stream.normal(n)
    y = vectors @ outcome(values, x @ vectors, noise @ vectors, [0.9])
    penalty = fit_mi_lasso(rotate(values, vectors, x[:, None], y), 2, "HC1").penalty
    return values, vectors, x, y, penalty


def our_lasso() -> Timing:
    values, vectors, x, y, penalty = lasso_problem()

    def solve() -> np.ndarray:
        # Rotating the data is part of our cost.
        lasso = exact_lasso(rotate(values, vectors, x[:, None], y), penalty)
        return np.concatenate([lasso.beta, lasso.gamma])

    return timed(solve)


def glmnet() -> Timing:
    _, vectors, x, y, penalty = lasso_problem()
    return timed_in_r(
        ["glmnet"],
        "design <- cbind(data$x, as.matrix(vectors)); free <- c(0, rep(1, nrow(data)))",
        f"glmnet(design, data$y, lambda = {penalty!r}, penalty.factor = free)$beta[, 1]",
        data={"x": x, "y": y},
        vectors=vectors,
    )


def our_stepwise() -> Timing:
    arguments = boston.FORMULA, boston.tracts(), datasets.boston_weights()
    with listening(silent=True):
        return timed(lambda: [len(stepwise_z(*arguments).selected)])


def spatial_filtering() -> Timing:
    return timed_in_r(
        ["spatialreg", "spdep"],
        "links <- mat2listw(unname(as.matrix(weights)), style = 'B')$neighbours",
        f"ncol(SpatialFiltering({boston.FORMULA}, data = tracts, nb = links, style = 'B')$dataset)",
        tracts=boston.tracts(),
        weights=datasets.boston_weights(),
    )


def nearest_neighbours(n: int, count: int, rng: np.random.Generator) -> sparse.csr_array:
    points = rng.random((n, 2))
    nearest = KDTree(points).query(points, count + 1)[1][:, 1:].ravel()
    return sparse.csr_array(
        (np.full(count * n, 1 / count), (np.repeat(np.arange(n), count), nearest)), (n, n)
    )


def on_a_map(estimator, n: int):
    rng = np.random.default_rng(0)
    weights = nearest_neighbours(n, 6, rng)
    x = rng.normal(size=n)
    y = x + spsolve(sparse.eye_array(n, format="csr") - 0.2 * weights, rng.normal(size=n))
    return partial(estimator, "y ~ x", pd.DataFrame({"y": y, "x": x}), weights)


FIVE_REGRESSORS = "y ~ a + b + c + d + e"


def large_map(n: int) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Five regressors and an error, all autocorrelated, with eight neighbours. Every slope is 1."""
    rng = np.random.default_rng(0)
    weights = nearest_neighbours(n, 8, rng)
    fields = shocks = rng.normal(size=(n, 6))
    for _ in range(25):
        fields = shocks + 0.6 * weights @ fields
    return pd.DataFrame(fields[:, :5], columns=list("abcde")).assign(y=fields.sum(axis=1)), weights


def local_slope_on_a_map(n: int):
    return partial(local_slope, FIVE_REGRESSORS, *large_map(n))


def our_local_slope() -> Timing:
    fit = local_slope_on_a_map(25_000)
    return timed(lambda: fit().params)


def sparse_error_model() -> Timing:
    data, weights = large_map(25_000)
    return timed_in_r(
        ["spatialreg", "spdep"],
        "nb <- lapply(asplit(unname(as.matrix(nearest)), 1), sort); "
        "listw <- nb2listw(structure(nb, class = 'nb', region.id = seq_along(nb)))",
        # LU is its sparse method for weights that are not symmetric.
        f"coef(errorsarlm({FIVE_REGRESSORS}, data, listw, method = 'LU'))[3:7]",
        data=data,
        nearest=weights.indices.reshape(-1, 8) + 1,
    )


RACES = [
    Race(
        "Mi-Lasso's solve, n = 1,000, eigenvectors given",
        "glmnet",
        our_lasso,
        glmnet,
        tolerance=0.02,  # its default stops at changes of sqrt(1e-7 n) sd(y), about 0.015 here
    ),
    Race(
        "`stepwise_z` on Boston, decomposition included",
        "spatialreg",
        our_stepwise,
        spatial_filtering,
        why_different="the count selected; it takes eigenvectors of MWM, and the paper those of W",
    ),
    Race(
        "`local_slope`, 25,000 places, eight neighbours, five regressors",
        "spatialreg",
        our_local_slope,
        sparse_error_model,
        why_different="another estimator of the same slopes: its sparse `errorsarlm`",
    ),
]
WORKLOADS = [
    *(
        Workload(f"`{estimator.__name__}`", "places", 500, partial(on_a_map, estimator))
        for estimator in (mi_lasso, cv_lasso, stepwise_z)
    ),
    Workload("`local_slope`, five regressors", "places", 25_000, local_slope_on_a_map),
]
