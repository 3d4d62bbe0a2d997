import warnings

import numpy as np
import pandas as pd
import pytest

from econrep import InferenceWarning


@pytest.fixture
def make_panel():
    """Panels in which one factor drives both y and x1, and the mean slopes are 1 and -0.5."""

    def make(n=12, t=30, holes=0.0, seed=0):
        rng = np.random.default_rng(seed)
        factor = rng.normal(size=t)
        x1 = rng.normal(1, 0.5, (n, 1)) * factor + rng.normal(size=(n, t))
        x2 = rng.normal(size=(n, t)).cumsum(axis=1)
        y = rng.normal(1, 0.2, (n, 1)) * x1 - 0.5 * x2 + rng.normal(1, 0.5, (n, 1)) * factor
        y += rng.normal(size=(n, 1)) + rng.normal(size=(n, t))
        index = pd.MultiIndex.from_product(
            [[f"u{i:03}" for i in range(n)], range(1990, 1990 + t)], names=["id", "year"]
        )
        data = pd.DataFrame({"y": y.ravel(), "x1": x1.ravel(), "x2": x2.ravel()}, index)
        return data[rng.random(n * t) >= holes]

    return make


@pytest.fixture
def without_doubts():
    """Silence the warnings about a model's suitability, and no others."""
    warnings.filterwarnings("ignore", category=InferenceWarning)
