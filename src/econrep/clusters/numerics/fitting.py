"""Searching for the covariance model with the highest restricted likelihood (equation 3.7)."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from econrep.clusters.numerics.covariance import Covariance
from econrep.clusters.numerics.layout import Layout
from econrep.clusters.numerics.likelihood import Absorbed, Likelihood
from econrep.core.errors import InputError

# Time is searched as artanh of the correlation a typical gap apart, so that 0 can be reached.
_PERSISTENCE = (0.0, 5.0)
_LOG_NUGGET = (-14.0, 9.0)
_LARGE = 2000
_INVALID = 1e12
# Half the 5% point of a likelihood ratio for one parameter on its boundary.
_NUGGET_EVIDENCE = 2.706 / 2


class _Fit(NamedTuple):
    criterion: float
    model: Covariance | None


def fit_covariance(
    layout: Layout,
    basis: np.ndarray,
    residuals: np.ndarray,
    absorbed: Absorbed | None = None,
    try_nugget: bool = False,
) -> Covariance:
    """Fit the model to (n,) residuals from regressors with the orthonormal (n, q) `basis`.

    With `try_nugget`, a nugget that persists is kept if a likelihood ratio test at 5% asks for it.
    """
    scale = float(np.mean(residuals**2))
    likelihood = Likelihood(layout, basis, residuals / math.sqrt(scale), absorbed or Absorbed())
    # The paper's fit is found to four digits. Elsewhere 1% is far inside the sampling error.
    tolerance = 1e-2 if try_nugget or layout.order > _LARGE else 1e-4
    best = _search(likelihood, layout.has_nugget, tolerance)
    if try_nugget and not layout.has_nugget:
        noisy = _search(likelihood, True, tolerance)
        if noisy.criterion < best.criterion - _NUGGET_EVIDENCE:
            best = noisy
    model = best.model
    if model is None:
        raise InputError(
            "These distances give no valid covariance matrix. Check them, or pass nugget=True."
        )
    return replace(model, variance=model.variance * scale, nugget=model.nugget * scale)


def time_range_of(layout: Layout, persistence: float) -> float | None:
    """The time range at which periods a typical gap apart correlate tanh(`persistence`)."""
    if layout.periods == 1:
        return None
    if persistence <= 0:
        return 0.0
    return -layout.usual_gap / math.log(math.tanh(persistence))


def _search(likelihood: Likelihood, with_nugget: bool, tolerance: float) -> _Fit:
    """Scan a few starts, and descend from the best.

    A point holds the log of the range over the map's diameter; then, in a panel, the persistence;
    then any nugget, as the log of its ratio to the variance.
    """
    from scipy.optimize import minimize, minimize_scalar

    layout = likelihood.layout
    nobs, is_panel = len(layout.place), layout.periods > 1
    diameter = float(layout.places.distances.max())
    persists = with_nugget and is_panel and not layout.has_nugget
    factorised = lru_cache(maxsize=2)(likelihood.factorised)
    best = _Fit(_INVALID, None)

    def criterion(point: np.ndarray | tuple[float, ...]) -> float:
        nonlocal best
        reach = diameter * math.exp(point[0])
        time = time_range_of(layout, point[1]) if is_panel else None
        nugget = math.exp(point[-1]) if with_nugget else 0.0
        shape = Covariance(1, reach, None if layout.separable else time, nugget, persists)
        try:
            value, variance = factorised(shape)(time)
        except np.linalg.LinAlgError:
            # Distances that are not Euclidean may be valid only at short ranges: slope back there.
            return min(best.criterion + nobs * (1 + reach / diameter), _INVALID)
        if value < best.criterion:
            best = _Fit(value, Covariance(variance, reach, time, nugget * variance, persists))
        return value

    # The criterion is flat at both extremes of the range, so the scan must find the valley.
    gaps = layout.places.nearest / diameter
    spacing = float(np.median(gaps))
    shortest, longest = math.log(max(gaps.min(), 1e-3 * spacing) / 20), math.log(100.0)
    ranges = np.linspace(math.log(min(spacing, 0.1) / 2), 0.0, 5).tolist()
    # At a short range a nugget looks like the field itself, and a descent cannot tell them apart.
    starts, bounds = [ranges[1:] if with_nugget else ranges], [(shortest, longest)]
    if is_panel:
        starts.append([0.5])
        bounds.append(_PERSISTENCE)
    if with_nugget:
        starts.append([-1.5, 1.5])
        bounds.append(_LOG_NUGGET)
    start = min(product(*starts), key=criterion)

    if len(start) == 1:
        edges, position = [shortest, *ranges, longest], ranges.index(start[0])
        bracket = edges[position], edges[position + 2]
        minimize_scalar(lambda x: criterion((x,)), bounds=bracket, options={"xatol": tolerance})
    else:
        # The first step is as long as the gradient. Per row, that does not overshoot the valley.
        options = {"gtol": tolerance / nobs, "ftol": 1e-14, "eps": 1e-6}
        minimize(
            lambda x: criterion(x) / nobs, start, method="L-BFGS-B", bounds=bounds, options=options
        )
    return best
