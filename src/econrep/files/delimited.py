"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from econrep.core.errors import InputError, warn

Rows = list[tuple[int, list]]
"""The cells of each row, with the row's number in the file."""

# UTF-32's marks come first, because the little-endian one begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# In order of preference: a comma is the likeliest to be inside a cell instead.
_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 500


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
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _as_windows(content: bytes) -> str:
    """Windows-1252 throughout or, in a file that is mostly UTF-8, for the stray bytes alone."""
    mixed = content.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(mixed)) > len(re.findall(r"[^\x00-\x7f]", mixed)):
        return content.decode("cp1252", errors="replace")
    return stray.sub(lambda byte: _as_windows(byte[0].encode(errors="surrogateescape")), mixed)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by the zero byte beside every delimiter and digit.
    even, odd = (content[start:4000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:4000]) / 10 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def split_rows(text: str, delimiter: str | None) -> tuple[Rows, str]:
    """Return the rows and the delimiter."""
    if hint := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's convention
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = delimiter or max(_DELIMITERS, key=lambda candidate: _regularity(text, candidate))
    if '"' in text:
        text = _without_padding_round_quotes(text, delimiter)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    rows: Rows = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Row {line} has a quotation mark that is not closed at the end of its cell. Close or "
            "remove it."
        ) from None
    return rows, delimiter


def _without_padding_round_quotes(text: str, delimiter: str) -> str:
    boundary = f"{re.escape(delimiter)}\n"
    return re.sub(f'(?<![^{boundary}]) *("[^"]*(?:""[^"]*)*") *(?![^{boundary}])', r"\1", text)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into the usual number of cells."""
    reader = csv.reader(io.StringIO(text[:1_000_000]), delimiter=delimiter, skipinitialspace=True)
    try:
        widths = [len(cells) for cells in islice(filter(None, reader), _SAMPLE_ROWS)]
    except csv.Error:
        return 0
    split = Counter(width for width in widths if width > 1)
    return max(split.values()) if 2 * split.total() >= max(len(widths), 1) else 0
