"""The local slope, on formulas and labelled data."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_integer
from econrep.core.design import INTERCEPT
from econrep.core.errors import InputError, noting
from econrep.filtering.local import LocalFit, fit_local
from econrep.filtering.local_doubts import doubt_local_slope
from econrep.filtering.neighbours import Neighbours, read_neighbours
from econrep.filtering.problem import Sample, read_sample
from econrep.filtering.regression import correlation
from econrep.filtering.results import LocalSlopeResult

_NOTES = (
    "This estimator is econrep's own, and rests on simulation, not on a theorem. Its published "
    "relatives are spatial first differences (Druckenmiller and Hsiang, 2018) and spectral "
    "adjustment (Guan and others, 2023).",
    "It assumes that confounders fade between neighbours, that spillovers follow the weights, and "
    "that regressors are measured without noise. A confounder that varies between neighbours "
    "biases it, and noise shrinks it more than it shrinks OLS. The data may reveal neither. "
    "Shocks that stop at regions' borders make its intervals too short.",
    "Each slope is that of a place's own regressor, without spillover or feedback. No intercept "
    "is estimated.",
)


@noting
def local_slope(
    formula: str,
    data: pd.DataFrame,
    weights: Any,
    *,
    lags: int = 2,
    ids: Hashable | None = None,
) -> LocalSlopeResult:
    """Estimate slopes from the differences between neighbours, whatever the spatial process.

    In the eigenbasis of the weights, spillovers and smooth confounders make the slope a curve in
    the eigenvalue. This fits a quadratic to the curve, with weights that fade to zero at the smooth
    end, and reports its value at zero (equations 1.10 to 1.12 of the chapter). Every step is a
    sparse product, so time and memory grow with the number of links, and there is no size limit.

    Parameters
    ----------
    formula : str
        Such as ``"log(price) ~ rooms + age"``. No intercept is estimated.
    data : pandas.DataFrame
        One row for each place. A row with a missing value is dropped, and leaves the weights too.
    weights : libpysal W or Graph, sparse matrix, array, DataFrame or Eigenbasis
        Matched to the data as in `mi_lasso`. They must not be negative; their diagonal and their
        scale are ignored. On a real map, row-standardised weights let less confounding through.
    lags : int
        An even number of spatial lags of the regressors to allow for. With 0 the intervals are
        about a quarter shorter, and badly wrong if there is any spillover. Strong feedback in a
        precise fit needs 4, which makes them up to a quarter longer.
    ids : column name, optional
        The column that holds the weights' labels.

    Returns
    -------
    LocalSlopeResult

    Warns
    -----
    EconrepWarning
        If a regressor's local share is below 0.2. If a confounder may leak into the slope of a
        spatially correlated regressor: always with under 100 places, and with under 2,000 if its
        lags matter. And if lags matter while ``lags=0``, or while many neighbours are left out, or
        while the weights would fit better row-standardised (or binary), or while two more lags
        would move a slope. If a correlated regressor is set by region, or its errors stay related
        between neighbours.

    Notes
    -----
    The estimator is this book's own, and its evidence is simulation. It shares its assumption, that
    confounding fades between neighbours, with the spatial first differences of Druckenmiller and
    Hsiang (2018) and the spectral adjustment of Guan, Page, Reich, Ventrucci and Yang (2023).

    Three things defeat it, and may give no warning: a confounder that varies between neighbours,
    noise in a regressor, and spillovers that do not follow the weights. Shocks shared within
    regions make its intervals too short, which on a small map it often fails to notice. When
    nothing is wrong, they are about 1.6 times as long as OLS's.

    Examples
    --------
    >>> from econrep import datasets
    >>> tracts, links = datasets.boston(), datasets.boston_weights()
    >>> weights = links.div(links.sum(), axis=0)
    >>> fit = local_slope("log(CMEDV) ~ RM + log(LSTAT) + CRIM", tracts, weights)
    >>> fit.tidy().loc["RM", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': 0.16, 'std_error': 0.03}
    """
    check_integer("lags", lags)
    if lags % 2:
        raise InputError(f"lags must be even, such as 0, 2 or 4, and not {lags}.")
    sample = read_sample(formula, data, weights, ids)
    terms, fit = fit_sample(sample, read_neighbours(sample.directed), int(lags))
    design = sample.design
    index = pd.Index(terms)
    diagonal = ["The weights' diagonal was ignored."] if sample.directed.diagonal().any() else []
    return LocalSlopeResult(
        params=pd.Series(fit.beta, index, name="estimate"),
        bse=pd.Series(fit.se, index, name="std_error"),
        nobs=len(sample.index),
        n_dropped=design.n_dropped,
        outcome=design.outcome,
        formula=sample.formula,
        resid=pd.Series(fit.resid, sample.index, name="resid"),
        df_resid=fit.df_resid,
        _correlation=correlation(fit.scores),
        df=pd.Series(fit.df, index, name="df"),
        local_share=pd.Series(fit.local_share, index, name="local_share"),
        lags=int(lags),
        notes=(*diagonal, *sample.notes, *_NOTES),
    )


def fit_sample(
    sample: Sample, graph: Neighbours, lags: int = 2, one_will_do: bool = False
) -> tuple[list[str], LocalFit]:
    """The terms that have a slope, and their fit, with every warning unless `one_will_do`."""
    design = sample.design
    terms = [term for term in design.terms if term != INTERCEPT]
    if not terms:
        raise InputError(f"The formula {sample.formula!r} has no regressor, so there is no slope.")
    x = design.x[:, np.array(design.terms) != INTERCEPT]
    fit = fit_local(graph, x, design.y, lags, terms)
    doubt_local_slope(fit, sample, graph, x, terms, lags, one_will_do)
    return terms, fit
