"""Inference on a winner from estimates and their covariance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_integer, check_number
from econrep.core.errors import InputError, first_few, noting
from econrep.winners.analysis import analyse_rank, analyse_threshold, analyse_top
from econrep.winners.doubts.choice import repeat_doubts, review_batch
from econrep.winners.inputs.estimates import (
    aligned,
    as_labelled,
    check_levels,
    check_options,
    read_estimates,
)
from econrep.winners.inputs.fits import coefficients, competing, describe_fit, is_fit
from econrep.winners.inputs.lineup import Lineup
from econrep.winners.numerics.normal import METHODS, normal_bounds, select
from econrep.winners.results import SelectedResult, WinnerBatch, WinnerResult

_INDEPENDENT = (
    "The estimates are taken to be independent and normal, with known standard errors. Effects "
    "against one control are not independent."
)


@noting
def infer_winner(
    estimates: Any,
    cov: Any = None,
    selection: Any = None,
    cross_cov: Any = None,
    alpha: float = 0.05,
    beta: float | None = None,
    *,
    smallest: bool = False,
    unbiased: bool = False,
    std_errors: Any = None,
    terms: Any = None,
    rank: int = 1,
) -> WinnerResult:
    """Estimate the true value of the arm that came first, allowing for how it was chosen.

    The chapter derives the methods in "Three corrections", equations (1.1) to (1.4).

    Parameters
    ----------
    estimates : array_like, Series, dict or fitted regression
        One for each of K arms, at most 5,000, taken to be jointly normal. A regression from
        statsmodels or pyfixest brings its own covariance, and needs `terms`. A
        coefficient called "Intercept" or "const" never competes.
    cov : array_like or DataFrame, optional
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
    std_errors : array_like, Series or dict, optional
        In place of `cov`, for independent estimates. An arm whose standard error is missing is
        left out, and so is one that would win with a standard error of zero.
    terms : str or list of str, optional
        The coefficients that compete: their names, or the name of a factor. A factor's arms are
        labelled by its levels, and a level that the regression omits is the reference.
    rank : int
        Report the arm in this place instead of the first. This goes beyond the paper. For the
        best few together, `infer_selected` gives shorter intervals.

    Returns
    -------
    WinnerResult
        Its ``tidy()`` has four rows. *Conventional* ignores the selection. *Projection* covers
        every arm at once, and so the winner. *Conditional* is median-unbiased and covers exactly,
        whichever arm wins, but is long after a close contest. *Hybrid* covers on average over
        winners and is never much longer than projection; it is the paper's recommendation. The
        summary opens with the interval to report: the hybrid, or projection after a near tie.

    Warns
    -----
    InferenceWarning
        Of a ``near-tie``, after which the summary says to report the projection interval. After an
        exact tie the conditional and hybrid rows are NaN. Of ``lucky-errors``, if the better
        estimates have the smaller standard errors. For a statsmodels fit, of ``small-arms``, a
        ``skewed-outcome`` and ``pooled-errors``.
    DataWarning
        If an intercept or an arm is left out, or a label looks like a missing value or a total.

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
    levels, sign = check_levels(alpha, beta), check_options(smallest, unbiased)
    lineup = _line_up(sign, terms, estimates, cov, std_errors, selection, cross_cov)
    return analyse_rank(lineup, check_integer("rank", rank, minimum=1), levels, unbiased)


@noting
def infer_selected(
    estimates: Any,
    cov: Any = None,
    *,
    top: int | None = None,
    threshold: Any = None,
    std_errors: Any = None,
    terms: Any = None,
    alpha: float = 0.05,
    beta: float | None = None,
    smallest: bool = False,
) -> SelectedResult:
    """Estimate the true values of the best few arms, or of all that pass a threshold.

    Each arm's estimate is truncated to the values with which it would still have been chosen; see
    the appendix's "More than one winner". This goes beyond the paper.

    Parameters
    ----------
    estimates, cov, std_errors, terms, alpha, beta, smallest
        As in `infer_winner`. With `top`, `estimates` may also be a result of `best_arm`, whose
        options and binomial or t form then carry over.
    top : int, optional
        Choose this many of the best arms.
    threshold : float, array_like, Series or dict, optional
        Or choose every arm whose estimate is above this, or below it with `smallest`. It is in the
        estimates' units and fixed in advance; ``1.96 * std_errors`` chooses the significant ones.

    Returns
    -------
    SelectedResult
        Its ``tidy()`` has a row for each arm and method. A threshold gets only the conditional
        method, since the others do not cover the arms that pass it.

    Examples
    --------
    >>> from econrep.winners import infer_selected
    >>> result = infer_selected({"a": 3.0, "b": 2.0, "c": 0.0}, std_errors=[1, 1, 1], top=2)
    >>> result.tidy().xs("hybrid", level="method").round(2)
         estimate  lower  upper            promise
    arm
    a        3.00   0.94   4.99  covers on average
    b        1.97  -0.37   3.99  covers on average
    """
    if (top is None) == (threshold is None):
        raise InputError("Give either top or threshold, to say how the arms were chosen.")
    levels, sign = check_levels(alpha, beta), check_options(smallest, False)
    if isinstance(estimates, WinnerResult):
        others = (cov, threshold, std_errors, terms, beta)
        if any(value is not None for value in others) or smallest or alpha != 0.05:
            raise InputError("With a result, give only top; the other options carry over from it.")
        repeat_doubts(estimates.doubts)
        top, levels = check_integer("top", top, minimum=1), (estimates.alpha, estimates.beta)
        return analyse_top(estimates._lineup, top, levels, estimates.unbiased)
    lineup = _line_up(sign, terms, estimates, cov, std_errors, None, None)
    if top is not None:
        return analyse_top(lineup, check_integer("top", top, minimum=1), levels, False)
    labels, threshold = lineup.labels, as_labelled(threshold)
    if np.isscalar(threshold):
        threshold = np.full(len(labels), check_number("threshold", threshold))
    # A threshold that is made from a missing standard error is missing too.
    bars = aligned(threshold, "threshold", labels.shape, labels, may_lack=True)
    if (absent := np.isnan(bars) & ~np.isnan(lineup.contest.variances)).any():
        raise InputError(f"threshold is missing for arms {first_few(labels[absent])}. Give one.")
    return analyse_threshold(lineup, bars, levels)


@noting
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
    at the edge of its window. See the chapter's "Three corrections".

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
    if cov is None:
        raise InputError("cov must be the covariance that the samples share.")
    sign = check_options(smallest, unbiased)
    lineup = read_estimates(2, sign, estimates, cov, None, selection, cross_cov)
    contest = lineup.contest
    assert contest.cross_cov is not None
    chosen = select(contest.merit, contest.estimates, contest.std_errors, sign * contest.cross_cov)
    if (fixed := chosen.position[chosen.std_error == 0]).size:
        raise InputError(
            f"The winner {first_few(lineup.labels[fixed[:1]])} has a variance of zero, so no "
            "interval can be built for it. Leave it out."
        )
    limits = normal_bounds(chosen, contest.critical(levels), *levels, unbiased)
    review_batch(chosen)
    tables = (pd.DataFrame(column.T, columns=METHODS) for column in limits.T)
    return WinnerBatch(chosen.position, chosen.room, *tables)


def _line_up(
    sign: int, terms: Any, estimates: Any, cov: Any, std_errors: Any, selection: Any, cross_cov: Any
) -> Lineup:
    fit = estimates if is_fit(estimates) else None
    if fit is not None:
        if cov is not None or std_errors is not None:
            raise InputError("A fitted regression brings its covariance; give only terms with it.")
        estimates, cov = coefficients(fit, terms)
    given = competing(as_labelled(estimates), terms, cov, std_errors, selection, cross_cov)
    lineup = read_estimates(1, sign, *given)
    if cov is None:
        lineup = replace(lineup, notes=(_INDEPENDENT,))
    return lineup if terms is None else describe_fit(lineup, fit, terms)
