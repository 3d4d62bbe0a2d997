"""Inference on the best arm of an experiment, from its rows."""

import math
import operator
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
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
from econrep.winners.inference import check_options
from econrep.winners.inputs import MOST_ARMS, check_levels
from econrep.winners.procedures import ROUNDING, arm_critical, select_arm
from econrep.winners.results import WinnerResult, require_variance, single_result

_FEW_ROWS = 30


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
) -> WinnerResult:
    """Find the arm with the best mean outcome, and estimate that mean allowing for the choice.

    Parameters
    ----------
    data : DataFrame
        A row for each independent unit. Rows with a missing outcome or label are dropped and
        counted. For clustered or adjusted estimates, use `infer_winner`.
    outcome : str
        A numeric or boolean column.
    groups : str or list of str
        Each combination of these columns that occurs is an arm. There may be 5,000, and each needs
        two rows or more.
    reference : label or tuple of labels, optional
        A control arm. The others then compete, and results are effects against it.
    alpha, beta, smallest, unbiased
        As in `infer_winner`.
    ddof : {0, 1}
        An arm's variance has the divisor n - `ddof`. The paper uses n.
    similar_labels : {"error", "merge", "keep"}
        What to do with labels that differ only in case, in spaces or in how a number is written.
        Merged ones take their commonest spelling.

    Returns
    -------
    WinnerResult
        See `infer_winner` for its four methods and for ties.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.winners import best_arm
    >>> result = best_arm(datasets.resume_names(), outcome="call", groups="name")
    >>> result.winner
    'Brad'
    >>> result.tidy().loc[["conventional", "hybrid"]].round(3)
                  estimate  lower  upper
    method
    conventional     0.159  0.068  0.249
    hybrid           0.113 -0.015  0.245
    """
    levels, sign = check_levels(alpha, beta), check_options(smallest, unbiased)
    check_choice("ddof", ddof, (0, 1))
    table = summarise_arms(data, outcome, groups, similar_labels)
    nobs = table["nobs"].to_numpy()
    means = table["mean"].to_numpy(copy=True)
    variances = table["variance"].to_numpy() / (nobs - ddof)
    base = None if reference is None else _position(table.index, reference)
    rivals = np.arange(len(table)) != base
    # Means that differ only by the rounding of their outcomes are tied.
    best = sign * (sign * means[rivals]).max()
    means[np.abs(means - best) <= ROUNDING * (np.abs(means) + np.sqrt(variances * nobs))] = best

    chosen = select_arm(means[None], variances[None], base, sign)
    require_variance(chosen, table.index[rivals])
    shift, shared = (0.0, 0.0) if base is None else (means[base], variances[base])
    columns = {"estimate": means - shift, "std_error": np.sqrt(variances + shared), "nobs": nobs}
    arms = pd.DataFrame(columns, table.index)[rivals]
    (critical,) = arm_critical(variances[None], base, levels)
    result = single_result(arms, sign * means[rivals], chosen, critical, levels, unbiased)
    return replace(
        result,
        reference=None if base is None else table.index.to_list()[base],
        nobs=int(nobs.sum()),
        n_dropped=len(data) - int(nobs.sum()),
        notes=(*result.notes, *_cautions(table)),
    )


def summarise_arms(
    data: pd.DataFrame, outcome: Hashable, groups: Any, similar_labels: str = "error"
) -> pd.DataFrame:
    """Each arm's ``nobs``, ``mean`` and ``variance`` (divisor n), in the order of their labels."""
    check_choice("similar_labels", similar_labels, ("error", "merge", "keep"))
    frame = as_frame(data)
    several = isinstance(groups, list | tuple | pd.Index | np.ndarray)
    names = list(groups) if several else [groups]
    require_columns(frame, [outcome, *names])
    if not names or len({outcome, *names}) <= len(names):
        raise InputError("groups must name one or more distinct columns other than the outcome.")
    values = as_floats(frame[outcome], outcome)
    codes, labels = _arm_codes(frame[names], similar_labels)
    check_size(len(labels), MOST_ARMS, "arms")
    used = (codes >= 0) & ~np.isnan(values)
    nobs = np.bincount(codes[used], minlength=len(labels))
    if (scarce := np.flatnonzero(nobs < 2)).size:
        row = first_few(frame.index[codes == scarce[0]][:1])
        raise InputError(
            f"Each arm needs at least two rows with a value of {outcome!r}, to estimate its "
            f"variance. One row or none: {first_few(labels[scarce])} (see row {row}). Correct the "
            "label, or remove such arms."
        )
    by_arm = np.split(values[used][np.argsort(codes[used])], nobs.cumsum()[:-1])
    means, variances = np.transpose([_moments(arm, outcome) for arm in by_arm])
    return pd.DataFrame({"nobs": nobs, "mean": means, "variance": variances}, labels)


def _moments(values: np.ndarray, outcome: Hashable) -> tuple[float, float]:
    """Exact sums, so that row order cannot change the last digit and with it a tie."""
    if values.min() == values.max():
        return values[0], 0.0
    if not 1e-140 < np.abs(values).max() < 1e140:
        raise InputError(f"{outcome!r} is too large or too small to be squared; rescale it.")
    mean = math.fsum(values.tolist()) / len(values)
    return mean, math.fsum(((values - mean) ** 2).tolist()) / len(values)


def _arm_codes(keys: pd.DataFrame, similar_labels: str) -> tuple[np.ndarray, pd.Index]:
    """Number each row's arm; -1 marks a missing label."""
    codes, levels = zip(*(_label_codes(keys[name], similar_labels) for name in keys), strict=True)
    labelled = np.min(codes, axis=0) >= 0
    if not labelled.any():
        raise InputError(f"No row has a label in {first_few(keys.columns)}.")
    arm = np.zeros(labelled.sum(), dtype=np.int64)
    for column, level in zip(codes, levels, strict=True):
        arm = pd.factorize(arm * len(level) + column[labelled], sort=True)[0]
    example = np.empty(arm.max() + 1, dtype=int)
    example[arm] = np.flatnonzero(labelled)
    parts = [level[column[example]] for column, level in zip(codes, levels, strict=True)]
    arms = np.full(len(keys), -1)
    arms[labelled] = arm
    return arms, parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)


def _label_codes(column: pd.Series, similar_labels: str) -> tuple[np.ndarray, pd.Index]:
    codes, labels = sorted_codes(column)
    if (absent := codes < 0).any():
        warn(
            f"Dropped {counted(int(absent.sum()), 'row')} with no {column.name!r} (rows "
            f"{first_few(column.index[absent])}). If they form an arm, give it a label."
        )
    if similar_labels == "keep" or labels.dtype.kind not in "OUf":
        return codes, labels
    spellings: dict[Hashable, list[int]] = {}
    for code, label in enumerate(labels):
        spellings.setdefault(_essence(label), []).append(code)
    counts, merged = np.bincount(codes[~absent]), np.arange(len(labels))
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        if similar_labels == "error":
            rarest = column.index[codes == alike[counts[alike].argmin()]]
            raise InputError(
                f"The labels {first_few(labels[alike])} in {column.name!r} differ only in case, "
                f"spaces or form (see row {first_few(rarest[:1])}). Correct them, or say whether "
                "similar labels are one arm: similar_labels='merge' or similar_labels='keep'."
            )
        merged[alike] = alike[counts[alike].argmax()]
    return np.where(absent, -1, merged[codes] if len(labels) else codes), labels


def _essence(label: Hashable) -> Hashable:
    """What is left of a label without its case, its spaces and its way of writing a number."""
    if isinstance(label, tuple):
        return tuple(map(_essence, label))
    if isinstance(label, float) and not label.is_integer():
        label = float(f"{label:.14g}")  # 0.1 + 0.2 is not 0.3
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    text = "".join(c for c in text if not c.isspace() and unicodedata.category(c) != "Cf")
    whole, _, fraction = text.partition(".")
    if (whole + fraction).isdecimal():
        return whole.lstrip("0"), fraction.rstrip("0")
    return text


def _position(labels: pd.Index, reference: Any) -> int:
    if isinstance(reference, Mapping | pd.Series) and set(reference.keys()) == set(labels.names):
        reference = [reference[name] for name in labels.names]
    wanted = tuple(reference) if isinstance(reference, list | np.ndarray | pd.Series) else reference
    if labels.nlevels == 1 and isinstance(wanted, tuple) and len(wanted) == 1:
        (wanted,) = wanted
    known = labels.to_list()
    found: list[int] = []
    for same in (operator.eq, _written_alike, _same_value):
        with suppress(TypeError):  # pandas.NA is neither equal nor unequal
            found = found or [i for i, label in enumerate(known) if same(label, wanted)]
    if len(found) != 1:
        raise InputError(
            f"The reference {first_few([wanted])} is not one of the arms: {first_few(known, 12)}."
        )
    if len(known) == 1:
        raise InputError("The reference is the only arm, so there is no effect to estimate.")
    return found[0]


def _written_alike(label: Any, wanted: Any) -> bool:
    return _essence(label) == _essence(wanted)


def _same_value(label: Any, wanted: Any) -> bool:
    """Match a date or a number to its text, and to its single-precision form in a Stata file."""
    if isinstance(label, tuple):
        is_pair = isinstance(wanted, tuple) and len(wanted) == len(label)
        return is_pair and all(map(_same_value, label, wanted))
    with suppress(TypeError, ValueError), np.errstate(over="ignore"):
        if isinstance(label, pd.Timestamp) and isinstance(wanted, str | date):
            return bool(label.tz_localize(None) == pd.Timestamp(wanted))
        if isinstance(label, float):
            return label in (float(wanted), float(np.float32(wanted)))
    return _written_alike(label, wanted)


def _cautions(table: pd.DataFrame) -> list[str]:
    notes = []
    if (fewest := table["nobs"].min()) < _FEW_ROWS:
        notes.append(
            f"The smallest arm has {fewest} rows. The intervals treat means as normal with known "
            "variances, and may be too short with so few."
        )
    if (constant := table["variance"] == 0).any():
        notes.append(
            f"The outcome does not vary in {first_few(table.index[constant])}; such a mean is "
            "treated as known."
        )
    return notes
