"""The two sides of a formula, row by row, where some variables may be missing."""

import re
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.design import Design, build_design, new_regressors
from econrep.core.formula import variables


def outcome_spec(formula: str, frame: pd.DataFrame) -> Any:
    """Builds the left side alone. For new data, ``center(y)`` keeps the mean that it has here."""
    left = re.findall(r"(?:`[^`]*`|[^~])*", formula)[0]
    return build_design(f"{left} ~ 0 + {left}", frame).spec


def complete_rows(design: Design, size: int) -> np.ndarray:
    """The regressors of all `size` rows, NaN in those that the design dropped."""
    x = np.full((size, len(design.terms)), np.nan)
    x[design.rows] = design.x
    return x


def known_terms(spec: Any, frame: pd.DataFrame) -> np.ndarray:
    """The terms of every row, NaN only in the columns that depend on a missing variable."""
    needed = [name for name in variables(spec.formula, frame, {}) if name in frame]
    holes = {name: frame[name].isna().to_numpy() for name in needed if frame[name].ndim == 1}
    known = np.flatnonzero(~np.any([np.zeros(len(frame), bool), *holes.values()], axis=0))
    stand_ins = frame.copy(deep=False)
    for name, hole in holes.items() if len(known) else ():
        stand_ins[name] = frame[name].array[np.where(hole, known[0], np.arange(len(frame)))]
    x = new_regressors(spec, stand_ins).copy()
    for term, columns in spec.term_indices.items():
        for name in variables([term], frame, {}):
            x[np.ix_(holes[name], np.array(columns, dtype=int))] = np.nan
    return x


def has_categories(design: Design) -> bool:
    return any("categories" in state for _, state in design.spec.encoder_state.values())
