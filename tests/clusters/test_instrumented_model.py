import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from econrep.clusters import learned_clusters


def test_both_equations_covariances_and_their_correlation_are_recovered():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 20, (400, 2))
    root = np.linalg.cholesky(np.exp(-cdist(points, points)))
    u, other, z = (root @ rng.normal(size=(400, 3))).T
    v = 3 * (0.8 * u + 0.6 * other)
    data = pd.DataFrame({"y": u, "d": 20 * z + v, "z": z, "e": points[:, 0], "n": points[:, 1]})
    fit = learned_clusters("y ~ d", data, "d", ["e", "n"], "z", max_clusters=3, draws=200)
    # About three standard errors with 400 points.
    assert fit.error_correlation == pytest.approx(0.8, abs=0.06)
    assert fit.covariance.variance == pytest.approx(1, rel=0.35)
    assert fit.first_stage_covariance.variance == pytest.approx(9, rel=0.35)
    assert fit.first_stage_covariance.spatial_range == pytest.approx(1, rel=0.5)
