"""Beyond the paper: coverage with an intercept, robust errors and a new graph in every draw."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from econrep.filtering.lasso import moran_lasso, moran_penalty
from econrep.filtering.moran import rotated_moran
from econrep.filtering.regression import (
    LinearFit,
    invariant_regression,
    post_selection,
    residual_sd,
)
from econrep.filtering.spectrum import orthonormal
from econrep.papers.moran_lasso import as_published
from econrep.papers.moran_lasso.simulation import SIZES, STRENGTHS, graph_spectrum, outcome
from econrep.replication.study import Job, Study

DEGREE = 8
SHIFT = 5.0
UNITS = {"y ÷ 10": 0.1, "y × 10": 10.0}


def run_cell(job: Job) -> pd.DataFrame:
    n = job.cell["n"]
    rows = []
    for replication in range(job.replications):
        rng = job.rng(replication)
        upper = np.triu(rng.random((n, n)) < DEGREE / n, 1)
        values, vectors = graph_spectrum((upper | upper.T).astype(float))
        x, noise = rng.standard_normal((2, n)) @ vectors
        for rho in STRENGTHS:
            y = outcome(values, x, noise, [rho])
            for name, fit, count in _estimates(values, vectors, x, y):
                rows.append((replication, rho, name, fit.beta[1], fit.se[1], fit.df, count))
    columns = ["replication", "rho", "estimator", "estimate", "std_error", "df", "count"]
    return pd.DataFrame(rows, columns=columns).astype({"estimate": "f4", "std_error": "f4"})


def _estimates(
    values: np.ndarray, vectors: np.ndarray, slope: np.ndarray, y: np.ndarray
) -> Iterator[tuple[str, LinearFit, int]]:
    ones = vectors.sum(axis=0)
    x = np.column_stack([ones, slope])
    penalty = moran_penalty(rotated_moran(values, orthonormal(x), y).z, as_published.EXPONENT)
    yield "OLS", post_selection(x, y, np.array([], dtype=int), "HC1", vectors), 0

    lasso = moran_lasso(x, y, ones, penalty)
    count = len(lasso.selected)
    yield "Post-Mi-Lasso", post_selection(x, y, lasso.selected, "HC1", vectors), count
    shifted = (slope + SHIFT * ones)[:, None]
    authors = as_published.boston_regression(shifted, y, ones, lasso.gamma, vectors)
    yield "authors' form, x + 5", authors, count

    # Multiplying y by c is dividing the penalty by c, and leaves the slope in its own units.
    factors = {"Mi-Lasso": 1.0, "Mi-Lasso, scaled": residual_sd(x, y)}
    factors |= {f"Mi-Lasso, {name}": 1 / unit for name, unit in UNITS.items()}
    for name, factor in factors.items():
        lasso = moran_lasso(x, y, ones, penalty * factor)
        fit = invariant_regression(x, y, ones, lasso.gamma, "HC1", vectors)
        yield name, fit, len(lasso.selected)


COVERAGE = Study(
    paper="moran_lasso",
    name="coverage",
    cells=[{"n": n} for n in SIZES],
    run=run_cell,
    replications=1000,
    design={"degree": DEGREE, "shift": SHIFT, "units": UNITS, "strengths": STRENGTHS},
    cost=lambda cell: cell["n"] ** 2,
    rtol=1e-5,
)
