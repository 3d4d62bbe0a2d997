"""The paper's Boston application, with the authors' conventions."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import stdtr

from econrep import datasets
from econrep.filtering.numerics.lasso import cross_validate, fit_mi_lasso
from econrep.filtering.numerics.regression import LinearFit, least_squares
from econrep.filtering.numerics.spectrum import Rotated, decompose, orthonormal, tied_blocks
from econrep.locations import DATA
from econrep.papers.moran_lasso import as_published
from econrep.replication.study import Job, Study

REGRESSORS = [
    *("CRIM", "ZN", "INDUS", "CHAS", "NOX", "RM", "AGE"),
    *("DIS", "RAD", "TAX", "PTRATIO", "B", "LSTAT"),
]
FORMULA = "log(MEDV) ~ " + " + ".join(REGRESSORS)
TIED = 6


def tracts() -> pd.DataFrame:
    """The data as the authors transform them: NOX squared, and B turned back into a share."""
    raw = datasets.boston()
    return raw.assign(NOX=raw["NOX"] ** 2, B=100 * (0.63 - np.sqrt(raw["B"] / 1000)))


@cache
def published_spectrum() -> tuple[np.ndarray, np.ndarray]:
    """One eigenvalue is repeated six times; this has the basis that R's LAPACK gives it.

    ``scripts/moran_lasso_tied_eigenvectors.R`` makes the file.
    """
    values, vectors = decompose(datasets.boston_weights().to_numpy())
    tied = pd.read_csv(DATA / "derived/moran_lasso/boston_tied_eigenvectors.csv", index_col="row")
    positions = [int(name.removeprefix("ev")) - 1 for name in tied]
    vectors[:, positions] = tied.reindex(range(1, len(values) + 1), fill_value=0.0)
    return values, vectors


@cache
def columns() -> tuple[pd.DataFrame, dict[str, int]]:
    """The four columns, by estimator and term, and how many eigenvectors each one uses."""
    return _columns(tracts(), *published_spectrum())


def regressor_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table.index.get_level_values("term").str.startswith("ev")]


def run_rotations(job: Job) -> pd.DataFrame:
    """The regressors' rows under random bases of the repeated eigenvalue, all equally valid."""
    data, (values, vectors) = tracts(), published_spectrum()
    (block,) = tied_blocks(values)
    frames = []
    for replication in range(job.replications):
        rotated = vectors.copy()
        rotated[:, block] @= orthonormal(job.rng(replication).standard_normal((TIED, TIED)))
        table, counts = _columns(data, values, rotated)
        rows = regressor_rows(table).astype("f4").reset_index()
        frames.append(rows.assign(replication=replication, count=rows["estimator"].map(counts)))
    return pd.concat(frames)


ROTATIONS = Study(
    "moran_lasso", "boston_rotations", [{"tied": TIED}], run_rotations, 100, rtol=1e-4
)


def _columns(
    data: pd.DataFrame, values: np.ndarray, vectors: np.ndarray
) -> tuple[pd.DataFrame, dict[str, int]]:
    from econrep.papers.moran_lasso.early_stopping import glmnet_lasso
    from econrep.papers.moran_lasso.r_stream import RStream

    x = vectors.T @ data[REGRESSORS].to_numpy(dtype=float)
    y = vectors.T @ np.log(data["MEDV"].to_numpy())
    ones, n = vectors.sum(axis=0), len(y)
    rotated = Rotated(values, vectors, x, y, ones)
    with_constant = rotated._replace(x=np.column_stack([ones, x]))

    # The two searches leave the constant out, though the final regressions have one.
    fold = RStream(1).permutation(n) % as_published.FOLDS
    selections = {
        "OLS-simple": np.array([], dtype=int),
        "FstepZ": np.sort(as_published.stepwise(rotated)[0]),
        "Post-CV-Lasso": cross_validate(rotated, fold)[1].selected,
    }
    tables = {}
    for name, selected in selections.items():
        design = np.column_stack([with_constant.x, np.eye(n)[:, selected]])
        fit = least_squares(design, y, n - design.shape[1], "HC1", vectors)
        tables[name] = _coefficients(fit, [f"ev{j + 1}" for j in selected])

    # Moran's Z is given the constant; glmnet adds its own.
    lasso = fit_mi_lasso(
        with_constant,
        as_published.EXPONENT,
        "HC1",
        solve=lambda _, penalty: glmnet_lasso(rotated, penalty),
    ).lasso
    tables["Mi-Lasso"] = _coefficients(as_published.boston_regression(rotated, lasso), [])
    counts = {name: len(s) for name, s in (selections | {"Mi-Lasso": lasso.selected}).items()}
    return pd.concat(tables, names=["estimator", "term"]), counts


def _coefficients(fit: LinearFit, eigenvectors: list[str]) -> pd.DataFrame:
    beta = fit.beta.copy()
    first = len(beta) - len(eigenvectors)
    beta[first:] = np.abs(beta[first:])  # an eigenvector's sign is arbitrary
    t = beta / fit.se
    table = {"coef": beta, "se_hc1": fit.se, "t": t, "p": 2 * stdtr(fit.df, -np.abs(t))}
    return pd.DataFrame(table, index=["const", *REGRESSORS, *eigenvectors])
