"""From a long table to arrays by period and site, for fitting and for forecasting."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame, check_choice, check_size
from econrep.core.design import Design, build_design, check_reusable, known_columns, new_columns
from econrep.core.errors import InputError, counted, first_few
from econrep.core.panel_index import PanelIndex, panel_index
from econrep.core.times import time_codes
from econrep.spacetime.moments import Sample

MAX_SITES = 500
_MAX_SUMS = 30_000_000
_REMEDY = "Pass missing='drop' to leave out incomplete periods, or missing='interpolate'."


@dataclass(frozen=True, eq=False)
class Layout:
    """What a result must remember of its data: labels, the formula, and the last periods.

    A fit to moments has no `outcome`, `spec`, `periods` or `history`.
    """

    sites: pd.Index
    terms: list[str]
    outcome: Any = None
    spec: Any = None
    variables: Sequence[str] = ()
    entity: Hashable | None = None
    time: Hashable | None = None
    periods: Any = None
    history: np.ndarray | None = None
    n_dropped: int = 0
    n_filled: int = 0


def read_panel(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None,
    time: Hashable | None,
    lags: int,
    missing: str,
) -> tuple[Sample, Layout]:
    check_choice("missing", missing, ("raise", "drop", "interpolate"))
    frame = as_frame(data)
    index = panel_index(frame, entity, time)
    check_sites(len(index.units))
    _check_coverage(index)
    design = build_design(formula, frame)
    check_sums(len(index.units), lags, len(design.terms))
    outcome = design.left
    y = _by_period(index, known_columns(outcome, frame)[:, 0] if design.n_dropped else design.y)
    x = _by_period(index, _regressors(design, frame, missing))
    absent = np.isnan(y) | np.isnan(x).any(axis=2)
    _check_absences(index, absent, missing)
    clock, n_dropped, n_filled = index.clock, 0, 0
    if missing == "interpolate":
        n_filled = _count_to_fill(absent, clock)
        y, x, clock = _interpolate(y, clock), _interpolate(x, clock), np.arange(clock[-1] + 1)
        times = np.arange(lags, len(y))
    else:
        n_dropped = int(absent.any(axis=1)[index.period].sum())
        times = _with_all_lags(~absent.any(axis=1), clock, lags)
    used = np.isin(index.clock, clock[times])[index.period]
    if design.right.categories and 0 < used[design.rows].sum() < len(design.rows):
        # A level seen only in periods that serve as lags, or are dropped, has no coefficient.
        narrow = build_design(formula, frame.iloc[design.rows[used[design.rows]]])
        if narrow.terms != design.terms:
            design, rows = narrow, np.full((len(frame), len(narrow.terms)), np.nan)
            rows[used] = known_columns(design.right, frame[used])
            x = _by_period(index, rows)
            x = _interpolate(x, index.clock) if missing == "interpolate" else x
    sides = outcome, design.right, design.right.variables
    past = index.periods, _recent(y, clock, lags)
    layout = Layout(index.units, design.terms, *sides, entity, time, *past, n_dropped, n_filled)
    return Sample(y, x, lags, times), layout


def check_sites(n: int) -> None:
    check_size(n, MAX_SITES, "sites")
    if n < 2:
        raise InputError("A weights matrix needs at least 2 sites; the data has 1.")


def check_sums(n: int, lags: int, k: int) -> None:
    check_size(n * (lags + k) * (n + lags), _MAX_SUMS, "products of sites, lags and regressors")
    check_size(n * lags, 5_000, "lag coefficients")


def read_observed(layout: Layout, data: pd.DataFrame, lags: int) -> tuple[Sample, pd.Index]:
    """A new panel of the fitted sites, and the periods that can be predicted from it."""
    frame, index = _same_sites(layout, data)
    y = _by_period(
        index, known_columns(layout.outcome, frame)[:, 0] if lags else np.ones(len(frame))
    )
    # A period needs its regressors and the outcomes before it, but not its own outcome.
    clock = _steps_after_sample(layout, index)
    times = _with_all_lags(~np.isnan(y).any(axis=1), clock, lags, np.ones(len(clock), bool))
    rows = np.full((len(frame), len(layout.terms)), np.nan)
    if (used := np.isin(index.period, times)).any():
        rows[used] = known_columns(layout.spec, frame[used])
    x = _by_period(index, rows)
    times = times[~np.isnan(x[times]).any(axis=(1, 2))]
    if not len(times):
        raise InputError(
            f"No period of the data has every site's regressors and {counted(lags, 'lag')} of "
            "every site's outcome. Include the periods before those to be predicted."
        )
    order = index.units.get_indexer(layout.sites)
    return Sample(y[:, order], x[:, order], lags, times), index.periods[times]


def read_future(layout: Layout, data: pd.DataFrame, follows: bool) -> tuple[np.ndarray, pd.Index]:
    """Regressors by period and site. If `follows`, they must start where the sample ended."""
    frame, index = _same_sites(layout, data)
    x = _by_period(index, new_columns(layout.spec, frame))
    present = _by_period(index, np.ones(len(frame)))
    if np.isnan(present).any():
        raise InputError(f"The future data lack the rows {_cells(index, np.isnan(present))}.")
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
    if needed := set(layout.variables) - {site}:
        raise InputError(
            f"A forecast needs future values of {first_few(sorted(needed))}. "
            "Pass them as data=, with a row for each site and period."
        )
    return new_columns(layout.spec, pd.DataFrame({site: layout.sites}))


def _same_sites(layout: Layout, data: pd.DataFrame) -> tuple[pd.DataFrame, PanelIndex]:
    if layout.spec is None:
        raise InputError("A fit to moments has no formula to read data with; use history=.")
    check_reusable(layout.spec)
    frame = as_frame(data)
    keys = layout.sites.name, layout.periods.name
    by_name = layout.entity is None and all(key in frame for key in keys)
    index = panel_index(frame, *(keys if by_name else (layout.entity, layout.time)))
    if odd := [site for site in layout.sites if site not in index.units]:
        raise InputError(f"The new data lack the sites {first_few(odd)}; every site is needed.")
    if odd := [site for site in index.units if site not in layout.sites]:
        raise InputError(f"The fit never saw the sites {first_few(odd)}; remove them.")
    return frame, index


def _steps_after_sample(layout: Layout, index: PanelIndex) -> np.ndarray:
    """Count new periods in the sample's steps: alone, every other day would pass as consecutive."""
    known, new = layout.periods, index.periods
    kinds = [(p.dtype.kind, getattr(p, "tz", None) is None) for p in (known, new)]
    if kinds[0] == kinds[1]:
        new = new if kinds[0][1] else new.tz_convert(known.tz)
        codes, _, clock = time_codes(known.append(new))
        old, steps = np.split(clock[codes], [len(known)])
        if np.array_equal(old - old[0], time_codes(known)[2]):
            return steps - old[-1]
    raise InputError(
        f"The new periods, {first_few(index.periods, 3)}, are not of the kind and spacing of the "
        f"fitted ones, {first_few(known, 3)}."
    )


def _regressors(design: Design, frame: pd.DataFrame, missing: str) -> np.ndarray:
    """Those of every row. Interpolation keeps whatever is known of an incomplete one."""
    if not design.n_dropped:
        return design.x
    if missing != "interpolate":
        x = np.full((len(frame), len(design.terms)), np.nan)
        x[design.rows] = design.x
        return x
    try:
        return known_columns(design.right, frame)
    except InputError as error:
        raise InputError(f"Cannot fill the incomplete rows; try missing='drop'. {error}") from None


def _by_period(index: PanelIndex, values: np.ndarray) -> np.ndarray:
    wide = np.full((len(index.periods), len(index.units), *values.shape[1:]), np.nan)
    wide[index.period, index.unit] = values
    return wide


def _cells(index: PanelIndex, flagged: np.ndarray) -> str:
    periods, sites = np.nonzero(flagged)
    return first_few(zip(index.units[sites], index.periods[periods], strict=True))


def _check_coverage(index: PanelIndex) -> None:
    cells = len(index.units) * len(index.periods)
    if cells > 10 * len(index.unit):
        raise InputError(
            f"The data has rows for only {len(index.unit):,} of its {cells:,} pairs of site and "
            "period. The sites must be observed at the same times; round the times to one grid."
        )


def _check_absences(index: PanelIndex, absent: np.ndarray, missing: str) -> None:
    if (never := absent.all(axis=0)).any():
        raise InputError(f"The sites {first_few(index.units[never])} have no complete row.")
    if missing != "raise":
        return
    if absent.any():
        raise InputError(
            f"Values are missing in {counted(int(absent.sum()), 'cell')} (site, time): "
            f"{_cells(index, absent)}. {_REMEDY}"
        )
    if len(before := np.flatnonzero(np.diff(index.clock) > 1)):
        gaps = zip(index.periods[before], index.periods[before + 1], strict=True)
        raise InputError(
            f"There are gaps in time, between {first_few(gaps)}. {_REMEDY} "
            "If those periods are in fact consecutive, number them 1, 2, 3, ..."
        )


def _with_all_lags(
    complete: np.ndarray, clock: np.ndarray, lags: int, usable: np.ndarray | None = None
) -> np.ndarray:
    """The `usable` periods that come straight after `lags` complete ones."""
    times = np.arange(lags, len(clock))
    kept = (complete if usable is None else usable)[times]
    for lag in range(1, lags + 1):
        kept &= complete[times - lag] & (clock[times] - clock[times - lag] == lag)
    return times[kept]


def _recent(y: np.ndarray, clock: np.ndarray, lags: int) -> np.ndarray:
    """The outcomes of the last `lags` periods, NaN where there is a gap."""
    recent, age = np.full((lags, y.shape[1]), np.nan), clock[-1] - clock
    recent[lags - 1 - age[age < lags]] = y[age < lags]
    return recent


def _count_to_fill(absent: np.ndarray, clock: np.ndarray) -> int:
    cells = (int(clock[-1]) + 1) * absent.shape[1]
    filled = cells - int((~absent).sum())
    if 2 * filled > cells:
        raise InputError(
            f"Interpolation would make up {filled:,} of {cells:,} cells, more than half. "
            "Shorten the sample, or number the periods 1, 2, 3, ... if they are consecutive."
        )
    return filled


def _interpolate(values: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Straight lines in time for each series, and its nearest value beyond either end."""
    every = np.arange(clock[-1] + 1)
    series = values.reshape(len(values), -1).T
    filled = np.empty((len(every), len(series)))
    for j, column in enumerate(series):
        known = ~np.isnan(column)
        filled[:, j] = np.interp(every, clock[known], column[known])
    return filled.reshape(len(every), *values.shape[1:])
