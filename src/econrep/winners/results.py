"""What inference on a winner returns."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import first_few
from econrep.core.results import Result, Summary, TabulableAnswer
from econrep.winners.inputs.labels import arm_name
from econrep.winners.inputs.lineup import Lineup
from econrep.winners.numerics.normal import METHODS, Levels

COLUMNS = ("estimate", "lower", "upper")
PROMISES = {
    "conventional": "none: ignores the choice",
    "projection": "covers all arms at once",
    "conditional": "covers given the choice",
    "hybrid": "covers on average",
}
_FORMS = {
    "normal": "normal",
    "t": "Student's t (our extension of the paper)",
    "binomial": "binomial (our extension of the paper)",
}
_BLANKS = (
    "A corrected estimate is left blank where it is no forecast: infinite, outside the projection "
    "interval, or worse than every arm."
)


@dataclass(frozen=True, repr=False, eq=False)
class _ChosenArms(TabulableAnswer, Result):
    """The fields that `shared_fields` fills. `WinnerResult` describes the public ones."""

    arms: pd.DataFrame
    alpha: float
    beta: float
    distribution: str
    reference: Hashable | None
    nobs: int | None
    n_dropped: int
    _lineup: Lineup
    # For each chosen arm: where it is in `arms`; its methods × `COLUMNS`, in full and as a summary
    # shows them; and the method to report.
    _positions: np.ndarray
    _limits: np.ndarray
    _shown: np.ndarray
    _reported: Sequence[str]

    def _report(self) -> pd.DataFrame:
        """The row to report for each chosen arm."""
        methods = [METHODS.index(method) for method in self._reported]
        rows = self._shown[np.arange(len(methods)), methods]
        table = pd.DataFrame(rows, self.arms.index[self._positions], COLUMNS)
        return table.assign(method=list(self._reported))

    def _answer_table(self) -> tuple[str, pd.DataFrame]:
        report = self._report()
        names, methods = [arm_name(label) for label in report.index], set(self._reported)
        if len(methods) > 1:
            names = [f"{name} ({m})" for name, m in zip(names, self._reported, strict=True)]
        return " or ".join(sorted(methods)), report[list(COLUMNS)].set_axis(names)

    def _summary(
        self, title: str, answer: str, facts: dict[str, Any], table: pd.DataFrame
    ) -> Summary:
        """`table` has the rows of `tidy`, and `facts` those that only one kind of result has."""
        facts = {
            "Against": None if self.reference is None else arm_name(self.reference),
            "Arms": len(self.arms),
            "Observations": self.nobs,
            "Rows dropped": self.n_dropped or None,
            "Distribution": _FORMS[self.distribution],
        } | facts
        facts = {name: fact for name, fact in facts.items() if fact is not None}
        # The choice of interval answers a near tie, and no other doubt.
        if open_doubts := [d.name for d in self.doubts if d.name not in (None, "near-tie")]:
            answer += f" But first read the warning {first_few(open_doubts)} below."
        if table.empty:
            return Summary(title, facts, None, self.notes, answer)
        methods = table.index.get_level_values("method")
        shown = [METHODS.index(method) for method in methods.unique()]
        estimates = self._shown[:, shown, 0].ravel()
        is_reported = methods == np.repeat(self._reported, len(shown))
        promises = [
            PROMISES[method] + (": report this" if reported else "")
            for method, reported in zip(methods, is_reported, strict=True)
        ]
        std_error = self.arms["std_error"].iloc[self._positions].min()
        table = at_precision(table.assign(estimate=estimates, promise=promises), std_error)
        return Summary(title, facts, table, self.notes, answer)

    @property
    def _level(self) -> str:
        return f"{100 * (1 - self.alpha):g}%"


def shared_fields(
    lineup: Lineup,
    levels: Levels,
    positions: np.ndarray,
    limits: np.ndarray,
    reported: Sequence[str],
    notes: Sequence[str],
) -> dict[str, Any]:
    shown = _without_wild_estimates(lineup, limits)
    has_blanks = not np.array_equal(shown, limits, equal_nan=True)
    return {
        "notes": (*notes, _BLANKS) if has_blanks else tuple(notes),
        "arms": lineup.arms,
        "alpha": levels[0],
        "beta": levels[1],
        "distribution": lineup.contest.distribution,
        "reference": lineup.reference,
        "nobs": lineup.nobs,
        "n_dropped": lineup.n_dropped,
        "_lineup": lineup,
        "_positions": positions,
        "_limits": limits,
        "_shown": shown,
        "_reported": reported,
    }


def _without_wild_estimates(lineup: Lineup, limits: np.ndarray) -> np.ndarray:
    """Put NaN in place of each corrected estimate that is no forecast."""
    shown, contest = limits.copy(), lineup.contest
    corrected, lower, upper = shown[:, 2:, 0], limits[:, 1:2, 1], limits[:, 1:2, 2]
    is_forecast = (lower <= corrected) & (corrected <= upper)
    # The worst arm is a floor only if it lost, and lost on these estimates.
    if len(lineup.labels) > len(limits) and "selection" not in lineup.details:
        is_forecast &= contest.sign * corrected >= (contest.sign * contest.estimates).min()
    corrected[~is_forecast] = np.nan
    return shown


@dataclass(frozen=True, repr=False, eq=False)
class WinnerResult(_ChosenArms):
    """The winner, and four estimates and intervals for its true value.

    Attributes
    ----------
    winner : label
        The chosen arm's label, or its position if the arms have none.
    arms : pandas.DataFrame
        Each competing arm's ``estimate`` and ``std_error``, with its ``nobs`` if rows were given
        and its ``selection`` value if that is not the estimate.
    std_error : float
        The winner's conventional standard error.
    gap : float
        Its lead over the next arm, divided by `std_error`; NaN if it was chosen on another outcome.
    lead : float
        The room that it has: how far its estimate could move, in standard errors, before it lost
        its place. That is `gap` for a winner among independent arms. Correlated rivals move with
        it, and the two then differ.
    truncation : tuple of float
        The lowest and highest estimates with which it would still have won.
    critical_values : tuple of float
        The projection's normal multipliers at levels `alpha` and `beta`. The t and binomial forms
        use their own quantiles at the same tail probabilities.
    alpha, beta : float
        The intervals' error rate, and the part that the hybrid spends on its window.
    unbiased : bool
        Whether the conditional and hybrid intervals are unbiased rather than equal-tailed.
    reference : label or None
        The arm against which effects are measured.
    nobs : int or None
        Rows used; None if estimates were given.
    n_dropped : int
        Rows left out for a missing outcome or label, or with an arm too small for a variance.
    rank : int
        The chosen arm's place; 1 is the best.
    distribution : {"normal", "t", "binomial"}
        The form of the method that was used. Only the first is the paper's.
    df : float
        The degrees of freedom of the t form; otherwise infinite.
    """

    winner: Hashable
    std_error: float
    gap: float
    lead: float
    truncation: tuple[float, float]
    critical_values: tuple[float, float]
    unbiased: bool
    rank: int
    df: float

    def tidy(self) -> pd.DataFrame:
        """Return one row per method. Projection gives an interval but no estimate."""
        return pd.DataFrame(self._limits[0], pd.Index(METHODS, name="method"), COLUMNS, copy=True)

    def summary(self) -> Summary:
        """Return the interval to report, in a sentence, above all four methods."""
        samples, units = self._lineup.samples, None
        if samples is not None:
            units = int(samples["units"].iloc[self._positions[0]])
        facts = {
            f"{self._lineup.unit.capitalize()}s in the chosen arm": units,
            "Degrees of freedom": f"{round(self.df, 1):,g}" if self.df < np.inf else None,
            "Standard error": self.std_error,
            "Lead in standard errors": self.gap if self.gap < np.inf else None,
            "Room in standard errors": None if math.isclose(self.lead, self.gap) else self.lead,
            "Intervals": f"{self._level}, {'unbiased' if self.unbiased else 'equal-tailed'}",
        }
        title = "Inference on the winner" if self.rank == 1 else "Inference on a ranked arm"
        return self._summary(title, self._answer(), facts, self.tidy())

    def _answer(self) -> str:
        _, lower, upper, method = at_precision(self._report(), self.std_error).iloc[0]
        who = "The winner" if self.rank == 1 else f"The arm of rank {self.rank}"
        what = "true value"
        if self.reference is not None:
            what = f"effect against {arm_name(self.reference)}"
        return (
            f"{who} is {arm_name(self.winner)}; for its {what}, report the {self._level} {method} "
            f"interval, {lower} to {upper}."
        )


@dataclass(frozen=True, repr=False, eq=False)
class SelectedResult(_ChosenArms):
    """Several arms that were chosen by a rule, and estimates and intervals for each.

    Attributes
    ----------
    selected : pandas.Index
        The chosen arms' labels, best first.
    rule : str
        How they were chosen, in words.
    arms, alpha, beta, distribution, reference, nobs, n_dropped
        As in `WinnerResult`.
    """

    selected: pd.Index
    rule: str
    _table: pd.DataFrame

    def tidy(self) -> pd.DataFrame:
        """Return one row per arm and method. Its ``promise`` says in what sense it covers."""
        return self._table.copy()

    def summary(self) -> Summary:
        """Return which intervals to report, in a sentence, above each arm's methods."""
        facts = {"Selected": self.rule, "Intervals": self._level}
        table = self._table.rename(index=arm_name, level="arm")
        return self._summary("Inference on the selected arms", self._answer(), facts, table)

    def _answer(self) -> str:
        if self.selected.empty:
            return "No arm passes the threshold, so there is nothing to report."
        near = self.selected[np.array(self._reported) == "projection"]
        method, exception = self._reported[0], ""
        if 0 < len(near) < len(self.selected):
            method, exception = "hybrid", f", but projection for {first_few(near)}"
        return (
            f"The rule selects {first_few(self.selected)}; report the {self._level} {method} "
            f"intervals below{exception}."
        )


@dataclass(frozen=True, repr=False, eq=False)
class WinnerBatch(Result):
    """Inference on the winner of each of many samples.

    Attributes
    ----------
    winner : numpy.ndarray
        The position of each sample's winner.
    lead : numpy.ndarray
        Its lead in standard errors; zero marks an exact tie.
    estimate, lower, upper : pandas.DataFrame
        A row for each sample and a column for each method.
    """

    winner: np.ndarray
    lead: np.ndarray
    estimate: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame

    def tidy(self) -> pd.DataFrame:
        """Return one row per sample and method."""
        index = pd.MultiIndex.from_product([self.lower.index, METHODS], names=["sample", "method"])
        return pd.DataFrame({c: getattr(self, c).to_numpy().ravel() for c in COLUMNS}, index)

    def summary(self) -> Summary:
        facts = {"Samples": len(self.winner), "Exact ties": int((self.lead == 0).sum())}
        medians = pd.DataFrame({f"median {c}": getattr(self, c).median() for c in COLUMNS})
        return Summary("Inference on each sample's winner", facts, medians)


def at_precision(table: pd.DataFrame, std_error: float) -> pd.DataFrame:
    """Write the numbers out as far as the third digit of the standard error."""
    decimals = 2 - math.floor(math.log10(std_error)) if std_error > 0 else 3

    def text(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        if math.isnan(value):
            return ""
        if -9 <= decimals <= 9 or value == 0 or math.isinf(value):
            return f"{value:z,.{min(max(decimals, 0), 9)}f}"
        return f"{value:.{max(math.floor(math.log10(abs(value))) + decimals, 0)}e}"

    return table.astype(object).map(text)
