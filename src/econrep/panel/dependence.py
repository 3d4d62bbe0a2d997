"""Tests and tables of dependence between the units of a panel."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer, check_size, from_polars, sorted_codes
from econrep.core.errors import InputError, counted, first_few, noting, warn
from econrep.core.panel_index import PanelIndex
from econrep.core.results import Result, Summary
from econrep.core.times import Step
from econrep.core.weights import aligned_weights
from econrep.panel import correlations, residuals
from econrep.panel.cd_null import Links, fills_gaps, simulate_cd
from econrep.panel.grid import fit_usable_units, read_series, sample_facts
from econrep.panel.result import PanelResult
from econrep.panel.simulation import both_tails

_NAMES = {
    "cd": "CD",
    "lm": "LM",
    "scaled_lm": "Scaled LM",
    "bias_corrected_lm": "Bias-corrected scaled LM",
}
_MAX_GROUPS = 1_000
_DEMEANED = (
    "The data have a mean of zero in every period, which forces a negative correlation, so the "
    "p-value is wrong. Fit cce to the data before demeaning, and use cd_test(fit)."
)


@dataclass(frozen=True, repr=False, eq=False)
class DependenceResult(Result):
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
    nobs: int
    n_dropped: int
    unit_nobs: pd.Series
    null_draws: np.ndarray | None
    _keys: PanelIndex
    _pairs: Callable[[], Iterator[correlations.Pairs]]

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
        facts = {**sample_facts(self._keys, self.unit_nobs, self.n_dropped), "Pairs": self.n_pairs}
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

    Given a fit, it tests the residuals against a simulated null, which is ours. Each draw gives
    every unit's residuals a random sign, adds them to the fitted values and refits, with the mean
    of the outcome recomputed. That allows for the fit and for autocorrelation. After `cce` the
    test over all pairs has little power, so give `weights` if you can.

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
    fit = series if isinstance(series, PanelResult) else None
    if fit is None:
        values, keys = read_series(series, step)
        units = keys.units
        _mention_invalid_null(series, values)
    else:
        values, keys, units = _fitted_resid(fit, method), fit._keys, fit.unit_nobs.index
    kept = _varying_units(values, units)
    values, units, n = values[kept], units[kept], int(kept.sum())
    possible = n * (n - 1) // 2
    links = _linked_pairs(weights, keys.units, units)
    if links is None:
        wanted, pairs = possible, partial(correlations.all_pairs, values)
        sums = correlations.sum_all_pairs(values)
    else:
        wanted, pairs = len(links[0]), partial(correlations.listed_pairs, values, *links)
        sums = correlations.sum_pairs(pairs())
    _report_lost_pairs(sums.count, wanted)
    rows = (~np.isnan(values)).sum(axis=1)
    bias = n / (2 * (rows.max() - 1)) * np.sqrt(sums.count / possible)
    statistic, pvalue = _test(method, sums, bias)
    null_draws, notes = None, []
    if fit is not None:
        rng = np.random.default_rng(seed)
        null_draws = simulate_cd(fit._model, kept, links, statistic, draws, rng)
        pvalue = both_tails(null_draws, statistic)
        notes = _simulation_notes(fit, draws, local=links is not None)
        if links is None and fit.estimator != "MG" and pvalue <= 0.1:
            residuals.mention_unequal_variances(values)
    return DependenceResult(
        method=method,
        statistic=float(statistic),
        pvalue=float(pvalue),
        mean_correlation=float(sums.rho / sums.count),
        n_pairs=sums.count,
        local=weights is not None,
        nobs=int(rows.sum()),
        n_dropped=len(keys.unit) - int(rows.sum()),
        unit_nobs=pd.Series(rows, units),
        null_draws=null_draws,
        notes=tuple(notes),
        _keys=keys,
        _pairs=pairs,
    )


def correlation_table(
    series: pd.Series, groups: pd.Series | Mapping[Any, Any], *, step: Step = None
) -> pd.DataFrame:
    """Average the correlations between pairs of units, within and between groups such as regions.

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time), with at most 50,000 units.
    groups : pandas.Series or mapping
        Each entity's group, indexed by entity or by (entity, time); at most 1,000 groups. They
        appear in sorted order, or in the order of a categorical. A polars frame has two columns,
        entity and group.
    step : number or "observed", optional
        As in `lag`.

    Returns
    -------
    pandas.DataFrame
        Symmetric. The diagonal averages distinct pairs within a group. A cell that has no pair is
        NaN, with a warning.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import diff
    >>> states = datasets.produc().set_index(["state", "year"])
    >>> table = correlation_table(diff(np.log(states["gsp"])), states["region"])
    >>> table.loc[1, [1, 7]].round(2).to_list()  # New England with itself, and with the oil states
    [0.89, 0.28]
    """
    values, keys = read_series(series, step)
    kept = _varying_units(values, keys.units)
    group, names = sorted_codes(_group_of_each(keys.units[kept], groups))
    check_size(len(names), _MAX_GROUPS, "groups")
    rho, count = correlations.group_sums(values[kept], group, len(names))
    _report_lost_pairs(int(np.triu(count).sum()), len(group) * (len(group) - 1) // 2)
    if not count.all():
        empty = first_few((names[i], names[j]) for i, j in np.argwhere(np.triu(count == 0)))
        warn(f"There is no pair of units for {empty}, so the table holds NaN there.")
    return pd.DataFrame(rho / np.where(count, count, np.nan), names, names)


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


def _fitted_resid(fit: PanelResult, method: str) -> np.ndarray:
    if method != "cd":
        raise InputError(
            f"Flipping signs barely changes the {_NAMES[method]} statistic, so it has no simulated "
            'null. Use method="cd"; or, after mean_group, test fit.resid.'
        )
    model = fit._model
    has_own_mean = any(average.variable == 0 for average in model.averages)
    outcome = np.where(model.complete, model.variables[0], np.nan)
    if not has_own_mean and residuals.has_zero_means(outcome):
        warn(_DEMEANED)
    elif not has_own_mean and any(average.variable is None for average in model.averages):
        warn(
            "The simulation holds these means fixed, so the p-value is wrong if one of them moves "
            f"with the outcome. Add {fit.outcome!r} to means=."
        )
    return np.where(model.used, model.resid(), np.nan)


def _linked_pairs(weights: Any, all_units: pd.Index, tested: pd.Index) -> Links:
    """Unlabelled weights have a row for every unit in the data, also for one that was left out."""
    if weights is None:
        return None
    kept = all_units.get_indexer(tested)
    links = abs(aligned_weights(weights, all_units)[kept][:, kept])
    first, second = (links + links.T).nonzero()
    if not (first < second).any():
        raise InputError("weights links no two of the units; it needs a non-zero entry.")
    return first[first < second], second[first < second]


def _simulation_notes(fit: PanelResult, draws: int, local: bool) -> list[str]:
    notes = [f"The p-value is from {draws:,} refits, with a random sign for each unit's residuals."]
    if not local and fills_gaps(fit._model.used):
        notes.append(
            "For speed, the test puts zeros in the missing cells, so the null's mean is rough."
        )
    if not local and fit.estimator != "MG":
        notes.append("After CCE this test has little power. One between neighbours has more.")
    return notes


def _test(method: str, sums: correlations.PairSums, bias: float) -> tuple[float, float]:
    from scipy.special import chdtrc, ndtr

    if method == "lm":
        return sums.scaled_squares, chdtrc(sums.count, max(sums.scaled_squares, 0.0))
    scaled_lm = (sums.scaled_squares - sums.count) / np.sqrt(2 * sums.count)
    statistic = {
        "cd": sums.scaled_rho / np.sqrt(sums.count),
        "scaled_lm": scaled_lm,
        "bias_corrected_lm": scaled_lm - bias,
    }[method]
    return statistic, 2 * ndtr(-abs(statistic))


def _varying_units(values: np.ndarray, units: pd.Index) -> np.ndarray:
    constant = correlations.is_constant(values)
    fault = "constant or missing values"
    return fit_usable_units(lambda kept: (None, {fault: constant[kept]}), units, minimum=2)[1]


def _report_lost_pairs(found: int, wanted: int) -> None:
    if not found:
        raise InputError("No pair of units varies over two or more shared periods.")
    if found < wanted:
        warn(
            f"Left out {counted(wanted - found, 'pair')} of {wanted:,}: their units share fewer "
            "than two periods, or one is constant over those they share."
        )


def _group_of_each(units: pd.Index, groups: Any) -> pd.Series:
    given, groups = groups, from_polars(groups)
    if groups is not given and groups.shape[1:] == (2,):
        groups = groups.set_index(groups.columns[0]).iloc[:, 0]
    if not isinstance(groups, pd.Series | Mapping):
        raise InputError("groups must be a Series or a dict from each entity to its group.")
    given = pd.Series(groups).dropna()
    given = given.set_axis(given.index.get_level_values(0))
    given = given[~pd.MultiIndex.from_arrays([given.index, given]).duplicated()]
    if given.index.has_duplicates:
        movers = first_few(given.index[given.index.duplicated()].unique())
        raise InputError(f"groups puts {movers} in more than one group; give each entity one.")
    positions = given.index.get_indexer(units)
    if (positions < 0).any():
        raise InputError(f"groups has no group for {first_few(units[positions < 0])}.")
    return given.iloc[positions]
