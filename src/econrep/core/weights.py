"""Spatial weights in any of the usual forms, lined up with the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from econrep.core.checks import from_polars, has_invented_index
from econrep.core.errors import InputError, counted, first_few, warn

_PLAIN = "a plain array (of a libpysal object, its .sparse)"


@dataclass(frozen=True)
class Weights:
    """A square matrix in which row i receives, and its labels if it came with any."""

    matrix: sparse.csr_array
    labels: pd.Index | None


def read_weights(weights: Any) -> Weights:
    """Accept a libpysal W or Graph, a SciPy sparse matrix, an array or a DataFrame."""
    if isinstance(weights, Weights):
        return weights
    labels, weights = None, square_from_polars(weights)
    if isinstance(weights, pd.DataFrame):
        weights, labels = columns_like_rows(weights), weights.index
    elif hasattr(weights, "unique_ids"):  # libpysal Graph; importing libpysal takes seconds
        weights, labels = weights.sparse, pd.Index(weights.unique_ids)
    elif hasattr(weights, "id_order"):  # libpysal W
        weights, labels = weights.sparse, pd.Index(weights.id_order)
    try:
        if weights is None or np.iscomplexobj(weights):
            raise TypeError
        if np.ma.isMaskedArray(weights):
            weights = np.ma.filled(weights.astype(float), np.nan)
        matrix = weights if sparse.issparse(weights) else np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "weights must be a libpysal W or Graph, or a sparse matrix, array or DataFrame of "
            f"real numbers; got {type(weights).__name__}, which is none of these."
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"weights must be a square matrix; its shape is {matrix.shape}.")
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        rows = np.unique(matrix.tocoo().row[~np.isfinite(matrix.data)])
        raise InputError(
            "weights has missing or infinite entries in rows "
            f"{first_few(rows if labels is None else labels[rows])}. Use 0 for no link."
        )
    return Weights(matrix, labels)


def weight_positions(
    labels: pd.Index | None, size: int, ids: pd.Index, advice: str = "Label both alike"
) -> np.ndarray:
    """Find the row of the weights for each of `ids`.

    Labelled weights are matched by label and may cover more places than the data. Unlabelled
    weights are taken in the order of `ids`.
    """
    if labels is None:
        if size != len(ids):
            raise InputError(
                f"weights has {size:,} rows but the data has {len(ids):,} places. "
                "Unlabelled weights are matched by position; label them to match by id."
            )
        return np.arange(size)
    for keys, owner in ((ids, "data"), (labels, "weights")):
        if keys.has_duplicates:
            repeated = first_few(keys[keys.duplicated()].unique())
            raise InputError(
                f"Cannot match weights to data: duplicate ids {repeated} in the {owner}. "
                "Give each place one row, with an id of its own."
            )
    positions = _find_labels(labels, ids)
    if (positions < 0).any():
        spare = labels.delete(positions[positions >= 0])
        hint = f" The weights have {first_few(spare)}, which the data lack." if len(spare) else ""
        raise InputError(
            f"The weights lack the data's ids {first_few(ids[positions < 0])}.{hint} "
            f"{advice}, or pass {_PLAIN} to match by position."
        )
    return positions


def row_positions(
    labels: pd.Index, frame: pd.DataFrame, kept: np.ndarray, what: str, id_argument: str
) -> np.ndarray:
    """Match the `kept` rows of a table to `labels` by its index.

    pandas and libpysal both number rows from 0 by default, so the two may fit by accident.
    """
    ids = frame.index
    advice = f"Name the column that holds the labels with {id_argument}="
    numbered, same_size = ids.equals(pd.RangeIndex(len(ids))), len(ids) == len(labels)
    if numbered and same_size:
        # Every row must match, or ids from 0 would fit labels from 1 once the first is dropped.
        positions = weight_positions(labels, len(labels), ids, advice)[kept]
    else:
        positions = weight_positions(labels, len(labels), ids[kept], advice)
    renumbered = numbered and ids.name is None
    if has_invented_index(frame):
        warn(
            f"A polars frame has no index, so its rows were taken to be those of the {what} "
            "labelled 0, 1, 2, and so on. That is wrong if it has been sorted or filtered. Name "
            f"the id column with {id_argument}=, or pass {_PLAIN} to match by position."
        )
    elif renumbered and len(ids) < len(labels):
        warn(
            f"The data's {counted(len(ids), 'row')}, numbered from 0, were matched by those "
            f"numbers to {what} for {len(labels):,} places. That is wrong if rows were removed "
            f"and the index then reset; keep the index, or name the id column with {id_argument}=."
        )
    elif renumbered or _are_positions(ids[kept], positions):
        moved = positions != np.arange(len(ids))[kept] if same_size else np.diff(positions) < 0
        if moved.any():
            warn(
                f"The data's index and the labels of the {what} are both row numbers, but in "
                f"another order. They were matched by label, which scrambles the map if the {what} "
                f"were built from the rows in their present order: then pass {_PLAIN}. If the "
                f"labels are right, copy the index to a column and name it with {id_argument}=."
            )
    return positions


def id_positions(labels: pd.Index | None, size: int, ids: pd.Index) -> np.ndarray:
    """Like `weight_positions`, catching ids from 1 that fit some of the row numbers from 0."""
    positions = weight_positions(labels, size, ids)
    if labels is None or not _are_positions(ids, positions) or positions.min() == 0:
        return positions
    if labels.map(_as_text).equals(pd.RangeIndex(size).map(str)):
        warn(
            "The weights are labelled 0, 1, 2, ..., as libpysal numbers rows, and no id in the "
            "data is 0. If those labels are not the data's ids, every place has another's "
            "neighbours: label the weights by id. If they are, keep only the data's places in the "
            "weights."
        )
    return positions


def aligned_weights(weights: Any, ids: pd.Index) -> sparse.csr_array:
    """Return the weights with one row and column for each of `ids`, in that order."""
    given = read_weights(weights)
    positions = id_positions(given.labels, given.matrix.shape[0], ids)
    return given.matrix[positions][:, positions]


def _are_positions(ids: pd.Index, positions: np.ndarray) -> bool:
    return pd.api.types.is_numeric_dtype(ids) and np.array_equal(ids, positions)


def _find_labels(labels: pd.Index, ids: pd.Index) -> np.ndarray:
    """The position of each of `ids` among distinct `labels`, or -1."""
    positions = labels.get_indexer(ids)
    # A GAL file's ids are read as text, even when they are numbers.
    if (positions < 0).all() and (as_text := labels.map(_as_text)).is_unique:
        return as_text.get_indexer(ids.map(_as_text))
    return positions


def _as_text(label: Any) -> str:
    """One missing value, or a shapefile, is enough to turn whole-number ids into floats."""
    return str(label).removesuffix(".0") if isinstance(label, float | np.floating) else str(label)


def square_from_polars(matrix: Any) -> Any:
    """A polars matrix has no row labels: take them from its first column, or from its header."""
    frame = from_polars(matrix)
    if frame is matrix or frame.ndim != 2:
        return frame
    if frame.shape[1] == len(frame) + 1:
        return frame.set_index(frame.columns[0])
    if frame.shape[1] != len(frame) or frame.columns[0] == "column_0":
        return frame.to_numpy()
    return frame.set_axis(frame.columns)


def columns_like_rows(frame: pd.DataFrame, what: str = "weights") -> pd.DataFrame:
    """Put the columns of a labelled square matrix in the order of its rows."""
    if frame.shape[0] != frame.shape[1]:
        raise InputError(
            f"{what} must be square; its shape is {frame.shape}. Put the ids in its index."
        )
    if frame.index.equals(frame.columns):
        return frame
    rows, columns = frame.index.map(str), frame.columns.map(str)  # a CSV header is text
    if columns.has_duplicates or set(rows) != set(columns):
        odd = first_few(sorted(set(rows) ^ set(columns)) or columns[columns.duplicated()])
        raise InputError(f"The rows and columns of {what} must have the same ids; see {odd}.")
    return frame.iloc[:, columns.get_indexer(rows)]
