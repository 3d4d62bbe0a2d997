"""Estimates and intervals for arms that were chosen by their place in a contest.

Finding the roots is most of the work, so it is done at once for the arms of any number of contests.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from econrep.winners.binomial import binomial_bounds, least_winning_count, minus_control
from econrep.winners.contest import Contest, require_variance
from econrep.winners.pivots import union_shift
from econrep.winners.procedures import METHODS, Levels, Selection, bounds, pivot_levels
from econrep.winners.student import student_shifts


@dataclass(frozen=True)
class RankedArm:
    """An arm that had to beat the one in the place `first_loser`, if there is one.

    `under` and `over` are its `Contest.pieces`, and `critical` is `Contest.critical`.
    """

    contest: Contest
    position: int
    first_loser: int
    under: np.ndarray
    over: np.ndarray
    critical: np.ndarray

    @property
    def room(self) -> float:
        """How far its estimate could move, in standard errors, before it lost its place."""
        return float(min(self.under[0, 1], self.over[0, 1]))


def rank_arms(contest: Contest, places: range, levels: Levels) -> list[RankedArm]:
    """The arms in these `places`, from 0. Each is known only to be in one of them."""
    arms, critical = contest.ranking[places.start : places.stop], contest.critical(levels)
    require_variance(contest.std_errors, arms, contest.labels)
    return [
        RankedArm(contest, arm, places.stop, *contest.pieces(place, places), critical)
        for arm, place in zip(arms, places, strict=True)
    ]


def ranked_limits(arms: Sequence[RankedArm], levels: Levels, unbiased: bool = False) -> np.ndarray:
    """Return arms × `METHODS` × (estimate, lower, upper), each in the form of its contest."""
    limits = np.empty((len(arms), len(METHODS), 3))
    forms = np.array([arm.contest.distribution for arm in arms])
    for form in set(forms):
        alike = [arm for arm in arms if arm.contest.distribution == form]
        if form == "binomial":
            counted = [(arm.contest, arm.position, arm.first_loser) for arm in alike]
            limits[forms == form] = binomial_limits(counted, levels)
        else:
            limits[forms == form] = _continuous_limits(alike, levels, unbiased)
    return limits


def _continuous_limits(arms: Sequence[RankedArm], levels: Levels, unbiased: bool) -> np.ndarray:
    chosen = Selection(
        winner=np.array([arm.position for arm in arms]),
        estimate=np.array([arm.contest.estimates[arm.position] for arm in arms]),
        std_error=np.array([arm.contest.std_errors[arm.position] for arm in arms]),
        below=np.array([arm.under[0, 1] for arm in arms]),
        above=np.array([arm.over[0, 1] for arm in arms]),
    )
    critical = np.array([arm.critical for arm in arms])
    if df := [arm.contest.df[arm.position] for arm in arms if arm.contest.df is not None]:
        shifts = student_shifts(chosen.below, chosen.above, np.array(df), critical, *levels)
        return chosen.less(shifts)
    limits = bounds(chosen, critical, *levels, unbiased)
    for row, arm in enumerate(arms):
        if arm.room == 0:
            limits[row, 2:] = np.nan
        # Unbiased intervals condition on the piece that holds the estimate, which is valid too.
        elif len(arm.under) + len(arm.over) > 2 and not unbiased:
            windows = np.array([[np.inf], [arm.critical[1]]])
            shifts = union_shift(pivot_levels(*levels), arm.under, arm.over, windows)
            limits[row, 2:] = chosen.estimate[row] - chosen.std_error[row] * shifts
    return limits


def binomial_limits(arms: Sequence[tuple[Contest, int, int]], levels: Levels) -> np.ndarray:
    """Each of `arms` is the first three fields of a `RankedArm`.

    Where the smallest rate wins, the trials without an event are counted instead.
    """
    contests = [contest for contest, _, _ in arms]
    size = np.array([len(contest.merit) for contest in contests])
    flipped = np.array([contest.sign < 0 for contest in contests])
    successes, trials, least = np.transpose([_counts_to_win(*arm) for arm in arms])
    limits = binomial_bounds(successes, trials, least, size, *levels)
    limits[flipped] = 1 - limits[flipped][..., [0, 2, 1]]
    limits[:, 0, 0] = np.where(flipped, trials - successes, successes) / trials
    if rows := [row for row, contest in enumerate(contests) if contest.control]:
        events, trials = np.array([contests[row].control for row in rows]).T
        limits[rows] = minus_control(limits[rows], events, trials, size[rows], levels[0])
    return limits


def _counts_to_win(contest: Contest, arm: int, first_loser: int) -> tuple[int, int, int]:
    """Its successes, its trials, and the fewest successes with which it would have been chosen."""

    def counts(arm: int) -> tuple[int, int]:
        events, trials = contest.counts[arm]
        return events if contest.sign > 0 else trials - events, trials

    (successes, trials), least = counts(arm), 0
    if first_loser < len(contest.merit):
        rival = contest.ranking[first_loser]
        least = least_winning_count(trials, *counts(rival), wins_ties=arm < rival)
    return successes, trials, min(least, successes)
