"""Giving each column of cells its type: numbers, labels, dates or truth values."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, counted, warn
from econrep.files.cells import MISSING, TRUTH, is_blank, parse_number, tidy_text

# Leading zeros, or more digits than a float holds, mark a code rather than a quantity.
_CODE = re.compile(r"0\d+|\d{16,}")
# The commonest cell, and one whose point cannot be separating thousands.
_POINT_ONLY = re.compile(r"-?\d+\.(?!\d{3}(?!\d))\d+([eE][-+]?\d+)?")
_USUAL_MARK = {",": ".", "\t": ".", "|": ".", ";": ","}
_STRAY_SHARE = 0.02
_SAMPLE_ROWS = 1000


class Column:
    """A column's distinct cells, each read under both decimal marks."""

    def __init__(self, cells: pd.Series, missing: Collection[str]) -> None:
        self.name, self.rows, self.missing = cells.name, cells.index, missing
        self.codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        self.cells = distinct.to_list()
        self.counts = np.bincount(self.codes)
        self.texts = ["" if is_blank(cell) else tidy_text(cell) for cell in self.cells]
        self.absent = np.array([not text or text in missing for text in self.texts])

    @cached_property
    def present(self) -> list[int]:
        """The distinct cells that are not some spelling of a missing number."""
        return [
            i for i, t in enumerate(self.texts) if not (self.absent[i] or t.casefold() in MISSING)
        ]

    @cached_property
    def readings(self) -> dict[str, dict[int, tuple[float, str]]]:
        """For each decimal mark, the value and unit of every cell that it makes a number."""
        point: dict[int, tuple[float, str]] = {}
        comma: dict[int, tuple[float, str]] = {}
        for i in self.present:
            cell, text = self.cells[i], self.texts[i]
            if isinstance(cell, str) and _POINT_ONLY.fullmatch(text):
                point[i] = (float(text), "")
            elif (isinstance(cell, Number) and not isinstance(cell, bool)) or text.isdecimal():
                point[i] = comma[i] = (float(text if isinstance(cell, str) else cell), "")
            else:
                for mark, numbers in ((".", point), (",", comma)):
                    if number := parse_number(text, mark):
                        numbers[i] = number
        return {".": point, ",": comma}

    def evidence(self) -> str | None:
        """The decimal mark under which more of the column is numbers, if either."""
        point, comma = (self.counts[list(self.readings[mark])].sum() for mark in ".,")
        return None if point == comma else "." if point > comma else ","

    def is_numeric(self) -> bool:
        """Numbers throughout, or but for a few cells that must be slips."""
        numbers = self.readings["."].keys() | self.readings[","].keys()
        if any(isinstance(self.cells[i], str) and _CODE.fullmatch(self.texts[i]) for i in numbers):
            return False
        good, total = self.counts[list(numbers)].sum(), self.counts[self.present].sum()
        if total == 0:
            return bool(self.absent.all())
        return total - good < good and total - good <= max(1, _STRAY_SHARE * total)

    def truths(self, words: Collection[str]) -> bool:
        return bool(self.present) and all(self.texts[i].casefold() in words for i in self.present)

    def where(self, i: int) -> str:
        row = self.rows[np.argmax(self.codes == i)]
        return f"Row {row}, column {self.name!r} holds {self.texts[i]!r}"

    def spread(self, values: Any, dtype: Any = None) -> pd.Series:
        return pd.Series(values, dtype=dtype, name=self.name).take(self.codes).set_axis(self.rows)


@dataclass(frozen=True)
class Request:
    """What the caller asked of `read_table`, and what the rest of a file says of its decimals."""

    numeric: Sequence[str]
    text: Sequence[str]
    missing: Sequence[str]
    decimal: str | None
    delimiter: str | None = None
    shown_mark: Callable[[], str | None] = lambda: None

    @property
    def names(self) -> list[str]:
        return [*self.numeric, *self.text]


def shown_mark(body: pd.DataFrame, missing: Collection[str]) -> str | None:
    """The decimal mark that the numeric columns' first rows point to, unless they disagree."""
    columns = (Column(cells, missing) for _, cells in body.head(_SAMPLE_ROWS).items())
    marks = {column.evidence() for column in columns if column.is_numeric()} - {None}
    return marks.pop() if len(marks) == 1 else None


def as_numbers(column: Column, request: Request) -> pd.Series:
    values = np.full(len(column.cells), np.nan)
    if column.truths(TRUTH):
        values[column.present] = [TRUTH[column.texts[i].casefold()] for i in column.present]
        return whole_if_possible(column.spread(values))
    mark = request.decimal or column.evidence() or _doubtful_mark(column, request)
    numbers = column.readings[mark]
    _refuse_text(column, numbers)
    _refuse_mixed_units(column, numbers)
    values[list(numbers)] = [value for value, _ in numbers.values()]
    return whole_if_possible(without_codes(column.spread(values), column.missing, mark))


def without_codes(values: pd.Series, missing: Collection[str], mark: str) -> pd.Series:
    """Blank each missing code by its value, since -99 may have been saved as -99.0."""
    for text in missing:
        code = parse_number(text, mark) or parse_number(text, ".")
        if code and not _CODE.fullmatch(text):
            values = values.mask((values == code[0]).fillna(False))
    return values


def whole_if_possible(values: pd.Series) -> pd.Series:
    array = values.to_numpy()
    whole = (array == np.rint(array)).all() and (np.abs(array) < 2**53).all()
    return values.astype(np.int64) if whole else values


def _doubtful_mark(column: Column, request: Request) -> str:
    """The decimal mark of a column whose own cells do not show it."""
    point, comma = column.readings["."], column.readings[","]
    usual = _USUAL_MARK.get(request.delimiter or "")
    doubtful = next((i for i in point if i in comma and point[i] != comma[i]), None)
    if doubtful is None or point.keys() != comma.keys():
        return usual or "."
    written = "," if "," in column.texts[doubtful] else "."
    either = f"{point[doubtful][0]:g} or {comma[doubtful][0]:g}"
    doubt = f"{column.where(doubtful)}, which could be {either}."
    advice = "Give the decimal mark as decimal='.' or decimal=','."
    shown, commas = request.shown_mark(), request.delimiter == ","
    # Other columns can hold lists such as 1,2, so they never overrule an ordinary decimal.
    if written == usual:
        mark, sure = written, shown == usual or (commas and shown is None)
    elif shown:
        mark, sure = shown, not (commas and shown == ",")
    elif commas:
        mark, sure = ".", False
    else:
        raise InputError(f"{doubt} {advice}")
    if not sure:
        warn(f"{doubt} It was read as {column.readings[mark][doubtful][0]:g}. {advice}")
    return mark


def _refuse_text(column: Column, numbers: dict[int, tuple[float, str]]) -> None:
    if stray := [i for i in column.present if i not in numbers]:
        readable = any(stray[0] in reading for reading in column.readings.values())
        problem = "a number under the column's decimal mark" if readable else "a number"
        truths = {i: TRUTH.get(column.texts[i].casefold()) for i in column.present}
        if {0, 1, None} == set(truths.values()):
            stray, problem = [i for i in truths if truths[i] is None], "yes or no"
        others = int(column.counts[stray].sum()) - 1
        more = f" (like {counted(others, 'other cell')})" if others else ""
        raise InputError(
            f"{column.where(stray[0])}, which is not {problem}{more}. Correct it or, if it stands "
            f"for a missing value, say so with missing={column.texts[stray[0]]!r}."
        )


def _refuse_mixed_units(column: Column, numbers: dict[int, tuple[float, str]]) -> None:
    units = Counter(unit for value, unit in numbers.values() if value)
    found = [unit for unit, _ in units.most_common()]
    # Leaving a currency sign off some cells changes no value; leaving off a per cent sign does.
    found = found if "%" in found else [unit for unit in found if unit]
    if len(found) > 1:
        odd = next(i for i, (value, unit) in numbers.items() if unit == found[-1] and value)
        raise InputError(f"{column.where(odd)}, in other units than the rest. Use one throughout.")


def as_labels(column: Column) -> pd.Series:
    """Trim padding, except where that would make two different labels one."""
    written = [
        unicodedata.normalize("NFC", cell) if isinstance(cell, str) else text
        for cell, text in zip(column.cells, column.texts, strict=True)
    ]
    spellings = Counter(text for text, _ in set(zip(column.texts, written, strict=True)))
    labels = [
        None if absent else text if spellings[text] == 1 else original
        for text, original, absent in zip(column.texts, written, column.absent, strict=True)
    ]
    return column.spread(labels)


def as_other(column: Column) -> pd.Series:
    """A column that is not numbers: truth values, a workbook's dates, or else labels."""
    filled = np.flatnonzero(~column.absent)
    if column.truths(("true", "false")) and len(column.present) == len(filled):
        values = [TRUTH.get(text.casefold()) for text in column.texts]
        return column.spread(values, "boolean" if column.absent.any() else bool)
    if all(isinstance(column.cells[i], date) for i in filled):
        return column.spread(pd.to_datetime(np.where(column.absent, pd.NaT, column.cells)))
    return as_labels(column)
