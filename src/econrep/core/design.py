"""From a formula and a table to checked arrays."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, as_frame, check_finite, require_columns
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.formula import Formula, Functions, Side, Table, complete_rows
from econrep.core.linalg import residualise

INTERCEPT = "Intercept"
_COLLINEAR = 1e-10
# A text column with this many distinct numbers in it is a damaged numeric one, not categories.
_MANY_NUMBERS = 10
_SUMMARY = re.compile(r"\.(?:nan)?(?:mean|median|std|var|min|max|sum|quantile|rank)\(")


@dataclass(frozen=True)
class Design:
    """The complete rows of a regression, in the data's order.

    Attributes
    ----------
    y, x : numpy.ndarray
        Outcome (n,) and regressors (n, k).
    outcome, terms : str, list of str
        Their names.
    rows : numpy.ndarray
        Position in the data of each row that was kept.
    n_dropped : int
        Rows left out for a missing value.
    left, right : Side
        Build the same outcome and regressors from new data; see `new_columns`.
    """

    y: np.ndarray
    x: np.ndarray
    outcome: str
    terms: list[str]
    rows: np.ndarray
    n_dropped: int
    left: Side
    right: Side

    @property
    def has_intercept(self) -> bool:
        return INTERCEPT in self.terms


def build_design(
    formula: str,
    data: pd.DataFrame,
    *,
    also_needed: Sequence[Hashable] = (),
    functions: Functions | None = None,
) -> Design:
    """Evaluate a formula, dropping rows that lack one of its variables or of `also_needed`.

    `functions` adds names such as ``lag``. They are given whole columns, indexed 0..n-1 in the
    data's order and with incomplete rows still in, and the rows where they return NaN are dropped.
    """
    frame = as_frame(data)
    parsed = Formula(formula, frame, functions)
    needed = [*parsed.variables, *also_needed]
    require_columns(frame, needed)
    table = _plain_columns(frame, parsed.variables, parsed.factors)
    if functions:
        table = parsed.with_calls(table)
    complete = complete_rows([*table.values(), *(frame[n] for n in also_needed)], len(frame))
    if not complete.any():
        empty = [name for name in needed if frame[name].isna().all()]
        cause = f"{first_few(empty)} is always missing" if empty else "each lacks some term"
        raise InputError(f"No row is complete for {formula!r}: {cause}.")
    table = {name: _without_unused_levels(column, complete) for name, column in table.items()}
    rows, [(y, left), (x, right)] = parsed.evaluate(table, complete)
    if y.shape[1] != 1 or left.categories:
        raise InputError(
            f"The left side of {formula!r} must be one numeric variable. "
            "Code a yes/no outcome as 0 and 1, and write arithmetic inside I()."
        )
    undefined = complete.copy()
    undefined[rows] = False
    if undefined.any():
        _mention_undefined(formula, frame.index[undefined], rows)
    labels = frame.index[rows]
    y, x = _finite(y, left, labels), _finite(x, right, labels)
    _check_terms(x, right)
    return Design(y[:, 0], x, left.terms[0], right.terms, rows, len(frame) - len(rows), left, right)


def new_columns(side: Side, data: pd.DataFrame) -> np.ndarray:
    """Build a fitted side's columns for new rows, all of which must be complete."""
    frame = as_frame(data)
    require_columns(frame, side.variables)
    table = _plain_columns(frame, side.variables, side.factors)
    for name in side.variables:
        if table[name].hasnans:
            rows = frame.index[table[name].isna().to_numpy()]
            raise InputError(f"{name!r} is missing in rows {first_few(rows)} of the new data.")
        if name in side.factors and name not in side.categories and table[name].dtype == "category":
            raise InputError(f"{name!r} held numbers in the fit, but not in the new data.")
    for factor, levels in side.categories.items():
        name = factor.removeprefix("C(").removesuffix(")").strip("`")
        if name in table and (unseen := [v for v in table[name].unique() if v not in levels]):
            raise InputError(f"{name!r} has levels the fit never saw: {first_few(unseen)}.")
    return _finite(side.evaluate(table, frame.index), side, frame.index)


def known_columns(side: Side, frame: pd.DataFrame) -> np.ndarray:
    """Like `new_columns`, but NaN in the cells that depend on a missing variable."""
    require_columns(frame, side.variables)
    columns = {name: frame[name] for name in side.variables}
    known = np.flatnonzero(complete_rows(columns.values(), len(frame)))
    stand_ins = frame.copy(deep=False)
    for name, column in columns.items():
        if column.hasnans and len(known):
            stand_ins[name] = column.array[np.where(column.isna(), known[0], np.arange(len(frame)))]
    x = new_columns(side, stand_ins).copy()
    for position, names in enumerate(side.sources):
        x[~complete_rows([columns[name] for name in names], len(frame)), position] = np.nan
    return x


def check_reusable(side: Side) -> None:
    """Refuse new data for a term that would be worked out from their statistics, not the fit's."""
    if factor := next(filter(_SUMMARY.search, side.factors), None):
        raise InputError(
            f"The term {factor!r} would mean something else on new data. "
            "Refit with center() or scale(), which remember, or compute it beforehand."
        )


def check_regressors(x: np.ndarray, terms: Sequence[str], spare_rows: int = 1) -> None:
    """Refuse too few rows, and name a regressor that is constant or collinear."""
    n, k = x.shape
    if n < k + spare_rows:
        raise InputError(
            f"Too few rows: {counted(k, 'coefficient')} need at least {k + spare_rows} "
            f"complete rows, and there are {n}."
        )
    columns = x / np.maximum(np.abs(x).max(axis=0), np.finfo(float).tiny)
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1.0)
    r = np.asarray(np.linalg.qr(columns, mode="r"))
    if (collinear := np.abs(np.diag(r)) < _COLLINEAR).any():
        j = int(collinear.argmax())
        if np.ptp(x[:, j]) == 0:
            raise InputError(f"The regressor {terms[j]!r} is constant; remove it.")
        partners = np.abs(np.linalg.solve(r[:j, :j], r[:j, j])) > 1e-6
        others = first_few(term for term, used in zip(terms, partners, strict=False) if used)
        raise InputError(f"The regressor {terms[j]!r} is collinear with {others}; remove one.")


def check_outcome(design: Design) -> None:
    """Refuse an outcome that leaves no residual variation."""
    if np.ptp(design.y) == 0:
        raise InputError(f"The outcome {design.outcome!r} is constant.")
    basis = np.linalg.qr(design.x)[0]
    y = design.y / np.abs(design.y).max()
    if np.linalg.norm(residualise(basis, y)) < 1e-13 * np.linalg.norm(y):
        raise InputError(f"The regressors fit {design.outcome!r} exactly; no residual is left.")


def _mention_undefined(formula: str, undefined: pd.Index, rows: np.ndarray) -> None:
    problem = (
        f"A term of {formula!r} is undefined, as 0/0 is, in rows {first_few(undefined)}, "
        "where no value is missing."
    )
    if not len(rows):
        raise InputError(f"{problem} No row is left.")
    warn(f"{problem} Those rows were dropped.")


def _check_terms(x: np.ndarray, side: Side) -> None:
    """Refuse regressors that would otherwise vanish without a word."""
    if INTERCEPT not in side.terms:
        return
    if (x[:, side.terms.index(INTERCEPT)] != 1).any():
        raise InputError(f"{INTERCEPT!r} is the name of the constant; rename that column.")
    for factor, levels in side.categories.items():
        if len(levels) == 1:
            raise InputError(
                f"The regressor {factor!r} is constant: it is "
                f"{first_few(levels)} in every complete row. Remove it."
            )


def _plain_columns(frame: pd.DataFrame, names: Sequence[str], factors: Sequence[str]) -> Table:
    """Copy the variables as floats or categories, indexed by position."""
    lagged = (re.fullmatch(r"(?:lag\()+`?(.+?)`?(?:,.*|\)+)", text) for text in factors)
    bare = set(factors) | {match[1] for match in lagged if match}
    table = {}
    for name in names:
        uses = [text for text in factors if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
        values = _plain_column(frame[name], name, name in bare, uses)
        table[name] = pd.Series(values, name=name, copy=True)
    return table


def _plain_column(values: pd.Series, name: str, used_bare: bool, uses: Sequence[str]) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind in ("integer", "boolean") and values.notna().all():
        only_categories = all(text.startswith("C(") for text in uses)
        if kind == "integer" and only_categories:
            return values.to_numpy(dtype=np.int64)  # C(year)[T.1990], not [T.1990.0]
        if kind == "boolean" and (only_categories or all(re.search("[&|~]", t) for t in uses)):
            return values.to_numpy(dtype=bool)
    # Anywhere else integers become floats: their powers would overflow silently.
    if kind in ("integer", "boolean", "floating", "mixed-integer-float", "decimal", "empty"):
        return as_floats(values, name)
    if kind in ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta"):
        if used_bare:
            raise InputError(f"{name!r} holds dates. Convert it to a number, or write C({name}).")
        return values.array
    distinct = values.dropna().astype(str).drop_duplicates()
    numeric = pd.to_numeric(distinct.str.replace(",", ""), errors="coerce").notna()
    if used_bare and numeric.sum() >= _MANY_NUMBERS and numeric.mean() > 0.5:
        as_floats(values, name)
        raise InputError(
            f"{name!r} holds numbers stored as text. Convert it with pandas.to_numeric, "
            f"or write C({name}) if they are categories."
        )
    return pd.Categorical(values.astype(object).map(str, na_action="ignore"))


def _without_unused_levels(column: pd.Series, complete: np.ndarray) -> pd.Series:
    """A level seen only in dropped rows would become a column of zeros."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    return column.cat.set_categories(column.array[complete].remove_unused_categories().categories)


def _finite(matrix: np.ndarray, side: Side, rows: pd.Index) -> np.ndarray:
    for name, column in zip(side.terms, matrix.T, strict=True):
        check_finite(column, name, rows)
    return np.ascontiguousarray(matrix)
