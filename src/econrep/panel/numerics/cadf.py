"""Dickey-Fuller regressions for every unit: equation (2.6) of the chapter."""

from dataclasses import dataclass

import numpy as np

from econrep.panel.numerics.least_squares import (
    UnitFits,
    deterministic_terms,
    fit_units,
    period_means,
)

# Pesaran's (2007) bounds on a unit's t ratio in the truncated test.
TRUNCATION = {"n": (-6.12, 4.16), "c": (-6.19, 2.61), "ct": (-6.42, 1.70)}
LEVELS = {"1%": 0.01, "5%": 0.05, "10%": 0.10}


@dataclass(frozen=True)
class CadfLayout:
    """Which cells enter which regression, and the test's options: all that its null depends on.

    Attributes
    ----------
    used : numpy.ndarray
        (N, T - lags - 1): the periods for which a unit has its level and `lags` + 1 before it.
    clock : numpy.ndarray
        (T,), the time of each level.
    """

    used: np.ndarray
    clock: np.ndarray
    lags: int
    trend: str
    truncated: bool = False

    @classmethod
    def of(cls, observed: np.ndarray, clock: np.ndarray, lags: int, trend: str) -> "CadfLayout":
        span = lags + 1
        whole = np.all([observed[:, k : len(clock) - span + k] for k in range(span + 1)], axis=0)
        return cls(whole & (clock[span:] - clock[:-span] == span), clock, lags, trend)

    def columns(self, levels: np.ndarray) -> list[np.ndarray]:
        """From (..., T) levels: the change, its lags, and the lagged level."""
        changes = np.diff(levels)
        end = changes.shape[-1]
        lagged = [changes[..., self.lags - j : end - j] for j in range(self.lags + 1)]
        return [*lagged, levels[..., self.lags : -1]]

    def deterministic(self) -> list[np.ndarray]:
        times = self.clock[self.lags + 1 :]
        return deterministic_terms(times - times[0] + 1, self.trend != "n", self.trend == "ct")

    def regress(self, levels: np.ndarray, augmented: bool) -> UnitFits:
        """Fit ADF, or CADF if `augmented`, to (..., N, T) levels. The lagged level comes last."""
        outcome, *own = self.columns(levels)
        common = self.deterministic()
        if augmented:
            common += [period_means(column, self.used) for column in (outcome, *own)]
        return fit_units(outcome, own, common, self.used)

    def cips(self, levels: np.ndarray) -> np.ndarray:
        return self.average(self.regress(levels, augmented=True).last_tvalue)

    def average(self, tvalues: np.ndarray) -> np.ndarray:
        """CIPS, from the units' t ratios."""
        return np.mean(tvalues.clip(*TRUNCATION[self.trend]) if self.truncated else tvalues, -1)
