"""The filters with the conventions of the authors' code, on rotated arrays."""

import numpy as np

from econrep.filtering.moran import rotated_moran
from econrep.filtering.regression import LinearFit, least_squares, project_off
from econrep.filtering.spectrum import orthonormal
from econrep.filtering.stepwise import forward_steps

FOLDS = 20
EXPONENT = 2.0
STEPWISE_TOLERANCE = 0.1


def stepwise(values: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the selection, and the count reported for it: n, if the candidates ran out."""
    from econrep.papers.moran_lasso.signed_scan import first_negative_record

    positive = rotated_moran(values, orthonormal(x), y).i >= 0
    selected = []
    candidates = values > 0 if positive else values < 0
    for row, z in forward_steps(values, x, y, candidates, first_negative_record):
        selected.append(row)
        if not abs(z) >= STEPWISE_TOLERANCE:
            return np.array(selected), len(selected)
    return np.array(selected), len(y)


def boston_regression(
    x: np.ndarray, y: np.ndarray, ones: np.ndarray, gamma: np.ndarray, vectors: np.ndarray
) -> LinearFit:
    """The partial regression with a constant, put first, that is not projected like `x`."""
    columns = np.column_stack([ones, project_off(x, np.flatnonzero(gamma))])
    return least_squares(columns, y - gamma, len(y) - columns.shape[1], "HC1", vectors)
