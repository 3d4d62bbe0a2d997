"""The paper's Monte Carlo study, on R's random stream, and our two additions to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from econrep.filtering.numerics.lasso import cross_validate, fit_mi_lasso
from econrep.filtering.numerics.local_slope import Regressors, fit_local
from econrep.filtering.numerics.neighbours import read_neighbours
from econrep.filtering.numerics.regression import LinearFit, post_selection, residual_sd
from econrep.filtering.numerics.spectrum import Rotated, decompose, settle_ties
from econrep.papers.moran_lasso import as_published
from econrep.papers.moran_lasso.worlds import R_SEED, SLOPE, SPILLOVER, THREE_LAGS, random_graph
from econrep.replication.study import Job, Study

SIZES = (100, 250, 500)
DEGREES = (4, 8, 12)
STRENGTHS = (0.3, 0.6, 0.9)
# Of the study that redraws the graph: the mean degree, a shift of x, and other units of y.
REDRAWN_DEGREE = 8
SHIFT = 5.0
UNITS = {"y ÷ 10": 0.1, "y × 10": 10.0}
_NONE = np.array([], dtype=int)

# An estimator's name, its fit, and the number of eigenvectors that it reports.
Estimates = Iterator[tuple[str, LinearFit, int]]


def graph_spectrum(links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Decompose the links, divided by the largest number of neighbours."""
    values, vectors = decompose(links / links.sum(axis=1).max())
    settle_ties(values, vectors, np.arange(len(links)))
    return values, vectors


def outcome(
    values: np.ndarray, x: np.ndarray, noise: np.ndarray, lags: Sequence[float]
) -> np.ndarray:
    """Solve y = sum_p rho_p W^p y + (SLOPE + SPILLOVER W) x + noise, all rotated."""
    feedback = sum(rho * values**power for power, rho in enumerate(lags, start=1))
    return ((SLOPE + SPILLOVER * values) * x + noise) / (1 - feedback)


def authors_samples(job: Job) -> tuple[np.ndarray, Iterator[tuple[Rotated, np.ndarray]]]:
    """A cell's links, and each replication's data and folds."""
    from econrep.papers.moran_lasso.r_stream import RStream

    n = job.cell["n"]
    lags = THREE_LAGS if job.cell["setup"] == "B" else [job.cell["rho"]]
    stream = RStream(R_SEED)
    links = random_graph(stream, n, job.cell["mu"])
    values, vectors = graph_spectrum(links)
    vectors = np.ascontiguousarray(vectors)  # cross-validation gathers its rows
    ones = vectors.sum(axis=0)

    def samples() -> Iterator[tuple[Rotated, np.ndarray]]:
        for _ in range(job.replications):
            x, noise = (draws @ vectors for draws in stream.normal(2 * n).reshape(2, n))
            data = Rotated(values, vectors, x[:, None], outcome(values, x, noise, lags), ones)
            yield data, stream.permutation(n) % as_published.FOLDS

    return links, samples()


def run_monte_carlo(job: Job) -> pd.DataFrame:
    rows = [
        (replication, name, fit.beta[0], fit.se[0], fit.df, count)
        for replication, (data, fold) in enumerate(authors_samples(job)[1])
        for name, fit, count in _authors_estimates(data, fold)
    ]
    return _table(rows, ["replication", "estimator", "estimate", "std_error", "df", "count"])


def _authors_estimates(data: Rotated, fold: np.ndarray) -> Estimates:
    from econrep.papers.moran_lasso.early_stopping import glmnet_lasso

    def refit(selected: np.ndarray) -> LinearFit:
        return post_selection(data, selected, "nonrobust")

    no_error = np.array([[np.nan]])
    yield "OLS-simple", refit(_NONE), 0

    fit = fit_mi_lasso(data, as_published.EXPONENT, "nonrobust", solve=glmnet_lasso)
    count = len(fit.lasso.selected)
    yield "Naive-Mi-Lasso", LinearFit(fit.lasso.beta, no_error, 0), count
    yield "Post-Mi-Lasso", refit(fit.lasso.selected), count
    yield "Mi-Lasso", fit.regression, count

    lasso = cross_validate(data, fold)[1]
    yield "Naive-CV-Lasso", LinearFit(lasso.beta, no_error, 0), len(lasso.selected)
    yield "Post-CV-Lasso", refit(lasso.selected), len(lasso.selected)

    selected, count = as_published.stepwise(data)
    yield "FstepZ", refit(selected), count


def run_local_coverage(job: Job) -> pd.DataFrame:
    """Ours: the local slope on the very samples of the authors' 36 cells."""
    links, samples = authors_samples(job)
    graph = read_neighbours(sparse.csr_array(links), np.arange(len(links)))
    rows = []
    for replication, (data, _) in enumerate(samples):
        x, y = np.array([data.x[:, 0], data.y]) @ data.vectors.T
        regressors = Regressors(x[:, None], np.array(["x"]), is_dummy=np.array([False]))
        fit = fit_local(graph, regressors, y, lags=2)
        rows.append((replication, fit.beta[0], fit.se[0], fit.df[0]))
    return _table(rows, ["replication", "estimate", "std_error", "df"]).astype({"df": "f4"})


def run_coverage(job: Job) -> pd.DataFrame:
    """Ours: coverage with an intercept, robust errors and a new graph in every draw."""
    n = job.cell["n"]
    rows = []
    for replication in range(job.replications):
        rng = job.rng(replication)
        upper = np.triu(rng.random((n, n)) < REDRAWN_DEGREE / n, 1)
        values, vectors = graph_spectrum((upper | upper.T).astype(float))
        x, noise = rng.standard_normal((2, n)) @ vectors
        ones = vectors.sum(axis=0)
        for rho in STRENGTHS:
            y = outcome(values, x, noise, [rho])
            data = Rotated(values, vectors, np.column_stack([ones, x]), y, ones)
            for name, fit, count in _variants(data):
                rows.append((replication, rho, name, fit.beta[1], fit.se[1], fit.df, count))
    return _table(rows, ["replication", "rho", "estimator", "estimate", "std_error", "df", "count"])


def _variants(data: Rotated) -> Estimates:
    yield "OLS", post_selection(data, _NONE, "HC1"), 0

    default = fit_mi_lasso(data, as_published.EXPONENT, "HC1")
    count = len(default.lasso.selected)
    yield "Post-Mi-Lasso", post_selection(data, default.lasso.selected, "HC1"), count
    shifted = data._replace(x=data.x[:, 1:] + SHIFT * data.ones[:, None])
    yield "authors' form, x + 5", as_published.boston_regression(shifted, default.lasso), count
    yield "Mi-Lasso", default.regression, count

    units = {"scaled": residual_sd(data)} | {name: 1 / factor for name, factor in UNITS.items()}
    for name, unit in units.items():
        fit = fit_mi_lasso(data, as_published.EXPONENT, "HC1", outcome_unit=unit)
        yield f"Mi-Lasso, {name}", fit.regression, len(fit.lasso.selected)


def _table(rows: Sequence[tuple], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns).astype({"estimate": "f4", "std_error": "f4"})


MONTE_CARLO = Study(
    paper="moran_lasso",
    name="monte_carlo",
    cells=[
        {"setup": setup, "n": n, "mu": mu, "rho": rho}
        for setup, strengths in (("A", STRENGTHS), ("B", THREE_LAGS[:1]))
        for n, mu, rho in product(SIZES, DEGREES, strengths)
    ],
    run=run_monte_carlo,
    replications=1000,
    seed=R_SEED,
    design={"slope": SLOPE, "spillover": SPILLOVER, "three_lags": THREE_LAGS},
    cost=lambda cell: 200 + cell["n"],
    rtol=1e-5,
)
LOCAL_COVERAGE = replace(MONTE_CARLO, name="local_coverage", run=run_local_coverage)
COVERAGE = Study(
    paper="moran_lasso",
    name="coverage",
    cells=[{"n": n} for n in SIZES],
    run=run_coverage,
    replications=1000,
    design={"degree": REDRAWN_DEGREE, "shift": SHIFT, "units": UNITS, "strengths": STRENGTHS},
    cost=lambda cell: cell["n"] ** 2,
    rtol=1e-5,
)
