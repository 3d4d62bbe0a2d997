"""Regressions with a slope for each unit: formulas in, labelled results out."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame, check_choice, check_integer
from econrep.core.design import INTERCEPT
from econrep.core.errors import counted, noting
from econrep.core.panel_index import panel_index
from econrep.core.times import Step
from econrep.panel.fitting import CheckedFit, fit_specification
from econrep.panel.grid import labelled
from econrep.panel.residuals import MARK
from econrep.panel.result import PanelResult, sample_fields
from econrep.panel.specification import TREND, FitOptions, Means, specify


@noting
def mean_group(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    trend: bool = False,
    *,
    jackknife: bool = False,
    step: Step = None,
) -> PanelResult:
    """Fit least squares to each unit and average the coefficients (Pesaran and Smith, 1995).

    This is equation 2.2 of the chapter. Standard errors come from the spread of the unit
    coefficients, so they assume that units are independent. If ``cd_test(fit)`` says otherwise,
    use `cce`.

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
    jackknife : bool
        Reduce the bias that a lagged outcome causes: report twice the estimate, less the mean of
        those from the two halves of the periods. Lags and means are formed before the split, and
        the residuals are those of the whole sample. With 30 periods it is a check and not a cure.
    step : number or "observed", optional
        The length of a period, as in `lag`.

    Returns
    -------
    PanelResult

    Warns
    -----
    EconrepWarning
        Names any unit that is left out because it has no more rows than coefficients, or because
        a regressor is constant or collinear within it. Also if a lagged outcome biases the fit by
        much of a standard error, or leaves the residuals autocorrelated; if, in a static model,
        the residuals and a regressor show the same dependence between units; and if too few units
        determine a slope.

    Notes
    -----
    Two things differ from ``pmg`` in R's plm: the trend follows time across a gap, and `rsquared`
    measures variation within units, as it does for `cce`.

    Examples
    --------
    >>> import warnings
    >>> from econrep import datasets
    >>> okun = "diff(unemp) ~ diff(log(gsp))"
    >>> with warnings.catch_warnings(action="ignore"):  # the notes keep every warning
    ...     fit = mean_group(okun, datasets.produc(), "state", "year")
    >>> fit.params.round(1).to_dict()
    {'Intercept': 1.1, 'diff(log(gsp))': -30.9}
    >>> fit.notes[0]
    "Groups of units share shocks ... Use cce, which controls for common shocks..."
    """
    _check_flags(trend=trend, jackknife=jackknife)
    options = FitOptions(augmented=False, trend=bool(trend), jackknife=bool(jackknife))
    frame = as_frame(data)
    named = specify(formula, frame, panel_index(frame, entity, time, step), options)
    return _labelled_result(fit_specification(named))


@noting
def cce(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    pooled: bool = False,
    trend: bool = False,
    *,
    mean_lags: int = 0,
    means: Means = None,
    common: Sequence[str] = (),
    jackknife: bool = False,
    drop_units: bool = False,
    step: Step = None,
) -> PanelResult:
    """Estimate average slopes in spite of unobserved common factors (Pesaran, 2006).

    Each unit's regression gains the period means of the outcome and of every regressor, which
    stand in for the factors (equation 2.4 of the chapter). The means are taken over the complete
    rows of the units that are kept. Their coefficients are not reported.

    Parameters
    ----------
    formula, data, entity, time, trend, jackknife, step
        As for `mean_group`.
    pooled : bool
        Fit one set of slopes to all units (CCEP, equation 2.5) instead of averaging theirs
        (CCEMG). Only slopes are then reported. A unit whose own slopes are not identified stays
        in, with NaN in `unit_params`; the standard errors are then clustered by unit, since
        Pesaran's need every unit's slopes.
    mean_lags : int
        Lags of each mean to add. With a lagged outcome among the regressors, about the cube root
        of T is usual. Each lag costs one period.
    means : list of str or dict, optional
        Columns or expressions to average, in place of the outcome and the regressors; a dict gives
        each its own number of lags. They need not be in the formula. Each is averaged over the
        rows where it is observed, so a row lost to a lag still counts.
    common : list of str
        Observed series that are the same for all units, such as an oil price or ``"C(quarter)"``.
        Each unit gets a coefficient on them, whether or not they are in the formula. These are not
        reported: the means absorb the average effect.
    drop_units : bool
        Leave out of a pooled fit the units whose own slopes are not identified, as CCEMG must.

    Returns
    -------
    PanelResult

    Warns
    -----
    EconrepWarning
        As for `mean_group`. With k regressors, an intercept and the default means, a unit needs
        2k + 3 rows for slopes of its own. A pooled fit also warns if the slopes are related to
        their weights, since it then misses their average.

    Notes
    -----
    Chudik and Pesaran's (2015) regression for ``"p ~ lag(p) + y"`` is ``means=["p", "y"],
    mean_lags=3``. `mean_lags` alone also lags the mean of ``lag(p)``, so the mean of p enters with
    four lags and one more period is lost.

    In an unbalanced panel, ``pcce`` in R's plm multiplies the pooled standard errors by the ratio
    of the mean to the shortest T. That factor is not applied here.

    Examples
    --------
    >>> import warnings
    >>> from econrep import datasets
    >>> data = datasets.produc()
    >>> with warnings.catch_warnings(action="ignore"):  # the notes keep every warning
    ...     fit = cce("log(gsp) ~ log(pc) + log(emp)", data, "state", "year", pooled=True)
    >>> fit.params.round(2).to_dict()
    {'log(pc)': 0.07, 'log(emp)': 0.86}
    """
    _check_flags(pooled=pooled, trend=trend, jackknife=jackknife, drop_units=drop_units)
    options = FitOptions(
        augmented=True,
        trend=bool(trend),
        jackknife=bool(jackknife),
        pooled=bool(pooled),
        drop_units=drop_units or not pooled,
        mean_lags=check_integer("mean_lags", mean_lags),
        means=means,
        common=() if common is None else common,
    )
    frame = as_frame(data)
    named = specify(formula, frame, panel_index(frame, entity, time, step), options)
    return _labelled_result(fit_specification(named))


def _check_flags(**flags: bool) -> None:
    for name, value in flags.items():
        check_choice(name, value, (False, True))


def _labelled_result(fit: CheckedFit) -> PanelResult:
    model, estimate, keys = fit.model, fit.estimate, fit.keys
    deterministic = {INTERCEPT: model.intercept, TREND: model.trend}
    fixed = [term for term, present in deterministic.items() if present and not model.pooled]
    terms = pd.Index(fixed + fit.slopes)
    unscale = fit.scales[0] / np.concatenate([np.ones(len(fixed)), fit.scales[1:]])
    estimator = "CCEP" if model.pooled else "CCEMG" if model.averages else "MG"
    resid = labelled(estimate.resid * fit.scales[0], model.used, fit.units, keys.periods)
    resid.attrs[MARK] = estimator
    return PanelResult(
        params=pd.Series(estimate.params * unscale, terms),
        bse=pd.Series(estimate.std_errors * unscale, terms),
        estimator=estimator,
        formula=fit.formula,
        outcome=fit.outcome,
        unit_params=pd.DataFrame(estimate.unit_params * unscale, fit.units, terms),
        resid=resid,
        df_resid=estimate.df,
        rsquared=1 - float(np.sum(estimate.resid**2)) / estimate.df / model.outcome_variance,
        dropped_units=keys.units[~fit.kept],
        notes=_notes(fit),
        _influence=estimate.influence * unscale,
        _fit=fit,
        **sample_fields(model.used, fit.units, keys),
    )


def _notes(fit: CheckedFit) -> tuple[str, ...]:
    model, notes = fit.model, []
    if missing := int(np.isnan(fit.estimate.unit_params).any(axis=1).sum()):
        notes.append(
            f"Standard errors are clustered by unit. Pesaran's need every unit's own slopes, and "
            f"those of {counted(missing, 'unit')} are not identified."
        )
    if model.averages and (lonely := int(np.sum(model.used.sum(axis=0) == 1))):
        notes.append(
            f"In {counted(lonely, 'period')} there is only one unit, so the period means are its "
            "own values and say little about the factors. Consider removing those rows."
        )
    factors = "the means span every common factor" if model.averages else "units share no shocks"
    notes.append(
        f"It assumes that {factors}, and that no regressor responds to a unit's own shocks. "
        "The data may reveal neither failure."
    )
    return tuple(notes)
