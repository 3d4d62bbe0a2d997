"""The unpenalised refit: every selected coefficient, labelled, with its standard error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econrep.core.errors import EconrepWarning, noting
from econrep.core.linalg import row_lengths
from econrep.core.results import RegressionResult, Summary
from econrep.spacetime.doubts import AFTER_SELECTION, check_converged
from econrep.spacetime.inputs.specification import Specification
from econrep.spacetime.numerics.inference import CovarianceRoots, covariance_roots
from econrep.spacetime.numerics.selection import Solution
from econrep.spacetime.results import labels


@dataclass(frozen=True, repr=False, eq=False)
class SpacetimeRefit(RegressionResult):
    """Unpenalised estimates of β and of the selected φ and links, with standard errors.

    ``phi1[a]`` is site a's first lag, and ``w[a <- b]`` the effect of b on a. A coefficient that
    a constraint pins down is left out. `outcome`, `formula`, `resid` and `df_resid` are as in
    `SpacetimeResult`.
    """

    _roots: CovarianceRoots

    def _degrees_of_freedom(self) -> float:
        return self._roots.degrees_of_freedom

    def summary(self) -> Summary:
        facts = {"Observations": self.nobs}
        return Summary("Spatiotemporal model, refitted", facts, self.tidy(), self.notes)


@noting
def refit(
    selected: Solution,
    spec: Specification,
    notes: Sequence[str],
    doubts: tuple[EconrepWarning, ...],
) -> SpacetimeRefit:
    """It keeps the `notes` and `doubts` of the fit that selected its links."""
    solution = selected.refitted()
    if solution.fit is not selected.fit:
        check_converged(solution)
    roots, layout = covariance_roots(solution), spec.layout
    sites, n = layout.sites.to_list(), len(layout.sites)
    lags_first = np.argsort(roots.entries[1] < n, kind="stable")
    rows, columns = (index[lags_first] for index in roots.entries)
    names = layout.terms + [
        f"w[{sites[i]} <- {sites[j]}]" if j < n else f"phi{j - n + 1}[{sites[i]}]"
        for i, j in zip(rows, columns, strict=True)
    ]
    estimates = np.append(labels.params(solution, spec), solution.fit.theta[rows, columns])
    root = np.vstack([spec.site_terms.merged(roots.beta, roots.controls), roots.theta[lags_first]])
    return SpacetimeRefit(
        params=pd.Series(estimates, names),
        bse=pd.Series(row_lengths(root), names),
        nobs=labels.nobs(solution, spec),
        n_dropped=layout.n_dropped,
        outcome=layout.outcome_name,
        formula=layout.formula,
        resid=labels.resid(solution, spec),
        df_resid=labels.df_resid(solution, spec),
        notes=tuple(dict.fromkeys([*notes, AFTER_SELECTION])),
        doubts=doubts,
        _influence=root.T,
        _roots=roots,
    )
