"""What the tests return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from econrep.clusters.covariance import Covariance
from econrep.core.results import Result, Summary, TabulableAnswer


@dataclass(frozen=True, repr=False, eq=False)
class ClusterTestResult(TabulableAnswer, Result):
    """Tests of one coefficient, with their confidence intervals.

    Attributes
    ----------
    target : str
        The term whose coefficient is tested.
    null, alpha : float
        Its value under the null, and the nominal level.
    nobs, n_dropped : int
        Rows used, and rows left out for a missing value.
    first_stage : pandas.Series or None
        With an instrument, its F statistic in each of IM's clusters. `learned_clusters` allows for
        the fitted dependence in it; `cluster_tests` gives the ordinary one.
    notes : list of str
        What needs attention, such as a CRS test that cannot reject.
    """

    target: str
    null: float
    alpha: float
    nobs: int
    n_dropped: int
    first_stage: pd.Series | None
    _title: str
    _facts: Mapping[str, Any]
    _table: pd.DataFrame

    def tidy(self) -> pd.DataFrame:
        """Return one row per test. CRS uses no standard error, so it has NaN there."""
        return self._table.copy()

    def _answer_table(self) -> tuple[str, pd.DataFrame]:
        method = "IM" if "IM" in self._table.index else self._table.index[0]
        row = self._table.loc[[method]].set_axis([self.target])
        return method, row.assign(pvalue=row.get("calibrated_pvalue", row["pvalue"]))

    def summary(self) -> Summary:
        """Return the tests laid out for reading."""
        facts = {"Target": self.target, "Null": f"{self.null:g}", "Level": f"{self.alpha:g}"}
        counts = {"Observations": self.nobs}
        counts |= {"Rows dropped": self.n_dropped} if self.n_dropped else {}
        return Summary(self._title, {**facts, **counts, **self._facts}, self.tidy(), self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class LearnedClustersResult(ClusterTestResult):
    """Tests of one coefficient on learned clusters, at calibrated levels.

    The row to report is IM. In `tidy`, ``pvalue`` is the usual p-value, which is to be compared
    with ``alpha_hat``; ``calibrated_pvalue`` is to be compared with `alpha`. Either gives
    ``reject``, and the intervals are calibrated too.

    Attributes
    ----------
    partitions : pandas.DataFrame
        Each row's cluster, numbered from 0, in a column for each k that could be used.
    costs : pandas.Series
        By k, the summed squared distance from each location to its medoid.
    dropped : dict
        For each k that could not be used, the reason.
    calibration : pandas.DataFrame
        By method and k: the simulated ``usual_size`` at level `alpha`, the calibrated level
        ``alpha_hat``, and the simulated ``power`` at that level.
    covariance : Covariance
        The model fitted to the residuals.
    first_stage_covariance : Covariance or None
        With an instrument, the model fitted to the first-stage residuals.
    error_correlation : float or None
        With an instrument, the correlation of the two equations' innovations.
    """

    partitions: pd.DataFrame
    costs: pd.Series
    dropped: Mapping[int, str]
    calibration: pd.DataFrame
    covariance: Covariance
    first_stage_covariance: Covariance | None
    error_correlation: float | None
    _coordinates: pd.DataFrame | None
    _metric: str


def first_stage_facts(strength: pd.Series | None) -> dict[str, str]:
    if strength is None:
        return {}
    shown = strength if len(strength) <= 12 else strength.quantile([0, 0.5, 1])
    name = "by cluster" if shown is strength else "lowest, median, highest"
    return {f"First-stage F, {name}": ", ".join(f"{value:,.1f}" for value in shown)}
