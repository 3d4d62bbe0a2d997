"""The one function that reads a user's file."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
from pandas.api.types import is_list_like

from econrep.core.checks import check_choice, check_integer, require_columns
from econrep.core.errors import InputError, first_few
from econrep.files.binary import format_of, typed_frame, worksheet_rows
from econrep.files.columns import Column, Convention, as_labels, as_numbers, as_other, shown_mark
from econrep.files.delimited import decode, split_rows
from econrep.files.grid import frame_of, name_key, without_blank_rows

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
    The whole file is held in memory.

    Parameters
    ----------
    path : str or path
    numeric : str or list of str
        Columns that must be numbers; yes and no count as 1 and 0. Headers match whatever their case
        and padding, and take the spelling given here.
    text : str or list of str
        Columns that are labels even if they look like numbers, matched in the same way. Stata, R
        and Parquet files keep their own types.
    others : bool
        Whether to read the remaining columns too.
    missing : str or list of str
        Further cells that mean missing, in any column.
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
        is not UTF-8 and is taken as Windows-1252, there is a warning instead.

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
    numeric, text, missing = _listed(numeric), _listed(text), _listed(missing)
    check_choice("decimal", decimal, (None, ".", ","))
    if header is not None:
        check_integer("header", header, minimum=1)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one character, such as ';'; got {delimiter!r}.")
    names, file = [*numeric, *text], Path(path).expanduser()
    content = file.read_bytes()
    try:
        kind = format_of(content, file.suffix)
        if kind == "text":
            rows, delimiter = split_rows(decode(content, encoding), delimiter)
            frame = frame_of(without_blank_rows(rows), names, header)
        elif kind == "xlsx":
            frame = frame_of(worksheet_rows(content, sheet, names), names, header)
        else:
            frame = _select(typed_frame(content, kind, numeric), names, others)
            return _with_stored_types(frame, numeric, missing, decimal)
        frame = _named(frame, names)
        return _with_types(frame, numeric, text, others, missing, decimal, delimiter)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error.__cause__


def _listed(names: Names) -> list[str]:
    return [str(name) for name in (names if is_list_like(names) else [names])]


def _named(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Give the wanted columns the caller's spelling."""
    headers = list(frame.columns)
    for name in names:
        alike = [i for i, title in enumerate(headers) if name_key(title) == name_key(name)]
        if name not in headers and len(alike) > 1:
            raise InputError(
                f"{name!r} could be any of the columns {first_few(headers[i] for i in alike)}; "
                "spell it exactly."
            )
        if len(alike) == 1:
            headers[alike[0]] = name
    frame = frame.set_axis(headers, axis=1)
    require_columns(frame, names)
    return frame


def _select(frame: pd.DataFrame, names: Sequence[str], others: bool) -> pd.DataFrame:
    frame = _named(frame, names)
    return frame if others else frame.loc[:, frame.columns.isin(names)]


def _with_stored_types(
    frame: pd.DataFrame, numeric: Sequence[str], missing: Sequence[str], decimal: str | None
) -> pd.DataFrame:
    for name in frame:
        if missing:
            column = Column(frame[name], missing)
            frame[name] = frame[name].mask(column.absent[column.codes])
        if name in numeric and frame[name].dtype.kind not in "biuf":
            frame[name] = as_numbers(Column(frame[name], ()), Convention(decimal, None, None))
    return frame


def _with_types(
    frame: pd.DataFrame,
    numeric: Sequence[str],
    text: Sequence[str],
    others: bool,
    missing: Sequence[str],
    decimal: str | None,
    delimiter: str | None,
) -> pd.DataFrame:
    wanted = [name for name in frame if others or name in numeric or name in text]
    require_columns(frame, wanted)
    columns = {name: Column(frame[name], missing) for name in wanted}
    numbers = {
        name: column
        for name, column in columns.items()
        if name in numeric or (name not in text and column.is_numeric())
    }
    # The columns that were not asked for can still show which decimal mark the file uses.
    samples = (Column(cells.head(1000), missing) for n, cells in frame.items() if n not in columns)
    shown = shown_mark([*numbers.values(), *filter(Column.is_numeric, samples)])
    convention = Convention(decimal, shown, delimiter)

    def typed(name: str) -> pd.Series:
        if name not in numbers:
            return as_labels(columns[name]) if name in text else as_other(columns[name])
        try:
            return as_numbers(columns[name], convention)
        except InputError as error:
            hint = "" if name in numeric else f" If the column holds labels, use text={name!r}."
            raise InputError(f"{error}{hint}") from None

    return pd.DataFrame({name: typed(name) for name in wanted}, frame.index)
