"""Unit-root tests for panels with a common factor."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer
from econrep.core.errors import InputError, noting
from econrep.core.linalg import magnitude
from econrep.core.times import Step, time_codes
from econrep.panel import doubts
from econrep.panel.inputs.grid import labelled, read_series
from econrep.panel.inputs.terms import has_operator
from econrep.panel.inputs.usable import fit_dickey_fuller
from econrep.panel.numerics.cadf import CadfLayout
from econrep.panel.numerics.cips_null import simulate_cips, simulate_many_units, simulate_signs
from econrep.panel.numerics.simulation import lower_tail
from econrep.panel.results import TRENDS, CIPSResult, PanelResult, sample_fields

# Draws × cells beyond which a simulation takes more than some seconds.
_QUICK_SIMULATION = 100_000_000
_MANY_UNITS = 200
# A few draws spare the whole simulation wherever the test is far from rejecting.
_PILOT_DRAWS, _FAR_FROM_REJECTING = 49, 0.2
_SIGN_DRAWS, _SIGN_DRAWS_IF_SLOW = 499, 99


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
    outcome less the regressors times the reported slopes, with the factors left in. Its null is
    ours: random walks made of that series' own changes, with one random sign for each period. That
    allows for several factors, and for shocks whose size changes over time.

    A bare series has Pesaran's null, simulated with this panel's N, T, lags and missing cells. His
    tables are for no lags, and are conservative with several lags at small T.

    The p-value and critical values are simulated when first needed, in a time proportional to
    `draws` × N × T.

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
        For a bare series with more than 200 units and 100 million simulated cells, draw from the
        null for large N, in which the period means are the factor itself. False draws whole
        panels, which takes many times as long.
    step : number or "observed", optional
        The length of a period, as in `lag`. By default a fit brings its own.

    Returns
    -------
    CIPSResult

    Warns
    -----
    DataWarning
        Names any unit that is left out as too short, constant or exactly predictable.
    InferenceWarning
        "fitted-residuals" if `series` is the residuals of a fit. A rejection at 5% may also earn
        "noisy-series", or "uneven-shocks" if Pesaran's null rejects and the random signs do not.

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
    after_fit = isinstance(series, PanelResult)
    if isinstance(series, PanelResult):
        levels, keys, units = _deviations(series), series._named.keys, series._named.units
        if step is not None:
            keys = replace(keys, clock=time_codes(keys.periods, step)[2], step=step)
    else:
        levels, keys = read_series(series, step, terms=2 * lags + 6)
        units = keys.units
    is_residuals = not after_fit and doubts.check_cips_series(series, levels)
    levels = levels / magnitude(levels)
    fits, layout, kept = fit_dickey_fuller(levels, keys, units, lags, trend, augmented=True)
    levels, layout = levels[kept], replace(layout, truncated=truncated)

    is_slow = draws * layout.used.size > _QUICK_SIMULATION
    if after_fit:
        simulate = partial(simulate_signs, levels, layout)
        null = "of the series' own changes, with a random sign for each period"
    elif shortcut and is_slow and kept.sum() > _MANY_UNITS:
        simulate = partial(simulate_many_units, layout)
        null = "with this layout, in which the period means are the factor itself"
    else:
        simulate, null = partial(simulate_cips, layout), "with this layout"
    notes = [f"The p-value and critical values are from {draws:,} draws {null}."]
    if is_slow:
        notes.append("Fewer draws= are quicker.")
    test = CIPSResult(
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
    if not is_residuals:
        _check_rejection(test, levels, layout)
    return test


def _check_rejection(test: CIPSResult, levels: np.ndarray, layout: CadfLayout) -> None:
    """Only a rejection can be a false one, so the whole null is drawn only to confirm a doubt."""

    def rejects() -> bool:
        return test.pvalue <= doubts.LEVEL

    doubts.check_noise(levels, layout, rejects)
    if test._after_fit:
        return
    rng = np.random.default_rng(test.seed)
    if lower_tail(test._simulate(_PILOT_DRAWS, rng), test.statistic) < _FAR_FROM_REJECTING:
        draws = _SIGN_DRAWS_IF_SLOW if test._is_slow else min(test.draws, _SIGN_DRAWS)
        by_signs = simulate_signs(levels, layout, draws, rng)
        doubts.check_signs(lower_tail(by_signs, test.statistic), rejects)


def _deviations(fit: PanelResult) -> np.ndarray:
    named = fit._named
    if named.feedback or has_operator(named.formula):
        raise InputError(
            f"A test of cointegration needs a static fit to levels, and {fit.formula!r} has "
            "lags or differences. Fit the long-run relation alone, as in 'p ~ y', and test that."
        )
    return named.model.deviations(fit._estimate.params[-len(named.slopes) :])


def adf_residuals(
    series: pd.Series, lags: int = 1, trend: str = "c", *, step: Step = None
) -> pd.Series:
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
    levels, keys = read_series(series, step, terms=2 * _check_regression(lags, trend) + 6)
    scale = magnitude(levels)
    levels /= scale
    fits, layout, kept = fit_dickey_fuller(levels, keys, keys.units, lags, trend, augmented=False)
    return labelled(fits.resid * scale, layout.used, keys.units[kept], keys.periods[lags + 1 :])


def _check_regression(lags: int, trend: str) -> int:
    check_choice("trend", trend, TRENDS)
    return check_integer("lags", lags)
