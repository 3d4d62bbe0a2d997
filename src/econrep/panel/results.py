"""The results of the panel methods."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.core.errors import InferenceWarning, InputError, counted, first_few, issue, noting
from econrep.core.linalg import row_lengths
from econrep.core.panel_index import PanelIndex
from econrep.core.results import RegressionResult, Result, Summary
from econrep.panel.inputs.pairs import check_pairwise_size
from econrep.panel.inputs.specification import Specification
from econrep.panel.inputs.terms import find_term, periods_spanned
from econrep.panel.numerics.cadf import LEVELS
from econrep.panel.numerics.correlations import Pairs
from econrep.panel.numerics.diagnostics import accumulates_outcome
from econrep.panel.numerics.estimators import Estimate, mean_and_influence
from econrep.panel.numerics.simulation import lower_tail

Terms = str | Sequence[str]
CD_NAMES = {
    "cd": "CD",
    "lm": "LM",
    "scaled_lm": "Scaled LM",
    "bias_corrected_lm": "Bias-corrected scaled LM",
}
TRENDS = {"n": "none", "c": "intercept", "ct": "intercept and trend"}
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

    Report the second. A unit that barely adjusts can dominate the first, which a pooled fit lacks.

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
        row = self.tidy().loc["ratio of means"]
        answer = (
            f"The ratio of means is the one to report: {row['estimate']:.4g}, with a 95% interval "
            f"from {row['lower']:.4g} to {row['upper']:.4g}."
        )
        return Summary("Long-run effect", self._facts, self.tidy(), self.notes, answer)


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
    _named: Specification
    _estimate: Estimate  # in the model's scaled units
    _widening: np.ndarray  # what cov_type multiplied each standard error by

    def half_life(self, term: str, *, levels: bool = False) -> float:
        """Return the periods in which a deviation halves, other dynamic terms being ignored.

        `term` is the lagged gap in an error correction model (equation 2.7), whose outcome is a
        difference. If the outcome is a level and `term` is its lag, set `levels`.

        A period is one step of time: five years with ``step=5``. A coefficient on ``lag(p, 5)``,
        or in a model of ``diff(p, 5)``, acts once in five periods, and the answer allows for it.
        The fit's warnings about its answer are repeated.
        """
        term = find_term("term", term, self.params.index)
        if levels:
            _require_level_outcome(self, [term])
        periods = half_life(self.params[term] - bool(levels))
        span = 0 if levels else periods_spanned(self.outcome, "diff")
        span = span or periods_spanned(term, "lag") or 1
        _repeat_doubts(self)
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
            difference, as in an error correction model, and the effect is S / -F. True is refused
            if the outcome is the difference of the `feedback` term.

        Returns
        -------
        LongRunResult
            The mean of the units' ratios, with an error from their spread, as in CS-ARDL; and the
            ratio of the mean coefficients, with an error by the delta method. Report the second.
            It carries the fit's warnings about its answer.

        Examples
        --------
        >>> from econrep import datasets
        >>> from econrep.panel import mean_group
        >>> model = "unemp ~ lag(unemp) + diff(log(gsp))"
        >>> fit = mean_group(model, datasets.produc(), "state", "year", jackknife=True)
        >>> effect = fit.long_run("diff(log(gsp))", "lag(unemp)", levels=True)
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
        if self._named.model.jackknife:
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
    if levels:
        _require_level_outcome(fit, feedback)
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
    _repeat_doubts(fit)
    notes = []
    if adjustment < 3 * np.linalg.norm(fit._influence @ in_feedback):
        notes.append(
            "The speed of adjustment is within three standard errors of zero. The long-run effect "
            "divides by it, so it is poorly determined."
        )

    unit_adjustment = float(levels) - fit.unit_params @ in_feedback
    unit_effects = fit.unit_params @ in_effect / unit_adjustment
    facts = {"Outcome": fit.outcome, "Effect": ", ".join(effect), "Feedback": ", ".join(feedback)}
    facts |= fit._keys.key_facts()
    if fit.estimator != "CCEP":
        mean, spread = mean_and_influence(unit_effects.to_numpy())
        widening = fit._widening[in_effect + in_feedback > 0].max()
        averages = {"mean of ratios": (mean, widening * spread)} | averages
        facts["Units' effects"] = f"{unit_effects.min():.4g} to {unit_effects.max():.4g}"
        if len(unstable := unit_effects.index[unit_adjustment <= 0]):
            notes.append(
                f"The fit implies no long run for {counted(len(unstable), 'unit')} "
                f"({first_few(unstable)}), so the mean of ratios means little."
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
        notes=tuple(notes),
        _facts=facts,
    )


def _terms(argument: str, given: Terms, fit: PanelResult) -> list[str]:
    terms = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not terms:
        raise InputError(f"{argument} needs at least one of {first_few(fit.params.index, 20)}.")
    return [find_term(f"Each term of {argument}", term, fit.params.index) for term in terms]


def _require_level_outcome(fit: PanelResult, feedback: list[str]) -> None:
    """A difference shows in the outcome's name, or else in its values. Growth may lag growth."""
    model, slopes = fit._named.model, fit._named.slopes
    for term in (term for term in feedback if term in slopes):
        by_name = "diff(" in fit.outcome and "lag(" in term and "diff(" not in term
        if by_name or accumulates_outcome(model, slopes.index(term)):
            raise InputError(
                f"The outcome {fit.outcome!r} is a difference and {term!r} is a level, so "
                "levels=True does not apply. Leave it out."
            )


def _repeat_doubts(fit: PanelResult) -> None:
    for warning in fit.doubts:
        if isinstance(warning, InferenceWarning):
            issue(warning)


@dataclass(frozen=True, repr=False, eq=False)
class DependenceResult(PanelSample, Result):
    """A test of the null hypothesis that units are uncorrelated.

    Attributes
    ----------
    method : str
        As given to `cd_test`.
    statistic, pvalue : float
        The p-value is two-sided normal, except for "lm", where it is the upper tail of χ².
        After a fit it is two-sided, from `null_draws`.
    null_draws : numpy.ndarray or None
        After a fit, the statistic in each simulated panel.
    mean_correlation : float
        The average over the pairs tested.
    n_pairs : int
        Their number.
    local : bool
        Whether only neighbours were paired.
    nobs, n_dropped : int
        Rows used, and rows that were missing or belong to a unit that was left out.
    unit_nobs : pandas.Series
        Rows used for each unit.
    """

    method: str
    statistic: float
    pvalue: float
    mean_correlation: float
    n_pairs: int
    local: bool
    _pairs: Callable[[], Iterator[Pairs]]
    null_draws: np.ndarray | None = None

    @cached_property
    def mean_absolute_correlation(self) -> float:
        """The average of ``abs(ρ)``. It has to visit every pair, so it waits until asked for."""
        if not self.local:
            check_pairwise_size(len(self.unit_nobs))
        return float(sum(np.abs(block.rho).sum() for block in self._pairs()) / self.n_pairs)

    def tidy(self) -> pd.DataFrame:
        """Return one row: the statistic, its p-value, the mean correlation and any null."""
        row = {name: getattr(self, name) for name in ("statistic", "pvalue", "mean_correlation")}
        if self.null_draws is not None:
            row |= {"null_mean": self.null_draws.mean(), "null_sd": self.null_draws.std(ddof=1)}
        return pd.DataFrame(row, pd.Index([self.method], name="method"))

    def summary(self) -> Summary:
        between = "neighbours" if self.local else "units"
        facts = {**self._sample_facts(), "Pairs": self.n_pairs}
        title = f"{CD_NAMES[self.method]} test of dependence between {between}"
        return Summary(title, facts, self.tidy(), self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class CIPSResult(PanelSample, Result):
    """A test of the null hypothesis that every unit has a unit root. Low values reject it.

    After a fit, that is the hypothesis of no cointegration.

    Attributes
    ----------
    statistic : float
        The mean of the units' t ratios.
    unit_statistics : pandas.Series
        Those t ratios, before any truncation.
    lags, trend, truncated, seed, draws
        As given to `cips_test`.
    nobs, n_dropped : int
        Rows in the regressions, and rows lost to lags, gaps and units that were left out.
    unit_nobs : pandas.Series
        Rows in each unit's regression.
    """

    statistic: float
    unit_statistics: pd.Series
    lags: int
    trend: str
    truncated: bool
    seed: int
    draws: int
    _after_fit: bool
    _is_slow: bool
    _simulate: Callable[[int, np.random.Generator], np.ndarray]

    @cached_property
    def null_draws(self) -> np.ndarray:
        """The statistic in `draws` panels simulated under the null; computed on first use."""
        return self._simulate(self.draws, np.random.default_rng(self.seed))

    @property
    def pvalue(self) -> float:
        """The simulated chance of so low a statistic; never below 1 / (`draws` + 1)."""
        return lower_tail(self.null_draws, self.statistic)

    @property
    def critical_values(self) -> pd.Series:
        """Lower quantiles of `null_draws`, labelled "1%", "5%" and "10%"."""
        return pd.Series(np.quantile(self.null_draws, list(LEVELS.values())), list(LEVELS))

    def tidy(self) -> pd.DataFrame:
        """Return one row: the statistic, its p-value and the critical values."""
        row = {"statistic": self.statistic, "pvalue": self.pvalue, **self.critical_values}
        return pd.DataFrame(row, pd.Index(["CIPS"], name="method"))

    def summary(self) -> Summary:
        name = "Truncated CIPS" if self.truncated else "CIPS"
        null = "no cointegration" if self._after_fit else "a unit root in every unit"
        title = f"{name} test of {null}"
        facts = self._sample_facts() | {
            "Lags": self.lags,
            "Deterministic terms": TRENDS[self.trend],
        }
        if self._is_slow and "null_draws" not in vars(self):
            facts |= {"Statistic": self.statistic, "p-value": "ask for .pvalue to simulate it"}
            return Summary(title, facts, notes=self.notes)
        return Summary(title, facts, self.tidy(), self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class FactorResult(PanelSample, Result):
    """The leading principal components of a panel, and what they leave.

    Attributes
    ----------
    factors : pandas.DataFrame
        Periods by factors, numbered from 1: uncorrelated, with mean 0 and variance 1, and signed
        so that their loadings have a positive sum.
    loadings : pandas.DataFrame
        Units by factors.
    explained : pandas.Series
        Each factor's share of the variation within units.
    resid : pandas.Series
        The series less unit means and factors, indexed and sorted by (entity, time).
    converged : bool
        Whether the search that an unbalanced panel needs came to rest.
    nobs, n_dropped : int
        Rows used and left out. `unit_nobs` has those used for each unit.
    """

    factors: pd.DataFrame
    loadings: pd.DataFrame
    explained: pd.Series
    resid: pd.Series
    converged: bool

    def tidy(self) -> pd.DataFrame:
        """Return each factor's share of the variation, and the running total."""
        return pd.DataFrame({"explained": self.explained, "cumulative": self.explained.cumsum()})

    def summary(self) -> Summary:
        return Summary("Principal components", self._sample_facts(), self.tidy(), self.notes)


def scaled_factors(result: FactorResult) -> pd.DataFrame:
    """The factors in the units of the series, for a unit with typical loadings."""
    return result.factors * np.sqrt((result.loadings**2).mean())


@dataclass(frozen=True, repr=False, eq=False)
class LoadingsResult(PanelSample, RegressionResult):
    """Each unit's slope on the period mean. `params` and `bse` are indexed by unit.

    The units' regressions are taken as independent, so `cov_params` is diagonal.

    Attributes
    ----------
    unit_nobs : pandas.Series
        Rows used for each unit. Its t distribution has two degrees of freedom fewer.
    outcome : str
        The name of the series. `formula` is None.
    resid : pandas.Series
        Indexed and sorted by (entity, time).
    df_resid : int
        Summed over the units.
    """

    def _degrees_of_freedom(self) -> Any:
        return self.unit_nobs.to_numpy() - 2

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return one row per unit: loading, standard error, p-value and interval."""
        return super().tidy(alpha).rename_axis(self.params.index.name)

    def summary(self) -> Summary:
        return Summary("Loadings on the period mean", self._sample_facts(), self.tidy(), self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class SpatialResult(PanelSample, RegressionResult):
    """A pooled spatial autoregression. Its one term is ``psi``.

    Attributes
    ----------
    bse : pandas.Series
        The standard error from the expected information, which tests, intervals and `cov_params`
        use.
    bse_observed : pandas.Series
        The one from the observed curvature of the likelihood.
    intercept, sigma2 : float
        The constant and the variance of the errors.
    unit_nobs : pandas.Series
        Rows used for each unit.
    outcome : str
        The name of the series. `formula` is None.
    resid : pandas.Series
        The errors ν, indexed and sorted by (entity, time).
    df_resid : int
        Rows less two.
    """

    bse_observed: pd.Series
    intercept: float
    sigma2: float

    def summary(self) -> Summary:
        return Summary(
            "Pooled spatial autoregression", self._sample_facts(), self.tidy(), self.notes
        )
