"""Lags and differences within units, by the value of time and not by the row before."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, check_integer
from econrep.core.errors import InputError, counted, listening
from econrep.core.panel_index import PanelIndex
from econrep.core.times import STEP_ADVICE, Step, mention_absent_times
from econrep.panel.grid import check_grid_size, series_keys


def lag(series: pd.Series, k: int = 1, *, step: Step = None) -> pd.Series:
    """Return each unit's value `k` periods earlier, or NaN where it has no such row.

    In the formulas of `mean_group` and `cce`, ``lag(x, k)`` means the same.

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time), in any order. The result has the same index. Here and wherever
        a series is taken, a polars frame of three columns (entity, time, value) will do.
    k : int
        Periods to look back.
    step : number or "observed", optional
        The length of a period: 5 for five-yearly data, or "observed" if each time in the data
        follows the one before, as trading days and labels such as "1960-64" do. Without it,
        integers step by 1 unless they all spell quarters, months or days (20014, 200112,
        20011231), and the step of dates is inferred. A warning then counts any rows that are lost
        to times that no unit has.

    Examples
    --------
    >>> from econrep import datasets
    >>> income = datasets.us_income().set_index(["state", "year"])["income"]
    >>> bool(lag(income, 2)["Ohio", 1950] == income["Ohio", 1948])
    True
    """
    return _apply("lag", series, k, step)


def diff(series: pd.Series, k: int = 1, *, step: Step = None) -> pd.Series:
    """Return each unit's change over `k` periods: ``series - lag(series, k)``.

    Examples
    --------
    >>> from econrep import datasets
    >>> income = datasets.us_income().set_index(["state", "year"])["income"]
    >>> int(diff(income).isna().sum())  # the first year of each state
    48
    """
    return _apply("diff", series, k, step)


def _apply(operator: str, series: pd.Series, k: int, step: Step) -> pd.Series:
    series, keys = series_keys(series, step)
    result = formula_functions(keys)[operator](series, k)
    lost = rows_lost_to_gaps(
        keys, result.count(), lambda other: formula_functions(other)[operator](series, k).count()
    )
    mention_absent_times(keys.periods, keys.clock, lost)
    return result


def rows_lost_to_gaps(keys: PanelIndex, rows: int, count: Callable[[PanelIndex], int]) -> int:
    """How many more than `rows` there are with ``step="observed"``, if no step was given."""
    if not keys.has_guessed_gaps:
        return 0
    try:
        with listening(silent=True):
            return int(count(keys.as_observed()) - rows)
    except InputError:  # lag(p, 5) may reach beyond a few five-yearly periods
        return 0


def formula_functions(keys: PanelIndex) -> dict[str, Callable[..., pd.Series]]:
    """Return ``lag`` and ``diff`` for columns whose rows are those of `keys`."""
    check_grid_size(keys, 1)
    # The spare last column answers for the periods that are not in the data.
    row_at = np.full((len(keys.units), len(keys.periods) + 1), -1)
    row_at[keys.unit, keys.period] = np.arange(len(keys.unit))

    def column(x: Any) -> pd.Series:
        if np.shape(x) != keys.unit.shape:
            raise InputError("lag() and diff() take one column, as in lag(x) or diff(log(x)).")
        return x if isinstance(x, pd.Series) else pd.Series(np.asarray(x))

    def lagged(x: Any, k: int = 1) -> pd.Series:
        values = column(x)
        k = check_integer("k in lag(x, k) and diff(x, k)", k)
        rows = row_at[keys.unit, earlier_periods(keys.clock, k)[keys.period]]
        if (rows < 0).all():
            has_gaps = keys.clock[-1] >= len(keys.clock)
            advice = STEP_ADVICE if has_gaps else "Use a shorter lag."
            raise InputError(f"No unit has two rows {counted(k, 'period')} apart. {advice}")
        if values.dtype.kind in "biuf":
            values = values.astype(float)
        return pd.Series(values.array.take(rows, allow_fill=True), values.index, name=values.name)

    def differenced(x: Any, k: int = 1) -> pd.Series:
        values = column(x)
        numbers = as_floats(values, values.name or "the argument of diff()")
        values = pd.Series(numbers, values.index, name=values.name)
        return values - lagged(values, k).to_numpy()

    return {"lag": lagged, "diff": differenced}


def has_operator(text: str) -> bool:
    return bool(re.search(r"\b(lag|diff)\s*\(", text))


def periods_spanned(term: str, operator: str) -> int:
    """How far back the nested calls of `operator` in a term reach; 0 if there is none."""

    def reach(node: ast.AST) -> int:
        inner = max(map(reach, ast.iter_child_nodes(node)), default=0)
        if not (isinstance(node, ast.Call) and getattr(node.func, "id", "") == operator):
            return inner
        k = [*node.args[1:], *(keyword.value for keyword in node.keywords), ast.Constant(1)][0]
        if not isinstance(k, ast.Constant):
            raise InputError(f"Refit with the number of periods in {term!r} written as a number.")
        return inner + ast.literal_eval(k)

    if not has_operator(term):
        return 0
    return reach(ast.parse(re.sub(r"`[^`]*`", "x", term).replace(":", "*")))


def earlier_periods(clock: np.ndarray, k: int) -> np.ndarray:
    """Position of the period `k` steps before each period, or -1 if there is none."""
    positions = np.searchsorted(clock, clock - k)
    return np.where(clock[positions] == clock - k, positions, -1)
