"""Compiling with Numba: a cache that cannot crash, and one line to explain the wait."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core import caching, event

from econrep.core.notices import say_once


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like ``njit(**options)``, with a cache on disk if any folder can hold it.

    Numba notices a change only in the function's own file, so keep what it calls in that file.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = njit(**options)(function)
        with suppress(RuntimeError):  # nowhere to write
            kernel._cache = _ForgivingCache(function)
        return kernel

    return decorate


class _ForgivingCache(caching.FunctionCache):
    """Numba unpickles its index before it checks the date, so a renamed class would crash it."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            self.flush()
            return None


class _Announcer(event.Listener):
    """Numba tells its listeners of each function that it did not find in the cache."""

    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("econrep"):
            say_once("compiling for first use, which takes about 5 to 10 seconds.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
