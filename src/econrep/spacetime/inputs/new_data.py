"""Reading new rows of a fitted panel, to forecast from."""

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, as_frame, require_columns
from econrep.core.design import check_reusable, known_columns, new_columns
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.panel_index import PanelIndex, panel_index
from econrep.core.times import mention_absent_times, time_codes
from econrep.spacetime.inputs.absences import cells, fill_evident, with_all_lags
from econrep.spacetime.inputs.panel import Layout, by_period
from econrep.spacetime.numerics.sample import Readings


def read_observed(
    layout: Layout, data: pd.DataFrame, lags: int, with_gaps: bool
) -> tuple[Readings, pd.Index, np.ndarray]:
    """A new panel of the fitted sites, the periods that can be predicted from it, and its clock."""
    frame, index = _same_sites(layout, data)
    outcome = known_columns(layout.outcome, frame)[:, 0] if lags else np.ones(len(frame))
    y, clock = by_period(index, outcome), _steps_after_sample(layout, index)
    # A period needs its regressors and the outcomes before it, but not its own outcome.
    every = np.ones(len(clock), bool)
    following = with_all_lags(every, clock, lags, every)
    times = with_all_lags(~np.isnan(y).any(axis=1), clock, lags, every)
    times = np.arange(lags, len(clock)) if with_gaps else times
    rows = np.full((len(frame), len(layout.terms)), np.nan)
    if (used := np.isin(index.period, times)).any():
        rows[used] = known_columns(layout.spec, frame[used])
    x = by_period(index, rows)
    if with_gaps:
        x = fill_evident(x)
    else:
        times = times[~np.isnan(x[times]).any(axis=(1, 2))]
    if not len(times) or np.isnan(x).all(axis=(0, 1)).any():
        raise InputError(
            f"No period of the data has every site's regressors and {counted(lags, 'lag')} of "
            "every site's outcome. Include the periods before those to be predicted, or pass "
            "missing='em' if some readings are missing."
        )
    if not with_gaps and len(times) < len(following):
        warn(
            f"{len(following) - len(times):,} of {len(following):,} periods have no prediction, as "
            "some site lacks a regressor or an earlier outcome. Pass missing='em' to predict all."
        )
    if not with_gaps and layout.step is None:
        skipped = len(clock) - lags - len(following)
        mention_absent_times(index.periods, clock, skipped * len(index.units))
    order = index.units.get_indexer(layout.sites)
    return Readings.of(y[:, order], x[:, order], lags, times), index.periods[times], clock


def read_future(layout: Layout, data: pd.DataFrame, follows: bool) -> tuple[np.ndarray, pd.Index]:
    """Regressors by period and site. If `follows`, they must start where the sample ended."""
    frame, index = _same_sites(layout, data)
    x = by_period(index, new_columns(layout.spec, frame))
    present = by_period(index, np.ones(len(frame)))
    if np.isnan(present).any():
        raise InputError(f"The future data lack the rows {cells(index, np.isnan(present))}.")
    clock = _steps_after_sample(layout, index)
    if (np.diff(clock) != 1).any() or (follows and clock[0] != 1):
        after = f", starting straight after {first_few(layout.periods[-1:])}" if follows else ""
        raise InputError(
            f"The future data must hold consecutive periods{after}; "
            f"it holds {first_few(index.periods)}."
        )
    return x[:, index.units.get_indexer(layout.sites)], index.periods


def constant_regressors(layout: Layout) -> np.ndarray:
    """Each site's regressors, (n, k), where they are known without any future data."""
    if layout.spec is None:
        return np.ones((len(layout.sites), len(layout.terms)))
    site = layout.entity or layout.sites.name
    if needed := set(layout.spec.variables) - {site}:
        raise InputError(
            f"A forecast needs future values of {first_few(sorted(needed))}. "
            "Pass them as data=, with a row for each site and period."
        )
    return new_columns(layout.spec, pd.DataFrame({site: layout.sites}))


def read_history(layout: Layout, history: pd.DataFrame, lags: int) -> np.ndarray:
    """The outcomes of up to `lags` last periods, by period and site."""
    frame = _in_time_order(as_frame(history), layout, lags).tail(lags)
    require_columns(frame, layout.sites)
    return np.column_stack([as_floats(frame[site], site) for site in layout.sites])


def _in_time_order(history: pd.DataFrame, layout: Layout, lags: int) -> pd.DataFrame:
    """Sort rows that are labelled by time. Any others are taken as they come."""
    index, time = history.index, getattr(layout.periods, "name", None)
    if layout.sites.name in history and not layout.sites.isin(history.columns).any():
        raise InputError("history needs a column for each site; reshape it with DataFrame.pivot.")
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    if not dated and (time is None or index.name != time):
        return history
    if index.hasnans or index.has_duplicates:
        raise InputError("history must have one row for each period, and a label on each row.")
    codes, periods, clock = time_codes(index, layout.step)
    if (np.diff(clock[::-1][:lags]) != -1).any():
        raise InputError(
            f"The last periods of history, {first_few(periods[-lags:])}, are not consecutive."
        )
    return history.iloc[np.argsort(codes)]


def _same_sites(layout: Layout, data: pd.DataFrame) -> tuple[pd.DataFrame, PanelIndex]:
    if layout.spec is None:
        raise InputError("A fit to moments has no formula to read data with; use history=.")
    check_reusable(layout.spec)
    frame = as_frame(data)
    keys = layout.sites.name, layout.periods.name
    by_name = layout.entity is None and all(key in frame for key in keys)
    entity, time = keys if by_name else (layout.entity, layout.time)
    index = panel_index(frame, entity, time, layout.step)
    if odd := [site for site in layout.sites if site not in index.units]:
        raise InputError(f"The new data lack the sites {first_few(odd)}; every site is needed.")
    if odd := [site for site in index.units if site not in layout.sites]:
        raise InputError(f"The fit never saw the sites {first_few(odd)}; remove them.")
    return frame, index


def _steps_after_sample(layout: Layout, index: PanelIndex) -> np.ndarray:
    """Count new periods in the sample's steps: alone, every other day would pass as consecutive."""
    known, new = layout.periods, index.periods
    if layout.step == "observed" and known.dtype.kind == new.dtype.kind == "O":
        # Such labels have no order of their own, so any that are new come after the sample.
        places = known.append(new).unique().get_indexer(new)
        return places - (len(known) - 1)
    kinds = [(p.dtype.kind, getattr(p, "tz", None) is None) for p in (known, new)]
    if kinds[0] == kinds[1]:
        new = new if kinds[0][1] else new.tz_convert(known.tz)
        codes, _, clock = time_codes(known.append(new), layout.step)
        old, steps = np.split(clock[codes], [len(known)])
        if np.array_equal(old - old[0], time_codes(known, layout.step)[2]):
            return steps - old[-1]
    raise InputError(
        f"The new periods, {first_few(index.periods, 3)}, are not of the kind and spacing of the "
        f"fitted ones, {first_few(known, 3)}."
    )
