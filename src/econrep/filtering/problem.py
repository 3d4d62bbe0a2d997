"""From a formula, data and weights to rotated arrays."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from econrep.core.checks import as_frame, check_size, sorted_codes
from econrep.core.design import Design, build_design, check_outcome, check_regressors
from econrep.core.errors import InputError, counted
from econrep.core.linalg import magnitude
from econrep.core.weights import (
    Weights,
    id_positions,
    read_weights,
    row_positions,
    weight_positions,
)
from econrep.filtering.spectrum import (
    decompose,
    leverage,
    orthonormal,
    rotated_data,
    settle_ties,
    tied_blocks,
)

MAX_OBSERVATIONS = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class Eigenbasis:
    """Decomposed weights, made by `eigenbasis`.

    Attributes
    ----------
    values : numpy.ndarray
        The eigenvalues, descending.
    """

    values: np.ndarray
    _vectors: np.ndarray
    _weights: Weights

    def __repr__(self) -> str:
        return f"Eigenbasis of {counted(len(self.values), 'place')}"


def eigenbasis(weights: Any) -> Eigenbasis:
    """Decompose weights once, to pass as `weights` to any number of fits.

    The decomposition is nearly all of a fit's time. A fit that uses only some of the places, as
    after dropping a row, has other eigenvectors and decomposes again. See section 1.2 of the book.

    Examples
    --------
    >>> from econrep import datasets
    >>> eigenbasis(datasets.boston_weights())
    Eigenbasis of 506 places
    """
    given = read_weights(weights)
    check_size(given.matrix.shape[0], MAX_OBSERVATIONS, "observations")
    return Eigenbasis(*decompose(_symmetric(given.matrix)), given)


@dataclass(frozen=True)
class Sample:
    """A regression and its weights, as given (`directed`) and symmetrised (`weights`).

    `ids` and `places` are each kept row's id, and its position in the weights that were passed.
    `lost_share` is the share of those rows' weight that went to places which are left out.
    """

    formula: str
    design: Design
    index: pd.Index
    ids: pd.Index
    places: np.ndarray
    directed: sparse.csr_array
    weights: sparse.csr_array
    lost_share: float
    notes: tuple[str, ...]

    @cached_property
    def rank(self) -> np.ndarray:
        return _canonical_rank(self.design, self.ids)

    @cached_property
    def filter_notes(self) -> tuple[str, ...]:
        """`notes`, and how the filters and Moran's test read the weights."""
        notes = list(self.notes)
        if self.weights.diagonal().any():
            notes.append("The weights have a non-zero diagonal, which was kept.")
        if abs(self.directed - self.weights).max() > 1e-12 * abs(self.weights).max():
            notes.append("The weights were not symmetric, and were symmetrised: (W + W')/2.")
        return tuple(notes)


@dataclass(frozen=True)
class Rotated:
    """A sample in the eigenbasis. Row `rows[i]` of `vectors` belongs to the sample's row i."""

    values: np.ndarray
    vectors: np.ndarray
    rows: np.ndarray
    x: np.ndarray
    y: np.ndarray
    ones: np.ndarray


def read_sample(formula: str, data: pd.DataFrame, weights: Any, ids: Hashable | None) -> Sample:
    frame = as_frame(data)
    design = build_design(formula, frame, also_needed=[] if ids is None else [ids])
    check_regressors(design.x, design.terms, spare_rows=3)
    check_outcome(design)
    given = weights._weights if isinstance(weights, Eigenbasis) else read_weights(weights)
    size = given.matrix.shape[0]
    labels = frame.index if ids is None else pd.Index(frame[ids])
    if given.labels is None and ids is not None:
        raise InputError(f"ids={ids!r} needs labelled weights; these are matched by position.")
    if given.labels is None:
        places = weight_positions(None, size, labels)[design.rows]
    elif ids is None:
        places = row_positions(given.labels, frame, design.rows, "weights", "ids")
    elif len(labels) == size and labels.equals(pd.RangeIndex(size)):
        places = id_positions(given.labels, size, labels)[design.rows]
    else:
        places = id_positions(given.labels, size, labels[design.rows])
    receiving = given.matrix[places]
    # An exact change of scale, so that squares neither overflow nor vanish.
    receiving.data /= magnitude(receiving.data)
    directed = receiving[:, places]
    symmetric = _symmetric(directed)
    notes = []
    if islands := int((np.diff(symmetric.indptr) == 0).sum()):
        notes.append(f"Islands, with no neighbour: {islands:,}.")
    if size > len(places):
        notes.append(f"Places in the weights that the fit leaves out: {size - len(places):,}.")
    return Sample(
        formula=formula,
        design=design,
        index=frame.index[design.rows],
        ids=labels[design.rows],
        places=places,
        directed=directed,
        weights=symmetric,
        lost_share=1 - np.abs(directed.data).sum() / np.abs(receiving.data).sum(),
        notes=tuple(notes),
    )


def rotate(sample: Sample, weights: Any) -> Rotated:
    n = len(sample.places)
    check_size(n, MAX_OBSERVATIONS, "observations")
    shared = isinstance(weights, Eigenbasis) and len(weights.values) == n
    values, vectors = (weights.values, weights._vectors) if shared else decompose(sample.weights)
    rows = sample.places if shared else np.arange(n)
    design, order = sample.design, np.argsort(rows)
    if tied_blocks(values):
        vectors = vectors.copy("K") if shared else vectors
        settle_ties(values, vectors, sample.rank[order])
    return Rotated(values, vectors, rows, *rotated_data(vectors, design.x[order], design.y[order]))


def _symmetric(matrix: sparse.csr_array) -> sparse.csr_array:
    if matrix.count_nonzero() == np.count_nonzero(matrix.diagonal()):
        raise InputError("The weights link no two of the places in the data.")
    return sparse.csr_array((matrix + matrix.T) / 2)


def _canonical_rank(design: Design, labels: pd.Index) -> np.ndarray:
    """Number the rows in a way that their order, and the variables' units and origins, cannot move.

    A symmetric map has no preferred numbering of its own, so this one comes from the data: by
    leverage, then by outcome, then by label.
    """
    x = design.x
    if design.has_intercept:
        x = np.where(np.ptp(x, axis=0) > 0, x - x.mean(axis=0), x)
    h = leverage(orthonormal(x))
    order = np.argsort(h)
    level = np.empty(len(h))
    level[order] = np.cumsum(np.diff(h[order], prepend=0) > 1e-8 * h.mean())
    return np.argsort(np.lexsort((sorted_codes(labels)[0], design.y, level)))
