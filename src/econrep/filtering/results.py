"""What the filters, the local slope and the Moran test return."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.results import RegressionResult, Result, Summary


@dataclass(frozen=True, repr=False, eq=False)
class LocalSlopeResult(RegressionResult):
    """Slopes estimated from the differences between neighbours.

    Attributes
    ----------
    params, bse : pandas.Series
        Estimates and heteroskedasticity-robust standard errors, by term. There is no intercept,
        and no entry for a dummy that was absorbed.
    df : pandas.Series
        Degrees of freedom of the Student's t behind each term's test and interval. They are few
        when a few places decide the slope.
    local_share : pandas.Series
        How much of each regressor's variance lies between neighbours: about 1 for white noise, and
        near 0 for a trend.
    outcome, formula : str
        What was fitted.
    resid : pandas.Series
        The centred outcome less the fitted regressors and their lags, indexed like the data. It
        still holds the spatial process.
    nobs, n_dropped, df_resid : int
        Rows used, rows left out for a missing value, and rows less the coefficients estimated.
    lags : int
        Spatial lags of the regressors that were allowed for.
    """

    df: pd.Series
    local_share: pd.Series
    lags: int

    def _degrees_of_freedom(self) -> Any:
        return self.df

    def summary(self) -> Summary:
        """Return the result laid out for reading."""
        facts = {"Observations": self.nobs, "Rows dropped": self.n_dropped, "Lags": self.lags}
        table = self.tidy().join(self.local_share)
        return Summary(f"Local slope: {self.outcome}", facts, table, self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class FilterResult(RegressionResult):
    """A regression with selected eigenvectors of the weights as controls.

    Attributes
    ----------
    params, bse : pandas.Series
        Estimates and standard errors, by term. Tests and intervals use Student's t.
    nobs, n_dropped, df_resid : int
        Rows used, rows left out for a missing value, and residual degrees of freedom.
    outcome, formula : str
        What was fitted.
    resid : pandas.Series
        The outcome less the fitted regressors and `spatial_component`, indexed like the data.
    cov_type : str
        The kind of standard error.
    selected : numpy.ndarray
        Positions of the selected eigenvectors, from 0, with eigenvalues descending. The stepwise
        search lists them as they entered.
    eigenvectors : pandas.DataFrame
        Those eigenvectors, indexed like the data.
    spatial_component : pandas.Series
        Their fitted combination, in the outcome's units. For `mi_lasso` it has the Lasso's
        shrunken coefficients, and ``post.spatial_component`` has the least-squares ones.
    moran_z : float
        Standardised Moran's I of the OLS residuals, before filtering.
    penalty : float or None
        The Lasso's penalty; None for the stepwise search.
    naive_params : pandas.Series or None
        The Lasso's own coefficients, which have no standard errors.
    post : FilterResult or None
        For `mi_lasso`, OLS on the regressors and the selected eigenvectors.
    """

    cov_type: str
    selected: np.ndarray
    eigenvectors: pd.DataFrame
    spatial_component: pd.Series
    moran_z: float
    penalty: float | None
    naive_params: pd.Series | None
    post: "FilterResult | None"
    _title: str

    def _degrees_of_freedom(self) -> float:
        return self.df_resid

    def summary(self) -> Summary:
        """Return the result laid out for reading."""
        facts: dict[str, Any] = {
            "Observations": self.nobs,
            "Rows dropped": self.n_dropped,
            "Moran's Z before filtering": self.moran_z,
            "Penalty": self.penalty,
            "Eigenvectors selected": len(self.selected),
            "Standard errors": self.cov_type,
        }
        known = {name: value for name, value in facts.items() if value is not None}
        return Summary(f"{self._title}: {self.outcome}", known, self.tidy(), self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class MoranResult(Result):
    """Moran's test on the residuals of a regression.

    Attributes
    ----------
    statistic : float
        Z, which is Moran's I less its mean, over its standard deviation.
    pvalue : float
        Two-sided, from the normal distribution.
    moran_i, expected, variance : float
        Moran's I, on the usual scale, and its mean and variance under independent normal errors.
    nobs, n_dropped : int
        Rows used, and rows left out for a missing value.
    """

    statistic: float
    pvalue: float
    moran_i: float
    expected: float
    variance: float
    nobs: int
    n_dropped: int

    def tidy(self) -> pd.DataFrame:
        """Return the test as one row."""
        row = {
            "estimate": self.moran_i,
            "expected": self.expected,
            "std_error": self.variance**0.5,
            "statistic": self.statistic,
            "pvalue": self.pvalue,
        }
        return pd.DataFrame(row, index=pd.Index(["Moran's I"], name="term"))

    def summary(self) -> Summary:
        """Return the result laid out for reading."""
        facts = {"Observations": self.nobs, "Rows dropped": self.n_dropped}
        return Summary("Moran test of OLS residuals", facts, self.tidy(), self.notes)
