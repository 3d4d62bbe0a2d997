"""From an Excel workbook to the cells of one sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from econrep.core.errors import InputError, first_few, warn
from econrep.files.cells import is_blank, looks_numeric, name_key
from econrep.files.grid import Grid, header_with

_STRAY_DISTANCE = 100


def sheet_grid(content: bytes, sheet: str | None, names: Sequence[str]) -> Grid:
    """The chosen sheet, or the first visible one that has these columns."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        every = _open(content, formulas=False).worksheets
        chosen = [s for s in every if s.sheet_state == "visible"]
        if sheet is not None:
            chosen = [s for s in every if name_key(s.title) == name_key(sheet)]
        grids = {s.title: _grid(content, s) for s in chosen}
    if not grids:
        raise InputError(f"There is no sheet {sheet!r}, only {first_few(s.title for s in every)}.")
    filled = {title: grid.rows for title, grid in grids.items() if grid.rows}
    fitting = [title for title, rows in filled.items() if header_with(rows, names) is not None]
    fitting.sort(key=lambda title: len(filled[title][0][1]) == 1)  # one column is often a cover
    title = next(iter(fitting or filled or grids))
    if len(fitting) > 1:
        warn(
            f"Read the sheet {title!r} and not {first_few(fitting[1:])}. Choose one with "
            "sheet='...'."
        )
    return grids[title]


def _open(content: bytes, formulas: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)


def _grid(content: bytes, sheet: Any) -> Grid:
    # A streamed sheet does not say where it is merged, or whether it has formulas; its XML does.
    with sheet._get_source() as source:
        xml = source.read()
    rows, uncalculated = _values(sheet), []
    if re.search(rb"<(\w+:)?f[ >]", xml):
        # Some writers store a zero for each formula, and ask to have it calculated on opening.
        placeholders = (None, 0) if _awaits_calculation(content) else (None,)
        for row, formulas in _values(_open(content, formulas=True)[sheet.title]).items():
            rows[row] += [None] * (len(formulas) - len(rows[row]))
            for i, formula in enumerate(formulas):
                if rows[row][i] in placeholders and formula not in (None, rows[row][i]):
                    rows[row][i] = str(formula)
                    uncalculated.append((row, i))
    rows = {number: cells for number, cells in rows.items() if not all(map(is_blank, cells))}
    _drop_stray_cells(rows)
    width = max(map(len, rows.values()), default=0)
    rows = {number: cells + [None] * (width - len(cells)) for number, cells in rows.items()}
    areas = re.findall(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([\w:]+)""", xml)
    merged = [cell for area in areas for cell in _fill(rows, area.decode())]
    return Grid(list(rows.items()), uncalculated=uncalculated, merged=sorted(merged))


def _awaits_calculation(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        settings = b"".join(map(archive.read, parts))
    return bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings))


def _drop_stray_cells(rows: dict[int, list]) -> None:
    """Cut off cells far to the right of all others, so that no row is padded out to them."""
    filled = {i for cells in rows.values() for i, cell in enumerate(cells) if cell is not None}
    columns = sorted(filled)
    gaps = (left for left, right in pairwise(columns) if right - left > _STRAY_DISTANCE)
    if (last := next(gaps, None)) is None:
        return
    strays = [number for number, cells in rows.items() if len(cells) > last + 1]
    if len(strays) > max(1, len(rows) / 10):  # so many are a table
        return
    warn(
        f"Ignored cells over {_STRAY_DISTANCE} columns to the right of the table (rows "
        f"{first_few(strays)})."
    )
    for number in strays:
        del rows[number][last + 1 :]
        if all(map(is_blank, rows[number])):
            del rows[number]


def _values(sheet: Any) -> dict[int, list]:
    """Each row as far as its last value. An empty cell may be formatted, and lie anywhere."""

    def value(cell: Any) -> Any:
        if isinstance(cell.value, bool):  # as text, since Python holds True equal to 1
            return str(cell.value).upper()
        return "" if cell.value is None and cell.data_type == "str" else cell.value

    sheet.reset_dimensions()  # some programs record them wrongly
    rows = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        values = list(map(value, cells))
        while values and values[-1] is None:
            values.pop()
        rows[number] = values.copy()  # which frees the room of what was cut
    return rows


def _fill(rows: dict[int, list], area: str) -> list[tuple[int, int]]:
    """Copy a merged cell to every place where it is seen, and return those places."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(area)
    if top not in rows or left > len(rows[top]) or is_blank(value := rows[top][left - 1]):
        return []
    places = []
    for row in filter(rows.__contains__, range(top, bottom + 1)):
        cells = rows[row]
        # A title, a heading or a footnote is one cell however wide. A row of data has numbers.
        wide = any(map(looks_numeric, cells[: left - 1] + cells[right:]))
        for i in range(left - 1, min(right, len(cells)) if wide else left):
            cells[i] = value
            places.append((row, i))
    return places[1:]
