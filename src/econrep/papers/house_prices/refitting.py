"""Fitting one formula to many simulated panels. Reading the formula is most of a call's time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame
from econrep.core.errors import noting
from econrep.core.panel_index import panel_index
from econrep.panel import PanelResult
from econrep.panel.regression import fit_specification
from econrep.panel.specification import Options, Specification, specify


def as_panel(p: np.ndarray, y: np.ndarray, observed: np.ndarray) -> pd.DataFrame:
    index = pd.MultiIndex.from_arrays(list(np.nonzero(observed)), names=["id", "t"])
    return pd.DataFrame({"p": p[observed], "y": y[observed]}, index)


def blank_cce(formula: str, observed: np.ndarray) -> Specification:
    """Read a formula in p and y, as `cce` does by default, for a panel with these cells."""
    p, y = np.random.default_rng(0).normal(size=(2, *observed.shape))
    frame = as_frame(as_panel(p, y, observed))
    options = Options(augmented=True, trend=False, jackknife=False)
    named = specify(formula, frame, panel_index(frame, None, None), options)
    return replace(named, scales=np.ones_like(named.scales))


@noting
def refit(named: Specification, series: Sequence[np.ndarray], **options: Any) -> PanelResult:
    """Fit the (N, T) outcome and regressors in `series`, with `options` of the `Model` changed."""
    model = replace(named.model.with_series(series), **options)
    return fit_specification(replace(named, model=model, drop_units=not model.pooled))
