"""Lags and differences within units, by the value of time and not by the row before."""

import pandas as pd

from econrep.core.times import Step, mention_absent_times
from econrep.panel.inputs.grid import rows_lost_to_gaps, series_keys
from econrep.panel.inputs.terms import formula_functions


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
