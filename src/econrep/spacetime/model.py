"""The model at coefficients that the user supplies: its stability, and panels drawn from it."""

from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_integer, check_number, check_size
from econrep.core.errors import InputError
from econrep.core.weights import read_weights, weight_positions
from econrep.spacetime.inputs.panel import check_sites, check_sums
from econrep.spacetime.numerics.dynamics import System, propagate

_MAX_VALUES = 100_000_000


def spectral_radius(weights: Any, phi: Any) -> float:
    """The factor by which a shock dies away, or grows, in each period in the long run.

    It is the largest modulus among the eigenvalues of the companion matrix of the reduced form.
    The model is stationary exactly when it is below 1.

    Parameters
    ----------
    weights : array, DataFrame, sparse matrix, or libpysal W or Graph
        W, of shape (n, n), in which row i receives.
    phi : number or array of shape (n,) or (n, lags)
        Each site's dependence on its own past. It is matched by label if both have labels.

    Examples
    --------
    Rows of W that sum to less than 1, and φ below 1, are not enough:

    >>> from econrep.spacetime import spectral_radius
    >>> round(spectral_radius([[0, 0.5], [0.5, 0]], 0.8), 3)
    1.6
    """
    return _read_model(weights, phi)[0].radius


def simulate_panel(
    weights: Any,
    phi: Any,
    params: Any,
    periods: int,
    *,
    sigma2: float = 1.0,
    burn_in: int = 100,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw a panel from the model of equation 5.1, with independent standard normal regressors.

    Parameters
    ----------
    weights, phi
        As in `spectral_radius`. They must give a stationary model, of at most 500 sites.
    params : sequence of float
        One coefficient for each regressor; it may be empty.
    periods : int
        Periods to keep, after `burn_in` that start from zero.
    sigma2 : float
        The variance of the normal errors.

    Returns
    -------
    pandas.DataFrame
        The columns ``site``, ``t``, ``y``, ``x1``, ``x2``, ...

    Examples
    --------
    >>> from econrep.spacetime import simulate_panel
    >>> panel = simulate_panel([[0, 0.4], [0.2, 0]], phi=0.3, params=[1, 2], periods=50)
    >>> panel.shape, list(panel)
    ((100, 5), ['site', 't', 'y', 'x1', 'x2'])
    """
    system, sites = _read_model(weights, phi)
    beta = finite_numbers("params", params).ravel()
    length = check_integer("periods", periods, 1) + check_integer("burn_in", burn_in)
    check_size(length * len(sites) * (len(beta) + 1), _MAX_VALUES, "values to draw")
    sigma = check_number("sigma2", sigma2, above=0) ** 0.5
    if (radius := system.radius) >= 1:
        raise InputError(
            f"These weights and phi are explosive: the spectral radius is {radius:.3f}. Keep the "
            "sum of each row of weights and its phi below 1."
        )
    rng = np.random.default_rng(check_integer("seed", seed))
    draws = rng.standard_normal((length, len(sites), len(beta) + 1))
    impulses = draws @ np.append(sigma, beta)
    start = np.zeros(system.transition.shape[1])
    y = propagate(system.transition, start, impulses @ system.multiplier.T)
    columns = {"site": sites.repeat(periods), "t": np.tile(np.arange(periods), len(sites))}
    series = {"y": y} | {f"x{j}": draws[:, :, j] for j in range(1, len(beta) + 1)}
    return pd.DataFrame(columns | {name: v[burn_in:].T.ravel() for name, v in series.items()})


def finite_numbers(name: str, values: Any) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} has missing or infinite values.")
    return numbers


def _read_model(weights: Any, phi: Any) -> tuple[System, pd.Index]:
    """The model without regressors, and the sites' labels."""
    given = read_weights(weights)
    n = given.matrix.shape[0]
    check_sites(n)
    own = finite_numbers("phi", phi)
    own = np.full(n, own) if own.ndim == 0 else own
    if len(own) != n or own.ndim > 2:
        raise InputError(f"phi must be a number or have a row for each of the {n} sites.")
    own = own.reshape(n, -1)
    check_sums(n, own.shape[1], 0)
    if isinstance(phi, pd.Series | pd.DataFrame):
        own = own[np.argsort(weight_positions(given.labels, n, phi.index))]
    matrix = given.matrix.toarray()
    if np.linalg.cond(np.eye(n) - matrix) > 1e12:
        raise InputError("I - weights is singular; scale the weights so that rows sum to below 1.")
    sites = pd.RangeIndex(n) if given.labels is None else given.labels
    return System.of(matrix, own, np.empty(0), np.eye(n)), sites
