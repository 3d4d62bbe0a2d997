"""Labelled forecasts from the reduced form (5.2), by a Kalman filter where the past has gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econrep.core import checks
from econrep.core.errors import InputError, counted, first_few
from econrep.core.times import time_codes
from econrep.spacetime.controls import Levels
from econrep.spacetime.dynamics import System, propagate
from econrep.spacetime.layout import Layout
from econrep.spacetime.new_data import constant_regressors, read_future, read_observed
from econrep.spacetime.sample import Readings

_MAX_FORECASTS = 50_000_000
# The filter has forgotten where it started after this many periods.
_MEMORY = 300

State = tuple[np.ndarray, np.ndarray]
"""The mean and covariance of the last P periods' outcomes, the latest first."""


@dataclass(frozen=True, eq=False)
class Forecaster:
    """`sample` is the fitted one with its gaps, and `levels` the regressors that `system` lacks."""

    system: System
    layout: Layout
    sample: Readings | None
    levels: Levels | None

    def ahead(
        self, steps: int | None, data: pd.DataFrame | None, history: pd.DataFrame | None
    ) -> pd.DataFrame:
        impulses, periods = self._future(steps, data, history)
        path = impulses @ self.system.multiplier.T
        propagate(self.system.transition, self._start(history)[0], path)
        return pd.DataFrame(path, periods, self.layout.sites)

    def interval(
        self,
        steps: int | None,
        data: pd.DataFrame | None,
        history: pd.DataFrame | None,
        alpha: float,
    ) -> pd.DataFrame:
        from scipy.special import ndtri

        reach = -ndtri(checks.check_number("alpha", alpha, above=0, below=1) / 2)
        forecasts, state, margins = self.ahead(steps, data, history), self._start(history), []
        n = forecasts.shape[1]
        for _ in range(len(forecasts)):
            mean, covariance = self._advance(state, np.zeros(n), np.zeros(n))
            margins.append(reach * np.sqrt(covariance.diagonal()[:n]))
            state = mean[:-n], covariance[:-n, :-n]
        keys = pd.MultiIndex.from_product([forecasts.index, forecasts.columns.to_flat_index()])
        centre, margin = forecasts.to_numpy().ravel(), np.ravel(margins)
        columns = {"forecast": centre, "lower": centre - margin, "upper": centre + margin}
        return pd.DataFrame(columns, keys)

    def one_step(self, data: pd.DataFrame, missing: str | None) -> pd.DataFrame:
        missing = missing or ("em" if self.layout.missing == "em" else "drop")
        checks.check_choice("missing", missing, ("em", "drop"))
        system, lags = self.system, len(self.system.lags)
        new, periods, clock = read_observed(self.layout, data, lags, missing == "em")
        if missing == "em":
            path = np.array([mean for mean, _ in self._filter(new, clock, 0)])[new.times]
        else:
            rows = new.rows()
            past = rows.past.transpose(0, 2, 1).reshape(len(periods), -1)
            path = past @ system.transition.T + self._impulses(rows.x) @ system.multiplier.T
        return pd.DataFrame(path, periods, self.layout.sites)

    def _impulses(self, x: np.ndarray) -> np.ndarray:
        return self.system.impulses(x[:, :, ~self.levels.columns] if self.levels else x)

    def _future(
        self, steps: int | None, data: pd.DataFrame | None, history: pd.DataFrame | None
    ) -> tuple[np.ndarray, pd.Index]:
        layout = self.layout
        if isinstance(steps, pd.DataFrame):
            raise InputError("Pass future regressors by name: forecast(data=...).")
        if steps is not None:
            count = checks.check_integer("steps", steps, 1) * len(layout.sites)
            checks.check_size(count, _MAX_FORECASTS, "forecasts")
        if data is None:
            impulses = self._impulses(constant_regressors(layout)[None])
            periods = pd.RangeIndex(1, (steps or 1) + 1, name="steps ahead")
            return impulses.repeat(len(periods), axis=0), periods
        x, periods = read_future(layout, data, follows=history is None)
        if steps and steps > len(periods):
            raise InputError(f"steps is {steps}, but data has {counted(len(periods), 'period')}.")
        return self._impulses(x[:steps]), periods[:steps]

    def _start(self, history: pd.DataFrame | None) -> State:
        layout, sample, lags = self.layout, self.sample, len(self.system.lags)
        needed = f"A forecast needs the outcomes of the last {counted(lags, 'period')}"
        remedy, past = "Pass complete ones as history=.", np.empty((0, len(layout.sites)))
        if history is not None:
            frame = _in_time_order(checks.as_frame(history), layout, lags).tail(lags)
            checks.require_columns(frame, layout.sites)
            past = np.column_stack([checks.as_floats(frame[s], s) for s in layout.sites])
        elif sample is not None:
            past = _recent(sample.y, layout.clock, lags)
            remedy = "Refit with missing='em', or pass complete ones as history=."
            if np.isnan(past).any() and layout.missing != "drop":
                *_, (_, state) = self._filter(sample, layout.clock, max(len(sample.y) - _MEMORY, 0))
                return state
        if len(past) < lags:
            raise InputError(f"{needed}. Pass them as history=, a column a site.")
        if (unknown := np.isnan(past).any(axis=0)).any():
            sites = first_few(layout.sites[unknown])
            raise InputError(f"{needed}, which are missing for {sites}. {remedy}")
        return past[::-1].ravel(), np.zeros((past.size, past.size))

    def _advance(self, state: State, impulse: np.ndarray, doubt: np.ndarray) -> State:
        """Put the next period in front of a state. `doubt` is the variance of `impulse`."""
        mean, covariance = state
        transition, spread = self.system.transition, self.system.multiplier
        carried = transition @ covariance
        new = carried @ transition.T + spread @ (self.system.covariance + np.diag(doubt)) @ spread.T
        joint = np.vstack([np.hstack([new, carried]), np.hstack([carried.T, covariance])])
        return np.append(transition @ mean + spread @ impulse, mean), joint

    def _filter(
        self, panel: Readings, clock: np.ndarray, first: int
    ) -> Iterator[tuple[np.ndarray, State]]:
        """For each period from `first`, its forecast, and the state once it has been seen.

        Where a site's regressors are unknown, their effect has its mean and variance in the sample.
        """
        assert self.sample is not None
        n, lags, fitted = panel.y.shape[1], panel.lags, self._impulses(self.sample.x)
        usual, doubt = np.nanmean(fitted, axis=0), np.nanvar(fitted, axis=0)
        means, variances = np.nanmean(self.sample.y, axis=0), np.nanvar(self.sample.y, axis=0)
        state = np.tile(means, lags), np.diag(np.tile(variances, lags))
        skipped = np.diff(clock[first:], prepend=clock[first] - 1) - 1
        impulses = self._impulses(panel.x[first:])
        for y, impulse, gap in zip(panel.y[first:], impulses, skipped, strict=True):
            for _ in range(min(gap, _MEMORY)):
                mean, covariance = self._advance(state, usual, doubt)
                state = mean[:-n], covariance[:-n, :-n]
            unknown, seen = np.isnan(impulse), np.flatnonzero(~np.isnan(y))
            impulse = np.where(unknown, usual, impulse)
            mean, covariance = self._advance(state, impulse, unknown * doubt)
            gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, :-n]).T
            revised = mean[:-n] + gain @ (y[seen] - mean[seen])
            state = revised, covariance[:-n, :-n] - gain @ covariance[seen, :-n]
            yield mean[:n], state


def _recent(y: np.ndarray, clock: np.ndarray, lags: int) -> np.ndarray:
    """The outcomes of the last `lags` periods, NaN where there is a gap."""
    recent, age = np.full((lags, y.shape[1]), np.nan), clock[-1] - clock
    recent[lags - 1 - age[age < lags]] = y[age < lags]
    return recent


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
