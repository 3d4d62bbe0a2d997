"""The paper's Monte Carlo study, on R's random stream."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from econrep.filtering.lasso import cross_validate, moran_penalty
from econrep.filtering.moran import rotated_moran
from econrep.filtering.regression import LinearFit, partial_regression, post_selection
from econrep.filtering.spectrum import decompose, orthonormal, settle_ties
from econrep.papers.moran_lasso import as_published
from econrep.replication.study import Job, Study

R_SEED = 999
SLOPE = 1.0
SPILLOVER = 0.9
THREE_LAGS = (0.6, 0.4, 0.5)
SIZES = (100, 250, 500)
DEGREES = (4, 8, 12)
STRENGTHS = (0.3, 0.6, 0.9)
ESTIMATORS = (
    "OLS-simple",
    "Naive-Mi-Lasso",
    "Post-Mi-Lasso",
    "Mi-Lasso",
    "Naive-CV-Lasso",
    "Post-CV-Lasso",
    "FstepZ",
)


def random_graph(stream: Any, n: int, degree: float) -> np.ndarray:
    """Link each pair with probability degree / n, as the authors' loop does."""
    stream.uniform(n)  # their loop draws one row too many
    links = np.zeros((n, n))
    for i in range(n - 1):
        links[i, i + 1 :] = links[i + 1 :, i] = stream.uniform(n - 1 - i) >= 1 - degree / n
    return links


def graph_spectrum(links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Decompose the links, divided by the largest number of neighbours."""
    values, vectors = decompose(links / links.sum(axis=1).max())
    settle_ties(values, vectors, np.arange(len(links)))
    return values, vectors


def outcome(values: np.ndarray, x: np.ndarray, noise: np.ndarray, lags: Sequence[float]) -> Any:
    """Solve y = sum_p rho_p W^p y + (SLOPE + SPILLOVER W) x + noise, all rotated."""
    feedback = sum(rho * values**power for power, rho in enumerate(lags, start=1))
    return ((SLOPE + SPILLOVER * values) * x + noise) / (1 - feedback)


def authors_samples(job: Job) -> tuple[np.ndarray, np.ndarray, np.ndarray, Iterator[Any]]:
    """A cell's links, their spectrum, and each replication's rotated x and y, and its folds."""
    from econrep.papers.moran_lasso.r_stream import RStream

    n = job.cell["n"]
    lags = THREE_LAGS if job.cell["setup"] == "B" else [job.cell["rho"]]
    stream = RStream(R_SEED)
    links = random_graph(stream, n, job.cell["mu"])
    values, vectors = graph_spectrum(links)
    vectors = np.ascontiguousarray(vectors)  # cross-validation gathers its rows

    def samples() -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        for _ in range(job.replications):
            x, noise = (draws @ vectors for draws in stream.normal(2 * n).reshape(2, n))
            yield x, outcome(values, x, noise, lags), stream.permutation(n) % as_published.FOLDS

    return links, values, vectors, samples()


def run_cell(job: Job) -> pd.DataFrame:
    _, values, vectors, samples = authors_samples(job)
    ones, rows = vectors.sum(axis=0), []
    for replication, (x, y, fold) in enumerate(samples):
        fits = _estimates(values, vectors, ones, x[:, None], y, fold)
        for name, (fit, count) in zip(ESTIMATORS, fits, strict=True):
            rows.append((replication, name, fit.beta[0], fit.se[0], fit.df, count))
    columns = ["replication", "estimator", "estimate", "std_error", "df", "count"]
    return pd.DataFrame(rows, columns=columns).astype({"estimate": "f4", "std_error": "f4"})


def _estimates(
    values: np.ndarray,
    vectors: np.ndarray,
    ones: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    fold: np.ndarray,
) -> Iterator[tuple[LinearFit, int]]:
    """Each of `ESTIMATORS`, with the number of eigenvectors that it reports."""
    from econrep.papers.moran_lasso.early_stopping import glmnet_lasso

    def refit(selected: np.ndarray) -> LinearFit:
        return post_selection(x, y, selected, "nonrobust", vectors)

    no_error = np.array([[np.nan]])
    yield refit(np.array([], dtype=int)), 0

    penalty = moran_penalty(rotated_moran(values, orthonormal(x), y).z, as_published.EXPONENT)
    lasso = glmnet_lasso(x, y, ones, penalty)
    count = len(lasso.selected)
    yield LinearFit(lasso.beta, no_error, 0), count
    yield refit(lasso.selected), count
    yield partial_regression(x, y, lasso.gamma, "nonrobust", vectors), count

    lasso = cross_validate(x, y, vectors, fold)[1]
    yield LinearFit(lasso.beta, no_error, 0), len(lasso.selected)
    yield refit(lasso.selected), len(lasso.selected)

    selected, count = as_published.stepwise(values, x, y)
    yield refit(selected), count


MONTE_CARLO = Study(
    paper="moran_lasso",
    name="monte_carlo",
    cells=[
        {"setup": setup, "n": n, "mu": mu, "rho": rho}
        for setup, strengths in (("A", STRENGTHS), ("B", THREE_LAGS[:1]))
        for n, mu, rho in product(SIZES, DEGREES, strengths)
    ],
    run=run_cell,
    replications=1000,
    seed=R_SEED,
    design={"slope": SLOPE, "spillover": SPILLOVER, "three_lags": THREE_LAGS},
    cost=lambda cell: 200 + cell["n"],
    rtol=1e-5,
)
