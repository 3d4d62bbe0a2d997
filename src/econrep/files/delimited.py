"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from econrep.core.arrow import arrow_reader
from econrep.core.errors import InputError, warn
from econrep.files.cells import name_key
from econrep.files.grid import Grid, Rows

# UTF-32's marks come first, because the little-endian one begins with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# In order of preference: a comma is the likeliest to be inside a cell instead.
_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 500
# R quotes every name and all text, so that a bare NA can only be a missing value.
_QUOTED_NAMES = re.compile(r'"[^"\n]*"(?:([\t;|, ])"[^"\n]*")*\n')
_R_BARE = re.compile(r'"[^"]*"|NA|NaN|Inf|TRUE|FALSE|\de[-+]')


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text, with every kind of line end as a newline."""
    declared = encoding or _marked_encoding(content)
    try:
        text = content.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(error.encoding, errors="replace")
        row = len(re.findall("\r+\n?|\n", before)) + 1
        if declared:
            raise InputError(
                f"Row {row} is not valid {declared}. Give the right one as encoding='...'."
            ) from None
        text = _as_windows(content)
        if "\ufffd" in text or "\0" in text:
            raise InputError(
                f"Row {row} is not text in UTF-8 or Windows-1252. If this is a text file, give its "
                "code page, such as encoding='cp1251'."
            ) from None
        warn(
            f"Row {row} is not UTF-8, so the file was read as Windows-1252. If its labels look "
            "wrong, give its code page, such as encoding='cp1251'."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Row {row} holds a zero byte. Either the text is damaged, or this is not a CSV, TSV, "
            ".xlsx, .dta, .rds or Parquet file."
        )
    text = text.replace("\r\n", "\n") if "\r" in text else text  # far quicker than the pattern
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _as_windows(content: bytes) -> str:
    """Windows-1252 throughout or, in a file that is mostly UTF-8, for the stray bytes alone."""
    mixed = content.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(mixed)) > len(re.findall(r"[^\x00-\x7f]", mixed)):
        return content.decode("cp1252", errors="replace")
    return stray.sub(lambda byte: _as_windows(byte[0].encode(errors="surrogateescape")), mixed)


def _marked_encoding(content: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    # Unmarked UTF-16 shows itself by the zero byte beside every delimiter and digit.
    even, odd = (content[start:4000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:4000]) / 10 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def text_grid(text: str, delimiter: str | None, names: Sequence[str], header: int | None) -> Grid:
    """Split the first rows, which may hold anything, and then the rest by Arrow if it is clean."""
    if hint := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's convention
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    top = re.match(rf"\n*(?:.+\n+){{{_SAMPLE_ROWS + (header or 0)}}}", text)
    head = top[0] if top else text
    quoted = _QUOTED_NAMES.match(head)
    delimiter = delimiter or (quoted and quoted[1]) or _delimiter(head, names)
    if quoted and "\\" in text and _escapes_quotes(text, re.escape(delimiter)):
        head, text = head.replace('\\"', '""'), text.replace('\\"', '""')
    from_r = bool(quoted) and not any(map(str.isalpha, _R_BARE.sub("", head)))
    tail = None
    if top and head.count('"') % 2 == 0:
        tail = _clean_rows(text.encode(), head, delimiter, from_r)
    return Grid(_rows(text if tail is None else head, delimiter, from_r), tail, delimiter, from_r)


def _escapes_quotes(text: str, gap: str) -> bool:
    """R's write.table puts a backslash before a quotation mark, where others double it."""
    return bool(re.search(rf'\\"[^\n{gap}]', text)) and not re.search(rf'[^\\"\n{gap}]""', text)


def _delimiter(head: str, names: Sequence[str]) -> str:
    """The one that splits most rows alike. A space must also split the header into the names."""

    def widths(delimiter: str) -> list[int]:
        lines = io.StringIO(head)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
        with _cells_up_to(len(head)):
            return [len(cells) for cells in islice(filter(None, reader), _SAMPLE_ROWS)]

    def regularity(delimiter: str) -> int:
        every = widths(delimiter)
        split = Counter(width for width in every if width > 1)
        return max(split.values()) if 2 * split.total() >= max(len(every), 1) else 0

    first = head.partition("\n")[0].strip()
    spaced = " " in first and not set(first) & set(_DELIMITERS) and len(set(widths(" ")[1:])) == 1
    if spaced and names and set(map(name_key, names)) <= set(map(name_key, first.split())):
        return " "
    return max(_DELIMITERS, key=regularity)


@contextmanager
def _cells_up_to(length: int) -> Iterator[None]:
    limit = csv.field_size_limit(min(csv.field_size_limit() + length, 2**31 - 1))
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _rows(text: str, delimiter: str, from_r: bool) -> Rows:
    def mended(cell: re.Match[str]) -> str:
        if cell["bare"]:
            return "\0" if from_r else "NA"  # decoding has left no other zero byte
        return cell["quoted"] or '"' + cell[0].replace('"', '""') + '"'

    # A quoted cell with its padding, R's NA, or a cell that only begins with a quoted word.
    inside = f"[^{re.escape(delimiter)}\n]"
    padding = "" if delimiter == " " else " *"
    quoted = f'{padding}(?P<quoted>"[^"]*(?:""[^"]*)*"){padding}'
    begins = f'"(?:(?!"){inside})+"(?!"){inside}+'
    if '"' in text:
        text = re.sub(f"(?<!{inside})(?:{quoted}|(?P<bare>NA)|{begins})(?!{inside})", mended, text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    rows: Rows = []
    line = 1
    try:
        with _cells_up_to(len(text)):
            for cells in reader:
                if "".join(cells).strip():
                    kept = [None if cell == "\0" else cell for cell in cells] if from_r else cells
                    rows.append((line, kept))
                line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Row {line} has a quotation mark that is not closed at the end of its cell. Close or "
            f"remove it or, if cells are not separated by {delimiter!r}, give delimiter='...'."
        ) from None
    return rows


def _clean_rows(content: bytes, head: str, delimiter: str, from_r: bool) -> pd.DataFrame | None:
    """The cells after `head`, if each line is one row, soundly quoted and as long as the rest."""
    start, first, gap = len(head.encode()), head.count("\n") + 1, rf"\x{{{ord(delimiter):x}}}"
    if not (delimiter.isascii() and start < len(content) < 2**31):
        return None
    if content.find(b'"', start) >= 0:
        cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{gap}]*)'
        if not pc.match_substring_regex(content[start:], rf"^(?:{cell}[\n{gap}])*{cell}$").as_py():
            return None
    line = content[start : start + 100_000].partition(b"\n")[0].decode(errors="replace")
    columns = [str(i) for i, _ in enumerate(next(csv.reader([line], delimiter=delimiter)))]
    try:
        table = pyarrow.csv.read_csv(
            arrow_reader(memoryview(content)[start:]),
            pyarrow.csv.ReadOptions(column_names=columns, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(columns, pa.string()),
                null_values=["NA"],
                strings_can_be_null=from_r,
                quoted_strings_can_be_null=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    frame = table.to_pandas(types_mapper=pd.ArrowDtype).rename(columns=int)
    frame.index = pd.Index(np.arange(first, first + len(frame)))
    blank = frame
    for column in frame:
        empty = blank[column].eq("") | blank[column].str.isspace()
        blank = blank[empty.to_numpy(bool, na_value=False)]
    return frame.drop(blank.index) if len(blank) else frame
