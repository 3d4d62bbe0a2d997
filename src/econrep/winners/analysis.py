"""The steps that every entry point shares: correct the chosen arms, doubt the answer, label it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, counted, first_few
from econrep.winners.doubts.choice import VERY_FEW_UNITS, review_passes, review_places
from econrep.winners.inputs.labels import mention_odd_labels
from econrep.winners.inputs.lineup import Lineup
from econrep.winners.numerics.forms import correct_passes, correct_places
from econrep.winners.numerics.normal import METHODS, Levels, Selection
from econrep.winners.results import (
    COLUMNS,
    PROMISES,
    SelectedResult,
    WinnerResult,
    shared_fields,
)


def analyse_rank(lineup: Lineup, rank: int, levels: Levels, unbiased: bool) -> WinnerResult:
    places = range(rank - 1, rank)
    lineup = _entrants(lineup, places, "rank")
    contest = lineup.contest
    chosen, critical, limits = correct_places(contest, places, levels, unbiased)
    reported = review_places(lineup, chosen, limits, levels[1])

    notes = list(_notes(lineup, chosen))
    if 1 < rank < len(lineup.labels):
        notes.append(
            "An arm of an inner rank is hemmed in on both sides, so its hybrid interval is often "
            "longer than projection. If it matters only that it is among the best, use "
            f"infer_selected with top={rank}."
        )
    arm, estimate, std_error = chosen.position[0], chosen.estimate.item(), chosen.std_error.item()
    gap = contest.gaps(arm)[contest.ranking[rank:]].min(initial=np.inf) / std_error
    return WinnerResult(
        winner=lineup.labels[[arm]].to_list()[0],
        std_error=std_error,
        gap=np.nan if "selection" in lineup.details else float(gap),
        lead=chosen.room.item(),
        truncation=(
            estimate - std_error * chosen.below.item(),
            estimate + std_error * chosen.above.item(),
        ),
        critical_values=tuple(critical.tolist()),
        unbiased=unbiased,
        rank=rank,
        df=np.inf if contest.df is None else float(contest.df[arm]),
        **shared_fields(lineup, levels, chosen.position, limits, reported, notes),
    )


def analyse_top(lineup: Lineup, top: int, levels: Levels, unbiased: bool) -> SelectedResult:
    lineup = _entrants(lineup, range(top), "top")
    chosen, _, limits = correct_places(lineup.contest, range(top), levels, unbiased)
    reported = review_places(lineup, chosen, limits, levels[1])
    note = (
        "Only the projection intervals hold all at once. The hybrid ones hold on average over the "
        "selected arms, and the first or the last of them may be covered less often."
    )
    notes = (note, *_notes(lineup, chosen))
    return SelectedResult(
        selected=lineup.labels[chosen.position],
        rule=f"the {'largest' if lineup.contest.sign > 0 else 'smallest'} {top:,}",
        _table=_table(lineup.labels[chosen.position], limits, METHODS),
        **shared_fields(lineup, levels, chosen.position, limits, reported, notes),
    )


def analyse_threshold(lineup: Lineup, threshold: np.ndarray, levels: Levels) -> SelectedResult:
    """No fixed number of arms is reported, so only the conditional method keeps its promise."""
    mention_odd_labels(lineup.labels)
    sign, variances = lineup.contest.sign, lineup.contest.variances
    passes = sign * (lineup.contest.estimates - threshold) > 0
    kept = (variances > 0) | ((variances == 0) & ~passes)
    lineup, threshold = lineup.keeping(kept), threshold[kept]
    chosen, limits = correct_passes(lineup.contest, threshold, levels[0])
    review_passes(lineup, chosen)
    reported = ["conditional"] * len(limits)
    bar = f"{threshold[0]:g}" if np.ptp(threshold) == 0 else "their thresholds"
    note = "Hybrid and projection intervals do not cover the arms that pass a threshold."
    return SelectedResult(
        selected=lineup.labels[chosen.position],
        rule=f"all {'above' if sign > 0 else 'below'} {bar}",
        _table=_table(lineup.labels[chosen.position], limits, ["conditional"]),
        **shared_fields(lineup, levels, chosen.position, limits, reported, (note, *lineup.notes)),
    )


def _entrants(lineup: Lineup, places: range, argument: str) -> Lineup:
    mention_odd_labels(lineup.labels)
    lineup = lineup.measurable(places)
    if places.stop > len(lineup.labels):
        raise InputError(
            f"{argument} must be at most the {len(lineup.labels):,} arms that compete."
        )
    return lineup


def _notes(lineup: Lineup, chosen: Selection) -> Iterator[str]:
    contest = lineup.contest
    if contest.counts is not None and (chosen.room == 0).any():
        tied = lineup.labels[contest.gaps(chosen.position[chosen.room.argmin()]) == 0]
        yield (
            f"Arms {first_few(tied)} tie exactly, and the order of their labels decided. The "
            "intervals allow for that."
        )
    if lineup.samples is not None and contest.distribution != "normal":
        fewest = lineup.samples["units"].iloc[chosen.position].min()
        if fewest < VERY_FEW_UNITS:
            yield (
                f"An arm with only {counted(fewest, lineup.unit)} was chosen, so its interval is "
                "very long. Small arms win by luck; you may leave out all under some size."
            )
    constant = lineup.labels[contest.variances == 0].to_list()
    if lineup.reference is not None and contest.cov is None and contest.control_variance == 0:
        constant.append(lineup.reference)
    if constant:
        yield f"The outcome does not vary in {first_few(constant)}; such a mean is taken as known."
    yield from lineup.notes


def _table(labels: pd.Index, limits: np.ndarray, methods: Sequence[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([labels.to_flat_index(), methods], names=["arm", "method"])
    rows = limits[:, [METHODS.index(method) for method in methods]].reshape(-1, len(COLUMNS))
    promises = [PROMISES[method] for method in methods] * len(labels)
    return pd.DataFrame(rows, index, COLUMNS).assign(promise=promises)
