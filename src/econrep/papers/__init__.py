"""The replicated papers: each one's studies, tables and figures. Not public."""

from importlib import import_module
from typing import TYPE_CHECKING

from econrep.core.errors import InputError

if TYPE_CHECKING:
    from econrep.replication.paper import Paper

PAPER_IDS = (
    "moran_lasso",
    "house_prices",
    "winners",
    "learned_clusters",
    "spacetime_lasso",
)


def load_paper(paper_id: str) -> "Paper":
    if paper_id not in PAPER_IDS:
        raise InputError(f"There is no paper {paper_id!r}. Choose from {', '.join(PAPER_IDS)}.")
    return import_module(f"econrep.papers.{paper_id}").PAPER
