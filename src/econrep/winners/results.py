"""What inference on a winner returns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.results import Result, Summary, TabulableAnswer
from econrep.winners.contest import Contest
from econrep.winners.labels import arm_name
from econrep.winners.procedures import METHODS, Levels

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


@dataclass(frozen=True, repr=False, eq=False)
class _ChosenArms(Result):
    """The fields that `contest_fields` fills. `WinnerResult` describes them."""

    arms: pd.DataFrame
    alpha: float
    beta: float
    distribution: str
    reference: Hashable | None
    nobs: int | None
    n_dropped: int
    _contest: Contest

    def _facts(self, choice: dict[str, str], others: dict[str, Any]) -> dict[str, Any]:
        facts = {
            "Against": None if self.reference is None else arm_name(self.reference),
            "Arms": len(self.arms),
            "Observations": self.nobs,
            "Clusters": self._contest.n_clusters,
            "Rows dropped": self.n_dropped or None,
            "Distribution": _FORMS[self.distribution],
        }
        return choice | {name: fact for name, fact in (facts | others).items() if fact is not None}


def contest_fields(contest: Contest, levels: Levels) -> dict[str, Any]:
    copied = ("arms", "distribution", "reference", "nobs", "n_dropped")
    fields = {name: getattr(contest, name) for name in copied}
    return fields | {"alpha": levels[0], "beta": levels[1], "_contest": contest}


@dataclass(frozen=True, repr=False, eq=False)
class WinnerResult(TabulableAnswer, _ChosenArms):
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
        Rows left out for a missing outcome or label.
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
    _bounds: np.ndarray

    def tidy(self) -> pd.DataFrame:
        """Return one row per method. Projection gives an interval but no estimate."""
        return pd.DataFrame(self._bounds, pd.Index(METHODS, name="method"), COLUMNS, copy=True)

    def _answer_table(self) -> tuple[str, pd.DataFrame]:
        return "hybrid", self.tidy().loc[["hybrid"]].set_axis([arm_name(self.winner)])

    def summary(self) -> Summary:
        choice = {"Winner" if self.rank == 1 else f"Rank {self.rank}": arm_name(self.winner)}
        tails = "unbiased" if self.unbiased else "equal-tailed"
        facts = {
            "Degrees of freedom": f"{round(self.df, 1):,g}" if self.df < np.inf else None,
            "Standard error": self.std_error,
            "Lead in standard errors": self.gap if self.gap < np.inf else None,
            "Room in standard errors": None if math.isclose(self.lead, self.gap) else self.lead,
            "Intervals": f"{100 * (1 - self.alpha):g}%, {tails}",
        }
        table = at_precision(self.tidy(), self.std_error).assign(promise=PROMISES)
        title = "Inference on the winner" if self.rank == 1 else "Inference on a ranked arm"
        return Summary(title, self._facts(choice, facts), table, self.notes)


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
        facts = self._facts({"Selected": self.rule}, {"Intervals": f"{100 * (1 - self.alpha):g}%"})
        std_errors = self.arms["std_error"][self.arms.index.isin(self.selected)]
        table = at_precision(self._table, std_errors.min()).rename(index=arm_name, level="arm")
        shown = table if len(table) else None
        return Summary("Inference on the selected arms", facts, shown, self.notes)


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
