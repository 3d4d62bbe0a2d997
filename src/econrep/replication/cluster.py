"""Running cells on a Dask cluster. Workers get their inputs and return their rows by network."""

import logging
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

from econrep import __version__
from econrep.core.errors import InputError
from econrep.replication.store import code_digest
from econrep.replication.workers import Executor, Outcome, Task, attempt

CONNECT_SECONDS = 5


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    """Reach a scheduler, refuse its workers unless they run this code, and give an executor."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install econrep with the extra [cluster]."
        ) from None
    for name in ("distributed", "distributed.client"):  # we report its failures, in one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "and give its address in the form tcp://HOST:PORT."
        ) from None
    with client:
        for worker, found in client.run(_version_probe()).items():
            if found != _this_version():
                raise InputError(f"The worker at {worker} {_mismatch(found, _this_version())}")
        yield partial(_run_on, client)


def _run_on(client: Any, tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
    from distributed import as_completed

    run = uuid4().hex[:8]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Priority keeps the long cells first; the scheduler reruns those of a worker that dies.
        futures = {
            client.submit(
                _attempt_if_same, task, _this_version(), key=f"cell-{run}-{rank}", priority=-rank
            ): task.position
            for rank, task in enumerate(tasks)
        }
    for future in as_completed(list(futures), loop=client.loop):
        position = futures.pop(future)
        try:
            outcome = future.result()
        except Exception as error:
            if client.status != "running" or future.cancelled():
                raise InputError(
                    "The connection to the Dask scheduler was lost. Finished cells are kept: "
                    "run the same command again to resume."
                ) from None
            outcome = Outcome(position, error=f"{type(error).__name__}: {error}")
        yield outcome


def _attempt_if_same(task: Task, expected: str) -> Outcome:
    # Workers may join after the first check, as they do under a batch queue.
    if _this_version() != expected:
        return Outcome(task.position, error=f"its worker {_mismatch(_this_version(), expected)}")
    return attempt(task)


def _this_version() -> str:
    return f"econrep {__version__} (code {code_digest()})"


def _mismatch(found: str, expected: str) -> str:
    return f"has {found}, but this is {expected}. Install the same version on every worker."


def _version_probe() -> Any:
    # A nested function travels by value, so it also runs where econrep is absent.
    def probe() -> str:
        try:
            from econrep.replication.cluster import _this_version
        except ImportError:
            return "no usable version of econrep"
        return _this_version()

    return probe
