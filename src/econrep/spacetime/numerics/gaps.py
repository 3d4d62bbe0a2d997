"""The E step of EM: the means and covariances of a sample's gaps, under a fitted model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econrep.spacetime.numerics.conditioning import Equations, condition
from econrep.spacetime.numerics.dynamics import System
from econrep.spacetime.numerics.sample import Readings, Rows


@dataclass(frozen=True, eq=False)
class Gaps:
    """A sample with NaNs.

    A regressor that has gaps needs a model too: a level for each site, an effect for each
    period, and a first-order autoregression about them.
    """

    sample: Readings

    @cached_property
    def incomplete(self) -> np.ndarray:
        """The regressors that are missing in a period that the likelihood uses."""
        return np.flatnonzero(np.isnan(self.sample.x[self.sample.times]).any(axis=(0, 1)))

    @cached_property
    def together(self) -> np.ndarray:
        """For each pair of sites, the share of periods in which both are observed."""
        times = self.sample.times
        seen = ~np.isnan(self.sample.y[times]) & ~np.isnan(self.sample.x[times]).any(axis=2)
        return seen.T.astype(float) @ seen / len(times)

    @property
    def observed(self) -> float:
        return float(self.together[~np.eye(len(self.together), dtype=bool)].mean())

    def first_fill(self) -> Readings:
        """Under a model in which each site is noise about its own mean."""
        y, lags, (_, n, k) = self.sample.y, self.sample.lags, self.sample.x.shape
        variances = np.diag(np.nanvar(y, axis=0))
        noise = System.of(np.zeros((n, n)), np.zeros((n, lags)), np.zeros(k), variances)
        no_slopes = np.zeros((self.sample.common.shape[1], n))
        return self.fill(replace(noise, levels=np.nanmean(y, axis=0), common_slopes=no_slopes))[0]

    def fill(self, system: System) -> tuple[Readings, float]:
        """The completed sample, and minus the log likelihood of the outcomes that are observed."""
        from scipy.linalg import block_diag

        sample, incomplete = self.sample, self.incomplete
        n, lags, blocks = len(system.weights), sample.lags, 1 + len(incomplete)
        # Axes: the variable and site of the equation; then the lag, variable and site of a term.
        terms = np.zeros((blocks, n, 1 + lags, blocks, n))
        terms[0, :, :, 0] = np.stack([np.eye(n) - system.weights, *-system.lags], axis=1)
        known = sample.x[sample.times]
        known[:, :, incomplete] = 0
        constants = [system.impulses(known, sample.common[sample.times])]
        covariances, nll_of_x = [system.covariance], 0.0
        for block, (j, (own, nll)) in enumerate(zip(incomplete, self._of_x, strict=True), 1):
            terms[0, :, 0, block] = -system.beta[j] * np.eye(n) - system.mean_slopes[j, :, None] / n
            terms[block, :, :, block] = own.coefficients.reshape(n, -1, n)
            constants.append(own.constant)
            covariances.append(own.covariance)
            nll_of_x += nll
        equations = Equations(
            terms.reshape(blocks * n, -1), np.hstack(constants), block_diag(*covariances)
        )
        values = np.hstack([sample.y, *(sample.x[:, :, j] for j in incomplete)])
        filled, uncertainty, nll = condition(values, sample.times, equations)
        x = sample.x.copy()
        x[:, :, incomplete] = filled.reshape(len(x), blocks, n)[:, 1:].transpose(0, 2, 1)
        completed = replace(sample, y=filled[:, :n], x=x, uncertainty=self._as_rows(uncertainty))
        return completed, nll - nll_of_x

    def _as_rows(self, uncertainty: np.ndarray) -> Rows:
        _, n, k = self.sample.x.shape
        spreads = np.sqrt(uncertainty.diagonal())
        spreads[spreads == 0] = 1
        values, vectors = np.linalg.eigh(uncertainty / (spreads[:, None] * spreads))
        root = (vectors * np.sqrt(np.maximum(values, 0))).T * spreads
        root = root.reshape(len(root), 1 + self.sample.lags, -1, n).transpose(0, 3, 1, 2)
        x = np.zeros((len(root), n, k))
        x[:, :, self.incomplete] = root[:, :, 0, 1:]
        return Rows(root[:, :, 0, 0], root[:, :, 1:, 0], x, 0)

    @cached_property
    def _of_x(self) -> list[tuple[Equations, float]]:
        """Each incomplete regressor's equations, and what it adds to minus the log likelihood."""
        times, lags, found = self.sample.times, self.sample.lags, []
        for j in self.incomplete:
            x = self.sample.x[:, :, j]
            seen, n = ~np.isnan(x), x.shape[1]
            levels = np.nanmean(x, axis=0)
            effects = np.nansum(x - levels, axis=1) / np.maximum(seen.sum(axis=1), 1)
            expected = levels + effects[:, None]
            now, before = (x - expected)[times], (x - expected)[times - min(lags, 1)]
            pairs = ~np.isnan(now * before)
            spread = np.sqrt(np.sum(now[pairs] ** 2) * np.sum(before[pairs] ** 2))
            rho = now[pairs] @ before[pairs] / spread if lags and spread else 0.0
            steps = np.where(pairs, now - rho * before, 0) ** 2
            # One period of the pooled variance keeps a site with few readings from having none.
            pooled = max(steps.sum() / max(pairs.sum(), 1), 1e-6 * np.nanvar(x))
            variances = (steps.sum(axis=0) + pooled) / (pairs.sum(axis=0) + 1)
            own = Equations(
                np.eye(n, n * (1 + lags)) - rho * np.eye(n, n * (1 + lags), n),
                expected[times] - rho * expected[times - min(lags, 1)],
                np.diag(variances),
            )
            found.append((own, condition(x, times, own)[2]))
        return found
