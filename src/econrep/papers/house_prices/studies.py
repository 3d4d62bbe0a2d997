"""What is computed once and stored, so that the tables and figures need no download."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import listening
from econrep.panel.numerics.cadf import CadfLayout
from econrep.panel.numerics.cips_null import simulate_cips
from econrep.papers.house_prices import adjustment, beyond, computations
from econrep.papers.house_prices.adjustment import STATES, YEARS
from econrep.papers.house_prices.stress import STRESS
from econrep.replication.study import Job, Study

PAPER_ID = "house_prices"


def draw_cips(job: Job) -> pd.DataFrame:
    """`periods` counts levels, as the T of Pesaran's tables does."""
    cell = job.cell
    observed = np.ones((cell["units"], cell["periods"]), dtype=bool)
    layout = CadfLayout.of(observed, np.arange(cell["periods"]), cell["lags"], cell["trend"])
    draws = simulate_cips(layout, job.replications, job.rng())
    # Three decimals are finer than the Monte Carlo error of any quantile, and compress well.
    return pd.DataFrame({"replication": np.arange(len(draws)), "cips": draws.round(3)})


def _compute(column: str, choices: Mapping[Any, Any], job: Job) -> pd.DataFrame:
    with listening(silent=True):  # the chapter discusses what these fits warn of
        table = choices[job.cell[column]](job.inputs)
    records = [
        (str(row), str(column), value)
        for row, values in table.iterrows()
        for column, value in values.dropna().items()
    ]
    return pd.DataFrame(records, columns=["row", "column", "value"])


def _from_data(name: str, column: str, choices: Mapping[Any, Any], **options: Any) -> Study:
    """A study with a cell for each of the computations in `choices`."""
    cells, run = [{column: key} for key in choices], partial(_compute, column, choices)
    return Study(PAPER_ID, name, cells, run, inputs=computations.load_housing, **options)


_ONE_ROUNDING_STEP = 1.1e-3

TABLES = _from_data("tables", "table", computations.TABLES)
SUMMARIES = _from_data("summaries", "summary", computations.SUMMARIES)
BEYOND = _from_data("beyond", "result", beyond.RESULTS, design={"draws": beyond.DRAWS})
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
