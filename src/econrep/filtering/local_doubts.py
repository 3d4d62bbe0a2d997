"""Signs that the local slope's intervals may not hold, and the warnings that they give.

The thresholds are ours, from simulations on other seeds than those of the stress test.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import chdtrc, ndtri

from econrep.core.errors import InputError, listening, warn
from econrep.filtering.doubts import named, spatially_correlated
from econrep.filtering.local import LocalFit, fit_local
from econrep.filtering.neighbours import Neighbours
from econrep.filtering.problem import Sample

_SMALL_SHARE = 0.2
_SMALL_MAP = 2000
# Below this, the test of the lags misses most confounders.
_TINY_MAP = 100
# Shared among the regressors.
_LAG_LEVEL = 0.05
# Other weights matter if they raise the log likelihood, and move a slope in standard errors, by:
_BETTER_FIT, _MOVED = 3.0, 0.5
# Two more lags matter if they pass a test at this level, and move a slope in standard errors by:
_CURVE_LEVEL, _BENT = 0.02, 0.9
# Neighbours' scores are dependent if they pass a one-sided test, and add this to the variance:
_SCORE_LEVEL, _ADDED_VARIANCE = 0.025, 0.2


def doubt_local_slope(
    fit: LocalFit,
    sample: Sample,
    graph: Neighbours,
    x: np.ndarray,
    terms: Sequence[str],
    lags: int,
    one_will_do: bool = False,
) -> None:
    """If `one_will_do`, a first warning spares the fits that are made only to find more."""
    y = sample.design.y
    correlated = spatially_correlated(sample.weights, x)
    with listening() as own_doubts:
        _doubt_share(fit, terms)
        _doubt_errors(fit, graph, x, correlated & (fit.local_share >= _SMALL_SHARE), terms)
    # A fit made only for comparison may be refused, and then there is nothing to compare.
    with listening() as leaks, suppress(InputError):
        lagged = _lags_matter(fit if lags else fit_local(graph, x, y, 2, terms))
        _doubt_leak(lagged, correlated, len(y), terms)
        if not lagged.any() or (one_will_do and (own_doubts or leaks)):
            return
        neighbours = f"The neighbours' values of {named(terms, lagged)} help to explain the outcome"
        if not lags:
            warn(f"{neighbours}. If that is a spillover, lags=0 is badly biased: use lags=2.")
        elif sample.lost_share > len(y) ** -0.5:  # the bias grows with it, as errors shrink with n
            warn(
                f"{neighbours}, but {sample.lost_share:.0%} of the weight goes to places that the "
                "fit leaves out. Their spillovers bias the slopes. Use a region whose rows are "
                "complete."
            )
        elif graph.other_lag is not None and _fits_better(
            fit, fit_local(graph._replace(lag=graph.other_lag), x, y, lags, terms)
        ):
            kind = "binary" if graph.row_standardised else "row-standardised"
            warn(
                f"The spillovers follow {kind} weights better than those given, and that moves the "
                f"slopes. Pass {kind} weights."
            )
        else:
            _doubt_curve(fit, fit_local(graph, x, y, lags + 2, terms), terms, lags)


def _lags_matter(fit: LocalFit) -> np.ndarray:
    return fit.lag_pvalues < _LAG_LEVEL / len(fit.lag_pvalues)


def _doubt_share(fit: LocalFit, terms: Sequence[str]) -> None:
    if (smooth := fit.local_share < _SMALL_SHARE).any():
        warn(
            f"Little variation between neighbours (a local share below {_SMALL_SHARE}): "
            f"{named(terms, smooth)}. Such a slope is imprecise, and a little confounding or "
            "noise biases it badly. The regressor may still serve as a control."
        )


def _doubt_errors(
    fit: LocalFit, graph: Neighbours, x: np.ndarray, exposed: np.ndarray, terms: Sequence[str]
) -> None:
    """Whitening cannot remove a shock that stops at a border. White regressors do not mind."""
    if not exposed.any():
        return
    links = graph.pairs
    equal = np.array([links.data @ (v[links.row] == v[links.col]) for v in x.T]) / links.data.sum()
    if (regional := exposed & (equal > 0.5)).any():
        warn(
            f"Equal between most neighbours, as if set by region: {named(terms, regional)}. If the "
            "regions also have shocks of their own, such a slope's interval is far too short: "
            "use clusters.cluster_tests with the regions. It may still serve as a control."
        )
    added, z = _dependence(graph, fit.scores / fit.se[:, None])
    dependent = (added > _ADDED_VARIANCE) & (z > -ndtri(_SCORE_LEVEL / exposed.sum()))
    if (short := exposed & ~regional & dependent).any():
        warn(
            "Neighbours' errors are still related after whitening, so the intervals of "
            f"{named(terms, short)} may be too short. Add a dummy for each region that shares "
            "shocks, or link each place to fewer neighbours."
        )


def _dependence(graph: Neighbours, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What neighbours' products would add to a variance of 1, and their z statistic."""
    products = (graph.closeness * row[graph.pairs.row] * row[graph.pairs.col] for row in scores)
    sums, lengths = np.array([(row.sum(), np.linalg.norm(row)) for row in products]).T
    return 2 * sums, sums / lengths


def _doubt_leak(lagged: np.ndarray, correlated: np.ndarray, n: int, terms: Sequence[str]) -> None:
    """A confounder shows as lags that matter, and can reach only a correlated regressor."""
    if n < _TINY_MAP and correlated.any():
        warn(
            f"Spatially correlated regressors: {named(terms, correlated)}. With under {_TINY_MAP} "
            "places even a smooth confounder leaks into their slopes, and seldom shows. "
            "Control for the likely ones, and see if the slopes move."
        )
    elif n < _SMALL_MAP and (exposed := lagged & correlated).any():
        warn(
            f"The neighbours' values of {named(terms, exposed)} help to explain the outcome, "
            "through spillovers or a confounder; the data cannot say which. With under "
            f"{_SMALL_MAP:,} places, part of even a smooth confounder leaks into the slope. "
            "Control for the likely ones, and see if it moves."
        )


def _doubt_curve(fit: LocalFit, longer: LocalFit, terms: Sequence[str], lags: int) -> None:
    """Feedback makes the slope no polynomial, and a precise fit shows what was cut off."""
    gain, added = longer.log_likelihood - fit.log_likelihood, fit.df_resid - longer.df_resid
    moved = np.abs(longer.beta - fit.beta) > _BENT * fit.se
    if added > 0 and chdtrc(added, 2 * max(gain, 0)) < _CURVE_LEVEL and moved.any():
        warn(
            f"Spillovers reach further than lags={lags} allows, and that moves the slopes of "
            f"{named(terms, moved)}. Use lags={lags + 2}. If they go on moving, the spillovers do "
            "not follow these weights: try fewer neighbours."
        )


def _fits_better(fit: LocalFit, other: LocalFit) -> bool:
    moved = np.abs(other.beta - fit.beta) > _MOVED * fit.se
    return bool(other.log_likelihood > fit.log_likelihood + _BETTER_FIT and moved.any())
