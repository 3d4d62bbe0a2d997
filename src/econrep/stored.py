"""The book's stored results, as DataFrames.

A paper is one of "moran_lasso", "house_prices", "winners", "learned_clusters" and
"spacetime_lasso". `folder` is one that ``econrep simulate`` wrote; by default, the shipped results.
Where those stand in for a study that the folder lacks, a `DataWarning` says so.
"""

from os import PathLike
from pathlib import Path

import pandas as pd

from econrep.core.checks import check_choice
from econrep.papers import PAPER_IDS, load_paper
from econrep.replication.store import Store
from econrep.replication.stress_figure import plot_stress
from econrep.replication.stress_tables import StressRuns

__all__ = ["load_scorecard", "load_study", "plot_stress", "stress_table", "warning_table"]

Folder = str | PathLike[str] | None


def load_study(paper: str, study: str, *, folder: Folder = None) -> pd.DataFrame:
    """Return a study's rows: the settings of each cell, and what each replication found.

    Rows whose ``replication`` is -1 pool a whole cell. A wrong name lists the paper's studies.
    Another release's folder gives the rows that it holds, though today's design may differ.

    Examples
    --------
    >>> load_study("winners", "toy").empty
    False
    """
    studies = {one.name: one for one in load_paper(paper).studies}
    check_choice(f"A study of {paper}", study, list(studies))
    return _store(folder).source(studies[study], any_design=True).read(studies[study])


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

    A run *misses* if its 95% interval leaves out the truth, its 5% test rejects a true null, or
    over a tenth of its network's links are false. A *valid* rival covers in 93% of runs or more.

    Returns
    -------
    pandas.DataFrame
        With these columns, and the means of whatever else the paper's test measures.

        - ``runs``; ``coverage``, the share of answers that do not miss; ``median_length``.
        - ``warned`` and ``refused``: shares of the runs. A refusal counts as a warning too.
        - ``silent_misses`` and ``reportable``: the shares of all runs that miss, and that do not,
          with no warning.
        - ``missed_if_warned`` and ``missed_if_silent``: the shares of the warned runs, and of the
          others, that miss.
        - ``rival`` marks what one would otherwise use, and ``assumed`` the worlds that the method
          assumes. ``undetectable`` says why no data could reveal a failure.
        - ``length_ratio``: the median length over that of the best valid rival, if there is one.
        - ``false_alarm``: we cover 93% or more, with a ratio of at most 2, and yet over a fifth of
          the runs warn.
        - ``weak_spot``: at least 30 runs give no warning, and over a tenth of those miss.

    Examples
    --------
    >>> table = stress_table("winners")
    >>> table.index.names
    FrozenList(['world', 'method'])
    """
    if paper is None:
        tables = {name: stress_table(name, folder=folder) for name in PAPER_IDS}
        return pd.concat(tables, names=["paper"])
    return _stress_runs(paper, folder).by_world()


def warning_table(paper: str | None = None, *, folder: Folder = None) -> pd.DataFrame:
    """Give the track record of each `InferenceWarning` in a paper's stress test, or every paper's.

    The runs are those of `stress_table` that could miss. A warning that never fired has no row.
    Release 0.2 stored no names, so its folders have one row, "unnamed".

    Returns
    -------
    pandas.DataFrame
        With a row for each warning's name, and these columns.

        - ``fired``: the runs that gave it. ``missed`` of them missed, which is the share
          ``missed_if_warned``.
        - ``silent``: the same methods' runs with no warning at all. ``missed_in_silence`` of them
          missed, which is the share ``missed_if_silent``.
        - ``length_ratio``: where it fired, the median of the interval's length over that of the
          best valid rival.
        - ``worth_heeding``: at least 15% of its runs missed, or that ratio is over 2.
    """
    if paper is None:
        tables = {name: warning_table(name, folder=folder) for name in PAPER_IDS}
        return pd.concat(tables, names=["paper"])
    return _stress_runs(paper, folder).by_warning()


def _stress_runs(paper: str, folder: Folder) -> StressRuns:
    return StressRuns.load(load_paper(paper).stress.study, _store(folder))


def _store(folder: Folder) -> Store:
    return Store() if folder is None else Store(Path(folder))
