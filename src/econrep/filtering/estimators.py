"""The filters and the Moran test, on formulas and labelled data."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer, check_number
from econrep.core.errors import InputError, noting, warn
from econrep.filtering.lasso import Lasso, cross_validate, moran_lasso, moran_penalty
from econrep.filtering.moran import Moran, residual_moran
from econrep.filtering.problem import Rotated, Sample, read_sample, rotate
from econrep.filtering.regression import (
    COV_TYPES,
    invariant_regression,
    partial_regression,
    post_selection,
    residual_sd,
)
from econrep.filtering.results import FilterResult, MoranResult
from econrep.filtering.spectrum import irregular, orthonormal, spans
from econrep.filtering.stepwise import select_stepwise

_NEARLY_ALL = 0.9
_AFTER_SELECTION = "The standard errors ignore the selection, and tend to be too small."
_UNITS = {
    False: "The paper's penalty depends on the units of the outcome; scale_outcome=True does not.",
    True: "The outcome was divided by its OLS residual standard deviation for the selection, so "
    "its units do not matter. Results are in the original units.",
}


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
    regression that leaves the Lasso's shrinkage in the residuals.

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
        thousands of places and strong dependence the default selects nearly all, and warns.
    cov_type : {"HC1", "HC0", "nonrobust"}
        The kind of standard error.
    ids : column name, optional
        The column that holds the weights' labels.
    scale_outcome : bool
        Divide the outcome by its OLS residual standard deviation before selecting. The paper does
        not, so its selection changes with the outcome's units.

    Returns
    -------
    FilterResult

    Notes
    -----
    The Lasso is solved exactly, with the penalty read as glmnet reads it and, as in the paper,
    always with an unpenalised constant. The partial regression departs from the authors' code: it
    projects the constant like any regressor and centres the outcome, so that no slope or standard
    error of a slope depends on where a variable's zero lies.

    A repeated eigenvalue gets a canonical basis, fixed by the data and not by LAPACK.

    Examples
    --------
    >>> from econrep import datasets
    >>> tracts, weights = datasets.boston(), datasets.boston_weights()
    >>> fit = mi_lasso("log(CMEDV) ~ RM + log(LSTAT)", tracts, weights)
    >>> fit.tidy().loc["RM", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': 0.14, 'std_error': 0.06}
    """
    check_number("exponent", exponent, above=0)
    check_choice("scale_outcome", scale_outcome, (False, True))
    sample, rotated, z = _prepare(formula, data, weights, ids, cov_type)
    x, y, ones = rotated.x, rotated.y, rotated.ones
    penalty = moran_penalty(z, exponent)
    lasso = moran_lasso(x, y, ones, penalty * (residual_sd(x, y) if scale_outcome else 1.0))
    notes = [_UNITS[scale_outcome]]
    if len(lasso.selected) > _NEARLY_ALL * (len(y) - x.shape[1]):
        advice = "a smaller exponent" + ("" if scale_outcome else ", or scale_outcome=True")
        notes.append(
            f"Nearly all eigenvectors were selected ({len(lasso.selected):,} of {len(y):,}): the "
            f"penalty is tiny beside the residuals, and the estimates rest on little. Try {advice}."
        )
        warn(notes[-1])
    if not len(lasso.selected):
        notes.append("No eigenvector was selected, so this is OLS.")
    post = _after_selection("Post-Mi-Lasso", sample, rotated, z, lasso.selected, cov_type)
    post = replace(post, penalty=penalty, naive_params=_naive(sample, lasso))
    if spans(x, ones):
        fit = invariant_regression(x, y, ones, lasso.gamma, cov_type, rotated.vectors)
    else:
        fit = partial_regression(x, y, lasso.gamma, cov_type, rotated.vectors)
    return replace(
        post,
        bse=pd.Series(fit.se, sample.design.terms, name="std_error"),
        df_resid=fit.df,
        spatial_component=_on_map(sample, rotated, lasso.gamma),
        post=post,
        _title=f"Moran's I Lasso: {sample.design.outcome}",
        notes=(*sample.notes, *notes),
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
    >>> tracts, weights = datasets.boston(), datasets.boston_weights()
    >>> fit = cv_lasso("log(CMEDV) ~ RM + log(LSTAT)", tracts, weights)
    >>> round(float(fit.params["RM"]), 1)
    0.1
    """
    check_integer("folds", folds, minimum=2)
    check_integer("seed", seed)
    sample, rotated, z = _prepare(formula, data, weights, ids, cov_type)
    n, k = rotated.x.shape
    if folds > n or n - math.ceil(n / folds) < k + 2:
        raise InputError(f"Too few rows: {n} cannot fill folds={folds} and leave enough to fit.")
    fold = np.empty(n, dtype=np.intp)
    fold[rotated.rows] = np.random.default_rng(seed).permutation(n)[sample.rank] % folds
    penalty, lasso = cross_validate(rotated.x, rotated.y, rotated.vectors, fold)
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
    >>> stepwise_z("log(CMEDV) ~ RM + log(LSTAT)", tracts, weights).selected[:3].tolist()
    [24, 11, 1]
    """
    check_number("tolerance", tolerance, above=0)
    sample, rotated, z = _prepare(formula, data, weights, ids, cov_type)
    selected = select_stepwise(rotated.values, rotated.x, rotated.y, tolerance)
    return _after_selection("Stepwise filter", sample, rotated, z, selected, cov_type)


@noting
def moran_test(
    formula: str, data: pd.DataFrame, weights: Any, *, ids: Hashable | None = None
) -> MoranResult:
    """Test OLS residuals for spatial correlation with the standardised Moran's I.

    The arguments are as for `mi_lasso`. It needs no eigenvectors, and so has no size limit.

    Examples
    --------
    >>> from econrep import datasets
    >>> tracts, weights = datasets.boston(), datasets.boston_weights()
    >>> round(moran_test("log(CMEDV) ~ RM + log(LSTAT)", tracts, weights).statistic, 2)
    18.72
    """
    sample = read_sample(formula, data, weights, ids)
    moran = _moran(sample)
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
        notes=sample.notes,
    )


def _prepare(
    formula: str, data: pd.DataFrame, weights: Any, ids: Hashable | None, cov_type: str
) -> tuple[Sample, Rotated, float]:
    check_choice("cov_type", cov_type, COV_TYPES)
    sample = read_sample(formula, data, weights, ids)
    if not sample.design.terms:
        raise InputError(f"The formula {formula!r} has no regressor, not even a constant.")
    z = float(_moran(sample).z)
    return sample, rotate(sample, weights), z


def _moran(sample: Sample) -> Moran:
    y = sample.design.y
    moran = residual_moran(sample.weights, orthonormal(sample.design.x), y / np.abs(y).max())
    if math.isnan(moran.z):
        raise InputError(
            "Moran's I cannot vary under these weights and regressors, as when every place "
            "neighbours every other, or every other in a group that has its own dummy."
        )
    return moran


def _after_selection(
    title: str, sample: Sample, rotated: Rotated, z: float, selected: np.ndarray, cov_type: str
) -> FilterResult:
    fit = post_selection(rotated.x, rotated.y, selected, cov_type, rotated.vectors)
    gamma = np.zeros(len(rotated.y))
    gamma[selected] = (rotated.y - rotated.x @ fit.beta)[selected]
    chosen = rotated.vectors[:, selected][rotated.rows]
    chosen *= np.copysign(1, irregular(sample.rank) @ chosen)  # LAPACK's signs are arbitrary
    no_df = "The eigenvectors leave no degrees of freedom, so there are no standard errors."
    return FilterResult(
        params=pd.Series(fit.beta, sample.design.terms, name="estimate"),
        bse=pd.Series(fit.se, sample.design.terms, name="std_error"),
        nobs=len(sample.index),
        n_dropped=sample.design.n_dropped,
        df_resid=fit.df,
        cov_type=cov_type,
        selected=selected,
        eigenvectors=pd.DataFrame(chosen, sample.index, selected, copy=False),
        spatial_component=_on_map(sample, rotated, gamma),
        moran_z=z,
        penalty=None,
        naive_params=None,
        post=None,
        _title=f"{title}: {sample.design.outcome}",
        notes=(*sample.notes, _AFTER_SELECTION if fit.df > 0 else no_df),
    )


def _on_map(sample: Sample, rotated: Rotated, gamma: np.ndarray) -> pd.Series:
    values = (rotated.vectors @ gamma)[rotated.rows]
    return pd.Series(values, sample.index, name="spatial_component")


def _naive(sample: Sample, lasso: Lasso) -> pd.Series:
    return pd.Series(lasso.beta, sample.design.terms, name="estimate")
