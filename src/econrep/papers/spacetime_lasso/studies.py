"""The stored computations: the authors' Monte Carlo and tuned fit, link recovery, and Bavaria."""

from typing import Any

import numpy as np
import pandas as pd

from econrep.papers.spacetime_lasso import bavaria, design
from econrep.replication.study import Job, Study
from econrep.spacetime.numerics import tuning
from econrep.spacetime.numerics.controls import Controls, NetSample
from econrep.spacetime.numerics.covariance import ErrorModel
from econrep.spacetime.numerics.problem import PAPER, STABLE, Fit, Objective
from econrep.spacetime.numerics.sample import Readings
from econrep.spacetime.numerics.solver import solve

ESTIMATORS = ("maximum likelihood", "cross-validated Lasso", "adaptive Lasso")
_SHARED: dict[str, Any] = {
    "paper": "spacetime_lasso",
    "design": {
        "beta": design.BETA,
        "row_sum": design.ROW_SUM,
        "phi": design.PHI,
        "burn_in": design.BURN_IN,
    },
    "atol": 1e-6,
}


def maximum_likelihood(draw: Readings) -> Fit:
    """What the released replications aim at: no penalty, under the paper's constraints."""
    return solve(Objective(draw.moments(), PAPER))


def _estimates(fit: Fit, draw: Readings) -> pd.DataFrame:
    """A row for each parameter. Indices start at 1, and unused ones are 0."""
    n = len(fit.weights)
    rows, columns = np.nonzero(~np.eye(n, dtype=bool))
    blocks: list[tuple[Any, ...]] = [
        ("beta", np.arange(1, len(fit.beta) + 1), 0, fit.beta),
        ("phi", np.arange(1, n + 1), 0, fit.phi[:, 0]),
        ("w", rows + 1, columns + 1, fit.weights[rows, columns]),
        ("sigma2", 0, 0, [fit.sigma2]),
        ("fit_rmse", 0, 0, [tuning.free_running_rmse(fit, draw.y, draw.x)]),
    ]
    parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    names = ("parameter", "i", "j", "estimate")
    return pd.DataFrame(dict(zip(names, map(np.concatenate, parts), strict=True)))


def _monte_carlo(job: Job) -> pd.DataFrame:
    # The authors seed each replication with its number, so the job's own seed is not used.
    frames = []
    for replication in range(job.replications):
        draw = design.authors_draw(job.cell["n"], job.cell["T"], replication)
        frames.append(_estimates(maximum_likelihood(draw), draw).assign(replication=replication))
    return pd.concat(frames).astype({"estimate": "float32", "i": "int16", "j": "int16"})


def _tuned_fit(job: Job) -> pd.DataFrame:
    draw = design.authors_draw(job.cell["n"], job.cell["T"], job.cell["draw"])
    penalty = tuning.published_cross_validation(draw, PAPER).penalty
    fit = solve(Objective.penalised(draw.moments(), PAPER, penalty))
    chosen = {
        "parameter": ["lambda_beta", "lambda_phi", "lambda_W"],
        "estimate": [penalty.regressors, penalty.lags, penalty.weights],
    }
    return pd.concat([_estimates(fit, draw), pd.DataFrame(chosen).assign(i=0, j=0)])


def _recovery(job: Job) -> pd.DataFrame:
    n, rows = job.cell["n"], []
    truth, off = design.true_weights(n), ~np.eye(n, dtype=bool)
    for replication in range(job.replications):
        draw = design.authors_draw(n, job.cell["T"], replication)
        data = NetSample(draw, ErrorModel(), Controls.choose(draw, ErrorModel(), mixed=False))
        moments = data.whole
        plain = solve(Objective(moments, STABLE))
        penalty = tuning.cross_validate(data, STABLE).penalty
        lasso = solve(Objective.penalised(moments, STABLE, penalty), plain.theta)
        selected = tuning.adaptive_lasso(moments, STABLE, plain)[0]
        adaptive = solve(tuning.on_links(moments, STABLE, selected.weights), selected)
        for name, fit in zip(ESTIMATORS, (plain, lasso, adaptive), strict=True):
            found, error = fit.weights > 0, np.abs(fit.weights - truth)[off].mean()
            shares = found[truth > 0].mean(), found[off & (truth == 0)].mean()
            chosen = penalty.weights if fit is lasso else np.nan
            rows.append((replication, name, *shares, error, fit.sigma2, chosen))
    names = ["replication", "estimator", "true_found", "false_found", "mae", "sigma2", "penalty"]
    return pd.DataFrame(rows, columns=names)


def _bavaria(job: Job) -> pd.DataFrame:
    """A row for each pair of stations, with the receiver's position."""
    weights = bavaria.fits()[job.cell["fit"]].weights
    links = weights.rename_axis(index="receiver", columns="sender").stack().rename("weight")
    return links.reset_index().join(bavaria.places(), on="receiver")


MONTE_CARLO = Study(
    name="monte_carlo",
    cells=[{"n": n, "T": periods} for n in (4, 9, 16, 25) for periods in (50, 100, 200)],
    run=_monte_carlo,
    replications=100,
    cost=lambda cell: 0.5 + cell["n"] / 25,
    **_SHARED,
)
TUNED_FIT = Study(
    name="tuned_fit",
    cells=[{"n": 4, "T": 50, "draw": 0}],
    run=_tuned_fit,
    cost=lambda cell: 5,
    **_SHARED,
)
RECOVERY = Study(
    name="recovery",
    cells=[{"n": n, "T": periods} for n in (9, 25) for periods in (50, 100, 200, 500, 1000)]
    + [{"n": 100, "T": periods} for periods in (100, 200, 1000)],
    run=_recovery,
    replications=20,
    cost=lambda cell: 1 + cell["n"] ** 2 / 300,
    **_SHARED,
)
BAVARIA = Study("spacetime_lasso", "bavaria", [{"fit": bavaria.STABLE}], _bavaria, atol=1e-5)
