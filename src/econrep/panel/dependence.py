"""Tests of dependence between the units of a panel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer
from econrep.core.errors import InputError, noting, warn
from econrep.core.panel_index import PanelIndex
from econrep.core.results import Result, Summary
from econrep.core.times import Step
from econrep.core.weights import aligned_weights
from econrep.panel import correlations, residuals
from econrep.panel.cd_null import Links, fills_gaps, simulate_cd
from econrep.panel.fitting import CheckedFit
from econrep.panel.grid import read_series
from econrep.panel.result import PanelResult, PanelSample, sample_fields
from econrep.panel.simulation import both_tails

_NAMES = {
    "cd": "CD",
    "lm": "LM",
    "scaled_lm": "Scaled LM",
    "bias_corrected_lm": "Bias-corrected scaled LM",
}
# At this p-value a reader may take the test to reject.
_SUSPECT = 0.1
_DEMEANED = (
    "The data have a mean of zero in every period, which forces a negative correlation, so the "
    "p-value is wrong. Fit cce to the data before demeaning, and use cd_test(fit)."
)


@dataclass(frozen=True, repr=False, eq=False)
class DependenceResult(PanelSample, Result):
    """A test of the null hypothesis that units are uncorrelated.

    Attributes
    ----------
    method : str
        As given to `cd_test`.
    statistic, pvalue : float
        The p-value is two-sided normal, except for "lm", where it is the upper tail of χ².
        After a fit it is two-sided, from `null_draws`.
    null_draws : numpy.ndarray or None
        After a fit, the statistic in each simulated panel.
    mean_correlation : float
        The average over the pairs tested.
    n_pairs : int
        Their number.
    local : bool
        Whether only neighbours were paired.
    nobs, n_dropped : int
        Rows used, and rows that were missing or belong to a unit that was left out.
    unit_nobs : pandas.Series
        Rows used for each unit.
    """

    method: str
    statistic: float
    pvalue: float
    mean_correlation: float
    n_pairs: int
    local: bool
    _pairs: Callable[[], Iterator[correlations.Pairs]]
    null_draws: np.ndarray | None = None

    @cached_property
    def mean_absolute_correlation(self) -> float:
        """The average of ``abs(ρ)``. It has to visit every pair, so it waits until asked for."""
        return float(sum(np.abs(block.rho).sum() for block in self._pairs()) / self.n_pairs)

    def tidy(self) -> pd.DataFrame:
        """Return one row: the statistic, its p-value, the mean correlation and any null."""
        row = {name: getattr(self, name) for name in ("statistic", "pvalue", "mean_correlation")}
        if self.null_draws is not None:
            row |= {"null_mean": self.null_draws.mean(), "null_sd": self.null_draws.std(ddof=1)}
        return pd.DataFrame(row, pd.Index([self.method], name="method"))

    def summary(self) -> Summary:
        between = "neighbours" if self.local else "units"
        facts = {**self._sample_facts(), "Pairs": self.n_pairs}
        title = f"{_NAMES[self.method]} test of dependence between {between}"
        return Summary(title, facts, self.tidy(), self.notes)


@noting
def cd_test(
    series: pd.Series | PanelResult,
    method: str = "cd",
    weights: Any = None,
    *,
    draws: int = 999,
    seed: int = 0,
    step: Step = None,
) -> DependenceResult:
    """Test whether the units of a panel are correlated with each other.

    Each of the P pairs has a correlation ρ over the T periods that its two units share
    (equation 2.3 of the chapter).

    Given a fit, it tests the residuals against a simulated null, which is ours ("Is any
    dependence left?"). Each draw gives every unit's residuals a random sign, adds them to the
    fitted values and refits, with the mean of the outcome recomputed. That allows for the fit and
    for autocorrelation. After `cce` the test over all pairs has little power, so give `weights` if
    you can.

    Parameters
    ----------
    series : pandas.Series or PanelResult
        A fit of `mean_group` or `cce`, or a series indexed by (entity, time) that is free of
        autocorrelation, such as `adf_residuals`. It may have missing values. Units × periods may
        be at most 50 million, and an unbalanced panel without `weights` may have at most 50,000
        units.
    method : {"cd", "lm", "scaled_lm", "bias_corrected_lm"}
        "cd" is Pesaran's Σ √T ρ / √P. It suits any N, but correlations of opposite signs cancel.
        "lm" is Breusch and Pagan's Σ T ρ², for N small beside T. "scaled_lm" is
        Σ (T ρ² − 1) / √(2P), and "bias_corrected_lm" subtracts N / (2 (max T − 1)) from it, for
        the residuals of a fixed-effects model. A fit takes only "cd".
    weights : optional
        A libpysal W or Graph, sparse matrix, array or DataFrame, matched to the entities by label
        or else in their sorted order (as text, "10" precedes "2"; a categorical keeps its own
        order). Only pairs with a non-zero weight, in either direction, are then tested; the
        weight's size is ignored.
    draws, seed : int
        For the simulation after a fit.
    step : number or "observed", optional
        The length of a period, as in `lag`. A test of a fit does not need it.

    Returns
    -------
    DependenceResult

    Warns
    -----
    EconrepWarning
        When units that never vary, or pairs that have no correlation, are left out. Also if
        `series` is the residuals of `cce`, has a mean of zero in every period, or is
        autocorrelated; and if unequal variances may explain a rejection after `cce`.

    Notes
    -----
    When only some pairs are tested, the bias correction shrinks by the square root of their share
    of all pairs, as the bias does. The residuals of `cce`, and any series demeaned by period, are
    negatively correlated by construction, which pushes CD towards −√(T/2).

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import adf_residuals
    >>> income = datasets.us_income().set_index(["state", "year"])["income"]
    >>> shocks = adf_residuals(np.log(income), lags=1, trend="ct")
    >>> round(cd_test(shocks).mean_correlation, 2)
    0.66
    >>> cd_test(shocks, weights=datasets.us_income_weights()).n_pairs
    107
    """
    check_choice("method", method, _NAMES)
    draws, seed = check_integer("draws", draws, minimum=99), check_integer("seed", seed)
    if not isinstance(series, PanelResult):
        values, keys = read_series(series, step)
        _mention_invalid_null(series, values)
        return _test_values(values, keys.units, keys, method, weights)[0]
    if method != "cd":
        raise InputError(
            f"Flipping signs barely changes the {_NAMES[method]} statistic, so it has no simulated "
            'null. Use method="cd"; or, after mean_group, test fit.resid.'
        )
    return cd_of_fit(series._fit, weights, draws, seed)


def _test_values(
    values: np.ndarray, units: pd.Index, keys: PanelIndex, method: str, weights: Any
) -> tuple[DependenceResult, np.ndarray, Links]:
    """Test the (N, T) values of these `units`. Also return which of them vary, and their links."""
    kept = correlations.varying_units(values, units)
    values, units, n = values[kept], units[kept], int(kept.sum())
    possible = n * (n - 1) // 2
    links = _linked_pairs(weights, keys.units, units)
    if links is None:
        wanted, pairs = possible, partial(correlations.all_pairs, values)
        sums = correlations.sum_all_pairs(values)
    else:
        wanted, pairs = len(links[0]), partial(correlations.listed_pairs, values, *links)
        sums = correlations.sum_pairs(pairs())
    correlations.report_lost_pairs(sums.count, wanted)
    used = ~np.isnan(values)
    bias = n / (2 * (used.sum(axis=1).max() - 1)) * np.sqrt(sums.count / possible)
    statistic, pvalue = _test(method, sums, bias)
    result = DependenceResult(
        method=method,
        statistic=float(statistic),
        pvalue=float(pvalue),
        mean_correlation=float(sums.rho / sums.count),
        n_pairs=sums.count,
        local=weights is not None,
        _pairs=pairs,
        **sample_fields(used, units, keys),
    )
    return result, kept, links


def cd_of_fit(
    fit: CheckedFit, weights: Any, draws: int, seed: int, decision_only: bool = False
) -> DependenceResult:
    """With `decision_only`, a p-value that is too large to reject or to warn is left rough."""
    _mention_fixed_means(fit)
    model, values, cap = fit.model, fit.resid, _SUSPECT if decision_only else 1.0
    test, kept, links = _test_values(values, fit.units, fit.keys, "cd", weights)
    null_draws = simulate_cd(fit, kept, links, test.statistic, draws, seed, cap)
    pvalue = both_tails(null_draws, test.statistic)
    notes = [f"The p-value is from {draws:,} refits, with a random sign for each unit's residuals."]
    if not test.local and fills_gaps(model.used):
        notes.append(
            "For speed, the test puts zeros in the missing cells, so the null's mean is rough."
        )
    if not test.local and model.averages:
        notes.append("After CCE this test has little power. One between neighbours has more.")
        if pvalue <= _SUSPECT:
            residuals.mention_unequal_variances(values[kept])
    return replace(test, pvalue=pvalue, null_draws=null_draws, notes=tuple(notes))


def _mention_invalid_null(series: pd.Series, values: np.ndarray) -> None:
    if residuals.fitted_by(series, values).startswith("CCE"):
        warn(
            "These look like the residuals of cce, which are correlated by construction, so the "
            "p-value is wrong. Test the fit itself: cd_test(fit)."
        )
    elif residuals.has_zero_means(values):
        warn(_DEMEANED)
    residuals.mention_autocorrelation(
        values,
        ~np.isnan(values),
        "the p-value is too small. Test adf_residuals(series) instead; or, if these are the "
        "residuals of a fit, the fit itself.",
    )


def _mention_fixed_means(fit: CheckedFit) -> None:
    """The simulation recomputes no mean but the outcome's own."""
    model = fit.model
    averaged = {average.variable for average in model.averages}
    if 0 in averaged:
        return
    if residuals.has_zero_means(np.where(model.complete, model.variables[0], np.nan)):
        warn(_DEMEANED)
    elif None in averaged:
        warn(
            "The simulation holds these means fixed, so the p-value is wrong if one of them moves "
            f"with the outcome. Add {fit.outcome!r} to means=."
        )


def _linked_pairs(weights: Any, all_units: pd.Index, tested: pd.Index) -> Links:
    """Unlabelled weights have a row for every unit in the data, also for one that was left out."""
    if weights is None:
        return None
    positions = tested.get_indexer(all_units)
    first, second = np.sort(positions[np.array(aligned_weights(weights, all_units).nonzero())], 0)
    pairs = np.unique((first * len(tested) + second)[(first >= 0) & (first < second)])
    if not len(pairs):
        raise InputError("weights links no two of the units; it needs a non-zero entry.")
    return np.divmod(pairs, len(tested))


def _test(method: str, sums: correlations.PairSums, bias: float) -> tuple[float, float]:
    from scipy.special import chdtrc, ndtr

    if method == "lm":
        return sums.scaled_squares, chdtrc(sums.count, max(sums.scaled_squares, 0.0))
    if method == "cd":
        statistic = sums.scaled_rho / np.sqrt(sums.count)
    else:
        statistic = (sums.scaled_squares - sums.count) / np.sqrt(2 * sums.count)
        statistic -= bias if method == "bias_corrected_lm" else 0.0
    return statistic, 2 * ndtr(-abs(statistic))
