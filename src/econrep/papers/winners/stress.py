"""`best_arm` on the experiments that people run, beside the conventional interval and shrinkage."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econrep.replication.old_stress import Answer, Method, StressTest, World, interval
from econrep.replication.study import Job
from econrep.winners.analysis import review
from econrep.winners.arms import arm_contest
from econrep.winners.experiment import summarise_arms
from econrep.winners.inputs import check_levels
from econrep.winners.ranked import RankedArm, rank_arms, ranked_limits

_LEVELS = check_levels(0.05, None)
_Z = 1.959963984540054
# `ahead` is the mean of an arm that leads: by about three standard errors, where a rate has room.
_KINDS: dict[str, dict[str, Any]] = {
    "normal": {"arms": 10, "rows": 200, "mean": 0.0, "ahead": 0.21},
    "lowest rate": {"arms": 10, "rows": 1000, "mean": 0.01, "ahead": 0.003, "outcome": "binary"},
    "highest rate": {"arms": 10, "rows": 1000, "mean": 0.01, "ahead": 0.02, "outcome": "binary"},
    "36 low rates": {"arms": 36, "rows": 135, "mean": 0.08, "ahead": 0.02, "outcome": "binary"},
    "small arms": {"arms": 10, "rows": 5, "mean": 0.0, "ahead": 1.34},
    "few clusters": {"arms": 10, "rows": 100, "mean": 0.0, "ahead": 0.51, "clusters": 5},
    "skewed": {"arms": 10, "rows": 200, "mean": 0.0, "ahead": -0.46, "outcome": "lognormal"},
}
_SHARED_VARIANCE = 0.1


@dataclass(frozen=True)
class Trial:
    """An experiment's rows, as arms × rows. With a reference, that is arm 0.

    `best` is its winner as `best_arm` sees it, with that arm's `ranked_limits`.
    """

    outcomes: np.ndarray
    truth: np.ndarray
    sign: int
    has_reference: bool
    clusters: int | None
    best: Any = None

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each arm's mean and its usual variance, cluster-robust if clusters are declared."""
        units = self.outcomes
        if self.clusters:
            units = units.reshape(len(units), self.clusters, -1).mean(axis=2)
        return units.mean(axis=1), units.var(axis=1, ddof=1) / units.shape[1]

    def answer(self, arm: int, estimate: float, lower: float, upper: float) -> Answer:
        truth = self.truth[arm] - (self.truth[0] if self.has_reference else 0.0)
        return interval(lower, upper, truth, absolute_error=abs(estimate - truth))


def samples(world: World, job: Job) -> Iterator[Trial]:
    """All of a world's intervals are solved at once, which is most of the speed."""
    trials = [_draw(world.settings, job.rng(r)) for r in range(job.replications)]
    winners = [_winner(trial) for trial in trials]
    limits = ranked_limits(winners, _LEVELS)
    for trial, winner, table in zip(trials, winners, limits, strict=True):
        yield replace(trial, best=(winner, table))


def _draw(settings: Any, rng: np.random.Generator) -> Trial:
    shape = (settings["arms"] + settings["reference"], settings["rows"])
    truth = rng.normal(settings["mean"], settings.get("spread", 0.0), shape[0])
    if settings["lead"]:
        truth[rng.integers(settings["reference"], shape[0])] = settings["ahead"]
    return Trial(
        _outcomes(rng, truth[:, None], shape, settings),
        truth,
        sign=1 if settings["ahead"] > settings["mean"] else -1,
        has_reference=settings["reference"],
        clusters=None if settings.get("undeclared") else settings.get("clusters"),
    )


def _outcomes(
    rng: np.random.Generator, truth: np.ndarray, shape: tuple[int, int], settings: Any
) -> np.ndarray:
    if settings.get("outcome") == "binary":
        return (rng.random(shape) < truth).astype(float)
    noise = rng.standard_normal(shape)
    if settings.get("outcome") == "lognormal":
        noise = np.exp(noise) - np.exp(0.5)
    if clusters := settings.get("clusters"):
        shared = rng.standard_normal((shape[0], clusters)).repeat(shape[1] // clusters, axis=1)
        noise = np.sqrt(_SHARED_VARIANCE) * shared + np.sqrt(1 - _SHARED_VARIANCE) * noise
    return truth + noise


def _winner(sample: Trial) -> RankedArm:
    """What `best_arm` does by default, between reading the table and solving for the intervals."""
    (count, rows), clusters = sample.outcomes.shape, None
    if sample.clusters:
        clusters = np.arange(count * sample.clusters).repeat(rows // sample.clusters)
    arms, values = np.arange(count).repeat(rows), sample.outcomes.ravel()
    summary = summarise_arms(pd.RangeIndex(count), arms, values, clusters=clusters)
    contest = arm_contest(summary, 0 if sample.has_reference else None, sample.sign)
    return rank_arms(contest, range(1), _LEVELS)[0]


def hybrid(sample: Trial) -> Answer:
    winner, limits = sample.best
    review([winner], limits[None], _LEVELS[1])
    return sample.answer(winner.position + sample.has_reference, *limits[-1])


def conventional(sample: Trial) -> Answer:
    return _normal_answer(sample, *(v[sample.has_reference :] for v in sample.moments))


def shrinkage(sample: Trial) -> Answer:
    """Empirical Bayes with a normal prior, allowing for that prior's being estimated.

    The variances are pooled, as the arms are equally large. The formulas are Morris's (1983).
    """
    means, variances = (values[sample.has_reference :] for values in sample.moments)
    count, noise, gaps = len(means), variances.mean(), means - means.mean()
    pull = (count - 3) / (count - 1) * min(1.0, noise / means.var(ddof=1))
    spread = noise * (1 - pull * (count - 1) / count) + 2 * (pull * gaps) ** 2 / (count - 3)
    return _normal_answer(sample, means - pull * gaps, spread)


def _normal_answer(sample: Trial, estimates: np.ndarray, variances: np.ndarray) -> Answer:
    winner = int((sample.sign * estimates).argmax())
    estimate, variance = estimates[winner], variances[winner]
    if sample.has_reference:
        estimate, variance = estimate - sample.moments[0][0], variance + sample.moments[1][0]
    margin = _Z * np.sqrt(variance)
    arm = winner + sample.has_reference
    return sample.answer(arm, estimate, estimate - margin, estimate + margin)


def _worlds() -> Iterator[World]:
    for kind, settings in _KINDS.items():
        for reference in (False, True):
            for lead in (False, True):
                parts = {kind: True, "lead": lead, "control": reference}
                yield World(
                    ", ".join(part for part, applies in parts.items() if applies),
                    settings | {"lead": lead, "reference": reference},
                    assumed=kind == "normal",
                )
    plain = {"lead": False, "reference": False}
    yield World("bell-shaped means", _KINDS["normal"] | plain | {"spread": 0.07}, assumed=True)
    yield World(
        "undeclared clusters",
        _KINDS["few clusters"] | plain | {"undeclared": True},
        undetectable="no column says which rows share a cluster",
    )


STRESS = StressTest(
    "winners",
    list(_worlds()),
    [
        Method("hybrid", hybrid),
        Method("conventional", conventional, rival=True),
        Method("shrinkage", shrinkage, rival=True),
    ],
    samples,
)
