"""The book's stored results, as DataFrames.

A paper is one of "moran_lasso", "house_prices", "winners", "learned_clusters" and
"spacetime_lasso". `folder` is one that ``econrep simulate`` wrote; by default, the shipped results.
"""

from os import PathLike
from pathlib import Path

import pandas as pd

from econrep.core.checks import check_choice
from econrep.papers import PAPER_IDS, load_paper
from econrep.replication.store import Store
from econrep.replication.stress_figure import plot_stress

__all__ = ["load_scorecard", "load_study", "plot_stress", "stress_table"]

Folder = str | PathLike[str] | None


def load_study(paper: str, study: str, *, folder: Folder = None) -> pd.DataFrame:
    """Return a study's rows: the settings of each cell, and what each replication found.

    Rows whose ``replication`` is -1 pool a whole cell. A wrong name lists the paper's studies.

    Examples
    --------
    >>> load_study("winners", "toy").empty
    False
    """
    studies = {one.name: one for one in load_paper(paper).studies}
    check_choice(f"A study of {paper}", study, list(studies))
    return _store(folder).load(studies[study])


def load_scorecard(paper: str, *, folder: Folder = None) -> pd.DataFrame:
    """Return each of a paper's published numbers beside ours.

    The columns are those of ``scorecard.csv``, then the ``row`` and ``column`` that ``cell`` is
    made from, and ``headline``, which says whether the headline counts the number.

    Examples
    --------
    >>> card = load_scorecard("house_prices")
    >>> card.loc[card["table"] == "Table 9", "status"].unique().tolist()
    ['exact']
    """
    return load_paper(paper).scorecard(_store(folder))


def stress_table(paper: str | None = None, *, folder: Folder = None) -> pd.DataFrame:
    """Summarise a paper's stress test by world and method, or every paper's.

    ``coverage`` is the share of answers in which the 95% interval holds the truth, or the 5% test
    keeps a true null. ``warned`` is the share of runs that warn or refuse, and ``silent_misses``
    the share that miss with neither. ``rival`` marks what one would otherwise use, ``assumed`` the
    worlds that the method assumes, and ``undetectable`` says why no data could reveal a failure.
    Other columns are means of what the paper's test measures.
    """
    if paper is None:
        tables = {name: stress_table(name, folder=folder) for name in PAPER_IDS}
        return pd.concat(tables, names=["paper"])
    stress = load_paper(paper).stress
    return stress.table(_store(folder).load(stress.study))


def _store(folder: Folder) -> Store:
    return Store() if folder is None else Store(Path(folder))
