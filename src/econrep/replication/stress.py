"""Stress tests: a method's public call, beside its rivals, in the worlds that its users bring."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, listening
from econrep.replication.study import Job, Study

# What one run of a method found: `missed`, and any measures to be averaged over the runs.
Answer = Mapping[str, float]


def interval(lower: float, upper: float, truth: float, **measures: float) -> Answer:
    """A 95% interval. One with a missing limit misses."""
    return {"missed": not lower <= truth <= upper, "length": upper - lower, **measures}


def decision(rejected: bool, null_is_true: bool = True, **measures: float) -> Answer:
    """A 5% test. Against a false null it has power, and nothing to miss."""
    return {"missed": rejected if null_is_true else np.nan, "rejects": rejected, **measures}


@dataclass(frozen=True)
class Sample:
    """One draw of a world.

    Attributes
    ----------
    data : pandas.DataFrame
        The table that a user would have.
    truth : object
        What the answers are scored against.
    given : mapping
        What else a user would pass, such as a formula or weights.
    """

    data: pd.DataFrame
    truth: Any
    given: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class World:
    """A way in which data may have come about.

    Attributes
    ----------
    name : str
        Plain English. The world's seed is made from it.
    settings : mapping
        What the test's `draw` needs, in a form that JSON holds.
    assumed : bool
        It is what the method assumes.
    undetectable : str
        Why no data could reveal the failure, if so. That is a label, and excuses nothing.
    methods : collection of str
        The methods that apply; all of them if it is empty.
    """

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    assumed: bool = False
    undetectable: str = ""
    methods: Collection[str] = ()


@dataclass(frozen=True)
class Method:
    """A call, and one answer that a user would take from its result.

    Attributes
    ----------
    call : callable
        From a `Sample` to a result. Methods that have the same `call` share one result.
    score : callable
        From that result and the `Sample` to an `Answer`.
    rival : bool
        It is what one would otherwise use.
    ignores : collection of str
        Names of the call's warnings that are about another of its answers.
    """

    name: str
    call: Callable[[Sample], Any]
    score: Callable[[Any, Sample], Answer]
    rival: bool = False
    ignores: Collection[str] = ()


@dataclass(frozen=True)
class StressTest:
    """A paper's worlds and methods, which make a stored study with a cell for each world.

    `draw` makes a `Sample` from a world's settings and a generator. `inputs` loads any data that
    need a download, as further settings for every world. `rtol` is the `Study`'s.
    """

    paper: str
    worlds: Sequence[World]
    methods: Sequence[Method]
    draw: Callable[[Mapping[str, Any], np.random.Generator], Sample]
    replications: int = 400
    inputs: Callable[[], Mapping[str, Any]] | None = None
    rtol: float = 1e-4

    @cached_property
    def study(self) -> Study:
        """Its design holds the labels, so that a folder's tables outlive today's worlds."""
        worlds = {
            world.name: {**world.settings, "methods": [m.name for m in self._methods_in(world)]}
            for world in self.worlds
        }
        labels = {
            "rivals": [method.name for method in self.methods if method.rival],
            "assumed": [world.name for world in self.worlds if world.assumed],
            "undetectable": {w.name: w.undetectable for w in self.worlds if w.undetectable},
        }
        return Study(
            self.paper,
            "stress",
            [{"world": world.name} for world in self.worlds],
            self._run,
            self.replications,
            design={"worlds": worlds, "labels": labels},
            inputs=self.inputs,
            rtol=self.rtol,
            stress=True,
        )

    def _methods_in(self, world: World) -> list[Method]:
        return [m for m in self.methods if not world.methods or m.name in world.methods]

    def _run(self, job: Job) -> pd.DataFrame:
        (world,) = (world for world in self.worlds if world.name == job.cell["world"])
        settings, rows = {**world.settings, **(job.inputs or {})}, []
        for replication in range(job.replications):
            sample = self.draw(settings, job.rng(replication))
            for row in _observe(self._methods_in(world), sample):
                rows.append({"replication": replication, **row})
        return pd.DataFrame(rows)


def _observe(methods: Sequence[Method], sample: Sample) -> Iterator[dict[str, Any]]:
    """A row for each method. A refusal counts as warned, and as neither a hit nor a miss."""
    outcomes = {call: _attempt(call, sample) for call in dict.fromkeys(m.call for m in methods)}
    for method in methods:
        result, heard = outcomes[method.call]
        refused = isinstance(result, InputError)
        with listening(silent=True) as later:  # a result may compute its interval on demand
            answer = {} if refused else method.score(result, sample)
        names = {*heard, *(warning.name for warning in later)} - {None, *method.ignores}
        yield {
            "method": method.name,
            "warned": refused or bool(names),
            "refused": refused,
            "missed": np.nan,
            "length": np.nan,
            "warnings": " ".join(sorted(map(str, names))),
            # Six digits are plenty, and compress well.
            **{name: float(f"{float(value):.6g}") for name, value in answer.items()},
        }


def _attempt(call: Callable[[Sample], Any], sample: Sample) -> tuple[Any, list[str | None]]:
    """The call's result or its refusal, and the names of its warnings."""
    with listening(silent=True) as heard:
        try:
            result = call(sample)
        except InputError as refusal:
            result = refusal
    return result, [warning.name for warning in heard]
