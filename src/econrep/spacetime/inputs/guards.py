"""Refusing panels that the model cannot be fitted with."""

import math

import numpy as np
import pandas as pd

from econrep.core.checks import check_size
from econrep.core.design import check_regressors
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.linalg import check_scale
from econrep.spacetime.inputs.panel import Layout
from econrep.spacetime.numerics.covariance import ErrorModel, most_factors
from econrep.spacetime.numerics.gaps import Gaps
from econrep.spacetime.numerics.moments import whitener_of
from econrep.spacetime.numerics.sample import Readings
from econrep.spacetime.numerics.selection import MAX_JOINT
from econrep.spacetime.numerics.tuning import FOLDS

_MAX_SITE_SUMS, _MAX_SERIES_WITH_GAPS = 60_000_000, 4_000
# Eigenvalues of the sites' correlations: zero but for rounding in the machine, and in a file.
_SINGULAR, _NEARLY_SINGULAR = 1e-11, 1e-4


def check_length(usable: int, layout: Layout, lags: int, cross_validated: bool = False) -> None:
    """With few periods per site the weights can fit almost exactly, and σ² collapses."""
    n, k = len(layout.sites), len(layout.terms)
    spare = FOLDS / (FOLDS - 1) if cross_validated else 1
    needed = math.ceil((10 + n / 4 + lags + k / n) * spare)
    if usable < needed:
        raise InputError(
            f"The panel is too short: {n} sites, {counted(lags, 'lag')} and "
            f"{counted(k, 'regressor')} need at least {needed} complete periods that have all "
            f"their lags, and there are {usable}. {layout.advice_if_short}".strip()
        )


def check_outcome(sample: Readings, layout: Layout) -> None:
    """It must move at each site, in a way of its own."""
    y = sample.y[sample.times]
    if (constant := ~(np.fmax.reduce(y) > np.fmin.reduce(y))).any():
        raise InputError(
            f"The outcome never changes at the sites {first_few(layout.sites[constant])}. "
            "Remove them."
        )
    check_scale(np.nanmax(np.abs(y)), layout.outcome_name, 1e100)
    changes = np.diff(y, axis=0)  # trending levels would all look alike
    changes /= np.nanmax(np.abs(y), axis=0)
    seen = ~np.isnan(changes)
    complete = changes[seen.all(axis=1)]
    if len(complete) >= 2 * len(layout.sites) + 5 and complete.any(axis=0).all():
        check_distinct(complete.T @ complete, layout.sites)
        return
    # Too few periods to see a total, but enough to see a pair.
    known, seen = np.where(seen, changes, 0), seen.astype(float)
    sizes = np.sqrt((known**2).T @ seen)
    alike = (np.abs(known.T @ known) > (1 - _SINGULAR) * sizes * sizes.T) & (seen.T @ seen >= 8)
    for pair in np.argwhere(np.triu(alike, 1))[:1]:
        check_distinct(np.ones((2, 2)), layout.sites[pair])


def check_distinct(covariance: np.ndarray, sites: pd.Index) -> None:
    """Every site has a shock of its own, so no site can be a combination of others."""
    spreads = np.sqrt(covariance.diagonal())
    correlations = covariance / (spreads[:, None] * spreads)
    if (least := np.linalg.eigvalsh(correlations)[0]) > _NEARLY_SINGULAR:
        return
    parts = np.abs(np.linalg.eigh(correlations)[1][:, 0])
    involved = [site for site in np.argsort(-parts.round(6), kind="stable") if parts[site] > 0.01]
    problem = (
        f"The outcomes of the sites {first_few(sites[involved])} are "
        f"{'' if least < _SINGULAR else 'almost '}collinear, as when a site is duplicated or a "
        "total is left among its parts. Remove the duplicate or the total."
    )
    if least < _SINGULAR:
        raise InputError(problem)
    warn(problem)


def check_design(sample: Readings, layout: Layout) -> bool:
    """Refuse collinear regressors. Returns whether they give each period its own effect."""
    x = sample.x[sample.times]
    unknown = np.isnan(x).any(axis=2)
    x[unknown] = 0
    stacked = x.reshape(unknown.size, k := len(layout.terms))
    for name, size in zip(layout.terms, np.abs(x).max(axis=0).max(axis=0), strict=True):
        check_scale(size, name, 1e100)
    whitener = whitener_of(stacked.T @ stacked)
    if len(whitener) < k:
        check_regressors(stacked[~unknown.ravel()], layout.terms)
        raise InputError(
            f"The regressors {first_few(layout.terms)} are almost collinear; centre or remove some."
        )
    return bool(np.square(x.sum(axis=1) @ whitener.T).sum() > 0.9 * (~unknown).sum())


def check_gaps(sample: Readings) -> None:
    series = sample.y.shape[1] * (1 + len(Gaps(sample).incomplete)) * (1 + sample.lags)
    check_size(series, _MAX_SERIES_WITH_GAPS, "series and lags with gaps to fill")


def check_error_model(sample: Readings, errors: ErrorModel) -> None:
    """Refuse a covariance that has too many parameters for the panel, or too many sums."""
    (_, n, k), m, factors = sample.x.shape, len(sample.times), errors.factors
    if not errors.equal:
        what = "products of regressors by site (variances='equal' needs none)"
        check_size(n * k * k, _MAX_SITE_SUMS, what)
    if factors in (0, "auto"):
        return
    what = "series of outcomes, lags and regressors (factors=0 allows more)"
    check_size(n * (1 + sample.lags + k), MAX_JOINT, what)
    if not isinstance(factors, str) and factors > (most := most_factors(n)):
        raise InputError(f"With {n} sites, factors can be at most {most}; got {factors}.")
    needed = math.ceil(10 + k + (2 * n if isinstance(factors, str) else n / 4 + 2 * factors))
    if m < needed:
        raise InputError(
            f"factors={factors!r} needs at least {needed} periods here, and there are {m}. "
            "Use fewer factors."
        )
