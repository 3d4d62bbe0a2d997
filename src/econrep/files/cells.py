"""What one cell holds: nothing, a number in some convention, or text."""

import re
import unicodedata
from datetime import datetime
from numbers import Real
from typing import Any

import pandas as pd

# Spellings of a missing number. In a column of labels they are labels.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "(null)", "none"}
    | {"nil", "missing", "\\n", ".", "..", "...", "-", "--", "–", "—", "?"}
)
TRUTH = {"true": 1, "false": 0, "yes": 1, "no": 0, "t": 1, "f": 0, "y": 1, "n": 0}

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_SIGNS = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_INFINITE = re.compile("[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
_DRESSED = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[$€£¥₹]?) ?(?P<inner>-?)"
    r"(?P<digits>[\d.,][\d.,' ]*?)(?P<exponent>[eE][-+]?\d+)?(?P<trailing>-?) ?(?P<after>[$€£¥₹%]?)"
)


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    gap, point = f"(?P<gap>[{thousands}' ])", re.escape(decimal)
    # Groups of three, or of two and then three as in India.
    grouped = rf"[1-9]\d{{0,2}}{gap}(?:(?:\d{{3}}(?P=gap))*|(?:\d\d(?P=gap))+)\d{{3}}"
    return re.compile(rf"(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell))


def is_missing(cell: Any) -> bool:
    return is_blank(cell) or tidy_text(cell).casefold() in MISSING


def tidy_text(cell: Any) -> str:
    """A cell as text, without its padding. A spreadsheet's 1.0 is the label 1."""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    if isinstance(cell, datetime):
        return text.removesuffix(" 00:00:00")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return text.strip()


def name_key(name: Any) -> str:
    """Headers match whatever their case and padding."""
    return " ".join(tidy_text(name).casefold().split())


def looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(parse_number(tidy_text(cell), decimal) for decimal in ".,")
    return isinstance(cell, Real) and not isinstance(cell, bool)


def parse_number(text: str, decimal: str) -> tuple[float, str] | None:
    """The value and its unit (a currency sign, % or nothing), if this decimal mark gives one."""
    if _INFINITE.fullmatch(text):
        return float(text), ""
    text = text.translate(_SIGNS).translate(_FULL_WIDTH)
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = f"-{text[1:-1]}"
    match = _DRESSED.fullmatch(text)
    if not match or not _DIGITS[decimal].fullmatch(match["digits"]):
        return None
    sign = match["sign"] + match["inner"] + match["trailing"]
    unit = match["before"] + match["after"]
    if len(sign) > 1 or len(unit) > 1:
        return None
    digits = re.sub(rf"[^\d{decimal}]", "", match["digits"]).replace(",", ".")
    exponent = int((match["exponent"] or "e0")[1:]) - 2 * (unit == "%")
    return float(f"{sign}{digits}e{exponent}"), unit
