"""Checks of arguments and columns, each with a message that names the cause."""

from collections.abc import Collection, Hashable, Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, first_few

_INVENTED_INDEX = "econrep numbered the rows"


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not isinstance(value, Hashable) or value not in choices:
        raise InputError(f"{name} must be one of {first_few(choices, 20)}; got {value!r}.")


def check_integer(name: str, value: Any, minimum: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, above: float = -np.inf, below: float = np.inf) -> float:
    """Require a finite number strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        bounds = {"above": above, "below": below}
        limits = [f" {side} {bound:g}" for side, bound in bounds.items() if np.isfinite(bound)]
        raise InputError(f"{name} must be a finite number{' and'.join(limits)}; got {value!r}.")
    return float(value)


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"There are {count:,} {what}; this method's limit is {limit:,}.")


def is_polars(value: Any) -> bool:
    return type(value).__module__.startswith("polars.")


def from_polars(value: Any) -> Any:
    """Turn a polars frame or series into pandas', and leave anything else as it is."""
    if not is_polars(value):
        return value
    import polars as pl

    value = value.collect() if isinstance(value, pl.LazyFrame) else value
    # A Categorical's levels come in the order first seen in the process. Only an Enum's are meant.
    if isinstance(value, pl.DataFrame):
        value = value.with_columns(pl.col(pl.Categorical).cast(pl.String))
    elif value.dtype == pl.Categorical:
        value = value.cast(pl.String)
    return value.to_pandas()


def as_frame(data: Any) -> pd.DataFrame:
    """Return a plain DataFrame in which named index levels are also columns."""
    was_polars, data = is_polars(data), from_polars(data)
    if not isinstance(data, pd.DataFrame):
        kind = f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}"
        kind = kind.removeprefix("builtins.")
        raise InputError(f"data must be a pandas DataFrame or a polars one; got {kind}.")
    if len(data) == 0:
        raise InputError("data has no rows.")
    frame = pd.DataFrame(data).copy(deep=False)
    for level, name in enumerate(data.index.names):
        if name is not None and name not in frame.columns:
            frame[name] = data.index.get_level_values(level)
    if was_polars or has_invented_index(data):
        frame.attrs = {_INVENTED_INDEX: True}
    return frame


def has_invented_index(frame: pd.DataFrame) -> bool:
    """Whether `as_frame` numbered these rows itself, as a polars frame has no index."""
    return _INVENTED_INDEX in frame.attrs


def require_columns(frame: pd.DataFrame, names: Iterable[Hashable]) -> None:
    for name in names:
        if not isinstance(name, Hashable):
            raise InputError(f"Expected the name of a column; got a {type(name).__name__}.")
        if name not in frame.columns:
            known = [str(column) for column in frame.columns]
            alike = [c for c in known if c.strip().casefold() == str(name).casefold()]
            close = alike or get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {first_few(known, 12)}."
            if str(name) in known:
                hint = "The one that looks like it has a name of another type; rename that one."
            raise InputError(f"The data has no column {name!r}. {hint}")
        if frame[name].ndim > 1:
            raise InputError(f"The data has more than one column named {name!r}; rename one.")


def as_floats(values: pd.Series, name: Hashable) -> np.ndarray:
    """Convert a column to float64. Missing values become NaN; text and infinities are errors."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if values.dtype.kind in "mMc":
        raise InputError(f"{name!r} must hold real numbers; it holds {values.dtype}.")
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    text = np.isnan(numbers) & values.notna().to_numpy()
    if text.any():
        raise InputError(
            f"{name!r} must hold numbers, but row {first_few(values.index[text][:1])} "
            f"holds {values[text].iloc[0]!r}. Correct it or mark it as missing."
        )
    check_finite(np.where(np.isnan(numbers), 0.0, numbers), name, values.index)
    return numbers


def check_finite(values: np.ndarray, name: Hashable, rows: pd.Index) -> None:
    bad = ~np.isfinite(values)
    if bad.any():
        raise InputError(
            f"{name!r} is infinite or undefined in rows {first_few(rows[bad])}. "
            "Correct or remove those rows."
        )


def sorted_codes(labels: pd.Series | pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Number the distinct labels in sorted order, so that row order cannot matter."""
    index = pd.Index(labels.astype(np.float32) if labels.dtype == np.float16 else labels)
    try:
        codes, distinct = index.factorize(sort=True)
    except TypeError:
        if not all(isinstance(label, Hashable) for label in index):
            raise InputError(f"{index.name!r} must hold labels, not lists or the like.") from None
        distinct = pd.Index(sorted(index.dropna().unique(), key=repr), tupleize_cols=False)
        codes = distinct.get_indexer(index)
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = pd.Index(distinct.to_list())
    return codes, distinct if distinct.nlevels > 1 else distinct.rename(index.name)
