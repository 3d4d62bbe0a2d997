"""Fitting the covariance model to residuals by restricted maximum likelihood (REML).

The criterion is ``log|S| / 2 + log|H'S⁻¹H| / 2 + e'Pe / 2``, where H spans the regressors and P
is S⁻¹ with H projected out. The variance has a closed form and is profiled away.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from econrep.clusters.covariance import Covariance, Layout
from econrep.core.errors import InputError

# Time is searched as artanh of the correlation a typical gap apart, so that 0 can be reached.
_PERSISTENCE = (0.0, 5.0)
_LOG_NUGGET = (-14.0, 9.0)
_SCAN = 5
_LARGE = 2000
_INVALID = 1e12

Criterion = Callable[[float | None], tuple[np.ndarray, np.ndarray]]


def restricted_likelihood(
    layout: Layout, basis: np.ndarray, residuals: np.ndarray, shape: Covariance
) -> Criterion:
    """Factorise the covariance `shape`, of unit variance, once for all (n, R) residuals.

    Returns a function from a time range to each column's criterion and variance. That function
    is cheap; its argument is used only if the layout is separable, and otherwise `shape`'s is.
    """
    n, q = basis.shape
    cells, within = layout.split(np.hstack([basis, residuals]))
    root = cholesky(layout.cell_matrix(shape).T, lower=True, overwrite_a=True, check_finite=False)
    white = solve_triangular(root, cells.reshape(layout.order, -1), lower=True, check_finite=False)
    white = white.reshape(cells.shape)
    log_det = 2 * cells.shape[1] * np.log(np.diag(root)).sum()
    fixed = _products(white[:, 0], white[:, 0], q)
    if layout.has_nugget:
        fixed += _products(within, within, q) / shape.nugget
        log_det += (n - layout.order) * np.log(shape.nugget)
    # Over time the errors are Markov, so only neighbouring periods' products are needed.
    gaps = np.diff(layout.ticks) if layout.separable else np.empty(0)
    steps = []
    for gap in np.unique(gaps):
        later = 1 + np.flatnonzero(gaps == gap)
        now, past = (white[:, t].reshape(-1, white.shape[2]) for t in (later, later - 1))
        cross = _products(now, past, q) + _products(past, now, q)
        steps.append((gap, len(now), _products(now, now, q), cross, _products(past, past, q)))

    def criterion(time_range: float | None) -> tuple[np.ndarray, np.ndarray]:
        gram, total = fixed, log_det
        for gap, count, now, cross, past in steps:
            r = np.exp(-gap / time_range) if time_range else 0.0
            gram = gram + (now - r * cross + r**2 * past) / (1 - r**2)
            total = total + count * np.log1p(-(r**2))
        lower = np.linalg.cholesky(gram[:q, :q])
        explained = np.square(np.linalg.solve(lower, gram[:q, q:])).sum(axis=0)
        variance = (gram[q, q:] - explained) / (n - q)
        return total / 2 + np.log(np.diag(lower)).sum() + (n - q) / 2 * np.log(variance), variance

    return criterion


def _products(a: np.ndarray, b: np.ndarray, q: int) -> np.ndarray:
    """The first q rows of ``a.T @ b``, and beneath them its diagonal."""
    return np.vstack([a[:, :q].T @ b, np.einsum("ij,ij->j", a, b)])


def time_range_of(layout: Layout, persistence: float) -> float | None:
    """The time range at which periods a typical gap apart correlate tanh(`persistence`)."""
    if len(layout.ticks) == 1:
        return None
    if persistence <= 0:
        return 0.0
    return float(-np.median(np.diff(layout.ticks)) / np.log(np.tanh(persistence)))


def fit_covariance(layout: Layout, basis: np.ndarray, residuals: np.ndarray) -> Covariance:
    """Fit the model to (n,) residuals from regressors with the orthonormal (n, q) `basis`."""
    from scipy.optimize import minimize, minimize_scalar

    scale = np.sqrt(np.mean(residuals**2))
    search = _Search(layout, basis, residuals[:, None] / scale)
    nearest = layout.nearest / search.diameter
    spacing = np.median(nearest)
    limits = np.log(max(nearest.min(), 1e-3 * spacing) / 20), np.log(100.0)
    # The criterion is flat at both extremes of the range, so a scan finds the valley first.
    scan = np.linspace(np.log(min(spacing, 0.1) / 2), 0.0, _SCAN)
    start = [0.5] * search.searches_time + [-1.0] * layout.has_nugget
    best = _walk_downhill(lambda i: search(np.array([scan[i], *start])))
    # On a large map each evaluation is dear, and 1% is still far inside the sampling error.
    tolerance = 1e-4 if layout.order <= _LARGE else 1e-2
    if start:
        bounds = [limits, *[_PERSISTENCE] * search.searches_time]
        bounds += [_LOG_NUGGET] * layout.has_nugget
        options = {"initial_tr_radius": 0.4, "final_tr_radius": tolerance}
        minimize(search, [scan[best], *start], method="COBYQA", bounds=bounds, options=options)
    else:
        edges = [limits[0], *scan, limits[1]]
        minimize_scalar(search, bounds=(edges[best], edges[best + 2]), options={"xatol": tolerance})
    if search.best is None:
        raise InputError(
            "These distances give no valid covariance matrix. Check them, or pass nugget=True."
        )
    model, square = search.best, float(scale**2)
    return Covariance(
        model.variance * square, model.spatial_range, model.time_range, model.nugget * square
    )


def _walk_downhill(height: Callable[[int], float]) -> int:
    """From the scan's middle to a node that is lower than its neighbours, the shorter on ties."""
    known, here = cache(height), _SCAN // 2
    while here > 0 and known(here) >= known(here - 1):
        here -= 1
    while here < _SCAN - 1 and known(here + 1) < known(here):
        here += 1
    return here


class _Search:
    """The criterion at (log range, [persistence], [log nugget]), remembering the best model."""

    def __init__(self, layout: Layout, basis: np.ndarray, residuals: np.ndarray) -> None:
        self.layout, self.basis, self.residuals = layout, basis, residuals
        self.diameter = float(layout.distances.max())
        self.searches_time = len(layout.ticks) > 1 and not layout.separable
        self.best: Covariance | None = None
        self.lowest = _INVALID

    def __call__(self, point: np.ndarray) -> float:
        from scipy.optimize import minimize_scalar

        layout, point = self.layout, np.atleast_1d(point)
        spatial_range = self.diameter * float(np.exp(point[0]))
        time_range = time_range_of(layout, point[1]) if self.searches_time else None
        nugget = float(np.exp(point[-1])) if layout.has_nugget else 0.0
        try:
            criterion = restricted_likelihood(
                layout, self.basis, self.residuals, Covariance(1, spatial_range, time_range, nugget)
            )
            if layout.separable and len(layout.ticks) > 1:
                inner = minimize_scalar(
                    lambda s: criterion(time_range_of(layout, s))[0].item(),
                    bounds=_PERSISTENCE,
                    options={"xatol": 1e-7},
                )
                time_range = time_range_of(layout, inner.x if inner.x > 1e-6 else 0.0)
            value, variance = (part.item() for part in criterion(time_range))
        except np.linalg.LinAlgError:
            # Distances that are not Euclidean may be valid only at short ranges: slope back there.
            return min(self.lowest + len(self.residuals) * float(1 + np.exp(point[0])), _INVALID)
        if value < self.lowest:
            self.lowest = value
            self.best = Covariance(variance, spatial_range, time_range, nugget * variance)
        return value
