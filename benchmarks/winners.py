"""Inference on winners, against the package multiple-inference."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import Race, Workload, timed, timed_in_peer_environment
from econrep.winners import best_arm, infer_winner, infer_winner_batch

# A clear winner, since the peer's root search fails after a close contest.
TEN_ARMS = np.r_[1.5, np.linspace(0, -2, 9)]


def ours():
    return infer_winner(TEN_ARMS, np.eye(10)).tidy().loc[["conditional", "hybrid"]].to_numpy()


RACES = [
    Race(
        "`infer_winner`, 10 arms",
        "multiple-inference",
        100,
        lambda: timed(ours),
        lambda: timed_in_peer_environment(
            "multiple-inference", "winners_peer.py", {"estimates": TEN_ARMS.tolist()}
        ),
        tolerance=1e-4,
        why_different="the peer's hybrid interval is approximate; ours is tested against mpmath",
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


WORKLOADS = [
    Workload("`infer_winner`, independent arms", "arms", 50, one_call),
    Workload("`infer_winner`, any covariance", "arms", 50, partial(one_call, correlation=0.7)),
    Workload("`infer_winner_batch`, 50 arms", "samples", 10_000, batch),
    Workload("`best_arm`, 36 arms and a control", "rows", 50_000, from_rows),
]
