"""The authors' figures beside ours."""

import math
from collections.abc import Iterator

import pandas as pd

from econrep.locations import DATA
from econrep.papers.moran_lasso import boston, tables
from econrep.replication.scorecard import Score, unavailable_table
from econrep.replication.store import Store

STATISTICS = {
    "bias": "bias",
    "mse": "MSE",
    "sd": "s.d.",
    "aase": "mean s.e.",
    "ci95": "95% cover",
    "ci99": "99% cover",
    "n_vecs": "vectors",
}
BOSTON_STATISTICS = {"coef": "estimate", "se_hc1": "s.e.", "t": "t", "p": "p"}
# R's penalized solves each Lasso only roughly, so a few replications in 1,000 select differently.
_CV_TOLERANCE = dict.fromkeys(STATISTICS, 0.002) | {"ci95": 0.005, "ci99": 0.005, "n_vecs": 1}
_CV_RULE = (
    "0.002, or 0.005 in coverage and 1 in counts, as the authors' cross-validation solves each "
    "Lasso only approximately"
)
_PLATFORM_RULE = "the largest gap in this statistic between the authors' three platforms"


def published(name: str) -> pd.DataFrame:
    table = pd.read_csv(DATA / "published" / "moran_lasso" / f"{name}.csv")
    # Main Table 1 only repeats rows of the supplement.
    return table[table["table"] != "main_1"].rename(columns={"rho1": "rho"})


def platform_gaps() -> pd.DataFrame:
    """Each Monte Carlo figure's distance, on macOS and on Linux, from the paper's Windows run."""
    keys = [*tables.CELL, "estimator", "statistic"]
    both = published("monte_carlo_other_platforms").merge(published("monte_carlo"), on=keys)
    gaps = (both["value_x"] - both["value_y"]).abs().round(3)
    return both[keys].assign(platform=both["platform_x"], gap=gaps)


def scores(store: Store) -> Iterator[Score]:
    yield unavailable_table("Table 2", "neither the article nor a log of this table was obtained")
    yield from _bounds()
    yield from _monte_carlo(store)
    yield unavailable_table("Table S14", "the authors' package holds no log of their timings")
    yield from _boston()


def _bounds() -> Iterator[Score]:
    ours = tables.bounds()
    for cell in published("bounds").itertuples():
        yield Score(
            "Table S1",
            f"n = {cell.n} / σ² = {cell.sigma2:g}",
            f"b = {cell.b:g} / {cell.statistic}",
            cell.value,
            ours.at[(cell.n, cell.sigma2, cell.b), cell.statistic],
            decimals=3,
            note="the published value is the output of the authors' script, rerun in Octave",
        )


def _monte_carlo(store: Store) -> Iterator[Score]:
    ours = tables.monte_carlo(store).stack().to_dict()
    spread = platform_gaps().groupby("statistic")["gap"].max()
    for cell in published("monte_carlo").itertuples():
        tolerance, rule = 0.0, ""
        if cell.mu == 4:
            tolerance, rule = spread[cell.statistic], _PLATFORM_RULE
        elif "CV" in cell.estimator:
            tolerance, rule = _CV_TOLERANCE[cell.statistic], _CV_RULE
        block = f"ρ = {cell.rho}" if cell.setup == "A" else f"μ = {cell.mu}"
        key = cell.setup, cell.n, cell.mu, cell.rho, cell.estimator, cell.statistic
        yield Score(
            cell.table.replace("supp_", "Table S"),
            f"{block} / {cell.estimator}",
            STATISTICS[cell.statistic],
            cell.value,
            ours.get(key, math.nan),
            decimals=0 if cell.statistic == "n_vecs" else 3,
            tolerance=tolerance,
            rule=rule,
        )


def _boston() -> Iterator[Score]:
    ours = boston.columns()[0].stack().to_dict()
    for cell in published("boston").itertuples():
        unsigned = cell.term.startswith("ev")
        yield Score(
            "Table S15, eigenvectors" if unsigned else "Table S15",
            cell.term,
            f"{cell.estimator} / {BOSTON_STATISTICS[cell.statistic]}",
            abs(cell.value) if unsigned else cell.value,
            ours.get((cell.estimator, cell.term, cell.statistic), math.nan),
            decimals=3,
            note="in absolute value, as an eigenvector's sign is arbitrary" if unsigned else "",
        )
