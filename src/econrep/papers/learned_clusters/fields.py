"""The paper's errors and regressors, at places that are each seen in two periods."""

import numpy as np
from scipy.spatial.distance import cdist

PERIODS = 2
CONTROLS = 10
SPATIAL_RANGE = 3.0
TIME_RANGE = 1.0
SAR_COEFFICIENT = 0.15
NEIGHBOURHOOD = 0.3
REGRESSOR_SEED = 91720


def error_root(points: np.ndarray, errors: str, neighbourhood: float = NEIGHBOURHOOD) -> np.ndarray:
    """The matrix that turns independent innovations into BASELINE or SAR errors.

    Rows run by place, then period. Places nearer than `neighbourhood` are SAR neighbours.
    """
    distances = cdist(points, points)
    if errors == "BASELINE":
        spatial = np.linalg.cholesky(np.exp(-distances / SPATIAL_RANGE))
    else:
        identity = np.eye(len(points))
        neighbours = (distances < neighbourhood) - identity
        spatial = np.linalg.inv(identity - SAR_COEFFICIENT * neighbours)
    r = np.exp(-1 / TIME_RANGE)
    return np.kron(spatial, np.linalg.cholesky([[1, r], [r, 1]]))


def regressors(points: np.ndarray, seed: int) -> np.ndarray:
    """One draw of the instrument (the regressor, in OLS) and then the controls, as columns."""
    columns = CONTROLS + 1
    mixing = np.linalg.cholesky(0.25 * (np.eye(columns) + 1))
    noise = np.random.default_rng(seed).standard_normal((PERIODS * len(points), columns))
    return error_root(points, "BASELINE") @ noise @ mixing.T
