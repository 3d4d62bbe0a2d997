"""Unit-root tests for panels with a common factor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer
from econrep.core.errors import InputError, counted
from econrep.core.linalg import magnitude
from econrep.core.panel_index import PanelIndex
from econrep.core.results import Result, Summary
from econrep.panel.cadf import LEVELS, Layout, lower_tail, simulate_cips
from econrep.panel.grid import fit_usable_units, labelled, read_series, sample_facts
from econrep.panel.least_squares import UnitFits

_TERMS = {"n": "none", "c": "intercept", "ct": "intercept and trend"}
# Draws × cells beyond which printing a result would stall for more than some seconds.
_QUICK_SIMULATION = 100_000_000


@dataclass(frozen=True, repr=False, eq=False)
class CIPSResult(Result):
    """A test of the null hypothesis that every unit has a unit root. Low values reject it.

    Attributes
    ----------
    statistic : float
        The mean of the units' t ratios.
    unit_statistics : pandas.Series
        Those t ratios, before any truncation.
    lags, trend, truncated, seed, draws
        As given to `cips_test`.
    nobs, n_dropped : int
        Rows in the regressions, and rows lost to lags, gaps and units that were left out.
    unit_nobs : pandas.Series
        Rows in each unit's regression.
    """

    statistic: float
    unit_statistics: pd.Series
    lags: int
    trend: str
    truncated: bool
    seed: int
    draws: int
    nobs: int
    n_dropped: int
    unit_nobs: pd.Series
    _layout: Layout

    @cached_property
    def null_draws(self) -> np.ndarray:
        """The statistic in `draws` panels simulated under the null; computed on first use."""
        rng = np.random.default_rng(self.seed)
        return simulate_cips(self._layout, self.truncated, self.draws, rng)

    @property
    def pvalue(self) -> float:
        """The simulated chance of so low a statistic; never below 1 / (`draws` + 1)."""
        return lower_tail(self.null_draws, self.statistic)

    @property
    def critical_values(self) -> pd.Series:
        """Lower quantiles of `null_draws`, labelled "1%", "5%" and "10%"."""
        return pd.Series(np.quantile(self.null_draws, list(LEVELS.values())), list(LEVELS))

    def tidy(self) -> pd.DataFrame:
        """Return one row: the statistic, its p-value and the critical values."""
        row = {"statistic": self.statistic, "pvalue": self.pvalue, **self.critical_values}
        return pd.DataFrame(row, pd.Index(["CIPS"], name="method"))

    def summary(self) -> Summary:
        title = f"{'Truncated ' * self.truncated}CIPS test of a unit root in every unit"
        facts = sample_facts(self.unit_nobs, self.n_dropped)
        facts |= {"Lags": self.lags, "Deterministic terms": _TERMS[self.trend]}
        is_slow = self.draws * self._layout.used.size > _QUICK_SIMULATION
        if is_slow and "null_draws" not in vars(self):
            note = "Ask for .pvalue to run the simulation, which is slow for so large a panel."
            return Summary(title, facts | {"Statistic": self.statistic}, notes=[note])
        note = f"The p-value and critical values are from {self.draws:,} draws with this layout."
        return Summary(title, facts, self.tidy(), [note])


def cips_test(
    series: pd.Series,
    lags: int = 1,
    trend: str = "c",
    truncated: bool = False,
    seed: int = 0,
    *,
    draws: int = 10_000,
) -> CIPSResult:
    """Test for unit roots in a panel whose units share one factor (Pesaran, 2007).

    Each unit's change is regressed on its lagged level and lagged changes, and on the period means
    of all of these. CIPS is the average t ratio of the lagged level.

    The p-value and critical values are simulated when first asked for, with this panel's N, T,
    lags and missing cells. Pesaran's tables are for no lags, and are conservative with several
    lags at small T. The simulation takes time in proportion to `draws` × N × T.

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time). Each regression uses every row that has its lags. Units ×
        periods × (2 `lags` + 6) may be at most 50 million.
    lags : int
        Lagged changes in each regression; zero or more.
    trend : {"n", "c", "ct"}
        No deterministic term, an intercept, or an intercept and a linear trend.
    truncated : bool
        Clip extreme t ratios before averaging, which matters when T is below about 20.
    seed, draws : int
        For the simulation.

    Returns
    -------
    CIPSResult

    Warns
    -----
    EconrepWarning
        Names any unit that is left out as too short, constant or exactly predictable.

    Examples
    --------
    >>> from econrep import datasets
    >>> unemployment = datasets.produc().set_index(["state", "year"])["unemp"]
    >>> test = cips_test(unemployment, lags=1, draws=999)
    >>> round(test.statistic, 2), test.pvalue < 0.05
    (-1.09, False)
    """
    check_choice("truncated", truncated, (False, True))
    seed, draws = check_integer("seed", seed), check_integer("draws", draws, minimum=99)
    levels, keys = _read_levels(series, lags, trend)
    fits, layout, kept = _regress(levels / magnitude(levels), keys, lags, trend, augmented=True)
    rows = layout.used.sum(axis=1)
    return CIPSResult(
        statistic=float(layout.average(fits.last_tvalue, truncated)),
        unit_statistics=pd.Series(fits.last_tvalue, keys.units[kept]),
        lags=int(lags),
        trend=trend,
        truncated=bool(truncated),
        seed=seed,
        draws=draws,
        nobs=int(rows.sum()),
        n_dropped=len(series) - int(rows.sum()),
        unit_nobs=pd.Series(rows, keys.units[kept]),
        _layout=layout,
    )


def adf_residuals(series: pd.Series, lags: int = 1, trend: str = "c") -> pd.Series:
    """Return the residuals of an augmented Dickey-Fuller regression for each unit.

    Trending series are correlated whether or not their shocks are. These residuals estimate the
    shocks, and are what `cd_test` should be given. The arguments are those of `cips_test`.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import cd_test
    >>> output = np.log(datasets.produc().set_index(["state", "year"])["gsp"])
    >>> round(cd_test(adf_residuals(output, lags=1, trend="ct")).mean_correlation, 2)
    0.52
    """
    levels, keys = _read_levels(series, lags, trend)
    scale = magnitude(levels)
    fits, layout, kept = _regress(levels / scale, keys, lags, trend, augmented=False)
    resid, used = np.zeros(levels.shape), np.zeros(levels.shape, dtype=bool)
    resid[kept, lags + 1 :], used[kept, lags + 1 :] = fits.resid * scale, layout.used
    return labelled(resid, used, keys, "resid")


def _read_levels(series: pd.Series, lags: int, trend: str) -> tuple[np.ndarray, PanelIndex]:
    check_choice("trend", trend, _TERMS)
    levels, keys = read_series(series, terms=2 * check_integer("lags", lags) + 6)
    if len(keys.periods) < lags + 2 or np.diff(keys.clock).min() > 1:
        raise InputError(
            f"With {counted(lags, 'lag')}, each row needs {lags + 2} consecutive periods, which "
            "the series never has. Use fewer lags; and note that integer times step by 1."
        )
    return levels, keys


def _regress(
    levels: np.ndarray, keys: PanelIndex, lags: int, trend: str, augmented: bool
) -> tuple[UnitFits, Layout, np.ndarray]:
    def fit(kept: np.ndarray) -> tuple[tuple[UnitFits, Layout], dict[str, np.ndarray]]:
        layout = Layout.of(~np.isnan(levels[kept]), keys.clock, lags, trend)
        fits = layout.regress(levels[kept], augmented)
        terms = len(fits.r) - 1
        short = layout.used.sum(axis=1) <= terms
        degenerate = np.any([*fits.unidentified, fits.sigma == 0], axis=0)
        return (fits, layout), {
            f"too few consecutive rows for {counted(terms, 'term')}": short,
            "constant or exactly predictable values": degenerate,
        }

    (fits, layout), kept = fit_usable_units(fit, keys.units, minimum=2 if augmented else 1)
    return fits, layout, kept
