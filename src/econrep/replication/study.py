"""A study: a list of cells, and a function from a cell and a seed to rows."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.notices import quietly

Cell = Mapping[str, Any]


@dataclass(frozen=True)
class Job:
    """What a study's function is given.

    Attributes
    ----------
    cell : mapping
        The cell's settings.
    seed : int
        Derived from the study and the cell alone.
    replications : int
        How many to run. Replication r must come out the same whatever this number is.
    inputs : object
        What `Study.inputs` returned.
    """

    cell: Cell
    seed: int
    replications: int
    inputs: Any = None

    def rng(self, *stream: int) -> np.random.Generator:
        """Return an independent generator for each `stream`, such as a replication's number."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))


@dataclass(frozen=True)
class Study:
    """A computation whose results are stored.

    Attributes
    ----------
    paper, name : str
        The results go to ``<paper>/<name>.parquet``.
    cells : sequence of mappings
        Settings that JSON can hold. Each cell is one task, and its settings become columns.
    run : callable
        A module-level function from a `Job` to rows, numbered from 0 in a ``replication`` column.
        Rows that pool all of a cell's replications have -1 there.
    replications : int or None
        The full number; None for a computation that has none.
    design : mapping
        Constants that `run` depends on. Stored results are refused once these change.
    inputs : callable, optional
        Loads data, once and on the calling machine: workers need not see its files.
    cost : callable, optional
        A cell's rough running time in any unit. Long cells start first, and time left uses it.
    timings : sequence of str
        Columns that hold measured times, which no rerun repeats.
    rtol, atol : float
        How far another machine's rounding may move a rerun.
    long : bool
        Run only when asked for with ``--long``.
    stress : bool
        A stress test, which ``--skip-stress`` leaves out.
    """

    paper: str
    name: str
    cells: Sequence[Cell]
    run: Callable[[Job], pd.DataFrame]
    replications: int | None = None
    seed: int = 0
    design: Mapping[str, Any] = field(default_factory=dict)
    inputs: Callable[[], Any] | None = None
    cost: Callable[[Cell], float] | None = None
    timings: Sequence[str] = ()
    rtol: float = 1e-6
    atol: float = 1e-8
    long: bool = False
    stress: bool = False

    @property
    def label(self) -> str:
        return f"{self.paper}/{self.name}"

    def full_design(self) -> dict[str, Any]:
        """The cells and constants, as a manifest holds them."""
        design = {"cells": [dict(cell) for cell in self.cells], "constants": dict(self.design)}
        return json.loads(json.dumps(design))

    def size(self, replications: int | None) -> int:
        """The replications to run when `replications` are asked for."""
        return 1 if self.replications is None else replications or self.replications

    def load_inputs(self) -> Any:
        return self.inputs() if self.inputs else None

    def job(self, cell: Cell, replications: int, inputs: Any) -> Job:
        seed = int(digest([self.label, self.seed, dict(cell)]), 16)
        return Job(cell, seed, replications, inputs)


def run_job(run: Callable[[Job], pd.DataFrame], job: Job) -> pd.DataFrame:
    """Run one cell on one BLAS thread, so that its digits do not depend on where it ran."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded for the limit to reach it)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), quietly():
        rows = run(job).reset_index(drop=True)
    settings = {key: value for key, value in job.cell.items() if key not in rows}
    return pd.concat([pd.DataFrame(settings, index=rows.index), rows], axis=1)


def describe(cell: Cell) -> str:
    return ", ".join(f"{key}={value}" for key, value in cell.items()) or "its only cell"


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
