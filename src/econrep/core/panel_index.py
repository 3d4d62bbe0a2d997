"""Which unit and which period each row of a panel belongs to."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econrep.core.checks import require_columns, sorted_codes
from econrep.core.errors import InputError, first_few


@dataclass(frozen=True)
class PanelIndex:
    """Integer keys for the rows of a panel, in the data's order.

    Attributes
    ----------
    unit, period : numpy.ndarray
        Each row's position in `units` and in `periods`.
    units, periods : pandas.Index
        The distinct labels, sorted.
    clock : numpy.ndarray
        For each of `periods`, the steps since the first. A jump of more than 1 is a gap.
    """

    unit: np.ndarray
    period: np.ndarray
    units: pd.Index
    periods: pd.Index
    clock: np.ndarray


def panel_index(frame: pd.DataFrame, entity: Hashable | None, time: Hashable | None) -> PanelIndex:
    """Read the keys from two columns of `as_frame(data)`, or else from a two-level index."""
    if entity is None and time is None and frame.index.nlevels == 2:
        keys = [frame.index.get_level_values(level) for level in (0, 1)]
    elif entity is None or time is None:
        raise InputError("Name the entity and time columns, or index the data by (entity, time).")
    else:
        require_columns(frame, [entity, time])
        keys = [pd.Index(frame[entity]), pd.Index(frame[time])]
    for key, role in zip(keys, ("entity", "time"), strict=True):
        if key.hasnans:
            raise InputError(
                f"The {role} key {key.name!r} is missing in rows "
                f"{first_few(frame.index[key.isna()])}. Fill it in or remove those rows."
            )
    unit, units = sorted_codes(keys[0])
    period, periods, clock = time_codes(keys[1])
    repeated = pd.Index(unit.astype(np.int64) * len(periods) + period).duplicated()
    if repeated.any():
        pairs = dict.fromkeys(zip(keys[0][repeated], keys[1][repeated], strict=True))
        raise InputError(
            f"Duplicate (entity, time) keys: {first_few(pairs)}. Keep one row for each."
        )
    return PanelIndex(unit, period, units, periods, clock)


def time_codes(times: pd.Series | pd.Index) -> tuple[np.ndarray, pd.Index, np.ndarray]:
    """Return each row's period, the sorted periods, and their distance in steps from the first.

    Integers step by 1 and periods by their frequency. Dates step by the largest number of months,
    weekdays or seconds that fits them all. Integers that all spell dates, such as 20014, 200112 or
    20011231, step as those dates do.
    """
    index = pd.Index(times)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(index.to_list(), name=index.name)
    index = _as_time(index)
    codes, periods = sorted_codes(index)
    if isinstance(periods, pd.DatetimeIndex):
        return codes, periods, _date_clock(periods)
    if isinstance(periods, pd.PeriodIndex):
        return codes, periods, (periods.asi8 - periods.asi8[0]) // periods.freq.n
    if isinstance(periods, pd.TimedeltaIndex):
        return codes, periods, _steps(periods.asi8)
    return codes, periods, _integer_clock(periods.to_numpy(dtype=np.int64))


def _as_time(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if index.dtype.kind == "m":
        return pd.TimedeltaIndex(index)
    if index.dtype.kind == "M" or index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index)
    numbers = pd.to_numeric(index.to_series(), errors="coerce").to_numpy(float, na_value=np.nan)
    whole = np.isfinite(numbers) & (numbers == np.round(numbers))
    if whole.all():
        return pd.Index(numbers.astype(np.int64), name=index.name)
    if index.inferred_type == "string":
        if index.str.fullmatch(r"\d{4}[- ]?[Qq][1-4]").all():
            return pd.PeriodIndex(index.str.replace(" ", "").str.upper(), freq="Q")
        if index.str.fullmatch(r"\d{4}[Mm](?:0?[1-9]|1[0-2])").all():
            return pd.to_datetime(index.str.upper(), format="%YM%m").to_period("M")
        if index.str.match(r"\d{4}-\d\d(-\d\d|$)").all():
            dates = pd.to_datetime(index, format="ISO8601", errors="coerce")
            if not dates.hasnans:
                return dates
    raise InputError(
        f"The time key {index.name!r} must hold whole numbers, dates or periods; it holds "
        f"{first_few(index[~whole].unique(), 3)}. Convert it, for example with pandas.to_datetime."
    )


def _integer_clock(numbers: np.ndarray) -> np.ndarray:
    """From 200112 to 200201 is one month and not 89 periods."""
    for base, per_year in ((10, 4), (100, 12)):
        year, part = np.divmod(numbers, base)
        spelled = 1000 <= year[0] < year[-1] < 3000 and part.min() >= 1
        if spelled and per_year * 3 / 4 < part.max() <= per_year:
            return _steps(year * per_year + part)
    if numbers[0] > 1000_0000 and numbers[-1] < 3000_0000:
        dates = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
        if not dates.hasnans:
            return _date_clock(dates)
    return numbers - numbers[0]


def _date_clock(dates: pd.DatetimeIndex) -> np.ndarray:
    local = dates.tz_localize(None)
    months = (12 * local.year + local.month).to_numpy(dtype=np.int64)
    days = local.to_numpy().astype("datetime64[D]")
    nearest = (days + 15).astype("datetime64[M]")
    # Trading calendars move month ends by a few days, but four-weekly dates drift further.
    day_spread = min(np.ptp(local.day), np.ptp(local.days_in_month - local.day))
    if len(set(months)) == len(dates) and day_spread <= 4:
        ticks = months
    elif len(set(nearest)) == len(dates) and (np.abs(nearest - days).astype(int) <= 1).all():
        ticks = nearest.astype(np.int64)  # month starts seen from another time zone
    elif len(set(days)) < len(dates):
        ticks = dates.asi8
    elif np.is_busday(days).all() and np.diff(days).min().astype(int) == 1 and len(dates) > 10:
        ticks = np.busday_count(days[0], days)
    else:
        ticks = days.astype(np.int64)
    return _steps(ticks)


def _steps(ticks: np.ndarray) -> np.ndarray:
    ticks = ticks - ticks[0]
    return ticks // max(np.gcd.reduce(ticks), 1)
