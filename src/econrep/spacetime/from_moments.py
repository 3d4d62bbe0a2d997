"""The entry point for a panel of which only the second moments are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_integer, from_polars
from econrep.core.design import INTERCEPT
from econrep.core.errors import InputError, first_few, noting
from econrep.core.notices import quietly
from econrep.core.weights import square_from_polars
from econrep.spacetime import doubts
from econrep.spacetime.inputs.guards import check_distinct, check_length
from econrep.spacetime.inputs.options import check_search, read_constraint
from econrep.spacetime.inputs.panel import Layout, check_sites, check_sums
from econrep.spacetime.inputs.specification import Specification
from econrep.spacetime.model import finite_numbers
from econrep.spacetime.numerics.moments import stationary_moments
from econrep.spacetime.numerics.problem import Penalty
from econrep.spacetime.numerics.selection import Plan, estimate_from_moments
from econrep.spacetime.numerics.site_terms import SiteTerms
from econrep.spacetime.results.fit import SpacetimeResult, labelled


@noting
def fit_moments(
    autocovariances: Sequence[Any],
    periods: int,
    mean: Any = None,
    penalty: str | Penalty = "adaptive",
    constraint: str = "stable",
    cap: float | None = None,
    seed: int = 0,
    *,
    starts: int | None = None,
    progress: bool = True,
) -> SpacetimeResult:
    """Fit the paper's model, equation (5.1), to the second moments of a stationary panel.

    The errors are independent with one variance, and the cap is always imposed. Moments hold no
    regressor, so the links show co-movement at most, and the call warns of that.

    Parameters
    ----------
    autocovariances : sequence of (n, n) arrays or DataFrames
        Entry (i, j) of matrix p is the covariance of site i now with site j p periods ago, for
        p = 0, ..., P. Their number sets the lags.
    periods : int
        The number of periods that they were estimated from.
    mean : array or Series of length n, optional
        With it, the model has one intercept that all sites share. Without it there is none,
        which is the same as giving each site its own.
    penalty : "adaptive" or Penalty
        Cross-validation needs the series themselves.
    constraint, cap, seed, starts, progress
        As in `spacetime_lasso`.

    Examples
    --------
    >>> import warnings
    >>> from econrep.spacetime import fit_moments, simulate_panel
    >>> panel = simulate_panel([[0, 0.5], [0, 0]], phi=0.4, params=[], periods=5000)
    >>> y = panel.pivot(index="t", columns="site", values="y").to_numpy()
    >>> with warnings.catch_warnings(record=True, action="always") as heard:
    ...     fit = fit_moments([y.T @ y / 5000, y[1:].T @ y[:-1] / 5000], periods=5000)
    >>> heard[0].message.name
    'unidentified-links'
    >>> fit.weights.round(1).to_numpy()
    array([[0. , 0.5],
           [0. , 0. ]])
    """
    limits = read_constraint(constraint, cap)
    check_search(penalty, ("adaptive",), starts, seed)
    matrices, level, sites = _read_moments(autocovariances, mean)
    layout = Layout(sites, [] if mean is None else [INTERCEPT])
    check_length(check_integer("periods", periods), layout, len(matrices) - 1)
    if periods >= 2 * len(sites) + 5:
        check_distinct(matrices[0], sites)
    plan = Plan(penalty, limits, starts, seed, progress)
    spec = Specification(layout, plan, SiteTerms.none(len(sites)))
    with quietly(not progress):
        solution = estimate_from_moments(stationary_moments(matrices, level, periods), plan)
    return labelled(solution, spec, doubts.review(solution, spec))


def _joint(matrices: np.ndarray) -> np.ndarray:
    """The covariance of the outcomes and all their lags."""
    steps = range(len(matrices))
    blocks = [[matrices[q - p] if q >= p else matrices[p - q].T for q in steps] for p in steps]
    return np.block(blocks)


def _read_moments(
    autocovariances: Sequence[Any], mean: Any
) -> tuple[np.ndarray, np.ndarray | None, pd.Index]:
    given = list(map(square_from_polars, autocovariances)) if np.iterable(autocovariances) else []
    mean = mean if from_polars(mean) is mean else mean.to_numpy()  # polars has no labels
    if not given or np.ndim(given[0]) != 2:
        raise InputError("autocovariances must be a list of square matrices, for lags 0, 1, ...")
    first = given[0]
    sites = first.index if isinstance(first, pd.DataFrame) else pd.RangeIndex(len(first))
    if isinstance(mean, pd.Series) and not isinstance(first, pd.DataFrame):
        sites = mean.index
    check_sites(n := len(sites))
    check_sums(n, len(given) - 1, 1)
    matrices = np.array(
        [_by_site(f"autocovariances[{p}]", m, sites, 2) for p, m in enumerate(given)]
    )
    lag_zero = matrices[0]
    if np.abs(lag_zero - lag_zero.T).max() > 1e-6 * np.abs(lag_zero).max():
        raise InputError("autocovariances[0] is a covariance matrix, so it must be symmetric.")
    matrices[0] = (lag_zero + lag_zero.T) / 2
    joint = _joint(matrices)
    if np.diag(joint).min() <= 0 or np.linalg.eigvalsh(joint)[0] < -1e-8 * joint.max():
        raise InputError(
            "No stationary panel has these autocovariances: they imply a variance that is not "
            "positive. Divide the sums for every lag by the same number of periods."
        )
    return matrices, None if mean is None else _by_site("mean", mean, sites, 1), sites


def _by_site(name: str, values: Any, sites: pd.Index, axes: int) -> np.ndarray:
    if isinstance(values, pd.Series | pd.DataFrame):
        if any(axis.has_duplicates or set(axis) != set(sites) for axis in values.axes):
            raise InputError(f"{name} must be labelled by the sites {first_few(sites)}, once each.")
        values = values.loc[sites] if values.ndim == 1 else values.loc[sites, sites]
    numbers = finite_numbers(name, values)
    if numbers.shape != (len(sites),) * axes:
        raise InputError(f"{name} has shape {numbers.shape}, but there are {len(sites)} sites.")
    return numbers
