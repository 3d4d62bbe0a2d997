"""Estimating common factors."""

import numpy as np
import pandas as pd

from econrep.core.checks import check_integer
from econrep.core.errors import InputError, counted, first_few, noting, warn
from econrep.core.linalg import magnitude
from econrep.core.times import Step
from econrep.panel.doubts import check_autocorrelation
from econrep.panel.inputs.grid import Faults, fit_usable_units, labelled, read_series, series_name
from econrep.panel.numerics.components import principal_components
from econrep.panel.numerics.correlations import is_constant
from econrep.panel.numerics.least_squares import UnitFits, centred, fit_units, period_means
from econrep.panel.results import FactorResult, LoadingsResult, sample_fields


@noting
def defactor(series: pd.Series, factors: int = 1, *, step: Step = None) -> FactorResult:
    """Remove unit means and the leading principal components from a panel.

    The components are those of the covariance matrix: units are not rescaled, so volatile ones
    count for more. With missing cells, the same sum of squares is minimised over the observed ones
    by alternating least squares, and the factors' shares of the explained variation are in
    proportion to their squared loadings.

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time). Units × periods × (`factors` + 2) may be at most 50 million.
    factors : int
        How many to remove. A unit needs `factors` + 2 rows and a period `factors` + 1 units;
        those with fewer, and constant units, are left out with a warning.
    step : number or "observed", optional
        As in `lag`.

    Returns
    -------
    FactorResult

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import diff
    >>> income = datasets.us_income().set_index(["state", "year"])["income"]
    >>> defactor(diff(np.log(income)), 2).explained.round(2).to_list()
    [0.79, 0.08]
    """
    m = check_integer("factors", factors, minimum=1)
    values, keys = read_series(series, step, terms=m + 2)
    observed = ~np.isnan(values)

    def usable(kept: np.ndarray) -> tuple[np.ndarray, Faults]:
        periods = observed[kept].sum(axis=0) > m
        used = observed[kept] & periods
        return periods, {
            f"too few rows for {counted(m, 'factor')}": used.sum(axis=1) < m + 2,
            "constant values": is_constant(np.where(used, values[kept], np.nan)),
        }

    periods, kept = fit_usable_units(usable, keys.units, minimum=m + 1)
    if (thin := observed[kept].any(axis=0) & ~periods).any():
        warn(f"Left out periods with fewer than {m + 1} units: {first_few(keys.periods[thin])}.")
    block = np.ix_(kept, periods)
    used, scale = observed[block], magnitude(values[block])
    within = centred(values[block] / scale, used)
    found = principal_components(within, used, m)
    if not found.converged:
        warn("The search for the factors did not converge. Ask for fewer, or drop sparse units.")

    numbers = pd.RangeIndex(1, m + 1, name="factor")
    strength = np.sum(found.loadings**2, axis=0)
    explained = (1 - np.sum(found.resid**2) / np.sum(within**2)) * strength / strength.sum()
    return FactorResult(
        factors=pd.DataFrame(found.factors.T, keys.periods[periods], numbers),
        loadings=pd.DataFrame(found.loadings * scale, keys.units[kept], numbers),
        explained=pd.Series(explained, numbers),
        resid=labelled(found.resid * scale, used, keys.units[kept], keys.periods[periods]),
        converged=found.converged,
        **sample_fields(used, keys.units[kept], keys),
    )


@noting
def factor_loadings(series: pd.Series, *, step: Step = None) -> LoadingsResult:
    """Regress each unit on an intercept and on the mean of all units, its own value included.

    In a balanced panel the slopes average exactly 1. Standard errors are the classical ones, which
    are too small if the residuals are positively autocorrelated. A warning then says so.

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time). Units × periods × 3 may be at most 50 million. A unit that is
        constant or has fewer than three rows is left out with a warning.
    step : number or "observed", optional
        As in `lag`.

    Returns
    -------
    LoadingsResult

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import diff
    >>> unemployment = datasets.produc().set_index(["state", "year"])["unemp"]
    >>> factor_loadings(diff(unemployment)).params[["MICHIGAN", "NEBRASKA"]].round(2).to_list()
    [1.91, 0.51]
    """
    values, keys = read_series(series, step, terms=3)
    scale = magnitude(values)
    values /= scale
    observed, constant = ~np.isnan(values), is_constant(values)

    def fit(kept: np.ndarray) -> tuple[UnitFits, Faults]:
        used = observed[kept]
        mean = period_means(values[kept], used)
        if not mean.any():
            raise InputError("The series has a mean of zero in every period: nothing to load on.")
        fits = fit_units(values[kept], [mean], [np.ones_like(mean)], used)
        return fits, {
            "fewer than three rows": used.sum(axis=1) < 3,
            "constant values": constant[kept],
            "a constant period mean": fits.unidentified[0],
        }

    fits, kept = fit_usable_units(fit, keys.units, minimum=2)
    units, used = keys.units[kept], observed[kept]
    check_autocorrelation(fits.resid, used)
    return LoadingsResult(
        params=pd.Series(fits.coefficients()[-1], units),
        bse=pd.Series(fits.sigma / fits.r[-2, -2], units),
        outcome=series_name(series),
        resid=labelled(fits.resid * scale, used, units, keys.periods),
        df_resid=int(fits.df.sum()),
        **sample_fields(used, units, keys),
    )
