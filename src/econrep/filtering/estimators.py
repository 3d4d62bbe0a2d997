"""The filters and the Moran test, on formulas and labelled data."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer, check_number
from econrep.core.errors import InputError, listening, noting
from econrep.filtering.doubts import doubt_selection
from econrep.filtering.lasso import Lasso, cross_validate
from econrep.filtering.problem import Rotated, Sample, read_sample
from econrep.filtering.regression import (
    COV_TYPES,
    correlation,
    post_selection,
)
from econrep.filtering.results import FilterResult, MoranResult
from econrep.filtering.selection import fit_mi_lasso, ols_moran, prepare
from econrep.filtering.spectrum import irregular
from econrep.filtering.stepwise import select_stepwise

_AFTER_SELECTION = "The standard errors ignore the selection, and tend to be too small."
_UNITS = {
    False: "The paper's penalty depends on the units of the outcome.",
    True: "The outcome was divided by its OLS residual standard deviation for the selection, so "
    "its units do not matter. Results are in the original units.",
}
_INTERVALS = (
    "Even with regressors that are white noise, the paper's 95% intervals cover as little as 89% "
    "of the time. The standard errors grow with the true slopes."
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
    regression that leaves the Lasso's shrinkage in the residuals (equations 1.4 to 1.8 of the
    chapter). It suits regressors that are not spatially correlated; for others use `local_slope`.

    Parameters
    ----------
    formula : str
        Such as ``"log(price) ~ rooms + C(district)"``.
    data : pandas.DataFrame
        One row for each place, 20,000 at most. A row with a missing value is dropped, and leaves
        the weights too.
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
    EconrepWarning
        If a regressor fails Moran's test (at 1%, shared among the regressors), if a few places
        decide a slope, or if half or more of the eigenvectors are selected. The other two filters
        warn alike. Also if ``|Z| > 3`` and yet the outcome's units let none be selected.

    Notes
    -----
    The selected eigenvectors' share of the fitted regressors stays in the residuals, so standard
    errors grow with the true slopes: adding a multiple of a regressor to the outcome changes them.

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
    sample = read_sample(formula, data, weights, ids)
    with listening() as doubts:
        found = fit_mi_lasso(sample, weights, exponent, cov_type, scale_outcome)
    rotated, z, penalty, lasso, fit = found
    post = _after_selection("Post-Mi-Lasso", sample, rotated, z, lasso.selected, cov_type)
    post = replace(
        post,
        penalty=penalty,
        naive_params=_naive(sample, lasso),
        notes=(*map(str, doubts), *post.notes),
        doubts=tuple(doubts),
    )
    notes = [*sample.filter_notes, _UNITS[scale_outcome], _INTERVALS]
    if not len(lasso.selected):
        notes[-1] = "No eigenvector was selected, so this is OLS."
    component = _on_map(sample, rotated, lasso.gamma)
    return replace(
        post,
        bse=pd.Series(fit.se, post.params.index, name="std_error"),
        resid=_residuals(sample, fit.beta, component),
        df_resid=fit.df,
        _correlation=correlation(fit.scores),
        spatial_component=component,
        post=post,
        _title="Moran's I Lasso",
        notes=tuple(notes),
    )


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
    errors take the selection as given (section 1.4 of the chapter).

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
    rotated, z = prepare(sample, weights)
    n, k = rotated.x.shape
    if folds > n or n - math.ceil(n / folds) < k + 2:
        raise InputError(f"Too few rows: {n} cannot fill folds={folds} and leave enough to fit.")
    fold = np.empty(n, dtype=np.intp)
    fold[rotated.rows] = np.random.default_rng(seed).permutation(n)[sample.rank] % folds
    penalty, lasso = cross_validate(rotated.x, rotated.y, rotated.vectors, fold)
    doubt_selection(len(lasso.selected), n)
    post = _after_selection("Cross-validated Lasso", sample, rotated, z, lasso.selected, cov_type)
    return replace(post, penalty=penalty, naive_params=_naive(sample, lasso))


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
    eigenvalue has the sign of the first Z. The standard errors take the selection as given
    (section 1.4 of the chapter).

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
    rotated, z = prepare(sample, weights)
    selected = select_stepwise(rotated.values, rotated.x, rotated.y, tolerance)
    doubt_selection(len(selected), len(rotated.y), ["a larger tolerance"])
    return _after_selection("Stepwise filter", sample, rotated, z, selected, cov_type)


@noting
def moran_test(
    formula: str, data: pd.DataFrame, weights: Any, *, ids: Hashable | None = None
) -> MoranResult:
    """Test OLS residuals for spatial correlation with the standardised Moran's I.

    This is equation 1.5 of the chapter. The arguments are as for `mi_lasso`. It needs no
    eigenvectors, and so has no size limit.

    Examples
    --------
    >>> from econrep import datasets
    >>> tracts, weights = datasets.boston(), datasets.boston_weights()
    >>> round(moran_test("log(CMEDV) ~ RM + log(LSTAT)", tracts, weights).statistic, 2)
    18.72
    """
    sample = read_sample(formula, data, weights, ids)
    moran = ols_moran(sample)
    n = len(sample.index)
    usual_scale = n / float(abs(sample.weights).sum())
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


def _after_selection(
    title: str, sample: Sample, rotated: Rotated, z: float, selected: np.ndarray, cov_type: str
) -> FilterResult:
    fit = post_selection(rotated.x, rotated.y, selected, cov_type, rotated.vectors)
    gamma = np.zeros(len(rotated.y))
    gamma[selected] = (rotated.y - rotated.x @ fit.beta)[selected]
    chosen = rotated.vectors[:, selected][rotated.rows]
    chosen *= np.copysign(1, irregular(sample.rank) @ chosen)  # LAPACK's signs are arbitrary
    no_df = "The eigenvectors leave no degrees of freedom, so there are no standard errors."
    component, terms = _on_map(sample, rotated, gamma), pd.Index(sample.design.terms)
    return FilterResult(
        params=pd.Series(fit.beta, terms, name="estimate"),
        bse=pd.Series(fit.se, terms, name="std_error"),
        nobs=len(sample.index),
        n_dropped=sample.design.n_dropped,
        outcome=sample.design.outcome,
        formula=sample.formula,
        resid=_residuals(sample, fit.beta, component),
        df_resid=fit.df,
        _correlation=correlation(fit.scores),
        cov_type=cov_type,
        selected=selected,
        eigenvectors=pd.DataFrame(chosen, sample.index, selected, copy=False),
        spatial_component=component,
        moran_z=z,
        penalty=None,
        naive_params=None,
        post=None,
        _title=title,
        notes=(*sample.filter_notes, _AFTER_SELECTION if fit.df > 0 else no_df),
    )


def _on_map(sample: Sample, rotated: Rotated, gamma: np.ndarray) -> pd.Series:
    values = (rotated.vectors @ gamma)[rotated.rows]
    return pd.Series(values, sample.index, name="spatial_component")


def _residuals(sample: Sample, beta: np.ndarray, component: pd.Series) -> pd.Series:
    values = sample.design.y - sample.design.x @ beta - component.to_numpy()
    return pd.Series(values, sample.index, name="resid")


def _naive(sample: Sample, lasso: Lasso) -> pd.Series:
    return pd.Series(lasso.beta, sample.design.terms, name="estimate")
