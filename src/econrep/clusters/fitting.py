"""Searching for the covariance model with the highest restricted likelihood (equation 4.7)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from econrep.clusters.covariance import Covariance, RowCells
from econrep.clusters.lattice import Axis, Point, descend
from econrep.clusters.likelihood import Absorbed, Likelihood
from econrep.core.errors import InputError

# Time is searched as artanh of the correlation a typical gap apart, so that 0 can be reached.
_PERSISTENCE = Axis(0.25, 0.0, 5.0)
_NOISE = Axis(0.5, 0.0, 12.0)
_RANGE_STEP = 0.5
_LOG_NUGGET = (-14.0, 9.0)
_SCAN = 5
_LARGE = 2000
_INVALID = 1e12
# Half the 5% point of a likelihood ratio for one parameter on its boundary.
_NUGGET_EVIDENCE = 2.706 / 2


def time_range_of(layout: RowCells, persistence: float) -> float | None:
    """The time range at which periods a typical gap apart correlate tanh(`persistence`)."""
    if len(layout.ticks) == 1:
        return None
    if persistence <= 0:
        return 0.0
    return -layout.usual_gap / math.log(math.tanh(persistence))


def fit_covariance(
    layout: RowCells,
    basis: np.ndarray,
    residuals: np.ndarray,
    absorbed: Absorbed | None = None,
    try_nugget: bool = False,
) -> Covariance:
    """Fit the model to (n,) residuals from regressors with the orthonormal (n, q) `basis`.

    With `try_nugget`, a nugget that persists is kept if a likelihood ratio test at 5% asks for it.
    """
    scale = np.sqrt(np.mean(residuals**2))
    likelihood = Likelihood(layout, basis, residuals[:, None] / scale, absorbed or Absorbed())
    search = _Search(likelihood)
    model = _compare_nugget(search) if try_nugget and not layout.has_nugget else _minimise(search)
    if model is None:
        raise InputError(
            "These distances give no valid covariance matrix. Check them, or pass nugget=True."
        )
    square = float(scale**2)
    return replace(model, variance=model.variance * square, nugget=model.nugget * square)


class _Best(NamedTuple):
    value: float = _INVALID
    model: Covariance | None = None


class _Search:
    """The criterion as a function of the parameters. It remembers the best model of each kind.

    Ranges are logarithms of shares of the map's diameter, and nuggets shares of the variance.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.layout, self._nobs = likelihood.layout, likelihood.nobs
        self.is_panel = len(self.layout.ticks) > 1
        nearest = self.layout.nearest / self.layout.diameter
        self.spacing = float(np.median(nearest))
        self.limits = math.log(max(nearest.min(), 1e-3 * self.spacing) / 20), math.log(100.0)
        # The criterion is flat at both extremes of the range, so a scan finds the valley first.
        self.scan = np.linspace(math.log(min(self.spacing, 0.1) / 2), 0.0, _SCAN).tolist()
        self.plain = self.noisy = _Best()
        self._factorised = lru_cache(maxsize=6)(likelihood.factorised)

    def __call__(self, log_range: float, persistence: float = 0.0, nugget: float = 0.0) -> float:
        layout = self.layout
        reach, time = layout.diameter * math.exp(log_range), time_range_of(layout, persistence)
        persists = nugget > 0 and self.is_panel and not layout.has_nugget
        shape = Covariance(1, reach, None if layout.separable else time, nugget, persists)
        try:
            value, scale = (part.item() for part in self._factorised(shape)(time))
        except np.linalg.LinAlgError:
            value = scale = math.nan
        if not math.isfinite(value):
            # Distances that are not Euclidean may be valid only at short ranges: slope back there.
            lowest = min(self.plain.value, self.noisy.value)
            return min(lowest + self._nobs * (1 + math.exp(log_range)), _INVALID)
        if nugget and value < self.noisy.value:
            self.noisy = _Best(value, Covariance(scale, reach, time, nugget * scale, persists))
        elif not nugget and value < self.plain.value:
            self.plain = _Best(value, Covariance(scale, reach, time))
        return value


def _compare_nugget(search: _Search) -> Covariance | None:
    """Fit with and without a nugget, each to well inside its sampling error, and choose."""
    low, high = (_RANGE_STEP * round(limit / _RANGE_STEP) for limit in search.limits)
    reach = Axis(_RANGE_STEP, low, high)
    time = [_PERSISTENCE] if search.is_panel else []
    persistence = [0.5] if search.is_panel else []
    scan = [reach.nearest(node) for node in search.scan]

    def with_noise(point: Point) -> float:
        # Against the field's own change between neighbours, the nugget hardly moves with the range.
        change = -math.expm1(-search.spacing / math.exp(point[0]))
        return search(point[0], point[1] if time else 0.0, math.expm1(point[-1]) * change / 2)

    first = scan[_walk_downhill(lambda i: search(scan[i], *persistence))]
    node, vertex = descend(lambda point: search(*point), [(first, *persistence)], [reach, *time])
    search(*vertex)
    # Noise shortens the plain fit's range, so longer ones are tried as starts too.
    starts = [(node[0], 0.5), (scan[2], 1.5), (scan[3], 2.5)]
    starts_in_time = [(log_range, *node[1:], noise) for log_range, noise in starts]
    node, vertex = descend(with_noise, starts_in_time, [reach, *time, _NOISE])
    if node[-1]:
        with_noise(vertex)
    asked_for = search.noisy.value < search.plain.value - _NUGGET_EVIDENCE
    return search.noisy.model if asked_for else search.plain.model


def _minimise(search: _Search) -> Covariance | None:
    """Fit the model that the layout asks for. On a large map each value is dear, and 1% will do."""
    from scipy.optimize import minimize, minimize_scalar

    layout, limits = search.layout, search.limits
    tolerance, finer = (1e-2, 1e-3) if layout.order > _LARGE else (1e-4, 1e-7)

    def at_best_time(log_range: float) -> float:
        if not search.is_panel:
            return search(log_range)
        best = minimize_scalar(
            lambda s: search(log_range, s), bounds=_PERSISTENCE[1:], options={"xatol": finer}
        )
        return search(log_range, 0.0) if best.x <= 10 * finer else best.fun

    def jointly(point: np.ndarray) -> float:
        nugget = math.exp(point[-1]) if layout.has_nugget else 0.0
        return search(point[0], point[1] if search.is_panel else 0.0, nugget)

    if layout.separable:
        best = _walk_downhill(lambda i: at_best_time(search.scan[i]))
        edges = [limits[0], *search.scan, limits[1]]
        bracket = edges[best], edges[best + 2]
        minimize_scalar(at_best_time, bounds=bracket, options={"xatol": tolerance})
    else:
        start, bounds = ([0.5], [limits, _PERSISTENCE[1:]]) if search.is_panel else ([], [limits])
        if layout.has_nugget:
            start, bounds = [*start, -1.0], [*bounds, _LOG_NUGGET]
        best = _walk_downhill(lambda i: jointly(np.array([search.scan[i], *start])))
        options = {"initial_tr_radius": 0.4, "final_tr_radius": tolerance}
        first = [search.scan[best], *start]
        minimize(jointly, first, method="COBYQA", bounds=bounds, options=options)
    return search.noisy.model if layout.has_nugget else search.plain.model


def _walk_downhill(height: Callable[[int], float]) -> int:
    """From the scan's middle to a node that is lower than its neighbours, the shorter on ties."""
    known, here = cache(height), _SCAN // 2
    while here > 0 and known(here) >= known(here - 1):
        here -= 1
    while here < _SCAN - 1 and known(here + 1) < known(here):
        here += 1
    return here
