"""A table with a row for each arm: its estimate and its standard error."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, check_size
from econrep.core.errors import InputError, first_few, warn
from econrep.winners.contest import Contest, independent_arms
from econrep.winners.fits import INTERCEPTS
from econrep.winners.inputs import MAX_ARMS, variances_from
from econrep.winners.labels import arm_codes, reference_position


def tabulated_contest(
    data: pd.DataFrame,
    columns: list[str],
    groups: list[str],
    reference: Any,
    sign: float,
    similar_labels: str,
) -> Contest:
    """`columns` names the estimates and their standard errors. Incomplete rows are dropped."""
    estimates, std_errors = (as_floats(data[name], name) for name in columns)
    codes, labels = arm_codes([data[name] for name in groups], similar_labels)
    used = np.flatnonzero((codes >= 0) & ~np.isnan(estimates + std_errors))
    if not used.size:
        raise InputError(f"No row has a label and values of both {first_few(columns)}.")
    used = used[np.argsort(codes[used], kind="stable")]
    labels = labels[codes[used]]
    if labels.has_duplicates:
        raise InputError(
            f"A table of estimates needs one row for each arm, but rows "
            f"{first_few(data.index[used[labels.duplicated(keep=False)]])} share labels. Add the "
            "column that tells them apart to the groups."
        )
    is_arm = np.array([label not in INTERCEPTS for label in labels])
    if not is_arm.any():
        raise InputError(f"{first_few(labels)} is not an arm, and there is no other row.")
    if not is_arm.all():
        warn(
            f"{first_few(labels[~is_arm])} is not an arm, and was left out. Remove any other rows "
            "that are not arms. Coefficients against one omitted level are correlated, which a "
            "table cannot show; in Python, infer_winner takes the fitted regression."
        )
    used, labels, n_dropped = used[is_arm], labels[is_arm], len(data) - len(used)
    check_size(len(labels), MAX_ARMS, "arms")
    variances = variances_from(std_errors[used], labels)
    base = None if reference is None else reference_position(labels, reference)
    note = "The rows' estimates are taken to be independent and normal."
    if base is None:
        note += (
            " Effects against one control are not independent: give each arm's own mean, and the "
            "control's row as the reference."
        )
    contest = independent_arms(labels, estimates[used], variances, base, sign)
    return replace(contest, n_dropped=n_dropped, notes=(note,))
