"""Panels as users bring them: a sparse network, with errors and gaps that the paper rules out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

SLOPE = 1.0
_BURN_IN, _GAP_LENGTH, _FIELD_RANGE, _PERSISTENCE, _SERIAL = 50, 5, 0.3, 0.5, 0.3


@dataclass(frozen=True, eq=False)
class Panel:
    """The outcome and the regressor by period and site, and the true W."""

    y: np.ndarray
    x: np.ndarray
    weights: np.ndarray
    has_slope: bool

    @property
    def formula(self) -> str:
        return "y ~ x + C(site)" if self.has_slope else "y ~ C(site)"

    @property
    def data(self) -> pd.DataFrame:
        t, site = np.indices(self.y.shape).reshape(2, -1)
        return pd.DataFrame({"t": t, "site": site, "y": self.y.ravel(), "x": self.x.ravel()})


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
        x, errors = _carried(_PERSISTENCE * np.eye(n), x), _carried(_SERIAL * np.eye(n), errors)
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
        factor = _carried(_PERSISTENCE * np.eye(1), shocks)
        errors += factor * rng.uniform(0.5, 1.5, n)
        x += factor * rng.uniform(0, 1, n) if has("shared") else 0

    y = levels + errors + (0 if has("no_x") else SLOPE * x)
    now, later = (np.zeros((n, n)), weights) if has("delayed") else (weights, np.zeros((n, n)))
    multiplier = np.linalg.inv(np.eye(n) - now)
    y[1:] = y[1:] @ multiplier.T
    y = _carried(multiplier @ (np.diag(phi[:, 0]) + later), y)
    if has("gaps"):
        y[_runs(settings["gaps"], y.shape, rng)] = np.nan
    return Panel(y[_BURN_IN:], x[_BURN_IN:], weights, not has("no_x"))


def _carried(transition: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add to each row, in place, `transition` times the row before. Each pass doubles the reach."""
    for reach in 2 ** np.arange(len(values).bit_length()):
        values[reach:] += values[:-reach] @ transition.T
        transition = transition @ transition
    return values


def _runs(share: float, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """A Markov chain at each site, which is off for this share of the time."""
    draws, off = rng.random(shape), np.zeros(shape, bool)
    mends = 1 / _GAP_LENGTH
    for t in range(1, len(off)):
        off[t] = draws[t] < np.where(off[t - 1], 1 - mends, mends * share / (1 - share))
    return off
