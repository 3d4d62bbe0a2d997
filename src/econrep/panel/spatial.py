"""How strongly a unit moves with its neighbours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_size
from econrep.core.errors import InputError, first_few
from econrep.core.linalg import magnitude
from econrep.core.results import RegressionResult, Summary
from econrep.core.weights import aligned_weights
from econrep.panel.grid import read_series, sample_facts
from econrep.panel.spatial_likelihood import MAX_UNITS, fit_spatial_lag


@dataclass(frozen=True, repr=False, eq=False)
class SpatialResult(RegressionResult):
    """A pooled spatial autoregression. Its one term is ``psi``.

    Attributes
    ----------
    bse : pandas.Series
        The standard error from the expected information, which tests and intervals use.
    bse_observed : pandas.Series
        The one from the observed curvature of the likelihood.
    intercept, sigma2 : float
        The constant and the variance of the errors.
    unit_nobs : pandas.Series
        Rows used for each unit.
    """

    bse_observed: pd.Series
    intercept: float
    sigma2: float
    unit_nobs: pd.Series

    def summary(self) -> Summary:
        facts = sample_facts(self.unit_nobs, self.n_dropped)
        note = (
            "The standard error is from the expected information; "
            f"the observed information gives {self.bse_observed['psi']:#.4g}."
        )
        return Summary("Pooled spatial autoregression", facts, self.tidy(), [note])


def spatial_autoregression(series: pd.Series, weights: Any) -> SpatialResult:
    """Fit e_t = a + ψ W e_t + ν_t by maximum likelihood, with one ψ for all periods.

    The errors are taken to be normal, with one variance, and independent over units and periods.
    Common factors pass for spatial dependence, so remove them first with `defactor`. Neither
    standard error allows for that step, or for serial correlation.

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time), with at most 4,000 units. With P different patterns of missing
        cells among the periods, the limit is divided by the cube root of P.
    weights
        A libpysal W or Graph, sparse matrix, array or DataFrame with a zero diagonal, matched to
        the entities by label or else in their sorted order (as text, "10" precedes "2"; a
        categorical keeps its own order). It is used as given, so standardise its rows if ψ is to
        multiply the neighbours' average. In a period that lacks some units, their rows and columns
        are removed and the rest are not rescaled.

    Returns
    -------
    SpatialResult

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import defactor, diff
    >>> income = datasets.us_income().set_index(["state", "year"])["income"]
    >>> borders = datasets.us_income_weights()
    >>> shocks = defactor(diff(np.log(income)), 2).resid
    >>> fit = spatial_autoregression(shocks, borders.div(borders.sum(axis=1), axis=0))
    >>> fit.params.round(2).to_dict()
    {'psi': 0.33}
    """
    values, keys = read_series(series)
    check_size(len(keys.units), MAX_UNITS, "units")
    matrix = aligned_weights(weights, keys.units).toarray()
    if matrix.diagonal().any():
        own = first_few(keys.units[matrix.diagonal() != 0])
        raise InputError(f"weights makes {own} their own neighbours; set its diagonal to zero.")
    used, scale, reach = ~np.isnan(values), magnitude(values).item(), magnitude(matrix).item()
    fit = fit_spatial_lag(values / scale, used, matrix / reach)
    rows = pd.Series(used.sum(axis=1), keys.units)
    return SpatialResult(
        params=pd.Series({"psi": fit.psi / reach}),
        bse=pd.Series({"psi": fit.expected_information**-0.5 / reach}),
        nobs=int(rows.sum()),
        n_dropped=len(series) - int(rows.sum()),
        bse_observed=pd.Series({"psi": fit.observed_information**-0.5 / reach}),
        intercept=float(fit.intercept) * scale,
        sigma2=float(fit.sigma2) * scale * scale,
        unit_nobs=rows[rows > 0],
    )
