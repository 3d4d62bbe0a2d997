"""Which arm each row belongs to, and which arm a user means by a reference."""

import operator
import re
import unicodedata
from collections.abc import Hashable, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_size, sorted_codes
from econrep.core.errors import InputError, first_few, warn

MAX_ARMS = 5_000
_MEANS_MISSING = re.compile(r"(?i:#?n[/.]?a\.?|<na>|nan|\(?null\)?|missing)|None|\\N|[-–—.?]+")
# A spreadsheet's added rows: Total, Grand total, Subtotal, "A Total", "Total: A".
_MEANS_TOTAL = re.compile(r"(?i)(.*\W)?(sub)?totals?(\W.*)?|overall|sum")


def arm_name(label: Hashable) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(arm_name, label))})"
    return str(label).removesuffix(" 00:00:00")


def mention_odd_labels(labels: pd.Index) -> None:
    """Warn of labels that look like a missing value or a total, since they count like any other."""
    parts = (part for level in range(labels.nlevels) for part in labels.unique(level))
    texts = [part for part in parts if isinstance(part, str)]
    for pattern, meaning in ((_MEANS_MISSING, "means missing"), (_MEANS_TOTAL, "is a total")):
        if odd := [text for text in texts if pattern.fullmatch(text.strip())]:
            warn(
                f"Took {first_few(odd)} for a label like any other. If it {meaning}, drop its "
                f"rows, or read the file with missing={odd[0]!r}."
            )


def arm_codes(keys: list[pd.Series], similar_labels: str) -> tuple[np.ndarray, pd.Index]:
    """Number each row's arm; -1 marks a missing label."""
    codes, levels = zip(*(_label_codes(key, similar_labels) for key in keys), strict=True)
    labelled = np.min(codes, axis=0) >= 0
    if not labelled.any():
        raise InputError(f"No row has a label in {first_few(key.name for key in keys)}.")
    arm = np.zeros(labelled.sum(), dtype=np.int64)
    for column, level in zip(codes, levels, strict=True):
        arm = pd.factorize(arm * len(level) + column[labelled], sort=True)[0]
    example = np.empty(arm.max() + 1, dtype=int)
    example[arm] = np.flatnonzero(labelled)
    parts = [level[column[example]] for column, level in zip(codes, levels, strict=True)]
    arms = np.full(len(labelled), -1)
    arms[labelled] = arm
    return arms, parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)


def _label_codes(column: pd.Series, similar_labels: str) -> tuple[np.ndarray, pd.Index]:
    codes, labels = sorted_codes(column)
    # Comparing spellings is slow, and merging them would not bring so many within the limit.
    if len(labels) > 10 * MAX_ARMS:
        check_size(len(labels), MAX_ARMS, f"labels in {column.name!r}")
    absent = codes < 0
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


def reference_position(labels: pd.Index, reference: Any) -> int:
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
