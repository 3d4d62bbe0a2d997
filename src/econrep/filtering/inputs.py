"""From a formula, data and weights to arrays."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from econrep.core.checks import as_frame, sorted_codes
from econrep.core.design import INTERCEPT, Design, build_design, check_outcome, check_regressors
from econrep.core.errors import InputError, counted, first_few
from econrep.core.linalg import check_scale, magnitude
from econrep.core.weights import Weights, id_positions, read_weights, row_positions
from econrep.filtering.numerics.local_slope import Regressors
from econrep.filtering.numerics.spectrum import (
    Rotated,
    decompose,
    leverage,
    orthonormal,
    rotate,
    settle_ties,
)

MAX_OBSERVATIONS = 20_000
_NO_PANELS = (
    "Each place needs one row of its own: panels are not supported. Average the rows by place, "
    "or take the difference between two dates."
)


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
    after dropping a row, has other eigenvectors and decomposes again.

    Examples
    --------
    >>> from econrep import datasets
    >>> eigenbasis(datasets.boston_weights())
    Eigenbasis of 506 places
    """
    given = read_weights(weights)
    _check_size(given.matrix.shape[0])
    return Eigenbasis(*decompose(_symmetric(given.matrix)), given)


@dataclass(frozen=True)
class Sample:
    """A regression and its weights.

    Attributes
    ----------
    index, ids, places : each kept row's label, its id, and its position in `whole_map`.
    whole_map : the weights as they were passed, up to their scale.
    directed, symmetric : the weights among the kept rows, and (W + W')/2.
    eigenbasis : the decomposition of `whole_map`, if that was passed.
    """

    formula: str
    design: Design
    index: pd.Index
    ids: pd.Index
    places: np.ndarray
    whole_map: sparse.csr_array
    directed: sparse.csr_array
    symmetric: sparse.csr_array
    eigenbasis: Eigenbasis | None

    @cached_property
    def regressors(self) -> Regressors:
        """The design without its intercept."""
        terms = np.array(self.design.terms, dtype=object)
        kept = terms != INTERCEPT
        return Regressors(self.design.x[:, kept], terms[kept], _dummies(self.design)[kept])

    @cached_property
    def rank(self) -> np.ndarray:
        return _canonical_rank(self.design, self.ids)

    @property
    def notes(self) -> list[str]:
        """What a summary says of the map."""
        notes = []
        if islands := int((np.diff(self.symmetric.indptr) == 0).sum()):
            notes.append(f"Islands, with no neighbour: {islands:,}.")
        if left_out := self.whole_map.shape[0] - len(self.places):
            notes.append(f"Places in the weights that the fit leaves out: {left_out:,}.")
        return notes

    @cached_property
    def filter_notes(self) -> tuple[str, ...]:
        """`notes`, and how the filters and Moran's test read the weights."""
        notes = self.notes
        if self.symmetric.diagonal().any():
            notes.append("The weights have a non-zero diagonal, which was kept.")
        asymmetry = np.abs((self.directed - self.symmetric).data)
        if (asymmetry > 1e-12 * np.abs(self.symmetric.data).max()).any():
            notes.append("The weights were not symmetric, and were symmetrised: (W + W')/2.")
        return tuple(notes)


def read_sample(
    formula: str,
    data: pd.DataFrame,
    weights: Any,
    ids: Hashable | None,
    absorb_dummies: bool = False,
) -> Sample:
    """With `absorb_dummies`, a category's dummies may be collinear."""
    frame = as_frame(data)
    design = build_design(formula, frame, also_needed=[] if ids is None else [ids])
    for name, column in [(design.outcome, design.y), *zip(design.terms, design.x.T, strict=True)]:
        check_scale(column, name)
    checked = np.flatnonzero(~(_dummies(design) & absorb_dummies))
    check_regressors(design.x[:, checked], [design.terms[j] for j in checked], spare_rows=3)
    check_outcome(design)

    basis = weights if isinstance(weights, Eigenbasis) else None
    given = basis._weights if basis else read_weights(weights)
    labels = frame.index if ids is None else pd.Index(frame[ids])
    _check_one_row_a_place(given, labels[design.rows], ids)
    if given.labels is not None and ids is None:
        places = row_positions(given.labels, frame, design.rows, "weights", "ids")
    else:
        places = _positions(given, labels, design.rows)
    whole_map = given.matrix.copy()
    whole_map.data /= magnitude(whole_map.data)  # exact, and squares neither overflow nor vanish
    directed = whole_map[places][:, places]
    return Sample(
        formula=formula,
        design=design,
        index=frame.index[design.rows],
        ids=labels[design.rows],
        places=places,
        whole_map=whole_map,
        directed=directed,
        symmetric=_symmetric(directed),
        eigenbasis=basis,
    )


def rotate_sample(sample: Sample) -> Rotated:
    design, basis = sample.design, sample.eigenbasis
    if not design.terms:
        raise InputError(f"The formula {sample.formula!r} has no regressor, not even a constant.")
    _check_size(len(sample.places))
    if basis and len(basis.values) == len(sample.places):
        # A copy in the data's order, laid out by columns as `decompose` returns it.
        values, vectors = basis.values, basis._vectors.T.take(sample.places, axis=1).T
    else:
        values, vectors = decompose(sample.symmetric)
    settle_ties(values, vectors, sample.rank)
    return rotate(values, vectors, design.x, design.y)


def _dummies(design: Design) -> np.ndarray:
    """Mark the columns that code a category. One that multiplies it by a number is a slope."""
    starts = tuple(f"{factor}[" for factor in design.right.categories)
    named = np.array([term.startswith(starts) for term in design.terms], dtype=bool)
    return named & (design.x == np.sign(design.x)).all(axis=0)


def _check_one_row_a_place(given: Weights, labels: pd.Index, ids: Hashable | None) -> None:
    size = given.matrix.shape[0]
    matched_by_label = given.labels is not None or ids is not None
    if matched_by_label and labels.has_duplicates:
        repeated = first_few(labels[labels.duplicated()].unique())
        raise InputError(f"There are duplicate ids {repeated} in the data. {_NO_PANELS}")
    if len(labels) >= 2 * size:
        raise InputError(
            f"weights has {size:,} rows but the data has {len(labels):,}. {_NO_PANELS}"
        )
    if given.labels is None and ids is not None:
        raise InputError(f"ids={ids!r} needs labelled weights; these are matched by position.")


def _positions(given: Weights, labels: pd.Index, kept: np.ndarray) -> np.ndarray:
    """Find the `kept` rows in the weights, by their position or by a column of ids."""
    size = given.matrix.shape[0]
    # Rows numbered from 0 must all match, or they would fit labels from 1 once the first is gone.
    if given.labels is None or labels.equals(pd.RangeIndex(size)):
        return id_positions(given.labels, size, labels)[kept]
    return id_positions(given.labels, size, labels[kept])


def _check_size(n: int) -> None:
    if n > MAX_OBSERVATIONS:
        raise InputError(
            f"There are {n:,} observations; the filters' limit is {MAX_OBSERVATIONS:,}. "
            "Use local_slope, which needs no eigenvectors and has no limit."
        )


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
    leverages = leverage(orthonormal(x))
    order = np.argsort(leverages)
    level = np.empty(len(order))  # the same for leverages that differ by rounding alone
    level[order] = np.cumsum(np.diff(leverages[order], prepend=0) > 1e-8 * leverages.mean())
    return np.argsort(np.lexsort((sorted_codes(labels)[0], design.y, level)))
