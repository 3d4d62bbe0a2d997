"""How strongly a unit moves with its neighbours."""

from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_size
from econrep.core.errors import InputError, first_few, noting
from econrep.core.linalg import magnitude
from econrep.core.times import Step
from econrep.core.weights import aligned_weights
from econrep.panel.doubts import check_autocorrelation
from econrep.panel.inputs.grid import labelled, read_series, series_name
from econrep.panel.numerics.spatial_likelihood import equivalent_units, fit_spatial_lag
from econrep.panel.results import SpatialResult, sample_fields

MAX_UNITS = 4_000


@noting
def spatial_autoregression(series: pd.Series, weights: Any, *, step: Step = None) -> SpatialResult:
    """Fit e_t = a + ψ W e_t + ν_t by maximum likelihood, with one ψ for all periods.

    The errors are taken to be normal, with one variance, and independent over units and periods.
    Common factors pass for spatial dependence, so remove them first with `defactor`. Neither
    standard error allows for that step, or for serial correlation, which earns a warning.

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
    step : number or "observed", optional
        As in `lag`.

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
    values, keys = read_series(series, step)
    check_size(len(keys.units), MAX_UNITS, "units")
    matrix = aligned_weights(weights, keys.units).toarray()
    if matrix.diagonal().any():
        own = first_few(keys.units[matrix.diagonal() != 0])
        raise InputError(f"weights makes {own} their own neighbours; set its diagonal to zero.")
    used, scale, reach = ~np.isnan(values), magnitude(values).item(), magnitude(matrix).item()
    check_size(
        equivalent_units(used),
        MAX_UNITS,
        "units, counting the cost of each pattern of missing cells",
    )
    fit = fit_spatial_lag(values / scale, used, matrix / reach)
    filled, present = np.where(used, values, 0.0), used.any(axis=1)
    resid = filled - fit.intercept * scale - fit.psi * (matrix / reach) @ filled
    check_autocorrelation(resid, used)
    bse_observed = fit.observed_information**-0.5 / reach
    note = (
        "The standard error is from the expected information; "
        f"the observed information gives {bse_observed:#.4g}."
    )
    return SpatialResult(
        params=pd.Series({"psi": fit.psi / reach}),
        bse=pd.Series({"psi": fit.expected_information**-0.5 / reach}),
        bse_observed=pd.Series({"psi": bse_observed}),
        intercept=float(fit.intercept) * scale,
        sigma2=float(fit.sigma2) * scale * scale,
        outcome=series_name(series),
        resid=labelled(resid, used, keys.units, keys.periods),
        df_resid=int(used.sum()) - 2,
        notes=(note,),
        **sample_fields(used[present], keys.units[present], keys),
    )
