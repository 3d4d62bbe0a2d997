"""Reasons to distrust a fit that can be read from the data. The rules are ours."""

import numpy as np

from econrep.core.errors import first_few, warn
from econrep.panel.correlations import sum_over_pairs
from econrep.panel.estimators import Combined, jackknifed
from econrep.panel.least_squares import UnitFits, unit_length
from econrep.panel.model import Model
from econrep.panel.operators import earlier_periods

# A bias of this many standard errors takes a 95% interval down to 93%.
_TOLERATED_BIAS = 0.4
# The jackknife leaves about this multiple of the bias, over T (1 - persistence).
_SECOND_ORDER = 8.0
# With fewer periods the jackknife's intervals were too short in simulations, whatever the bias.
_SHORT_PANEL = 50
# With fewer units than these, a normal 95% interval covers less than 92%.
_FEW_UNITS, _FEW_CLUSTERS = 10, 16
_SAMPLED_ROWS = 500


def hidden_lags(model: Model, slopes: list[str]) -> list[str]:
    """A lag made beforehand shows itself: with last period's regressors, it gives last outcome."""
    now, before = _with_predecessors(model.used, earlier_periods(model.clock, 1))
    k = len(model.variables) - 1
    if len(now) < 2 * k + 10:
        return []
    stride = max(len(now) // (_SAMPLED_ROWS + 2 * k), 1)
    now, before = now[::stride], before[::stride]
    outcome, *own = model.variables
    rows = np.array([outcome.take(before), *(v.take(t) for t in (now, before) for v in own)])
    rows -= rows.mean(axis=1, keepdims=True)
    past, x = rows[0], rows[1:].T
    weights = np.linalg.lstsq(x, past, rcond=1e-7)[0]
    size = np.linalg.norm(past)
    # Loose enough for a lag that was stored in single precision.
    is_exact = np.linalg.norm(past - x @ weights) < 1e-4 * size
    matters = np.abs(weights) * np.linalg.norm(x, axis=0) > 0.01 * size
    return [term for term, used in zip(slopes, matters, strict=False) if is_exact and used]


def short_panel_bias(
    model: Model, fits: UnitFits, estimate: Combined, slopes: list[str], feedback: list[str]
) -> str:
    """Say so if the panel is short, or a lagged outcome's bias is large beside its error.

    An autoregression with coefficient r is biased by about (1 + 3r) / T. Here r is the persistence
    of the regressor once the common terms are removed.
    """
    if not feedback:
        return ""
    errors = estimate.std_errors[-len(slopes) :]
    inverse_lengths = [1 / np.maximum(cells.sum(axis=1), 1) for cells in model.samples()]
    noise = np.sqrt(np.sum(estimate.resid**2) / estimate.df)
    length = np.median(model.used.sum(axis=1))
    triangles, biased = fits.triangles(), []
    for term in feedback:
        j = slopes.index(term)
        weights = estimate.weights[:, j - len(slopes)]
        regressor = np.einsum("ik,kit->it", triangles[:, :, j], fits.basis)
        persistence, innovation = _autoregression(regressor, model)
        size = weights @ inverse_lengths[0]
        if model.jackknife:
            unequal_halves = abs(weights @ jackknifed(*inverse_lengths))
            size = unequal_halves + _SECOND_ORDER * size**2 / max(1 - persistence, size)
        bias = (1 + 3 * persistence) * size * noise
        if length < _SHORT_PANEL or bias > _TOLERATED_BIAS * errors[j] * innovation:
            biased.append(term)
    if not biased:
        return ""
    periods = f"{length:,.0f} periods"
    if model.jackknife:
        return (
            f"With {periods}, the jackknife removes only part of the bias in {first_few(biased)}, "
            "and the intervals may still miss. Read it as a check on the plain estimate."
        )
    return (
        f"A lagged outcome biases a fit to {periods}: adjustment looks faster than it is, and the "
        f"intervals do not allow for that. Check {first_few(biased)} with jackknife=True."
    )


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


def mention_shared_shocks(model: Model, fits: UnitFits, slopes: list[str]) -> None:
    """Warn if pairs of units whose residuals are correlated have correlated regressors too.

    The sum over pairs of the two correlations' product, over N, is the share by which dependence
    raises the variance of a slope. It must be both large and far beyond chance. A lagged outcome
    would raise it mechanically, so this is for static models.
    """
    resid, shared = unit_length(fits.resid), []
    n, own_squares = len(resid), sum_over_pairs(resid, resid)
    for term, regressor in zip(slopes, fits.basis, strict=True):
        products = sum_over_pairs(resid, regressor)
        # Removing the means itself correlates the units, by about 1 / N.
        if products / n > 0.05 + 3 / n:
            chance = 2 * own_squares * sum_over_pairs(regressor, regressor) / (n * (n - 1))
            if products**2 > 3.5**2 * chance:
                shared.append(term)
    if shared:
        advice = "Use cce, which controls for common shocks."
        if model.averages:
            advice = "If the cause is a further factor, add other series that it moves to means=."
        warn(
            f"Groups of units share shocks both to the residuals and to {first_few(shared)}, so "
            f"the slopes may be biased and the standard errors too small. {advice} A regressor "
            "that responds to past outcomes looks the same; jackknife=True checks for that."
        )


def mention_few_units(model: Model, estimate: Combined, slopes: list[str]) -> None:
    """The errors come from the spread between units, of which a pooled slope may use few."""
    effective = 1 / np.sum(estimate.weights[:, -len(slopes) :] ** 2, axis=0)
    is_clustered = np.isnan(estimate.unit_params).any()
    has_noisy_means = bool(model.averages) and len(model.used) < _FEW_CLUSTERS
    least = _FEW_CLUSTERS if is_clustered or has_noisy_means else _FEW_UNITS
    if few := [term for term, n in zip(slopes, effective, strict=True) if n < least - 0.5]:
        warn(
            f"In effect, fewer than {least} units determine {first_few(few)}. The standard "
            "errors come from the spread between units, so the intervals are too short."
        )


def mention_telling_weights(estimate: Combined, slopes: list[str]) -> None:
    """Pooling gives the average slope only if the slopes are unrelated to their weights."""
    own, weights = estimate.unit_params, estimate.weights
    if np.isnan(own).any():
        return
    gaps = (weights - 1 / len(own)) * (own - own.mean(axis=0))
    related = np.abs(gaps.sum(axis=0)) > 2.3 * np.linalg.norm(gaps, axis=0) + 1e-12
    if terms := [term for term, found in zip(slopes, related, strict=True) if found]:
        warn(
            f"Units in which {first_few(terms)} varies most have other slopes than the rest, so "
            "the pooled slope is not the average one. For that, use pooled=False."
        )
