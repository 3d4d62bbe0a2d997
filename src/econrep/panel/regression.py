"""Regressions with a slope for each unit: formulas in, labelled results out."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame, check_choice, check_integer
from econrep.core.design import INTERCEPT
from econrep.core.errors import InputError, counted, noting, warn
from econrep.core.panel_index import panel_index
from econrep.core.times import STEP_ADVICE, Step, mention_absent_times
from econrep.panel import doubts, estimators
from econrep.panel.grid import fit_usable_units, labelled
from econrep.panel.least_squares import COLLINEAR, UnitFits
from econrep.panel.model import Model
from econrep.panel.residuals import marked, mention_autocorrelation
from econrep.panel.result import PanelResult
from econrep.panel.specification import TREND, Means, Options, Specification, specify

Faults = dict[str, np.ndarray]
_SAMPLES = ("", " in the first half", " in the second half")
_MISSING_LAGS = (
    "the lagged outcome is related to the error, and neither more periods nor the jackknife "
    "removes the bias. Add a further lag of the outcome and of each regressor."
)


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
    options = Options(augmented=False, trend=bool(trend), jackknife=bool(jackknife))
    frame = as_frame(data)
    return fit_specification(
        specify(formula, frame, panel_index(frame, entity, time, step), options)
    )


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
    options = Options(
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
    return fit_specification(
        specify(formula, frame, panel_index(frame, entity, time, step), options)
    )


def _check_flags(**flags: bool) -> None:
    for name, value in flags.items():
        check_choice(name, value, (False, True))


def fit_specification(named: Specification) -> PanelResult:
    """All that `cce` and `mean_group` do once the formula is read."""
    keys, lost, augmented = named.keys, named.lost_to_gaps, bool(named.model.averages)

    def fit(kept: np.ndarray) -> tuple[tuple[Model, list[UnitFits]], Faults]:
        model = named.model.of_units(kept)
        fits = model.fit()
        if named.drop_units:
            return (model, fits), _faults(fits, named.slopes, augmented)
        return (model, fits), {"too few complete rows": model.used.sum(axis=1) == 0}

    # The deviations of two units from their means mirror each other, and so give one estimate.
    minimum = 3 if augmented else 2
    (model, fits), kept = fit_usable_units(fit, keys.units, minimum, lost)
    if model.pooled:
        _check_pooled(model, fits, named.slopes, lost)
    mention_absent_times(keys.periods, keys.clock, lost)
    return _result(named, model, fits, kept)


def _faults(fits: Sequence[UnitFits], slopes: list[str], augmented: bool) -> Faults:
    others = "the other terms and their period means" if augmented else "the other terms"
    faults = {}
    for part, where in zip(fits, _SAMPLES, strict=False):
        faults[f"too few complete rows for {counted(len(part.r) - 1, 'term')}{where}"] = part.df < 1
        for term, affected in zip(slopes, part.unidentified, strict=True):
            faults[f"{term!r} constant or collinear with {others}{where}"] = affected
    return faults


def _check_pooled(model: Model, fits: Sequence[UnitFits], slopes: list[str], lost: int) -> None:
    """Pooling needs only the sum of the units' cross-products to be invertible."""
    for part, cells, where in zip(fits, model.samples(), _SAMPLES, strict=False):
        spare_rows = part.df.sum() + np.sum(~np.array(part.unidentified))
        if spare_rows <= len(slopes):
            raise InputError(
                f"Every unit has too few complete rows{where} for "
                f"{counted(len(part.r) - 1, 'term')}. "
                + (STEP_ADVICE if lost > 0 else "Simplify the model or supply more data.")
            )
        pivots = np.abs(estimators.pooled_triangle(part).diagonal())
        for term, pivot, values in zip(slopes, pivots, model.variables[1:], strict=False):
            if pivot <= COLLINEAR * np.linalg.norm(values[cells]):
                raise InputError(
                    f"Every unit has {term!r} constant or collinear with the other terms and "
                    f"their period means{where}. Remove it"
                    + (", or do without the jackknife." if where else ".")
                )


def _result(
    named: Specification, model: Model, fits: Sequence[UnitFits], kept: np.ndarray
) -> PanelResult:
    keys = named.keys
    variance = estimators.within_variance(model.variables[0], model.used)
    if np.sqrt(variance) < 1e-14:
        raise InputError(f"The outcome {named.outcome!r} is constant within every unit.")
    estimate = model.estimate(fits)
    feedback = named.named_feedback or doubts.hidden_lags(model, named.slopes)
    if bias := doubts.short_panel_bias(model, fits[0], estimate, named.slopes, feedback):
        warn(bias)
    if feedback:
        # The lagged outcome absorbs most of it, so a little is already a bad sign.
        mention_autocorrelation(fits[0].resid, model.used, _MISSING_LAGS, tolerated=0.08)
    else:
        doubts.mention_shared_shocks(model, fits[0], named.slopes)
    doubts.mention_few_units(model, estimate, named.slopes)
    if model.pooled:
        doubts.mention_telling_weights(estimate, named.slopes)

    deterministic = {INTERCEPT: model.intercept, TREND: model.trend}
    fixed = [term for term, present in deterministic.items() if present and not model.pooled]
    terms = fixed + named.slopes
    unscale = named.scales[0] / np.concatenate([np.ones(len(fixed)), named.scales[1:]])
    resid, cells = np.zeros(named.model.used.shape), np.zeros_like(named.model.used)
    resid[kept], cells[kept] = estimate.resid * named.scales[0], model.used
    estimator = "CCEP" if model.pooled else "CCEMG" if model.averages else "MG"
    return PanelResult(
        params=pd.Series(estimate.params * unscale, terms),
        bse=pd.Series(np.linalg.norm(estimate.influence, axis=0) * unscale, terms),
        nobs=int(cells.sum()),
        n_dropped=len(keys.unit) - int(cells.sum()),
        estimator=estimator,
        formula=named.formula,
        outcome=named.outcome,
        unit_params=pd.DataFrame(estimate.unit_params * unscale, keys.units[kept], terms),
        resid=marked(labelled(resid, cells, keys, "resid"), estimator),
        df_resid=estimate.df,
        rsquared=1 - float(np.sum(estimate.resid**2)) / estimate.df / variance,
        unit_nobs=pd.Series(model.used.sum(axis=1), keys.units[kept]),
        dropped_units=keys.units[~kept],
        notes=_notes(model, estimate),
        _influence=estimate.influence * unscale,
        _model=model,
        _keys=keys,
        _feedback=feedback,
        _bias=bias,
    )


def _notes(model: Model, estimate: estimators.Estimate) -> tuple[str, ...]:
    notes = []
    if missing := int(np.isnan(estimate.unit_params).any(axis=1).sum()):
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
