"""What Table 12's estimators find when the speed of adjustment is known. The design is ours."""

from dataclasses import replace

import numpy as np
import pandas as pd

from econrep.panel.numerics.model import Average, Model
from econrep.replication.study import Job

TRUTHS = (0.0, -0.05, -0.1, -0.183)
# The short-run coefficients are those of CCEMG in Table 12, rounded.
MOMENTUM, INCOME = 0.45, 0.28
STATES, YEARS, BURN_IN = 49, 29, 30
DESIGN = {"momentum": MOMENTUM, "income": INCOME, "shape": [STATES, YEARS], "burn_in": BURN_IN}


def draw_panel(adjustment: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Log prices and incomes. One factor, with unequal loadings, moves the growth of both."""
    length = BURN_IN + YEARS
    shared = rng.normal(1, 0.5, (2, STATES, 1)) * rng.normal(size=length)
    shocks, income_growth = shared + rng.normal(size=shared.shape)
    p, y = np.zeros_like(shocks), income_growth.cumsum(axis=1)
    for t in range(2, length):
        pull = adjustment * (p[:, t - 1] - y[:, t - 1])
        momentum = MOMENTUM * (p[:, t - 1] - p[:, t - 2])
        p[:, t] = p[:, t - 1] + pull + momentum + INCOME * income_growth[:, t] + shocks[:, t]
    return p[:, BURN_IN:], y[:, BURN_IN:]


def error_correction_models(p: np.ndarray, y: np.ndarray) -> dict[str, Model]:
    """Table 12's regression, with the lagged gap first."""
    dp, dy, gap = np.diff(p), np.diff(y), p - y
    variables = [dp[:, 1:], gap[:, 1:-1], dp[:, :-1], dy[:, 1:]]
    cells = np.ones(variables[0].shape, dtype=bool)
    ccemg = Model(
        variables=variables,
        complete=cells,
        clock=np.arange(cells.shape[1]),
        intercept=True,
        trend=False,
        controls=[],
        averages=[Average(v, cells, lags=0, is_outcome=j == 0) for j, v in enumerate(variables)],
        pooled=False,
        jackknife=False,
    )
    return {
        "MG": replace(ccemg, averages=[]),
        "CCEMG": ccemg,
        "CCEMG, jackknife": replace(ccemg, jackknife=True),
    }


def estimate_adjustment(job: Job) -> pd.DataFrame:
    rows = []
    for replication in range(job.replications):
        p, y = draw_panel(job.cell["truth"], job.rng(replication))
        for name, model in error_correction_models(p, y).items():
            estimate = model.estimate(model.fit())
            gap = 1  # after the intercept
            rows.append((replication, name, estimate.params[gap], estimate.std_errors[gap]))
    table = pd.DataFrame(rows, columns=["replication", "estimator", "estimate", "std_error"])
    return table.round(5)
