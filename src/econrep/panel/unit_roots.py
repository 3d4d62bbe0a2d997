"""Unit-root tests for panels with a common factor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer
from econrep.core.errors import InputError, counted, noting, warn
from econrep.core.linalg import magnitude
from econrep.core.panel_index import PanelIndex
from econrep.core.results import Result, Summary
from econrep.core.times import STEP_ADVICE, Step, mention_absent_times, time_codes
from econrep.panel.cadf import LEVELS, CadfCells
from econrep.panel.cips_doubts import mention_false_rejections
from econrep.panel.cips_null import simulate_after_fit, simulate_cips, simulate_many_units
from econrep.panel.fitting import CheckedFit
from econrep.panel.grid import Faults, fit_usable_units, labelled, read_series
from econrep.panel.least_squares import UnitFits
from econrep.panel.operators import has_operator, rows_lost_to_gaps
from econrep.panel.residuals import fitted_by
from econrep.panel.result import PanelResult, PanelSample, sample_fields
from econrep.panel.simulation import lower_tail

_TERMS = {"n": "none", "c": "intercept", "ct": "intercept and trend"}
# Draws × cells beyond which a simulation takes more than some seconds.
_QUICK_SIMULATION = 100_000_000
_MANY_UNITS = 200
_RESIDUALS = (
    "These look like the residuals of a fit, in which CIPS finds cointegration even between "
    "unrelated random walks. Test the fit itself: cips_test(fit)."
)


@dataclass(frozen=True, repr=False, eq=False)
class CIPSResult(PanelSample, Result):
    """A test of the null hypothesis that every unit has a unit root. Low values reject it.

    After a fit, that is the hypothesis of no cointegration.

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
    _after_fit: bool
    _is_slow: bool
    _simulate: Callable[[int, np.random.Generator], np.ndarray]

    @cached_property
    def null_draws(self) -> np.ndarray:
        """The statistic in `draws` panels simulated under the null; computed on first use."""
        return self._simulate(self.draws, np.random.default_rng(self.seed))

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
        name = "Truncated CIPS" if self.truncated else "CIPS"
        null = "no cointegration" if self._after_fit else "a unit root in every unit"
        title = f"{name} test of {null}"
        facts = self._sample_facts() | {
            "Lags": self.lags,
            "Deterministic terms": _TERMS[self.trend],
        }
        if self._is_slow and "null_draws" not in vars(self):
            facts |= {"Statistic": self.statistic, "p-value": "ask for .pvalue to simulate it"}
            return Summary(title, facts, notes=self.notes)
        return Summary(title, facts, self.tidy(), self.notes)


@noting
def cips_test(
    series: pd.Series | PanelResult,
    lags: int = 1,
    trend: str = "c",
    truncated: bool = False,
    seed: int = 0,
    *,
    draws: int = 10_000,
    shortcut: bool = True,
    step: Step = None,
) -> CIPSResult:
    """Test for unit roots in a panel whose units share one factor (Pesaran, 2007).

    Each unit's change is regressed on its lagged level and lagged changes, and on the period means
    of all of these (equation 2.6 of the chapter). CIPS is the average t ratio of the lagged level.

    Given a static fit, it tests for cointegration with a common slope. The series is then the
    outcome less the regressors times the reported slopes, with the factors left in. The null
    draws every variable as unrelated random walks and refits the slopes. That null is ours: see
    "Are prices and incomes cointegrated?" in the chapter.

    The p-value and critical values are simulated when first asked for, with this panel's N, T,
    lags and missing cells. Pesaran's tables are for no lags, and are conservative with several
    lags at small T. The simulation takes time in proportion to `draws` × N × T.

    Parameters
    ----------
    series : pandas.Series or PanelResult
        Indexed by (entity, time), or a fit of `mean_group` or `cce` to levels. Each regression
        uses every row that has its lags. Units × periods × (2 `lags` + 6) may be at most 50
        million.
    lags : int
        Lagged changes in each regression; zero or more.
    trend : {"n", "c", "ct"}
        No deterministic term, an intercept, or an intercept and a linear trend.
    truncated : bool
        Clip extreme t ratios before averaging, which matters when T is below about 20.
    seed, draws : int
        For the simulation.
    shortcut : bool
        With more than 200 units and more than 100 million simulated cells, draw from the null for
        large N, in which the period means are the factor itself. False draws whole panels, which
        takes many times as long.
    step : number or "observed", optional
        The length of a period, as in `lag`. By default a fit brings its own.

    Returns
    -------
    CIPSResult

    Warns
    -----
    EconrepWarning
        Names any unit that is left out as too short, constant or exactly predictable. Also if
        `series` is the residuals of a fit, has shocks that shrink over time, looks like a random
        walk measured with error, or shows a second factor. Each makes the test reject too often.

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
    check_choice("shortcut", shortcut, (False, True))
    lags = _check_regression(lags, trend)
    # The stress test passes a fit that was never labelled.
    fit = series._fit if isinstance(series, PanelResult) else series
    if after_fit := isinstance(fit, CheckedFit):
        levels, keys, units = _deviations(fit), fit.keys, fit.units
        if step is not None:
            keys = replace(keys, clock=time_codes(keys.periods, step)[2], step=step)
    else:
        levels, keys = read_series(series, step, terms=2 * lags + 6)
        units = keys.units
        if fitted_by(series, levels):
            warn(_RESIDUALS)
    levels = levels / magnitude(levels)
    fits, layout, kept = regress_usable(levels, keys, units, lags, trend, augmented=True)
    mention_false_rejections(levels[kept], layout, fits)
    layout = replace(layout, truncated=truncated)

    note = f"The p-value and critical values are from {draws:,} draws with this layout"
    is_slow = draws * layout.used.size > _QUICK_SIMULATION
    if shortcut and is_slow and kept.sum() > _MANY_UNITS:
        simulate = partial(simulate_many_units, layout)
        note += ", in which the period means are the factor itself"
    elif not after_fit:
        simulate = partial(simulate_cips, layout)
    else:
        simulate = partial(simulate_after_fit, fit.model, kept, layout)
        note += ", with the slopes refitted in each"
    notes = [f"{note}.", *(["Fewer draws= are quicker."] if is_slow else [])]
    return CIPSResult(
        statistic=float(layout.average(fits.last_tvalue)),
        unit_statistics=pd.Series(fits.last_tvalue, units[kept]),
        lags=lags,
        trend=trend,
        truncated=bool(truncated),
        seed=seed,
        draws=draws,
        notes=tuple(notes),
        _after_fit=after_fit,
        _is_slow=is_slow,
        _simulate=simulate,
        **sample_fields(layout.used, units[kept], keys),
    )


def _deviations(fit: CheckedFit) -> np.ndarray:
    if fit.feedback or has_operator(fit.formula):
        raise InputError(
            f"A test of cointegration needs a static fit to levels, and {fit.formula!r} has "
            "lags or differences. Fit the long-run relation alone, as in 'p ~ y', and test that."
        )
    slopes = fit.estimate.params[-len(fit.slopes) :]
    return np.where(fit.model.complete, fit.model.deviations(slopes), np.nan)


def adf_residuals(
    series: pd.Series, lags: int = 1, trend: str = "c", *, step: Step = None
) -> pd.Series:
    """Return the residuals of an augmented Dickey-Fuller regression for each unit.

    Trending series are correlated whether or not their shocks are. These residuals estimate the
    shocks, and are what `cd_test` should be given. The arguments are those of `cips_test`.
    See the chapter's "States move together".

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import cd_test
    >>> output = np.log(datasets.produc().set_index(["state", "year"])["gsp"])
    >>> round(cd_test(adf_residuals(output, lags=1, trend="ct")).mean_correlation, 2)
    0.52
    """
    levels, keys = read_series(series, step, terms=2 * _check_regression(lags, trend) + 6)
    scale = magnitude(levels)
    levels /= scale
    fits, layout, kept = regress_usable(levels, keys, keys.units, lags, trend, augmented=False)
    return labelled(fits.resid * scale, layout.used, keys.units[kept], keys.periods[lags + 1 :])


def _check_regression(lags: int, trend: str) -> int:
    check_choice("trend", trend, _TERMS)
    return check_integer("lags", lags)


def regress_usable(
    levels: np.ndarray, keys: PanelIndex, units: pd.Index, lags: int, trend: str, augmented: bool
) -> tuple[UnitFits, CadfCells, np.ndarray]:
    """The Dickey-Fuller fits of the units that allow one, their cells, and a mask of them."""
    too_short = len(keys.periods) < lags + 2
    if too_short or np.diff(keys.clock).min() > 1:
        raise InputError(
            f"With {counted(lags, 'lag')}, each row needs {lags + 2} consecutive periods, which "
            f"the series never has. {'Use fewer lags.' if too_short else STEP_ADVICE}"
        )

    def rows(times: PanelIndex) -> int:
        return int(CadfCells.of(~np.isnan(levels), times.clock, lags, trend).used.sum())

    def fit(kept: np.ndarray) -> tuple[tuple[UnitFits, CadfCells], Faults]:
        layout = CadfCells.of(~np.isnan(levels[kept]), keys.clock, lags, trend)
        fits = layout.regress(levels[kept], augmented)
        short = layout.used.sum(axis=1) <= fits.n_terms
        degenerate = fits.unidentified.any(axis=0) | (fits.sigma == 0)
        return (fits, layout), {
            f"too few consecutive rows for {counted(fits.n_terms, 'term')}": short,
            "constant or exactly predictable values": degenerate,
        }

    lost = rows_lost_to_gaps(keys, rows(keys), rows)
    (fits, layout), kept = fit_usable_units(fit, units, 2 if augmented else 1, lost)
    mention_absent_times(keys.periods, keys.clock, lost)
    return fits, layout, kept
