"""Reading the network: what a regressor does through it, and which of its links recur."""

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, listening
from econrep.core.notices import quietly
from econrep.spacetime.doubts import check_converged
from econrep.spacetime.inputs.specification import Specification, specify_part
from econrep.spacetime.numerics.dynamics import System
from econrep.spacetime.numerics.selection import estimate
from econrep.spacetime.numerics.site_terms import SiteTerms


def effects(system: System, spec: Specification) -> pd.DataFrame:
    terms, n = spec.layout.terms, len(system.weights)
    fitted, rows = spec.site_terms.others(len(terms)), {}
    for j in _raisable(spec):
        position = int(np.searchsorted(fitted, j))
        matrix = system.effects(position)
        direct, total = matrix.trace() / n, matrix.sum() / n
        slopes = system.beta[position], system.mean_slopes[position].mean()
        rows[terms[j]] = *slopes, direct, total - direct, total
    columns = ["slope", "slope_on_mean", "direct", "indirect", "total"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="term"), columns, dtype=float)


def stability(weights: np.ndarray, spec: Specification) -> pd.DataFrame:
    if spec.sample is None:
        raise InputError("A fit to moments has no periods to split; use spacetime_lasso.")
    early, late = np.array_split(spec.sample.times, 2)
    first, second = _weights_in(spec, early, "first"), _weights_in(spec, late, "second")
    links, sites = np.nonzero(weights + first + second), spec.layout.sites.to_flat_index()
    keys = pd.MultiIndex.from_arrays([sites[side] for side in links], names=["receiver", "sender"])
    in_first, in_second = first[links] > 0, second[links] > 0
    found_in = np.select(
        [in_first & in_second, in_first, in_second], ["both", "first", "second"], "neither"
    )
    columns = {"weight": weights[links], "first_half": first[links], "second_half": second[links]}
    table = pd.DataFrame(columns, keys).assign(found_in=found_in)
    return table.sort_values("weight", ascending=False, kind="stable")


def _raisable(spec: Specification) -> np.ndarray:
    """The regressors that change over time, but for those that give each site a trend or season."""
    if spec.sample is None:
        return np.empty(0, int)
    x = spec.sample.x[spec.sample.times]
    changes = (np.fmax.reduce(x) > np.fmin.reduce(x)).any(axis=0)
    return np.setdiff1d(np.flatnonzero(changes), SiteTerms.find(x).columns)


def _weights_in(spec: Specification, times: np.ndarray, which: str) -> np.ndarray:
    try:
        # The whole sample's fit has given the warnings about the data.
        with listening(silent=True), quietly(not spec.plan.progress):
            half = specify_part(spec, times)
            solution = estimate(half.separated, half.plan)
    except InputError as error:
        raise InputError(f"The {which} half of the sample cannot be fitted. {error}") from None
    check_converged(solution)
    return solution.fit.weights
