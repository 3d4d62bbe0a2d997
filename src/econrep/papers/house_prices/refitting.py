"""Fitting one formula to many simulated panels. The formula and the keys are read only once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_frame
from econrep.core.panel_index import panel_index
from econrep.panel.fitting import CheckedFit, fit_specification
from econrep.panel.specification import FitOptions, Specification, specify


def as_panel(p: np.ndarray, y: np.ndarray, observed: np.ndarray) -> pd.DataFrame:
    index = pd.MultiIndex.from_arrays(list(np.nonzero(observed)), names=["id", "t"])
    return pd.DataFrame({"p": p[observed], "y": y[observed]}, index)


def blank_cce(formula: str, observed: np.ndarray) -> Specification:
    """Read a formula in p and y, as `cce` does by default, for a panel with these cells."""
    p, y = np.random.default_rng(0).normal(size=(2, *observed.shape))
    frame = as_frame(as_panel(p, y, observed))
    options = FitOptions(augmented=True, trend=False, jackknife=False)
    named = specify(formula, frame, panel_index(frame, None, None), options)
    return replace(named, scales=np.ones_like(named.scales))


def refit(named: Specification, series: Sequence[np.ndarray], **options: Any) -> CheckedFit:
    """Fit the (N, T) outcome and regressors in `series`, with `options` of the `Model` changed."""
    model = replace(named.model.with_series(series), **options)
    return fit_specification(replace(named, model=model, drop_units=not model.pooled))


def coefficient(fit: CheckedFit, term: str) -> tuple[float, float]:
    """A slope of a `refit`, and its standard error."""
    position = fit.slopes.index(term) - len(fit.slopes)
    return fit.estimate.params[position], fit.estimate.std_errors[position]
