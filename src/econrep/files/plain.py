"""Clean columns of text, typed at Arrow's speed.

Each function returns what the rules in `columns` would, or None if some cell needs those rules.
"""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econrep.files.cells import is_missing
from econrep.files.columns import STRAY_SHARE, Column, Convention, whole_if_possible, without_codes

_SAMPLE_ROWS = 200
# Neither a number, a truth value nor a spelling of missing: an identifier, a phrase or a date.
_WORDED = r"^(?:[A-Za-z](?:.*\d|.{8})|\d+[-/:]\d)"


def numbers(cells: pd.Series, missing: Sequence[str], convention: Convention) -> pd.Series | None:
    sample = Column(cells.head(_SAMPLE_ROWS), missing)
    if not sample.is_numeric():
        return None
    mark = convention.given or sample.evidence()
    if not mark and convention.delimiter == "," and any("." in text for text in sample.texts):
        mark = None if convention.shown() == "," else "."
    fraction = rf"(?:[{mark}]\d+)?" if mark else ""
    texts = _without(cells, missing)
    plain = pc.match_substring_regex(
        texts, rf"^-?(?:0|[1-9]\d{{0,14}}){fraction}(?:[eE][-+]?\d+)?$"
    )
    if not pc.all(plain).as_py():
        odd = pc.unique(texts.filter(pc.invert(plain)))
        if not pc.any(plain).as_py() or not all(is_missing(cell.as_py()) for cell in odd):
            return None
        texts = pc.if_else(plain, texts, None)
    texts = pc.replace_substring(texts, ",", ".") if mark == "," else texts
    array = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    values = pd.Series(array, cells.index, name=cells.name, copy=True)
    return whole_if_possible(without_codes(values, missing, mark or "."))


def labels(cells: pd.Series, missing: Sequence[str], is_text: bool) -> pd.Series | None:
    if cells.head(_SAMPLE_ROWS).nunique() < _SAMPLE_ROWS / 2:
        return None  # the rules see each distinct cell once, so they are quicker
    texts = _without(cells, ["", *missing])
    if not pc.all(pc.match_substring_regex(texts, "^[!-~](?:[ -~]*[!-~])?$")).as_py():
        return None
    if not is_text:
        worded = pc.sum(pc.match_substring_regex(texts, _WORDED)).as_py()
        if worded <= max(1, STRAY_SHARE * len(texts)):
            return None
    return texts.to_pandas().set_axis(cells.index).rename(cells.name)


def _without(cells: pd.Series, absent: Sequence[str]) -> pa.Array:
    texts = pa.array(cells, pa.string())
    return pc.if_else(pc.is_in(texts, pa.array(absent)), None, texts) if absent else texts
