"""Regressions with a slope for each unit: formulas in, labelled results out."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame, check_choice, check_integer
from econrep.core.design import INTERCEPT
from econrep.core.errors import counted, first_few, noting
from econrep.core.panel_index import PanelIndex, panel_index
from econrep.core.times import Step
from econrep.panel import doubts
from econrep.panel.inputs.grid import labelled, rows_lost_to_gaps
from econrep.panel.inputs.specification import TREND, Means, Specification, specify
from econrep.panel.inputs.terms import bare, has_operator
from econrep.panel.inputs.usable import fit_usable
from econrep.panel.numerics.diagnostics import holds_past_outcome
from econrep.panel.numerics.estimators import Estimate
from econrep.panel.numerics.shared_shocks import variance_inflation
from econrep.panel.results import PanelResult, sample_fields

_COV_TYPES = ("independent", "dependent")
_ENOUGH_UNITS = 16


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
    cov_type: str = "independent",
) -> PanelResult:
    """Fit least squares to each unit and average the coefficients (Pesaran and Smith, 1995).

    This is equation 2.2 of the chapter. Standard errors come from the spread of the unit
    coefficients, so by default they assume that units are independent. If ``cd_test(fit)`` says
    otherwise, use `cce`.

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
        the residuals are those of the whole sample. With 30 periods some bias remains.
    step : number or "observed", optional
        The length of a period, as in `lag`.
    cov_type : {"independent", "dependent"}
        The first gives the papers' standard errors. The second is ours, and allows for shocks
        that units share. It multiplies each variance by 1 + Σ ρ(errors) ρ(regressor) / N, summed
        over all i ≠ j, and never by less than 1. It is cautious if the units' true slopes differ
        widely, and for a lagged outcome if N is several times T. It removes no bias.

    Returns
    -------
    PanelResult

    Warns
    -----
    DataWarning
        Names any unit that is left out because it has no more rows than coefficients, or because
        a regressor is constant or collinear within it.
    InferenceWarning
        "shared-shocks" in a static model; "lagged-outcome" and "missing-lags" in a dynamic one;
        and "few-units".

    Notes
    -----
    Two things differ from ``pmg`` in R's plm: the trend follows time across a gap, and `rsquared`
    measures variation within units, as it does for `cce`.

    Examples
    --------
    >>> from econrep import datasets
    >>> okun = "diff(unemp) ~ diff(log(gsp))"
    >>> fit = mean_group(okun, datasets.produc(), "state", "year", cov_type="dependent")
    >>> fit.params.round(1).to_dict()
    {'Intercept': 1.1, 'diff(log(gsp))': -30.9}
    """
    _check_flags(trend=trend, jackknife=jackknife)
    frame = as_frame(data)
    read = partial(specify, formula, frame, augmented=False, trend=trend, jackknife=jackknife)
    return _fit(read, panel_index(frame, entity, time, step), cov_type, drop_units=True)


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
    cov_type: str = "independent",
) -> PanelResult:
    """Estimate average slopes in spite of unobserved common factors (Pesaran, 2006).

    Each unit's regression gains the period means of the outcome and of every regressor, which
    stand in for the factors (equation 2.3 of the chapter). The means are taken over the complete
    rows of the units that are kept. Their coefficients are not reported.

    Parameters
    ----------
    formula, data, entity, time, trend, jackknife, step, cov_type
        As for `mean_group`.
    pooled : bool
        Fit one set of slopes to all units (CCEP, equation 2.4) instead of averaging theirs
        (CCEMG). Only slopes are then reported. A unit whose own slopes are not identified stays
        in, with NaN in `unit_params`; the standard errors are then clustered by unit, since
        Pesaran's need every unit's slopes.
    mean_lags : int
        Lags of each mean to add. With a lagged outcome among the regressors, about the cube root
        of T is usual. Each lag costs one period.
    means : list of str or dict, optional
        Columns or expressions to average, in place of the outcome and the regressors. To add a
        mean, list those too: ``means=["y", "x", "z"]`` for ``"y ~ x"``. A dict gives each its own
        number of lags. Each is averaged over the rows where it is observed, so a row lost to a lag
        still counts.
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
    DataWarning
        As for `mean_group`. With k regressors, an intercept and the default means, a unit needs
        2k + 3 rows for slopes of its own.
    InferenceWarning
        As for `mean_group`, and "uneven-pooling" if a pooled slope is not the average one.

    Notes
    -----
    Chudik and Pesaran's (2015) regression for ``"p ~ lag(p) + y"`` is ``means=["p", "y"],
    mean_lags=3``. `mean_lags` alone also lags the mean of ``lag(p)``, so the mean of p enters with
    four lags and one more period is lost.

    In an unbalanced panel, ``pcce`` in R's plm multiplies the pooled standard errors by the ratio
    of the mean to the shortest T. That factor is not applied here.

    Examples
    --------
    >>> from econrep import datasets
    >>> model = "log(gsp) ~ log(pc) + log(emp)"
    >>> fit = cce(model, datasets.produc(), "state", "year", cov_type="dependent")
    >>> fit.params.round(2).to_dict()
    {'Intercept': ..., 'log(pc)': ..., 'log(emp)': ...}
    """
    _check_flags(pooled=pooled, trend=trend, jackknife=jackknife, drop_units=drop_units)
    frame = as_frame(data)
    read = partial(
        specify,
        formula,
        frame,
        augmented=True,
        trend=trend,
        jackknife=jackknife,
        pooled=pooled,
        mean_lags=check_integer("mean_lags", mean_lags),
        means=means,
        common=() if common is None else common,
    )
    return _fit(read, panel_index(frame, entity, time, step), cov_type, drop_units or not pooled)


def _check_flags(**flags: bool) -> None:
    for name, value in flags.items():
        check_choice(name, value, (False, True))


def _fit(
    read: Callable[[PanelIndex], Specification], keys: PanelIndex, cov_type: str, drop_units: bool
) -> PanelResult:
    """`read` takes the keys, so that it can also count the rows that another step would give."""
    check_choice("cov_type", cov_type, _COV_TYPES)
    named = read(keys)
    lost = rows_lost_to_gaps(keys, named.model.used.sum(), lambda k: read(k).model.used.sum())
    named, fits = fit_usable(named, drop_units, lost)
    model = named.model
    if not named.feedback:
        made_by_hand = np.flatnonzero(holds_past_outcome(model))
        named = replace(named, feedback=[named.slopes[j] for j in made_by_hand])

    estimate = model.estimate(fits)
    widening = np.ones(len(estimate.params))
    if cov_type == "dependent":
        widening = np.sqrt(variance_inflation(model, is_dynamic=bool(named.feedback))[0])
        estimate = replace(estimate, influence=estimate.influence * widening)
    result = _labelled_result(named, estimate, widening, _notes(named, estimate, cov_type))

    if named.feedback:
        doubts.check_dynamics(named, fits, estimate)
    elif cov_type == "independent":
        doubts.check_shared_shocks(named, result.bse.to_numpy())
    doubts.check_few_units(named, estimate)
    if model.pooled:
        doubts.check_pooling(named, estimate)
    return result


def _labelled_result(
    named: Specification, estimate: Estimate, widening: np.ndarray, notes: list[str]
) -> PanelResult:
    model, keys, units, scales = named.model, named.keys, named.units, named.scales
    deterministic = {INTERCEPT: model.intercept, TREND: model.trend}
    fixed = [term for term, present in deterministic.items() if present and not model.pooled]
    terms = pd.Index(fixed + named.slopes)
    unscale = scales[0] / np.concatenate([np.ones(len(fixed)), scales[1:]])
    estimator = "CCEP" if model.pooled else "CCEMG" if model.averages else "MG"
    resid = labelled(estimate.resid * scales[0], model.used, units, keys.periods)
    resid.attrs[doubts.MARK] = estimator
    return PanelResult(
        params=pd.Series(estimate.params * unscale, terms),
        bse=pd.Series(estimate.std_errors * unscale, terms),
        estimator=estimator,
        formula=named.formula,
        outcome=named.outcome,
        unit_params=pd.DataFrame(estimate.unit_params * unscale, units, terms),
        resid=resid,
        df_resid=estimate.df,
        rsquared=1 - float(np.sum(estimate.resid**2)) / estimate.df / model.outcome_variance,
        dropped_units=keys.units[~keys.units.isin(units)],
        notes=tuple(notes),
        _influence=estimate.influence * unscale,
        _named=named,
        _estimate=estimate,
        _widening=widening,
        **sample_fields(model.used, units, keys),
    )


def _notes(named: Specification, estimate: Estimate, cov_type: str) -> list[str]:
    model, notes = named.model, []
    if cov_type == "dependent":
        notes.append("Standard errors allow for shocks that units share.")
    if model.jackknife and named.feedback:
        notes.append(
            "Report this fit rather than the plain one. With under about 50 periods some bias "
            "remains, so its intervals cover less than 95%."
        )
    if missing := int(np.isnan(estimate.unit_params).any(axis=1).sum()):
        notes.append(
            f"Standard errors are clustered by unit. Pesaran's need every unit's own slopes, and "
            f"those of {counted(missing, 'unit')} are not identified."
        )
    if estimate.effective_units.min() < _ENOUGH_UNITS - 0.5:
        notes.append(
            f"In effect under {_ENOUGH_UNITS} units determine a slope, so intervals run short."
        )
    averaged = set(map(bare, named.chosen_means))
    variables = [name for name in (named.outcome, *named.slopes) if not has_operator(name)]
    if averaged and (omitted := [name for name in variables if bare(name) not in averaged]):
        notes.append(f"means= replaces the default means, and does not list {first_few(omitted)}.")
    if model.averages and (lonely := int(np.sum(model.used.sum(axis=0) == 1))):
        notes.append(
            f"In {counted(lonely, 'period')} there is only one unit, so the period means are its "
            "own values and say little about the factors. Consider removing those rows."
        )
    factors = (
        "the means span every common factor"
        if model.averages
        else "no common factor moves both sides"
    )
    notes.append(
        f"It assumes that {factors}, and that no regressor responds to a unit's own shocks. "
        "The data may reveal neither failure."
    )
    return notes
