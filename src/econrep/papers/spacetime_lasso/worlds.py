"""Panels as users bring them: a sparse network, with errors and gaps that the paper rules out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.spacetime.dynamics import propagate

SLOPE = 1.0
_BURN_IN, _GAP_LENGTH, _FIELD_RANGE, _PERSISTENCE, _SERIAL = 50, 5, 0.3, 0.5, 0.3


@dataclass(frozen=True, eq=False)
class Panel:
    """A long table, the formula to fit to it, and the true W."""

    data: pd.DataFrame
    formula: str
    weights: np.ndarray


def draw(settings: Mapping[str, Any], rng: np.random.Generator) -> Panel:
    """Sites lie in the unit square, and each receives from two of its four nearest.

    The settings are `sites` (16), `periods` (400), the share of `gaps`, and flags: `unequal`,
    `factor`, `shared` (the regressor loads on the factor), `storms`, `heavy` (t errors),
    `field`, `delayed` (links take a period), `serial` (x and the errors are autocorrelated),
    `dense` (all sites are linked alike), `no_links` and `no_x`.
    """
    has = settings.get
    n, periods = has("sites", 16), has("periods", 400)
    length, places = periods + _BURN_IN, rng.random((n, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    senders = rng.permuted(distances.argsort(axis=1)[:, 1:5], axis=1)[:, :2]
    weights = np.zeros((n, n))
    if not has("no_links"):
        np.put_along_axis(weights, senders, rng.uniform(0.15, 0.28, (n, 2)), axis=1)
    if has("dense"):
        weights = (1 - np.eye(n)) * weights.sum(axis=1).mean() / (n - 1)
    phi, levels = rng.uniform(0.2, 0.4, (n, 1)), rng.standard_normal(n)

    x, errors = rng.standard_normal((2, length, n))
    if has("serial"):
        for t in range(1, length):
            x[t] += _PERSISTENCE * x[t - 1]
            errors[t] += _SERIAL * errors[t - 1]
    if has("field"):
        errors = errors @ np.linalg.cholesky(np.exp(-distances / _FIELD_RANGE)).T
    if has("storms"):  # multivariate t with 4 degrees of freedom
        errors /= np.sqrt(rng.chisquare(4, (length, 1)) / 4)
    if has("heavy"):
        errors = rng.standard_t(3, errors.shape) / np.sqrt(3)
    if has("unequal"):
        errors *= rng.permutation(np.geomspace(0.5, 2, n))
    if has("factor"):
        shocks = np.sqrt(1 - _PERSISTENCE**2) * rng.standard_normal((length, 1))
        factor = propagate(np.eye(1), np.full((1, 1), _PERSISTENCE), np.zeros((1, 1)), shocks)
        errors += factor * rng.uniform(0.5, 1.5, n)
        x += factor * rng.uniform(0, 1, n) if has("shared") else 0

    y = levels + errors + (0 if has("no_x") else SLOPE * x)
    now, later = (np.zeros((n, n)), weights) if has("delayed") else (weights, np.zeros((n, n)))
    multiplier, carried = np.linalg.inv(np.eye(n) - now), np.diag(phi[:, 0]) + later
    for t in range(1, length):
        y[t] = multiplier @ (carried @ y[t - 1] + y[t])
    if has("gaps"):
        y[_runs(settings["gaps"], y.shape, rng)] = np.nan

    keys = {"t": np.arange(periods).repeat(n), "site": np.tile(np.arange(n), periods)}
    data = pd.DataFrame(keys | {"y": y[_BURN_IN:].ravel(), "x": x[_BURN_IN:].ravel()})
    return Panel(data, "y ~ C(site)" if has("no_x") else "y ~ x + C(site)", weights)


def _runs(share: float, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """A Markov chain at each site, which is off for this share of the time."""
    draws, off = rng.random(shape), np.zeros(shape, bool)
    mends = 1 / _GAP_LENGTH
    for t in range(1, len(off)):
        off[t] = draws[t] < np.where(off[t - 1], 1 - mends, mends * share / (1 - share))
    return off
