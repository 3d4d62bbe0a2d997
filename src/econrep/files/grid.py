"""Finding the header and the body among the rows of a text file or a worksheet."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from econrep.core.errors import InputError, counted, first_few, warn
from econrep.files.cells import is_blank, is_missing, looks_numeric, tidy_text
from econrep.files.delimited import Rows

_SEARCHED_ROWS = 100


def name_key(name: Any) -> str:
    """Headers match whatever their case and padding."""
    return " ".join(tidy_text(name).casefold().split())


def header_with(rows: Rows, names: Sequence[str]) -> int | None:
    """The position of the first row that holds all these names."""
    wanted = {name_key(name) for name in names}
    for position, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        if wanted <= {name_key(cell) for cell in cells if cell is not None}:
            return position
    return None


def without_blank_rows(rows: Rows) -> Rows:
    return [row for row in rows if not all(map(is_blank, row[1]))]


def frame_of(rows: Rows, names: Sequence[str], header: int | None) -> pd.DataFrame:
    """Return the cells under the header, indexed by row number. `rows` has no blank ones."""
    if not rows:
        raise InputError("The file is empty.")
    start = _header_position(rows, names, header)
    (number, titles), body = rows[start], rows[start + 1 :]
    if not body:
        raise InputError(f"There are no rows under the header in row {number}.")
    width = _extent(titles)
    for row, cells in body:
        if len(cells) > width and _extent(cells) > width:
            raise InputError(
                f"Row {row} has a value in column {_extent(cells)}, but the header in row {number} "
                f"names only {counted(width, 'column')}. Quote any cell that holds the delimiter, "
                "or name the column."
            )
    if short := [row for row, cells in body if len(cells) < width]:
        warn(f"Cells that are absent at the end of rows {first_few(short)} were read as missing.")
    padded = [
        cells if len(cells) == width else (cells + [None] * width)[:width] for _, cells in body
    ]
    frame = pd.DataFrame(padded, pd.Index([row for row, _ in body], name="row"), dtype=object)
    kept = [i for i in range(width) if not (is_blank(titles[i]) and all(map(is_blank, frame[i])))]
    labels = [f"column {i + 1}" if is_blank(titles[i]) else tidy_text(titles[i]) for i in kept]
    return frame[kept].set_axis(labels, axis=1)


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
