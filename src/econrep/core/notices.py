"""Telling a waiting user what is going on, where somebody is there to read it."""

import multiprocessing
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET: ContextVar[bool] = ContextVar("quiet", default=False)
_SAID: set[str] = set()


@contextmanager
def quietly(quiet: bool = True) -> Iterator[None]:
    """If `quiet`, `say_once` says nothing inside this block."""
    token = _QUIET.set(quiet or _QUIET.get())
    try:
        yield
    finally:
        _QUIET.reset(token)


def say_once(notice: str) -> None:
    """Print a line once in a process, but not in a worker, or with ``ECONREP_QUIET`` set."""
    in_worker = multiprocessing.parent_process() is not None
    if notice in _SAID or in_worker or _QUIET.get() or os.environ.get("ECONREP_QUIET"):
        return
    _SAID.add(notice)
    print(f"econrep: {notice}", file=sys.stderr, flush=True)
