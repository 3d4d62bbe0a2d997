"""Choosing the form of the method for an experiment, and lining up its arms for it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.core.errors import InputError
from econrep.winners.inputs.labels import reference_position
from econrep.winners.inputs.lineup import Lineup
from econrep.winners.inputs.rows import Rows
from econrep.winners.numerics.contest import Contest, independent_arms
from econrep.winners.numerics.moments import ArmSummary, summarise_arms
from econrep.winners.numerics.normal import ROUNDING

# From this many rows in every arm, Student's t adds little to the paper's normal form.
_MANY_ROWS = 200
# So few rows in all seldom show their skewness.
_FEW_IN_ALL = 40


def line_up(
    rows: Rows, reference: Any, sign: int, distribution: str, ddof: int, unbiased: bool
) -> Lineup:
    """The arguments are those of `best_arm`. An arm too small for a variance gets NaN."""
    check_choice("ddof", ddof, (0, 1))
    check_choice("distribution", distribution, ("auto", "normal", "t", "binomial"))
    summary = summarise_arms(rows.arm, rows.values, rows.trials, rows.clusters)
    control = None if reference is None else reference_position(rows.labels, reference)
    rivals = np.arange(len(rows.labels)) != control
    summary = _with_exact_ties(summary, rivals, sign)
    if distribution == "auto":
        distribution = "normal" if unbiased else _suitable_form(summary, rivals, sign)
    _check_form(distribution, summary, unbiased)

    unit = "row" if rows.clusters is None else "cluster"
    if distribution != "binomial":
        _require_units(summary.units, control, unit)
    contest = _contest(summary, control, sign, distribution, ddof)
    samples = pd.DataFrame(
        {"units": summary.units, "skewness": summary.skewness, "rows": np.bincount(rows.arm)}
    )
    return Lineup(
        rows.labels[rivals],
        contest,
        details={"nobs": summary.nobs[rivals]},
        door="events" if summary.events is not None and unit == "row" else "rows",
        samples=samples[rivals],
        control_sample=None if control is None else samples.iloc[control],
        unit=unit,
        reference=None if control is None else rows.labels.to_list()[control],
        nobs=int(summary.nobs.sum()),
        n_dropped=rows.n_dropped,
        notes=tuple(_notes(summary, distribution, rivals)),
    )


def _with_exact_ties(summary: ArmSummary, rivals: np.ndarray, sign: int) -> ArmSummary:
    """Means that differ from the best only by the rounding of their outcomes are tied with it."""
    means = summary.means
    best = sign * (sign * means[rivals]).max()
    rounding = ROUNDING * (np.abs(means) + np.sqrt(summary.variances))
    return replace(summary, means=np.where(np.abs(means - best) <= rounding, best, means))


def _suitable_form(summary: ArmSummary, rivals: np.ndarray, sign: int) -> str:
    if summary.scores is not None:
        return "t"
    if summary.events is None:
        is_small = (summary.nobs > 1) & (summary.nobs < _MANY_ROWS)
        return "t" if is_small.any() else "normal"
    merit = sign * summary.means[rivals]
    has_control, is_tied = not rivals.all(), np.count_nonzero(merit == merit.max()) > 1
    is_ample = summary.nobs.min() >= _MANY_ROWS and summary.variances.all()
    return "normal" if has_control and is_ample and not is_tied else "binomial"


def _check_form(distribution: str, summary: ArmSummary, unbiased: bool) -> None:
    if unbiased and distribution != "normal":
        raise InputError("Unbiased intervals exist only for distribution='normal'.")
    if distribution == "binomial" and summary.events is None:
        raise InputError(
            "The binomial form needs an outcome that is always 0 or 1. Recode it, or use "
            "distribution='auto'."
        )
    if distribution == "binomial" and summary.scores is not None:
        raise InputError(
            "The binomial form needs independent rows; with clusters, use distribution='t'."
        )


def _require_units(units: np.ndarray, control: int | None, unit: str) -> None:
    if units.max() < 2:
        remedy = {
            "row": "If a row sums up its arm, give its events and trials, or its estimate and "
            "standard error.",
            "cluster": "An arm cannot then be told from its cluster; name smaller clusters.",
        }
        raise InputError(
            f"An arm needs at least two {unit}s for a variance, and all have one. {remedy[unit]}"
        )
    if control is not None and units[control] < 2:
        raise InputError(
            f"The reference has one {unit}, and needs two for a variance. Name another, or none."
        )


def _contest(
    summary: ArmSummary, control: int | None, sign: int, distribution: str, ddof: int
) -> Contest:
    variances = _variances_of_means(summary, distribution, ddof)
    contest = independent_arms(summary.means, variances, control, sign)
    rivals = np.arange(len(variances)) != control
    if summary.shares_clusters:
        cov = (summary.scores.T @ summary.scores).toarray()
        if control is not None:
            cov = cov - cov[control] - cov[:, [control]] + cov[control, control]
            cov = cov[np.ix_(rivals, rivals)]
        # An effect that is the same in every cluster has no variance, though its arm has one.
        own = contest.variances * (np.diag(cov) > 0)
        contest = replace(contest, variances=own, control_variance=0.0, cov=cov, cross_cov=cov)
    if distribution == "t":
        df = np.maximum(summary.effective_units - 1, 1)
        return replace(contest, df=df if control is None else np.minimum(df[rivals], df[control]))
    if distribution == "binomial" and summary.events is not None:
        counts = np.column_stack([summary.events, summary.nobs])
        control_counts = None if control is None else counts[control]
        return replace(contest, counts=counts[rivals], control_counts=control_counts)
    return contest


def _variances_of_means(summary: ArmSummary, distribution: str, ddof: int) -> np.ndarray:
    nobs = summary.nobs
    if distribution == "binomial":
        # Half an event keeps the standard error of a rate of 0 or 1 from claiming certainty.
        rates = summary.means.clip(0.5 / nobs, 1 - 0.5 / nobs)
        return rates * (1 - rates) / nobs
    if summary.scores is not None:
        variances = (summary.scores**2).sum(axis=0)
    else:
        divisors = nobs - (1 if distribution == "t" else ddof)
        variances = summary.variances / np.maximum(divisors, 1)
    return np.where(summary.units > 1, variances, np.nan)


def _notes(summary: ArmSummary, distribution: str, rivals: np.ndarray) -> Iterator[str]:
    if summary.scores is None:
        yield "Rows are taken to be independent. If they are not, use cluster=COLUMN."
    elif summary.shares_clusters:
        yield "Some clusters lie in several arms, so the arms' means are correlated."
    if distribution == "t" and summary.units[rivals].sum() < _FEW_IN_ALL:
        yield (
            "So small an experiment can hide a skewed outcome. The intervals take it to be about "
            "normal, and are too short if it has a long tail on the losing side."
        )
