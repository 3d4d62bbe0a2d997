"""Between labelled rows and arrays with a row for each unit and a column for each period."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, check_size, from_polars
from econrep.core.errors import InputError, counted, first_few, listening, warn
from econrep.core.panel_index import PanelIndex, panel_index
from econrep.core.times import STEP_ADVICE, Step

MAX_NUMBERS = 50_000_000
SIMPLIFY = "Simplify the model or supply more data."
Fit = TypeVar("Fit")
# For each fault, a mask of the units that have it.
Faults = dict[str, np.ndarray]


def series_keys(series: Any, step: Step) -> tuple[pd.Series, PanelIndex]:
    """polars has no index, so its series is a frame of three columns: entity, time and value."""
    given, series = series, from_polars(series)
    if series is not given and series.shape[1:] == (3,):
        series = series.set_index(list(series.columns[:2])).iloc[:, 0]
    if not isinstance(series, pd.Series) or series.index.nlevels != 2:
        raise InputError(
            "series must be a pandas Series indexed by (entity, time), such as "
            "data.set_index(['state', 'year'])['price'], or a polars frame of those three columns."
        )
    if series.empty:
        raise InputError("series has no rows.")
    return series, panel_index(series.to_frame(), None, None, step)


def read_series(series: Any, step: Step, terms: int = 1) -> tuple[np.ndarray, PanelIndex]:
    """Return the (N, T) values, NaN where missing, if `terms` such arrays fit the size limit."""
    series, keys = series_keys(series, step)
    check_grid_size(keys, terms)
    name = series_name(series)
    numbers = as_floats(series, name)
    if np.isnan(numbers).all():
        raise InputError(f"{name!r} is missing in every row.")
    values = np.full((len(keys.units), len(keys.periods)), np.nan)
    values[keys.unit, keys.period] = numbers
    return values, keys


def series_name(series: Any) -> str:
    name = series.name if isinstance(series, pd.Series) else from_polars(series).columns[-1]
    return "series" if name is None else str(name)


def check_grid_size(keys: PanelIndex, terms: int) -> None:
    size = len(keys.units) * len(keys.periods) * terms
    check_size(size, MAX_NUMBERS, "numbers to hold (units x periods x terms)")


def labelled(values: np.ndarray, used: np.ndarray, units: pd.Index, periods: pd.Index) -> pd.Series:
    """Return the used cells as residuals, sorted by (entity, time)."""
    rows, columns = used.any(axis=1), used.any(axis=0)
    index = pd.MultiIndex(
        levels=[units[rows], periods[columns]],
        codes=list(np.nonzero(used[rows][:, columns])),
        names=[units.name, periods.name],
        verify_integrity=False,
    )
    return pd.Series(values[used], index=index, name="resid")


def fit_usable_units(
    fit: Callable[[np.ndarray], tuple[Fit, Faults]],
    units: pd.Index,
    minimum: int,
    lost_to_gaps: int = 0,
    advice: str = SIMPLIFY,
) -> tuple[Fit, np.ndarray]:
    """Fit, leave out the units at fault with a warning, and refit until none is.

    `fit` takes a mask of the units to keep. It returns its result and their faults. Refitting
    keeps a unit that was left out from the period means. `lost_to_gaps` counts the rows that a
    `step` might bring back. `advice` ends the refusal if too few units remain.
    """
    kept = np.ones(len(units), dtype=bool)
    reasons = []
    while kept.sum() >= minimum:
        result, faults = fit(kept)
        faulty = np.zeros(kept.sum(), dtype=bool)
        for fault, affected in faults.items():
            if (new := affected & ~faulty).any():
                names = first_few(units[kept][new], 10)
                reasons.append(f"{counted(new.sum(), 'unit')} with {fault} ({names})")
                faulty |= new
        if not faulty.any():
            if reasons:
                warn(f"Left out {'; '.join(reasons)}.")
            return result, kept
        kept[kept] = ~faulty
    cause = f" after leaving out {'; '.join(reasons)}" if reasons else ""
    if lost_to_gaps > 0:
        advice = f"Times that no unit has cost {counted(lost_to_gaps, 'row')}. {STEP_ADVICE}"
    raise InputError(
        f"At least {counted(minimum, 'usable unit')} must remain, and the data have "
        f"{kept.sum()}{cause}. {advice}"
    )


def rows_lost_to_gaps(keys: PanelIndex, rows: int, count: Callable[[PanelIndex], int]) -> int:
    """How many more than `rows` there are with ``step="observed"``, if no step was given."""
    if not keys.has_guessed_gaps:
        return 0
    try:
        with listening(silent=True):
            return int(count(keys.as_observed()) - rows)
    except InputError:  # lag(p, 5) may reach beyond a few five-yearly periods
        return 0
