"""The one function that reads a user's file."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd
from pandas.api.types import is_list_like

from econrep.core.checks import check_choice, check_integer, require_columns
from econrep.core.errors import InputError, first_few, warn
from econrep.files import columns, plain, typed
from econrep.files.cells import name_key
from econrep.files.columns import Column, Request
from econrep.files.delimited import decode, text_grid
from econrep.files.grid import Grid, body_of
from econrep.files.workbook import sheet_grid

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"PAR1\x15": "parquet",
    b"<stata_dta>": "dta",
    b"\xd0\xcf\x11\xe0": "ole",
    b"RDX3\n": "rdata",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"ARROW1": "feather",
    b"FEA1": "feather",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xpt",
}
_SAVE_AS = "Save it as CSV or Stata (.dta)."
_R_WORKSPACE = "This is an R workspace. Save one table with saveRDS(data, 'data.rds')."
_NOT_READ = {
    "ole": "This is an old or encrypted Excel workbook. Save it as .xlsx or CSV.",
    "rdata": _R_WORKSPACE,
    "rda": _R_WORKSPACE,
    "sav": f"This is an SPSS file. {_SAVE_AS}",
    "por": f"This is an SPSS portable file. {_SAVE_AS}",
    "sas7bdat": f"This is a SAS file. {_SAVE_AS}",
    "xpt": f"This is a SAS transport file. {_SAVE_AS}",
    "feather": "This is a Feather (Arrow) file. Save it as Parquet or CSV.",
}
_TYPED = {"dta": "a Stata file", "rds": "an R file", "parquet": "a Parquet file"}

Names = str | Iterable[str]


def read_table(
    path: str | os.PathLike[str],
    *,
    numeric: Names = (),
    text: Names = (),
    others: bool = True,
    missing: Names = (),
    header: int | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, Excel (.xlsx), Stata (.dta), R (.rds) or Parquet file.

    Byte-order marks, UTF-16, line ends, the delimiter, decimal commas, thousands separators, titles
    above the header, empty rows and padding are all detected. In a numeric column the usual
    spellings of missing (NA, NULL, a dot, a dash) are missing; in a text column only empty cells
    are, so a label such as "NA" survives. Labels are trimmed unless that would merge two of them.
    Value labels, declared missing codes, dates and merged cells are honoured. The whole file is
    held in memory. The page "Reading files" gives every rule.

    Parameters
    ----------
    path : str or path
    numeric : str or list of str
        Columns that must be numbers; yes and no count as 1 and 0, as text or as value labels.
        Headers match whatever their case and padding, and take the spelling given here.
    text : str or list of str
        Columns that are labels even if they look like numbers, matched in the same way. Stata, R
        and Parquet files keep their own types.
    others : bool
        Whether to read the remaining columns too.
    missing : str or list of str
        Further cells, codes or value labels that mean missing, in any column.
    header : int, optional
        The row of column names, counted from 1.
    sheet : str, optional
        A worksheet's name. By default, the first visible one that has the named columns.
    delimiter, decimal, encoding : str, optional
        Override what is detected. `decimal` is "." or ",".

    Returns
    -------
    pandas.DataFrame
        Indexed by row number in the file, so that later messages point to the right row. Currency
        signs are dropped, and 12% is 0.12. Dates in text files stay text.

    Raises
    ------
    ValueError
        Naming the row and column, if a numeric column has a cell of text, or if nothing shows
        whether 1.234 is a decimal or a thousand. Where the delimiter suggests an answer, or a file
        is not UTF-8 and is taken as Windows-1252, there is a warning instead. If some columns are
        named, a faulty cell in another leaves that one as text, with a warning.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from econrep import read_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gifts.csv")
    ...     _ = path.write_text("Spring appeal\\n\\nletter;gift\\nNA;1.250,50\\nB;NA\\n")
    ...     read_table(path)
        letter    gift
    row
    4       NA  1250.5
    5        B     NaN
    """
    check_choice("decimal", decimal, (None, ".", ","))
    if header is not None:
        check_integer("header", header, minimum=1)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one character, such as ';'; got {delimiter!r}.")
    request = Request(_listed(numeric), _listed(text), _listed(missing), decimal)
    choose = partial(_chosen, names=request.names, others=others)
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{file.name}: {_describe_folder(file)}")
    content = file.read_bytes()
    try:
        kind = _format_of(content, file.suffix)
        if kind in _TYPED:
            with _reading(_TYPED[kind]):
                if kind == "dta":
                    found = typed.stata(content, choose, encoding)
                else:
                    found = (typed.rds if kind == "rds" else typed.parquet)(content, choose)
            return typed.frame_of(found, request)
        if kind == "xlsx":
            with _reading("an Excel workbook"):
                grid = sheet_grid(content, sheet, request.names)
        else:
            grid = text_grid(decode(content, encoding), delimiter, request.names, header)
        body, titles = body_of(grid, request.names, header)
        labelled = [i for i in titles if name_key(titles[i]) in map(name_key, request.text)]
        shown = cache(lambda: columns.shown_mark(body.drop(columns=labelled), request.missing))
        request = replace(request, delimiter=grid.delimiter, shown_mark=shown)
        series = [_column(grid, i, body[i].rename(n), request) for i, n in choose(titles).items()]
        return pd.concat(series, axis=1) if series else body[[]]
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error.__cause__


def _listed(names: Names) -> list[str]:
    return [str(name) for name in (names if is_list_like(names) else [names])]


def _describe_folder(folder: Path) -> str:
    if folder.suffix == ".parquet" or any(folder.rglob("*.parquet")):
        return (
            "This is a folder of Parquet files, as Spark writes. Read it with pandas.read_parquet, "
            "or save it as one file."
        )
    return "This is a folder. Name one file in it."


def _format_of(content: bytes, suffix: str) -> str:
    """Trust the first bytes over the suffix: many an ``.xls`` is text, and the odd ``.csv`` not."""
    marked = (kind for start, kind in _SIGNATURES.items() if content.startswith(start))
    kind = next(marked, suffix.lower().lstrip("."))
    if kind in _NOT_READ:
        raise InputError(_NOT_READ[kind])
    if kind != "rds" and content.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
        raise InputError("This file is compressed. Unpack it first.")
    return kind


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


def _chosen(titles: dict[int, str], names: Sequence[str], others: bool) -> dict[int, str]:
    """The columns to read, by position. Those that were named take the caller's spelling."""
    titles = {i: title.strip() for i, title in titles.items()}
    for name in names:
        alike = [i for i, title in titles.items() if name_key(title) == name_key(name)]
        if name not in titles.values() and len(alike) > 1:
            raise InputError(
                f"{name!r} could be any of the columns {first_few(titles[i] for i in alike)}; "
                "spell it exactly."
            )
        if len(alike) == 1:
            titles[alike[0]] = name
    chosen = {i: title for i, title in titles.items() if others or title in names}
    require_columns(pd.DataFrame(columns=list(titles.values())), names or chosen.values())
    return chosen


def _column(grid: Grid, position: int, cells: pd.Series, request: Request) -> pd.Series:
    """Give one column of a text file or a worksheet its type."""
    name, is_numeric = cells.name, cells.name in request.numeric
    is_text = name in request.text and not is_numeric
    if grid.delimiter:
        quick = None if is_text else plain.numbers(cells, request)
        if quick is None and not is_numeric:
            quick = plain.labels(cells, request.missing, is_text)
        if quick is not None:
            return quick
    column = Column(cells, request.missing)
    try:
        if rows := [row for row, i in grid.uncalculated if i == position and row in cells.index]:
            raise InputError(
                f"Row {rows[0]}, column {position + 1} holds a formula that was never calculated. "
                "Open the workbook in a spreadsheet and save it."
            )
        if is_text or not (is_numeric or column.is_numeric()):
            return (columns.as_labels if is_text else columns.as_other)(column)
        if rows := [row for row, i in grid.merged if i == position and row in cells.index]:
            warn(f"Merged cells in {name!r} count once in every row (rows {first_few(rows)}).")
        return columns.as_numbers(column, request)
    except InputError as error:
        if name in request.names:
            raise
        hint = f" If the column holds labels, use text={name!r}." if column.is_numeric() else ""
        if not request.names:
            raise InputError(f"{error}{hint}") from None
        warn(f"{name!r} was left as text. {error}")
        return columns.as_labels(column)
