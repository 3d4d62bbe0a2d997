"""Measures and tests of dependence between the units of a panel."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer, check_size, sorted_codes
from econrep.core.errors import InputError, first_few, noting, warn
from econrep.core.panel_index import PanelIndex
from econrep.core.times import Step
from econrep.panel import doubts
from econrep.panel.inputs.grid import read_series
from econrep.panel.inputs.pairs import (
    check_pairwise_size,
    group_of_each,
    linked_pairs,
    report_lost_pairs,
    varying_units,
)
from econrep.panel.numerics.cd_null import fills_gaps, simulate_cd
from econrep.panel.numerics.correlations import Links, PairSums, group_sums, pairs, sum_pairs
from econrep.panel.numerics.simulation import both_tails
from econrep.panel.results import CD_NAMES, DependenceResult, PanelResult, sample_fields

_MAX_GROUPS = 1_000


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
    (equation 2.5 of the chapter).

    Given a fit, it tests the residuals against a simulated null, which is ours. Each draw gives
    every unit's errors a random sign and refits, with the mean of the outcome recomputed. That
    allows for the fit, for autocorrelation and for unequal variances. After `cce` the test over
    all pairs has very little power, so give `weights` if you can.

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
    DataWarning
        When units that never vary, or pairs that have no correlation, are left out.
    InferenceWarning
        "fitted-residuals", "demeaned-series", "autocorrelated-series" or "fixed-means", where the
        p-value does not apply.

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
    check_choice("method", method, CD_NAMES)
    draws, seed = check_integer("draws", draws, minimum=99), check_integer("seed", seed)
    if not isinstance(series, PanelResult):
        values, keys = read_series(series, step)
        doubts.check_cd_series(series, values)
        kept = varying_units(values, keys.units)
        links = linked_pairs(weights, keys.units, keys.units[kept])
        return _test_values(values[kept], keys.units[kept], keys, method, links)
    if method != "cd":
        raise InputError(
            f"Flipping signs barely changes the {CD_NAMES[method]} statistic, so it has no "
            'simulated null. Use method="cd"; or, after mean_group, test fit.resid.'
        )
    return _test_fit(series, weights, draws, seed)


def _test_fit(fit: PanelResult, weights: Any, draws: int, seed: int) -> DependenceResult:
    named, model = fit._named, fit._named.model
    doubts.check_cd_fit(named)
    values = np.where(model.used, fit._estimate.resid, np.nan)
    kept = varying_units(values, named.units)
    links = linked_pairs(weights, named.keys.units, named.units[kept])
    test = _test_values(values[kept], named.units[kept], named.keys, "cd", links)
    null_draws = simulate_cd(model, kept, links, draws, np.random.default_rng(seed))

    notes = [f"The p-value is from {draws:,} refits, with a random sign for each unit's errors."]
    if fills_gaps(model, links):
        notes.append(
            "For speed, the test puts zeros in the missing cells, so the null's mean is rough."
        )
    if links is None and model.averages:
        notes.append("After CCE this test has very little power. Use weights= if you can.")
    pvalue = both_tails(null_draws, test.statistic)
    return replace(test, pvalue=pvalue, null_draws=null_draws, notes=tuple(notes))


def _test_values(
    values: np.ndarray, units: pd.Index, keys: PanelIndex, method: str, links: Links
) -> DependenceResult:
    n, used = len(units), ~np.isnan(values)
    if links is None and not (used == used[0]).all():
        check_pairwise_size(n)
    sums, possible = sum_pairs(values, links), n * (n - 1) // 2
    report_lost_pairs(sums.count, possible if links is None else len(links[0]))
    bias = n / (2 * (used.sum(axis=1).max() - 1)) * np.sqrt(sums.count / possible)
    statistic, pvalue = _statistic_and_pvalue(method, sums, bias)
    return DependenceResult(
        method=method,
        statistic=float(statistic),
        pvalue=float(pvalue),
        mean_correlation=float(sums.rho / sums.count),
        n_pairs=sums.count,
        local=links is not None,
        _pairs=partial(pairs, values, links),
        **sample_fields(used, units, keys),
    )


def _statistic_and_pvalue(method: str, sums: PairSums, bias: float) -> tuple[float, float]:
    from scipy.special import chdtrc, ndtr

    if method == "lm":
        return sums.scaled_squares, chdtrc(sums.count, max(sums.scaled_squares, 0.0))
    if method == "cd":
        statistic = sums.cd
    else:
        statistic = (sums.scaled_squares - sums.count) / np.sqrt(2 * sums.count)
        statistic -= bias if method == "bias_corrected_lm" else 0.0
    return statistic, 2 * ndtr(-abs(statistic))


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
    kept = varying_units(values, keys.units)
    group, names = sorted_codes(group_of_each(keys.units[kept], groups))
    check_size(len(names), _MAX_GROUPS, "groups")
    check_pairwise_size(len(group))
    rho, count = group_sums(values[kept], group, len(names))
    report_lost_pairs(int(np.triu(count).sum()), len(group) * (len(group) - 1) // 2)
    if not count.all():
        empty = first_few((names[i], names[j]) for i, j in np.argwhere(np.triu(count == 0)))
        warn(f"There is no pair of units for {empty}, so the table holds NaN there.")
    return pd.DataFrame(rho / np.where(count, count, np.nan), names, names)
