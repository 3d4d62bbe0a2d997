"""The paper's Tables 3 to 21, and those beyond it, from the stored replications."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from econrep.clusters.numerics.calibration import METHODS
from econrep.locations import DATA
from econrep.papers.learned_clusters.application import APPLICATION
from econrep.papers.learned_clusters.experiment import ALPHA
from econrep.papers.learned_clusters.studies import (
    ERRORS,
    LEARNED_BY_DRAW,
    LOCATIONS,
    MODELS,
    PAPER_ID,
    SETTINGS,
    USUAL_BY_DRAW,
)
from econrep.replication.store import Store

TESTS = ("SK", "UNIT-U", "UNIT", *METHODS)
ALTERNATIVES = (-1.0, -0.5, 0.5, 1.0)
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
# The authors shift the truth for these two tests, and the null for the others.
_MIRRORED = ("SK", "CRS")


class Setting(NamedTuple):
    locations: int
    model: str
    errors: str

    def __str__(self) -> str:
        return f"{self.model}, {self.errors} errors, {self.locations} locations"

    def rows(self, stored: pd.DataFrame) -> pd.DataFrame:
        return stored[(stored[list(self._fields)] == list(self)).all(axis=1)]


ALL_SETTINGS = [Setting(*values) for values in product(LOCATIONS, MODELS, ERRORS)]
POWER_TABLES = dict(zip((6, 7, 8, 9, 14, 15, 16, 17), ALL_SETTINGS, strict=True))
CLUSTERING_TABLES = {number + 4: setting for number, setting in POWER_TABLES.items()}


def chosen(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    """One row for each replication: the test at the k that it chose."""
    return rows[rows["chosen"] & (rows["method"] == method)]


def power_curve(
    rows: pd.DataFrame, method: str, grid: np.ndarray, as_published: bool = True
) -> np.ndarray:
    """How often one setting's test rejects each null in `grid`, when the truth is zero.

    With `as_published`, SK and CRS have the truth on the grid and a null of zero, which mirrors
    their curves.
    """
    nulls = -grid if as_published and method in _MIRRORED else grid
    lower, upper = chosen(rows, method)[["lower", "upper"]].to_numpy().T[:, :, None]
    return ((nulls < lower) | (nulls > upper)).mean(axis=0)


def accuracy_and_size(rows: pd.DataFrame) -> pd.DataFrame:
    """For one setting. IV estimates have no moments, so they are summarised by medians."""
    table = {}
    for method in TESTS:
        test = chosen(rows, method)
        estimates = test["estimate"].astype(float)
        if rows["model"].iloc[0] == "OLS":
            accuracy = {"bias": estimates.mean(), "RMSE": np.sqrt((estimates**2).mean())}
        else:
            accuracy = {"median bias": estimates.median(), "MAD": estimates.abs().median()}
        table[method] = accuracy | {"size": test["reject"].mean()}
    return pd.DataFrame(table).T.rename_axis("test")


def power_table(rows: pd.DataFrame, as_published: bool = True) -> pd.DataFrame:
    """Tables 6 to 9 and 14 to 17."""
    grid = np.array(ALTERNATIVES)
    powers = [power_curve(rows, method, grid, as_published) for method in TESTS]
    columns = [f"power at {a:g}".replace("-", "−") for a in ALTERNATIVES]
    return accuracy_and_size(rows).join(pd.DataFrame(powers, TESTS, columns))


def clustering_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Tables 10 to 13 and 18 to 21."""
    blocks = {}
    for method in METHODS:
        by_k = rows[rows["method"] == method].groupby("k")
        columns = {f"k = {k}": _clustering_column(tests, fixed=True) for k, tests in by_k}
        columns["chosen k"] = _clustering_column(chosen(rows, method), fixed=False)
        blocks[method] = pd.DataFrame(columns)
    return pd.concat(blocks, names=["test", "statistic"])


def _clustering_column(tests: pd.DataFrame, fixed: bool) -> dict[str, float]:
    return {
        "size, usual level": (tests["pvalue"] <= ALPHA).mean() if fixed else np.nan,
        "size, calibrated": tests["reject"].mean(),
        "share chosen": tests["chosen"].mean() if fixed else np.nan,
        "share with level lowered": (tests["alpha_hat"] < np.float32(ALPHA)).mean(),
    } | {f"level, {name} quantile": value for name, value in _level_quantiles(tests).items()}


def _level_quantiles(tests: pd.DataFrame) -> dict[str, float]:
    levels = np.quantile(tests["alpha_hat"].astype(float), QUANTILES, method="hazen")
    return {f"{share:.0%}": level for share, level in zip(QUANTILES, levels, strict=True)}


def _small_map(store: Store) -> dict[tuple[str, str], pd.DataFrame]:
    stored = store.load(SETTINGS)
    return {(s.model, s.errors): s.rows(stored) for s in ALL_SETTINGS if s.locations == 205}


def table_3(store: Store) -> pd.DataFrame:
    names = ["bias (IV: median)", "RMSE (IV: MAD)", "size"]
    blocks = {
        key: accuracy_and_size(rows).set_axis(names, axis=1)
        for key, rows in _small_map(store).items()
    }
    return pd.concat(blocks, names=["model", "errors"])


def _by_method(store: Store, summarise: Callable[[pd.DataFrame, str], pd.Series]) -> pd.DataFrame:
    rows = {
        (*key, method): summarise(rows, method)
        for key, rows in _small_map(store).items()
        for method in METHODS
    }
    return pd.DataFrame(rows).T.rename_axis(index=["model", "errors", "test"], columns=None)


def table_4(store: Store) -> pd.DataFrame:
    def shares(rows: pd.DataFrame, method: str) -> pd.Series:
        return rows[rows["method"] == method].groupby("k")["chosen"].mean().add_prefix("k = ")

    return _by_method(store, shares)


def table_5(store: Store) -> pd.DataFrame:
    return _by_method(store, lambda rows, method: pd.Series(_level_quantiles(chosen(rows, method))))


def sizes(store: Store) -> pd.DataFrame:
    """Every test's size in all eight settings."""
    stored = store.load(SETTINGS)
    shares = stored[stored["chosen"]].groupby([*Setting._fields, "method"])["reject"].mean()
    order = pd.MultiIndex.from_tuples(ALL_SETTINGS, names=Setting._fields)
    return shares.unstack().reindex(index=order, columns=list(TESTS)).rename_axis(columns=None)


def sizes_by_regressor_draw(store: Store) -> pd.Series:
    """Each test's size under each draw of the regressors, on the 205 map."""
    keys = ["model", "errors", "regressor_seed"]
    fixed = {method: f"{method}, k = 8" for method in METHODS}
    usual = store.load(USUAL_BY_DRAW).rename(columns=fixed)
    learned = store.load(LEARNED_BY_DRAW).rename(columns={m: f"{m}, learned" for m in METHODS})
    parts = [
        usual.groupby(keys, sort=False)[["SK", "UNIT-U", *fixed.values()]].mean(),
        learned.groupby(keys, sort=False)[[f"{m}, learned" for m in METHODS]].mean(),
    ]
    return pd.concat([part.rename_axis(columns="test").stack() for part in parts]).rename("size")


def size_ranges(store: Store) -> pd.DataFrame:
    by_test = sizes_by_regressor_draw(store).groupby(["model", "errors", "test"], sort=False)
    table = by_test.agg(draws="count", lowest="min", median="median", highest="max")
    return pd.concat(
        [
            table.loc[[model]].sort_index(level="errors", sort_remaining=False, kind="stable")
            for model in MODELS
        ]
    )


def application(store: Store, part: str) -> pd.DataFrame:
    """Tables 1 and 2: the "regressions", the "moran" tests, or the calibrated "tests"."""
    rows = store.load(APPLICATION).query("chosen").set_index("method").rename_axis(None)
    rows = rows[rows["part"] == part].assign(t=lambda found: found["estimate"] / found["std_error"])
    if part != "tests":
        return rows[["estimate", "std_error", "pvalue"]]
    limits = ["lower", "upper", "usual_lower", "usual_upper"]
    return rows[["estimate", "std_error", "t", *limits, "alpha_hat", "k"]]


def published_run_times() -> pd.DataFrame:
    """The seconds that each setting took the authors, from their README of July 2021."""
    return pd.read_csv(DATA / "published" / PAPER_ID / "run_times.csv")
