"""The panels of the stress test: made up, or made of real panels' shocks. The designs are ours."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import listening
from econrep.locations import DATA
from econrep.panel import cce
from econrep.replication.stress import Sample

Settings = Mapping[str, Any]
SIDE, BURN_IN = 6, 30
SLOPE = 1.0
# What a world has unless it says otherwise.
USUAL = {
    "units": SIDE**2,
    "periods": 29,
    "factors": 1,
    "extra_loadings": 1.0,  # their size, beside the first factor's
    "autocorrelation": 0.0,
    "gaps": False,
    "inequality": 0.0,  # the spread of the log of the units' error scales
    "spillover": 0.0,
    "regional": 0.0,
    "endogeneity": 0.0,
    "slopes_follow_spread": 0.0,
    "persistence": 0.0,
    "later_shocks": 1.0,
    "noise": 0.0,
    "cointegrated": False,
}
# The file, its unit, the outcome and the regressor.
REAL_PANELS = {
    "cigarettes": ("cigar", "state", "log(sales)", "log(price / cpi)"),
    "petrol": ("gasoline", "country", "lgaspcar", "lrpmg"),
    "output": ("produc", "state", "log(gsp)", "log(emp)"),
}


def _lattice() -> np.ndarray:
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    links = np.abs(row - row[:, None]) + np.abs(column - column[:, None]) == 1
    return links / links.sum(axis=1, keepdims=True)


NEIGHBOURS = _lattice()


def draw(settings: Settings, rng: np.random.Generator) -> Sample:
    """A panel of p and y. The truth holds the coefficients, and whether each null is true."""
    world = {**USUAL, **settings}
    p, y = _KINDS[world["kind"]](world, rng)
    observed = np.ones(p.shape, dtype=bool)
    if world["gaps"]:  # up to eight years' late entry, and 3% of cells missing
        observed = np.arange(p.shape[1]) >= rng.integers(-8, 9, (len(p), 1))
        observed &= rng.random(p.shape) > 0.03
    unit, period = np.nonzero(observed)
    data = pd.DataFrame({"id": unit, "t": period, "p": p[observed], "y": y[observed]})
    is_dependent = world["spillover"] or world["regional"] or world.get("signs") == "years"
    truth = {
        "y": SLOPE,
        "lag(p)": world["persistence"],
        "long run": SLOPE / (1 - world["persistence"]),
        "independent": not is_dependent,
        "unit roots": not world["cointegrated"],
    }
    formula = "p ~ lag(p) + y" if world["persistence"] else "p ~ y"
    return Sample(data.set_index(["id", "t"]), truth, {"formula": formula})


def _regression(world: Settings, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One set of loadings drives both variables, and only the first factor's have a mean."""
    n, t = world["units"], BURN_IN + world["periods"]
    errors, own_y = _autoregress(rng.normal(size=(2, n, t)), world["autocorrelation"])
    errors *= rng.lognormal(0, world["inequality"], (n, 1))
    if world["spillover"]:
        errors = np.linalg.solve(np.eye(n) - world["spillover"] * NEIGHBOURS, errors)
    # Each of six regions has one shock to its errors and another to its regressors.
    region = np.arange(n) // SIDE % SIDE
    by_region = world["regional"] * rng.normal(size=(2, SIDE, t))[:, region]
    errors, own_y = errors + by_region[0], own_y + by_region[1]

    loadings = rng.normal(0, 0.5, (n, world["factors"]))
    loadings[:, :1] += 1
    loadings[:, 1:] *= world["extra_loadings"]
    shared = loadings @ _autoregress(rng.normal(size=(world["factors"], t)), 0.5)
    tilt = rng.normal(size=(n, 1))
    y = (
        shared
        + own_y * np.exp(world["slopes_follow_spread"] * tilt)
        + world["endogeneity"] * errors
    )
    p = (SLOPE + 0.2 * tilt) * y - shared + errors
    if persistence := world["persistence"]:
        p = _autoregress(p, persistence + (1 - persistence) * rng.uniform(-0.5, 0.5, n))
    return p[:, BURN_IN:], y[:, BURN_IN:]


def _walks(world: Settings, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    n, t, extra = world["units"], BURN_IN + world["periods"], world["factors"] - 1
    own_p, own_y = _autoregress(rng.normal(size=(2, n, t)), world["autocorrelation"])
    own_p[:, BURN_IN + world["periods"] // 3 :] *= world["later_shocks"]
    shared_p, shared_y = rng.normal(1, 0.5, (2, n, 1)) * rng.normal(size=(2, 1, t))
    shared_p += rng.normal(size=(n, extra)) @ rng.normal(size=(extra, t))
    y = np.cumsum(shared_y + own_y, axis=1)
    if world["cointegrated"]:
        p = SLOPE * y + shared_p.cumsum(axis=1) + _autoregress(own_p, 0.8)
    else:
        p = np.cumsum(shared_p + own_p, axis=1) + rng.normal(0, world["noise"], (n, t))
    return p[:, BURN_IN:], y[:, BURN_IN:]


def _real_regression(world: Settings, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The real regressor and factors, a planted slope, and the real residuals with random signs.

    A sign for each unit makes the units independent. A sign for each year keeps their correlation.
    """
    _, y, factor_part, resid = _real_panel(world["panel"])
    n, t = y.shape
    if world.get("shifted"):  # each unit's residuals also start in a random year
        resid = np.array([np.roll(row, rng.integers(t)) for row in resid])
    signs = rng.choice([-1, 1], t if world["signs"] == "years" else (n, 1))
    return SLOPE * y + factor_part + signs * resid, y


def _real_walks(world: Settings, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The real regressor, and an outcome made of the real one's innovations, with a sign a year."""
    p, y, *_ = _real_panel(world["panel"])
    changes = np.diff(p) - np.diff(p).mean(axis=1, keepdims=True)
    now, before = changes[:, 1:], changes[:, :-1]
    momentum = np.vecdot(now, before) / np.vecdot(before, before)
    shocks = (now - momentum[:, None] * before) * rng.choice([-1, 1], now.shape[1])
    growth, y = _autoregress(shocks, momentum), y[:, 2:]
    if world["cointegrated"]:
        return SLOPE * y + _autoregress(growth, 0.6), y
    return growth.cumsum(axis=1), y


@cache
def _real_panel(name: str) -> tuple[np.ndarray, ...]:
    """(N, T) arrays: outcome, regressor, what CCE gives to the factors, and its residuals."""
    file, unit, outcome, regressor = REAL_PANELS[name]
    raw = pd.read_csv(DATA / "raw" / f"{file}.csv").set_index([unit, "year"])
    data = pd.DataFrame({"p": raw.eval(outcome), "y": raw.eval(regressor)})
    with listening(silent=True):
        fit = cce("p ~ y", data)
    p, y, resid = (series.unstack().to_numpy() for series in (data["p"], data["y"], fit.resid))
    return p, y, p - fit.unit_params[["y"]].to_numpy() * y - resid, resid


def _autoregress(shocks: np.ndarray, coefficient: float | np.ndarray) -> np.ndarray:
    """With one coefficient for all units, or one for each."""
    values = shocks.copy()
    for t in range(1, values.shape[-1]):
        values[..., t] += coefficient * values[..., t - 1]
    return values


_KINDS = {
    "regression": _regression,
    "walks": _walks,
    "real regression": _real_regression,
    "real walks": _real_walks,
}
