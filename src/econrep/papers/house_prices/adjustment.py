"""What Table 12's estimators find when the speed of adjustment is known. The design is ours."""

import numpy as np
import pandas as pd

from econrep.core.errors import listening
from econrep.papers.house_prices.computations import ERROR_CORRECTION, GAP
from econrep.papers.house_prices.refitting import blank_cce, coefficient, refit
from econrep.replication.study import Job

TRUTHS = (0.0, -0.05, -0.1, -0.183)
# The short-run coefficients are those of CCEMG in Table 12, rounded.
MOMENTUM, INCOME = 0.45, 0.28
STATES, YEARS, BURN_IN = 49, 29, 30
DESIGN = {"momentum": MOMENTUM, "income": INCOME, "shape": [STATES, YEARS], "burn_in": BURN_IN}
_ESTIMATORS: dict[str, dict[str, object]] = {
    "MG": {"averages": ()},
    "CCEMG": {},
    "CCEMG, jackknife": {"jackknife": True},
}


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


def regression_series(p: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """The terms of `ERROR_CORRECTION`. Their first two years are not used."""
    dp, dy = (np.diff(x, prepend=0) for x in (p, y))
    return [dp, np.roll(p - y, 1, axis=1), np.roll(dp, 1, axis=1), dy]


def estimate_adjustment(job: Job) -> pd.DataFrame:
    named = blank_cce(ERROR_CORRECTION, np.ones((STATES, YEARS), dtype=bool))
    rows = []
    for replication in range(job.replications):
        series = regression_series(*draw_panel(job.cell["truth"], job.rng(replication)))
        for name, options in _ESTIMATORS.items():
            with listening(silent=True):
                fit = refit(named, series, **options)
            rows.append((replication, name, *coefficient(fit, GAP)))
    table = pd.DataFrame(rows, columns=["replication", "estimator", "estimate", "std_error"])
    return table.round(5)
