"""The entry points: from a formula and a panel, or from second moments."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer
from econrep.core.design import INTERCEPT, check_regressors
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.spacetime.layout import Layout, check_sites, check_sums, read_panel
from econrep.spacetime.model import finite_numbers
from econrep.spacetime.moments import Moments, Sample, stationary_moments
from econrep.spacetime.problem import Constraint, Penalty, Problem
from econrep.spacetime.result import SpacetimeResult, Trace, labelled
from econrep.spacetime.solver import Track, best_of, silently, solve_from_many
from econrep.spacetime.tuning import (
    FOLDS,
    Search,
    adaptive_lasso,
    cross_validate,
    published_cross_validation,
)


def spacetime_lasso(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    lags: int = 1,
    penalty: str | Penalty = "adaptive",
    constraint: str = "stable",
    cap: float | None = None,
    seed: int = 0,
    *,
    starts: int | None = None,
    missing: str = "raise",
    as_published: bool = False,
    progress: bool = True,
) -> SpacetimeResult:
    r"""Estimate a spatial weights matrix, time dependence and regression coefficients together.

    The model for the n outcomes of period t is

    .. math:: Y_t = W Y_t + \sum_{p=1}^P \Phi_p Y_{t-p} + X_t \beta + \varepsilon_t,

    with W non-negative and zero on its diagonal, each :math:`\Phi_p` diagonal and non-negative,
    and independent normal errors of one variance. Over the m periods that have all their lags,
    the estimate minimises

    .. math:: -m \ln\det(I - W) + \frac{nm}{2} \ln 2\pi\sigma^2 + \frac{RSS}{2\sigma^2}
        + \lambda_W \|W\|_1 + \lambda_\phi \|\phi\|_1 + \lambda_\beta \|\beta\|_1.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + x2"``. Add ``C(site)`` to give each site its own level.
    data : pandas.DataFrame
        One row for each site and period.
    entity, time : column names
        Time may be whole numbers, dates or periods. Omit both if they are the index of `data`.
    lags : int
        P; it may be 0.
    penalty : "adaptive", "cv" or Penalty
        "adaptive" divides each link's penalty by its unpenalised estimate, refits each set of
        links without a penalty, and returns the refit with the lowest BIC. "cv" chooses one
        penalty on W by the likelihood of five held-out blocks of time, and keeps more false
        links. Neither penalises φ or β. ``Penalty()`` is plain maximum likelihood.
    constraint : "stable" or "paper"
        "stable" caps the sum of each site's weights and lag coefficients, which guarantees
        stationarity. "paper" caps the weights alone and each φ at 1, which does not.
    cap : float, optional
        By default 0.999 for "stable" and 1 for "paper".
    seed : int
        For the random starts.
    starts : int, optional
        The objective is not convex, so the search starts from zero and then from random points,
        and keeps the best. By default it tries between 4 and 20 starts, more with fewer sites,
        and goes on to 20 if those disagree.
    missing : "raise", "drop" or "interpolate"
        What to do about missing cells and gaps in time. "drop" leaves out incomplete periods and
        forms no lag across them. "interpolate" draws straight lines through time, in the outcome
        and each regressor as the formula transforms them, and so looks ahead.
    as_published : bool
        With ``penalty="cv"``, use the scheme in the authors' code: 1,000 triples of penalties no
        larger than 1, scored by a path that never sees an observed lag. It takes 5,000 fits.
    progress : bool
        Show a bar once a search has run for three seconds.

    Returns
    -------
    SpacetimeResult

    Notes
    -----
    At most 500 sites, and at least 10 + n/4 + P + k/n usable periods for k regressors. The time
    of a fit does not grow with the number of periods, once their products are summed.

    All correlation between sites within a period is put down to W, so a common shock that the
    regressors miss shows up as links. The direction of a link is well identified only by
    regressors that differ between sites. Sites whose levels differ need ``C(site)``, and a
    negative dependence on the past, which φ cannot follow, distorts the links too.

    Period effects, ``C(t)``, absorb common shocks but also part of each link's effect: W and σ²
    are then biased towards zero, by a share that falls with more sites and not with more periods.

    The "stable" constraints, the adaptive Lasso, cross-validation on the likelihood and the
    solver are additions to the method of Nyabuto, Otto and Okhrin.

    Examples
    --------
    >>> from econrep.spacetime import simulate_panel, spacetime_lasso
    >>> chain = [[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0]]
    >>> panel = simulate_panel(chain, phi=0.3, params=[2.0], periods=500)
    >>> fit = spacetime_lasso("y ~ x1", panel, entity="site", time="t")
    >>> fit.weights.round(1).to_numpy()
    array([[0. , 0. , 0. ],
           [0.5, 0. , 0. ],
           [0. , 0.4, 0. ]])
    """
    limits = Constraint.named(constraint, cap)
    _check_search(penalty, ("adaptive", "cv"), starts, seed)
    check_choice("as_published", as_published, (False, True))
    if as_published and penalty != "cv":
        raise InputError("as_published selects the authors' cross-validation; pass penalty='cv'.")
    sample, layout = read_panel(formula, data, entity, time, check_integer("lags", lags), missing)
    _check_length(len(sample.times), layout, lags, cross_validated=penalty == "cv")
    moments = _checked_moments(sample, layout)
    track = _bar if progress else silently
    search = None
    if as_published:
        if len(sample.times) < len(sample.y) - lags or len(sample.y) // FOLDS <= lags:
            raise InputError(
                "The authors' cross-validation needs five unbroken blocks, each longer than the "
                "lags. Use missing='interpolate' or fewer lags, or leave out as_published."
            )
        search = published_cross_validation(sample, limits, track)
    elif penalty == "cv":
        search = cross_validate(sample, moments, limits, track)
    return _estimate(moments, layout, limits, search or penalty, starts, seed, track)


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
    """Fit the model of `spacetime_lasso` to the second moments of a stationary panel.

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
    >>> from econrep.spacetime import fit_moments, simulate_panel
    >>> panel = simulate_panel([[0, 0.5], [0, 0]], phi=0.4, params=[], periods=5000)
    >>> y = panel.pivot(index="t", columns="site", values="y").to_numpy()
    >>> fit = fit_moments([y.T @ y / 5000, y[1:].T @ y[:-1] / 5000], periods=5000)
    >>> fit.weights.round(1).to_numpy()
    array([[0. , 0.5],
           [0. , 0. ]])
    """
    limits = Constraint.named(constraint, cap)
    _check_search(penalty, ("adaptive",), starts, seed)
    matrices, level, sites = _read_moments(autocovariances, mean)
    layout = Layout(sites, [] if mean is None else [INTERCEPT])
    _check_length(check_integer("periods", periods), layout, len(matrices) - 1)
    moments = stationary_moments(matrices, level, periods)
    return _estimate(moments, layout, limits, penalty, starts, seed, _bar if progress else silently)


def _estimate(
    moments: Moments,
    layout: Layout,
    constraint: Constraint,
    choice: str | Penalty | Search,
    starts: int | None,
    seed: int,
    track: Track,
) -> SpacetimeResult:
    """`choice` is "adaptive", a `Penalty`, or a search that has found one."""
    search = choice if isinstance(choice, Search) else None
    penalty = search.penalty if search else choice if isinstance(choice, Penalty) else Penalty()
    fits = solve_from_many(Problem.penalised(moments, constraint, penalty), starts, seed, track)
    fit = best_of(fits, moments)
    if choice == "adaptive":
        fit, search = adaptive_lasso(moments, constraint, fit, track)
    result = labelled(fit, Trace(moments, constraint, layout, penalty, fits), search)
    if not result.converged:
        warn(
            f"The solver stopped short of an optimum: its certificate is {fit.certificate:.1e} "
            f"after {fit.sweeps:,} sweeps. Centre the outcome and the regressors, or use a "
            "larger penalty."
        )
    if result.spectral_radius >= 1:
        warn(
            f"The fit is explosive: its spectral radius is {result.spectral_radius:.3f}, so its "
            "forecasts diverge. Use constraint='stable', or difference the outcome."
        )
    return result


def _bar(steps: Sequence[Any], description: str) -> Iterable[Any]:
    from tqdm import tqdm

    return tqdm(steps, description, delay=3, leave=False)


def _check_search(penalty: Any, methods: Sequence[str], starts: int | None, seed: int) -> None:
    if isinstance(penalty, str):
        check_choice("penalty", penalty, methods)
    elif not isinstance(penalty, Penalty):
        raise InputError(
            f"penalty must be {first_few(methods)} or a Penalty, such as Penalty(weights=10); "
            f"got {penalty!r}."
        )
    check_integer("seed", seed)
    if starts is not None:
        check_integer("starts", starts, 1)


def _check_length(usable: int, layout: Layout, lags: int, cross_validated: bool = False) -> None:
    """With few periods per site the weights can fit almost exactly, and σ² collapses."""
    n, k = len(layout.sites), len(layout.terms)
    needed = math.ceil((10 + n / 4 + lags + k / n) * (FOLDS / (FOLDS - 1)) ** cross_validated)
    if usable < needed:
        raise InputError(
            f"The panel is too short: {n} sites, {counted(lags, 'lag')} and "
            f"{counted(k, 'regressor')} need at least {needed} complete periods that have all "
            f"their lags, and there are {usable}."
        )


def _checked_moments(sample: Sample, layout: Layout) -> Moments:
    y, k = sample.y[sample.times], len(layout.terms)
    if (constant := np.ptp(y, axis=0) == 0).any():
        raise InputError(
            f"The outcome never changes at the sites {first_few(layout.sites[constant])}. "
            "Remove them."
        )
    sizes = np.abs(sample.x[sample.times]).max(axis=(0, 1)).tolist()
    for name, size in zip(["the outcome", *layout.terms], [np.abs(y).max(), *sizes], strict=True):
        if size and not 1e-100 < size < 1e100:
            raise InputError(f"The values of {name} are of the order of {size:.0e}; rescale them.")
    moments = sample.moments()
    if len(moments.whitener) < k:
        check_regressors(sample.x[sample.times].reshape(y.size, k), layout.terms)
        raise InputError(
            f"The regressors {first_few(layout.terms)} are almost collinear; centre or remove some."
        )
    totals = sample.x[sample.times].sum(axis=1) @ moments.whitener.T
    if np.square(totals).sum() > 0.9 * moments.nobs:
        warn(
            "The regressors give each period its own effect, which biases the weights and the "
            f"error variance towards zero with {len(layout.sites)} sites, however many the "
            "periods. If you can, use regressors that measure the common shocks."
        )
    return moments


def _read_moments(
    autocovariances: Sequence[Any], mean: Any
) -> tuple[np.ndarray, np.ndarray | None, pd.Index]:
    given = list(autocovariances) if np.iterable(autocovariances) else []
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
    lag_zero, steps = matrices[0], range(len(matrices))
    if np.abs(lag_zero - lag_zero.T).max() > 1e-6 * np.abs(lag_zero).max():
        raise InputError("autocovariances[0] is a covariance matrix, so it must be symmetric.")
    matrices[0] = (lag_zero + lag_zero.T) / 2
    joint = np.block(
        [[matrices[q - p] if q >= p else matrices[p - q].T for q in steps] for p in steps]
    )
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
