"""Stress tests: a method's public call, beside its rivals, in the worlds that its users bring."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, listening
from econrep.replication.study import Job, Study

SILENT_LIMIT = 0.08
FALSE_ALARM_LIMIT = 0.10
# What one run of a method found: `missed`, and any measures to be averaged over the runs.
Answer = Mapping[str, float]


def interval(lower: float, upper: float, truth: float, **measures: float) -> Answer:
    """A 95% interval. One with a missing limit misses."""
    return {"missed": not lower <= truth <= upper, "length": upper - lower, **measures}


def decision(rejected: bool, null_is_true: bool = True, **measures: float) -> Answer:
    """A 5% test. Against a false null it has power, and nothing to miss."""
    return {"missed": rejected if null_is_true else np.nan, "rejects": rejected, **measures}


@dataclass(frozen=True)
class World:
    """A way in which data may have come about.

    Attributes
    ----------
    settings : mapping
        What the test's `samples` needs to draw it, in a form that JSON holds.
    assumed : bool
        It is what the method assumes, so a warning is a false alarm.
    undetectable : str
        Why no data could reveal the failure, if so. Silent misses are then shown, and not limited.
    methods : collection of str
        The methods that apply; all of them if it is empty.
    multiple : int
        Times the usual replications that a full run draws, where they leave a rule in doubt.
    """

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    assumed: bool = False
    undetectable: str = ""
    methods: Collection[str] = ()
    multiple: int = 1


@dataclass(frozen=True)
class Method:
    """A function from a sample to an `Answer`. The rules bind ours, and not a `rival`."""

    name: str
    answer: Callable[[Any], Answer]
    rival: bool = False
    silent_limit: float = SILENT_LIMIT


@dataclass(frozen=True)
class StressTest:
    """A paper's worlds and methods, which make a stored study with a cell for each world.

    `samples` yields a world's ``job.replications`` samples, the r-th drawn from ``job.rng(r)``.
    It is called once a world, so that decompositions and partitions can be shared. `options`
    go to the `Study`.
    """

    paper: str
    worlds: Sequence[World]
    methods: Sequence[Method]
    samples: Callable[[World, Job], Iterator[Any]]
    replications: int = 400
    options: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def study(self) -> Study:
        design = {
            world.name: {**world.settings, "methods": [m.name for m in self._methods_in(world)]}
            | ({"multiple": world.multiple} if world.multiple > 1 else {})
            for world in self.worlds
        }
        cells = [{"world": world.name} for world in self.worlds]
        options: dict[str, Any] = {"rtol": 1e-4, **self.options}
        return Study(
            self.paper,
            "stress",
            cells,
            self._run,
            self.replications,
            design=design,
            stress=True,
            **options,
        )

    def table(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Summarise the study's rows, by world and method."""
        silent = (rows["missed"] * ~rows["warned"]).mask(rows["refused"], 0.0)
        runs = rows.assign(coverage=1 - rows["missed"], silent_misses=silent)
        groups = runs.groupby(["world", "method"], sort=False)
        shares = ["coverage", "warned", "refused", "silent_misses"]
        fixed = {"world", "method", "replication", "missed", "length", *shares}
        table = groups[[*shares, *(c for c in rows if c not in fixed)]].mean()
        table.insert(0, "runs", groups.size())
        table.insert(2, "median_length", groups["length"].median())
        worlds = {world.name: world for world in self.worlds}
        rivals = {method.name for method in self.methods if method.rival}
        return table.assign(
            rival=[method in rivals for _, method in table.index],
            assumed=[worlds[world].assumed for world, _ in table.index],
            undetectable=[worlds[world].undetectable for world, _ in table.index],
        )

    def breaches(self, rows: pd.DataFrame) -> list[str]:
        """Where our methods miss in silence, or raise a false alarm, too often."""
        limits = {method.name: method.silent_limit for method in self.methods}
        found = []
        for row in self.table(rows).query("not rival").reset_index().itertuples():
            where = f"{row.method} in {row.world!r}"
            if row.silent_misses > limits[row.method] and not row.undetectable:
                found.append(f"{where} misses silently in {row.silent_misses:.1%} of runs")
            if row.assumed and row.warned > FALSE_ALARM_LIMIT:
                found.append(f"{where} warns in {row.warned:.1%} of runs")
        return found

    def _methods_in(self, world: World) -> list[Method]:
        return [m for m in self.methods if not world.methods or m.name in world.methods]

    def _run(self, job: Job) -> pd.DataFrame:
        (world,) = (world for world in self.worlds if world.name == job.cell["world"])
        if job.replications >= self.replications:  # a trial run stays small
            job = replace(job, replications=world.multiple * job.replications)
        samples = zip(range(job.replications), self.samples(world, job), strict=True)
        return pd.DataFrame(
            {"replication": replication, "method": method.name, **_observe(method, sample)}
            for replication, sample in samples
            for method in self._methods_in(world)
        )


def _observe(method: Method, sample: Any) -> dict[str, Any]:
    """A refusal counts as a warning, and as neither a hit nor a miss."""
    with listening(silent=True) as heard:
        try:
            answer = method.answer(sample)
        except InputError:
            return {"warned": True, "refused": True, "missed": np.nan, "length": np.nan}
    # Six digits are plenty, and compress well.
    numbers = {name: float(f"{float(value):.6g}") for name, value in answer.items()}
    return {"warned": bool(heard), "refused": False, "missed": np.nan, "length": np.nan} | numbers
