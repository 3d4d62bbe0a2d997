"""The filters with the conventions of the authors' code, on rotated arrays."""

import numpy as np

from econrep.filtering.numerics.lasso import Lasso
from econrep.filtering.numerics.moran import forward_steps, residual_moran
from econrep.filtering.numerics.regression import LinearFit, least_squares, project_off
from econrep.filtering.numerics.spectrum import Rotated, orthonormal

FOLDS = 20
EXPONENT = 2.0
STEPWISE_TOLERANCE = 0.1


def stepwise(data: Rotated) -> tuple[np.ndarray, int]:
    """Return the selection, and the count reported for it: n, if the candidates ran out."""
    positive = residual_moran(data.values, orthonormal(data.x), data.y).i >= 0
    selected = []
    candidates = data.values > 0 if positive else data.values < 0
    for added, z in forward_steps(data, candidates, first_negative_record):
        selected.append(added)
        if not abs(z) >= STEPWISE_TOLERANCE:
            return np.array(selected), len(selected)
    return np.array(selected), len(data.y)


def first_negative_record(z: np.ndarray) -> int:
    """The authors' scan keeps its best |z| with the sign, so a negative one is never beaten."""
    size = np.abs(z)
    negative_records = (z == -np.minimum.accumulate(size)).nonzero()[0]
    return int(negative_records[0] if len(negative_records) else size.argmin())


def boston_regression(data: Rotated, lasso: Lasso) -> LinearFit:
    """The partial regression with a constant, put first, that is not projected like x."""
    columns = np.column_stack([data.ones, project_off(data.x, lasso.selected)])
    df = len(data.y) - columns.shape[1]
    return least_squares(columns, data.y - lasso.gamma, df, "HC1", data.vectors)
