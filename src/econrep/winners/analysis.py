"""From a contest to the results for the arms that were chosen."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, first_few, warn
from econrep.winners.binomial import binomial_bounds, least_winning_count, minus_control
from econrep.winners.contest import Contest
from econrep.winners.pivots import union_shift
from econrep.winners.procedures import METHODS, Selection, bounds, hybrid_size
from econrep.winners.results import COLUMNS, PROMISES, SelectedResult, WinnerResult
from econrep.winners.student import student_shifts

# With less room than this, in standard errors, the conditional interval is over 36 of them long.
NEAR_TIE = 0.1
Levels = tuple[float, float]


def analyse_rank(contest: Contest, rank: int, levels: Levels, unbiased: bool) -> WinnerResult:
    places, critical = range(rank - 1, rank), contest.critical(levels)
    chosen, limits = _ranked(contest, places, critical, levels, unbiased)
    arm, std_error = chosen.winner.item(), chosen.std_error.item()
    estimate, below, above = chosen.estimate.item(), chosen.below.item(), chosen.above.item()
    behind = contest.gaps(arm)[contest.ranking[rank:]]
    gap = np.nan if "selection" in contest.arms else behind.min(initial=np.inf) / std_error
    notes = [*_tie_notes(contest, chosen, limits, levels[1]), *contest.notes]
    if 1 < rank < len(contest.merit):
        notes.append(
            "An arm of an inner rank is hemmed in on both sides, so its hybrid interval is often "
            "longer than projection. If it matters only that it is among the best, use "
            f"infer_selected with top={rank}."
        )
    return WinnerResult(
        winner=contest.arms.index[[arm]].to_list()[0],
        arms=contest.arms,
        std_error=std_error,
        lead=min(below, above),
        gap=float(gap),
        truncation=(estimate - std_error * below, estimate + std_error * above),
        critical_values=(float(critical[0]), float(critical[1])),
        alpha=levels[0],
        beta=levels[1],
        unbiased=unbiased,
        rank=rank,
        distribution=contest.distribution,
        df=np.inf if contest.df is None else float(contest.df[arm]),
        reference=contest.reference,
        nobs=contest.nobs,
        n_dropped=contest.n_dropped,
        notes=tuple(notes),
        _bounds=limits[0],
        _contest=contest,
    )


def analyse_top(contest: Contest, top: int, levels: Levels, unbiased: bool) -> SelectedResult:
    if top > len(contest.merit):
        raise InputError(f"top must be at most the {len(contest.merit):,} arms that compete.")
    chosen, limits = _ranked(contest, range(top), contest.critical(levels), levels, unbiased)
    notes = [
        *_tie_notes(contest, chosen, limits, levels[1]),
        "Only the projection intervals hold all at once. The hybrid ones hold on average over the "
        "selected arms, and the first or the last of them may be covered less often.",
    ]
    rule = f"the {'largest' if contest.sign > 0 else 'smallest'} {top:,}"
    return _selected(contest, chosen, limits, PROMISES, rule, levels, notes)


def analyse_threshold(contest: Contest, threshold: np.ndarray, levels: Levels) -> SelectedResult:
    """No fixed number of arms is reported, so only the conditional method keeps its promise."""
    estimates = contest.arms["estimate"].to_numpy()
    margins = contest.sign * (estimates - threshold)
    arms = contest.ranking[margins[contest.ranking] > 0]
    _check_chosen(contest, arms)
    room, endless = margins[arms] / contest.std_errors[arms], np.full(len(arms), np.inf)
    sides = (room, endless) if contest.sign > 0 else (endless, room)
    chosen = Selection(arms, estimates[arms], contest.std_errors[arms], *sides)
    limits = bounds(chosen, np.full(2, np.inf), levels[0], 0.0)
    if not len(arms):
        warn("No arm passes the threshold, so there is nothing to report.")
    if (near := arms[room < NEAR_TIE]).size:
        warn(
            f"Near tie: the threshold is within {NEAR_TIE} standard errors of "
            f"{first_few(contest.arms.index[near])}. So narrow a pass says little, and the "
            "conditional estimate is then no forecast."
        )
    bar = f"{threshold[0]:g}" if np.ptp(threshold) == 0 else "their thresholds"
    rule = f"all {'above' if contest.sign > 0 else 'below'} {bar}"
    notes = ["Hybrid and projection intervals do not cover the arms that pass a threshold."]
    kept = {"conditional": PROMISES["conditional"]}
    return _selected(contest, chosen, limits, kept, rule, levels, notes)


def require_variance(std_errors: np.ndarray, labels: pd.Index) -> None:
    if (fixed := std_errors == 0).any():
        raise InputError(
            f"The chosen arm, {first_few(labels[fixed][:1])}, has a variance of zero, so no "
            "interval can be built from it. If its outcomes or its clusters' means are all equal, "
            "it needs more data."
        )


def _check_chosen(contest: Contest, arms: np.ndarray) -> None:
    require_variance(contest.std_errors[arms], contest.arms.index[arms])
    for doubt in contest.doubts:
        warn(doubt)


def _selected(
    contest: Contest,
    chosen: Selection,
    limits: np.ndarray,
    promised: dict[str, str],
    rule: str,
    levels: Levels,
    notes: Sequence[str],
) -> SelectedResult:
    labels = contest.arms.index[chosen.winner]
    index = pd.MultiIndex.from_product(
        [labels.to_flat_index(), list(promised)], names=["arm", "method"]
    )
    rows = limits[:, [METHODS.index(method) for method in promised]].reshape(-1, len(COLUMNS))
    table = pd.DataFrame(rows, index, COLUMNS).assign(promise=[*promised.values()] * len(labels))
    return SelectedResult(
        selected=labels,
        arms=contest.arms,
        rule=rule,
        alpha=levels[0],
        beta=levels[1],
        distribution=contest.distribution,
        reference=contest.reference,
        nobs=contest.nobs,
        n_dropped=contest.n_dropped,
        notes=(*notes, *contest.notes),
        _table=table,
        _contest=contest,
    )


def _ranked(
    contest: Contest, places: range, critical: np.ndarray, levels: Levels, unbiased: bool
) -> tuple[Selection, np.ndarray]:
    """The arms in these `places`, and arms × `METHODS` × `COLUMNS` given that each is in one."""
    arms = contest.ranking[places.start : places.stop]
    estimates, std_errors = contest.arms["estimate"].to_numpy()[arms], contest.std_errors[arms]
    _check_chosen(contest, arms)
    pieces = [contest.pieces(place, places) for place in places]
    below, above = np.array([[side[0, 1] for side in sides] for sides in pieces]).T
    chosen = Selection(arms, estimates, std_errors, below, above)
    if contest.counts:
        return chosen, np.array(
            [binomial_limits(contest, arm, places.stop, levels) for arm in arms]
        )
    if contest.df is not None:
        rooms = zip(below, above, contest.df[arms], strict=True)
        shifts = np.array([student_shifts(*room, critical, *levels) for room in rooms])
        return chosen, estimates[:, None, None] - std_errors[:, None, None] * shifts
    limits = bounds(chosen, critical, *levels, unbiased)
    tails = np.array([[levels[0]], [hybrid_size(*levels)]]) / 2
    probabilities = np.column_stack([[0.5, 0.5], 1 - tails, tails])
    for row, (under, over) in enumerate(pieces):
        if min(below[row], above[row]) == 0:
            limits[row, 2:] = np.nan
        # Unbiased intervals condition on the piece that holds the estimate, which is valid too.
        elif len(under) + len(over) > 2 and not unbiased:
            shifts = union_shift(probabilities, under, over, [[np.inf], [critical[1]]])
            limits[row, 2:] = estimates[row] - std_errors[row] * shifts
    return chosen, limits


def binomial_limits(contest: Contest, arm: int, first_loser: int, levels: Levels) -> np.ndarray:
    """For an arm that had to beat the one in the place `first_loser`, if there is one.

    Where the smallest rate wins, the trials without an event are counted instead.
    """
    assert contest.counts is not None
    counts, size = contest.counts, len(contest.merit)

    def successes(arm: int) -> tuple[int, int]:
        events, trials = counts[arm]
        return events if contest.sign > 0 else trials - events, trials

    (events, trials), least = successes(arm), 0
    if first_loser < size:
        rival = contest.ranking[first_loser]
        least = least_winning_count(trials, *successes(rival), wins_ties=arm < rival)
    limits = binomial_bounds(events, trials, min(least, events), size, *levels)
    if contest.sign < 0:
        limits = 1 - limits[:, [0, 2, 1]]
    rate = limits[0, 0] = counts[arm][0] / trials
    if contest.control is None:
        return limits
    return minus_control(limits, rate, *contest.control, size, levels[0])


def _tie_notes(contest: Contest, chosen: Selection, limits: np.ndarray, beta: float) -> list[str]:
    """Warn of a tie that leaves no answer or a misleading one. Return notes on the others."""
    labels, notes = contest.arms.index, []
    rooms = np.minimum(chosen.below, chosen.above)
    if (tied := chosen.winner[rooms == 0]).size:
        tie = f"Arms {first_few(labels[contest.gaps(tied[0]) == 0])} tie exactly"
        first = first_few(labels[tied])
        if contest.counts:
            return [
                f"{tie}, and the order of their labels chose {first}. The intervals allow for "
                "that, but the corrected estimates are no forecast after so close a contest."
            ]
        if contest.df is not None:
            warn(
                f"{tie}. For {first}, first by label, there is then no corrected estimate, and "
                "the hybrid interval is its whole window."
            )
        else:
            warn(
                f"{tie}, so the conditional and hybrid results are undefined. The others are for "
                f"{first}; report the projection interval, which holds however a tie is broken. "
                "If the estimates were rounded, use more digits."
            )
    # With heavy tails, a larger lead can send the hybrid estimate to the edge of its window.
    stray = (limits[:, 3, 0] < limits[:, 1, 1]) | (limits[:, 3, 0] > limits[:, 1, 2])
    for row in np.flatnonzero((rooms > 0) & ((rooms < NEAR_TIE) | stray)):
        (usual, *_, hybrid) = limits[row, :, 2] - limits[row, :, 1]
        arm = chosen.winner[row]
        margin = contest.gaps(arm)[contest.ranking[1:]].min() / chosen.std_error[row]
        verb = "wins by only" if np.isclose(margin, rooms[row]) else "has room of only"
        near = (
            f"Near tie: {first_few(labels[[arm]])} {verb} {rooms[row]:.2g} standard errors. The "
            "corrected estimates are then no forecast, and the conditional interval is very long."
        )
        if hybrid < usual and rooms[row] < NEAR_TIE:
            warn(
                f"{near} The hybrid one is pressed against the edge of its window, where "
                "shortness does not mean precision. Read it beside the projection interval."
            )
        elif beta == 0:
            warn(near)
        else:
            notes.append(near)
    return notes
