"""Running cells on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from joblib.externals.loky import BrokenProcessPool

from econrep.replication.study import Job, run_job


@dataclass(frozen=True)
class Task:
    """One cell to compute, and its position in the study."""

    position: int
    run: Callable[[Job], pd.DataFrame]
    job: Job


@dataclass(frozen=True)
class Outcome:
    """A task's rows, or the reason that it has none."""

    position: int
    rows: pd.DataFrame | None = None
    seconds: float = 0.0
    error: str = ""


Executor = Callable[[Sequence[Task]], Generator[Outcome, None, None]]


def attempt(task: Task) -> Outcome:
    start = time.thread_time()  # a cell has one thread, and this clock ignores other load
    try:
        rows = run_job(task.run, task.job)
    except Exception as error:
        return Outcome(task.position, error=f"{type(error).__name__}: {error}")
    return Outcome(task.position, rows, time.thread_time() - start)


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[Outcome, None, None]:
    """Yield outcomes as they finish, from `jobs` processes."""
    if jobs == 1 or len(tasks) <= 1:
        yield from map(attempt, tasks)
        return
    left = {task.position: task for task in tasks}
    while left:
        try:
            for outcome in _in_pool(list(left.values()), jobs):
                del left[outcome.position]
                yield outcome
        except BrokenProcessPool:
            # Tasks start in order, so the one that killed its worker is among the first left.
            for position in list(left)[:jobs]:
                yield _alone(left.pop(position))


def _alone(task: Task) -> Outcome:
    try:
        (outcome,) = _in_pool([task], 2)
    except BrokenProcessPool:
        return Outcome(task.position, error="its worker died, perhaps for lack of memory")
    return outcome


def _in_pool(tasks: Sequence[Task], jobs: int) -> Generator[Outcome, None, None]:
    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
    ):
        pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    yield from pool(delayed(attempt)(task) for task in tasks)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive one that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
