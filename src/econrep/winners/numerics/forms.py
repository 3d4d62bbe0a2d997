"""Estimates and intervals for a contest's chosen arms, in the normal, t or binomial form."""

import numpy as np

from econrep.winners.numerics.binomial import binomial_bounds, least_winning_count, minus_control
from econrep.winners.numerics.contest import Contest
from econrep.winners.numerics.critical import independent_critical
from econrep.winners.numerics.normal import Levels, Selection, normal_bounds, pivot_levels
from econrep.winners.numerics.pivots import union_shift
from econrep.winners.numerics.student import student_shifts


def correct_places(
    contest: Contest, places: range, levels: Levels, unbiased: bool
) -> tuple[Selection, np.ndarray, np.ndarray]:
    """Correct the arms in these `places`, from 0. Each is known only to be in one of them.

    Returned are those arms, the critical values, and arms × `METHODS` × (estimate, lower, upper).
    """
    arms, critical = contest.ranking[places.start : places.stop], contest.critical(levels)
    pieces = [contest.pieces(place, places) for place in places]
    below, above = np.array([(under[0, 1], over[0, 1]) for under, over in pieces]).T
    chosen = Selection(arms, contest.estimates[arms], contest.std_errors[arms], below, above)
    if contest.counts is not None:
        return chosen, critical, binomial_limits(contest, arms, places.stop, levels)
    if contest.df is not None:
        shifts = student_shifts(below, above, contest.df[arms], critical, *levels)
        return chosen, critical, chosen.less(shifts)
    limits = normal_bounds(chosen, critical, *levels, unbiased)
    for row, (under, over) in enumerate(pieces):
        if chosen.room[row] == 0:
            limits[row, 2:] = np.nan
        # Unbiased intervals condition on the piece that holds the estimate, which is valid too.
        elif len(under) + len(over) > 2 and not unbiased:
            windows = np.array([[np.inf], [critical[1]]])
            shifts = union_shift(pivot_levels(*levels), under, over, windows)
            limits[row, 2:] = chosen.estimate[row] - chosen.std_error[row] * shifts
    return chosen, critical, limits


def correct_passes(
    contest: Contest, threshold: np.ndarray, alpha: float
) -> tuple[Selection, np.ndarray]:
    """Correct the arms that pass their threshold. Only the conditional row keeps its promise."""
    margins = contest.sign * (contest.estimates - threshold)
    arms = contest.ranking[margins[contest.ranking] > 0]
    room, endless = margins[arms] / contest.std_errors[arms], np.full(len(arms), np.inf)
    below, above = (room, endless) if contest.sign > 0 else (endless, room)
    chosen = Selection(arms, contest.estimates[arms], contest.std_errors[arms], below, above)
    critical = independent_critical(len(margins), [alpha, 0.0])
    return chosen, normal_bounds(chosen, critical, alpha, 0.0)


def binomial_limits(
    contest: Contest, arms: np.ndarray, first_loser: int, levels: Levels
) -> np.ndarray:
    """For `arms` that had to beat the one in the place `first_loser`, if there is one."""
    assert contest.counts is not None
    events, trials = contest.counts.T
    # Where the smallest rate wins, the trials without an event are counted instead.
    successes = events if contest.sign > 0 else trials - events
    needed = np.zeros(len(arms), dtype=int)
    if first_loser < len(trials):
        rival = contest.ranking[first_loser]
        to_beat = int(successes[rival]), int(trials[rival])
        needed[:] = [least_winning_count(int(trials[arm]), *to_beat, arm < rival) for arm in arms]
    needed = np.minimum(needed, successes[arms])
    limits = binomial_bounds(successes[arms], trials[arms], needed, len(trials), *levels)
    if contest.sign < 0:
        limits = 1 - limits[..., [0, 2, 1]]
    limits[:, 0, 0] = events[arms] / trials[arms]
    if contest.control_counts is None:
        return limits
    return minus_control(limits, contest.control_counts, len(trials), levels[0])
