"""What a benchmark is, and how both sides of one are timed.

Each method has a module here with a list `RACES` and a list `WORKLOADS`.
"""

import json
import shutil
import statistics
import subprocess
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


class PeerMissingError(Exception):
    """The peer is not installed, so its race is reported as skipped."""


@dataclass(frozen=True)
class Timing:
    """An answer, the median seconds it took, and what the first call took beyond that."""

    answer: Any
    seconds: float
    warm_up: float = 0.0


@dataclass(frozen=True)
class Race:
    """One task, done by us and by a peer on the same input and one thread.

    The answers are arrays that must agree within `tolerance`, unless `why_different` says why not.
    """

    task: str
    peer: str
    ours: Callable[[], Timing]
    theirs: Callable[[], Timing]
    tolerance: float = 1e-6
    why_different: str = ""


@dataclass(frozen=True)
class Workload:
    """A method at its usual size. `prepare(size)` builds the input and returns the call."""

    task: str
    unit: str
    size: int
    prepare: Callable[[int], Callable[[], Any]]


def timed(call: Callable[[], Any], budget: float = 2.0) -> Timing:
    """Repeat for about `budget` seconds. The first call pays for imports and compilation."""
    seconds: list[float] = []
    while len(seconds) < 2 or (sum(seconds[1:]) < budget and len(seconds) < 1000):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):  # doubts about made-up data
            answer = call()
        seconds.append(time.perf_counter() - start)
    median = statistics.median(seconds[1:])
    return Timing(answer, median, max(seconds[0] - median, 0.0))


def timed_in_r(packages: list[str], setup: str, call: str, **tables: Any) -> Timing:
    """Time the R expression `call`, after `setup`. Each keyword becomes a data frame in R."""
    if shutil.which("Rscript") is None:
        raise PeerMissingError("R")
    with TemporaryDirectory() as folder:
        for name, table in tables.items():
            pd.DataFrame(table).to_csv(Path(folder, f"{name}.csv"), index=False)
        Path(folder, "setup.R").write_text(setup)
        Path(folder, "call.R").write_text(call)
        done = subprocess.run(
            ["Rscript", HERE / "time_peer.R", *packages], cwd=folder, capture_output=True, text=True
        )
        if done.returncode == 3:
            raise PeerMissingError(", ".join(packages))
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, *answer = np.loadtxt(Path(folder, "result.txt"))
    return Timing(np.array(answer), seconds)


def timed_in_peer_environment(name: str, script: str, inputs: Mapping[str, Any]) -> Timing:
    """Run a script of this folder in the environment that `make peers` builds for `name`.

    It reads `inputs` as JSON on standard input, and prints {"answer": ..., "seconds": ...}.
    """
    python = HERE.parent / ".peers" / name / "bin" / "python"
    if not python.exists():
        raise PeerMissingError(name)
    done = subprocess.run(
        [python, HERE / script], input=json.dumps(inputs), capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    result = json.loads(done.stdout.splitlines()[-1])
    return Timing(np.array(result["answer"]), result["seconds"])
