"""From a long table to arrays by period and site."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame, check_choice, check_size
from econrep.core.design import Design, build_design, known_columns
from econrep.core.errors import InputError
from econrep.core.panel_index import PanelIndex, panel_index
from econrep.core.times import Step, mention_absent_times
from econrep.spacetime.inputs import absences
from econrep.spacetime.numerics.sample import Readings

MAX_SITES = 500
_MAX_SUMS = 30_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    """What a result must remember of its data. A fit to moments has only `sites` and `terms`.

    `outcome` and `spec` are the formula's sides. `periods` are the data's, and `labels` and `clock`
    those of the sample's rows, which interpolation may have added to.
    """

    sites: pd.Index
    terms: list[str]
    formula: str | None = None
    outcome_name: str = "y"
    outcome: Any = None
    spec: Any = None
    entity: Hashable | None = None
    time: Hashable | None = None
    step: Step = None
    missing: str = "raise"
    periods: Any = None
    labels: Any = None
    clock: Any = None
    key_facts: Mapping[str, str] = field(default_factory=dict)
    n_dropped: int = 0
    n_filled: int = 0
    advice_if_short: str = ""


def read_panel(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None,
    time: Hashable | None,
    lags: int,
    missing: str,
    step: Step,
) -> tuple[Readings, Layout]:
    """The sample keeps its NaNs. Only with ``missing="em"`` do any fall within its `times`."""
    check_choice("missing", missing, ("raise", "em", "drop", "interpolate"))
    frame = as_frame(data)
    index = panel_index(frame, entity, time, step)
    check_sites(len(index.units))
    if (cells := len(index.units) * len(index.periods)) > 10 * len(frame):
        raise InputError(
            f"The data has rows for only {len(frame):,} of its {cells:,} pairs of site and "
            "period. The sites must be observed at the same times; round the times to one grid."
        )
    design = build_design(formula, frame)
    check_sums(len(index.units), lags, len(design.terms))
    y = known_columns(design.left, frame)[:, 0] if design.n_dropped else design.y
    x = by_period(index, _regressors(design, frame, index, missing))
    sample, layout = _arrange(index, by_period(index, y), x, design.terms, lags, missing)
    used = np.isin(index.clock, layout.clock[sample.times])[index.period]
    if narrow := _without_unused_levels(formula, frame, index, design, used):
        rows = np.full((len(frame), len(narrow.terms)), np.nan)
        rows[used] = known_columns(narrow.right, frame[used])
        sample = replace(sample, x=_filled(by_period(index, rows), index, missing))
    return sample, replace(
        layout,
        terms=(narrow or design).terms,
        formula=formula,
        outcome_name=design.outcome,
        outcome=design.left,
        spec=(narrow or design).right,
        entity=entity,
        time=time,
    )


def _arrange(
    index: PanelIndex, y: np.ndarray, x: np.ndarray, terms: list[str], lags: int, missing: str
) -> tuple[Readings, Layout]:
    """Deal with the gaps in arrays by period and site, and find the periods that can be used."""
    absent = np.isnan(y) | np.isnan(x).any(axis=2)
    absences.check_absences(index, absent, missing)
    clock, labels, n_filled, x = index.clock, index.periods, 0, _filled(x, index, missing)
    if missing == "interpolate":
        y = absences.interpolate(y, clock)
        clock = np.arange(len(y))
        labels = pd.Index(labels.to_series(index=index.clock).reindex(clock), name=labels.name)
        beyond = np.isnan(y) | np.isnan(x).any(axis=2)
        n_filled = int((~beyond).sum() - (~absent).sum())
        absences.mention_interpolation(index, n_filled, beyond)
        as_lag, usable = ~np.isnan(y).any(axis=1), ~beyond.any(axis=1)
    elif missing == "em":
        as_lag, usable = ~np.isnan(y).all(axis=1), ~absent.all(axis=1)
        n_filled = int(absent[usable].sum())
        absences.mention_scarce_sites(index, absent[usable])
    else:
        as_lag = usable = ~absent.any(axis=1)
    times = absences.with_all_lags(as_lag, clock, lags, usable)
    if index.has_guessed_gaps and missing != "interpolate" and len(times):
        unbroken = absences.with_all_lags(as_lag, np.arange(len(clock)), lags, usable)
        lost = np.isin(index.period, np.setdiff1d(unbroken, times)).sum()
        mention_absent_times(index.periods, clock, int(lost))
    return Readings.of(y, x, lags, times), Layout(
        sites=index.units,
        terms=terms,
        step=index.step,
        missing=missing,
        periods=index.periods,
        labels=labels,
        clock=clock,
        key_facts=index.key_facts(),
        n_dropped=int((~usable[np.searchsorted(clock, index.clock)])[index.period].sum()),
        n_filled=n_filled,
        advice_if_short=absences.advice_if_short(index, absent, missing),
    )


def _filled(x: np.ndarray, index: PanelIndex, missing: str) -> np.ndarray:
    if missing == "interpolate":
        return absences.interpolate(x, index.clock)
    return absences.fill_evident(x) if missing == "em" else x


def check_sites(n: int) -> None:
    check_size(n, MAX_SITES, "sites")
    if n < 2:
        raise InputError("A weights matrix needs at least 2 sites; the data has 1.")


def check_sums(n: int, lags: int, k: int) -> None:
    check_size(n * (lags + k) * (n + lags), _MAX_SUMS, "products of sites, lags and regressors")
    check_size(n * lags, 5_000, "lag coefficients")


def by_period(index: PanelIndex, values: np.ndarray) -> np.ndarray:
    wide = np.full((len(index.periods), len(index.units), *values.shape[1:]), np.nan)
    wide[index.period, index.unit] = values
    return wide


def _regressors(design: Design, frame: pd.DataFrame, index: PanelIndex, missing: str) -> np.ndarray:
    """Those of every row. A method that fills gaps keeps whatever is known of an incomplete one."""
    if not design.n_dropped:
        return design.x
    x = np.full((len(frame), len(design.terms)), np.nan)
    if missing in ("raise", "drop"):
        x[design.rows] = design.x
        return x
    rows = np.isin(index.period, index.period[design.rows]) | (missing == "interpolate")
    try:
        x[rows] = known_columns(design.right, frame[rows])
    except InputError as error:
        raise InputError(f"Cannot fill the incomplete rows; try missing='drop'. {error}") from None
    return x


def _without_unused_levels(
    formula: str, frame: pd.DataFrame, index: PanelIndex, design: Design, used: np.ndarray
) -> Design | None:
    """A narrower design, if a level is seen only in periods that serve as lags or are dropped."""
    rows, categories = design.rows[used[design.rows]], set(design.right.categories)
    if not categories or len(rows) in (0, len(design.rows)):
        return None
    every_site = len(np.unique(index.unit[rows])) == len(index.units)
    if every_site and categories == {f"C({index.units.name})"}:
        return None
    narrow = build_design(formula, frame.iloc[rows])
    return None if narrow.terms == design.terms else narrow
