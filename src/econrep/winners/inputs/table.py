"""A file's table of estimates and standard errors, as the arguments of `infer_winner`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, first_few
from econrep.winners.inputs.estimates import variances_from
from econrep.winners.inputs.labels import reference_position
from econrep.winners.inputs.rows import read_rows

_INDEPENDENT = "The rows' estimates are taken to be independent and normal."


@dataclass(frozen=True)
class LeagueTable:
    """Independent estimates have `std_errors`, and effects against a `reference` have a `cov`."""

    estimates: pd.Series
    std_errors: np.ndarray | None
    cov: np.ndarray | None
    reference: Hashable | None
    n_dropped: int
    note: str


def read_league_table(
    data: pd.DataFrame,
    estimate: str,
    std_error: str,
    groups: list[str],
    reference: Any,
    similar_labels: str,
) -> LeagueTable:
    """`data` is from `read_table`, so its index is unique."""
    # A covariance has no way to lack one arm's error.
    needed = [] if reference is None else [std_error]
    rows = read_rows(data, estimate, groups, similar_labels, also_needed=needed)
    if (shared := np.bincount(rows.arm)[rows.arm] > 1).any():
        raise InputError(
            f"A table of estimates needs one row for each arm, but rows "
            f"{first_few(rows.index[shared])} share labels. Add the column that tells them apart "
            "to the groups."
        )
    order = np.argsort(rows.arm)
    estimates = pd.Series(rows.values[order], rows.labels)
    std_errors = data.loc[rows.index[order], std_error].to_numpy(float, na_value=np.nan)
    if reference is None:
        note = (
            f"{_INDEPENDENT} Effects against one control are not independent: give each arm's own "
            "mean, and the control's row as the reference."
        )
        return LeagueTable(estimates, std_errors, None, None, rows.n_dropped, note)
    control = reference_position(rows.labels, reference)
    rivals = np.arange(len(estimates)) != control
    variances = variances_from(std_errors, rows.labels)
    effects = estimates[rivals] - estimates.iloc[control]
    cov = np.diag(variances[rivals]) + variances[control]
    name = rows.labels.to_list()[control]
    return LeagueTable(effects, None, cov, name, rows.n_dropped, _INDEPENDENT)
