"""Every warning that an answer is probably wrong. The rules and their thresholds are ours."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from econrep.core.errors import doubt, first_few
from econrep.panel.inputs.specification import Specification
from econrep.panel.inputs.terms import bare
from econrep.panel.numerics import diagnostics
from econrep.panel.numerics.cadf import CadfLayout
from econrep.panel.numerics.estimators import Estimate
from econrep.panel.numerics.least_squares import UnitFits
from econrep.panel.numerics.shared_shocks import variance_inflation

# The key in the `attrs` of a fit's residuals that names its estimator.
MARK = "residuals of"
LEVEL = 0.05
# A bias of this many standard errors takes a 95% interval down to 91%.
_TOLERATED_BIAS = 0.6
# With this factor on the variance, a 95% interval covers 89%.
_TOLERATED_INFLATION = 1.5
# An autocorrelation r multiplies the variance of a correlation by (1 + r²) / (1 - r²): here 1.2.
_TOLERATED_AUTOCORRELATION = 0.3
# A lagged outcome absorbs most of the errors' autocorrelation, so a little is already a bad sign.
_TOLERATED_AFTER_LAGS = 0.08
# With fewer units, a normal 95% interval covers about 85%. Noisy means make CCE need more.
_FEW_UNITS, _FEW_FOR_CCE = 5, 7
# Advice may cost this share of the units, as those with the fewest rows drop out.
_SPARE_UNITS = 0.1
_LAGS_FOR_NOISE = 4


def check_dynamics(named: Specification, fits: list[UnitFits], estimate: Estimate) -> None:
    """Advise the jackknife and more lags only as far as the periods allow both."""
    model, whole = named.model, fits[0]
    positions = [named.slopes.index(term) for term in named.feedback]
    bias = max(diagnostics.short_panel_bias(model, whole, estimate, j) for j in positions)
    if bias > _TOLERATED_BIAS and not model.jackknife:
        with_halves = replace(model, jackknife=True).fit()
        advice = "The panel is too short for the jackknife: report the speed as an upper bound."
        if _leaves_room(with_halves, 0):
            advice, fits = "Pass jackknife=True, and report that fit.", with_halves
        periods = np.median(model.used.sum(axis=1))
        doubt(
            "lagged-outcome",
            f"With {periods:,.0f} periods, a lagged outcome makes adjustment look faster than it "
            f"is, and the intervals miss. {advice}",
        )

    r = diagnostics.autocorrelation(whole.resid, model.used)
    # Terms that use up most of the rows make the residuals alternate, whatever the errors do.
    from_fitting = (whole.n_terms / np.median(model.used.sum(axis=1))) ** 2
    if not -_TOLERATED_AFTER_LAGS - from_fitting < r < _TOLERATED_AFTER_LAGS:
        # A further lag costs a row, and each new term may bring its mean and that mean's lags.
        has_default_means = model.averages and not named.chosen_means
        means_per_term = 1 + model.averages[0].lags if has_default_means else 0
        advice = "The panel is too short for more lags: report the dynamics as approximate."
        if _leaves_room(fits, 1 + len(named.slopes) * (1 + means_per_term)):
            advice = "Add a further lag of the outcome and of each regressor."
        doubt(
            "missing-lags",
            f"The residuals have an autocorrelation of {r:.2f}, which biases the coefficient on a "
            f"lagged outcome in any length of panel. {advice}",
        )


def _leaves_room(fits: Sequence[UnitFits], rows: int) -> bool:
    """Whether nearly all units have slopes of their own in each sample, with `rows` to spare."""
    fitted = np.all([part.has_slopes & (part.df > rows) for part in fits], axis=0)
    return bool(fitted.mean() >= 1 - _SPARE_UNITS and fitted.sum() >= min(3, len(fitted)))


def check_shared_shocks(named: Specification, std_errors: np.ndarray) -> None:
    """Quote the slope whose error is most understated, if that is large and far beyond chance."""
    k = len(named.slopes)
    inflation, chance = (x[-k:] for x in variance_inflation(named.model, is_dynamic=False))
    # Removing the means itself correlates the units, by about 1 / N.
    excess = inflation - 1 - 3 / len(named.units)
    matters = (inflation > _TOLERATED_INFLATION) & (excess > 3 * chance)
    if matters.any():
        j = np.argmax(inflation * matters)
        error = std_errors[j - k]
        caveat = "" if named.model.averages else " Only cce removes the bias that they may cause."
        doubt(
            "shared-shocks",
            f"Units share shocks, so the standard error of {named.slopes[j]!r} is nearer "
            f'{error * np.sqrt(inflation[j]):#.2g} than {error:#.2g}. Pass cov_type="dependent".'
            f"{caveat}",
        )


def check_few_units(named: Specification, estimate: Estimate) -> None:
    """The errors come from the spread between units, of which a pooled slope may use few."""
    from scipy.special import stdtrit

    effective = estimate.effective_units[-len(named.slopes) :]
    j = np.argmin(effective)
    units = round(effective[j])
    if units < (_FEW_FOR_CCE if named.model.averages else _FEW_UNITS):
        doubt(
            "few-units",
            f"In effect, the number of units that determine {named.slopes[j]!r} is {units}, so its "
            f"interval is too short. Report at least {stdtrit(max(units - 1, 1), 0.975):.1f} "
            "standard errors on each side.",
        )


def check_pooling(named: Specification, estimate: Estimate) -> None:
    """Pooling gives the average slope only if the slopes are unrelated to their weights."""
    if estimate.is_clustered:
        return
    own = estimate.unit_params
    gaps = (estimate.weights - 1 / len(own)) * (own - own.mean(axis=0))
    is_related = np.abs(gaps.sum(axis=0)) > 2.3 * np.linalg.norm(gaps, axis=0) + 1e-12
    is_large = np.abs(gaps.sum(axis=0)) > estimate.std_errors
    if terms := [named.slopes[j] for j in np.flatnonzero(is_related & is_large)]:
        doubt(
            "uneven-pooling",
            f"Units in which {first_few(terms, 1)} varies most have other slopes than the rest, so "
            "the pooled slope is not the average one. For that, pass pooled=False.",
        )


def check_autocorrelation(values: np.ndarray, used: np.ndarray) -> None:
    """For the calls whose errors or p-values take the periods to be independent."""
    r = diagnostics.autocorrelation(values, used)
    if abs(r) > _TOLERATED_AUTOCORRELATION:
        doubt(
            "autocorrelated-series",
            f"An autocorrelation of {r:.2f} remains within units, so p-values are too small. Pass "
            "adf_residuals(series) instead, with enough lags to remove it.",
        )


def check_cd_series(series: Any, values: np.ndarray) -> None:
    estimator = _fitted_by(series, values)
    is_autocorrelated = (
        abs(diagnostics.autocorrelation(values, ~np.isnan(values))) > _TOLERATED_AUTOCORRELATION
    )
    if estimator.startswith("CCE") or (estimator and is_autocorrelated):
        _doubt_residuals("cd_test")
    elif diagnostics.has_zero_means(values):
        _doubt_demeaned()
    else:
        check_autocorrelation(values, ~np.isnan(values))


def check_cd_fit(named: Specification) -> None:
    """The simulation recomputes no mean but the outcome's own."""
    model = named.model
    if model.outcome_means():
        return
    if diagnostics.has_zero_means(np.where(model.complete, model.variables[0], np.nan)):
        _doubt_demeaned()
    elif set(map(bare, named.chosen_means)) - set(map(bare, named.slopes)):
        lags = set(named.chosen_means.values())
        means = {named.outcome: min(lags), **named.chosen_means}
        whole_list = list(means) if lags == {0} else means
        also = "" if lags == {0} else " and no mean_lags"
        doubt(
            "fixed-means",
            "The p-value is wrong if one of the chosen means moves with the outcome. Refit with "
            f"means={whole_list!r}{also}.",
        )


def check_cips_series(series: Any, levels: np.ndarray) -> bool:
    """Warn, and return True, if the series is the residuals of a fit."""
    if is_fitted := bool(_fitted_by(series, levels)):
        _doubt_residuals("cips_test")
    return is_fitted


def check_noise(levels: np.ndarray, layout: CadfLayout, rejects: Callable[[], bool]) -> None:
    """The changes of a noisy random walk have autocorrelations r and 0, with r above -1/2.

    Those of a stationary autoregression have r and r (1 + 2r), and white noise has r = -1/2.
    """
    if layout.lags >= _LAGS_FOR_NOISE:
        return
    first, second = diagnostics.change_autocorrelations(levels, layout)
    is_negative = -0.44 < first < -max(0.2, 4 / np.sqrt(layout.used.sum()))
    if is_negative and second > first * (1 + 2 * first) / 2 and rejects():
        advice = "The panel is too short for more lags: report no rejection."
        # Each further lag costs a row, a term and that term's mean.
        if _leaves_room(
            [layout.regress(levels, augmented=True)], 3 * (_LAGS_FOR_NOISE - layout.lags)
        ):
            advice = f"Report the test with lags={_LAGS_FOR_NOISE}."
        doubt(
            "noisy-series",
            f"Changes have an autocorrelation of {first:.2f} that lasts one period, as with "
            f"measurement error, so this rejection may be false. {advice}",
        )


def check_signs(pvalue_by_signs: float, rejects: Callable[[], bool]) -> None:
    if pvalue_by_signs > LEVEL and rejects():
        doubt(
            "uneven-shocks",
            "Pesaran's null rejects, but it assumes one factor and shocks of constant size. "
            f"Against random walks made of this series' own shocks, p = {pvalue_by_signs:.3f}. "
            "Report that p-value.",
        )


def _fitted_by(series: Any, values: np.ndarray) -> str:
    """The estimator that left these residuals, or "". pandas drops the mark in a frame."""
    if estimator := getattr(series, "attrs", {}).get(MARK):
        return estimator
    return "CCE" if diagnostics.looks_like_cce_residuals(values) else ""


def _doubt_residuals(test: str) -> None:
    doubt(
        "fitted-residuals",
        "These look like the residuals of a fit, for which this test rejects far too often. "
        f"Test the fit itself: {test}(fit).",
    )


def _doubt_demeaned() -> None:
    doubt(
        "demeaned-series",
        "The data have a mean of zero in every period, which forces a negative correlation, so "
        "the p-value is wrong. Fit cce to the data before demeaning, and use cd_test(fit).",
    )
