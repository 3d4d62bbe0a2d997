"""What is computed once and stored, so that the tables and figures need no download."""

import numpy as np
import pandas as pd

from econrep.core.errors import listening
from econrep.panel.cadf import CadfCells
from econrep.panel.cips_null import simulate_cips
from econrep.papers.house_prices import adjustment, beyond, computations
from econrep.papers.house_prices.stress import STRESS
from econrep.replication.study import Job, Study

PAPER_ID = "house_prices"
STATES, YEARS = 49, 29


def compute_table(job: Job) -> pd.DataFrame:
    return _cells(computations.TABLES[job.cell["table"]], job.inputs)


def compute_summary(job: Job) -> pd.DataFrame:
    return _cells(computations.SUMMARIES[job.cell["summary"]], job.inputs)


def compute_beyond(job: Job) -> pd.DataFrame:
    return _cells(beyond.RESULTS[job.cell["result"]], job.inputs)


def draw_cips(job: Job) -> pd.DataFrame:
    """`periods` counts levels, as the T of Pesaran's tables does."""
    cell = job.cell
    observed = np.ones((cell["units"], cell["periods"]), dtype=bool)
    layout = CadfCells.of(observed, np.arange(cell["periods"]), cell["lags"], cell["trend"])
    draws = simulate_cips(layout, False, job.replications, job.rng())
    # Three decimals are finer than the Monte Carlo error of any quantile, and compress well.
    return pd.DataFrame({"replication": np.arange(len(draws)), "cips": draws.round(3)})


def _cells(compute: computations.Computation, data: computations.Housing) -> pd.DataFrame:
    with listening(silent=True):  # the chapter discusses what these fits warn of
        table = compute(data)
    records = [
        (str(row), str(column), value)
        for row, values in table.iterrows()
        for column, value in values.dropna().items()
    ]
    return pd.DataFrame(records, columns=["row", "column", "value"])


_ONE_ROUNDING_STEP = 1.1e-3

TABLES = Study(
    PAPER_ID,
    "tables",
    [{"table": number} for number in computations.TABLES],
    compute_table,
    inputs=computations.load_housing,
)
SUMMARIES = Study(
    PAPER_ID,
    "summaries",
    [{"summary": name} for name in computations.SUMMARIES],
    compute_summary,
    inputs=computations.load_housing,
)
PESARAN_NULL = Study(
    PAPER_ID,
    "pesaran_null",
    [
        {"units": units, "periods": periods, "trend": trend, "lags": 0}
        for units, periods in [(50, 30), (20, 20)]
        for trend in ("n", "c", "ct")
    ],
    draw_cips,
    replications=20_000,
    cost=lambda cell: cell["units"] * cell["periods"],
    atol=_ONE_ROUNDING_STEP,
)
LAGGED_NULL = Study(
    PAPER_ID,
    "lagged_null",
    [
        {"units": STATES, "periods": periods, "trend": trend, "lags": lags}
        # Growth rates have one year fewer than levels.
        for periods, trend in [(YEARS, "c"), (YEARS, "ct"), (YEARS - 1, "c")]
        for lags in computations.LAGS
    ],
    draw_cips,
    replications=10_000,
    cost=lambda cell: 2 + cell["lags"],
    atol=_ONE_ROUNDING_STEP,
)
BEYOND = Study(
    PAPER_ID,
    "beyond",
    [{"result": name} for name in beyond.RESULTS],
    compute_beyond,
    design={"draws": beyond.DRAWS},
    inputs=computations.load_housing,
)
ADJUSTMENT = Study(
    PAPER_ID,
    "adjustment",
    [{"truth": truth} for truth in adjustment.TRUTHS],
    adjustment.estimate_adjustment,
    replications=300,
    design=adjustment.DESIGN,
    atol=1.1e-5,
)
STUDIES = (TABLES, SUMMARIES, PESARAN_NULL, LAGGED_NULL, BEYOND, ADJUSTMENT, STRESS.study)
