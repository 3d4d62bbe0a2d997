"""The authors' simulation design, with their own random draws."""

import math

import numpy as np
import pandas as pd

from econrep.spacetime.numerics.dynamics import propagate
from econrep.spacetime.numerics.sample import Readings

BETA = (3.0, 0.0, 2.0)
ROW_SUM = 0.6
PHI = 0.3
BURN_IN = 100
FORMULA = "y ~ 0 + x1 + x2 + x3"


def true_weights(n: int) -> np.ndarray:
    """Queen contiguity on a square lattice numbered row by row, each row summing to `ROW_SUM`."""
    places = np.array(np.divmod(np.arange(n), math.isqrt(n))).T
    touching = np.abs(places[:, None] - places).max(axis=2) == 1
    return ROW_SUM * touching / touching.sum(axis=1, keepdims=True)


def true_phi(n: int) -> np.ndarray:
    """No memory at the first quarter of the sites and `PHI` at the others, (n, 1)."""
    return np.where(np.arange(n) < n // 4, 0.0, PHI)[:, None]


def authors_draw(n: int, periods: int, seed: int) -> Readings:
    """The panel that the authors' code generates from `seed`: same generator, same order."""
    legacy = np.random.RandomState(seed)
    x = legacy.standard_normal((n, periods + BURN_IN, len(BETA))).transpose(1, 0, 2)
    errors = legacy.standard_normal((n, periods + BURN_IN)).T
    initial = legacy.standard_normal(n)
    multiplier = np.linalg.inv(np.eye(n) - true_weights(n))
    y = propagate(multiplier * true_phi(n).T, initial, (x @ BETA + errors)[1:] @ multiplier.T)
    return Readings.unbroken(y[-periods:], x[-periods:])


def authors_panel(n: int, periods: int, seed: int) -> pd.DataFrame:
    """`authors_draw` as a long table, with sites numbered from 1."""
    draw = authors_draw(n, periods, seed)
    keys = pd.MultiIndex.from_product([range(periods), range(1, n + 1)], names=["t", "site"])
    values = np.dstack([draw.y, draw.x]).reshape(len(keys), -1)
    return pd.DataFrame(values, keys, ["y", "x1", "x2", "x3"]).reset_index()
