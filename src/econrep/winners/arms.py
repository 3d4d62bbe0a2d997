"""Inference on the best arm of an experiment, from its rows."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.core.errors import InputError, first_few, noting
from econrep.winners.analysis import analyse_rank
from econrep.winners.cautions import FEW_IN_ALL, FEW_UNITS, is_too_skewed
from econrep.winners.contest import Contest, independent_arms
from econrep.winners.experiment import ArmSummary, read_experiment
from econrep.winners.inputs import check_levels, check_options
from econrep.winners.labels import reference_position
from econrep.winners.procedures import ROUNDING
from econrep.winners.results import WinnerResult

# From this many rows in every arm, Student's t adds little to the paper's normal form.
_MANY_ROWS = 200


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
    extension, equation (3.5) of the chapter, and their coverage is known from simulation only.

    Parameters
    ----------
    data : DataFrame
        A row for each unit. Rows with a missing outcome or label are dropped and counted. For
        estimates that adjust for covariates, pass a regression to `infer_winner`.
    outcome : str
        A numeric or boolean column.
    groups : str or list of str
        Each combination of these columns that occurs is an arm. There may be 5,000, and each needs
        two rows or more.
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
        arm or in several, and each arm needs two or more. Variances are by the jackknife over
        clusters, and unequal clusters cost degrees of freedom.
    distribution : {"auto", "normal", "t", "binomial"}
        "auto" is the binomial for outcomes of 0 and 1, t with `cluster` or if an arm has under 200
        rows, and otherwise normal. With a `reference` and 200 rows in every arm, outcomes of 0 and
        1 get the normal form too, unless the best arms tie or an arm does not vary.
    trials : str, optional
        A column of numbers of trials. `outcome` then counts the events among them.

    Returns
    -------
    WinnerResult
        See `infer_winner` for its four methods. In the binomial form a tie goes to the first label
        and has an answer. In the t form the conditional row may be unbounded.

    Warns
    -----
    EconrepWarning
        If the outcome is too skewed, or its events too few, for the form that is used; if counts
        vary too much between an arm's rows to be independent trials; and of ties.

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
    experiment = read_experiment(data, outcome, groups, similar_labels, cluster, trials)
    contest = arm_contest(experiment, reference, sign, distribution, ddof, unbiased)
    return analyse_rank(contest, 1, levels, unbiased)


def arm_contest(
    experiment: ArmSummary,
    reference: Any,
    sign: float,
    distribution: str = "auto",
    ddof: int = 0,
    unbiased: bool = False,
) -> Contest:
    """Choose the form of the method, and line up the arms for it."""
    check_choice("ddof", ddof, (0, 1))
    check_choice("distribution", distribution, ("auto", "normal", "t", "binomial"))
    base = None if reference is None else reference_position(experiment.labels, reference)
    rivals = np.arange(len(experiment.labels)) != base
    # Means that differ only by the rounding of their outcomes are tied.
    means, best = experiment.means.copy(), sign * (sign * experiment.means[rivals]).max()
    means[np.abs(means - best) <= ROUNDING * (np.abs(means) + np.sqrt(experiment.variances))] = best
    if distribution == "auto":
        tied = bool(np.count_nonzero(means[rivals] == best) > 1)
        distribution = "normal" if unbiased else _suitable_form(experiment, base, tied)
    _check_form(distribution, experiment, unbiased)

    variances = _variances_of_means(experiment, means, distribution, ddof)
    contest = independent_arms(experiment.labels, means, variances, base, sign)
    if experiment.shares_clusters:
        contest = _with_covariance(contest, experiment.scores, base)
    if distribution == "t":
        df = np.maximum(experiment.effective_units - 1, 1)
        contest = replace(contest, df=df if base is None else np.minimum(df[rivals], df[base]))
    elif distribution == "binomial" and experiment.events is not None:
        counts = list(zip(experiment.events.tolist(), experiment.nobs.tolist(), strict=True))
        control = None if base is None else counts.pop(base)
        contest = replace(contest, counts=counts, control=control)
    decisive, constant = (means == best) | ~rivals, variances == 0
    return replace(
        contest,
        details={"nobs": experiment.nobs[rivals]},
        nobs=int(experiment.nobs.sum()),
        n_dropped=experiment.n_dropped,
        n_clusters=None if experiment.scores is None else experiment.scores.shape[0],
        doubts=tuple(_doubts(experiment, distribution, sign, rivals, decisive, constant)),
        notes=tuple(_notes(experiment, distribution, rivals, constant)),
    )


def _suitable_form(experiment: ArmSummary, base: int | None, tied: bool) -> str:
    if experiment.scores is not None:
        return "t"
    small = experiment.nobs.min() < _MANY_ROWS
    if experiment.events is None:
        return "t" if small else "normal"
    has_normal_answer = not (small or tied) and experiment.variances.all()
    return "normal" if base is not None and has_normal_answer else "binomial"


def _check_form(distribution: str, experiment: ArmSummary, unbiased: bool) -> None:
    if unbiased and distribution != "normal":
        raise InputError("Unbiased intervals exist only for distribution='normal'.")
    if distribution == "binomial" and experiment.events is None:
        raise InputError(
            "The binomial form needs an outcome that is always 0 or 1. Recode it, or use "
            "distribution='auto'."
        )
    if distribution == "binomial" and experiment.scores is not None:
        raise InputError(
            "The binomial form needs independent rows; with clusters, use distribution='t'."
        )


def _variances_of_means(
    experiment: ArmSummary, means: np.ndarray, distribution: str, ddof: int
) -> np.ndarray:
    nobs = experiment.nobs
    if experiment.scores is not None:
        return (experiment.scores**2).sum(axis=0)
    if distribution == "binomial":
        # Half an event keeps the standard error of a rate of 0 or 1 from claiming certainty.
        rates = means.clip(0.5 / nobs, 1 - 0.5 / nobs)
        return rates * (1 - rates) / nobs
    return experiment.variances / (nobs - (1 if distribution == "t" else ddof))


def _with_covariance(contest: Contest, scores: Any, base: int | None) -> Contest:
    cov = (scores.T @ scores).toarray()
    if base is not None:
        cov = cov - cov[base] - cov[:, [base]] + cov[base, base]
        cov = np.delete(np.delete(cov, base, axis=0), base, axis=1)
    variances = np.maximum(np.diag(cov), 0)
    return replace(contest, variances=variances, shared=0.0, cov=cov, cross_cov=cov)


def _notes(
    experiment: ArmSummary, distribution: str, rivals: np.ndarray, constant: np.ndarray
) -> Iterator[str]:
    if experiment.scores is None:
        yield "Rows are taken to be independent. If they are not, use cluster=COLUMN."
    elif experiment.shares_clusters:
        yield "Some clusters lie in several arms, so the arms' means are correlated."
    if distribution == "t" and experiment.units[rivals].sum() < FEW_IN_ALL:
        yield (
            "So small an experiment can hide a skewed outcome. The intervals take it to be about "
            "normal, and are too short if it has a long tail on the losing side."
        )
    if constant.any():
        yield (
            f"The outcome does not vary in {first_few(experiment.labels[constant])}; such a mean "
            "is treated as known."
        )


def _doubts(
    experiment: ArmSummary,
    distribution: str,
    sign: float,
    rivals: np.ndarray,
    decisive: np.ndarray,
    constant: np.ndarray,
) -> Iterator[str]:
    """The last three arguments mark arms. The decisive ones are the best and the reference."""
    clustered = experiment.scores is not None
    if experiment.dispersion:
        yield (
            f"An arm's counts vary {experiment.dispersion:,.1f} times as much between its rows as "
            "independent trials would, so the intervals may be too short. If the rows are days, "
            "sites or the like, name that column with cluster=COLUMN."
        )
    if distribution == "binomial":
        return
    units, skewness = experiment.units, experiment.skewness
    countable = experiment.events is not None and not clustered
    if distribution == "normal" and units.min() < FEW_UNITS:
        yield (
            f"The smallest arm has {units.min()} {'clusters' if clustered else 'rows'}. The normal "
            "form treats variances as known, and its intervals are too short with so few; use "
            f"distribution='{'binomial' if countable else 't'}', with equal-tailed intervals."
        )
    if (known := constant & decisive).any():
        yield (
            f"The result rests on {first_few(experiment.labels[known])}, where the outcome does "
            "not vary. Unless it cannot vary there, the intervals are too short."
        )
    if is_too_skewed(skewness[rivals], units[rivals], sign, int(rivals.sum())) or any(
        is_too_skewed(skewness[[arm]], units[[arm]], sign, 1) for arm in np.flatnonzero(decisive)
    ):
        if countable:
            cause, remedy = "The rate is too near 0 or 1", "Use distribution='binomial'."
        elif clustered:
            cause, remedy = "The clusters' totals are too skewed", "It takes more clusters."
        else:
            cause = "The outcome is too skewed"
            remedy = "Compare its logarithm, or whether it passes a fixed level, or get more data."
        yield f"{cause} for arms of this size, so the intervals may miss too often. {remedy}"
