"""Five econometrics papers replicated, and their methods for your own data."""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    raise ImportError("econrep needs Python 3.11 or later; this is " + sys.version.split()[0])

from importlib import import_module
from typing import Any

from econrep.core.errors import DataWarning, EconrepWarning, InferenceWarning, InputError

__version__ = "0.3.0"
__all__ = [
    "DataWarning",
    "EconrepWarning",
    "InferenceWarning",
    "InputError",
    "datasets",
    "read_table",
    "stored",
]

_SUBMODULES = ("clusters", "datasets", "filtering", "panel", "spacetime", "stored", "winners")


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `import econrep` does not pay for pandas.
    if name in _SUBMODULES:
        return import_module(f"econrep.{name}")
    if name == "read_table":
        return import_module("econrep.files").read_table
    raise AttributeError(f"module 'econrep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES, "__version__"})
