"""The stress test: placebo regressions, run through `learned_clusters` and its rivals."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from econrep import datasets
from econrep.clusters import ClusterTestResult, cluster_tests, learned_clusters
from econrep.papers.learned_clusters import worlds
from econrep.papers.learned_clusters.rivals import Conley, Pooled, Scpc
from econrep.replication.stress import Answer, Method, Sample, StressTest, World, interval

DRAWS = 500
_NORMAL = float(ndtri(0.975))


def _learned(sample: Sample) -> ClusterTestResult:
    formula, options = sample.given["formula"], sample.given["options"]
    return learned_clusters(formula, sample.data, "d", worlds.COORDS, draws=DRAWS, **options)


def _by_state(sample: Sample) -> ClusterTestResult:
    return cluster_tests(sample.given["formula"], sample.data, "d", "state", methods=["CCE"])


def _usual(sample: Sample) -> dict[str, tuple[float, float]]:
    """The rivals' intervals, all around the pooled estimate."""
    data, options = sample.data, sample.given["options"]
    points, place = np.unique(data[worlds.COORDS], axis=0, return_inverse=True)
    roots = np.sqrt(data[[options["weights"]]].to_numpy()) if options.get("weights") else 1.0
    y, d = (roots * data[["y", "d"]].to_numpy()).T
    instruments = roots * data[options.get("instrument", ["d"])].to_numpy()
    pooled = Pooled(y, d, instruments, roots * sample.given["controls"], place)
    conley, scpc = _on_map(points.tobytes())
    margins = {
        "robust errors": _NORMAL * pooled.robust_error(),
        "Conley errors": _NORMAL * conley.std_error(pooled.scores),
        "C-SCPC": scpc.conditional_critical_value(pooled) * scpc.std_error(pooled.scores),
    }
    return {name: (pooled.estimate - m, pooled.estimate + m) for name, m in margins.items()}


@lru_cache(maxsize=1)
def _on_map(coordinates: bytes) -> tuple[Conley, Scpc]:
    points = np.frombuffer(coordinates).reshape(-1, 2)
    distances = cdist(points, points)
    return Conley(distances), Scpc(distances)


def _judge(lower: float, upper: float, sample: Sample) -> Answer:
    """A true effect would shift the interval by itself, so the same run gives the power."""
    effect = sample.given["effect"]
    detected = [not lower + shift <= 0 <= upper + shift for shift in (-effect, effect)]
    return interval(lower, upper, sample.truth, power=sum(detected) / 2)


def _score_row(row: str, result: ClusterTestResult, sample: Sample) -> Answer:
    table = result.tidy()
    return _judge(table.at[row, "lower"], table.at[row, "upper"], sample)


def _score_rival(name: str, intervals: Mapping[str, tuple[float, float]], sample: Sample) -> Answer:
    return _judge(*intervals[name], sample)


METHODS = [
    *(Method(f"learned {row}", _learned, partial(_score_row, row)) for row in ("IM", "CCE", "CRS")),
    Method("CCE by state", _by_state, partial(_score_row, "CCE")),
    *(
        Method(name, _usual, partial(_score_rival, name), rival=True)
        for name in ("robust errors", "Conley errors", "C-SCPC")
    ),
]
_WITHOUT_STATES = [method.name for method in METHODS if method.call is not _by_state]


def _world(name: str, kind: str, assumed: bool = False, why: str = "", **settings: Any) -> World:
    methods = () if "treated" in settings else _WITHOUT_STATES
    return World(name, {"kind": kind, **settings}, assumed, why, methods)


WORLDS = [
    _world(
        "The paper's design, at its worst for CCE",
        "paper",
        errors="SAR",
        regressor_seed=8,
    ),
    _world("House values, a placebo of small patches", "tracts", real="outcome", reach=0.01),
    _world("House values, a placebo of large patches", "tracts", real="outcome", reach=0.25),
    _world("Real pollution, an invented outcome", "tracts", assumed=True, real="target"),
    _world("Noise hides the errors' pattern", "tracts", assumed=True, reach=0.25, noise=1.0),
    _world("Controls and uneven weights", "tracts", controls=3, weighted=True),
    _world("Strong instruments", "tracts", first_stage=1.5),
    _world("Weak instruments", "tracts", first_stage=0.3),
    _world("Very weak instruments", "tracts", first_stage=0.1),
    _world("A slight trend in both variables", "tracts", trend=0.25),
    _world("A moderate trend in both variables", "tracts", trend=0.5),
    _world("A steep trend in both variables", "tracts", trend=1.0),
    _world("Two long-tailed variables", "tracts", reach=0.01, noise=1.0, long_tails=True),
    _world("Two rare events", "tracts", reach=0.001, noise=3.0, events=0.12),
    _world("State incomes", "states"),
    _world("State incomes, with Alaska and Hawaii", "states", remote=True),
    _world("Small national shocks, no year effects", "states", common=0.3),
    _world("Large national shocks, no year effects", "states", common=1.0),
    _world("A policy in 1 state", "states", treated=1),
    _world("A policy in 4 neighbouring states", "states", treated=4, adjacent=True),
    _world("A policy in 12 neighbouring states", "states", treated=12, adjacent=True),
    _world("A policy in 4 scattered states", "states", treated=4),
    _world("A policy in 25 states, with Alaska and Hawaii", "states", treated=25, remote=True),
    _world(
        "A confounder",
        "tracts",
        why="an omitted cause of both variables looks exactly like an effect",
        confounding=0.5,
    ),
]


def _districts() -> dict[str, np.ndarray]:
    return {"districts": datasets.afghan_districts().to_numpy()}


# Rounding can move the end of the likelihood's search, or a simulated draw over a limit.
STRESS = StressTest("learned_clusters", WORLDS, METHODS, worlds.draw, inputs=_districts, rtol=0.02)
