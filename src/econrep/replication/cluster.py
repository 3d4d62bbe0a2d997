"""Running cells on a Dask cluster. Workers get their inputs and return their rows by network."""

import logging
import pickle
import sys
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from uuid import uuid4

from econrep.core.errors import InputError
from econrep.replication.store import provenance
from econrep.replication.workers import Executor, Outcome, Task, attempt

CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 2
_NO_WORKER = (
    "econrep: the scheduler has no worker. Waiting for one to join; finished cells are kept, "
    "so you may also stop with Ctrl-C and run the same command later."
)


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
        stop = threading.Event()
        threading.Thread(target=_mention_idleness, args=(client, stop), daemon=True).start()
        try:
            yield partial(_run_on, client)
        finally:
            stop.set()


def _run_on(client: Any, tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
    import cloudpickle
    from distributed import as_completed

    run = uuid4().hex[:8]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Priority keeps the long cells first; the scheduler reruns those of a worker that dies.
        futures = {
            client.submit(
                _attempt_if_same,
                cloudpickle.dumps(task),
                _this_version(),
                key=f"cell-{run}-{rank}",
                priority=-rank,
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


def _mention_idleness(client: Any, stop: threading.Event) -> None:
    """Say so whenever no worker is left. Any wait for a result can block, hence a thread."""
    was_idle = False
    with suppress(Exception):  # a lost scheduler is reported by the run itself
        while not stop.wait(_PATIENCE_SECONDS):
            idle = not client.nthreads()
            if idle and not was_idle:
                print(f"\n{_NO_WORKER}", file=sys.stderr, flush=True)
            was_idle = idle


def _attempt_if_same(task: bytes, expected: str) -> Outcome:
    # Workers may join after the first check, as they do under a batch queue. The task stays
    # packed until then, since another pandas can die of unpacking ours.
    if _this_version() != expected:
        raise InputError(f"its worker {_mismatch(_this_version(), expected)}")
    return attempt(pickle.loads(task))


def _this_version() -> str:
    versions = ", ".join(f"{name} {version}" for name, version in provenance()["versions"].items())
    return f"{versions} (code {provenance()['code']})"


def _mismatch(found: str, expected: str) -> str:
    return f"has {found}, but this is {expected}. Install the same versions on every worker."


def _version_probe() -> Any:
    # A nested function travels by value, so it also runs where econrep is absent.
    def probe() -> str:
        try:
            from econrep.replication.cluster import _this_version
        except ImportError:
            return "no usable version of econrep"
        return _this_version()

    return probe
