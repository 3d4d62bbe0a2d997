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
_EXACT_FIT = 1e-13


@dataclass(frozen=True)
class UnitFits:
    """The QR factors of each unit's [common, own, outcome].

    Attributes
    ----------
    r : list of list of numpy.ndarray
        ``r[j][i]`` holds row i, column j of every unit's R. A redundant column has a zero pivot.
    basis : list of numpy.ndarray
        The columns of Q for the own regressors.
    resid : numpy.ndarray
        (..., N, T), zero in unused cells.
    df : numpy.ndarray
        Each unit's rows less the rank of its regressors.
    """

    r: list[list[np.ndarray]]
    basis: list[np.ndarray]
    resid: np.ndarray
    df: np.ndarray

    @property
    def unidentified(self) -> list[np.ndarray]:
        """For each own regressor, the units in which the columns before it span it."""
        return [column[-1] == 0 for column in self.r[-1 - len(self.basis) : -1]]

    @property
    def has_slopes(self) -> np.ndarray:
        """The units whose own slopes are identified, with a row to spare."""
        return (self.df > 0) & ~np.any(self.unidentified, axis=0)

    @property
    def sigma(self) -> np.ndarray:
        residual_length = self.r[-1][-1]
        return residual_length / np.sqrt(np.maximum(self.df, 1))

    @property
    def last_tvalue(self) -> np.ndarray:
        """The t ratio of the last regressor."""
        outcome_along_it = self.r[-1][-2]
        return outcome_along_it / self.sigma

    @property
    def last_std_error(self) -> np.ndarray:
        last_pivot = self.r[-2][-1]
        return self.sigma / last_pivot

    def triangles(self) -> np.ndarray:
        """(..., N, k, k + 1): the rows of R for the own regressors, with the outcome last."""
        k = len(self.basis)
        n_common = len(self.r) - 1 - k
        triangles = np.zeros((*self.resid.shape[:-1], k, k + 1))
        for j, column in enumerate(self.r[n_common:]):
            for i, entry in enumerate(column[n_common : n_common + k]):
                triangles[..., i, j] = entry
        return triangles

    def coefficients(self) -> np.ndarray:
        """(..., N, terms), common terms first. A redundant term gets zero."""
        targets = self.r[-1][:-1]
        solved = []
        for *above, pivot in reversed(self.r[:-1]):
            solved.append(targets.pop() * _reciprocal(pivot))
            targets = [t - entry * solved[-1] for t, entry in zip(targets, above, strict=True)]
        return np.stack(solved[::-1], axis=-1)


def fit_units(
    outcome: np.ndarray, own: Sequence[np.ndarray], common: Sequence[np.ndarray], used: np.ndarray
) -> UnitFits:
    """Regress each unit's outcome on its `own` columns and the `common` ones, (..., 1, T).

    `used` is (N, T). Cells outside it may hold anything, including NaN.
    """
    shared = bool((used == used[0]).all())
    mask = used[:1] if shared else used
    columns = [*own, outcome]
    if not mask.all():
        common = [np.where(mask, column, 0.0) for column in common]
        columns = [np.where(mask, column, 0.0) for column in columns]

    r: list[list[np.ndarray]] = []
    common_basis: list[np.ndarray] = []
    for column in common:
        # The second sweep makes the basis orthogonal enough to be applied as one matrix.
        rest, first = _sweep(column, common_basis)
        rest, second = _sweep(rest, common_basis if shared else [])
        weights = [a + b for a, b in zip(first, second, strict=True)] if shared else first
        pivot = _pivot(rest, column, COLLINEAR)
        common_basis.append(rest * _reciprocal(pivot)[..., None])
        r.append([*weights, pivot])

    matrix = np.concatenate(np.broadcast_arrays(*common_basis), -2) if shared and common else None
    basis: list[np.ndarray] = []
    for position, column in enumerate(columns):
        if matrix is None:
            rest, weights = _sweep(column, common_basis + basis)
        else:
            projection = column @ matrix.mT
            rest, weights = _sweep(column - projection @ matrix, basis)
            weights = [*np.moveaxis(projection, -1, 0), *weights]
        is_outcome = position == len(own)
        pivot = _pivot(rest, column, _EXACT_FIT if is_outcome else COLLINEAR)
        r.append([*weights, pivot])
        basis.append(rest * (pivot > 0 if is_outcome else _reciprocal(pivot))[..., None])
    rank = sum(column[-1] > 0 for column in r[:-1])
    return UnitFits(r, basis[:-1], basis[-1], np.maximum(used.sum(axis=1) - rank, 0))


def period_means(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Average the used cells of each period: (..., N, T) to (..., 1, T)."""
    if not used.all():
        values = np.where(used, values, 0.0)
    means = np.ones((1, len(used))) @ values / np.maximum(used.sum(axis=0), 1)
    # The means of data that were demeaned by period are rounding error, not a regressor.
    typical = np.vecdot(values, values).mean(axis=-1, keepdims=True)
    return means * (np.vecdot(means, means) > _EXACT_FIT**2 * typical)[..., None]


def deterministic_terms(times: np.ndarray, intercept: bool, trend: bool) -> list[np.ndarray]:
    """Common columns for an intercept, and for a trend whose values are `times`."""
    terms = [np.ones((1, len(times)))] if intercept else []
    return [*terms, times[None].astype(float)] if trend else terms


def unit_length(rows: np.ndarray) -> np.ndarray:
    """Scale each row to length 1, and leave a row of zeros as it is."""
    return rows * _reciprocal(np.sqrt(np.vecdot(rows, rows)))[..., None]


def _sweep(column: np.ndarray, basis: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    weights = []
    for direction in basis:
        weights.append(np.vecdot(direction, column))
        column = column - weights[-1][..., None] * direction
    return column, weights


def _pivot(rest: np.ndarray, column: np.ndarray, tolerance: float) -> np.ndarray:
    squares = np.vecdot(rest, rest)
    return np.sqrt(squares) * (squares > tolerance**2 * np.vecdot(column, column))


def _reciprocal(values: np.ndarray) -> np.ndarray:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)
