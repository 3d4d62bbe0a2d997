"""Clean columns of text, typed at Arrow's speed.

Each function returns what the rules in `columns` would, or None if some cell needs those rules.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econrep.files.cells import is_missing
from econrep.files.columns import Column, Request, whole_if_possible, without_codes

_SAMPLE_ROWS = 200
# No number, truth value, infinity or spelling of missing starts like this.
_WORDED = r"(?i)^(?:[a-eghj-lo-su-z]|[a-z].*\d|[a-z].{8}|\d+[-/:]\d)"


def numbers(cells: pd.Series, request: Request) -> pd.Series | None:
    sample = Column(cells.head(_SAMPLE_ROWS), request.missing)
    if not (sample.present and sample.is_numeric()):
        return None
    mark = request.decimal or sample.evidence()
    if not mark and request.delimiter == "," and any("." in text for text in sample.texts):
        mark = None if request.shown_mark() == "," else "."
    texts = _without(cells, request.missing)
    array = _floats(texts, mark) if len(sample.present) == len(sample.cells) else None
    if array is None:
        odd = pc.unique(texts.filter(pc.invert(pc.match_substring_regex(texts, r"\d")))).to_pylist()
        if not all(map(is_missing, odd)) or (array := _floats(_without(texts, odd), mark)) is None:
            return None
    values = pd.Series(array, cells.index, name=cells.name, copy=True)
    return whole_if_possible(without_codes(values, request.missing, mark or "."))


def _floats(texts: pa.ChunkedArray, mark: str | None) -> np.ndarray | None:
    """The values, if every cell is a bare number with this decimal mark and none is a code."""
    allowed = f"0123456789+-eE{mark or ''}".encode()
    characters = (chunk.buffers()[2] or b"" for chunk in texts.chunks)
    if any(bytes(part).translate(None, allowed) for part in characters):
        return None
    try:
        texts = pc.replace_substring(texts, ",", ".") if mark == "," else texts
        values = texts.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    codes = texts.filter(pc.or_(pc.starts_with(texts, "0"), pa.array(values >= 1e15)))
    is_code = pc.and_(pc.ascii_is_decimal(codes), pc.not_equal(codes, "0"))
    return None if pc.any(is_code).as_py() else values


def labels(cells: pd.Series, missing: Sequence[str], is_text: bool) -> pd.Series | None:
    sample, texts = Column(cells.head(_SAMPLE_ROWS), missing), _without(cells, missing)
    if not sample.present:
        return None
    distinct = pc.unique(texts) if len(sample.cells) < _SAMPLE_ROWS / 2 else texts
    if not pc.all(pc.match_substring_regex(distinct, "^(?:[!-~](?:[ -~]*[!-~])?)?$")).as_py():
        return None
    if not is_text:
        worded = pc.match_substring_regex(distinct, _WORDED)
        share = pc.sum(worded).as_py() / len(distinct)
        if not (pc.all(worded).as_py() or (distinct is texts and share > 0.5)):
            return None
    texts = _without(texts, [""]) if pc.any(pc.equal(distinct, "")).as_py() else texts
    return texts.to_pandas().set_axis(cells.index).rename(cells.name)


def _without(cells: pd.Series | pa.ChunkedArray, absent: Sequence[str]) -> pa.ChunkedArray:
    texts = pa.array(cells, pa.string()) if isinstance(cells, pd.Series) else cells
    texts = pa.chunked_array([texts]) if isinstance(texts, pa.Array) else texts
    if not absent:
        return texts
    return pc.if_else(pc.is_in(texts, pa.array(absent)), None, texts)
