"""Where the book's sources and data are: in the checkout, or inside the installed package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_CHECKOUT = _PACKAGE.parents[1]

ROOT = _CHECKOUT if _PACKAGE.parent.name == "src" else _PACKAGE / "_bundle"
DATA = ROOT / "data"
