"""Lags and differences within units, by the value of time and not by the row before."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, check_integer
from econrep.core.errors import InputError, counted
from econrep.core.panel_index import PanelIndex
from econrep.panel.grid import check_grid_size, series_keys


def lag(series: pd.Series, k: int = 1) -> pd.Series:
    """Return each unit's value `k` periods earlier, or NaN where it has no such row.

    Integer times step by 1 and periods by their frequency; the step of dates is inferred. In the
    formulas of `mean_group` and `cce`, ``lag(x, k)`` means the same. Integers that all spell
    quarters, months or days (20014, 200112, 20011231) step as those do.

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time), in any order. The result has the same index.
    k : int
        Periods to look back.

    Examples
    --------
    >>> from econrep import datasets
    >>> income = datasets.us_income().set_index(["state", "year"])["income"]
    >>> bool(lag(income, 2)["Ohio", 1950] == income["Ohio", 1948])
    True
    """
    return formula_functions(series_keys(series))["lag"](series, k)


def diff(series: pd.Series, k: int = 1) -> pd.Series:
    """Return each unit's change over `k` periods: ``series - lag(series, k)``.

    Examples
    --------
    >>> from econrep import datasets
    >>> income = datasets.us_income().set_index(["state", "year"])["income"]
    >>> int(diff(income).isna().sum())  # the first year of each state
    48
    """
    return formula_functions(series_keys(series))["diff"](series, k)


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
            raise InputError(
                f"No unit has two rows {counted(k, 'period')} apart. {spacing_advice(keys)}"
            )
        if values.dtype.kind in "biuf":
            values = values.astype(float)
        return pd.Series(values.array.take(rows, allow_fill=True), values.index, name=values.name)

    def differenced(x: Any, k: int = 1) -> pd.Series:
        values = column(x)
        numbers = as_floats(values, values.name or "the argument of diff()")
        values = pd.Series(numbers, values.index, name=values.name)
        return values - lagged(values, k).to_numpy()

    return {"lag": lagged, "diff": differenced}


def spacing_advice(keys: PanelIndex) -> str:
    """Why times that look consecutive may not be."""
    if keys.periods.dtype.kind == "i":
        return "Integer times step by 1: if the data are five-yearly, say, divide the year by 5."
    return (
        f"The {counted(len(keys.periods), 'time')} in the data span "
        f"{counted(int(keys.clock[-1]), 'step')}. If they are consecutive, number them 1, 2, 3 "
        "and so on, or convert dates with .dt.to_period()."
    )


def earlier_periods(clock: np.ndarray, k: int) -> np.ndarray:
    """Position of the period `k` steps before each period, or -1 if there is none."""
    positions = np.searchsorted(clock, clock - k)
    return np.where(clock[positions] == clock - k, positions, -1)
