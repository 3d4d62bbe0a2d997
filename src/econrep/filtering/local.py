"""The local slope, on formulas and labelled data."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import reverse_cuthill_mckee

from econrep.core.checks import check_integer
from econrep.core.errors import InputError, first_few, noting
from econrep.filtering.doubts import doubt_lags, doubt_local_share
from econrep.filtering.inputs import read_sample
from econrep.filtering.numerics.local_slope import fit_local
from econrep.filtering.numerics.neighbours import read_neighbours
from econrep.filtering.results import LocalSlopeResult

_ASSUMPTIONS = (
    "Each slope is that of a place's own regressor, without spillovers. This estimator is "
    "econrep's own: use it as a check beside a spatial model.",
    "It assumes that confounders and shocks fade between neighbours, that spillovers follow the "
    "weights, and that regressors are measured without noise. The data cannot confirm this.",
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
    """Estimate slopes from the differences between neighbours, as a check on a spatial model.

    It starts from OLS of y on x, Wx and W²x (equation 4.10 of the chapter), whose lags absorb
    spillovers and much of a smooth confounder. It then whitens the errors, and gives no weight to
    the smoothest patterns. Every step is a sparse product, so there is no size limit.

    Parameters
    ----------
    formula : str
        Such as ``"log(price) ~ rooms + age + C(district)"``. No intercept is estimated. A
        category's dummies are controls: no warning is about them unless they are the only
        regressors, and those that neighbours cannot tell apart are absorbed and not reported.
    data : pandas.DataFrame
        One row for each place. A row with a missing value is dropped; if many are, their
        spillovers bias the slopes. Panels are not supported: average by place, or difference two
        dates. Block-diagonal weights would run, with intervals that are far too short.
    weights : libpysal W or Graph, sparse matrix, array, DataFrame or Eigenbasis
        Matched to the data as in `mi_lasso`. They must not be negative; their diagonal and their
        scale are ignored. Use about ten neighbours or fewer: wider weights let more confounding
        through. On a real map, row-standardised weights let less through than binary ones.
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
    InferenceWarning
        ``low-local-share`` if a regressor's local share is below 0.2. ``too-few-lags`` if two more
        lags move a slope by more than chance and its own margin of error allow.

    Notes
    -----
    The estimator is this book's own, and its evidence is simulation. It shares its assumption, that
    confounding fades between neighbours, with the spatial first differences of Druckenmiller and
    Hsiang (2018) and the spectral adjustment of Guan, Page, Reich, Ventrucci and Yang (2023).

    Many real confounders do not fade: with a real covariate left out, it keeps from two fifths to
    nine tenths of OLS's bias in the stress test. Part of even a smooth confounder leaks through on
    a map of a few hundred places. Noise in a regressor shrinks it more than it shrinks OLS, and
    spillovers that do not follow the weights bias it. Shocks shared within regions make its
    intervals too short: add ``C(region)`` or, for a regressor that is set by region, use
    `econrep.clusters.cluster_tests`. None of these need give a warning. When nothing is wrong, its
    intervals are about 1.6 times as long as a spatial error model's.

    Examples
    --------
    >>> from econrep import datasets
    >>> tracts, links = datasets.boston(), datasets.boston_weights()
    >>> weights = links.div(links.sum(), axis=0)
    >>> fit = local_slope("log(CMEDV) ~ RM + log(LSTAT) + CRIM", tracts, weights)
    >>> fit.tidy().loc["RM", ["estimate", "std_error"]].round(2).to_dict()
    {'estimate': 0.16, 'std_error': 0.03}
    """
    lags = check_integer("lags", lags)
    if lags % 2:
        raise InputError(f"lags must be even, such as 0, 2 or 4, and not {lags}.")
    sample = read_sample(formula, data, weights, ids, absorb_dummies=True)
    # With neighbours close together in memory, a large map's products stay in the cache.
    order = reverse_cuthill_mckee(sample.symmetric, symmetric_mode=True)
    graph = read_neighbours(sample.whole_map, sample.places[order])
    regressors, y = sample.regressors._replace(x=sample.regressors.x[order]), sample.design.y[order]
    if not len(regressors.terms):
        raise InputError(f"The formula {formula!r} has no regressor, so there is no slope.")
    fit = fit_local(graph, regressors, y, lags)

    doubt_local_share(fit)
    with suppress(InputError):  # if more lags would be refused, there is no advice to give
        doubt_lags(fit, fit_local(graph, regressors, y, lags + 2), lags)

    notes = sample.notes
    if sample.directed.diagonal().any():
        notes.append("The weights' diagonal was ignored.")
    if absorbed := [term for term in regressors.terms if term not in fit.terms]:
        notes.append(f"Absorbed as controls, with no slope of their own: {first_few(absorbed, 2)}.")
    terms = pd.Index(fit.terms.tolist())
    return LocalSlopeResult(
        params=pd.Series(fit.beta, terms, name="estimate"),
        bse=pd.Series(fit.se, terms, name="std_error"),
        nobs=len(sample.index),
        n_dropped=sample.design.n_dropped,
        outcome=sample.design.outcome,
        formula=formula,
        resid=pd.Series(fit.resid[np.argsort(order)], sample.index, name="resid"),
        df_resid=fit.df_resid,
        _influence=fit.scores.T,
        df=pd.Series(fit.df, terms, name="df"),
        local_share=pd.Series(fit.local_share, terms, name="local_share"),
        lags=lags,
        notes=(*notes, *_ASSUMPTIONS),
    )
