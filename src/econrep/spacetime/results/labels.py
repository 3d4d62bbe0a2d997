"""The pieces that a fit and its refit label alike."""

import numpy as np
import pandas as pd

from econrep.spacetime.inputs.specification import Specification
from econrep.spacetime.numerics.selection import Solution


def params(solution: Solution, spec: Specification) -> pd.Series:
    system = solution.system
    return pd.Series(spec.site_terms.merged(system.beta, system.common_slopes), spec.layout.terms)


def nobs(solution: Solution, spec: Specification) -> int:
    if spec.sample is None:
        return solution.problem.moments.nobs
    return int((~np.isnan(spec.sample.y[spec.sample.times])).sum())


def df_resid(solution: Solution, spec: Specification) -> int:
    moments, fit = solution.problem.moments, solution.fit
    estimated = int(np.count_nonzero(fit.theta)) + len(fit.beta) + moments.sites * moments.controls
    return nobs(solution, spec) - estimated


def resid(solution: Solution, spec: Specification) -> pd.Series | None:
    data, fit = solution.data, solution.fit
    return by_cell(data.net.residuals(fit.theta, fit.beta), spec, "resid") if data else None


def by_cell(values: np.ndarray, spec: Specification, name: str) -> pd.Series:
    """Label an array (periods used, n) by site and time, where the outcome is known."""
    assert spec.sample is not None
    layout, times = spec.layout, spec.sample.times
    sites, periods = np.nonzero(~np.isnan(spec.sample.y[times]).T)
    keys = layout.sites.to_flat_index()[sites], layout.labels[times[periods]]
    return pd.Series(values[periods, sites], pd.MultiIndex.from_arrays(keys), name=name)
