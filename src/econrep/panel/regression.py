"""Regressions with a slope for each unit: formulas in, labelled results out."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame, check_choice, check_integer
from econrep.core.design import INTERCEPT, Design, build_design
from econrep.core.errors import InputError, counted
from econrep.core.linalg import magnitude
from econrep.core.panel_index import PanelIndex, panel_index
from econrep.core.results import RegressionResult, Summary
from econrep.panel import estimators
from econrep.panel.grid import check_grid_size, fit_usable_units, labelled, sample_facts
from econrep.panel.least_squares import (
    COLLINEAR,
    UnitFits,
    deterministic_terms,
    fit_units,
    period_means,
)
from econrep.panel.operators import formula_functions

TREND = "trend"
_TITLES = {
    "MG": "Mean group",
    "CCEMG": "Common correlated effects, mean group",
    "CCEP": "Common correlated effects, pooled",
}


@dataclass(frozen=True, repr=False, eq=False)
class PanelResult(RegressionResult):
    """Average coefficients of a panel. Tests and intervals use the normal distribution.

    Attributes
    ----------
    estimator : str
        "MG", "CCEMG" or "CCEP".
    outcome : str
        The left side of the formula.
    unit_params : pandas.DataFrame
        Each unit's own coefficients, with the columns of `params`.
    resid : pandas.Series
        Residuals, indexed and sorted by (entity, time).
    rsquared : float
        One less the ratio of the residual variance to the outcome's variance within units, both
        corrected for degrees of freedom.
    unit_nobs : pandas.Series
        Rows used for each unit.
    dropped_units : pandas.Index
        Units that were left out.
    """

    estimator: str
    outcome: str
    unit_params: pd.DataFrame
    resid: pd.Series
    rsquared: float
    unit_nobs: pd.Series
    dropped_units: pd.Index
    _influence: np.ndarray

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of `params`."""
        terms = self.params.index
        return pd.DataFrame(self._influence.T @ self._influence, terms, terms)

    def half_life(self, term: str, *, levels: bool = False) -> float:
        """Return the periods in which a deviation halves, other dynamic terms being ignored.

        `term` is the lagged gap in an error correction model, whose outcome is a difference.
        If the outcome is a level and `term` is its lag, set `levels`.
        """
        check_choice("term", term, list(self.params.index))
        return estimators.half_life(self.params[term] - bool(levels))

    def summary(self) -> Summary:
        facts = {"Outcome": self.outcome, **sample_facts(self.unit_nobs, self.n_dropped)}
        if len(self.dropped_units):
            facts["Units left out"] = len(self.dropped_units)
        facts["R² within units"] = self.rsquared
        lonely = (self.resid.groupby(level=1).size() == 1).sum() * (self.estimator != "MG")
        note = (
            f"In {counted(lonely, 'period')} there is only one unit, so the period means are its "
            "own values and say little about the factors. Consider removing those rows."
        )
        return Summary(_TITLES[self.estimator], facts, self.tidy(), [note] if lonely else [])


def mean_group(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    trend: bool = False,
) -> PanelResult:
    """Fit least squares to each unit and average the coefficients (Pesaran and Smith, 1995).

    Standard errors come from the spread of the unit coefficients, so they assume that units are
    independent. If `cd_test` of the residuals says otherwise, use `cce`.

    Parameters
    ----------
    formula : str
        Such as ``"diff(log(p)) ~ lag(log(p), 2) + x"``. `lag` and `diff` may be nested. They work
        within units and by the value of time, so they never bridge a gap.
    data : pandas.DataFrame
        One row for each unit and period, in any order. Incomplete rows are dropped after lags are
        taken. Units × periods × terms may be at most 50 million.
    entity, time : hashable, optional
        The key columns; omit both if `data` is indexed by (entity, time). Time may be whole
        numbers, dates or periods.
    trend : bool
        Give each unit a linear trend, reported as ``trend``. It is 1 in the first period used.

    Returns
    -------
    PanelResult

    Warns
    -----
    EconrepWarning
        Names any unit that is left out because it has no more rows than coefficients, or because
        a regressor is constant or collinear within it.

    Notes
    -----
    Two things differ from ``pmg`` in R's plm: the trend follows time across a gap, and `rsquared`
    measures variation within units, as it does for `cce`.

    Examples
    --------
    >>> from econrep import datasets
    >>> fit = mean_group("log(gsp) ~ log(pc) + log(emp)", datasets.produc(), "state", "year")
    >>> fit.params.round(2).to_dict()
    {'Intercept': 2.39, 'log(pc)': 0.09, 'log(emp)': 1.02}
    >>> fit.unit_params.shape
    (48, 3)
    """
    return _estimate("MG", formula, data, entity, time, trend, 0)


def cce(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    pooled: bool = False,
    trend: bool = False,
    *,
    mean_lags: int = 0,
) -> PanelResult:
    """Estimate average slopes in spite of unobserved common factors (Pesaran, 2006).

    Each unit's regression gains the period means of the outcome and of every regressor, which
    stand in for the factors. The means are taken over the complete rows of the units that are
    kept. Their coefficients are not reported.

    Parameters
    ----------
    formula, data, entity, time, trend
        As for `mean_group`. A regressor that is the same for all units is refused, since it
        cannot be told from its own mean.
    pooled : bool
        Fit one set of slopes to all units (CCEP) instead of averaging theirs (CCEMG). Only slopes
        are then reported, and `unit_params` still holds each unit's own.
    mean_lags : int
        Lags of the means to add. With a lagged outcome among the regressors, about the cube root
        of T is usual (Chudik and Pesaran, 2015). Each lag costs one period.

    Returns
    -------
    PanelResult

    Warns
    -----
    EconrepWarning
        Names any unit that is left out, as in `mean_group`. With k regressors, an intercept and
        no `mean_lags`, a unit needs 2k + 3 rows.

    Notes
    -----
    In an unbalanced panel, ``pcce`` in R's plm multiplies the pooled standard errors by the ratio
    of the mean to the shortest T. That factor is not applied here.

    Examples
    --------
    >>> from econrep import datasets
    >>> fit = cce("log(gsp) ~ log(pc) + log(emp)", datasets.produc(), "state", "year", pooled=True)
    >>> fit.params.round(2).to_dict()
    {'log(pc)': 0.07, 'log(emp)': 0.86}
    """
    check_choice("pooled", pooled, (False, True))
    mean_lags = check_integer("mean_lags", mean_lags)
    return _estimate("CCEP" if pooled else "CCEMG", formula, data, entity, time, trend, mean_lags)


def _estimate(
    estimator: str,
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None,
    time: Hashable | None,
    trend: bool,
    mean_lags: int,
) -> PanelResult:
    check_choice("trend", trend, (False, True))
    frame = as_frame(data)
    keys = panel_index(frame, entity, time)
    is_dynamic = re.search(r"\b(lag|diff)\s*\(", str(formula))
    design = build_design(formula, frame, functions=formula_functions(keys) if is_dynamic else None)
    slopes = [term for term in design.terms if term != INTERCEPT]
    fixed = [INTERCEPT] * design.has_intercept + [TREND] * bool(trend)
    if not slopes:
        raise InputError(f"The formula {formula!r} needs at least one regressor.")
    if design.outcome in slopes:
        raise InputError(f"{design.outcome!r} is on both sides of {formula!r}; remove or lag it.")
    if trend and TREND in slopes:
        raise InputError(f"The formula already has a term {TREND!r}; rename it or set trend=False.")
    augmented = estimator != "MG"
    check_grid_size(keys, len(fixed) + (len(slopes) + 1) * (1 + augmented * (1 + mean_lags)))
    variables, complete = _on_grid(design, keys)
    scales = magnitude(variables, axis=(1, 2))
    variables /= scales
    if augmented:
        _refuse_common_variables(variables, complete, [design.outcome, *slopes])

    def fit(kept: np.ndarray) -> tuple[tuple[UnitFits, np.ndarray], dict[str, np.ndarray]]:
        values, used = variables[:, kept], complete[kept]
        proxies: list[np.ndarray] = []
        if augmented:
            proxies, used = estimators.factor_proxies(values, used, keys.clock, mean_lags)
        common = deterministic_terms(keys.clock, design.has_intercept, bool(trend))
        if trend:
            common[-1] = common[-1] - keys.clock[used.any(axis=0).argmax()]
        fits = fit_units(values[0], list(values[1:]), common + proxies, used)
        others = "the other terms and their period means" if augmented else "the other terms"
        faults = {f"too few complete rows for {counted(len(fits.r) - 1, 'term')}": fits.df < 1}
        for term, affected in zip(slopes, fits.unidentified, strict=True):
            faults[f"{term!r} constant or collinear with {others}"] = affected
        return (fits, used), faults

    # The deviations of two units from their means mirror each other, and so give one estimate.
    (fits, used), kept = fit_usable_units(fit, keys.units, minimum=3 if augmented else 2)
    outcome = variables[0, kept]
    variance = estimators.within_variance(outcome, used)
    if np.sqrt(variance) < 1e-14:
        raise InputError(f"The outcome {design.outcome!r} is constant within every unit.")

    coefficients = fits.coefficients()
    unit_slopes = coefficients[:, -len(slopes) :]
    unscale = scales[0, 0] / scales[1:, 0, 0]
    if estimator == "CCEP":
        terms, unit_params = slopes, unit_slopes
        estimate = estimators.pool_units(fits, unit_slopes)
    else:
        terms = fixed + slopes
        unit_params = np.hstack([coefficients[:, : len(fixed)], unit_slopes])
        unscale = np.concatenate([np.full(len(fixed), scales.flat[0]), unscale])
        estimate = estimators.average_units(fits, unit_params)

    resid, cells = np.zeros(complete.shape), np.zeros_like(complete)
    resid[kept], cells[kept] = estimate.resid * scales[0], used
    return PanelResult(
        params=pd.Series(estimate.params * unscale, terms),
        bse=pd.Series(np.linalg.norm(estimate.influence, axis=0) * unscale, terms),
        nobs=int(used.sum()),
        n_dropped=len(frame) - int(used.sum()),
        estimator=estimator,
        outcome=design.outcome,
        unit_params=pd.DataFrame(unit_params * unscale, keys.units[kept], terms),
        resid=labelled(resid, cells, keys, "resid"),
        rsquared=1 - float(np.sum(estimate.resid**2)) / estimate.df / variance,
        unit_nobs=pd.Series(used.sum(axis=1), keys.units[kept]),
        dropped_units=keys.units[~kept],
        _influence=estimate.influence * unscale,
    )


def _on_grid(design: Design, keys: PanelIndex) -> tuple[np.ndarray, np.ndarray]:
    """Return the outcome and the regressors as (1 + k, N, T), and which cells are complete."""
    columns = [design.y] + [
        x for x, t in zip(design.x.T, design.terms, strict=True) if t != INTERCEPT
    ]
    complete = np.zeros((len(keys.units), len(keys.periods)), dtype=bool)
    cells = keys.unit[design.rows], keys.period[design.rows]
    complete[cells] = True
    variables = np.zeros((len(columns), *complete.shape))
    for grid, column in zip(variables, columns, strict=True):
        grid[cells] = column
    return variables, complete


def _refuse_common_variables(variables: np.ndarray, used: np.ndarray, terms: list[str]) -> None:
    if used.sum(axis=0).max() < 2:
        raise InputError("CCE needs several units with complete rows in the same periods.")
    for term, values in zip(terms, variables, strict=True):
        if np.abs(values - period_means(values, used)).max(where=used, initial=0) < COLLINEAR:
            raise InputError(
                f"{term!r} is common to all units in each period, so CCE cannot tell it from "
                "the common factors. Remove it; for a time trend, set trend=True."
            )
