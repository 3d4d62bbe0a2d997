"""The package's error and warning, and wording shared by their messages."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# A cached property puts a frame of functools between two of ours.
_INTERNAL = (str(Path(__file__).parents[1]), functools.cached_property.__get__.__code__.co_filename)
# Unlike the filters of the warnings module, this is safe in a Dask worker's threads.
_LISTENERS: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("listeners", default=())


class InputError(ValueError):
    """Data or arguments that a method cannot use. The message says what to change."""

    __module__ = "econrep"


class EconrepWarning(UserWarning):
    """The result was computed, but something about it needs the user's attention."""

    __module__ = "econrep"


def warn(message: str) -> None:
    """Issue an `EconrepWarning` that points at the user's own line."""
    for heard, silent in reversed(_LISTENERS.get()):
        heard.append(message)
        if silent:
            return
    warnings.warn(message, EconrepWarning, stacklevel=user_frame()[1])


@contextmanager
def listening(silent: bool = False) -> Iterator[list[str]]:
    """Collect what `warn` is given. If `silent`, it goes no further."""
    heard: list[str] = []
    token = _LISTENERS.set((*_LISTENERS.get(), (heard, silent)))
    try:
        yield heard
    finally:
        _LISTENERS.reset(token)


def noting(estimator: Callable[P, R]) -> Callable[P, R]:
    """Put every warning that a call gives first among the `notes` of its result."""

    @functools.wraps(estimator)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        with listening() as heard:
            result: Any = estimator(*arguments, **keywords)
        notes = type(result.notes)(dict.fromkeys([*heard, *result.notes]))
        object.__setattr__(result, "notes", notes)
        return result

    return call


def user_frame() -> tuple[FrameType, int]:
    """The nearest frame outside the package, and its stack level as our caller counts it."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_INTERNAL):
        frame, level = frame.f_back, level + 1
    return frame, level


def first_few(items: Iterable[Any], limit: int = 5) -> str:
    """List labels for a message: ``'a', 'b' and 3 more``."""
    labels = list(items)
    shown = ", ".join(_quoted(label) for label in labels[:limit])
    return shown if len(labels) <= limit else f"{shown} and {len(labels) - limit:,} more"


def counted(number: int, noun: str) -> str:
    """Write ``1 row`` or ``2,000 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _quoted(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(_quoted(part) for part in label)})"
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")
