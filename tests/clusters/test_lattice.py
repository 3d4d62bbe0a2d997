"""The search on a lattice, against a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from econrep.clusters.lattice import Axis, descend


@pytest.mark.parametrize("seed", range(30))
def test_it_finds_the_minimum_of_a_skewed_valley_at_any_precision(seed):
    rng, count = np.random.default_rng(seed), 1 + seed % 3
    mixing = np.eye(count) + rng.uniform(-0.4, 0.4, (count, count))
    centre, information = rng.uniform(-1, 4, count), 10 ** rng.uniform(0, 4)

    def height(point):
        gaps = mixing @ (np.array(point) - centre)
        return float(information * (np.exp(gaps) - gaps).sum())

    # The centre is sometimes outside the limits, so that the minimum is on one.
    node, vertex = descend(height, [(1.0,) * count], [Axis(0.5, 0.0, 5.0)] * count)
    best = minimize(height, np.ones(count), bounds=[(0, 5)] * count, tol=1e-13).fun
    assert min(*node, *vertex) >= 0
    assert min(height(node), height(vertex)) < best + 0.1


def test_it_stops_on_a_plain_and_keeps_the_best_start():
    node, _ = descend(lambda point: -float(point[0] > 3), [(0.0,), (4.1,)], [Axis(0.5, 0.0, 5.0)])
    assert node == (4.0,)
