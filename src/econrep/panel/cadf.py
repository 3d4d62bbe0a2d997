"""Dickey-Fuller regressions for every unit, and the null distribution of CIPS, on plain arrays."""

from dataclasses import dataclass

import numpy as np

from econrep.panel.least_squares import UnitFits, deterministic_terms, fit_units, period_means

# Pesaran's (2007) bounds on a unit's t ratio in the truncated test.
TRUNCATION = {"n": (-6.12, 4.16), "c": (-6.19, 2.61), "ct": (-6.42, 1.70)}
LEVELS = {"1%": 0.01, "5%": 0.05, "10%": 0.10}
# Simulated cells to a batch: few enough for its columns to stay in the processor's cache.
_BATCH = 40_000


@dataclass(frozen=True)
class Layout:
    """Which cells of a panel enter which regression: all that the null distribution depends on.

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

    @classmethod
    def of(cls, observed: np.ndarray, clock: np.ndarray, lags: int, trend: str) -> "Layout":
        span = lags + 1
        whole = np.lib.stride_tricks.sliding_window_view(observed, span + 1, axis=1).all(axis=2)
        return cls(whole & (clock[span:] - clock[:-span] == span), clock, lags, trend)

    def regress(self, levels: np.ndarray, augmented: bool) -> UnitFits:
        """Fit ADF, or CADF if `augmented`, to (..., N, T) levels. The lagged level comes last."""
        changes = np.diff(levels)
        end = changes.shape[-1]
        outcome, *own = (changes[..., self.lags - j : end - j] for j in range(self.lags + 1))
        own.append(levels[..., self.lags : -1])
        times = self.clock[self.lags + 1 :]
        common = deterministic_terms(times, self.trend != "n", self.trend == "ct")
        if augmented:
            common += [period_means(column, self.used) for column in (outcome, *own)]
        return fit_units(outcome, own, common, self.used)

    def average(self, tvalues: np.ndarray, truncated: bool) -> np.ndarray:
        """CIPS, from the units' t ratios."""
        return (tvalues.clip(*TRUNCATION[self.trend]) if truncated else tvalues).mean(axis=-1)


def simulate_cips(
    layout: Layout, truncated: bool, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw CIPS from random walks that start at zero and share one standard normal factor.

    The first draws are the same however many are asked for.
    """
    n, t = len(layout.used), len(layout.clock)
    step_size = np.sqrt(np.diff(layout.clock, prepend=layout.clock[0] - 1))
    batch = max(_BATCH // (n * t), 1)
    statistics = np.empty(draws)
    for start in range(0, draws, batch):
        shocks = rng.standard_normal((min(batch, draws - start), n + 1, t))
        levels = np.cumsum((shocks[:, 1:] + shocks[:, :1]) * step_size, axis=-1)
        tvalues = layout.regress(levels, augmented=True).last_tvalue
        statistics[start : start + batch] = layout.average(tvalues, truncated)
    return statistics


def lower_tail(null_draws: np.ndarray, statistic: float) -> float:
    """A Monte Carlo p-value, which counts the observed statistic as one more draw."""
    return float((1 + np.sum(null_draws <= statistic)) / (1 + len(null_draws)))
