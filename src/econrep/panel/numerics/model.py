"""A mean group or CCE regression before it has names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econrep.panel.numerics import estimators
from econrep.panel.numerics.least_squares import (
    UnitFits,
    centred,
    deterministic_terms,
    earlier_periods,
    fit_units,
    period_means,
)


@dataclass(frozen=True)
class Average:
    """A series whose period mean, over the `observed` cells, enters with lags 0 to `lags`.

    The level of a differenced outcome counts as the outcome, since a shock moves both alike.
    """

    values: np.ndarray
    observed: np.ndarray
    lags: int
    is_outcome: bool

    @cached_property
    def mean(self) -> np.ndarray:
        return period_means(self.values, self.observed)


@dataclass(frozen=True)
class Model:
    """What is regressed on what.

    Attributes
    ----------
    variables : sequence of numpy.ndarray
        The outcome and then the regressors, each (N, T).
    complete : numpy.ndarray
        (N, T): the cells that have all of them.
    controls : sequence of numpy.ndarray
        Observed series that all units share, each (1, T).
    averages : sequence of Average
        Empty for the mean group estimator.
    """

    variables: Sequence[np.ndarray]
    complete: np.ndarray
    clock: np.ndarray
    intercept: bool
    trend: bool
    controls: Sequence[np.ndarray]
    averages: Sequence[Average]
    pooled: bool
    jackknife: bool

    def of_units(self, kept: np.ndarray) -> "Model":
        if kept.all():
            return self
        averages = [
            replace(a, values=a.values[kept], observed=a.observed[kept]) for a in self.averages
        ]
        variables = [values[kept] for values in self.variables]
        return replace(self, variables=variables, complete=self.complete[kept], averages=averages)

    @cached_property
    def used(self) -> np.ndarray:
        """The complete cells for which every mean, and each of its lags, exists."""
        used = self.complete
        for average in self.averages:
            has_mean = average.observed.sum(axis=0) > 0
            used = used & has_mean
            for k in range(1, average.lags + 1):
                earlier = earlier_periods(self.clock, k)
                used &= (earlier >= 0) & has_mean[earlier]
        return used

    def samples(self) -> list[np.ndarray]:
        """The used cells, and for the jackknife their two halves. The middle goes to the first."""
        if not self.jackknife:
            return [self.used]
        times = self.clock[self.used.any(axis=0)]
        early = self.clock <= ((times[0] + times[-1]) // 2 if len(times) else 0)
        return [self.used, self.used & early, self.used & ~early]

    @cached_property
    def outcome_variance(self) -> float:
        """About the units' means, pooled over units."""
        within = centred(self.variables[0], self.used)
        return float(np.vdot(within, within) / (self.used.sum() - len(within)))

    def deterministic(self) -> list[np.ndarray]:
        start = self.clock[self.used.any(axis=0).argmax()]
        return deterministic_terms(self.clock - start + 1, self.intercept, self.trend)

    def proxies(self) -> list[np.ndarray]:
        """The columns that stand in for the factors (2.3), but for `outcome_means`."""
        terms = list(self.controls)
        for average in self.averages:
            if not average.is_outcome:
                terms.append(average.mean)
            lags = range(1, average.lags + 1)
            terms += [average.mean[..., earlier_periods(self.clock, k)] for k in lags]
        return terms

    def outcome_means(self, change: np.ndarray | None = None) -> list[np.ndarray]:
        """The outcome's current means, after any (..., N, T) `change` to it."""
        return [
            a.mean if change is None else a.mean + period_means(change, a.observed)
            for a in self.averages
            if a.is_outcome
        ]

    def fit(self) -> list[UnitFits]:
        """Fit each unit, in each of `samples`."""
        outcome, *own = self.variables
        common = [*self.deterministic(), *self.outcome_means(), *self.proxies()]
        return [fit_units(outcome, own, common, cells) for cells in self.samples()]

    def estimate(self, fits: Sequence[UnitFits]) -> estimators.Estimate:
        """Combine the units. An average has the intercept and the trend before its slopes."""
        if self.pooled:
            clustered = not all(part.has_slopes.all() for part in fits)
            parts = [estimators.pool_units(part, clustered) for part in fits]
        else:
            reported = [*range(self.intercept + self.trend), *range(1 - len(self.variables), 0)]
            parts = [estimators.average_units(p, p.coefficients()[reported].T) for p in fits]
        return estimators.jackknife_estimate(*parts) if self.jackknife else parts[0]

    def residuals(self, change: np.ndarray | None = None) -> np.ndarray:
        """Those of the whole sample, after any (..., N, T) `change` to the outcome."""
        outcome, *own = self.variables
        common = [*self.deterministic(), *self.outcome_means(change), *self.proxies()]
        fits = fit_units(outcome if change is None else outcome + change, own, common, self.used)
        if self.pooled:
            return estimators.pooled_resid(fits, estimators.pooled_slopes(fits))
        return fits.resid

    def deviations(self, slopes: np.ndarray) -> np.ndarray:
        """The outcome less the regressors times the slopes, or NaN. The factors stay in."""
        outcome, *own = self.variables
        return np.where(self.complete, outcome - np.tensordot(slopes, own, axes=1), np.nan)
