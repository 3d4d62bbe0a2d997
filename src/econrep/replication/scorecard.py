"""Giving each published number its status."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass

import pandas as pd

STATUSES = {
    "exact": "equal at the printed precision",
    "close": "within a tolerance derived from Monte Carlo error or from the authors' own spread",
    "explained": "different, and the chapter demonstrates why",
    "differs": "different, cause unknown",
    "unavailable": "the published value could not be obtained or read",
}
COLUMNS = [
    *("paper", "table", "cell", "published", "reproduced"),
    *("decimals", "tolerance", "status", "note"),
]
# Room for binary rounding only, when a value sits on the edge of a limit.
_SLACK = 1 + 1e-9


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
    cause : str
        Why the two would differ. Give it only where the chapter demonstrates it.
    """

    table: str
    row: str
    column: str
    published: float
    reproduced: float
    decimals: int
    tolerance: float = 0.0
    rule: str = ""
    cause: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        if self.tolerance and not self.rule:
            raise ValueError(f"The tolerance of {self.table}, {self.row} has no stated rule.")

    @property
    def status(self) -> str:
        if math.isnan(self.published):
            return "unavailable"
        gap = 0.0 if self.reproduced == self.published else abs(self.reproduced - self.published)
        rounding = 0.5 * 10.0**-self.decimals
        if gap <= rounding * _SLACK:
            return "exact"
        if gap <= (rounding + self.tolerance) * _SLACK:
            return "close"
        return "explained" if self.cause and not math.isnan(gap) else "differs"


def unavailable_table(table: str, note: str) -> Score:
    """One row that stands for a whole table whose values could not be obtained."""
    return Score(table, "all", "", math.nan, math.nan, 0, note=note)


def scorecard(paper: str, scores: Iterable[Score]) -> pd.DataFrame:
    """Return `COLUMNS`, and the ``row`` and ``column`` that ``cell`` is made from."""
    records = []
    for score in scores:
        unknown = "" if score.note else "cause unknown"
        reason = {"close": score.rule, "explained": score.cause, "differs": unknown}.get(
            score.status
        )
        records.append(
            asdict(score)
            | {
                "paper": paper,
                "cell": " | ".join(filter(None, [score.row, score.column])),
                "status": score.status,
                "note": "; ".join(filter(None, [reason, score.note])),
            }
        )
    card = pd.DataFrame(records, columns=[*COLUMNS, "row", "column"])
    repeated = card[card.duplicated(["table", "cell"])]
    if len(repeated):
        raise ValueError(f"{paper} scores {repeated[['table', 'cell']].iloc[0].to_list()} twice.")
    return card


def count_statuses(card: pd.DataFrame, by: str | list[str] = "table") -> pd.DataFrame:
    """Count the numbers with each status, keeping the card's order."""
    flags = {status: card["status"].eq(status) for status in STATUSES}
    return card.assign(**flags).groupby(by, sort=False)[list(STATUSES)].sum()
