"""The files of Stata, R and Arrow, whose columns have types and may have value labels."""

import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.arrow import arrow_reader
from econrep.core.errors import InputError, first_few, warn
from econrep.files.cells import TRUTH, looks_numeric, name_key, tidy_text
from econrep.files.columns import Column, Request, as_numbers, without_codes

Choose = Callable[[dict[int, str]], dict[int, str]]
"""From every column's title, by position, to the names of those to read."""

Found = list[tuple[str, pd.Series | None, dict]]
"""Each column's name, its values (None unless it has one in each row) and its value labels."""


def parquet(content: bytes, choose: Choose) -> Found:
    frame = pd.read_parquet(arrow_reader(content))
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    chosen = choose(dict(enumerate(map(str, frame.columns))))
    return [(name, frame.iloc[:, i], {}) for i, name in chosen.items()]


def stata(content: bytes, choose: Choose, encoding: str | None) -> Found:
    # Before format 118 a file does not name its code page, and pandas takes it for Latin-1.
    is_unicode = bool(re.match(rb"<stata_dta><header><release>(?!117)", content))

    def recoded(text: str) -> str:
        return text if is_unicode or text.isascii() else _in_code_page(text, encoding)

    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        titles = list(reader.variable_labels())
        sets = list(reader._lbllist)  # pandas has no public word of which labels are whose
        chosen = choose(dict(enumerate(map(recoded, titles))))
        frame = reader.read(columns=[titles[i] for i in chosen], convert_categoricals=False)
        labels = {
            name: {code: recoded(label) for code, label in pairs.items()}
            for name, pairs in reader.value_labels().items()
        }
    texts = frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]
    frame[texts] = frame[texts].map(recoded).mask(frame[texts] == "")  # Stata's missing text
    return [(name, frame[titles[i]], labels.get(sets[i], {})) for i, name in chosen.items()]


def _in_code_page(text: str, encoding: str | None) -> str:
    """Undo a reading as Latin-1. Unless told otherwise, try UTF-8 and then Windows-1252."""
    for codec in [encoding] if encoding else ["utf-8", "cp1252"]:
        with suppress(UnicodeError):
            return text.encode("latin-1").decode(codec)
    if encoding:
        raise InputError(f"{text!r} is not valid {encoding}. Give the right one as encoding='...'.")
    return text


def rds(content: bytes, choose: Choose) -> Found:
    import rdata

    table = rdata.parser.parse_data(content, extension=".rds").object
    attributes = _attributes(table)
    if "dimnames" in attributes and len(shape := _vector(attributes["dim"])) == 2:
        matrix = _vector(table).reshape(shape, order="F")
        titles = _vector(attributes["dimnames"].value[1])
        chosen = choose(dict(enumerate(map(str, range(shape[1]) if titles is None else titles))))
        return [(name, pd.Series(matrix[:, i]), {}) for i, name in chosen.items()]
    if "class" not in attributes or "data.frame" not in _vector(attributes["class"]):
        raise InputError("This R file holds no data frame. Save one with saveRDS(data, file).")
    chosen = choose(dict(enumerate(map(str, _vector(attributes["names"])))))
    return [(name, *_r_column(table.value[i])) for i, name in chosen.items()]


def _vector(node: Any) -> Any:
    """An R object's values, without its attributes."""
    import rdata

    return rdata.conversion.convert(replace(node, attributes=None), {}, default_encoding="utf-8")


def _attributes(node: Any) -> dict[str, Any]:
    found, pair = {}, node.attributes
    while pair is not None and pair.tag is not None:
        found[_vector(pair.tag)], pair = pair.value
    return found


def _r_column(node: Any) -> tuple[pd.Series | None, dict]:
    attributes = _attributes(node)

    def attribute(name: str) -> list:
        return list(_vector(attributes[name])) if name in attributes else []

    classes = attribute("class")
    if np.prod(attribute("dim")[1:]) != 1 or {"data.frame", "POSIXlt"} & set(classes):
        return None, {}
    vector = _vector(node)
    if isinstance(vector, list):
        return pd.Series(vector, dtype=object), {}
    absent, vector = np.ma.getmaskarray(vector), np.ma.getdata(vector)
    if "integer64" in classes:  # stored in the bits of a double
        vector = vector.view(np.int64)
        return pd.Series(vector, dtype="Int64").mask(vector == np.iinfo(np.int64).min), {}
    dtype = {"i": "Int32", "b": "boolean", "U": "string", "O": "string"}.get(vector.dtype.kind)
    values = pd.Series(vector, dtype=dtype).mask(absent)
    if "factor" in classes:
        levels = dict(enumerate(attribute("levels"), 1))
        kept = pd.Series(list(levels.values())).dropna().unique()  # NA can be a level
        return values.map(levels).astype(pd.CategoricalDtype(kept, "ordered" in classes)), {}
    if "Date" in classes:
        return pd.to_datetime(np.floor(values.astype(float)), unit="D"), {}
    if "POSIXct" in classes:
        times = pd.to_datetime(values.astype(float), unit="s", utc=True).dt.round("us")
        zone = "".join(attribute("tzone")[:1]) or "UTC"
        return times.dt.tz_convert(zone).dt.tz_localize(None), {}
    # What haven keeps of Stata's and SPSS's value labels and missing codes.
    values = values.mask(values.isin(attribute("na_values")))
    if limits := attribute("na_range"):
        values = values.mask(values.between(*limits))
    names = _attributes(attributes["labels"]).get("names") if "labels" in attributes else None
    return values, dict(zip(attribute("labels"), _vector(names), strict=True)) if names else {}


def frame_of(found: Found, request: Request) -> pd.DataFrame:
    """Apply the value labels and the caller's wishes. Rows are numbered from 1."""
    series, missing = [], request.missing
    for name, values, labels in found:
        if values is None:
            problem = f"The column {name!r} has several parts in each row"
            if name in request.names:
                raise InputError(f"{problem}. Save it as a plain vector.")
            warn(f"{problem}, so it was left out.")
            continue
        values = values.set_axis(pd.RangeIndex(1, len(values) + 1, name="row")).rename(name)
        if labels and values.dtype.kind != "M":
            values = _labelled(values, labels, name in request.numeric, missing)
        if values.dtype.kind in "iuf":
            values = without_codes(values, missing, ".")
        elif missing or (name in request.text and values.dtype.kind == "O"):
            with suppress(TypeError):  # a column of lists has no cell to blank
                column = Column(values, missing)
                values = values.mask(column.absent[column.codes])
        if name in request.numeric and values.dtype.kind not in "biuf":
            values = as_numbers(Column(values, missing), request)
        series.append(values)
    if not series or series[0].empty:
        raise InputError("The table has no rows.")
    return pd.concat(series, axis=1)


def _labelled(codes: pd.Series, labels: dict, numeric: bool, missing: Sequence[str]) -> pd.Series:
    """Labels in place of codes, except where numbers are wanted and the labels give none."""
    shown = {code: labels.get(code, code) for code in sorted(codes.dropna().unique())}
    shown = {
        code: str(label) if code in labels else label
        for code, label in shown.items()
        if tidy_text(label) not in missing
        and (looks_numeric(label) or tidy_text(code) not in missing)
    }
    used = {code: label for code, label in shown.items() if code in labels}
    if numeric:
        truths = [TRUTH.get(name_key(label)) for label in used.values()]
        readable = len(used) == len(shown) and (
            None not in truths or all(map(looks_numeric, used.values()))
        )
        if used and (readable or {0, 1} <= set(truths)):
            return codes.map(shown).astype(object)
        if used and not shown.keys() <= {0, 1}:
            pairs = first_few((f"{tidy_text(code)} = {label}" for code, label in used.items()), 12)
            warn(
                f"{codes.name!r} was read by its codes, which have the labels {pairs}. If one "
                "stands for a missing value, give its code or label as missing='...'."
            )
        return codes.where(codes.isin(list(shown)) | codes.isna())
    if shared := [label for label, count in Counter(used.values()).items() if count > 1]:
        warn(f"Several codes of {codes.name!r} share {first_few(shared)}, so each shows its code.")
        shown |= {c: f"{label} ({tidy_text(c)})" for c, label in used.items() if label in shared}
    return codes.map(shown).astype(pd.CategoricalDtype(list(shown.values()), ordered=True))
