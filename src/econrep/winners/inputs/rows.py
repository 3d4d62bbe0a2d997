"""A table's rows, checked and numbered by arm."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import (
    as_floats,
    as_frame,
    check_choice,
    check_size,
    require_columns,
    sorted_codes,
)
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.linalg import check_scale
from econrep.winners.inputs.labels import MAX_ARMS, arm_codes, mention_odd_labels

# The search for a rate stops at about 1e-15.
_MAX_TRIALS = 10**12


@dataclass(frozen=True)
class Rows:
    """The complete rows, in the table's order. `arm` holds positions in `labels`."""

    labels: pd.Index
    index: pd.Index
    arm: np.ndarray
    values: np.ndarray
    trials: np.ndarray | None
    clusters: np.ndarray | None
    n_dropped: int


def read_rows(
    data: pd.DataFrame,
    outcome: Hashable,
    groups: Any,
    similar_labels: str = "error",
    cluster: Hashable | None = None,
    trials: Hashable | None = None,
    also_needed: Sequence[Hashable] = (),
) -> Rows:
    """Check the columns, and keep the complete rows. Most arguments are those of `best_arm`."""
    check_choice("similar_labels", similar_labels, ("error", "merge", "keep"))
    frame = as_frame(data)
    several = isinstance(groups, list | tuple | pd.Index | np.ndarray)
    names = list(groups) if several else [groups]
    optional = [name for name in (cluster, trials, *also_needed) if name is not None]
    require_columns(frame, [outcome, *names, *optional])
    if not names or len({outcome, *names}) <= len(names):
        raise InputError("groups must name one or more distinct columns other than the outcome.")

    values = as_floats(frame[outcome], outcome)
    sizes = np.ones(len(frame)) if trials is None else _trials(frame, values, outcome, trials)
    codes, labels = arm_codes([frame[name] for name in names], similar_labels)
    has_outcome = ~np.isnan(values) & (sizes > 0)
    for name in also_needed:
        has_outcome &= frame[name].notna().to_numpy()
    used = has_outcome & (codes >= 0)
    clusters = None
    if cluster is not None:
        clusters, cluster_labels = sorted_codes(frame[cluster])
        used &= clusters >= 0
        mention_odd_labels(cluster_labels[np.unique(clusters[used])])
    if not used.any():
        raise InputError(f"No row has both a value of {outcome!r} and all of its labels.")
    # A label with no outcome at all, such as a footnote under a table, is not an arm.
    is_arm = np.bincount(codes[used], minlength=len(labels)) > 0
    if not used.all():
        lacking = [name for name in (outcome, *names, *optional) if frame[name].isna().any()]
        if (sizes == 0).any():
            lacking.append(trials)
        _mention_dropped(frame.index[~used], lacking, labels[~is_arm], has_outcome[~used].sum())
    check_size(int(is_arm.sum()), MAX_ARMS, "arms")
    check_scale(values[used], outcome, limit=1e140)
    return Rows(
        labels[is_arm],
        frame.index[used],
        (is_arm.cumsum() - 1)[codes[used]],
        values[used],
        None if trials is None else sizes[used],
        None if clusters is None else clusters[used],
        n_dropped=int((~used).sum()),
    )


def _trials(
    frame: pd.DataFrame, events: np.ndarray, outcome: Hashable, name: Hashable
) -> np.ndarray:
    trials = as_floats(frame[name], name)
    bad = (events < 0) | (events > trials) | (events % 1 > 0) | (trials % 1 > 0)
    if bad.any():
        raise InputError(
            f"{outcome!r} and {name!r} must be whole numbers of events and of trials, with no more "
            f"events than trials. Correct rows {first_few(frame.index[bad])}."
        )
    check_size(int(np.nansum(trials)), _MAX_TRIALS, "trials")
    return trials


def _mention_dropped(
    rows: pd.Index, lacking: Sequence[Hashable], emptied: pd.Index, with_outcome: int
) -> None:
    columns = " or ".join(repr(name) for name in dict.fromkeys(lacking))
    message = f"Dropped {counted(len(rows), 'row')} with no {columns} (rows {first_few(rows)})."
    if len(emptied):
        message += f" That leaves nothing of {first_few(emptied)}."
    if with_outcome:
        message += " Some have an outcome; to keep those, fill in their labels."
    warn(message)
