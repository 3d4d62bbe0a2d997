"""Measures of how far the data are from the assumptions. `doubts` decides what is too far."""

import numpy as np

from econrep.core.linalg import magnitude
from econrep.panel.numerics.cadf import CadfLayout
from econrep.panel.numerics.estimators import Estimate
from econrep.panel.numerics.least_squares import (
    UnitFits,
    centred,
    earlier_periods,
    fit_units,
    period_means,
    unit_length,
)
from econrep.panel.numerics.model import Model

_SAMPLED_ROWS = 500
# Loose enough for values that were stored in single precision.
_ZERO, _EXACT = 1e-6, 1e-4


def holds_past_outcome(model: Model) -> np.ndarray:
    """Mark the regressors that, with last period's regressors, give last period's outcome.

    That is how a lag shows itself if it was made beforehand.
    """
    now, before = _with_predecessors(model.used, earlier_periods(model.clock, 1))
    outcome, *own = model.variables
    k = len(own)
    if len(now) < 2 * k + 10:
        return np.zeros(k, dtype=bool)
    stride = max(len(now) // (_SAMPLED_ROWS + 2 * k), 1)
    now, before = now[::stride], before[::stride]
    rows = np.array([outcome.take(before), *(v.take(t) for t in (now, before) for v in own)])
    rows -= rows.mean(axis=1, keepdims=True)
    past, x = rows[0], rows[1:].T
    weights = np.linalg.lstsq(x, past, rcond=1e-7)[0]
    size = np.linalg.norm(past)
    is_exact = np.linalg.norm(past - x @ weights) < _EXACT * size
    matters = np.abs(weights) * np.linalg.norm(x, axis=0) > 0.01 * size
    return is_exact & matters[:k]


def accumulates_outcome(model: Model, j: int) -> bool:
    """Whether regressor `j` grows each period by the last outcome, which is then a difference."""
    now, before = _with_predecessors(model.used, earlier_periods(model.clock, 1))
    outcome, regressor = model.variables[0], model.variables[1 + j]
    growth = regressor.take(now) - regressor.take(before)
    cosine = np.vecdot(*unit_length(np.array([growth, outcome.take(before)])))
    return bool(cosine > 1 - _ZERO)


def short_panel_bias(model: Model, fits: UnitFits, estimate: Estimate, j: int) -> float:
    """The rough bias of slope `j`, on a lagged outcome, in standard errors.

    An autoregression with coefficient r is biased by about (1 + 3r) / T. Here r is the persistence
    of the regressor once the common terms are removed, and the bias shrinks by the share of its
    innovations that are not the model's errors.
    """
    position = j - len(fits.basis)
    regressor = np.einsum("ik,kit->it", fits.triangles()[:, :, j], fits.basis)
    persistence, innovation = _autoregression(regressor, model)
    inverse_length = estimate.weights[:, position] @ (1 / model.used.sum(axis=1))
    noise = np.sqrt(np.sum(estimate.resid**2) / estimate.df)
    scale = innovation * estimate.std_errors[position]
    return float((1 + 3 * persistence) * inverse_length * noise / scale) if scale else 0.0


def _autoregression(values: np.ndarray, model: Model) -> tuple[float, float]:
    """The pooled first-order coefficient, between 0 and 1, and the size of the innovations."""
    cells = _with_predecessors(model.used, earlier_periods(model.clock, 1))
    if not len(cells[0]):  # lag(p, 5) in five-yearly data, without step=
        cells = _with_predecessors(model.used, np.arange(len(model.clock)) - 1)
    now, past = map(values.take, cells)
    if not past.any():
        return 1.0, 0.0
    persistence = float(np.clip(now @ past / (past @ past), 0, 1))
    return persistence, float(np.std(now - persistence * past))


def _with_predecessors(used: np.ndarray, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Flat positions of the used cells whose period `before` is used too, and of those earlier."""
    now = np.flatnonzero(used & used[:, before] & (before >= 0))
    return now, now + (before - np.arange(len(before)))[now % len(before)]


def autocorrelation(values: np.ndarray, used: np.ndarray) -> float:
    """The units' mean first-order autocorrelation; zero unless it is far beyond chance."""
    z = np.where(used, values, 0.0)
    z = unit_length(centred(z / magnitude(z, axis=1), used))
    varies = z.any(axis=1)
    if not varies.any():
        return 0.0
    # Removing a unit's mean takes 1 / T from its autocorrelation.
    r = np.mean(np.vecdot(z[:, 1:], z[:, :-1])[varies] + 1 / used[varies].sum(axis=1))
    return float(r) if abs(r) > 4 / np.sqrt(used.sum()) else 0.0


def has_zero_means(values: np.ndarray) -> bool:
    """Whether every column sums to zero, but for rounding."""
    values = values / magnitude(values)
    return bool(np.abs(np.nansum(values, axis=0)).sum() < _ZERO * np.nansum(np.abs(values)))


def looks_like_cce_residuals(values: np.ndarray) -> bool:
    """Every unit is then orthogonal to the intercept and to two or more means.

    Only a balanced panel with more units than periods can show that.
    """
    values = values[:, ~np.isnan(values).all(axis=0)]
    values = values[~np.isnan(values).all(axis=1)]
    if len(values) < values.shape[1] or np.isnan(values).any() or not has_zero_means(values.T):
        return False
    lengths = np.linalg.svd(values / magnitude(values), compute_uv=False)
    return bool(np.sum(lengths < _ZERO * lengths[0]) >= 3)


def change_autocorrelations(levels: np.ndarray, layout: CadfLayout) -> tuple[float, float]:
    """At one period and at two, of the units' changes less their part in the mean change."""
    changes = layout.columns(levels)[0]
    mean = period_means(changes, layout.used)
    own = unit_length(fit_units(changes, [], [np.ones_like(mean), mean], layout.used).resid)
    first, second = (float(np.mean(np.vecdot(own[:, k:], own[:, :-k]))) for k in (1, 2))
    return first, second
