"""The unpenalised refit: every selected coefficient, labelled, with its standard error."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econrep.core.errors import noting
from econrep.core.linalg import row_lengths
from econrep.core.results import RegressionResult, Summary
from econrep.spacetime.controls import Levels
from econrep.spacetime.inference import covariance_roots
from econrep.spacetime.layout import Layout
from econrep.spacetime.sample import Readings
from econrep.spacetime.selection import Solution

AFTER_SELECTION = (
    "Standard errors come from an unpenalised refit and take the selected links, and any binding "
    "constraint, as known in advance. They overstate the evidence for a weak link."
)


@dataclass(frozen=True, eq=False)
class FittedData:
    """The data behind a fit. `sample` keeps its gaps, and a fit to moments has none."""

    layout: Layout
    sample: Readings | None = None
    levels: Levels | None = None

    def params(self, solution: Solution) -> pd.Series:
        beta = solution.system.beta
        if solution.data and self.levels:
            beta = self.levels.merged(beta, solution.data.own_coefficients(solution.fit)[0])
        return pd.Series(beta, self.layout.terms, copy=True)

    def nobs(self, solution: Solution) -> int:
        if self.sample is None:
            return solution.problem.moments.nobs
        return int((~np.isnan(self.sample.y[self.sample.times])).sum())

    def by_cell(self, values: np.ndarray, name: str) -> pd.Series:
        """Label an array (periods used, n) by site and time, where the outcome is known."""
        assert self.sample is not None
        times = self.sample.times
        sites, periods = np.nonzero(~np.isnan(self.sample.y[times]).T)
        keys = self.layout.sites.to_flat_index()[sites], self.layout.labels[times[periods]]
        return pd.Series(values[periods, sites], pd.MultiIndex.from_arrays(keys), name=name)

    def resid(self, solution: Solution) -> pd.Series | None:
        data, fit = solution.data, solution.fit
        return self.by_cell(data.net.residuals(fit.theta, fit.beta), "resid") if data else None


def coefficient_count(solution: Solution) -> int:
    moments, fit = solution.problem.moments, solution.fit
    return int(np.count_nonzero(fit.theta)) + len(fit.beta) + moments.sites * moments.controls


@dataclass(frozen=True, repr=False, eq=False)
class SpacetimeRefit(RegressionResult):
    """Unpenalised estimates of β and of the selected φ and links, with standard errors.

    ``phi1[a]`` is site a's first lag, and ``w[a <- b]`` the effect of b on a. A coefficient that
    a constraint pins down is left out. `outcome`, `formula`, `resid` and `df_resid` are as in
    `SpacetimeResult`.
    """

    _root: np.ndarray
    _degrees: float

    def _degrees_of_freedom(self) -> float:
        return self._degrees

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of `params`."""
        return self._covariance(len(self.params))

    def _covariance(self, first: int) -> pd.DataFrame:
        root, names = self._root[:first], self.params.index[:first]
        return pd.DataFrame(root @ root.T, names, names)

    def summary(self) -> Summary:
        facts = {"Observations": self.nobs}
        return Summary("Spatiotemporal model, refitted", facts, self.tidy(), self.notes)


@noting
def refit(selected: Solution, source: FittedData, notes: tuple[str, ...]) -> SpacetimeRefit:
    roots, layout = covariance_roots(selected), source.layout
    solution, labels, n = roots.refit, layout.sites.to_list(), len(layout.sites)
    order = np.argsort(roots.entries[1] < n, kind="stable")
    rows, columns = (index[order] for index in roots.entries)
    names = layout.terms + [
        f"w[{labels[i]} <- {labels[j]}]" if j < n else f"phi{j - n + 1}[{labels[i]}]"
        for i, j in zip(rows, columns, strict=True)
    ]
    beta = roots.beta
    if source.levels and roots.levels is not None:
        beta = source.levels.merged(beta, roots.levels)
    root, nobs = np.vstack([beta, roots.theta[order]]), source.nobs(solution)
    estimates = np.append(source.params(solution), solution.fit.theta[rows, columns])
    return SpacetimeRefit(
        params=pd.Series(estimates, names),
        bse=pd.Series(row_lengths(root), names),
        nobs=nobs,
        n_dropped=layout.n_dropped,
        outcome=layout.outcome_name,
        formula=layout.formula,
        resid=source.resid(solution),
        df_resid=nobs - coefficient_count(solution),
        notes=tuple(dict.fromkeys([*notes, AFTER_SELECTION])),
        _root=root,
        _degrees=roots.degrees_of_freedom,
    )
