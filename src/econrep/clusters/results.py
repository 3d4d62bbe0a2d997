"""What the tests return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from econrep.clusters.numerics.calibration import Inference
from econrep.clusters.numerics.covariance import Covariance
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
        The text of any warnings, and what the answer estimates and assumes.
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
        """Return one row per test.

        CRS uses no standard error, so it has NaN there. With too few clusters it can reject
        nothing, and its interval is the whole line.
        """
        return self._table.copy()

    def _answer_table(self) -> tuple[str, pd.DataFrame]:
        method = reported_method(list(self._table.index))
        row = self._table.loc[[method]].set_axis([self.target])
        return method, row.assign(pvalue=row.get("calibrated_pvalue", row["pvalue"]))

    def summary(self) -> Summary:
        """Return the answer to report, and under it all the tests."""
        facts: dict[str, Any] = {"Null": f"{self.null:g}", "Observations": self.nobs}
        if self.n_dropped:
            facts["Rows dropped"] = self.n_dropped
        method = reported_method(list(self._table.index))
        table = self._shown_table()
        table = table.loc[[method, *table.index.drop(method)]]
        return Summary(
            self._title, {**facts, **self._facts}, table, self.notes, self._sentence(method)
        )

    def _shown_table(self) -> pd.DataFrame:
        return self.tidy()

    def _sentence(self, method: str) -> str:
        row = self._table.loc[method]
        pvalue = row.get("calibrated_pvalue", row["pvalue"])
        evidence = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        if "k" in row:
            evidence = f"calibrated {evidence}, {row['k']} clusters"
        elif "Clusters" in self._facts:
            evidence += f", {self._facts['Clusters']:,} clusters"
        return (
            f"{method} estimates the coefficient of {self.target} at {row['estimate']:.4g}, with a "
            f"{100 * (1 - self.alpha):g}% interval from {row['lower']:.4g} to {row['upper']:.4g} "
            f"({evidence})."
        )


@dataclass(frozen=True, repr=False, eq=False)
class LearnedClustersResult(ClusterTestResult):
    """Tests of one coefficient on learned clusters, at calibrated levels.

    The row to report is IM. In `tidy`, ``pvalue`` is the usual p-value, which is to be compared
    with ``alpha_hat``; ``calibrated_pvalue`` is to be compared with `alpha`. Either gives
    ``reject``, and the intervals are calibrated too.

    Attributes
    ----------
    partitions : pandas.DataFrame
        Each row's cluster, numbered from 0, in a column for each k that could be used. Places
        whose own cluster could not be estimated are in the one that they joined.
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

    def _shown_table(self) -> pd.DataFrame:
        return self._table[["estimate", "std_error", "lower", "upper", "calibrated_pvalue", "k"]]


def reported_method(methods: list[str]) -> str:
    """The test whose answer is to be reported: IM if it was run, and otherwise the first."""
    return "IM" if "IM" in methods else methods[0]


def im_notes(test: Inference, pooled: float) -> list[str]:
    """Say what IM estimates and assumes."""
    notes = [
        "IM estimates the mean of the clusters' own coefficients. It assumes that the clusters are "
        "nearly independent, with no confounder and no trend across the map in both variables."
    ]
    if not test.lower <= pooled <= test.upper:
        notes.append(
            f"IM's interval excludes the pooled estimate, {pooled:.4g}: either the effect varies "
            "over the map, or broad patterns have moved the pooled estimate."
        )
    return notes


def first_stage_facts(strength: pd.Series | None) -> dict[str, str]:
    if strength is None:
        return {}
    shown = strength if len(strength) <= 12 else strength.quantile([0, 0.5, 1])
    name = "by cluster" if shown is strength else "lowest, median, highest"
    return {f"First-stage F, {name}": ", ".join(f"{value:,.1f}" for value in shown)}
