"""What `mean_group` and `cce` return."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.core.errors import InputError, noting, warn
from econrep.core.panel_index import PanelIndex
from econrep.core.results import RegressionResult, Summary
from econrep.panel.grid import sample_facts
from econrep.panel.long_run import LongRunResult, Terms, long_run_effect
from econrep.panel.model import Model
from econrep.panel.operators import periods_spanned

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
    formula: str
    outcome: str
    unit_params: pd.DataFrame
    resid: pd.Series
    df_resid: int
    rsquared: float
    unit_nobs: pd.Series
    dropped_units: pd.Index
    _influence: np.ndarray
    _model: Model
    _keys: PanelIndex
    _feedback: list[str]
    _bias: str

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of `params`."""
        terms = self.params.index
        return pd.DataFrame(self._influence.T @ self._influence, terms, terms)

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
        if self._bias:
            warn(f"The half-life shares the fit's bias. {self._bias}")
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
        result = long_run_effect(self, effect, feedback, levels)
        if self._bias:
            warn(f"The long-run effect shares the fit's bias. {self._bias}")
        return result

    def summary(self) -> Summary:
        facts = {"Outcome": self.outcome}
        facts |= sample_facts(self._keys, self.unit_nobs, self.n_dropped)
        rest: dict[str, float] = {"R-squared within": self.rsquared}
        if len(self.dropped_units):
            rest = {"Units left out": len(self.dropped_units)} | rest
        title = _TITLES[self.estimator]
        if self._model.jackknife:
            title += ", with the half-panel jackknife"
        return Summary(title, facts | rest, self.tidy(), self.notes)


def half_life(adjustment: float) -> float:
    """Periods for a gap to halve, when it changes by the share `adjustment` in each."""
    if not -1 < adjustment < 0:
        raise InputError(
            f"A gap that is multiplied by {1 + adjustment:.4g} each period has no half-life; the "
            "factor must lie between 0 and 1. Check the term, and whether levels=True applies."
        )
    return float(np.log(0.5) / np.log1p(adjustment))
