"""The package's error and warning, and wording shared by their messages."""

import functools
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# A cached property puts a frame of functools between two of ours.
_INTERNAL = (str(Path(__file__).parents[1]), functools.cached_property.__get__.__code__.co_filename)


class InputError(ValueError):
    """Data or arguments that a method cannot use. The message says what to change."""


class EconrepWarning(UserWarning):
    """The result was computed, but something about it needs the user's attention."""

    __module__ = "econrep"


def warn(message: str) -> None:
    """Issue an `EconrepWarning` that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_INTERNAL):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EconrepWarning, stacklevel=level)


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
