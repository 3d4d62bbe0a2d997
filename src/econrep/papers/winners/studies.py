"""The stylised simulations, and the charity experiment's arms and bootstrap."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from econrep import datasets
from econrep.papers.winners.measures import covers, lengths, of_estimator, quantile, share
from econrep.replication.study import Job, Study
from econrep.winners import infer_winner_batch
from econrep.winners.inputs.rows import read_rows
from econrep.winners.numerics.contest import independent_arms
from econrep.winners.numerics.moments import summarise_arms
from econrep.winners.numerics.normal import METHODS, Selection, normal_bounds
from econrep.winners.results import COLUMNS

ALPHA, BETA = 0.05, 0.005
DRAWS = 10_000
ARM_COUNTS = (2, 10, 50)
LETTER = ["ratio", "size", "ask"]
ESTIMATORS = ("conventional", "conditional", "hybrid")
LENGTH_QUANTILES = {"median_length": 0.5, "q95_length": 0.95}
# The stylised studies store pooled statistics, and this many draws to check reruns against.
KEPT_DRAWS = 20


def toy_draws(job: Job) -> np.ndarray:
    """Independent standard normal estimates, of which the first has mean delta."""
    draws = job.rng().standard_normal((job.replications, job.cell["arms"]))
    draws[:, 0] += job.cell["delta"]
    return draws


def first_arm_wins(job: Job) -> np.ndarray:
    """Two arms, given that the first wins: their difference is truncated and their sum is not."""
    delta, spread = job.cell["delta"], np.sqrt(2)
    tail = (1 - job.rng(0).random(job.replications)) * ndtr(delta / spread)
    difference = delta - spread * ndtri(tail)
    total = delta + spread * job.rng(1).standard_normal(job.replications)
    return np.column_stack([total + difference, total - difference]) / 2


def run_toy(job: Job) -> pd.DataFrame:
    return _analyse(toy_draws(job), job.cell["delta"])


def run_given_winner(job: Job) -> pd.DataFrame:
    return _analyse(first_arm_wins(job), job.cell["delta"])


def _analyse(draws: np.ndarray, delta: float) -> pd.DataFrame:
    """Rows of (replication, method, statistic, value). A length has the lead that produced it."""
    batch = infer_winner_batch(draws, np.eye(draws.shape[1]), alpha=ALPHA, beta=BETA)
    truth = np.where(batch.winner == 0, delta, 0.0)
    pooled = []
    for method in METHODS:
        estimate, lower, upper = (getattr(batch, name)[method].to_numpy() for name in COLUMNS)
        length = lengths(lower, upper)
        found = {"coverage": share(covers(lower, upper, truth))}
        found |= {name: quantile(length, level) for name, level in LENGTH_QUANTILES.items()}
        if method in ESTIMATORS:
            found |= of_estimator(estimate - truth)
        for name, measure in found.items():
            lead = batch.lead[length == measure.value][0] if name in LENGTH_QUANTILES else np.nan
            pooled.append((-1, method, name, *measure, lead))
    columns = ["replication", "method", "statistic", "value", "std_error", "lead"]
    first = batch.tidy().head(KEPT_DRAWS * len(METHODS)).rename_axis(columns[:2])
    kept = first.melt(var_name="statistic", ignore_index=False).dropna().reset_index()
    kept = kept.sort_values("replication", kind="stable")
    return pd.concat([pd.DataFrame(pooled, columns=columns), kept], ignore_index=True)


def run_arms(job: Job) -> pd.DataFrame:
    rows = read_rows(job.inputs, "amount", LETTER)
    arms = summarise_arms(rows.arm, rows.values, trials=None, clusters=None)
    columns = {"nobs": arms.nobs, "mean": arms.means, "variance": arms.variances / arms.nobs}
    return pd.DataFrame(columns, rows.labels).reset_index()


def gift_counts() -> pd.DataFrame:
    """How many people in each arm gave each amount."""
    return datasets.karlan_list().groupby(["arm", "amount"]).size().reset_index(name="count")


def resampled_arms(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Each arm's mean and its variance, in samples of people drawn with replacement.

    People with the same arm and gift are interchangeable, so a sample is one multinomial draw.
    """
    arm, amount, count = (job.inputs[name].to_numpy() for name in ("arm", "amount", "count"))
    drawn = job.rng().multinomial(count.sum(), count / count.sum(), job.replications)
    starts = np.flatnonzero(np.diff(arm, prepend=-1))
    nobs, total, squares = (np.add.reduceat(drawn * amount**k, starts, axis=1) for k in range(3))
    means = total / nobs
    return means, (squares / nobs - means**2) / nobs


def run_bootstrap(job: Job) -> pd.DataFrame:
    control = 0 if job.cell["form"] == "effects" else None
    found, critical = [], []
    for means, variances in zip(*resampled_arms(job), strict=True):
        contest = independent_arms(means, variances, control, sign=1)
        winner, (below, above) = contest.ranking[0], contest.pieces(0, range(1))
        estimate, std_error = contest.estimates[winner], contest.std_errors[winner]
        found.append((winner, estimate, std_error, below[0, 1], above[0, 1]))
        critical.append(contest.critical((ALPHA, BETA)))
    winners = Selection(*map(np.array, zip(*found, strict=True)))
    limits = normal_bounds(winners, np.array(critical), ALPHA, BETA)
    limits[winners.room == 0, 2:] = np.nan  # an exact tie has no corrected answer
    columns = {
        f"{method}_{name}": limits[:, i, j].astype(np.float32)
        for i, method in enumerate(METHODS)
        for j, name in enumerate(COLUMNS)
        if name != "estimate" or method in ESTIMATORS
    }
    won, lead = winners.position + (control is not None), winners.room.astype(np.float32)
    return pd.DataFrame({"replication": np.arange(len(won)), "arm": won, "lead": lead} | columns)


_LEVELS = {"alpha": ALPHA, "beta": BETA}
TOY = Study(
    "winners",
    "toy",
    [{"arms": arms, "delta": delta} for arms in ARM_COUNTS for delta in range(9)],
    run_toy,
    DRAWS,
    design=_LEVELS | {"kept_draws": KEPT_DRAWS},
)
GIVEN_WINNER = Study(
    "winners",
    "given_winner",
    [{"arms": 2, "delta": delta} for delta in range(-5, 6)],
    run_given_winner,
    DRAWS,
    design=TOY.design,
)
ARMS = Study("winners", "arms", [{"outcome": "amount"}], run_arms, inputs=datasets.karlan_list)
BOOTSTRAP = Study(
    "winners",
    "bootstrap",
    [{"form": "effects"}, {"form": "levels"}],
    run_bootstrap,
    DRAWS,
    design=_LEVELS,
    inputs=gift_counts,
    cost=lambda cell: 10 if cell["form"] == "effects" else 1,
    atol=1e-6,
)
