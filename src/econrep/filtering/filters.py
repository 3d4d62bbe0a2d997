"""The three filters, Moran's test, and the range of Mi-Lasso's exponent."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer, check_number
from econrep.core.errors import InputError, first_few, listening, noting
from econrep.filtering.doubts import doubt_filtered_slopes, doubt_selection
from econrep.filtering.inputs import Sample, read_sample, rotate_sample
from econrep.filtering.numerics.lasso import Lasso, cross_validate, fit_mi_lasso
from econrep.filtering.numerics.local_slope import fit_local
from econrep.filtering.numerics.moran import (
    Moran,
    residual_moran,
    select_stepwise,
    spatially_correlated,
)
from econrep.filtering.numerics.neighbours import read_neighbours
from econrep.filtering.numerics.regression import COV_TYPES, LinearFit, post_selection, residual_sd
from econrep.filtering.numerics.spectrum import Rotated, irregular, orthonormal
from econrep.filtering.results import FilterResult, MoranResult

_UNITS = {
    False: "The selection depends on the units of the outcome, unless scale_outcome=True.",
    True: "The outcome was divided by its OLS residual standard deviation for the selection, so "
    "its units do not matter. Results are in the original units.",
}
_INTERVALS = (
    "In the paper's simulations the 95% intervals cover about 93% of the time. The standard "
    "errors grow with the true slopes, so a test of zero rejects too often: use local_slope's."
)


@noting
def mi_lasso(
    formula: str,
    data: pd.DataFrame,
    weights: Any,
    exponent: float = 2.0,
    cov_type: str = "HC1",
    *,
    ids: Hashable | None = None,
    scale_outcome: bool = False,
) -> FilterResult:
    """Estimate a regression whose errors hold an unknown spatial process, by Moran's I Lasso.

    One Lasso chooses eigenvectors of the weights as controls. Its penalty is ``|Z| ** -exponent``,
    with Z the standardised Moran's I of the OLS residuals. The standard errors come from a partial
    regression that leaves the Lasso's shrinkage in the residuals (equations 4.4 to 4.8 of the
    chapter). It was made for regressors that are not spatially correlated themselves.

    Parameters
    ----------
    formula : str
        Such as ``"log(price) ~ rooms + C(district)"``.
    data : pandas.DataFrame
        One row for each place, 20,000 at most. A row with a missing value is dropped, and leaves
        the weights too. Panels are not supported: average by place, or difference two dates.
    weights : libpysal W or Graph, sparse matrix, array, DataFrame or Eigenbasis
        Labelled weights are matched to the data's index, or to `ids`; others by position.
        Asymmetric weights are replaced by (W + W')/2. Their overall scale does not matter.
    exponent : float
        A larger one selects more eigenvectors when ``|Z| > 1``. Z grows with the sample, so with
        thousands of places and strong dependence the default selects most of them.
    cov_type : {"HC1", "HC0", "nonrobust"}
        The kind of standard error.
    ids : column name, optional
        The column that holds the weights' labels.
    scale_outcome : bool
        Divide the outcome by its OLS residual standard deviation before selecting. The paper does
        not, so its selection changes with the outcome's units. Scaling selects fewer eigenvectors
        if that standard deviation is above 1, and more if it is below, as it is for most logs.

    Returns
    -------
    FilterResult

    Warns
    -----
    InferenceWarning
        ``slopes-disagree`` if a slope is far from that of `local_slope`; a mild confounder goes
        unheard. ``most-eigenvectors`` if half or more are selected. The other filters warn alike.

    Notes
    -----
    The selected eigenvectors' share of the fitted regressors stays in the residuals, so standard
    errors grow with the true slopes: adding a multiple of a regressor to the outcome changes them.
    Near a slope of zero they are too small, so a test of no effect rejects too often.

    The Lasso is solved exactly, with the penalty read as glmnet reads it and, as in the paper,
    always with an unpenalised constant. The partial regression departs from the authors' code: it
    projects the constant like any regressor and centres the outcome, so that no slope or standard
    error of a slope depends on where a variable's zero lies.

    A repeated eigenvalue gets a canonical basis, fixed by the data and not by LAPACK.

    Examples
    --------
    >>> from econrep import datasets
    >>> links = datasets.boston_weights()
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 506))
    >>> places = pd.DataFrame({"x": x, "y": x + noise + 0.03 * links @ noise})
    >>> fit = mi_lasso("y ~ x", places, links)
    >>> fit.tidy().loc["x", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': 1.0, 'std_error': 0.04}
    """
    check_number("exponent", exponent, above=0)
    check_choice("scale_outcome", scale_outcome, (False, True))
    check_choice("cov_type", cov_type, COV_TYPES)
    with listening() as about_input:
        sample = read_sample(formula, data, weights, ids)
    _, rotated = _moran_and_rotation(sample)
    sd = residual_sd(rotated)
    outcome_unit = sd if scale_outcome else 1.0
    z, penalty, lasso, fit = fit_mi_lasso(rotated, exponent, cov_type, outcome_unit)
    post = _after_selection("Post-Mi-Lasso", sample, rotated, z, lasso.selected, cov_type)
    post = _with_lasso(post, penalty, lasso)
    caveat = _INTERVALS if len(lasso.selected) else "No eigenvector was selected, so this is OLS."
    result = replace(
        post,
        **_estimates(sample, rotated, fit, lasso.gamma),
        _title="Moran's I Lasso",
        notes=(*post.notes[:-1], _UNITS[scale_outcome], caveat),
    )
    with listening() as about_answer:
        result = _checked(result, sample, scaling_helps=sd > outcome_unit)
    # The refit has the same slopes and selection, and so the same doubts.
    doubts = (*about_input, *about_answer)
    post = replace(post, doubts=doubts, notes=(*map(str, doubts), *post.notes))
    return replace(result, post=post)


@noting
def cv_lasso(
    formula: str,
    data: pd.DataFrame,
    weights: Any,
    *,
    folds: int = 20,
    seed: int = 0,
    cov_type: str = "HC1",
    ids: Hashable | None = None,
) -> FilterResult:
    """Select eigenvectors by a cross-validated Lasso, and refit by OLS.

    The penalty is a local maximum of the Gaussian likelihood of the held-out rows. The standard
    errors take the selection as given.

    Parameters
    ----------
    formula, data, weights, cov_type, ids
        As for `mi_lasso`.
    folds : int
        Number of random folds.
    seed : int
        Decides the folds.

    Returns
    -------
    FilterResult

    Examples
    --------
    >>> from econrep import datasets
    >>> links = datasets.boston_weights()
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 506))
    >>> places = pd.DataFrame({"x": x, "y": x + noise + 0.03 * links @ noise})
    >>> round(float(cv_lasso("y ~ x", places, links).params["x"]), 1)
    1.0
    """
    check_integer("folds", folds, minimum=2)
    check_integer("seed", seed)
    check_choice("cov_type", cov_type, COV_TYPES)
    sample = read_sample(formula, data, weights, ids)
    z, rotated = _moran_and_rotation(sample)
    n, k = rotated.x.shape
    if folds > n or n - math.ceil(n / folds) < k + 2:
        raise InputError(f"Too few rows: {n} cannot fill folds={folds} and leave enough to fit.")
    fold = np.random.default_rng(seed).permutation(n)[sample.rank] % folds
    penalty, lasso = cross_validate(rotated, fold)
    post = _after_selection("Cross-validated Lasso", sample, rotated, z, lasso.selected, cov_type)
    return _checked(_with_lasso(post, penalty, lasso), sample)


@noting
def stepwise_z(
    formula: str,
    data: pd.DataFrame,
    weights: Any,
    *,
    tolerance: float = 0.1,
    cov_type: str = "HC1",
    ids: Hashable | None = None,
) -> FilterResult:
    """Add eigenvectors one at a time until the residuals show no spatial correlation.

    Each step takes the eigenvector that brings Moran's Z closest to zero, among those whose
    eigenvalue has the sign of the first Z. The standard errors take the selection as given.

    Parameters
    ----------
    formula, data, weights, cov_type, ids
        As for `mi_lasso`.
    tolerance : float
        Stop once ``|Z|`` is below this. If it never is, the step with the lowest is kept.

    Returns
    -------
    FilterResult

    Examples
    --------
    >>> from econrep import datasets
    >>> tracts, weights = datasets.boston(), datasets.boston_weights()
    >>> stepwise_z("log(CMEDV) ~ 1", tracts, weights).selected[:3].tolist()
    [0, 1, 24]
    """
    check_number("tolerance", tolerance, above=0)
    check_choice("cov_type", cov_type, COV_TYPES)
    sample = read_sample(formula, data, weights, ids)
    z, rotated = _moran_and_rotation(sample)
    selected = select_stepwise(rotated, tolerance)
    post = _after_selection("Stepwise filter", sample, rotated, z, selected, cov_type)
    return _checked(post, sample)


@noting
def moran_test(
    formula: str, data: pd.DataFrame, weights: Any, *, ids: Hashable | None = None
) -> MoranResult:
    """Test OLS residuals for spatial correlation with the standardised Moran's I.

    This is equation 4.5 of the chapter. The arguments are as for `mi_lasso`. It needs no
    eigenvectors, and so has no size limit.

    Examples
    --------
    >>> from econrep import datasets
    >>> tracts, weights = datasets.boston(), datasets.boston_weights()
    >>> round(moran_test("log(CMEDV) ~ RM + log(LSTAT)", tracts, weights).statistic, 2)
    18.72
    """
    sample = read_sample(formula, data, weights, ids)
    moran = _ols_moran(sample)
    n = len(sample.index)
    usual_scale = n / float(abs(sample.symmetric).sum())
    return MoranResult(
        statistic=float(moran.z),
        pvalue=math.erfc(abs(moran.z) / math.sqrt(2)),
        moran_i=float(moran.i * usual_scale),
        expected=float(moran.mean * usual_scale),
        variance=float(moran.sd * usual_scale) ** 2,
        nobs=n,
        n_dropped=sample.design.n_dropped,
        notes=sample.filter_notes,
    )


def exponent_bounds(n: int, variance: float, b: float, z: float = 0.2) -> tuple[float, float]:
    """Return the bounds on the exponent a that the paper's supplement tabulates.

    The lower one keeps the penalty ``z**-a`` above ``2 b sqrt(4 variance log(n) / n)``, the
    size of the noise. The upper one keeps it below ``n**(3/4)``. That reading is ours, from the
    authors' formulas. The penalty is that of equation 4.6.

    Parameters
    ----------
    n : int
        Observations.
    variance : float
        Of the errors.
    b : float
        The margin by which the penalty is to exceed the noise.
    z : float
        Absolute standardised Moran's I, between 0 and 1.

    Examples
    --------
    >>> [round(bound, 3) for bound in exponent_bounds(100, variance=1, b=2)]
    [0.336, 2.136]
    """
    check_integer("n", n, minimum=2)
    check_number("variance", variance, above=0)
    check_number("b", b, above=0)
    check_number("z", z, above=0, below=1)
    noise = 2 * b * math.sqrt(4 * variance * math.log(n) / n)
    lower = max(0.0, math.log(noise) / -math.log(z))
    return lower, n**-0.001 * 0.75 * math.log(n) / -math.log(z)


def _ols_moran(sample: Sample) -> Moran:
    moran = residual_moran(sample.symmetric, orthonormal(sample.design.x), sample.design.y)
    if math.isnan(moran.z):
        raise InputError(
            "Moran's I cannot vary under these weights and regressors, as when every place "
            "neighbours every other, or every other in a group that has its own dummy."
        )
    return moran


def _moran_and_rotation(sample: Sample) -> tuple[float, Rotated]:
    """Moran's Z comes first, since it refuses useless weights before they are decomposed."""
    return float(_ols_moran(sample).z), rotate_sample(sample)


def _checked(result: FilterResult, sample: Sample, scaling_helps: bool = False) -> FilterResult:
    """Give a filter's warnings, and say so if the local slope could not serve as its check."""
    doubt_selection(len(result.selected), result.nobs, scaling_helps)
    if not len(sample.regressors.terms):
        return result
    try:
        graph = read_neighbours(sample.whole_map, sample.places)
        local = fit_local(graph, sample.regressors, sample.design.y, lags=2)
    except InputError:
        unchecked = "The slopes were not checked against local_slope, which refuses this input."
        return replace(result, notes=(*result.notes, unchecked))
    doubt_filtered_slopes(result.params, result.bse, local)
    return result


def _after_selection(
    title: str, sample: Sample, rotated: Rotated, z: float, selected: np.ndarray, cov_type: str
) -> FilterResult:
    """OLS on the regressors and the selected eigenvectors. Its last note is about its errors."""
    fit = post_selection(rotated, selected, cov_type)
    gamma = np.zeros(len(rotated.y))
    gamma[selected] = (rotated.y - rotated.x @ fit.beta)[selected]
    chosen = rotated.vectors[:, selected]
    chosen *= np.copysign(1, irregular(sample.rank) @ chosen)  # LAPACK's signs are arbitrary
    if fit.df > 0:
        caveat = "The standard errors ignore the selection, and tend to be too small."
    else:
        caveat = "The eigenvectors leave no degrees of freedom, so there are no standard errors."
    return FilterResult(
        **_estimates(sample, rotated, fit, gamma),
        nobs=len(sample.index),
        n_dropped=sample.design.n_dropped,
        outcome=sample.design.outcome,
        formula=sample.formula,
        cov_type=cov_type,
        selected=selected,
        eigenvectors=pd.DataFrame(chosen, sample.index, selected, copy=False),
        moran_z=z,
        penalty=None,
        naive_params=None,
        post=None,
        _title=title,
        notes=(*sample.filter_notes, *_correlated_regressors(sample), caveat),
    )


def _estimates(
    sample: Sample, rotated: Rotated, fit: LinearFit, gamma: np.ndarray
) -> dict[str, Any]:
    """The fields of a `FilterResult` that depend on the final regression."""
    design, terms = sample.design, pd.Index(sample.design.terms)
    component = rotated.vectors @ gamma
    return {
        "params": pd.Series(fit.beta, terms, name="estimate"),
        "bse": pd.Series(fit.se, terms, name="std_error"),
        "resid": pd.Series(design.y - design.x @ fit.beta - component, sample.index, name="resid"),
        "spatial_component": pd.Series(component, sample.index, name="spatial_component"),
        "df_resid": fit.df,
        "_influence": fit.scores.T,
    }


def _with_lasso(result: FilterResult, penalty: float, lasso: Lasso) -> FilterResult:
    inexact = "The Lasso stopped short of its optimum, so the selection may be inexact."
    return replace(
        result,
        penalty=penalty,
        naive_params=pd.Series(lasso.beta, result.params.index, name="estimate"),
        notes=result.notes if lasso.converged else (inexact, *result.notes),
    )


def _correlated_regressors(sample: Sample) -> list[str]:
    x, terms, _ = sample.regressors
    varies = np.ptp(x, axis=0) > 0
    correlated = terms[varies][spatially_correlated(sample.symmetric, x[:, varies])]
    note = (
        f"Spatially correlated regressors: {first_few(correlated)}. Their slopes assume that no "
        "confounder shares their pattern."
    )
    return [note] if len(correlated) else []
