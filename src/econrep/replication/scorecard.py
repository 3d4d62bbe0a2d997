"""Giving each published number its status, and counting the statuses."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import pandas as pd

from econrep.core.errors import counted

STATUSES = {
    "exact": "equal at the printed precision, from the same data or the same random draws",
    "close": "within a tolerance derived from Monte Carlo error or from the authors' own spread",
    "explained": "different, by a cause that predicts the published value from ours",
    "differs": "different, cause unknown",
    "unavailable": "the published value could not be obtained or read",
}
SOURCES = {
    "paper": "read in a paper",
    "figure": "read from a figure",
    "log": "printed in the authors' logs or notebooks",
    "computed": "computed by us from the authors' files",
}
COLUMNS = [
    *("paper", "table", "cell", "published", "reproduced"),
    *("decimals", "tolerance", "status", "note", "source", "repeats"),
]
_COMPARED = ("exact", "close", "explained", "differs")
_SOURCES_IN_BRIEF = {
    "paper": "the paper's tables",
    "figure": "its figures",
    "log": "the authors' output",
}
# Room for binary rounding only, when a value sits on the edge of a limit.
_SLACK = 1 + 1e-9


@dataclass(frozen=True)
class Cause:
    """Why two numbers differ, with the published value that it predicts from ours.

    `predicted` must be computed from our value, so that a wrong value of ours makes it wrong too.
    `tolerance` and `rule` are as in `Score`, for the gap that the cause leaves.
    """

    text: str
    predicted: float
    tolerance: float = 0.0
    rule: str = ""


@dataclass(frozen=True)
class Score:
    """One published number beside ours.

    Attributes
    ----------
    table, row, column : str
        Where the number is printed.
    published : float
        NaN if it could not be obtained; `note` then says why.
    decimals : int
        Its printed precision.
    tolerance : float
        The largest gap that counts as close, beyond the half unit that printing hides.
    rule : str
        Where the tolerance comes from.
    source : str
        Where we had the published value from: one of `SOURCES`.
    repeats : str
        The `address` of the row that this one merely repeats.
    independent : bool
        The two come from different random draws, so that even equal digits are only close.
    nuisance : bool
        A by-product, such as an eigenvector's coefficient, which the headline leaves out.
    """

    table: str
    row: str
    column: str
    published: float
    reproduced: float
    decimals: int
    tolerance: float = 0.0
    rule: str = ""
    cause: Cause | None = None
    note: str = ""
    _: KW_ONLY
    source: str = ""
    repeats: str = ""
    independent: bool = False
    nuisance: bool = False

    def __post_init__(self) -> None:
        for owner in (self, self.cause):
            if owner and owner.tolerance and not owner.rule:
                raise ValueError(f"A tolerance of {self.address} has no stated rule.")

    @property
    def cell(self) -> str:
        return " | ".join(filter(None, [self.row, self.column]))

    @property
    def address(self) -> str:
        return f"{self.table}: {self.cell}"

    @property
    def status(self) -> str:
        if math.isnan(self.published):
            return "unavailable"
        if self._within(self.reproduced, 0.0) and not self.independent:
            return "exact"
        if self._within(self.reproduced, self.tolerance):
            return "close"
        if self.cause and self._within(self.cause.predicted, self.cause.tolerance):
            return "explained"
        return "differs"

    @property
    def reason(self) -> str:
        """What the scorecard says of the status."""
        if self.status == "explained" and (cause := self.cause):
            margin = f" ± {cause.tolerance:.2g} ({cause.rule})" if cause.tolerance else ""
            return f"{cause.text}; that predicts {cause.predicted:.{self.decimals}f}{margin}"
        return {"close": self.rule, "differs": "cause unknown"}.get(self.status, "")

    def _within(self, ours: float, tolerance: float) -> bool:
        gap = 0.0 if ours == self.published else abs(ours - self.published)
        return gap <= (0.5 * 10.0**-self.decimals + tolerance) * _SLACK


def unavailable_table(table: str, note: str) -> Score:
    """One row that stands for a whole table whose values could not be obtained."""
    return Score(table, "all", "", math.nan, math.nan, 0, note=note)


def scorecard(paper: str, scores: Iterable[Score]) -> pd.DataFrame:
    """Return `COLUMNS`, the ``row`` and ``column`` that make ``cell``, and ``headline``."""
    records = [
        vars(score)
        | {
            "paper": paper,
            "cell": score.cell,
            "status": score.status,
            "note": "; ".join(filter(None, [score.reason, score.note])),
            "headline": not (score.repeats or score.nuisance or score.source == "computed")
            and score.status != "unavailable",
        }
        for score in scores
    ]
    card = pd.DataFrame(records, columns=[*COLUMNS, "row", "column", "headline"])
    if stray := set(card["repeats"]) - {"", *(card["table"] + ": " + card["cell"])}:
        raise ValueError(f"{paper} repeats {min(stray)!r}, which it does not score.")
    repeated = card[card.duplicated(["table", "cell"])]
    if len(repeated):
        raise ValueError(f"{paper} scores {repeated[['table', 'cell']].iloc[0].to_list()} twice.")
    return card


def count_statuses(card: pd.DataFrame, by: str | list[str] = "table") -> pd.DataFrame:
    """Count the numbers with each status, keeping the card's order."""
    flags = {status: card["status"].eq(status) for status in STATUSES}
    return card.assign(**flags).groupby(by, sort=False)[list(STATUSES)].sum()


def headline(card: pd.DataFrame) -> pd.DataFrame:
    """One row for each paper. Repeats, by-products and numbers that we computed are left out."""
    rows = {}
    for paper, scores in card.groupby("paper", sort=False):
        counts = scores[scores["headline"]]
        sources = [
            text for source, text in _SOURCES_IN_BRIEF.items() if source in set(counts["source"])
        ]
        rows[paper] = {
            "compared with": " and ".join(sources) or "nothing",
            "distinct numbers": len(counts),
            **{status: int((counts["status"] == status).sum()) for status in _COMPARED},
            "not compared": _not_compared(scores[scores["status"] == "unavailable"]),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _not_compared(missing: pd.DataFrame) -> str:
    whole = int((missing["cell"] == "all").sum())
    exhibits = "1 table or figure" if whole == 1 else f"{whole} tables or figures"
    parts = [(whole, exhibits), (len(missing) - whole, counted(len(missing) - whole, "number"))]
    return " and ".join(text for count, text in parts if count) or "none"


def describe_card(card: pd.DataFrame) -> str:
    """A paper's row of the headline in words, as ``econrep replicate`` prints it."""
    row = headline(card).iloc[0]
    gaps = f"Not compared: {row['not compared']}."
    if not row["distinct numbers"]:
        return f"No published number was compared. {gaps}"
    counts = ", ".join(f"{row[status]:,} {status}" for status in _COMPARED if row[status])
    return (
        f"{counted(row['distinct numbers'], 'distinct number')} from {row['compared with']}: "
        f"{counts}. {gaps}"
    )
