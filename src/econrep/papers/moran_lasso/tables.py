"""Our version of each table."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from econrep import datasets
from econrep.core.errors import listening
from econrep.filtering import exponent_bounds, mi_lasso
from econrep.papers.moran_lasso import boston
from econrep.papers.moran_lasso.studies import COVERAGE, LOCAL_COVERAGE, MONTE_CARLO, SIZES
from econrep.papers.moran_lasso.timing import TIMING, TIMING_LARGE
from econrep.papers.moran_lasso.worlds import SLOPE
from econrep.replication.store import Store

CELL = ["setup", "n", "mu", "rho"]
# The supplement sorts the degrees as text.
SET_UP_A = dict(enumerate(product(SIZES, (12, 4, 8)), start=2))
SET_UP_B = dict(enumerate(SIZES, start=11))


def performance(draws: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The paper's seven statistics, for each group of draws."""
    error = draws["estimate"].astype(float) - SLOPE
    se = draws["std_error"].astype(float)
    degrees, position = np.unique(draws["df"], return_inverse=True)

    def covered(level: float) -> pd.Series:
        margin = stdtrit(degrees, (1 + level) / 2)[position] * se
        return (error.abs() < margin).astype(float).where(se.notna())

    terms = {"bias": error, "mse": error**2, "sd": error, "aase": se}
    terms |= {"ci95": covered(0.95), "ci99": covered(0.99), "n_vecs": draws["count"]}
    groups = draws[by].assign(**terms).groupby(by, sort=False)
    return groups.agg({name: "std" if name == "sd" else "mean" for name in terms})


def monte_carlo(store: Store) -> pd.DataFrame:
    return performance(store.load(MONTE_CARLO), [*CELL, "estimator"])


def supplement(store: Store, number: int) -> pd.DataFrame:
    """One of the supplement's Tables 2 to 13."""
    table = monte_carlo(store)
    if number in SET_UP_A:
        return table.xs(("A", *SET_UP_A[number]), level=["setup", "n", "mu"])
    return table.xs(("B", SET_UP_B[number]), level=["setup", "n"]).droplevel("rho")


def main_table(store: Store) -> pd.DataFrame:
    table = monte_carlo(store).xs(("A", 4), level=["setup", "mu"])
    return table[~table.index.get_level_values("estimator").str.startswith("Naive")]


def bounds() -> pd.DataFrame:
    grid = pd.MultiIndex.from_product(
        [(100, 200, 500), (0.5, 1.0, 2.0, 4.0), (1.5, 2.0, 5.0, 10.0)], names=["n", "sigma2", "b"]
    )
    return pd.DataFrame([exponent_bounds(*cell) for cell in grid], grid, ["lower", "upper"])


def timings(store: Store) -> pd.DataFrame:
    """Processor seconds, and the two rivals' ratios to Mi-Lasso."""
    rows = pd.concat([store.load(TIMING), store.load(TIMING_LARGE)])
    seconds = rows.pivot(index="n", columns="step", values="seconds")[rows["step"].unique()]
    ratios = seconds[["CV-Lasso", "FstepZ"]].div(seconds["Mi-Lasso"], axis=0)
    return seconds.join(ratios.add_suffix(" ÷ Mi-Lasso")).rename_axis(columns=None)


def coverage(store: Store) -> pd.DataFrame:
    return performance(store.load(COVERAGE), ["n", "rho", "estimator"])


def local_coverage(store: Store) -> pd.DataFrame:
    """The local slope beside Mi-Lasso, on the same samples."""
    local = performance(store.load(LOCAL_COVERAGE).assign(count=0), CELL)
    both = {"local slope": local, "Mi-Lasso": monte_carlo(store).xs("Mi-Lasso", level="estimator")}
    return pd.concat({name: t[["bias", "aase", "ci95"]] for name, t in both.items()}, axis=1)


def boston_regressors() -> pd.DataFrame:
    return boston.regressor_rows(boston.columns()[0])


def rotation_reach(store: Store) -> pd.DataFrame:
    """The range of each figure over random rotations of the repeated eigenvalue's basis."""
    groups = store.load(boston.ROTATIONS).groupby(["estimator", "term"], sort=False)
    figures = groups[["coef", "se_hc1", "t", "p"]]
    return (figures.max() - figures.min()).astype(float)


def boston_invariant() -> pd.DataFrame:
    """Boston's Mi-Lasso column in the authors' form and in our two."""
    forms = {"authors' form": boston.columns()[0].loc["Mi-Lasso", ["coef", "se_hc1"]].to_numpy()}
    for name, scaled in (("invariant", False), ("invariant, scaled", True)):
        with listening(silent=True):  # the chapter discusses these warnings
            fit = mi_lasso(
                boston.FORMULA, boston.tracts(), datasets.boston_weights(), scale_outcome=scaled
            )
        forms[name] = np.column_stack([fit.params, fit.bse])
    frames = {
        name: pd.DataFrame(figures, fit.params.index, ["estimate", "s.e."])
        for name, figures in forms.items()
    }
    return pd.concat(frames, axis=1)
