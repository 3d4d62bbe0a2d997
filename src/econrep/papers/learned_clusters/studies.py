"""The paper's eight settings, and how much they owe to one draw of the regressors."""

from itertools import product

import numpy as np
import pandas as pd

from econrep.papers.learned_clusters import design, fields
from econrep.papers.learned_clusters.design import Map, afghan_map
from econrep.papers.learned_clusters.experiment import ALPHA, Experiment
from econrep.papers.learned_clusters.samples import DRAWS
from econrep.replication.study import Cell, Job, Study

PAPER_ID = "learned_clusters"
MODELS = ("OLS", "IV")
ERRORS = ("BASELINE", "SAR")
LOCATIONS = (205, 820)
_HALVES = 2
_DESIGN = {
    "alpha": ALPHA,
    "draws": DRAWS,
    "controls": fields.CONTROLS,
    "spatial_range": fields.SPATIAL_RANGE,
    "time_range": fields.TIME_RANGE,
    "sar_coefficient": fields.SAR_COEFFICIENT,
    "first_stage_slope": design.FIRST_STAGE_SLOPE,
    "endogeneity": design.ENDOGENEITY,
}


def _both_maps() -> dict[int, Map]:
    return {locations: afghan_map(locations) for locations in LOCATIONS}


def _run_setting(job: Job) -> pd.DataFrame:
    """Run every other replication of one setting: a whole one would be too long a task."""
    cell = job.cell
    numbers = np.arange(cell["half"], max(job.replications, _HALVES), _HALVES)
    experiment = Experiment(job.inputs[cell["locations"]], cell["model"], cell["errors"])
    rows = experiment.all_tests([job.rng(number) for number in numbers.tolist()])
    rows["replication"] = numbers[rows["replication"]]
    # Power curves need the intervals only at the chosen k.
    rows.loc[~rows["chosen"], ["estimate", "lower", "upper"]] = np.nan
    rows = rows.astype(dict.fromkeys(rows.select_dtypes(float), np.float32))
    return rows[rows["replication"] < job.replications]


def _run_regressor_draw(job: Job) -> pd.DataFrame:
    cell = job.cell
    experiment = Experiment(job.inputs, cell["model"], cell["errors"], cell["regressor_seed"])
    run = experiment.learned_tests if cell["calibrated"] else experiment.usual_tests
    rows = run([job.rng(number) for number in range(job.replications)])
    rejections = rows[rows["chosen"]].pivot(index="replication", columns="method", values="reject")
    return rejections.rename_axis(columns=None).reset_index()


def _cost(cell: Cell) -> float:
    return cell["locations"] * (1.7 if cell["model"] == "IV" else 1.0)


def _regressor_study(
    name: str, calibrated: bool, models: tuple[str, ...], seeds: int, replications: int
) -> Study:
    cells = [
        {"model": model, "errors": errors, "regressor_seed": seed, "calibrated": calibrated}
        for model, errors, seed in product(models, ERRORS, range(seeds))
    ]
    return Study(
        PAPER_ID, name, cells, _run_regressor_draw, replications, design=_DESIGN, inputs=afghan_map
    )


SETTINGS = Study(
    PAPER_ID,
    "settings",
    [
        {"locations": locations, "model": model, "errors": errors, "half": half}
        for locations, model, errors, half in product(LOCATIONS, MODELS, ERRORS, range(_HALVES))
    ],
    _run_setting,
    replications=1000,
    design=_DESIGN | {"regressor_seed": fields.REGRESSOR_SEED},
    inputs=_both_maps,
    cost=_cost,
    # The calibration draws are in single precision, and a far tail magnifies their rounding.
    rtol=1e-3,
    atol=1e-5,
)
USUAL_BY_DRAW = _regressor_study("usual_by_regressor_draw", False, MODELS, 30, 1000)
LEARNED_BY_DRAW = _regressor_study("learned_by_regressor_draw", True, ("OLS",), 10, 500)
