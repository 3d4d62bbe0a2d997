"""Workbooks and the files of Stata, R and Arrow."""

import io
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from econrep.core.errors import InputError, first_few, warn
from econrep.files.delimited import Rows
from econrep.files.grid import header_with, name_key, without_blank_rows

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"PAR1\x15": "parquet",
    b"<stata_dta>": "dta",
    b"\xd0\xcf\x11\xe0": "ole",
}


def format_of(content: bytes, suffix: str) -> str:
    """Trust the first bytes over the suffix: many an ``.xls`` is text, and the odd ``.csv`` not."""
    marked = (kind for start, kind in _SIGNATURES.items() if content.startswith(start))
    kind = next(marked, suffix.lower().lstrip("."))
    if kind == "ole":
        raise InputError("This is an old or encrypted Excel workbook. Save it as .xlsx or CSV.")
    if kind != "rds" and content.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
        raise InputError("This file is compressed. Unpack it first.")
    return kind if kind in ("xlsx", "parquet", "dta", "rds") else "text"


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """Each library fails in its own ways on a damaged file."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"This cannot be read as {what}: {reason}") from error


def worksheet_rows(content: bytes, sheet: str | None, names: Sequence[str]) -> Rows:
    """The rows of the chosen sheet, or of the first visible one that has these columns."""
    with _reading("an Excel workbook"):
        sheets = _sheets(content, sheet, formulas=False)
    filled = {title: rows for title in sheets if (rows := without_blank_rows(sheets[title]))}
    fitting = [title for title, rows in filled.items() if header_with(rows, names) is not None]
    fitting.sort(key=lambda title: len(filled[title][0][1]) == 1)  # one column is often a cover
    title = next(iter(fitting or filled or sheets))
    if len(fitting) > 1:
        warn(
            f"Read the sheet {title!r} and not {first_few(fitting[1:])}. Choose one with "
            "sheet='...'."
        )
    if any(None in cells for _, cells in sheets[title]):
        _refuse_uncalculated(content, title, sheets[title])
    return filled.get(title, [])


def _workbook(content: bytes, formulas: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)


def _sheets(content: bytes, sheet: str | None, formulas: bool) -> dict[str, Rows]:
    every = _workbook(content, formulas).worksheets
    chosen = [s for s in every if s.sheet_state == "visible"]
    if sheet is not None:
        chosen = [s for s in every if name_key(s.title) == name_key(sheet)]
    if not chosen:
        raise InputError(f"There is no sheet {sheet!r}, only {first_few(s.title for s in every)}.")
    sheets = {}
    for worksheet in chosen:
        worksheet.reset_dimensions()  # some programs record them wrongly
        rows = [[_value(cell) for cell in cells] for cells in worksheet.iter_rows()]
        width = max(map(len, rows), default=0)
        sheets[worksheet.title] = [
            (i, r + [None] * (width - len(r))) for i, r in enumerate(rows, 1)
        ]
    return sheets


def _value(cell: Any) -> Any:
    if isinstance(cell.value, bool):  # as text, since Python holds True equal to 1
        return str(cell.value).upper()
    return "" if cell.value is None and cell.data_type == "str" else cell.value


def _refuse_uncalculated(content: bytes, title: str, rows: Rows) -> None:
    formulas = _sheets(content, title, formulas=True)[title]
    for (row, values), (_, written) in zip(rows, formulas, strict=True):
        for column, (value, formula) in enumerate(zip(values, written, strict=True), 1):
            if value is None and formula is not None:
                raise InputError(
                    f"Row {row}, column {column} holds a formula that was never calculated. Open "
                    "the workbook in a spreadsheet and save it."
                )


def typed_frame(content: bytes, kind: str, numeric: Collection[str]) -> pd.DataFrame:
    """Read a format that knows its columns' types. Rows are numbered from 1."""
    if kind == "dta":
        with _reading("a Stata file"):
            frame = _stata(content, {name_key(name) for name in numeric})
    elif kind == "rds":
        with _reading("an R file"):
            frame = _rds(content)
    else:
        with _reading("a Parquet file"):
            frame = pd.read_parquet(io.BytesIO(content))
    if frame.empty:
        raise InputError("The table has no rows.")
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return frame.rename(columns=lambda name: str(name).strip())


def _stata(content: bytes, numeric: Collection[str]) -> pd.DataFrame:
    """Value labels replace codes, except in the columns that are wanted as numbers."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    wanted = [name for name in frame if name_key(name) not in numeric]
    try:
        if wanted:
            frame[wanted] = pd.read_stata(io.BytesIO(content), columns=wanted)
    except ValueError:
        warn(
            "Two codes of one variable share a value label, so codes were read in place of labels."
        )
    for name in frame:
        if frame[name].dtype.kind == "O":  # Stata's missing text is the empty string
            frame[name] = frame[name].mask(frame[name] == "")
    return frame


def _rds(content: bytes) -> pd.DataFrame:
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding|Missing constructor|Wrong extension")
        parsed = rdata.parser.parse_data(content, extension=".rds")
        table = rdata.conversion.convert(parsed, default_encoding="utf-8")
    if getattr(table, "ndim", 0) == 2 and hasattr(table, "to_pandas"):  # a matrix with names
        table = table.to_pandas().rename_axis(index=None, columns=None)
    if not isinstance(table, pd.DataFrame):
        raise InputError("This R file holds no data frame. Save one with saveRDS(data, file).")
    return table
