"""The scorecard in brief: for each paper, what we had to compare with and how it came out."""

import pandas as pd

from econrep.core.errors import counted

_COMPARED = ("exact", "close", "explained", "differs")
_SOURCES = {"paper": "the paper's tables", "figure": "its figures", "log": "the authors' output"}


def headline(card: pd.DataFrame) -> pd.DataFrame:
    """One row for each paper. Repeats, by-products and numbers that we computed are left out."""
    rows = {}
    for paper, scores in card.groupby("paper", sort=False):
        counts = scores[scores["headline"]]
        sources = [text for source, text in _SOURCES.items() if source in set(counts["source"])]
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
    """A paper's row of the headline in words, as the book, the README and the command give it."""
    row = headline(card).iloc[0]
    gaps = f"Not compared: {row['not compared']}."
    if not row["distinct numbers"]:
        return f"No published number was compared. {gaps}"
    counts = ", ".join(f"{row[status]:,} {status}" for status in _COMPARED if row[status])
    return (
        f"{counted(row['distinct numbers'], 'distinct number')} from {row['compared with']}: "
        f"{counts}. {gaps}"
    )
