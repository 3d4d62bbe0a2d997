"""The stress test: placebo regressions, run through `learned_clusters` and its rivals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from econrep.clusters.problem import Problem
from econrep.clusters.procedure import Findings, Options, run_procedure
from econrep.clusters.working_model import Observed
from econrep.core.errors import InputError, listening, warn
from econrep.papers.learned_clusters import worlds
from econrep.papers.learned_clusters.design import REGRESSOR_SEED, Map, afghan_map
from econrep.papers.learned_clusters.rivals import Conley, Scpc, place_scores
from econrep.papers.learned_clusters.studies import PAPER_ID
from econrep.replication.old_stress import Answer, Method, StressTest, World, interval
from econrep.replication.study import Job

DRAWS = 1000
_OPTIONS = Options(draws=DRAWS)
_NORMAL = float(ndtri(0.975))
_REACHES = {"local": 0.01, "regional": 0.05, "broad": 0.25}


@dataclass(frozen=True, eq=False)
class _Sample:
    """One data set, with what several methods share of its analysis.

    `twin` is an earlier one with the same regressors, whose work on them is reused.
    """

    problem: Problem
    observed: Observed
    conley: Conley
    scpc: Scpc
    twin: "_Sample | None"

    @cached_property
    def learned(self) -> tuple[Findings | InputError, list[Any]]:
        """What the default call runs once it has read its formula, and the warnings."""
        earlier = self.twin and self.twin.learned[0]
        candidates = earlier.candidates if isinstance(earlier, Findings) else None
        with listening(silent=True) as heard:
            try:
                return run_procedure(self.problem, self.observed, _OPTIONS, candidates), heard
            except InputError as refusal:
                return refusal, heard

    @cached_property
    def pooled(self) -> tuple[float, np.ndarray]:
        """The pooled estimate, and each place's score."""
        regression, y, d = self.problem.regression, self.problem.y, self.problem.d
        return regression.estimate(y, d).item(), place_scores(regression, y, d, self.observed.place)

    @cached_property
    def scpc_critical_value(self) -> float:
        if self.twin:
            return self.twin.scpc_critical_value
        return self.scpc.conditional_critical_value(self.problem.regression, self.observed.place)


def _learned(method: str, sample: _Sample) -> Answer:
    found, heard = sample.learned
    if isinstance(found, InputError):
        raise found
    for message in heard:
        warn(str(message))
    test = found.choices[method].test
    return interval(test.lower, test.upper, 0.0)


def _around_pooled(sample: _Sample, margin: float) -> Answer:
    return interval(sample.pooled[0] - margin, sample.pooled[0] + margin, 0.0)


def _robust(sample: _Sample) -> Answer:
    """HC1 in a cross-section, and clustered by place in a panel."""
    error = sample.problem.regression.clustered_error(sample.pooled[1][:, None], np.ones(1))
    return _around_pooled(sample, _NORMAL * error.item())


def _conley(sample: _Sample) -> Answer:
    return _around_pooled(sample, _NORMAL * sample.conley.std_error(sample.pooled[1]))


def _conditional_scpc(sample: _Sample) -> Answer:
    error = sample.scpc.std_error(sample.pooled[1])
    return _around_pooled(sample, sample.scpc_critical_value * error)


def source_of(world: World, afghan: Map | None) -> worlds.Source:
    settings = dict(world.settings)
    kind = settings.pop("kind")
    if kind == "paper":
        places = afghan if settings.pop("map") == "afghan" else None
        return worlds.papers_design(**settings, places=places)
    return (worlds.policy if kind == "policy" else worlds.placebo)(**settings)


def _samples(world: World, job: Job) -> Iterator[_Sample]:
    source = source_of(world, job.inputs)
    distances = source.observed.places.distances
    conley, scpc = Conley(distances), Scpc(distances)
    # The paper's design fixes its regressors, and there are only so many policies to invent.
    by_target: dict[bytes, _Sample] = {}
    for replication in range(job.replications):
        draw = source.draw(job.rng(replication))
        twin = by_target.get(draw.d.tobytes())
        if twin and np.array_equal(twin.problem.y[:, 0], draw.y):
            yield twin
            continue
        sample = _Sample(draw.problem, source.observed, conley, scpc, twin)
        if world.settings["kind"] == "paper" or world.settings.get("adjacent"):
            by_target.setdefault(draw.d.tobytes(), sample)
        yield sample


def _paper(places: str, errors: str, seed: int) -> dict[str, object]:
    return {"kind": "paper", "map": places, "errors": errors, "regressor_seed": seed}


def _placebo(reach: str, **settings: object) -> dict[str, object]:
    return {"kind": "placebo", "regressor": _REACHES[reach], **settings}


def _policy(states: int, adjacent: bool) -> dict[str, object]:
    return {"kind": "policy", "states": states, "adjacent": adjacent}


WORLDS = [
    World("the paper's design", _paper("baltimore", "BASELINE", REGRESSOR_SEED), assumed=True),
    *(World(f"SAR, regressor draw {seed}", _paper("afghan", "SAR", seed)) for seed in (8, 9)),
    *(World(f"real y, {reach} d", _placebo(reach, outcome="real")) for reach in _REACHES),
    *(World(f"simulated y, {reach} d", _placebo(reach), assumed=True) for reach in _REACHES),
    World("noisy errors", _placebo("broad", noise=1.0)),
    World("controls and weights", _placebo("regional", controls=3, weighted=True)),
    World("two instruments", _placebo("regional", first_stage=1.5)),
    World("two weak instruments", _placebo("regional", first_stage=0.1)),
    World("policy in 1 state", _policy(1, True)),
    World("policy in 4 neighbours", _policy(4, True)),
    World("policy in 12 neighbours", _policy(12, True)),
    World("policy in 4 scattered", _policy(4, False)),
    World("policy in 24 scattered", _policy(24, False)),
    World(
        "a confounder",
        _placebo("regional", confounding=0.5),
        undetectable="an omitted cause of both variables looks exactly like an effect",
    ),
]
# In these, the first 400 runs put a test's silent misses within a standard error of the limit.
_IN_DOUBT = ("the paper's design", "real y, broad d", "simulated y, local d", "noisy errors")
STRESS = StressTest(
    PAPER_ID,
    [replace(world, multiple=2) if world.name in _IN_DOUBT else world for world in WORLDS],
    [
        *(Method(f"learned {name}", partial(_learned, name)) for name in ("IM", "CCE", "CRS")),
        Method("robust errors", _robust, rival=True),
        Method("Conley errors", _conley, rival=True),
        Method("C-SCPC", _conditional_scpc, rival=True),
    ],
    _samples,
    # Rounding can move the likelihood's search by a node, or a simulated draw over a limit.
    options={"inputs": afghan_map, "rtol": 0.02},
)
