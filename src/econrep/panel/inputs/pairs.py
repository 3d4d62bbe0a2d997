"""Which pairs of units to correlate: those that vary, neighbours, or groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_size, from_polars
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.weights import aligned_weights
from econrep.panel.inputs.grid import fit_usable_units
from econrep.panel.numerics.correlations import Links, is_constant

MAX_PAIRWISE_UNITS = 50_000


def check_pairwise_size(units: int) -> None:
    check_size(units, MAX_PAIRWISE_UNITS, "units to correlate pair by pair")


def varying_units(values: np.ndarray, units: pd.Index) -> np.ndarray:
    constant = is_constant(values)
    fault = "constant or missing values"
    return fit_usable_units(lambda kept: (None, {fault: constant[kept]}), units, minimum=2)[1]


def report_lost_pairs(found: int, wanted: int) -> None:
    if not found:
        raise InputError("No pair of units varies over two or more shared periods.")
    if found < wanted:
        warn(
            f"Left out {counted(wanted - found, 'pair')} of {wanted:,}: their units share fewer "
            "than two periods, or one is constant over those they share."
        )


def linked_pairs(weights: Any, all_units: pd.Index, tested: pd.Index) -> Links:
    """Unlabelled weights have a row for every unit in the data, also for one that was left out."""
    if weights is None:
        return None
    positions = tested.get_indexer(all_units)
    links = np.array(aligned_weights(weights, all_units).nonzero())
    first, second = np.sort(positions[links], axis=0)
    pairs = np.unique((first * len(tested) + second)[(first >= 0) & (first < second)])
    if not len(pairs):
        raise InputError("weights links no two of the units; it needs a non-zero entry.")
    return np.divmod(pairs, len(tested))


def group_of_each(units: pd.Index, groups: Any) -> pd.Series:
    given, groups = groups, from_polars(groups)
    if groups is not given and groups.shape[1:] == (2,):
        groups = groups.set_index(groups.columns[0]).iloc[:, 0]
    if not isinstance(groups, pd.Series | Mapping):
        raise InputError("groups must be a Series or a dict from each entity to its group.")
    given = pd.Series(groups).dropna()
    given = given.set_axis(given.index.get_level_values(0))
    given = given[~pd.MultiIndex.from_arrays([given.index, given]).duplicated()]
    if given.index.has_duplicates:
        movers = first_few(given.index[given.index.duplicated()].unique())
        raise InputError(f"groups puts {movers} in more than one group; give each entity one.")
    positions = given.index.get_indexer(units)
    if (positions < 0).any():
        raise InputError(f"groups has no group for {first_few(units[positions < 0])}.")
    return given.iloc[positions]
