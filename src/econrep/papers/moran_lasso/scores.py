"""The authors' figures beside ours."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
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
    "an allowance of our own choosing (0.002, or 0.005 in coverage and 1 in counts), as the "
    "authors' cross-validation solves each Lasso only approximately"
)
_PLATFORM_RULE = "the largest gap in this statistic between the authors' three platforms at this n"
# Figures that are equal by construction, and the estimator that prints them first.
_SAME_AS = {
    **{("Mi-Lasso", statistic): "Post-Mi-Lasso" for statistic in ("bias", "mse", "sd")},
    ("Mi-Lasso", "n_vecs"): "Naive-Mi-Lasso",
    ("Post-Mi-Lasso", "n_vecs"): "Naive-Mi-Lasso",
    ("Post-CV-Lasso", "n_vecs"): "Naive-CV-Lasso",
}
PLATFORMS = {"macos": "macOS", "linux": "Linux"}
DEPEND_ON_ROTATION = ("Post-CV-Lasso", "Mi-Lasso")
_ROTATION_RULE = (
    "the range of this figure over our random rotations of the repeated eigenvalue's basis, which "
    "each linear algebra library rotates differently, but at most its range in the authors' logs"
)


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
    yield from _boston_elsewhere(store)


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
            source="computed",
        )


def _monte_carlo(store: Store) -> Iterator[Score]:
    ours = tables.monte_carlo(store).stack().to_dict()
    gaps = platform_gaps()
    spread = gaps.groupby(["n", "statistic"])["gap"].max()
    # OLS needs no eigenvector, so it moves only where a retry shifted the Windows run's draws.
    shifted = gaps.query("platform == 'macos' and estimator == 'OLS-simple' and gap > 0")
    other_draws = set(shifted[tables.CELL].itertuples(index=False, name=None))
    for cell in published("monte_carlo").itertuples():
        tolerance, rule = 0.0, ""
        if cell.mu == 4:
            tolerance, rule = spread[cell.n, cell.statistic], _PLATFORM_RULE
        elif "CV" in cell.estimator:
            tolerance, rule = _CV_TOLERANCE[cell.statistic], _CV_RULE
        block = f"ρ = {cell.rho}" if cell.setup == "A" else f"μ = {cell.mu}"
        key = cell.setup, cell.n, cell.mu, cell.rho, cell.estimator, cell.statistic
        score = Score(
            cell.table.replace("supp_", "Table S"),
            f"{block} / {cell.estimator}",
            STATISTICS[cell.statistic],
            cell.value,
            ours.get(key, math.nan),
            decimals=0 if cell.statistic == "n_vecs" else 3,
            tolerance=tolerance,
            rule=rule,
            source="log",
            independent=key[:4] in other_draws,
        )
        if first := _SAME_AS.get((cell.estimator, cell.statistic)):
            score = replace(score, repeats=replace(score, row=f"{block} / {first}").address)
        yield score


def _boston() -> Iterator[Score]:
    ours = boston.columns()[0].stack().to_dict()
    for cell in published("boston").itertuples():
        score = _boston_score("Table S15", cell, ours)
        if cell.term.startswith("ev"):
            unsigned = "in absolute value, as an eigenvector's sign is arbitrary"
            score = replace(
                score,
                table="Table S15, eigenvectors",
                published=abs(cell.value),
                note="; ".join(filter(None, [unsigned, score.note])),
                nuisance=True,
            )
        yield score


def _boston_elsewhere(store: Store) -> Iterator[Score]:
    """The regressors' rows in the authors' other two logs, which repeat those of Table S15."""
    ours = boston.columns()[0].stack().to_dict()
    reach = tables.rotation_reach(store).stack().to_dict()
    elsewhere = published("boston_other_platforms")
    logs = pd.concat([published("boston"), elsewhere])
    # This cap keeps a wild fit among our rotations from widening a tolerance.
    cap = logs.groupby(["estimator", "term", "statistic"])["value"].agg(np.ptp).to_dict()
    for cell in elsewhere.itertuples():
        if cell.term.startswith("ev"):
            continue
        key = cell.estimator, cell.term, cell.statistic
        score = _boston_score(f"Table S15, {PLATFORMS[cell.platform]} log", cell, ours)
        if cell.estimator in DEPEND_ON_ROTATION:
            score = replace(score, tolerance=min(reach[key], cap[key]), rule=_ROTATION_RULE)
        yield replace(score, repeats=replace(score, table="Table S15").address)


def _boston_score(table: str, cell: Any, ours: dict[Any, float]) -> Score:
    conditional = cell.estimator in DEPEND_ON_ROTATION
    return Score(
        table,
        cell.term,
        f"{cell.estimator} / {BOSTON_STATISTICS[cell.statistic]}",
        cell.value,
        ours.get((cell.estimator, cell.term, cell.statistic), math.nan),
        decimals=3,
        note="ours uses the stored rotation of the repeated eigenvalue" if conditional else "",
        source="log",
    )
