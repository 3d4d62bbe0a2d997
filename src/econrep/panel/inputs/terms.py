"""``lag`` and ``diff`` in formulas, and what the name of a term says about it."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, check_choice, check_integer
from econrep.core.errors import InputError, counted
from econrep.core.panel_index import PanelIndex
from econrep.core.times import STEP_ADVICE
from econrep.panel.inputs.grid import check_grid_size
from econrep.panel.numerics.least_squares import earlier_periods


def formula_functions(keys: PanelIndex) -> dict[str, Callable[..., pd.Series]]:
    """Return ``lag`` and ``diff`` for columns whose rows are those of `keys`."""
    check_grid_size(keys, 1)
    # The spare last column answers for the periods that are not in the data.
    row_at = np.full((len(keys.units), len(keys.periods) + 1), -1)
    row_at[keys.unit, keys.period] = np.arange(len(keys.unit))

    def column(x: Any) -> pd.Series:
        if np.shape(x) != keys.unit.shape:
            raise InputError("lag() and diff() take one column, as in lag(x) or diff(log(x)).")
        return x if isinstance(x, pd.Series) else pd.Series(np.asarray(x))

    def lagged(x: Any, k: int = 1) -> pd.Series:
        values = column(x)
        k = check_integer("k in lag(x, k) and diff(x, k)", k)
        rows = row_at[keys.unit, earlier_periods(keys.clock, k)[keys.period]]
        if (rows < 0).all():
            has_gaps = keys.clock[-1] >= len(keys.clock)
            advice = STEP_ADVICE if has_gaps else "Use a shorter lag."
            raise InputError(f"No unit has two rows {counted(k, 'period')} apart. {advice}")
        if values.dtype.kind in "biuf":
            values = values.astype(float)
        return pd.Series(values.array.take(rows, allow_fill=True), values.index, name=values.name)

    def differenced(x: Any, k: int = 1) -> pd.Series:
        values = column(x)
        numbers = as_floats(values, values.name or "the argument of diff()")
        values = pd.Series(numbers, values.index, name=values.name)
        return values - lagged(values, k).to_numpy()

    return {"lag": lagged, "diff": differenced}


def has_operator(text: str) -> bool:
    return bool(re.search(r"\b(lag|diff)\s*\(", text))


def periods_spanned(term: str, operator: str) -> int:
    """How far back the nested calls of `operator` in a term reach; 0 if there is none."""

    def reach(node: ast.AST) -> int:
        inner = max(map(reach, ast.iter_child_nodes(node)), default=0)
        if not (isinstance(node, ast.Call) and getattr(node.func, "id", "") == operator):
            return inner
        k = [*node.args[1:], *(keyword.value for keyword in node.keywords), ast.Constant(1)][0]
        if not isinstance(k, ast.Constant):
            raise InputError(f"Refit with the number of periods in {term!r} written as a number.")
        return inner + ast.literal_eval(k)

    if not has_operator(term):
        return 0
    return reach(ast.parse(re.sub(r"`[^`]*`", "x", term).replace(":", "*")))


def lags_of_outcome(outcome: str, slopes: list[str], frame: pd.DataFrame) -> list[str]:
    def mentions(term: str, column: str) -> bool:
        return column in term and bool(re.search(rf"(?<![\w.]){re.escape(column)}(?![\w(.])", term))

    own = [str(name) for name in frame.columns if mentions(outcome, str(name))]
    return [t for t in slopes if has_operator(t) and all(mentions(t, name) for name in own)]


def bare(term: str) -> str:
    """A term without the spaces and prefixes in which two spellings of it may differ."""
    return re.sub(r"[\s`]|np\.", "", term)


def find_term(argument: str, given: Any, terms: pd.Index) -> str:
    """The fit's name for a term, which may be `given` as it was typed in the formula."""
    if isinstance(given, str) and given not in terms:
        given = {bare(term): term for term in terms}.get(bare(given), given)
    check_choice(argument, given, list(terms))
    return given
