"""Labelled forecasts from the reduced form."""

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, as_frame, check_integer, check_size, require_columns
from econrep.core.errors import InputError, counted, first_few
from econrep.core.times import time_codes
from econrep.spacetime.dynamics import propagate
from econrep.spacetime.layout import Layout, constant_regressors, read_future, read_observed
from econrep.spacetime.problem import Fit

_MAX_FORECASTS = 50_000_000


def ahead(
    fit: Fit,
    layout: Layout,
    steps: int | None,
    data: pd.DataFrame | None,
    history: pd.DataFrame | None,
) -> pd.DataFrame:
    if isinstance(steps, pd.DataFrame):
        raise InputError("Pass future regressors by name: forecast(data=...).")
    if steps is not None:
        check_size(
            check_integer("steps", steps, 1) * len(layout.sites), _MAX_FORECASTS, "forecasts"
        )
    if data is None:
        periods = pd.RangeIndex(1, (steps or 1) + 1, name="steps ahead")
        impulses = np.tile(constant_regressors(layout) @ fit.beta, (len(periods), 1))
    else:
        x, periods = read_future(layout, data, follows=history is None)
        if steps and steps > len(periods):
            raise InputError(f"steps is {steps}, but data has {counted(len(periods), 'period')}.")
        periods, impulses = periods[:steps], x[:steps] @ fit.beta
    path = propagate(fit.multiplier, fit.phi, _past(layout, history, fit.phi.shape[1]), impulses)
    return pd.DataFrame(path, periods, layout.sites)


def one_step(fit: Fit, layout: Layout, data: pd.DataFrame) -> pd.DataFrame:
    sample, periods = read_observed(layout, data, fit.phi.shape[1])
    own = (sample.lagged(sample.times) * fit.phi).sum(axis=2) + sample.x[sample.times] @ fit.beta
    return pd.DataFrame(own @ fit.multiplier.T, periods, layout.sites)


def _past(layout: Layout, history: pd.DataFrame | None, lags: int) -> np.ndarray:
    past = layout.history
    if history is not None:
        frame = _in_time_order(as_frame(history), layout, lags)
        require_columns(frame, layout.sites)
        past = np.column_stack([as_floats(frame[site].tail(lags), site) for site in layout.sites])
    needed = f"the outcomes of the last {counted(lags, 'period')}"
    if past is None or len(past) < lags:
        raise InputError(f"A forecast needs {needed}. Pass them as history=, a column a site.")
    if (unknown := np.isnan(past).any(axis=0)).any():
        raise InputError(
            f"A forecast needs {needed}, which are missing for {first_few(layout.sites[unknown])}. "
            "Pass complete ones as history=."
        )
    return past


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
    codes, periods, clock = time_codes(index)
    if (np.diff(clock[::-1][:lags]) != -1).any():
        raise InputError(
            f"The last periods of history, {first_few(periods[-lags:])}, are not consecutive."
        )
    return history.iloc[np.argsort(codes)]
