"""What all panel results share, what `mean_group` and `cce` return, and its long run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.core.errors import InputError, counted, first_few, noting, warn
from econrep.core.linalg import row_lengths
from econrep.core.panel_index import PanelIndex
from econrep.core.results import RegressionResult, Summary
from econrep.panel.estimators import mean_and_influence
from econrep.panel.fitting import CheckedFit
from econrep.panel.operators import periods_spanned

Terms = str | Sequence[str]
_TITLES = {
    "MG": "Mean group",
    "CCEMG": "Common correlated effects, mean group",
    "CCEP": "Common correlated effects, pooled",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PanelSample:
    """The fields with which a result describes its rows. `sample_fields` fills them."""

    nobs: int
    n_dropped: int
    unit_nobs: pd.Series
    _keys: PanelIndex

    def _sample_facts(self) -> dict[str, Any]:
        shortest, longest = int(self.unit_nobs.min()), int(self.unit_nobs.max())
        return {
            **self._keys.key_facts(),
            "Units (N)": len(self.unit_nobs),
            "Periods (T)": longest if shortest == longest else f"{shortest:,} to {longest:,}",
            "Observations": self.nobs,
            "Rows dropped": self.n_dropped,
        }


def sample_fields(used: np.ndarray, units: pd.Index, keys: PanelIndex) -> dict[str, Any]:
    rows, nobs = pd.Series(used.sum(axis=1), units), int(used.sum())
    return {"nobs": nobs, "n_dropped": len(keys.unit) - nobs, "unit_nobs": rows, "_keys": keys}


@dataclass(frozen=True, repr=False, eq=False)
class LongRunResult(RegressionResult):
    """A long-run effect, as the "mean of ratios" and the "ratio of means".

    A pooled fit has only the second.

    Attributes
    ----------
    unit_effects : pandas.Series
        Each unit's own long-run effect.
    outcome, formula, resid, df_resid
        Those of the fit.
    """

    unit_effects: pd.Series
    _facts: dict[str, str]

    def summary(self) -> Summary:
        return Summary("Long-run effect", self._facts, self.tidy(), self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class PanelResult(PanelSample, RegressionResult):
    """Average coefficients of a panel. Tests and intervals use the normal distribution.

    Attributes
    ----------
    estimator : str
        "MG", "CCEMG" or "CCEP".
    formula, outcome : str
        The formula, and its left side.
    unit_params : pandas.DataFrame
        Each unit's own coefficients, with the columns of `params`. In a pooled fit, a unit whose
        own slopes are not identified has NaN.
    resid : pandas.Series
        Residuals, indexed and sorted by (entity, time). To test them, give `cd_test` or
        `cips_test` the fit itself.
    df_resid : int
        Rows less the coefficients of all units, those on the means included.
    rsquared : float
        One less the ratio of the residual variance to the outcome's variance within units, both
        corrected for degrees of freedom.
    unit_nobs : pandas.Series
        Rows used for each unit.
    dropped_units : pandas.Index
        Units that were left out.
    """

    estimator: str
    unit_params: pd.DataFrame
    rsquared: float
    dropped_units: pd.Index
    _fit: CheckedFit

    def half_life(self, term: str, *, levels: bool = False) -> float:
        """Return the periods in which a deviation halves, other dynamic terms being ignored.

        `term` is the lagged gap in an error correction model (equation 2.7), whose outcome is a
        difference. If the outcome is a level and `term` is its lag, set `levels`.

        A period is one step of time: five years with ``step=5``. A coefficient on ``lag(p, 5)``,
        or in a model of ``diff(p, 5)``, acts once in five periods, and the answer allows for it.
        Any warning of bias in the fit is repeated.
        """
        check_choice("term", term, list(self.params.index))
        periods = half_life(self.params[term] - bool(levels))
        span = 0 if levels else periods_spanned(self.outcome, "diff")
        span = span or periods_spanned(term, "lag") or 1
        if self._fit.bias:
            warn(f"The half-life shares the fit's bias. {self._fit.bias}")
        return span * periods

    @noting
    def long_run(self, effect: Terms, feedback: Terms, levels: bool = False) -> LongRunResult:
        """Return the effect of a lasting change in a regressor (equation 2.8).

        Parameters
        ----------
        effect : str or list of str
            The regressor and its lags. Their coefficients sum to S.
        feedback : str or list of str
            The lags of the outcome's level. Their coefficients sum to F.
        levels : bool
            Whether the outcome is a level, so that the effect is S / (1 - F). Otherwise it is a
            difference, as in an error correction model, and the effect is S / -F.

        Returns
        -------
        LongRunResult
            The mean of the units' ratios, with an error from their spread, as in CS-ARDL; and the
            ratio of the mean coefficients, with an error by the delta method.

        Examples
        --------
        >>> import warnings
        >>> from econrep import datasets
        >>> from econrep.panel import cce
        >>> model = "log(emp) ~ lag(log(emp)) + log(gsp)"
        >>> with warnings.catch_warnings(action="ignore"):  # 16 years are few; see the notes
        ...     fit = cce(model, datasets.produc(), "state", "year")
        ...     effect = fit.long_run("log(gsp)", "lag(log(emp))", levels=True)
        >>> list(effect.tidy().index)
        ['mean of ratios', 'ratio of means']
        """
        return _long_run_effect(self, effect, feedback, levels)

    def summary(self) -> Summary:
        facts = {"Outcome": self.outcome, **self._sample_facts()}
        if len(self.dropped_units):
            facts["Units left out"] = len(self.dropped_units)
        facts["R-squared within"] = self.rsquared
        title = _TITLES[self.estimator]
        if self._fit.model.jackknife:
            title += ", with the half-panel jackknife"
        return Summary(title, facts, self.tidy(), self.notes)


def half_life(adjustment: float) -> float:
    """Periods for a gap to halve, when it changes by the share `adjustment` in each."""
    if not -1 < adjustment < 0:
        raise InputError(
            f"A gap that is multiplied by {1 + adjustment:.4g} each period has no half-life; the "
            "factor must lie between 0 and 1. Check the term, and whether levels=True applies."
        )
    return float(np.log(0.5) / np.log1p(adjustment))


def _long_run_effect(
    fit: PanelResult, effect: Terms, feedback: Terms, levels: bool
) -> LongRunResult:
    check_choice("levels", levels, (False, True))
    effect, feedback = _terms("effect", effect, fit), _terms("feedback", feedback, fit)
    if both := [term for term in effect if term in feedback]:
        raise InputError(f"{first_few(both)} cannot be both an effect and a feedback term.")
    in_effect, in_feedback = (fit.params.index.isin(t).astype(float) for t in (effect, feedback))
    adjustment = float(levels) - fit.params.to_numpy() @ in_feedback
    if not adjustment > 0:
        raise InputError(
            f"The feedback terms sum to {levels - adjustment:.4g}, so the outcome never settles "
            "and there is no long run. Check the terms; if the outcome is a level, set levels=True."
        )
    ratio = fit.params.to_numpy() @ in_effect / adjustment
    gradient = (in_effect + ratio * in_feedback) / adjustment
    averages = {"ratio of means": (ratio, fit._influence @ gradient)}
    if adjustment < 3 * np.linalg.norm(fit._influence @ in_feedback):
        warn(
            "The speed of adjustment is within three standard errors of zero. The long-run effect "
            "divides by it, so its interval is unreliable."
        )

    unit_adjustment = float(levels) - fit.unit_params @ in_feedback
    unit_effects = fit.unit_params @ in_effect / unit_adjustment
    facts = {"Outcome": fit.outcome, "Effect": ", ".join(effect), "Feedback": ", ".join(feedback)}
    facts |= fit._keys.key_facts()
    if fit.estimator != "CCEP":
        averages = {"mean of ratios": mean_and_influence(unit_effects.to_numpy())} | averages
        facts["Units' effects"] = f"{unit_effects.min():.4g} to {unit_effects.max():.4g}"
        if len(unstable := unit_effects.index[unit_adjustment <= 0]):
            warn(
                f"The fit implies no long run for {counted(len(unstable), 'unit')} "
                f"({first_few(unstable, 10)}). Such units, and any near them, can dominate the "
                "mean of ratios; prefer the ratio of means."
            )
    if fit._fit.bias:
        warn(f"The long-run effect shares the fit's bias. {fit._fit.bias}")
    influence = np.column_stack([column for _, column in averages.values()])
    return LongRunResult(
        params=pd.Series({name: float(value) for name, (value, _) in averages.items()}),
        bse=pd.Series(row_lengths(influence.T), list(averages)),
        nobs=fit.nobs,
        n_dropped=fit.n_dropped,
        unit_effects=unit_effects,
        outcome=fit.outcome,
        formula=fit.formula,
        resid=fit.resid,
        df_resid=fit.df_resid,
        _influence=influence,
        _facts=facts,
    )


def _terms(argument: str, given: Terms, fit: PanelResult) -> list[str]:
    terms = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not terms:
        raise InputError(f"{argument} needs at least one of {first_few(fit.params.index, 20)}.")
    for term in terms:
        check_choice(f"Each term of {argument}", term, list(fit.params.index))
    return terms
