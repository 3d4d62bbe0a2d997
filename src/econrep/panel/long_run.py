"""Long-run effects in a dynamic model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.linalg import row_lengths
from econrep.core.results import RegressionResult, Summary
from econrep.panel.estimators import mean_and_influence

if TYPE_CHECKING:
    from econrep.panel.result import PanelResult

Terms = str | Sequence[str]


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
    outcome: str
    formula: str
    resid: pd.Series
    df_resid: int
    _influence: np.ndarray
    _facts: dict[str, object]

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the averages."""
        averages = self.params.index
        return pd.DataFrame(self._influence.T @ self._influence, averages, averages)

    def summary(self) -> Summary:
        return Summary("Long-run effect", self._facts, self.tidy(), self.notes)


def long_run_effect(
    fit: "PanelResult", effect: Terms, feedback: Terms, levels: bool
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
        _facts=dict(facts),
    )


def _terms(argument: str, given: Terms, fit: "PanelResult") -> list[str]:
    terms = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not terms:
        raise InputError(f"{argument} needs at least one of {first_few(fit.params.index, 20)}.")
    for term in terms:
        check_choice(f"Each term of {argument}", term, list(fit.params.index))
    return terms
