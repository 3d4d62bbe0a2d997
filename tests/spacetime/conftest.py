import numpy as np
import pytest

from econrep.spacetime import simulate_panel, spacetime_lasso


@pytest.fixture(scope="session")
def truth():
    weights = np.zeros((5, 5))
    weights[[0, 1, 1, 2, 3], [1, 0, 2, 3, 0]] = 0.4, 0.2, 0.3, 0.5, 0.3
    return weights, np.array([[0.2, 0.15]] * 4 + [[0.5, 0.2]])


@pytest.fixture
def panel(truth):
    data = simulate_panel(*truth, params=[2.0, -1.0], periods=150, seed=1)
    return data.assign(site=data["site"].map(dict(enumerate("abcde"))))


@pytest.fixture
def fit_to():
    def fit(data, formula="y ~ x1 + x2", **options):
        return spacetime_lasso(formula, data, "site", "t", **({"starts": 2} | options))

    return fit
