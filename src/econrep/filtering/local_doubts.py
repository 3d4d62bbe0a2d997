"""Signs that the local slope's intervals may not hold, and the warnings that they give.

The thresholds are ours, from simulations on other seeds than those of the stress test.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from econrep.core.errors import InputError, warn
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


def doubt_local_slope(
    fit: LocalFit, sample: Sample, graph: Neighbours, x: np.ndarray, terms: Sequence[str], lags: int
) -> None:
    y = sample.design.y
    _doubt_share(fit, terms)
    # A fit made only for comparison may be refused, and then there is nothing to compare.
    with suppress(InputError):
        lagged = _lags_matter(fit if lags else fit_local(graph, x, y, 2, terms))
        _doubt_leak(lagged, sample, x, terms)
        if not lagged.any():
            return
        if not lags:
            warn(
                f"The neighbours' values of {named(terms, lagged)} help to explain the outcome. "
                "If that is a spillover, lags=0 is badly biased: use lags=2."
            )
        elif sample.lost_share > len(y) ** -0.5:  # the bias grows with it, as errors shrink with n
            warn(
                f"The neighbours' values of {named(terms, lagged)} help to explain the outcome, "
                f"but {sample.lost_share:.0%} of the weight goes to places that the fit leaves "
                "out. Their spillovers bias the slopes. Use a region whose rows are complete."
            )
        elif graph.other_lag is not None:
            other = fit_local(graph._replace(lag=graph.other_lag), x, y, lags, terms)
            _doubt_weights(fit, other, "binary" if graph.row_standardised else "row-standardised")


def _lags_matter(fit: LocalFit) -> np.ndarray:
    return fit.lag_pvalues < _LAG_LEVEL / len(fit.lag_pvalues)


def _doubt_share(fit: LocalFit, terms: Sequence[str]) -> None:
    if (smooth := fit.local_share < _SMALL_SHARE).any():
        warn(
            f"Little variation between neighbours (a local share below {_SMALL_SHARE}): "
            f"{named(terms, smooth)}. Such a slope is imprecise, and a little confounding or "
            "noise biases it badly. The regressor may still serve as a control."
        )


def _doubt_leak(lagged: np.ndarray, sample: Sample, x: np.ndarray, terms: Sequence[str]) -> None:
    """A confounder shows as lags that matter, and can reach only a correlated regressor."""
    if len(x) < _TINY_MAP:
        if (exposed := spatially_correlated(sample.weights, x)).any():
            warn(
                f"Spatially correlated regressors: {named(terms, exposed)}. With under {_TINY_MAP} "
                "places even a smooth confounder leaks into their slopes, and seldom shows. "
                "Control for the likely ones, and see if the slopes move."
            )
    elif len(x) < _SMALL_MAP and lagged.any():
        exposed = lagged & spatially_correlated(sample.weights, x)
        if exposed.any():
            warn(
                f"The neighbours' values of {named(terms, exposed)} help to explain the outcome, "
                "through spillovers or a confounder; the data cannot say which. With under "
                f"{_SMALL_MAP:,} places, part of even a smooth confounder leaks into the slope. "
                "Control for the likely ones, and see if it moves."
            )


def _doubt_weights(fit: LocalFit, other: LocalFit, kind: str) -> None:
    moved = np.abs(other.beta - fit.beta) > _MOVED * fit.se
    if other.log_likelihood > fit.log_likelihood + _BETTER_FIT and moved.any():
        warn(
            f"The spillovers follow {kind} weights better than those given, and that moves the "
            f"slopes. Pass {kind} weights."
        )
