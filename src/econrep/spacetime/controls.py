"""Series on which each site has its own coefficient, and which are therefore projected out.

They are the constant, if each site has a level, and with factors two kinds of means over the
sites: last period's outcome, which carries a persistent factor, and this period's regressors,
which may share it. All sites have the same ones, so the projection is exact for any Ω.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econrep.core.errors import InputError
from econrep.core.linalg import residualise
from econrep.spacetime.covariance import ErrorModel
from econrep.spacetime.dynamics import System
from econrep.spacetime.moments import Moments, whitener_of
from econrep.spacetime.problem import Fit
from econrep.spacetime.sample import Readings, Rows


@dataclass(frozen=True, eq=False)
class Levels:
    """The n regressors that together give each site a level, such as ``1 + C(site)``."""

    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def find(cls, x: np.ndarray) -> "Levels | None":
        lowest = np.fmin.reduce(x)
        columns = (lowest == np.fmax.reduce(x)).all(axis=0)
        values = lowest[:, columns]
        spanning = len(values) == columns.sum() and np.linalg.cond(values) < 1e10
        return cls(columns, values) if spanning else None

    def merged(self, others: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """A row for every regressor, from rows for the others and for each site's level."""
        rows = np.empty((len(self.columns), *others.shape[1:]))
        rows[~self.columns], rows[self.columns] = others, np.linalg.solve(self.values, levels)
        return rows


@dataclass(frozen=True, eq=False)
class Controls:
    """How the series are made, and the `mix` that makes the remaining regressors orthonormal."""

    constant: bool
    lag_weights: np.ndarray
    averaged: np.ndarray
    centres: np.ndarray
    mix: np.ndarray

    @classmethod
    def choose(cls, sample: Readings, model: ErrorModel, constant: bool, mixed: bool) -> "Controls":
        rows, k = sample.rows(), sample.x.shape[2]
        y, x, n = rows.y[: rows.periods], rows.x[: rows.periods], rows.y.shape[1]
        with_means = bool(model.factors)
        lag_weights = np.empty((n, 0))
        if with_means and sample.lags:
            lag_weights = 1 / (n * y.std(axis=0)[:, None])
        averaged = np.array([j for j in range(k) if with_means and _outlives_mean(x[:, :, j])], int)
        controls = cls(constant, lag_weights, averaged, np.empty(0), np.eye(k))
        controls = replace(controls, centres=controls._means(rows)[: rows.periods].mean(axis=0))
        if model.plain and not constant:
            return controls
        left = controls.net(rows).x.reshape(rows.y.size, k)
        whitener = whitener_of(left.T @ left)
        if len(whitener) < k:
            raise InputError(
                "With factors, each site has its own slopes on the regressors' means over the "
                "sites, and these leave some regressor nothing to explain. Pass factors=0."
            )
        return replace(controls, mix=whitener.T) if mixed else controls

    @property
    def count(self) -> int:
        return self.constant + len(self.centres)

    def _means(self, rows: Rows) -> np.ndarray:
        lagged = [rows.past[:, :, 0] @ weights for weights in self.lag_weights.T]
        return np.column_stack([*lagged, rows.x[:, :, self.averaged].mean(axis=1)])

    def series(self, rows: Rows) -> np.ndarray:
        ones = (np.arange(len(rows.y)) < rows.periods)[:, None]
        means = self._means(rows) - ones * self.centres
        return np.hstack([ones, means]) if self.constant else means

    def net(self, rows: Rows) -> Rows:
        if not self.count and np.array_equal(self.mix, np.eye(len(self.mix))):
            return rows
        basis = np.linalg.qr(self.series(rows))[0]
        y, past, x = (
            residualise(basis, part.reshape(len(part), -1)).reshape(part.shape)
            for part in rows.parts
        )
        return Rows(y, past, x @ self.mix, rows.periods)


@dataclass(frozen=True, eq=False)
class NetSample:
    """A complete sample, ready for one model of the errors. `observed` is as in `Moments`."""

    sample: Readings
    model: ErrorModel
    controls: Controls
    observed: float = 1.0

    @property
    def times(self) -> np.ndarray:
        return self.sample.times

    @cached_property
    def gross(self) -> Rows:
        return self.sample.rows()

    @cached_property
    def net(self) -> Rows:
        return self.controls.net(self.gross)

    @cached_property
    def whole(self) -> Moments:
        moments = self.net.moments(self.model)
        return moments._replace(controls=self.controls.count, observed=self.observed)

    def moments(self, times: np.ndarray) -> Moments:
        """Those of some periods, with a share of the gaps' uncertainty in proportion."""
        m, chosen = len(self.times), np.searchsorted(self.times, times)
        y, past, x = (
            np.concatenate([part[chosen], part[m:] * np.sqrt(len(times) / m)])
            for part in self.net.parts
        )
        return Rows(y, past, x, len(times)).moments(self.model)

    @cached_property
    def to_coefficients(self) -> np.ndarray:
        """The rows that regress a series on the controls."""
        return np.linalg.pinv(self.controls.series(self.gross))

    def own_coefficients(self, fit: Fit) -> np.ndarray:
        """Each site's coefficients on the controls, (count, n). The levels, if any, come first."""
        return self.to_coefficients @ self.gross.residuals(fit.theta, self.controls.mix @ fit.beta)

    def system(self, fit: Fit) -> System:
        """The fit's equations in the sample's own terms, with the controls put back."""
        controls, n = self.controls, len(fit.theta)
        beta, lags = controls.mix @ fit.beta, fit.phi.T[:, :, None] * np.eye(n)
        levels, mean_slopes = np.zeros(n), np.zeros((len(beta), n))
        if controls.count:
            constant, slopes = np.split(self.own_coefficients(fit), [int(controls.constant)])
            levels = constant.sum(axis=0) - controls.centres @ slopes
            count = controls.lag_weights.shape[1]
            on_lag, mean_slopes[controls.averaged] = slopes[:count], slopes[count:]
            lags[:1] += (controls.lag_weights @ on_lag).T
        return System(fit.weights, lags, levels, beta, mean_slopes, fit.errors.covariance)


def _outlives_mean(x: np.ndarray) -> bool:
    """Whether a regressor (T, n) varies beyond what its own mean over the sites explains."""
    x = x - x.mean(axis=0)
    mean = x.mean(axis=1)
    total = np.vdot(x, x)
    if mean @ mean * x.shape[1] <= 1e-12 * total:  # it has no mean to speak of
        return False
    return bool(total - np.square(mean @ x).sum() / (mean @ mean) > 1e-3 * total)
