"""Inference on a winner from estimates and their covariance."""

from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.core.errors import counted, warn
from econrep.winners.critical import critical_values
from econrep.winners.inputs import Problem, check_levels, check_problem
from econrep.winners.procedures import Selection, bounds, select
from econrep.winners.results import (
    WinnerBatch,
    WinnerResult,
    batch_result,
    require_variance,
    single_result,
)


def infer_winner(
    estimates: Any,
    cov: Any,
    selection: Any = None,
    cross_cov: Any = None,
    alpha: float = 0.05,
    beta: float | None = None,
    *,
    smallest: bool = False,
    unbiased: bool = False,
) -> WinnerResult:
    """Estimate the true value of the arm that came first, allowing for how it was chosen.

    Parameters
    ----------
    estimates : array_like, Series or dict
        One for each of K arms, at most 5,000, taken to be jointly normal.
    cov : array_like or DataFrame
        Their K × K covariance, taken as known. It may be singular. Labelled inputs are matched by
        label, and plain ones by position.
    selection : array_like, Series or dict, optional
        What the winner was chosen on, where that is not `estimates`.
    cross_cov : array_like or DataFrame, optional
        Needed with `selection`. Entry (j, k) is the covariance of ``selection[j]`` with
        ``estimates[k]``.
    alpha : float
        Intervals have level 1 - `alpha`.
    beta : float, optional
        The part of `alpha` that the hybrid spends on its window; by default a tenth. Zero makes the
        hybrid the conditional method.
    smallest : bool
        The smallest value wins, as with costs.
    unbiased : bool
        Give uniformly most accurate unbiased conditional and hybrid intervals in place of
        equal-tailed ones.

    Returns
    -------
    WinnerResult
        Its ``tidy()`` has four rows. *Conventional* ignores the selection. *Projection* covers
        every arm at once, and so the winner. *Conditional* is median-unbiased and covers exactly,
        whichever arm wins, but is long after a close contest. *Hybrid* covers on average over
        winners and is never much longer than projection; it is the paper's recommendation.

    Warns
    -----
    EconrepWarning
        If the winner leads by under 0.1 standard errors. After an exact tie the conditional and
        hybrid rows are NaN, and the others describe the first of the tied arms.

    Notes
    -----
    The authors' script simulates the truncated normal distribution; here it is computed, to about
    ten digits at any lead. Critical values are exact for independent arms and for one-factor
    correlation, which includes any two arms and effects against a shared control. Otherwise they
    come from fixed quasi-random points, are good to about 0.01, and take time of order K³.

    Examples
    --------
    >>> import numpy as np
    >>> from econrep.winners import infer_winner
    >>> result = infer_winner({"a": 0.0, "b": 1.0}, np.eye(2))
    >>> result.winner
    'b'
    >>> result.tidy().round(2)
                  estimate  lower  upper
    method
    conventional      1.00  -0.96   2.96
    projection         NaN  -1.24   3.24
    conditional       0.69  -2.93   2.93
    hybrid            0.69  -1.90   2.98
    """
    levels = check_levels(alpha, beta)
    problem = check_problem(estimates, cov, selection, cross_cov, ndim=1)
    sign = check_options(smallest, unbiased)
    chosen = _select(problem, sign)
    columns = {"estimate": problem.estimates[0], "std_error": np.sqrt(np.diag(problem.cov))}
    if selection is not None:
        columns["selection"] = problem.selection[0]
    arms, merit = pd.DataFrame(columns, problem.labels), sign * problem.selection[0]
    critical = critical_values(problem.cov, levels)
    return single_result(arms, merit, chosen, critical, levels, unbiased)


def infer_winner_batch(
    estimates: Any,
    cov: Any,
    selection: Any = None,
    cross_cov: Any = None,
    alpha: float = 0.05,
    beta: float | None = None,
    *,
    smallest: bool = False,
    unbiased: bool = False,
) -> WinnerBatch:
    """Apply `infer_winner` to many samples that share one covariance, as in a simulation.

    `estimates` and `selection` have a row for each sample and a column for each arm; the other
    arguments are those of `infer_winner`. Near ties pass without a warning. Exact ties are counted
    in one, and get the limits of a vanishing lead: an infinite conditional result, and a hybrid one
    at the edge of its window.

    Examples
    --------
    Ten arms, all with a true mean of zero:

    >>> import numpy as np
    >>> from econrep.winners import infer_winner_batch
    >>> samples = np.random.default_rng(0).standard_normal((2000, 10))
    >>> batch = infer_winner_batch(samples, np.eye(10))
    >>> ((batch.lower < 0) & (0 < batch.upper)).mean().round(1).to_dict()["conventional"]
    0.8
    """
    levels = check_levels(alpha, beta)
    problem = check_problem(estimates, cov, selection, cross_cov, ndim=2)
    chosen = _select(problem, check_options(smallest, unbiased))
    result = batch_result(
        chosen, bounds(chosen, critical_values(problem.cov, levels), *levels, unbiased)
    )
    if ties := int((result.lead == 0).sum()):
        warn(
            f"The winner ties exactly in {counted(ties, 'sample')}, where lead is 0. The "
            "conditional and hybrid results there are limits, not usable intervals."
        )
    return result


def check_options(smallest: bool, unbiased: bool) -> float:
    """Return the sign that makes the winner the largest."""
    check_choice("smallest", smallest, (False, True))
    check_choice("unbiased", unbiased, (False, True))
    return -1.0 if smallest else 1.0


def _select(problem: Problem, sign: float) -> Selection:
    chosen = select(
        sign * problem.selection, problem.estimates, np.diag(problem.cov), sign * problem.cross_cov
    )
    require_variance(chosen, problem.labels)
    return chosen
