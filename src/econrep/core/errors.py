"""The package's error and warnings, and wording shared by their messages."""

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
_LISTENERS: ContextVar[tuple[tuple[list["EconrepWarning"], bool], ...]] = ContextVar(
    "listeners", default=()
)


class InputError(ValueError):
    """Data or arguments that a method cannot use. The message says what to change."""

    __module__ = "econrep"


class EconrepWarning(UserWarning):
    """The result was computed, but something about it needs the user's attention.

    Attributes
    ----------
    name : str or None
        For an `InferenceWarning`, its entry on the book's page of warnings, such as "near-tie".
    """

    __module__ = "econrep"
    name: str | None = None


class DataWarning(EconrepWarning):
    """The input was altered or guessed at."""

    __module__ = "econrep"


class InferenceWarning(EconrepWarning):
    """This answer is probably wrong. The text says what to do, and ends with the `name`."""

    __module__ = "econrep"


def warn(message: str) -> None:
    """Say that the input was altered or guessed at."""
    issue(DataWarning(message))


def doubt(name: str, message: str) -> None:
    """Say that the answer is probably wrong: what was found, and one thing to do."""
    warning = InferenceWarning(f"{message} [{name}]")
    warning.name = name
    issue(warning)


def issue(warning: EconrepWarning) -> None:
    """Give a warning, once in a call, so that it points at the user's own line."""
    for heard, silent in reversed(_LISTENERS.get()):
        if str(warning) in map(str, heard):
            return
        heard.append(warning)
        if silent:
            return
    warnings.warn(warning, stacklevel=user_frame()[1])


@contextmanager
def listening(silent: bool = False) -> Iterator[list[EconrepWarning]]:
    """Collect the warnings that are issued. If `silent`, they go no further."""
    heard: list[EconrepWarning] = []
    token = _LISTENERS.set((*_LISTENERS.get(), (heard, silent)))
    try:
        yield heard
    finally:
        _LISTENERS.reset(token)


def noting(estimator: Callable[P, R]) -> Callable[P, R]:
    """Keep a call's warnings in its result's `doubts`, and their text first among its `notes`."""

    @functools.wraps(estimator)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        with listening() as heard:
            result: Any = estimator(*arguments, **keywords)
        doubts = {str(warning): warning for warning in [*heard, *result.doubts]}
        notes = type(result.notes)(dict.fromkeys([*doubts, *result.notes]))
        object.__setattr__(result, "doubts", tuple(doubts.values()))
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
