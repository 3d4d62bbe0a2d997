"""Eigenvectors of symmetric weights, the same on every machine.

The numerical layer works on *rotated* data, E'y and E'X. There the weights are diagonal, and
putting eigenvector j into a regression is the same as deleting row j.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from econrep.core.linalg import residualise

# Eigenvalues closer than this, relative to the largest, are one repeated eigenvalue.
_TIE = 1e-10


class Rotated(NamedTuple):
    """A regression in the eigenbasis: the eigenvalues, E, E'X, E'y and E'1."""

    values: np.ndarray
    vectors: np.ndarray
    x: np.ndarray
    y: np.ndarray
    ones: np.ndarray


def decompose(weights: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues, descending, and the eigenvectors as columns.

    Within a repeated eigenvalue the basis is whichever LAPACK found; see `settle_ties`.
    """
    # Sparse weights are made dense just once, in the array that LAPACK overwrites.
    work = (-weights).toarray("F") if sparse.issparse(weights) else -weights.T
    negated, vectors = linalg.eigh(work, overwrite_a=True, check_finite=False, driver="evd")
    values = -negated
    for block in tied_blocks(values):
        values[block] = values[block].mean()
    values[np.abs(values) < _TIE * np.abs(values).max()] = 0.0
    return values, vectors


def tied_blocks(values: np.ndarray) -> list[slice]:
    tied = values[:-1] - values[1:] <= _TIE * np.abs(values).max()
    edges = np.flatnonzero(np.diff(tied, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first, last + 1) for first, last in edges.tolist()]


def settle_ties(values: np.ndarray, vectors: np.ndarray, rank: np.ndarray) -> None:
    """Give each repeated eigenvalue its canonical basis, in place.

    That is the one basis of the eigenspace which also diagonalises a fixed, irregular diagonal
    matrix. `rank` numbers the places from 0, and decides which entry each one gets.
    """
    marks = irregular(rank)
    for block in tied_blocks(values):
        space = vectors[:, block]
        vectors[:, block] = space @ np.linalg.eigh((space.T * marks) @ space)[1]


def irregular(rank: np.ndarray) -> np.ndarray:
    """Distinct numbers in (0, 1) that share no symmetry with any map."""
    words = np.random.PCG64(0).random_raw(len(rank))  # raw streams never change with NumPy
    return (words / 2.0**64)[rank]


def rotate(values: np.ndarray, vectors: np.ndarray, x: np.ndarray, y: np.ndarray) -> Rotated:
    """Rotate x, y and the constant in one pass over the eigenvectors, which is the whole cost."""
    rows = np.vstack([x.T, y, np.ones(len(y))]) @ vectors
    return Rotated(values, vectors, x=rows[:-2].T, y=rows[-2], ones=rows[-1])


def orthonormal(x: np.ndarray) -> np.ndarray:
    return np.linalg.qr(x)[0]


def leverage(basis: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", basis, basis)


def spans(x: np.ndarray, column: np.ndarray) -> bool:
    basis = orthonormal(x)
    return bool(np.linalg.norm(residualise(basis, column)) < 1e-8 * np.linalg.norm(column))


def redundant(basis: np.ndarray) -> np.ndarray:
    """Mark the eigenvectors that the rotated regressors span, as a constant does on a ring."""
    return leverage(basis) > 1 - 1e-10
