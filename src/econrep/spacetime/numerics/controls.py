"""Series on which each site has its own coefficient, and which are therefore projected out.

They are the sample's common series, such as a constant and a trend, and with factors two kinds of
means over the sites: last period's outcome, which carries a persistent factor, and this period's
regressors, which may share it. All sites have the same ones, so the projection is exact for any Ω.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econrep.core.errors import InputError
from econrep.core.linalg import residualise
from econrep.spacetime.numerics.covariance import ErrorModel
from econrep.spacetime.numerics.dynamics import System
from econrep.spacetime.numerics.moments import Moments, whitener_of
from econrep.spacetime.numerics.problem import Fit
from econrep.spacetime.numerics.sample import Readings, Rows


@dataclass(frozen=True, eq=False)
class Controls:
    """How the means are made, and the `mix` that makes the remaining regressors orthonormal.

    `lag_weights` has a column if last period's mean outcome is among the means, `averaged` lists
    the regressors whose means are, and `centres` is subtracted from them all.
    """

    lag_weights: np.ndarray
    averaged: np.ndarray
    centres: np.ndarray
    mix: np.ndarray

    @classmethod
    def choose(cls, sample: Readings, model: ErrorModel, mixed: bool) -> "Controls":
        rows, (_, n, k) = sample.rows(), sample.x.shape
        y, x = rows.y[: rows.periods], rows.x[: rows.periods]
        lag_weights = np.empty((n, 0))
        if model.factors and sample.lags:
            lag_weights = 1 / (n * y.std(axis=0)[:, None])
        averaged = [j for j in range(k) if model.factors and _outlives_mean(x[:, :, j])]
        controls = cls(lag_weights, np.array(averaged, int), np.empty(0), np.eye(k))
        controls = replace(controls, centres=controls._means(rows)[: rows.periods].mean(axis=0))
        if model.plain and not sample.common.size:
            return controls
        left = NetSample(sample, model, controls).net.x.reshape(rows.y.size, k)
        whitener = whitener_of(left.T @ left)
        if len(whitener) < k:
            raise InputError(
                "With factors, each site has its own slopes on the regressors' means over the "
                "sites, and these leave some regressor nothing to explain. Pass factors=0."
            )
        return replace(controls, mix=whitener.T) if mixed else controls

    def series(self, sample: Readings) -> np.ndarray:
        """A column for each control, the common series first, and a row for each of `rows()`."""
        rows = sample.rows()
        means = self._means(rows)
        means[: rows.periods] -= self.centres
        return np.hstack([rows.padded(sample.common[sample.times]), means])

    def _means(self, rows: Rows) -> np.ndarray:
        lagged = [rows.past[:, :, 0] @ weights for weights in self.lag_weights.T]
        return np.column_stack([*lagged, rows.x[:, :, self.averaged].mean(axis=1)])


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
    def _qr(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.qr(self.controls.series(self.sample))

    def without_controls(self, values: np.ndarray) -> np.ndarray:
        """What is left of each series, along the first axis, once they are projected out."""
        return residualise(self._qr[0], values.reshape(len(values), -1)).reshape(values.shape)

    @cached_property
    def net(self) -> Rows:
        y, past, x = map(self.without_controls, self.gross.parts)
        return Rows(y, past, x @ self.controls.mix, len(self.times))

    @cached_property
    def whole(self) -> Moments:
        moments = self.net.moments(self.model)
        return replace(moments, controls=len(self.to_coefficients), observed=self.observed)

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
        basis, triangle = self._qr
        return np.linalg.solve(triangle, basis.T)

    def system(self, fit: Fit) -> System:
        """The fit's equations in the sample's own terms, with the controls put back."""
        controls, common = self.controls, self.sample.common.shape[1]
        bare = System.of(fit.weights, fit.phi, controls.mix @ fit.beta, fit.errors.covariance)
        slopes = self.to_coefficients @ self.gross.residuals(fit.theta, bare.beta)
        on_common, on_means = np.split(slopes, [common])
        on_lag, on_regressors = np.split(on_means, [controls.lag_weights.shape[1]])
        bare.lags[:1] += (controls.lag_weights @ on_lag).T
        bare.mean_slopes[controls.averaged] = on_regressors
        return replace(bare, levels=-controls.centres @ on_means, common_slopes=on_common)


def _outlives_mean(x: np.ndarray) -> bool:
    """Whether a regressor (T, n) varies beyond what its own mean over the sites explains."""
    x = x - x.mean(axis=0)
    mean = x.mean(axis=1)
    total = np.vdot(x, x)
    if mean @ mean * x.shape[1] <= 1e-12 * total:  # it has no mean to speak of
        return False
    return bool(total - np.square(mean @ x).sum() / (mean @ mean) > 1e-3 * total)
