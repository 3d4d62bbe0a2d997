"""Panels as users bring them: a sparse network, with errors and gaps that the paper rules out."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from econrep import datasets
from econrep.replication.stress import Sample

SLOPE = 1.0
_BURN_IN, _GAP_LENGTH, _FIELD_RANGE, _PERSISTENCE = 50, 5, 0.3, 0.5


def draw(settings: Mapping[str, Any], rng: np.random.Generator) -> Sample:
    """Sites lie in the unit square, and each receives from two of its four nearest.

    The truth is W and the slope. These settings change the world:

    - `sites` (8), `periods` (400) and `slope` (1); `no_x` leaves the regressor out of the formula;
    - `no_links`, `dense` (all sites are linked alike) and `delayed` (links take a period);
    - `persistent` (x is autocorrelated) and `shared` (x loads on the common shock);
    - `noise`, the standard deviation of an error in measuring y, and the share of `gaps`;
    - those of `_errors`.
    """
    has = settings.get
    n, periods, slope = has("sites", 8), has("periods", 400), has("slope", SLOPE)
    length, places = periods + _BURN_IN, rng.random((n, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    links = _links(settings, distances, rng)
    phi, levels = rng.uniform(0.2, 0.4, n), rng.standard_normal(n)

    x = rng.standard_normal((length, n))
    if has("persistent"):
        x = _autoregression(_PERSISTENCE, x)
    errors = _errors(settings, distances, length, rng)
    if has("factor"):
        factor = _autoregression(_PERSISTENCE, rng.standard_normal((length, 1)))
        errors += factor * rng.uniform(0.5, 1.5, n)
        x += factor * rng.uniform(0, 1, n) if has("shared") else 0

    weights = np.zeros((n, n)) if has("delayed") else links
    from_the_past = np.diag(phi) + links - weights
    multiplier = np.linalg.inv(np.eye(n) - weights)
    y = levels + slope * x + errors
    for t in range(1, length):
        y[t] = multiplier @ (from_the_past @ y[t - 1] + y[t])
    y += has("noise", 0) * rng.standard_normal(y.shape)
    if has("gaps"):
        y[_runs(settings["gaps"], y.shape, rng)] = np.nan

    period, site = np.indices((periods, n)).reshape(2, -1)
    columns = {"t": period, "site": site, "y": y[_BURN_IN:].ravel(), "x": x[_BURN_IN:].ravel()}
    formula = "y ~ C(site)" if has("no_x") else "y ~ x + C(site)"
    return Sample(pd.DataFrame(columns), {"weights": weights, "slope": slope}, {"formula": formula})


def _links(
    settings: Mapping[str, Any], distances: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    n = len(distances)
    senders = rng.permuted(distances.argsort(axis=1)[:, 1:5], axis=1)[:, :2]
    links = np.zeros((n, n))
    if not settings.get("no_links"):
        np.put_along_axis(links, senders, rng.uniform(0.15, 0.28, (n, 2)), axis=1)
    if settings.get("dense"):
        return (1 - np.eye(n)) * links.sum(axis=1).mean() / (n - 1)
    return links


def _errors(
    settings: Mapping[str, Any], distances: np.ndarray, length: int, rng: np.random.Generator
) -> np.ndarray:
    """Of variance 1, unless they are `unequal` or come in `storms`.

    `field` is the share of the variance that neighbours have in common, `serial` the errors'
    autocorrelation, and `real` names a table of real residuals, which may be shifted `apart`.
    """
    has, n = settings.get, len(distances)
    if has("real"):
        return _real_errors(settings["real"], bool(has("apart")), (length, n), rng)
    errors = rng.standard_normal((length, n))
    if share := has("field"):
        correlations = share * np.exp(-distances / _FIELD_RANGE) + (1 - share) * np.eye(n)
        errors = errors @ np.linalg.cholesky(correlations).T
    if has("serial"):
        errors = _autoregression(settings["serial"], errors)
    if has("storms"):  # multivariate t with 4 degrees of freedom
        errors /= np.sqrt(rng.chisquare(4, (length, 1)) / 4)
    if has("unequal"):
        errors *= rng.permutation(np.geomspace(0.5, 2, n))
    return errors


def _real_errors(
    name: str, apart: bool, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """A stretch of time at some sites. Shifting each by its own lag removes what they share."""
    (length, n), residuals = shape, _real_residuals(name)
    sites = rng.choice(residuals.shape[1], n, replace=False)
    starts = rng.integers(len(residuals), size=n if apart else 1)
    return residuals[(np.arange(length)[:, None] + starts) % len(residuals), sites]


@cache
def _real_residuals(name: str) -> np.ndarray:
    """What each site's level and own past leave of its series, in complete periods."""
    if name == "air":
        wide = np.log(datasets.german_pm10().pivot(index="date", columns="station", values="pm10"))
        wide = wide[wide.count().nlargest(16).index]
    else:
        wide = np.log(datasets.us_income().pivot(index="year", columns="state", values="income"))
        wide = wide.diff()
    now = wide - wide.mean()
    residuals = (now - now.corrwith(now.shift()) * now.shift()).dropna()
    return ((residuals - residuals.mean()) / residuals.std()).to_numpy()


def _autoregression(rho: float, shocks: np.ndarray) -> np.ndarray:
    """With the variance of the shocks."""
    from scipy.signal import lfilter

    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks, axis=0)


def _runs(share: float, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """A Markov chain at each site, which is off for this share of the time."""
    draws, off = rng.random(shape), np.zeros(shape, bool)
    mends = 1 / _GAP_LENGTH
    for t in range(1, len(off)):
        off[t] = draws[t] < np.where(off[t - 1], 1 - mends, mends * share / (1 - share))
    return off
