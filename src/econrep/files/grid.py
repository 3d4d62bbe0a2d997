"""Finding the header and the body among the rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from econrep.core.errors import InputError, counted, first_few, warn
from econrep.files.cells import TRUTH, is_blank, is_missing, looks_numeric, name_key, tidy_text

Rows = list[tuple[int, list]]
"""The cells of each row that is not blank, with the row's number in the file."""

_SEARCHED_ROWS = 100
_SPARE_COLUMNS = 100


@dataclass(frozen=True)
class Grid:
    """The cells of a file. A long, clean text file has all but its first rows in `tail`."""

    rows: Rows
    tail: pd.DataFrame | None = None
    delimiter: str | None = None
    from_r: bool = False
    # A worksheet's doubtful cells, as (row, column), which matter only if their column is read.
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    merged: list[tuple[int, int]] = field(default_factory=list)


def header_with(rows: Rows, names: Sequence[str]) -> int | None:
    """The position of the first row that holds all these names."""
    wanted = {name_key(name) for name in names}
    for position, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        if wanted <= {name_key(cell) for cell in cells if cell is not None}:
            return position
    return None


def body_of(grid: Grid, names: Sequence[str], header: int | None) -> tuple[pd.DataFrame, dict]:
    """The cells under the header, by row number and column position, and each position's title."""
    if not grid.rows:
        raise InputError("The file is empty.")
    start = _header_position(grid.rows, names, header)
    (number, titles), rows = grid.rows[start], grid.rows[start + 1 :]
    rows = rows[_further_headers(titles, rows) :]
    if not rows:
        raise InputError(f"There are no rows under the header in row {number}.")
    if grid.delimiter:
        _cut_long_rows(rows, number, titles)
    lengths = pd.Series([len(cells) for _, cells in rows], [row for row, _ in rows])
    width = lengths.max()
    padded = [c if len(c) == width else c + [None] * (width - len(c)) for _, c in rows]
    body = pd.DataFrame(padded, lengths.index, dtype=object)
    if grid.tail is not None:
        body = pd.concat([body.astype(pd.ArrowDtype(pa.string())), grid.tail])
        lengths = pd.concat([lengths, pd.Series(grid.tail.shape[1], grid.tail.index)])
    if grid.delimiter:
        titles = _fitted_titles(grid, number, titles, body, lengths)
    elif (beyond := _extent(titles)) in body and not body[beyond].isna().any():
        warn(
            f"Every row has a value in column {beyond + 1}, which the header in row {number} does "
            "not name. Check that each name stands above its own column."
        )
    body = body.reindex(columns=range(max(len(titles), body.shape[1]))).rename_axis("row")
    named = {i: tidy_text(title) for i, title in enumerate(titles) if not is_blank(title)}
    kept = [i for i in body if i in named or _first_filled(body[i])]
    return body, {i: named.get(i, f"column {i + 1}") for i in kept}


def _cut_long_rows(rows: Rows, header: int, titles: list) -> None:
    """Every row is padded to the longest, so none may run far past the header."""
    limit = len(titles) + _SPARE_COLUMNS
    for row, cells in rows:
        if len(cells) > limit:
            if (column := _extent(cells)) > limit:
                raise _unnamed_value(row, column, header, _extent(titles))
            del cells[limit:]


def _unnamed_value(row: int, column: int, header: int, width: int) -> InputError:
    return InputError(
        f"Row {row} has a value in column {column}, but the header in row {header} names only "
        f"{counted(width, 'column')}. Quote any cell that holds the delimiter, or name the column."
    )


def _fitted_titles(
    grid: Grid, number: int, titles: list, body: pd.DataFrame, lengths: pd.Series
) -> list:
    """In text, a row that is longer than the header has had its cells shifted."""
    width = _extent(titles)
    beyond = [(row, i + 1) for i in body.columns[width:] if (row := _first_filled(body[i]))]
    ends_in_na = grid.from_r and body.iloc[:, -1].isna().all()
    # Without R's quotes, one comma too many in every row is likelier to be a decimal comma.
    may_be_named = ends_in_na or (beyond and (grid.from_r or grid.delimiter != ","))
    if may_be_named and (lengths == len(titles) + 1).all() and body[0].is_unique:
        if not grid.from_r or grid.delimiter == ",":
            warn(f"The header in row {number} is a cell short, so column 1 was taken as row names.")
        return ["", *titles]
    if beyond:
        row, column = min(beyond)
        raise _unnamed_value(row, column, number, width)
    if len(short := body.index[lengths < width]):
        warn(f"Cells that are absent at the end of rows {first_few(short)} were read as missing.")
    return titles


def _first_filled(cells: pd.Series) -> int | None:
    distinct = cells.dropna().drop_duplicates()
    return next((row for row, cell in distinct.items() if not is_blank(cell)), None)


def _further_headers(titles: list, rows: Rows) -> int:
    """How many rows under the names describe the columns, as those of a survey's export do."""
    for count, (_, cells) in enumerate(rows[:2], 1):
        if any(re.match(r"""\{["']ImportId["']""", str(cell)) for cell in cells):  # Qualtrics
            return count
    if len(rows) < 3 or any(looks_numeric(c) or name_key(c) in TRUTH for c in rows[0][1]):
        return 0
    # Words above two columns of numbers are no slip, and nor is a column's own name above one.
    weight = 0
    for i, cell in enumerate(rows[0][1]):
        below = [c[i] for _, c in rows[1:_SEARCHED_ROWS] if i < len(c) and not is_missing(c[i])]
        is_words = isinstance(cell, str) and not is_missing(cell)
        if is_words and below and all(map(looks_numeric, below)):
            weight += 2 if titles[i : i + 1] == [cell] else 1
    if weight > 1:
        warn(f"Row {rows[0][0]} has words above columns of numbers. It was skipped, as a header.")
    return int(weight > 1)


def _header_position(rows: Rows, names: Sequence[str], header: int | None) -> int:
    if header is not None:
        numbers = [number for number, _ in rows]
        if header not in numbers:
            raise InputError(f"Row {header} is empty or past the end, so it is not the header.")
        return numbers.index(header)
    if names and (found := header_with(rows, names)) is not None:
        return found
    # Titles and notes above a table stop short of its last column, or stand apart from it.
    top = rows[:_SEARCHED_ROWS]
    extents = [_extent(cells) for _, cells in top]
    usual = max(Counter(extents).items(), key=lambda item: (item[1], item[0]))[0]
    full = [i for i, extent in enumerate(extents) if extent >= usual]
    start = next((i for i in full if not _is_title(top, i)), full[0])
    number, cells = rows[start]
    numeric = [looks_numeric(cell) for cell in cells if not is_blank(cell)]
    adjoins = start == 1 and number == rows[0][0] + 1
    if adjoins and extents[0] == len(cells) - 1 > 1 and any(numeric) and not _are_years(cells):
        return 0  # the names of all but a column of row names
    below = rows[start + 1][1] if start + 1 < len(rows) else []
    like_data = list(map(looks_numeric, cells)) == list(map(looks_numeric, below))
    if all(numeric) or (any(numeric) and like_data and not _are_years(cells)):
        raise InputError(
            f"Row {number} looks like data, not a header: {first_few(cells)}. Add a row of column "
            f"names, or confirm it with header={number}."
        )
    return start


def _is_title(rows: Rows, position: int) -> bool:
    """Whether a better header, all names and with numbers beneath, follows this row."""
    if position + 2 >= len(rows):
        return False
    (_, names), (_, values) = rows[position + 1 : position + 3]
    numeric = [i for i, value in enumerate(values) if looks_numeric(value)]
    named = all(i < len(names) and not is_missing(names[i]) for i in numeric)
    if not numeric or not named or any(map(looks_numeric, names)):
        return False
    cells, gap = rows[position][1], rows[position + 1][0] - rows[position][0] > 1
    return gap or str(cells[0]).startswith("# ") or any(map(is_blank, cells[1 : _extent(names)]))


def _are_years(cells: list) -> bool:
    """Wide panels have headers such as: state, 1990, 1991."""
    years = [tidy_text(cell) for cell in cells if looks_numeric(cell)]
    return len(years) > 1 and all(len(y) == 4 and y.isdecimal() and y[0] in "12" for y in years)


def _extent(cells: list) -> int:
    """The number of the last column that is filled."""
    return next((i for i in range(len(cells), 0, -1) if not is_blank(cells[i - 1])), 0)
