"""Forecasts and their intervals, labelled by period and site."""

from dataclasses import replace

import numpy as np
import pandas as pd

from econrep.core import checks
from econrep.core.errors import InputError, counted, first_few
from econrep.spacetime.inputs import new_data
from econrep.spacetime.inputs.panel import Layout
from econrep.spacetime.inputs.specification import Specification
from econrep.spacetime.numerics import forecasting
from econrep.spacetime.numerics.dynamics import System, propagate
from econrep.spacetime.numerics.forecasting import State, kalman_filter
from econrep.spacetime.numerics.inference import CovarianceRoots
from econrep.spacetime.numerics.sample import Readings
from econrep.spacetime.numerics.selection import Solution

_MAX_FORECASTS = 50_000_000


def ahead(
    system: System,
    spec: Specification,
    steps: int | None,
    data: pd.DataFrame | None,
    history: pd.DataFrame | None,
) -> tuple[pd.DataFrame, Readings, State]:
    """The forecasts, the same path as a sample whose lags come first, and where it started."""
    x, periods = _future_regressors(spec.layout, steps, data, follows=history is None)
    start, (lags, n, _) = _start(system, spec, history), system.lags.shape
    future = spec.site_terms.separate(Readings.unbroken(np.empty((len(x), n)), x, lags=0))
    pushed = system.impulses(future.x, future.common) @ system.multiplier.T
    forecasts = propagate(system.transition, start.mean, np.resize(pushed, (len(periods), n)))
    y = np.vstack([start.mean.reshape(lags, n)[::-1], forecasts])
    x, common = (_lengthened(values, len(y)) for values in (future.x, future.common))
    path = Readings(y, x, common, lags, np.arange(lags, len(y)))
    return pd.DataFrame(forecasts, periods, spec.layout.sites), path, start


def standard_errors(
    solution: Solution, path: Readings, start: State, roots: CovarianceRoots | None, scale: float
) -> np.ndarray:
    """The standard deviation of each forecast's error, with the fitted Ω multiplied by `scale`."""
    system = replace(solution.system, covariance=scale * solution.system.covariance)
    variances = forecasting.variance_from_shocks(system, start, len(path.times))
    if roots is not None:
        data = solution.data
        controls = data.controls.series(path) if data else path.common[path.times]
        variances += forecasting.variance_from_estimates(system, roots, path.rows(), controls)
    return np.sqrt(variances)


def one_step(
    system: System, spec: Specification, data: pd.DataFrame, missing: str | None
) -> pd.DataFrame:
    layout = spec.layout
    missing = missing or ("em" if layout.missing == "em" else "drop")
    checks.check_choice("missing", missing, ("em", "drop"))
    new, periods, clock = new_data.read_observed(layout, data, len(system.lags), missing == "em")
    new = spec.site_terms.separate(new)
    if missing == "em":
        filtered = kalman_filter(system, spec.separated, new, clock)
        path = np.array([forecast for forecast, _ in filtered])[new.times]
    else:
        past = new.rows().past.mT.reshape(len(periods), -1)
        impulses = system.impulses(new.x, new.common)[new.times]
        path = past @ system.transition.T + impulses @ system.multiplier.T
    return pd.DataFrame(path, periods, layout.sites)


def _lengthened(values: np.ndarray, length: int) -> np.ndarray:
    """Repeat a single period, or else put zeros in front for the lags."""
    if len(values) == 1:
        return np.broadcast_to(values, (length, *values.shape[1:]))
    return np.concatenate([np.zeros((length - len(values), *values.shape[1:])), values])


def _future_regressors(
    layout: Layout, steps: int | None, data: pd.DataFrame | None, follows: bool
) -> tuple[np.ndarray, pd.Index]:
    """Without `data` they never change, and one period stands for all."""
    if isinstance(steps, pd.DataFrame):
        raise InputError("Pass future regressors by name: forecast(data=...).")
    if steps is not None:
        count = checks.check_integer("steps", steps, 1) * len(layout.sites)
        checks.check_size(count, _MAX_FORECASTS, "forecasts")
    if data is None:
        periods = pd.RangeIndex(1, (steps or 1) + 1, name="steps ahead")
        return new_data.constant_regressors(layout)[None], periods
    x, periods = new_data.read_future(layout, data, follows)
    if steps and steps > len(periods):
        raise InputError(f"steps is {steps}, but data has {counted(len(periods), 'period')}.")
    return x[:steps], periods[:steps]


def _start(system: System, spec: Specification, history: pd.DataFrame | None) -> State:
    layout, lags = spec.layout, len(system.lags)
    needed = f"A forecast needs the outcomes of the last {counted(lags, 'period')}"
    remedy, past = "Pass complete ones as history=.", np.empty((0, len(layout.sites)))
    if history is not None:
        past = new_data.read_history(layout, history, lags)
    elif spec.sample is not None:
        sample = spec.separated
        past = _recent(sample.y, layout.clock, lags)
        remedy = "Refit with missing='em', or pass complete ones as history=."
        if np.isnan(past).any() and layout.missing != "drop":
            first = max(len(sample.y) - forecasting.MEMORY, 0)
            *_, (_, state) = kalman_filter(system, sample, sample, layout.clock, first)
            return state
    if len(past) < lags:
        raise InputError(f"{needed}. Pass them as history=, a column a site.")
    if (unknown := np.isnan(past).any(axis=0)).any():
        sites = first_few(layout.sites[unknown])
        raise InputError(f"{needed}, which are missing for {sites}. {remedy}")
    return State(past[::-1].ravel(), np.zeros((past.size, past.size)))


def _recent(y: np.ndarray, clock: np.ndarray, lags: int) -> np.ndarray:
    """The outcomes of the last `lags` periods, NaN where there is a gap."""
    recent, age = np.full((lags, y.shape[1]), np.nan), clock[-1] - clock
    recent[lags - 1 - age[age < lags]] = y[age < lags]
    return recent
