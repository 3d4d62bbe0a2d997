"""Tables made from the stored results."""

import numpy as np
import pandas as pd

from econrep.locations import DATA
from econrep.panel.numerics.cadf import LEVELS
from econrep.panel.numerics.simulation import lower_tail
from econrep.papers.house_prices import studies
from econrep.papers.house_prices.computations import LAGS, UNIT_ROOT_TABLES
from econrep.replication.store import Store

_LEVEL_SERIES = ("y", "p", "u")


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "published" / studies.PAPER_ID / f"{name}.csv")


def millo_table(number: int, store: Store) -> pd.DataFrame:
    return _wide(store.load(studies.TABLES).query("table == @number"))


def summary(name: str, store: Store) -> pd.DataFrame:
    return _wide(store.load(studies.SUMMARIES).query("summary == @name"))


def beyond(name: str, store: Store) -> pd.DataFrame:
    return _wide(store.load(studies.BEYOND).query("result == @name"))


def adjustment(store: Store) -> pd.DataFrame:
    """The mean estimate of the gap's coefficient, its spread and its coverage, by the truth."""
    rows = store.load(studies.ADJUSTMENT)
    rows = rows.assign(covers=(rows["estimate"] - rows["truth"]).abs() < 1.96 * rows["std_error"])
    return rows.groupby(["estimator", "truth"], sort=False).agg(
        mean=("estimate", "mean"), spread=("estimate", "std"), coverage=("covers", "mean")
    )


def against_pesaran(store: Store) -> pd.DataFrame:
    """Our simulated critical values without lags, beside the tabulated ones."""
    keys = ["units", "periods", "trend"]
    draws = store.load(studies.PESARAN_NULL).groupby(keys)["cips"]
    simulated = pd.concat({name: draws.quantile(a) for name, a in LEVELS.items()}, names=["level"])
    table = published("pesaran_critical_values").rename(columns={"value": "tabulated"})
    table = table.join(simulated.rename("simulated"), on=["level", *keys])
    return table.set_index([*keys, "level"])


def critical_values(store: Store) -> pd.DataFrame:
    """For the paper's 49 states, by the length of the series, deterministic terms and lags."""
    draws = store.load(studies.LAGGED_NULL).groupby(["periods", "trend", "lags"], sort=False)
    return pd.DataFrame({name: draws["cips"].quantile(a) for name, a in LEVELS.items()})


def verdicts(store: Store) -> pd.DataFrame:
    """Each CIPS test, judged at 5% by its caption's critical value and by a simulated p-value."""
    quoted = published("millo_captions").query("level == '5%'").set_index("table")["value"]
    nulls = store.load(studies.LAGGED_NULL).groupby(["periods", "trend", "lags"])["cips"]
    rows = {}
    for number, (names, trend) in UNIT_ROOT_TABLES.items():
        statistics = millo_table(number, store)
        for name in names:
            periods = studies.YEARS - (name not in _LEVEL_SERIES)
            for lags, statistic in zip(LAGS, statistics.loc[name], strict=True):
                draws = nulls.get_group((periods, trend, lags)).to_numpy()
                pvalue = lower_tail(draws, statistic)
                rows[name, trend, lags] = {
                    "CIPS": statistic,
                    "quoted 5% value": quoted[number],
                    "simulated 5% value": np.quantile(draws, 0.05),
                    "p-value": pvalue,
                    "rejects, quoted": statistic < quoted[number],
                    "rejects, simulated": pvalue <= 0.05,
                }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["series", "trend", "lags"])


def _wide(cells: pd.DataFrame) -> pd.DataFrame:
    table = cells.pivot(index="row", columns="column", values="value")
    table = table.loc[cells["row"].unique(), cells["column"].unique()]
    return table.rename_axis(index=None, columns=None)
