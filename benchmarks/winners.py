"""Inference on winners, against the package multiple-inference."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import Race, Workload, timed, timed_in_peer_environment
from econrep.winners import best_arm, infer_selected, infer_winner, infer_winner_batch

# A clear winner, since the peer's root search fails after a close contest.
TEN_ARMS = np.r_[1.5, np.linspace(0, -2, 9)]
# The same for the second place.
CLEAR_SECOND = np.r_[3.5, 1.5, np.linspace(-0.25, -2, 8)]


def ours(estimates, rank):
    table = infer_winner(estimates, np.eye(10), rank=rank).tidy()
    return table.loc[["conditional", "hybrid"]].to_numpy()


RACES = [
    Race(
        task,
        "multiple-inference",
        partial(timed, partial(ours, estimates, rank)),
        partial(
            timed_in_peer_environment,
            "multiple-inference",
            "winners_peer.py",
            {"estimates": estimates.tolist(), "rank": rank},
        ),
        tolerance=1e-4,
        why_different="the peer's hybrid interval is approximate; ours is tested against mpmath",
    )
    for task, estimates, rank in (
        ("`infer_winner`, 10 arms", TEN_ARMS, 1),
        ("`infer_winner`, rank 2 of 10 arms", CLEAR_SECOND, 2),
    )
]


def one_call(arms, correlation=0.0):
    cov = correlation ** np.abs(np.subtract.outer(np.arange(arms), np.arange(arms)))
    return partial(infer_winner, np.r_[1.0, np.zeros(arms - 1)], cov)


def batch(samples):
    draws = np.random.default_rng(0).standard_normal((samples, 50))
    return partial(infer_winner_batch, draws, np.eye(50))


def from_rows(rows):
    rng = np.random.default_rng(0)
    arm = rng.integers(37, size=rows)
    data = pd.DataFrame({"arm": arm, "y": rng.exponential(size=rows) + 0.1 * (arm == 1)})
    return partial(best_arm, data, "y", "arm", reference=0)


def with_constant_arm(arms):
    """At ten times its usual size this is the limit of 5,000 arms."""
    arm = np.arange(arms).repeat(40)
    y = np.random.default_rng(0).standard_normal(len(arm)) * (arm != 1)
    return partial(best_arm, pd.DataFrame({"arm": arm, "y": y}), "y", "arm", reference=0)


def rates(rows):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": rng.integers(36, size=rows), "y": rng.random(rows) < 0.08})
    return partial(best_arm, data, "y", "arm", smallest=True)


def clustered(rows):
    school = np.arange(rows) // 25
    y = np.random.default_rng(0).standard_normal(rows) + (school % 36 == 1)
    data = pd.DataFrame({"arm": school % 36, "school": school, "y": y})
    return partial(best_arm, data, "y", "arm", cluster="school")


def top_tenth(arms):
    estimates = np.random.default_rng(0).standard_normal(arms)
    return partial(infer_selected, estimates, std_errors=np.ones(arms), top=arms // 10)


WORKLOADS = [
    Workload("`infer_winner`, independent arms", "arms", 50, one_call),
    Workload("`infer_winner`, any covariance", "arms", 50, partial(one_call, correlation=0.7)),
    Workload("`infer_winner_batch`, 50 arms", "samples", 10_000, batch),
    Workload("`best_arm`, 36 arms and a control", "rows", 50_000, from_rows),
    Workload("`best_arm`, a control and a constant arm", "arms", 500, with_constant_arm),
    Workload("`best_arm`, 36 rates", "rows", 50_000, rates),
    Workload("`best_arm`, 36 arms in clusters", "rows", 50_000, clustered),
    Workload("`infer_selected`, the top tenth", "arms", 500, top_tenth),
]
