"""From a contest to labelled results for the arms that were chosen, and warnings of ties."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, first_few, warn
from econrep.winners.contest import Contest, require_variance
from econrep.winners.procedures import METHODS, Levels, Selection, bounds
from econrep.winners.ranked import RankedArm, rank_arms, ranked_limits
from econrep.winners.results import COLUMNS, PROMISES, SelectedResult, WinnerResult, contest_fields

# With less room than this, in standard errors, the conditional interval is over 36 of them long.
NEAR_TIE = 0.1
_ON_AVERAGE = (
    "Only the projection intervals hold all at once. The hybrid ones hold on average over the "
    "selected arms, and the first or the last of them may be covered less often."
)


def analyse_rank(contest: Contest, rank: int, levels: Levels, unbiased: bool) -> WinnerResult:
    (ranked,) = rank_arms(contest, range(rank - 1, rank), levels)
    limits = ranked_limits([ranked], levels, unbiased)
    notes = [*review([ranked], limits, levels[1]), *contest.notes]
    arm = ranked.position
    estimate, std_error = contest.estimates[arm].item(), contest.std_errors[arm].item()
    below, above = ranked.under[0, 1].item(), ranked.over[0, 1].item()
    behind = contest.gaps(arm)[contest.ranking[rank:]]
    gap = np.nan if "selection" in contest.details else behind.min(initial=np.inf) / std_error
    if 1 < rank < len(contest.merit):
        notes.append(
            "An arm of an inner rank is hemmed in on both sides, so its hybrid interval is often "
            "longer than projection. If it matters only that it is among the best, use "
            f"infer_selected with top={rank}."
        )
    return WinnerResult(
        winner=contest.labels[[arm]].to_list()[0],
        std_error=std_error,
        gap=float(gap),
        lead=ranked.room,
        truncation=(estimate - std_error * below, estimate + std_error * above),
        critical_values=tuple(ranked.critical.tolist()),
        unbiased=unbiased,
        rank=rank,
        df=np.inf if contest.df is None else float(contest.df[arm]),
        notes=tuple(notes),
        _bounds=limits[0],
        **contest_fields(contest, levels),
    )


def analyse_top(contest: Contest, top: int, levels: Levels, unbiased: bool) -> SelectedResult:
    if top > len(contest.merit):
        raise InputError(f"top must be at most the {len(contest.merit):,} arms that compete.")
    ranked = rank_arms(contest, range(top), levels)
    limits = ranked_limits(ranked, levels, unbiased)
    notes = (*review(ranked, limits, levels[1]), _ON_AVERAGE, *contest.notes)
    rule = f"the {'largest' if contest.sign > 0 else 'smallest'} {top:,}"
    tabled = _tabled(contest.labels[contest.ranking[:top]], limits, METHODS)
    return SelectedResult(rule=rule, notes=notes, **tabled, **contest_fields(contest, levels))


def analyse_threshold(contest: Contest, threshold: np.ndarray, levels: Levels) -> SelectedResult:
    """No fixed number of arms is reported, so only the conditional method keeps its promise."""
    margins = contest.sign * (contest.estimates - threshold)
    arms = contest.ranking[margins[contest.ranking] > 0]
    require_variance(contest.std_errors, arms, contest.labels)
    for doubt in contest.doubts:
        warn(doubt)
    room, endless = margins[arms] / contest.std_errors[arms], np.full(len(arms), np.inf)
    sides = (room, endless) if contest.sign > 0 else (endless, room)
    chosen = Selection(arms, contest.estimates[arms], contest.std_errors[arms], *sides)
    limits = bounds(chosen, np.full(2, np.inf), levels[0], 0.0)
    if not len(arms):
        warn("No arm passes the threshold, so there is nothing to report.")
    if (near := arms[room < NEAR_TIE]).size:
        warn(
            f"Near tie: the threshold is within {NEAR_TIE} standard errors of "
            f"{first_few(contest.labels[near])}. So narrow a pass says little, and the "
            "conditional estimate is then no forecast."
        )
    bar = f"{threshold[0]:g}" if np.ptp(threshold) == 0 else "their thresholds"
    rule = f"all {'above' if contest.sign > 0 else 'below'} {bar}"
    note = "Hybrid and projection intervals do not cover the arms that pass a threshold."
    tabled, notes = _tabled(contest.labels[arms], limits, ["conditional"]), (note, *contest.notes)
    return SelectedResult(rule=rule, notes=notes, **tabled, **contest_fields(contest, levels))


def _tabled(labels: pd.Index, limits: np.ndarray, methods: Sequence[str]) -> dict[str, Any]:
    index = pd.MultiIndex.from_product([labels.to_flat_index(), methods], names=["arm", "method"])
    rows = limits[:, [METHODS.index(method) for method in methods]].reshape(-1, len(COLUMNS))
    promises = [PROMISES[method] for method in methods] * len(labels)
    table = pd.DataFrame(rows, index, COLUMNS).assign(promise=promises)
    return {"selected": labels, "_table": table}


def review(ranked: Sequence[RankedArm], limits: np.ndarray, beta: float) -> list[str]:
    """Warn of one contest's doubts, and of a tie that leaves no answer or a misleading one.

    Returned are notes on the other ties.
    """
    contest = ranked[0].contest
    for doubt in contest.doubts:
        warn(doubt)
    if tied := [arm.position for arm in ranked if arm.room == 0]:
        tie = f"Arms {first_few(contest.labels[contest.gaps(tied[0]) == 0])} tie exactly"
        first = first_few(contest.labels[tied])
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
    notes = (_near_tie(arm, table, beta) for arm, table in zip(ranked, limits, strict=True))
    return [note for note in notes if note]


def _near_tie(arm: RankedArm, limits: np.ndarray, beta: float) -> str:
    """Warn of a near tie that makes the hybrid interval mislead, or return a note on another."""
    contest, (usual, projection, _, hybrid) = arm.contest, limits
    # With heavy tails, a larger lead can send the hybrid estimate to the edge of its window.
    strays = hybrid[0] < projection[1] or hybrid[0] > projection[2]
    if arm.room == 0 or not (arm.room < NEAR_TIE or strays):
        return ""
    gap = contest.gaps(arm.position)[contest.ranking[1:]].min() / contest.std_errors[arm.position]
    verb = "wins by only" if np.isclose(gap, arm.room) else "has room of only"
    near = (
        f"Near tie: {first_few(contest.labels[[arm.position]])} {verb} {arm.room:.2g} standard "
        "errors. The corrected estimates are then no forecast, and the conditional interval is "
        "very long."
    )
    if hybrid[2] - hybrid[1] < usual[2] - usual[1] and arm.room < NEAR_TIE:
        warn(
            f"{near} The hybrid one is pressed against the edge of its window, where "
            "shortness does not mean precision. Read it beside the projection interval."
        )
    elif beta == 0:
        warn(near)
    else:
        return near
    return ""
