"""Inference on the best arm of an experiment, from its rows."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from econrep.core.errors import noting
from econrep.winners.analysis import analyse_rank
from econrep.winners.doubts.rows import review_rows
from econrep.winners.inputs.estimates import check_levels, check_options
from econrep.winners.inputs.experiment import line_up
from econrep.winners.inputs.rows import read_rows
from econrep.winners.results import WinnerResult


@noting
def best_arm(
    data: pd.DataFrame,
    outcome: Hashable,
    groups: Hashable | Sequence[Hashable],
    reference: Any = None,
    *,
    alpha: float = 0.05,
    beta: float | None = None,
    smallest: bool = False,
    unbiased: bool = False,
    ddof: int = 0,
    similar_labels: str = "error",
    cluster: Hashable | None = None,
    distribution: str = "auto",
    trials: Hashable | None = None,
) -> WinnerResult:
    """Find the arm with the best mean outcome, and estimate that mean allowing for the choice.

    The paper takes each mean to be normal with a known variance. The binomial and t forms are our
    extension, equation (A.1) of the appendix, and their coverage is known from simulation only.

    Parameters
    ----------
    data : DataFrame
        A row for each unit. Rows with a missing outcome or label are dropped and counted. For
        estimates that adjust for covariates, pass a regression to `infer_winner`.
    outcome : str
        A numeric or boolean column.
    groups : str or list of str
        Each combination of these columns that occurs is an arm. There may be 5,000. The binomial
        form takes any arm. The others leave out an arm with one row or one cluster, and one that
        would win with the same outcome in every row.
    reference : label or tuple of labels, optional
        A control arm, named before seeing the data. The others then compete, and results are
        effects against it.
    alpha, beta, smallest, unbiased
        As in `infer_winner`. Only the normal form has unbiased intervals.
    ddof : {0, 1}
        In the normal form, an arm's variance has the divisor n - `ddof`. The paper uses n.
    similar_labels : {"error", "merge", "keep"}
        What to do with labels that differ only in case, in spaces or in how a number is written.
        Merged ones take their commonest spelling.
    cluster : str, optional
        A column that names groups of dependent rows, such as schools. A cluster may lie in one
        arm or in several. Variances are by the jackknife over clusters, and unequal clusters
        cost degrees of freedom.
    distribution : {"auto", "normal", "t", "binomial"}
        "auto" is the binomial for outcomes of 0 and 1, t with `cluster` or if an arm has under 200
        rows, and otherwise normal. With a `reference` and 200 rows in every arm, outcomes of 0 and
        1 get the normal form too, unless the best arms tie or an arm does not vary.
    trials : str, optional
        A column of numbers of trials. `outcome` then counts the events among them.

    Returns
    -------
    WinnerResult
        Its summary opens with the interval to report; see `infer_winner` for the four methods. In
        the binomial form a tie goes to the first label. In the t form the conditional row may be
        unbounded, and the corrected estimates are less accurate than the raw mean.

    Warns
    -----
    InferenceWarning
        Of a ``near-tie``, after which the summary says to report the projection interval; of a
        ``skewed-outcome``; of ``small-arms`` in the normal form; and of counts that are
        ``overdispersed`` or ``counted-twice``.
    DataWarning
        If rows or arms are left out, or a label looks like a missing value or a total.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.winners import best_arm
    >>> result = best_arm(datasets.resume_names(), outcome="call", groups="name")
    >>> result.winner, result.distribution
    ('Brad', 'binomial')
    >>> result.tidy().loc[["conventional", "hybrid"]].round(3)
                  estimate  lower  upper
    method
    conventional     0.159  0.084  0.265
    hybrid           0.118  0.038  0.259
    """
    levels, sign = check_levels(alpha, beta), check_options(smallest, unbiased)
    rows = read_rows(data, outcome, groups, similar_labels, cluster, trials)
    lineup = line_up(rows, reference, sign, distribution, ddof, unbiased)
    review_rows(rows)
    return analyse_rank(lineup, 1, levels, unbiased)
