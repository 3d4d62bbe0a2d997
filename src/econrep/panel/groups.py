"""Correlations between units, averaged by group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_size, from_polars, sorted_codes
from econrep.core.errors import InputError, first_few, warn
from econrep.core.times import Step
from econrep.panel.correlations import group_sums, report_lost_pairs, varying_units
from econrep.panel.grid import read_series

_MAX_GROUPS = 1_000


def correlation_table(
    series: pd.Series, groups: pd.Series | Mapping[Any, Any], *, step: Step = None
) -> pd.DataFrame:
    """Average the correlations between pairs of units, within and between groups such as regions.

    See the chapter's "States move together".

    Parameters
    ----------
    series : pandas.Series
        Indexed by (entity, time), with at most 50,000 units.
    groups : pandas.Series or mapping
        Each entity's group, indexed by entity or by (entity, time); at most 1,000 groups. They
        appear in sorted order, or in the order of a categorical. A polars frame has two columns,
        entity and group.
    step : number or "observed", optional
        As in `lag`.

    Returns
    -------
    pandas.DataFrame
        Symmetric. The diagonal averages distinct pairs within a group. A cell that has no pair is
        NaN, with a warning.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.panel import diff
    >>> states = datasets.produc().set_index(["state", "year"])
    >>> table = correlation_table(diff(np.log(states["gsp"])), states["region"])
    >>> table.loc[1, [1, 7]].round(2).to_list()  # New England with itself, and with the oil states
    [0.89, 0.28]
    """
    values, keys = read_series(series, step)
    kept = varying_units(values, keys.units)
    group, names = sorted_codes(_group_of_each(keys.units[kept], groups))
    check_size(len(names), _MAX_GROUPS, "groups")
    rho, count = group_sums(values[kept], group, len(names))
    report_lost_pairs(int(np.triu(count).sum()), len(group) * (len(group) - 1) // 2)
    if not count.all():
        empty = first_few((names[i], names[j]) for i, j in np.argwhere(np.triu(count == 0)))
        warn(f"There is no pair of units for {empty}, so the table holds NaN there.")
    return pd.DataFrame(rho / np.where(count, count, np.nan), names, names)


def _group_of_each(units: pd.Index, groups: Any) -> pd.Series:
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
