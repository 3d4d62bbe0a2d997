"""Run the benchmarks and print them as Markdown: python -m benchmarks [races|scaling] [METHOD]."""

import argparse
import os
import resource
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from tempfile import TemporaryDirectory

METHODS = ("panel", "filtering", "winners", "files", "spacetime", "clusters")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def run_races(methods: list[str]) -> None:
    import numpy as np

    from benchmarks.harness import PeerMissingError

    header("task", "peer", "ours", "peer's", "ratio", "our first call adds", "answers")
    for method in methods:
        for race in import_module(f"benchmarks.{method}").RACES:
            ours = race.ours()
            try:
                theirs = race.theirs()
            except PeerMissingError as missing:
                skipped = f"skipped: {missing} is not installed"
                row(race.task, race.peer, duration(ours.seconds), "", "", "", skipped)
                continue
            gap = np.abs(np.ravel(ours.answer) - np.ravel(theirs.answer)).max()
            if not gap <= race.tolerance and not race.why_different:
                raise SystemExit(f"{race.task}: we and {race.peer} differ by {gap:.1e}")
            answers = f"agree to {gap:.0e}" if gap else "identical"
            if not gap <= race.tolerance:
                answers = f"differ by {gap:.2g}: {race.why_different}"
            ratio = theirs.seconds / ours.seconds
            times = duration(ours.seconds), duration(theirs.seconds)
            speed = f"{ratio:,.{0 if ratio >= 20 else 1}f}×"
            row(race.task, race.peer, *times, speed, duration(ours.warm_up), answers)


def measure(method: str, position: int, factor: int) -> tuple[float, float]:
    """Seconds and peak megabytes of one workload. Call it in a fresh process."""
    from benchmarks.harness import timed

    workload = import_module(f"benchmarks.{method}").WORKLOADS[position]
    seconds = timed(workload.prepare(workload.size * factor), budget=1).seconds
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1024**2 if os.uname().sysname == "Darwin" else 1024)


def run_scaling(methods: list[str]) -> None:
    header("task", "usual size", "time", "peak memory", "time at 10×", "peak memory at 10×")
    # Forked from a server that has loaded nothing, so each peak is that workload's own.
    context = get_context("forkserver")
    for method in methods:
        for position, workload in enumerate(import_module(f"benchmarks.{method}").WORKLOADS):
            cells = []
            for factor in (1, 10):
                with ProcessPoolExecutor(1, mp_context=context) as pool:
                    seconds, megabytes = pool.submit(measure, method, position, factor).result()
                cells += [duration(seconds), f"{megabytes:,.0f} MB"]
            row(workload.task, f"{workload.size:,} {workload.unit}", *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["all", "races", "scaling"], default="all")
    parser.add_argument("method", nargs="?", choices=METHODS)
    arguments = parser.parse_args()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))  # before NumPy loads; peers inherit it
    methods = [arguments.method] if arguments.method else list(METHODS)
    with TemporaryDirectory() as empty_cache:
        if arguments.part != "scaling":
            os.environ["NUMBA_CACHE_DIR"] = empty_cache  # so that the first calls really compile
            run_races(methods)
        if arguments.part != "races":
            run_scaling(methods)
