"""The paper's four procedures, with a row for each sample's winner or for each chosen arm."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from econrep.winners.numerics.pivots import quantile_shift, unbiased_shift

METHODS = ("conventional", "projection", "conditional", "hybrid")
# Two numbers this close, relative to their size, differ only by how they were rounded.
ROUNDING = 4 * np.finfo(float).eps
_SAME_COVARIANCE = 1e-12
_CHUNK = 2048
# alpha and beta.
Levels = tuple[float, float]


@dataclass(frozen=True)
class Selection:
    """What inference needs to know of each chosen arm.

    `below` and `above` are how far its estimate could fall and rise, in standard errors, before
    it lost its place, holding fixed all that is independent of that estimate.
    """

    position: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @property
    def room(self) -> np.ndarray:
        return np.minimum(self.below, self.above)

    def less(self, shifts: np.ndarray) -> np.ndarray:
        """Each estimate less a table of `shifts`, which are in its standard errors."""
        return self.estimate[:, None, None] - self.std_error[:, None, None] * shifts


def select(
    selection: np.ndarray, estimates: np.ndarray, std_errors: np.ndarray, cross_cov: np.ndarray
) -> Selection:
    """Pick the largest of each row of `selection`, and find the truncation points (1.1)."""
    rows, winner = np.arange(len(selection)), selection.argmax(axis=1)
    gaps = gaps_from(selection[rows, winner][:, None], selection)
    covariances = cross_cov.T[winner]
    slopes = slopes_from(covariances[rows, winner][:, None], covariances)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        room = gaps * (std_errors[winner, None] / np.abs(slopes))
    below, above = (room.min(axis=1, where=s, initial=np.inf) for s in (slopes > 0, slopes < 0))
    return Selection(winner, estimates[rows, winner], std_errors[winner], below, above)


def gaps_from(own: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """How far each arm's merit is from one arm's `own`, in either direction."""
    gaps = np.abs(merit - own)
    return np.where(gaps <= ROUNDING * np.abs(own), 0.0, gaps)


def slopes_from(own: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """The covariance of an estimate with its arm's advantage in merit over each arm.

    `covariances` holds its covariance with each arm's merit, and `own` that with its own arm's.
    """
    slopes = own - covariances
    rounding = _SAME_COVARIANCE * (np.abs(own) + np.abs(covariances))
    return np.where(np.abs(slopes) <= rounding, 0.0, slopes)


def hybrid_size(alpha: float, beta: float) -> float:
    """The error rate left for the hybrid's conditional step once its window has spent `beta`."""
    return (alpha - beta) / (1 - beta)


def pivot_levels(alpha: float, beta: float) -> np.ndarray:
    """F of equation (1.2) at the estimate and both ends: conditional, and then hybrid."""
    return np.array([[0.5, 1 - size / 2, size / 2] for size in (alpha, hybrid_size(alpha, beta))])


def normal_bounds(
    chosen: Selection, critical: np.ndarray, alpha: float, beta: float, unbiased: bool = False
) -> np.ndarray:
    """Return an array of samples × `METHODS` × (estimate, lower, upper).

    `critical` holds the projection values at `alpha` and `beta`, once or for each sample.
    """
    samples = len(chosen.position)
    wide, window = np.broadcast_to(critical, (samples, 2)).T
    shifts = np.empty((samples, len(METHODS), 3))
    shifts[:, 0] = -ndtri(alpha / 2) * np.array([0, 1, -1])
    shifts[:, 1] = wide[:, None] * [np.nan, 1, -1]
    windows = np.column_stack([np.full(samples, np.inf), window])
    sizes = np.array([alpha, hybrid_size(alpha, beta)])
    for start in range(0, samples, _CHUNK):
        rows = slice(start, start + _CHUNK)
        limits = chosen.below[rows], chosen.above[rows], windows[rows]
        shifts[rows, 2:] = _truncated_shifts(sizes, *limits, unbiased)
    return chosen.less(shifts)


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
