"""Which unit and which period each row of a panel belongs to."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from econrep.core.checks import require_columns, sorted_codes
from econrep.core.errors import InputError, first_few, warn
from econrep.core.times import Step, time_codes

_TIME_NAME = re.compile(r"(?i)(.*_)?(t|time|year|yr|date|period|quarter|month|week|day|wave)s?")


@dataclass(frozen=True)
class PanelIndex:
    """Integer keys for the rows of a panel, in the data's order.

    Attributes
    ----------
    unit, period : numpy.ndarray
        Each row's position in `units` and in `periods`.
    units, periods : pandas.Index
        The distinct labels, sorted.
    clock : numpy.ndarray
        For each of `periods`, the steps since the first. A jump of more than 1 is a gap.
    step : number, "observed" or None
        As the user gave it.
    """

    unit: np.ndarray
    period: np.ndarray
    units: pd.Index
    periods: pd.Index
    clock: np.ndarray
    step: Step = None

    @property
    def has_guessed_gaps(self) -> bool:
        """Whether times that no unit has count as gaps, though the user has not said so."""
        return self.step is None and self.clock[-1] >= len(self.clock)

    def as_observed(self) -> "PanelIndex":
        """The keys that ``step="observed"`` gives."""
        return replace(self, clock=np.arange(len(self.clock)), step="observed")

    def key_facts(self) -> dict[str, str]:
        """The line with which a summary names both keys."""
        return {"Entity, time": f"{self.units.name or 'unnamed'}, {self.periods.name or 'unnamed'}"}


def panel_index(
    frame: pd.DataFrame, entity: Hashable | None, time: Hashable | None, step: Step = None
) -> PanelIndex:
    """Read the keys from two columns of `as_frame(data)`, or else from a two-level index."""
    if entity is None and time is None and frame.index.nlevels == 2:
        keys = [frame.index.get_level_values(level) for level in (0, 1)]
    elif entity is None or time is None:
        raise InputError("Name the entity and time columns, or index the data by (entity, time).")
    else:
        require_columns(frame, [entity, time])
        keys = [pd.Index(frame[entity]), pd.Index(frame[time])]
    for key, role in zip(keys, ("entity", "time"), strict=True):
        if key.hasnans:
            raise InputError(
                f"The {role} key {key.name!r} is missing in rows "
                f"{first_few(frame.index[key.isna()])}. Fill it in or remove those rows."
            )
    unit, units = sorted_codes(keys[0])
    if _likeness_to_time(keys[0]) > _likeness_to_time(keys[1]):
        first, second = (f" {key.name!r}" if key.name is not None else "" for key in keys)
        warn(
            f"The entity key{first} looks more like time than the time key{second}. "
            "The order is (entity, time): if they are swapped, exchange the "
            "arguments or use .swaplevel(). If not, name the two keys 'entity' and 'time'."
        )
    period, periods, clock = time_codes(keys[1], step)
    repeated = pd.Index(unit.astype(np.int64) * len(periods) + period).duplicated()
    if repeated.any():
        pairs = dict.fromkeys(zip(keys[0][repeated], keys[1][repeated], strict=True))
        raise InputError(
            f"Duplicate (entity, time) keys: {first_few(pairs)}. Keep one row for each."
        )
    return PanelIndex(unit, period, units, periods, clock, step)


def _likeness_to_time(key: pd.Index) -> int:
    if key.name == "entity":
        return 0
    labels = key.unique()
    dated = labels.inferred_type in ("datetime64", "datetime", "date", "period") or (
        labels.inferred_type == "string" and labels.str.match(r"(1[89]|20)\d\d[-QqMm]").all()
    )
    years = labels.dtype.kind in "iuf" and labels.min() >= 1800 and labels.max() <= 2100
    return 2 * bool(dated) + 2 * bool(_TIME_NAME.fullmatch(str(key.name))) + bool(years)
