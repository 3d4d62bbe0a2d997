"""What inference on a winner returns."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, first_few, warn
from econrep.core.results import Result, Summary
from econrep.winners.procedures import METHODS, ROUNDING, Selection, bounds

COLUMNS = ("estimate", "lower", "upper")
# With less room than this, in standard errors, the conditional interval is over 36 of them long.
NEAR_TIE = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class WinnerResult(Result):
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
    lead : float
        How far its estimate could move, in standard errors, before another arm won.
    truncation : tuple of float
        The lowest and highest estimates with which it would still have won.
    critical_values : tuple of float
        The projection's multipliers at levels `alpha` and `beta`.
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
    """

    winner: Hashable
    arms: pd.DataFrame
    std_error: float
    lead: float
    truncation: tuple[float, float]
    critical_values: tuple[float, float]
    alpha: float
    beta: float
    unbiased: bool
    _bounds: np.ndarray
    _ranking: np.ndarray
    reference: Hashable | None = None
    nobs: int | None = None
    n_dropped: int = 0

    def tidy(self) -> pd.DataFrame:
        """Return one row per method. Projection gives an interval but no estimate."""
        return pd.DataFrame(self._bounds, pd.Index(METHODS, name="method"), COLUMNS, copy=True)

    def summary(self) -> Summary:
        facts = {
            "Winner": arm_name(self.winner),
            "Against": None if self.reference is None else arm_name(self.reference),
            "Arms": len(self.arms),
            "Observations": self.nobs,
            "Rows dropped": self.n_dropped or None,
            "Standard error": self.std_error,
            "Lead in standard errors": self.lead,
            "Intervals": f"{100 * (1 - self.alpha):g}%, "
            + ("unbiased" if self.unbiased else "equal-tailed"),
        }
        shown = {name: value for name, value in facts.items() if value is not None}
        advice = "Only the conventional row ignores how the winner was chosen."
        return Summary("Inference on the winner", shown, self.tidy(), [advice, *self.notes])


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


def arm_name(label: Hashable) -> str:
    return f"({', '.join(map(str, label))})" if isinstance(label, tuple) else str(label)


def batch_result(chosen: Selection, limits: np.ndarray) -> WinnerBatch:
    tables = (pd.DataFrame(limits[:, :, i], columns=METHODS) for i in range(len(COLUMNS)))
    return WinnerBatch(chosen.winner, np.minimum(chosen.below, chosen.above), *tables)


def require_variance(chosen: Selection, labels: pd.Index) -> None:
    if (fixed := chosen.std_error == 0).any():
        raise InputError(
            f"The winner, {first_few(labels[chosen.winner[fixed][:1]])}, has a variance of zero, "
            "so no normal interval describes it. If all its outcomes are equal, it needs more rows."
        )


def single_result(
    arms: pd.DataFrame,
    merit: np.ndarray,
    chosen: Selection,
    critical: np.ndarray,
    levels: tuple[float, float],
    unbiased: bool,
) -> WinnerResult:
    """Finish the analysis of one sample, in which the largest `merit` won, and warn of ties."""
    (limits,) = bounds(chosen, critical, *levels, unbiased)
    estimate, std_error = chosen.estimate.item(), chosen.std_error.item()
    below, above = chosen.below.item(), chosen.above.item()
    lead, notes = min(below, above), []
    winner = arms.index[chosen.winner].to_list()[0]
    if lead == 0:
        limits[2:] = np.nan
        tied = arms.index[merit.max() - merit <= ROUNDING * abs(merit.max())]
        notes.append(
            f"Arms {first_few(tied)} tie exactly, so the conditional and hybrid results are "
            f"undefined. The others are for {first_few([winner])}; report the projection interval, "
            "which holds however a tie is broken."
        )
    elif lead < NEAR_TIE:
        notes.append(
            f"Near tie: {first_few([winner])} wins by only {lead:.2g} standard errors. The "
            "conditional interval is then very long, and the hybrid one is pressed against the "
            "edge of its window, where shortness does not mean precision. Read them beside the "
            "projection interval."
        )
    for note in notes:
        warn(note)
    return WinnerResult(
        winner=winner,
        arms=arms,
        std_error=std_error,
        lead=lead,
        truncation=(estimate - std_error * below, estimate + std_error * above),
        critical_values=(float(critical[0]), float(critical[1])),
        alpha=levels[0],
        beta=levels[1],
        unbiased=unbiased,
        _bounds=limits,
        _ranking=np.argsort(-merit, kind="stable"),
        notes=tuple(notes),
    )
