"""Evaluating a parsed formula on a table that is indexed by position."""

import builtins
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats
from econrep.core.errors import InputError, first_few
from econrep.core.formula import (
    CALL,
    as_written,
    factors,
    innermost_call,
    parse,
    variables,
    with_aliases,
)

Functions = Mapping[str, Callable[..., Any]]


def evaluate(
    formula: Any, table: pd.DataFrame, labels: pd.Index, drop: np.ndarray | None = None
) -> Any:
    """Build the matrices. Rows in `drop` may be incomplete, and are left out at the end."""
    from formulaic.materializers import PandasMaterializer

    # Formula.get_model_matrix ignores drop_rows when the formula has two sides.
    builder = PandasMaterializer(with_aliases(table), _context(labels, drop is not None))
    rows = set() if drop is None else set(np.flatnonzero(drop).tolist())
    with _failures_named():
        return builder.get_model_matrix(formula, drop_rows=rows)


def calls_as_columns(
    formula: str, table: pd.DataFrame, functions: Functions, labels: pd.Index
) -> tuple[str, pd.DataFrame, Callable[[Any], str]]:
    """Compute each call of `functions` as a column, as a user would by hand.

    Missing values then count like any others, where ``diff(x) > 0`` would turn them into False.
    Returns the formula with stand-ins for the calls, the wider table, and a function that puts
    the calls back into a term's name.
    """
    from formulaic.utils.stateful_transforms import stateful_eval

    table = table.copy()
    stand_ins: dict[str, str] = {}

    def restore(text: Any) -> str:
        text = str(text)
        for call, stand_in in reversed(stand_ins.items()):
            text = text.replace(stand_in, call)
        return as_written(text)

    while span := innermost_call(formula, functions):
        parsed = parse(f"0 ~ {formula[span]}", table.columns)
        call = factors(parsed.rhs)[-1].expr
        known = table[variables(parsed, table, functions)].notna().all(axis=1)
        masked = {name: _given_only(known, function) for name, function in functions.items()}
        context = _context(labels, skip_missing=True, functions=masked)
        name = stand_ins.setdefault(call, f"_call{len(stand_ins)}_")
        with messages_restored(restore), _failures_named():
            values = stateful_eval(call, _layers(table, context), None, None, None)
        table[name] = pd.Series(values, table.index)
        formula = formula[: span.start] + name + formula[span.stop :]
    return formula, table, restore


@contextmanager
def messages_restored(restore: Callable[[Any], str]) -> Iterator[None]:
    """Keep the stand-ins of `calls_as_columns` out of an error's message."""
    try:
        yield
    except InputError as error:
        raise InputError(restore(error)) from None


def _layers(table: pd.DataFrame, context: Mapping[str, Any]) -> Any:
    from formulaic.utils.layered_mapping import LayeredMapping

    return LayeredMapping(LayeredMapping(dict(with_aliases(table).items()), name="data"), context)


def _context(labels: pd.Index, skip_missing: bool, functions: Functions | None = None) -> Any:
    from formulaic.transforms import TRANSFORMS

    tools = TRANSFORMS | {n: _within_domain(n, labels) for n in ("log", "log2", "log10", "sqrt")}
    if skip_missing:
        tools |= {n: _skipping_missing(tools[n]) for n in ("center", "scale", "standardize")}
    tools |= functions or {}
    return tools | {CALL + name: tool for name, tool in (vars(builtins) | tools).items()}


@contextmanager
def _failures_named() -> Iterator[None]:
    try:
        # Otherwise np.log(-1) would pass as a missing value.
        with np.errstate(invalid="raise", divide="ignore", over="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a term is arbitrary code
        if isinstance(error.__cause__, InputError):
            raise InputError(as_written(error.__cause__)) from None
        raise InputError(f"Cannot evaluate the formula: {as_written(error)}") from None


def _given_only(known: pd.Series, function: Callable[..., Any]) -> Callable[..., Any]:
    """Pass `function` a missing value wherever its argument was computed from one."""

    def masked(x: Any, *options: Any, **keywords: Any) -> Any:
        metadata = getattr(x, "__formulaic_metadata__", None)
        if metadata is not None and metadata.kind.value == "categorical":
            raise InputError("Put C() on the outside, as in C(lag(x)).")
        if np.shape(x) == known.shape:
            x = x if isinstance(x, pd.Series) else pd.Series(np.asarray(x))
            x = (x.astype(float) if x.dtype.kind == "b" else x).where(known)
        return function(x, *options, **keywords)

    return masked


def _skipping_missing(transform: Callable[..., Any]) -> Callable[..., Any]:
    def function(x: Any, *options: Any, **keywords: Any) -> pd.Series:
        values = pd.Series(np.asarray(x, dtype=float))
        known = values.dropna()
        result = np.asarray(transform(known, *options, **keywords))
        return pd.Series(result, known.index).reindex(values.index)

    return function


def _within_domain(name: str, labels: pd.Index) -> Callable[[Any], Any]:
    def function(values: Any) -> Any:
        if not isinstance(values, pd.Series):
            return getattr(np, name)(values)
        rows = labels[values.index]
        numbers = as_floats(values.set_axis(rows), values.name)
        outside = numbers < 0 if name == "sqrt" else numbers <= 0
        if outside.any():
            raise InputError(
                f"{name}({values.name or '...'}) is infinite or undefined in rows "
                f"{first_few(rows[outside])}, where the value is not positive. "
                "Remove those rows or use another transformation."
            )
        return pd.Series(getattr(np, name)(numbers), index=values.index, name=values.name)

    return function
