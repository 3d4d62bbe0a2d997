"""One least-squares fit for each unit, all at once.

The method is modified Gram-Schmidt, which is as accurate as any QR factorisation and shows which
column fails in which unit. Its loops run over terms and never over units. Arrays have the shape
(..., N, T), where leading axes hold simulated panels, and a cell that is not used is a row of
zeros, which leaves a regression as it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# What is left of a column, as a share of its length, when the earlier columns span it.
COLLINEAR = 1e-10
EXACT_FIT = 1e-13


@dataclass(frozen=True)
class UnitFits:
    """The QR factors of each unit's [common, own, outcome].

    Attributes
    ----------
    r : numpy.ndarray
        (columns, columns, ..., N): every unit's R. A redundant column has a zero pivot, and a
        common one may have a negative pivot.
    basis : numpy.ndarray
        (k, ..., N, T): the columns of Q for the own regressors.
    resid : numpy.ndarray
        (..., N, T), zero in unused cells.
    df : numpy.ndarray
        Each unit's rows less the rank of its regressors.
    """

    r: np.ndarray
    basis: np.ndarray
    resid: np.ndarray
    df: np.ndarray

    @property
    def n_terms(self) -> int:
        return len(self.r) - 1

    @property
    def unidentified(self) -> np.ndarray:
        """For each own regressor, the units in which the columns before it span it."""
        own = np.arange(self.n_terms - len(self.basis), self.n_terms)
        return self.r[own, own] == 0

    @property
    def has_slopes(self) -> np.ndarray:
        """The units whose own slopes are identified, with a row to spare."""
        return (self.df > 0) & ~self.unidentified.any(axis=0)

    @property
    def sigma(self) -> np.ndarray:
        return self.r[-1, -1] / np.sqrt(np.maximum(self.df, 1))

    @property
    def last_tvalue(self) -> np.ndarray:
        """The t ratio of the last regressor."""
        return self.r[-2, -1] / self.sigma

    def responses(self) -> np.ndarray:
        """(k, N, T): how each period's outcome moves each own coefficient; the rows of R⁻¹Q'."""
        r, solved = self.triangles(), self.basis.copy()
        for j in reversed(range(len(solved))):
            solved[j] *= reciprocal(r[:, j, j, None])
            solved[:j] -= r[:, :j, j].T[..., None] * solved[j]
        return solved

    def triangles(self) -> np.ndarray:
        """(..., N, k, k + 1): the rows of R for the own regressors, with the outcome last."""
        first = self.n_terms - len(self.basis)
        return np.moveaxis(self.r[first:-1, first:], (0, 1), (-2, -1))

    def coefficients(self) -> np.ndarray:
        """(terms, ..., N), common terms first. A redundant term gets zero."""
        solved = self.r[:-1, -1].copy()
        for j in reversed(range(self.n_terms)):
            solved[j] *= reciprocal(self.r[j, j])
            solved[:j] -= self.r[:j, j] * solved[j]
        return solved


def fit_units(
    outcome: np.ndarray, own: Sequence[np.ndarray], common: Sequence[np.ndarray], used: np.ndarray
) -> UnitFits:
    """Regress each unit's outcome on its `own` columns and the `common` ones, (..., 1, T).

    `used` is (N, T), and the columns broadcast to the outcome. Cells outside it may hold
    anything, including NaN.
    """
    # If all units use the same periods, the common columns are factorised only once.
    c = len(common) if (used == used[0]).all() else 0
    columns = _stacked([*common[c:], *own, outcome], outcome.shape, used)
    # What is left of a column counts as zero if its squared length is under its floor.
    floors = COLLINEAR**2 * np.vecdot(columns, columns)
    floors[-1] *= (EXACT_FIT / COLLINEAR) ** 2
    r = np.zeros((c + len(columns), c + len(columns), *outcome.shape[:-1]))
    if c:
        shared = _stacked(common, (*outcome.shape[:-2], *used[:1].shape), used[:1])
        q, r[:c, :c] = _householder(np.concatenate(shared, axis=-2).mT)
        weights = columns @ q
        columns -= weights @ (q.mT * used[0])
        r[:c, c:] = weights.transpose(-1, *range(weights.ndim - 1))
    for j, column in enumerate(columns, c):
        squares, later = np.vecdot(column, column), columns[j + 1 - c :]
        r[j, j] = np.sqrt(squares) * (squares > floors[j - c])
        column *= reciprocal(r[j, j])[..., None]
        if len(later):
            r[j, j + 1 :] = np.vecdot(later, column)
            later -= r[j, j + 1 :, ..., None] * column
    rank = (r.diagonal()[..., :-1] != 0).sum(axis=-1)
    resid = columns[-1] * r[-1, -1, ..., None]
    return UnitFits(r, columns[-1 - len(own) : -1], resid, np.maximum(used.sum(axis=1) - rank, 0))


def _stacked(columns: Sequence[np.ndarray], shape: tuple[int, ...], used: np.ndarray) -> np.ndarray:
    stack = np.empty((len(columns), *shape))
    for j, column in enumerate(columns):
        stack[j] = column
    if not used.all():
        np.copyto(stack, 0.0, where=~used)
    return stack


def _householder(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factorise (..., T, c) columns into Q, and R laid out as in `UnitFits`.

    A redundant column would get an arbitrary direction, so it is moved to a spare row of its own.
    """
    t, c = x.shape[-2:]
    floors = COLLINEAR * np.sqrt(np.vecdot(x.mT, x.mT))
    x = np.concatenate([x, np.zeros((*x.shape[:-2], c, c))], axis=-2)
    redundant = floors == 0
    while True:
        q, r = np.linalg.qr(np.where(redundant[..., None, :], np.eye(t + c, c, -t), x))
        spanned = (np.abs(r.diagonal(0, -2, -1)) <= floors) & ~redundant
        if not spanned.any():
            r = r * ~redundant[..., None]
            return q[..., :t, :], r.transpose(-2, -1, *range(r.ndim - 2))[..., None]
        redundant |= spanned & (spanned.cumsum(axis=-1) == 1)


def period_means(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Average the used cells of each period: (..., N, T) to (..., 1, T)."""
    n = counts = len(used)
    if not used.all():
        values, counts = np.where(used, values, 0.0), np.maximum(used.sum(axis=0), 1)
    means = np.ones((1, n)) @ values / counts
    # The means of data that were demeaned by period are rounding error, not a regressor.
    cells = values.reshape(*values.shape[:-2], 1, -1)
    return means * (np.vecdot(means, means) > EXACT_FIT**2 / n * np.vecdot(cells, cells))[..., None]


def deterministic_terms(times: np.ndarray, intercept: bool, trend: bool) -> list[np.ndarray]:
    """Common columns for an intercept, and for a trend whose values are `times`."""
    terms = [np.ones((1, len(times)))] if intercept else []
    return [*terms, times[None].astype(float)] if trend else terms


def centred(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Take from each row the mean of its used cells, and put zeros in the others."""
    values = np.where(used, values, 0.0)
    counts = np.maximum(used.sum(axis=-1, keepdims=True), 1)
    return (values - values.sum(axis=-1, keepdims=True) / counts) * used


def unit_length(rows: np.ndarray) -> np.ndarray:
    """Scale each row to length 1, and leave a row of zeros as it is."""
    return rows * reciprocal(np.sqrt(np.vecdot(rows, rows)))[..., None]


def reciprocal(values: np.ndarray) -> np.ndarray:
    """One over each, with zero for zero."""
    return 1 / np.where(values, values, np.inf)


def earlier_periods(clock: np.ndarray, k: int) -> np.ndarray:
    """Position of the period `k` steps before each period, or -1 if there is none."""
    positions = np.searchsorted(clock, clock - k)
    return np.where(clock[positions] == clock - k, positions, -1)
