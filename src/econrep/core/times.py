"""Reading time: which period a row is in, and how many steps lie between two periods."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from econrep.core.checks import check_number, sorted_codes
from econrep.core.errors import InputError, counted, first_few, warn

Step = float | Literal["observed"] | None
STEP_ADVICE = (
    'If each time in the data follows the one before, pass step="observed"; if a period is '
    "five years, say, pass step=5."
)


def time_codes(
    times: pd.Series | pd.Index, step: Step = None
) -> tuple[np.ndarray, pd.Index, np.ndarray]:
    """Return each row's period, the sorted periods, and their distance in steps from the first.

    Without `step`, integers step by 1 and periods by their frequency. Dates step by the largest
    number of years, months, weekdays, days, hours, minutes or seconds that fits them all, and a
    numeric `step` counts in that unit.
    Integers that all spell dates, such as 20014, 200112 or 20011231,
    step as those dates do. With "observed", each time follows the one before.
    """
    if step is not None and step != "observed":
        check_number('step, unless it is "observed",', step, above=0)
    given = pd.Index(times)
    labels = pd.Index(given.to_list(), name=given.name) if given.dtype == "category" else given
    index = _as_time(labels)
    if step == "observed":
        codes, periods = _in_order(given) if index is None else sorted_codes(index)
        return codes, periods, np.arange(len(periods))
    if index is None or (step is None and index.dtype.kind == "f"):
        raise InputError(
            f"The time key {given.name!r} must hold whole numbers, dates or periods; it holds "
            f"{first_few(labels.unique(), 3)}. Convert dates with pandas.to_datetime. If each "
            'time in the data follows the one before, pass step="observed".'
        )
    codes, periods = sorted_codes(index)
    ticks, usual = _ticks(periods)
    if step is None:
        return codes, periods, (ticks - ticks[0]) // usual
    clock = (ticks - ticks[0]) / step
    if (astray := np.abs(clock - np.round(clock)) > 1e-3).any():
        raise InputError(
            f"With step={step!r}, {first_few(periods[astray], 3)} would fall between the periods "
            f'that start at {first_few(periods[:1])}. Correct the step, or pass step="observed".'
        )
    return codes, periods, np.round(clock).astype(np.int64)


def mention_absent_times(periods: pd.Index, clock: np.ndarray, lost: int) -> None:
    """Warn of the rows that a call without `step` loses, and would keep with "observed"."""
    if lost > 0:
        steps = np.diff(clock)
        warn(
            f"Times that no unit has cost {counted(lost, 'row')}: {periods.name or 'time'!r} "
            f"skips some after {first_few(periods[:-1][steps > 1], 3)}, and a lag does not reach "
            f"across a gap. {STEP_ADVICE} If the gaps are real, pass step={_ticks(periods)[1]}."
        )


def _in_order(index: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Labels such as "1960-1964" or "wave 10", where their order is beyond doubt."""
    if isinstance(index, pd.CategoricalIndex) and index.ordered:
        return sorted_codes(index)
    labels = index.unique().to_list()
    numbers = {label: re.findall(r"\d+", str(label)) for label in labels}
    order = {label: tuple(map(int, found)) for label, found in numbers.items()}
    alike = len({re.sub(r"\d+", "0", str(label)) for label in labels}) == 1
    year_first = all(len(n) == 1 or (n and len(n[0]) == 4) for n in numbers.values())
    if not (alike and year_first and len(set(order.values())) == len(labels)):
        raise InputError(
            f"Cannot tell the order of the times {first_few(labels, 3)} in {index.name!r}. Convert "
            "dates with pandas.to_datetime, or use pandas.Categorical(..., ordered=True)."
        )
    periods = pd.Index(sorted(labels, key=order.__getitem__), name=index.name)
    return periods.get_indexer(index.astype(object)), periods


def _as_time(index: pd.Index) -> pd.Index | None:
    """Numbers, dates, periods or durations; None for anything else."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if index.dtype.kind == "i" and not index.hasnans:  # a float would round a nanosecond stamp
        return pd.Index(index.to_numpy(np.int64), name=index.name)
    if index.dtype.kind == "m":
        return pd.TimedeltaIndex(index)
    if index.dtype.kind == "M" or index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index)
    numbers = pd.to_numeric(index.to_series(), errors="coerce").to_numpy(float, na_value=np.nan)
    if np.isfinite(numbers).all():
        whole = (numbers == np.round(numbers)).all()
        return pd.Index(numbers.astype(np.int64) if whole else numbers, name=index.name)
    if index.inferred_type == "string":
        if index.str.fullmatch(r"\d{4}[- ]?[Qq][1-4]").all():
            return pd.PeriodIndex(index.str.replace(" ", "").str.upper(), freq="Q")
        if index.str.fullmatch(r"\d{4}[Mm](?:0?[1-9]|1[0-2])").all():
            return pd.to_datetime(index.str.upper(), format="%YM%m").to_period("M")
        if index.str.match(r"\d{4}-\d\d(-\d\d|$)").all():
            dates = pd.to_datetime(index, format="ISO8601", errors="coerce")
            if not dates.hasnans:
                return dates
    return None


def _ticks(periods: pd.Index) -> tuple[np.ndarray, int]:
    """Sorted times as counts of some unit, and the count that makes a step unless one is given."""
    if isinstance(periods, pd.PeriodIndex):
        return periods.asi8, periods.freq.n
    if isinstance(periods, pd.TimedeltaIndex):
        return _with_common_step(_in_whole_units(periods))
    if isinstance(periods, pd.DatetimeIndex):
        return _with_common_step(_date_ticks(periods))
    numbers = periods.to_numpy()
    if numbers.dtype.kind == "f":
        return numbers, 1
    # From 200112 to 200201 is one month and not 89 periods.
    for base, per_year in ((10, 4), (100, 12)):
        year, part = np.divmod(numbers, base)
        spelled = 1000 <= year[0] < year[-1] < 3000 and part.min() >= 1
        if spelled and per_year * 3 / 4 < part.max() <= per_year:
            return _with_common_step(year * per_year + part)
    if numbers[0] > 1000_0000 and numbers[-1] < 3000_0000:
        dates = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
        if not dates.hasnans:
            return _ticks(dates)
    return numbers, 1


def _date_ticks(dates: pd.DatetimeIndex) -> np.ndarray:
    local = dates.tz_localize(None)
    months = (12 * local.year + local.month).to_numpy(dtype=np.int64)
    days = local.to_numpy().astype("datetime64[D]")
    nearest = (days + np.timedelta64(15, "D")).astype("datetime64[M]")
    # Trading calendars move month ends by a few days, but four-weekly dates drift further.
    day_spread = min(np.ptp(local.day), np.ptp(local.days_in_month - local.day))
    if len(set(months)) == len(dates) and day_spread <= 4:
        return _years_if_whole(months)
    if len(set(nearest)) == len(dates) and (np.abs(nearest - days).astype(int) <= 1).all():
        return _years_if_whole(nearest.astype(np.int64))  # month starts, from another time zone
    if len(set(days)) < len(dates):
        return _in_whole_units(dates - dates[0])
    if np.is_busday(days).all() and np.diff(days).min().astype(int) == 1 and len(dates) > 10:
        return np.busday_count(days[0], days)
    return days.astype(np.int64)


def _years_if_whole(months: np.ndarray) -> np.ndarray:
    return months if (np.diff(months) % 12).any() else months // 12


def _in_whole_units(spans: pd.TimedeltaIndex) -> np.ndarray:
    """Counts of the longest of days, hours, minutes and seconds that fits."""
    spans = spans - spans[0]
    for unit in map(pd.Timedelta, ("1D", "1h", "1min", "1s")):
        if (spans % unit == pd.Timedelta(0)).all():
            return (spans // unit).to_numpy()
    return spans.asi8


def _with_common_step(ticks: np.ndarray) -> tuple[np.ndarray, int]:
    return ticks, max(int(np.gcd.reduce(ticks - ticks[0])), 1)
