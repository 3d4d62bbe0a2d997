"""From a formula, a table and the options of `cce` to a `Model` with names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, check_integer, require_columns
from econrep.core.design import INTERCEPT, Design, build_design
from econrep.core.errors import InputError
from econrep.core.linalg import magnitude
from econrep.core.panel_index import PanelIndex
from econrep.panel.inputs.grid import check_grid_size
from econrep.panel.inputs.terms import bare, formula_functions, has_operator, lags_of_outcome
from econrep.panel.numerics.least_squares import COLLINEAR, period_means
from econrep.panel.numerics.model import Average, Model

TREND = "trend"
Means = Sequence[str] | Mapping[str, int] | None
Grids = tuple[dict[str, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Specification:
    """A model with all that is needed to report on it.

    Attributes
    ----------
    scales : numpy.ndarray
        The powers of two by which the variables were divided.
    feedback : list of str
        The regressors that hold the outcome's past.
    chosen_means : dict
        The lags of each expression in ``means=``; empty for the default means.
    units : pandas.Index
        Those of `keys` that the model has.
    """

    model: Model
    formula: str
    outcome: str
    slopes: list[str]
    scales: np.ndarray
    feedback: list[str]
    chosen_means: dict[str, int]
    keys: PanelIndex
    units: pd.Index


def specify(
    formula: str,
    frame: pd.DataFrame,
    keys: PanelIndex,
    *,
    augmented: bool,
    trend: bool,
    jackknife: bool,
    pooled: bool = False,
    mean_lags: int = 0,
    means: Means = None,
    common: Sequence[str] = (),
) -> Specification:
    """Read the arguments of `cce`, or of `mean_group` if not `augmented`."""
    design = _design(formula, frame, keys)
    controls, has_controls = _controls(common, frame, keys)
    slopes = [term for term in design.terms if term != INTERCEPT and term not in controls]
    _check_terms(formula, design.outcome, slopes, trend)
    names, chosen_means = [design.outcome, *slopes], _lags_of_means(means, mean_lags)
    n_means = sum(k + 1 for k in chosen_means.values()) or len(names) * (1 + mean_lags)
    n_common = design.has_intercept + trend + len(controls)
    check_grid_size(keys, len(names) + n_common + (n_means if augmented else 0))

    columns = dict(zip(design.terms, design.x.T, strict=True)) | {design.outcome: design.y}
    grids, complete = _on_grid({name: columns[name] for name in names}, design.rows, keys)
    complete &= has_controls
    scales = np.array([magnitude(grid).item() for grid in grids.values()])
    variables = [grid / scale for grid, scale in zip(grids.values(), scales, strict=True)]
    averages = []
    if augmented:
        _refuse_common_variables(variables, complete, names)
        averages = _chosen_averages(chosen_means, frame, keys, design.outcome, scales[0]) or [
            Average(values, complete, mean_lags, is_outcome=j == 0)
            for j, values in enumerate(variables)
        ]
    model = Model(
        variables=variables,
        complete=complete,
        clock=keys.clock,
        intercept=design.has_intercept,
        trend=bool(trend),
        controls=list(controls.values()),
        averages=averages,
        pooled=bool(pooled),
        jackknife=bool(jackknife),
    )
    return Specification(
        model=model,
        formula=formula,
        outcome=design.outcome,
        slopes=slopes,
        scales=scales,
        feedback=lags_of_outcome(design.outcome, slopes, frame),
        chosen_means=chosen_means,
        keys=keys,
        units=keys.units,
    )


def _design(formula: str, frame: pd.DataFrame, keys: PanelIndex) -> Design:
    functions = formula_functions(keys) if has_operator(str(formula)) else None
    return build_design(formula, frame, functions=functions)


def _check_terms(formula: str, outcome: str, slopes: list[str], trend: bool) -> None:
    if not slopes:
        raise InputError(f"The formula {formula!r} needs at least one regressor.")
    if outcome in slopes:
        raise InputError(f"{outcome!r} is on both sides of {formula!r}; remove or lag it.")
    if trend and TREND in slopes:
        raise InputError(f"The formula already has a term {TREND!r}; rename it or set trend=False.")


def _on_grid(columns: Mapping[str, np.ndarray], rows: np.ndarray, keys: PanelIndex) -> Grids:
    """Lay out columns whose values belong to `rows` as (N, T), and mark the cells they fill."""
    filled = np.zeros((len(keys.units), len(keys.periods)), dtype=bool)
    cells = keys.unit[rows], keys.period[rows]
    filled[cells] = True
    grids = {name: np.zeros(filled.shape) for name in columns}
    for name, column in columns.items():
        grids[name][cells] = column
    return grids, filled


def _evaluate(expression: str, frame: pd.DataFrame, keys: PanelIndex) -> Grids:
    """The columns of one expression, on the rows where it is observed."""
    if expression.isidentifier():
        require_columns(frame, [expression])
    if expression in frame.columns and frame[expression].dtype.kind in "iuf":
        values = as_floats(frame[expression], expression)
        rows = np.flatnonzero(~np.isnan(values))
        if len(rows):
            return _on_grid({expression: values[rows]}, rows, keys)
    if expression in frame.columns:
        expression = f"`{expression}`"
    design = _design(f"_zero ~ {expression}", frame.assign(_zero=0.0), keys)
    columns = {t: x for t, x in zip(design.terms, design.x.T, strict=True) if t != INTERCEPT}
    return _on_grid(columns, design.rows, keys)


def _expressions(argument: str, given: Any) -> list[str]:
    listed = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not all(isinstance(item, str) for item in listed):
        raise InputError(f"{argument} must list columns or expressions, such as ['y', 'log(x)'].")
    return listed


def _lags_of_means(means: Means, mean_lags: int) -> dict[str, int]:
    if means is None:
        return {}
    expressions = _expressions("means", means)
    if not expressions:
        raise InputError("means is empty. For a regression without means, use mean_group.")
    if not isinstance(means, Mapping):
        return dict.fromkeys(expressions, mean_lags)
    if mean_lags:
        raise InputError("means already gives each mean its lags; leave out mean_lags.")
    return {name: check_integer(f"means[{name!r}]", k) for name, k in means.items()}


def _chosen_averages(
    lags: Mapping[str, int], frame: pd.DataFrame, keys: PanelIndex, outcome: str, scale: float
) -> list[Average]:
    """`scale` is the outcome's, which its own mean must share."""
    spellings = {bare(outcome)}
    if differenced := re.fullmatch(r"diff\((.+?)(,(k=)?\d+)?\)", bare(outcome)):
        spellings.add(differenced[1])
    averages = []
    for expression, k in lags.items():
        grids, observed = _evaluate(expression, frame, keys)
        for name, grid in grids.items():
            is_outcome = bare(name) in spellings
            values = grid / (scale if is_outcome else magnitude(grid))
            averages.append(Average(values, observed, k, is_outcome))
    return averages


def _controls(common: Sequence[str], frame: pd.DataFrame, keys: PanelIndex) -> Grids:
    """Each common series as (1, T), and the cells that have them all."""
    controls, available = {}, np.array(True)
    for expression in _expressions("common", common):
        grids, observed = _evaluate(expression, frame, keys)
        available = available & observed
        for name, grid in grids.items():
            values = grid / magnitude(grid)
            if not _is_common(values, observed):
                raise InputError(
                    f"{name!r} differs between units in some period, so it cannot be in common=. "
                    "Put it in the formula instead."
                )
            controls[name] = period_means(values, observed)
    return controls, available


def _is_common(values: np.ndarray, cells: np.ndarray) -> bool:
    return np.abs(values - period_means(values, cells)).max(where=cells, initial=0) < COLLINEAR


def _refuse_common_variables(
    variables: Sequence[np.ndarray], complete: np.ndarray, names: list[str]
) -> None:
    if complete.sum(axis=0).max() < 2:
        raise InputError("CCE needs several units with complete rows in the same periods.")
    for name, values in zip(names, variables, strict=True):
        if _is_common(values, complete):
            advice = f"To control for it, pass common=[{name!r}]; for a time trend, trend=True."
            raise InputError(
                f"{name!r} is common to all units in each period, so CCE cannot tell it from the "
                f"common factors. {'Choose another outcome.' if name == names[0] else advice}"
            )
