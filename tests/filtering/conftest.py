import numpy as np
import pandas as pd
import pytest


def make_sample(weights, seed=0, rho=0.7):
    rng = np.random.default_rng(seed)
    n = len(weights)
    x = rng.normal(size=(n, 2)) + np.array([3, -1])
    lagged = np.eye(n) - rho * weights / np.abs(np.linalg.eigvals(weights)).max()
    y = 1 + x @ [1, -2] + np.linalg.solve(lagged, rng.normal(size=n))
    return pd.DataFrame({"y": y, "a": x[:, 0], "b": x[:, 1]})


@pytest.fixture
def sample_on():
    return make_sample


@pytest.fixture
def irregular():
    """Data and weights with no repeated eigenvalue."""
    rng = np.random.default_rng(1)
    links = np.triu(rng.random((90, 90)) < 0.07, 1) * rng.uniform(0.5, 1, (90, 90))
    return make_sample(links + links.T), links + links.T


@pytest.fixture
def grid():
    """Data and weights on a 10 x 10 lattice, whose eigenvalues nearly all repeat."""
    line = np.eye(10, k=1) + np.eye(10, k=-1)
    links = np.kron(line, np.eye(10)) + np.kron(np.eye(10), line)
    return make_sample(links), links
