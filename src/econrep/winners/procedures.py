"""The four procedures on plain arrays, with one row for each sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from econrep.winners.critical import independent_critical, one_factor_critical
from econrep.winners.pivots import quantile_shift, unbiased_shift

METHODS = ("conventional", "projection", "conditional", "hybrid")
# Two numbers this close, relative to their size, differ only by how they were rounded.
ROUNDING = 4 * np.finfo(float).eps
SAME_COVARIANCE = 1e-12
_CHUNK = 2048


@dataclass(frozen=True)
class Selection:
    """What inference needs to know of each sample's winner.

    `below` and `above` are how far its estimate could fall and rise, in standard errors, before
    another arm won, holding fixed all that is independent of that estimate.
    """

    winner: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    below: np.ndarray
    above: np.ndarray


def select(
    selection: np.ndarray,
    estimates: np.ndarray,
    variances: np.ndarray,
    cross_cov: np.ndarray | None,
) -> Selection:
    """Pick the largest of each row of `selection`, and find the truncation points.

    `variances` are those of `estimates`, for each arm or for each sample and arm. Without
    `cross_cov`, the arms are independent and each is selected on its own estimate.
    """
    rows, winner = np.arange(len(selection)), selection.argmax(axis=1)
    variance = np.broadcast_to(variances, estimates.shape)[rows, winner]
    best = selection[rows, winner][:, None]
    gaps = best - selection
    gaps[gaps <= ROUNDING * np.abs(best)] = 0.0
    if cross_cov is None:
        pull = np.zeros(selection.shape)
        pull[rows, winner] = variance
    else:
        pull = cross_cov.T[winner]
    own = pull[rows, winner][:, None]
    slopes = own - pull
    slopes[np.abs(slopes) <= SAME_COVARIANCE * (np.abs(own) + np.abs(pull))] = 0.0
    std_error = np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        room = gaps * (std_error[:, None] / np.abs(slopes))
    below, above = (
        room.min(axis=1, where=side, initial=np.inf) for side in (slopes > 0, slopes < 0)
    )
    return Selection(winner, estimates[rows, winner], std_error, below, above)


def select_arm(
    means: np.ndarray, variances: np.ndarray, reference: int | None = None, sign: float = 1.0
) -> Selection:
    """Pick the best of independent arms, whose `variances` are given for each sample.

    With a `reference`, the others compete, are numbered without it, and are measured against it.
    A `sign` of -1 picks the smallest.
    """
    base, base_variance = np.zeros((2, len(means)))
    if reference is not None:
        base, base_variance = means[:, reference], variances[:, reference]
        means, variances = (np.delete(values, reference, axis=1) for values in (means, variances))
    own = select(sign * means, means, variances, None)
    std_error = np.sqrt(own.std_error**2 + base_variance)
    # Only the arm's own share of an effect's noise moves it relative to its rivals.
    with np.errstate(divide="ignore", invalid="ignore"):
        lead = np.where(own.std_error > 0, own.below * (std_error / own.std_error), np.inf)
    below, above = (lead, own.above) if sign > 0 else (own.above, lead)
    return Selection(own.winner, own.estimate - base, std_error, below, above)


def arm_critical(
    variances: np.ndarray, reference: int | None, tails: Sequence[float]
) -> np.ndarray:
    """The critical values that go with `select_arm`, a row for each sample."""
    if reference is None:
        return independent_critical(np.count_nonzero(variances, axis=1), tails)
    shared = variances[:, reference]
    totals = np.delete(variances, reference, axis=1) + shared[:, None]
    return np.array(
        [
            one_factor_critical(np.sqrt(common / total[total > 0]), tails)
            for common, total in zip(shared, totals, strict=True)
        ]
    )


def hybrid_size(alpha: float, beta: float) -> float:
    """The error rate left for the hybrid's conditional step once its window has spent `beta`."""
    return (alpha - beta) / (1 - beta)


def bounds(
    chosen: Selection, critical: np.ndarray, alpha: float, beta: float, unbiased: bool = False
) -> np.ndarray:
    """Return an array of samples × `METHODS` × (estimate, lower, upper).

    `critical` holds the projection values at `alpha` and `beta`, once or for each sample.
    """
    samples = len(chosen.winner)
    wide, window = np.broadcast_to(critical, (samples, 2)).T
    sides = np.array([np.nan, 1.0, -1.0])
    shifts = np.empty((samples, len(METHODS), 3))
    shifts[:, 0] = -ndtri(alpha / 2) * np.nan_to_num(sides)
    shifts[:, 1] = wide[:, None] * sides
    windows = np.column_stack([np.full(samples, np.inf), window])
    sizes = np.array([alpha, hybrid_size(alpha, beta)])
    for start in range(0, samples, _CHUNK):
        rows = slice(start, start + _CHUNK)
        limits = chosen.below[rows], chosen.above[rows], windows[rows]
        shifts[rows, 2:] = _truncated_shifts(sizes, *limits, unbiased)
    return chosen.estimate[:, None, None] - chosen.std_error[:, None, None] * shifts


def _truncated_shifts(
    sizes: np.ndarray, below: np.ndarray, above: np.ndarray, windows: np.ndarray, unbiased: bool
) -> np.ndarray:
    # A lower end is the upper end of the mirrored problem, so no 1 - size/2 is ever rounded.
    first = np.column_stack([below, above, below])[:, None]
    second = np.column_stack([above, below, above])[:, None]
    windows = windows[:, :, None]
    if unbiased:
        median = quantile_shift(0.5, first[..., :1], second[..., :1], windows)
        ends = -unbiased_shift(sizes[:, None], second[..., 1:], first[..., 1:], windows)
        shifts = np.concatenate([median, ends], axis=2)
    else:
        probabilities = np.column_stack([[0.5, 0.5], sizes / 2, sizes / 2])
        shifts = quantile_shift(probabilities, first, second, windows)
    return shifts * [1, -1, 1]
