"""The Bavarian PM10 panel, through moments reconstructed from the authors' printed VAR(1)."""

from functools import cache

import numpy as np
import pandas as pd

from econrep.core.errors import listening
from econrep.papers.spacetime_lasso import released
from econrep.spacetime import Penalty, SpacetimeResult, fit_moments, spectral_radius
from econrep.spacetime.numerics.moments import stationary_moments
from econrep.spacetime.numerics.problem import residual_squares

HOURS = 136_922
"""Periods in the likelihood: all but the first."""

PAPERS, STABLE, RELEASED = "authors' constraints", "stable constraints", "released estimates"
LINKLESS = "no links"


def moments() -> tuple[list[pd.DataFrame], pd.Series]:
    """The autocovariances at lags 0 and 1, and the means, labelled by station."""
    rows = pd.read_csv(released.DERIVED / "bavaria_moments.csv")
    rows[["i", "j"]] = rows[["i", "j"]].map(released.stations()["name"].get)
    order = rows["i"].unique()
    matrices = [
        rows.pivot(index="i", columns="j", values=name).loc[order, order].rename_axis(index=None)
        for name in ("gamma0", "gamma1")
    ]
    return matrices, rows.groupby("i", sort=False)["mean_i"].first()


def places() -> pd.DataFrame:
    return released.stations().set_index("name")[["longitude", "latitude"]]


@cache
def fits() -> dict[str, SpacetimeResult]:
    autocovariances, mean = moments()
    settings = {
        PAPERS: (Penalty(), "paper"),
        STABLE: (Penalty(), "stable"),
        LINKLESS: (Penalty(weights=1e9), "paper"),
    }
    with listening(silent=True):  # each fit keeps its warnings as notes
        return {
            name: fit_moments(autocovariances, HOURS, mean, *options, progress=False)
            for name, options in settings.items()
        }


def measures(weights: np.ndarray, phi: np.ndarray, intercept: np.ndarray) -> dict[str, float]:
    """How some coefficients fit the moments, with σ² set to their mean squared residual."""
    autocovariances, mean = moments()
    sums = stationary_moments(np.array(autocovariances), mean.to_numpy(), HOURS)
    theta, multiplier = np.hstack([weights, phi]), np.linalg.inv(np.eye(len(phi)) - weights)
    sigma2 = residual_squares(sums, theta, intercept) / sums.nobs
    spread = len(phi) * (np.log(2 * np.pi * sigma2) + 1) / 2
    return {
        "links": int(np.count_nonzero(weights)),
        "radius": spectral_radius(weights, phi),
        "nll_per_hour": spread + np.linalg.slogdet(multiplier)[1],
        "residual_mse": sigma2,
        "one_step_mse": _one_step_mse(multiplier * phi[:, 0], multiplier.sum(axis=1) * intercept),
    }


def var_mse() -> float:
    """The one-step error of an unrestricted VAR(1) with a constant."""
    (gamma0, gamma1), mean = moments()
    slopes = np.linalg.solve(gamma0, gamma1.T).T
    return _one_step_mse(slopes, mean.to_numpy() - slopes @ mean.to_numpy())


def mean_variance() -> float:
    """The error of forecasting each station by its mean."""
    return float(np.diag(moments()[0][0]).mean())


def _one_step_mse(slopes: np.ndarray, constant: np.ndarray) -> float:
    (gamma0, gamma1), mean = (np.array(part) for part in moments())
    bias = mean - slopes @ mean - constant
    variance = gamma0 - 2 * slopes @ gamma1.T + slopes @ gamma0 @ slopes.T
    return float(np.mean(np.diag(variance) + bias**2))
