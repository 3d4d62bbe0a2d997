"""Searching for the covariance model with the highest restricted likelihood."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from econrep.clusters.covariance import Covariance, RowCells
from econrep.clusters.likelihood import Absorbed, Criterion, Likelihood
from econrep.core.errors import InputError

# Time is searched as artanh of the correlation a typical gap apart, so that 0 can be reached.
_PERSISTENCE = (0.0, 5.0)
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
    return float(-layout.usual_gap / np.log(np.tanh(persistence)))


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
    compares = try_nugget and not layout.has_nugget
    # A comparison takes two searches, and on a large map each evaluation is dear. 1% is still far
    # inside the sampling error.
    search = _Search(likelihood, layout.has_nugget, rough=compares or layout.order > _LARGE)
    _minimise(search)
    if compares:
        wider = _Search(likelihood, with_nugget=True, rough=True)
        _minimise_with_nugget(wider, search.best)
        if wider.lowest < search.lowest - _NUGGET_EVIDENCE:
            search = wider
    if search.best is None:
        raise InputError(
            "These distances give no valid covariance matrix. Check them, or pass nugget=True."
        )
    model, square = search.best, float(scale**2)
    return replace(model, variance=model.variance * square, nugget=model.nugget * square)


class _Search:
    """The criterion at (log range, [persistence], [log nugget]), remembering the best model."""

    def __init__(self, likelihood: Likelihood, with_nugget: bool, rough: bool) -> None:
        self.likelihood, self.with_nugget, self.rough = likelihood, with_nugget, rough
        self.layout = layout = likelihood.layout
        self.diameter = float(layout.distances.max())
        self.searches_time = len(layout.ticks) > 1 and (with_nugget or not layout.separable)
        nearest = layout.nearest / self.diameter
        spacing = np.median(nearest)
        self.limits = np.log(max(nearest.min(), 1e-3 * spacing) / 20), np.log(100.0)
        # The criterion is flat at both extremes of the range, so a scan finds the valley first.
        self.scan = np.linspace(np.log(min(spacing, 0.1) / 2), 0.0, _SCAN)
        self.best: Covariance | None = None
        self.lowest = _INVALID
        self._latest: dict[Covariance, Criterion] = {}

    def __call__(self, point: np.ndarray) -> float:
        layout, point = self.layout, np.atleast_1d(point)
        spatial_range = self.diameter * float(np.exp(point[0]))
        time_range = time_range_of(layout, point[1]) if self.searches_time else None
        nugget = float(np.exp(point[-1])) if self.with_nugget else 0.0
        persists = self.with_nugget and self.searches_time and not layout.has_nugget
        shape = Covariance(
            1, spatial_range, None if layout.separable else time_range, nugget, persists
        )
        try:
            if shape not in self._latest:
                recent = dict(list(self._latest.items())[-1:])
                self._latest = recent | {shape: self.likelihood.factorised(shape)}
            criterion = self._latest[shape]
            if len(layout.ticks) > 1 and not self.searches_time:
                time_range = self._best_time_range(criterion)
            value, variance = (part.item() for part in criterion(time_range))
        except np.linalg.LinAlgError:
            # Distances that are not Euclidean may be valid only at short ranges: slope back there.
            return min(self.lowest + self.likelihood.nobs * float(1 + np.exp(point[0])), _INVALID)
        if value < self.lowest:
            self.lowest = value
            self.best = Covariance(variance, spatial_range, time_range, nugget * variance, persists)
        return value

    def _best_time_range(self, criterion: Criterion) -> float | None:
        from scipy.optimize import minimize_scalar

        tolerance = 1e-3 if self.rough else 1e-7
        found = minimize_scalar(
            lambda s: criterion(time_range_of(self.layout, s))[0].item(),
            bounds=_PERSISTENCE,
            options={"xatol": tolerance},
        )
        return time_range_of(self.layout, found.x if found.x > 10 * tolerance else 0.0)


def _minimise(search: _Search) -> None:
    from scipy.optimize import minimize, minimize_scalar

    start, bounds = [], [search.limits]
    if search.searches_time:
        start, bounds = [0.5], [*bounds, _PERSISTENCE]
    if search.with_nugget:
        start, bounds = [*start, -1.0], [*bounds, _LOG_NUGGET]
    best = _walk_downhill(lambda i: search(np.array([search.scan[i], *start])))
    tolerance = 1e-2 if search.rough else 1e-4
    if start:
        options = {"initial_tr_radius": 0.4, "final_tr_radius": tolerance}
        minimize(
            search, [search.scan[best], *start], method="COBYQA", bounds=bounds, options=options
        )
    else:
        edges = [search.limits[0], *search.scan, search.limits[1]]
        minimize_scalar(search, bounds=(edges[best], edges[best + 2]), options={"xatol": tolerance})


def _minimise_with_nugget(search: _Search, plain: Covariance | None) -> None:
    """Noise shortens the `plain` fit's range, so longer ones are tried as starts too."""
    from scipy.optimize import minimize

    @cache
    def criterion(*point: float) -> float:
        # On a log scale the search would crawl towards no nugget; on this one it can arrive.
        return search(np.array([*point[:-1], np.log(np.expm1(point[-1]) / 10)]))

    def slope(point: np.ndarray) -> np.ndarray:
        """SciPy's own differences cost as much as the criterion does on a small map."""
        steps = np.where(point + 1e-5 > [top for _, top in bounds], -1e-5, 1e-5)
        here = criterion(*point)
        return np.array([criterion(*moved) - here for moved in point + np.diag(steps)]) / steps

    persistence, starts = 0.5, [(search.scan[2], 1.5), (search.scan[3], 2.5)]
    if plain:
        starts.append((np.log(1.3 * plain.spatial_range / search.diameter), 0.4))
        if plain.time_range:
            correlation = np.exp(-search.layout.usual_gap / plain.time_range)
            persistence = np.arctanh(min(correlation, 0.999))
    time = [persistence] if search.searches_time else []
    start = min(([reach, *time, share] for reach, share in starts), key=lambda x: criterion(*x))
    bounds = [search.limits, *(_PERSISTENCE for _ in time), (1e-5, 11.0)]
    # The search stops once a step gains under 0.01 in the log likelihood.
    options = {"ftol": 0.01}
    minimize(
        lambda x: criterion(*x), start, method="SLSQP", jac=slope, bounds=bounds, options=options
    )


def _walk_downhill(height: Callable[[int], float]) -> int:
    """From the scan's middle to a node that is lower than its neighbours, the shorter on ties."""
    known, here = cache(height), _SCAN // 2
    while here > 0 and known(here) >= known(here - 1):
        here -= 1
    while here < _SCAN - 1 and known(here + 1) < known(here):
        here += 1
    return here
