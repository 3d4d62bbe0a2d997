"""From a formula and a table to checked arrays."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats, as_frame, check_finite, require_columns
from econrep.core.errors import InputError, counted, first_few

INTERCEPT = "Intercept"
_COLLINEAR = 1e-10
# A text column with this many distinct numbers in it is a damaged numeric one, not categories.
_MANY_NUMBERS = 10


@dataclass(frozen=True)
class Design:
    """The complete rows of a regression, in the data's order.

    Attributes
    ----------
    y, x : numpy.ndarray
        Outcome (n,) and regressors (n, k).
    outcome, terms : str, list of str
        Their names.
    rows : numpy.ndarray
        Position in the data of each row that was kept.
    n_dropped : int
        Rows left out for a missing value.
    spec : formulaic.ModelSpec
        Builds the same regressors from new data; see `new_regressors`.
    """

    y: np.ndarray
    x: np.ndarray
    outcome: str
    terms: list[str]
    rows: np.ndarray
    n_dropped: int
    spec: Any

    @property
    def has_intercept(self) -> bool:
        return INTERCEPT in self.terms


def build_design(
    formula: str,
    data: pd.DataFrame,
    *,
    also_needed: Sequence[Hashable] = (),
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Design:
    """Evaluate a formula, dropping rows that lack one of its variables or of `also_needed`.

    `functions` adds names such as ``lag``. They are given whole columns, indexed 0..n-1 in the
    data's order and with incomplete rows still in, and the rows where they return NaN are dropped.
    """
    frame = as_frame(data)
    parsed = _parse(formula, frame)
    variables = _variables(parsed, frame, functions or {})
    require_columns(frame, [*variables, *also_needed])
    table = _plain_columns(frame, variables, parsed)
    complete = frame[list(also_needed)].notna().all(axis=1).to_numpy()
    if functions:
        first = _evaluate(parsed, table, functions, frame.index, drop=~complete)
        complete = np.isin(np.arange(len(table)), first.lhs.index)
    else:
        complete = complete & table.notna().all(axis=1).to_numpy()
    if not complete.any():
        empty = [name for name in [*variables, *also_needed] if frame[name].isna().all()]
        cause = f"{first_few(empty)} is always missing" if empty else "each lacks some term"
        raise InputError(f"No row is complete for {formula!r}: {cause}.")
    table = _without_unused_levels(table, complete)
    if functions:
        matrices = _evaluate(parsed, table, functions, frame.index, drop=~complete)
    else:
        matrices = _evaluate(parsed, table[complete], {}, frame.index)
    if matrices.lhs.shape[1] != 1 or not _is_numerical(matrices.lhs.model_spec):
        raise InputError(
            f"The left side of {formula!r} must be one numeric variable. "
            "Code a yes/no outcome as 0 and 1."
        )
    rows = matrices.lhs.index.to_numpy()
    y, x = (_finite_array(side, frame.index[rows]) for side in (matrices.lhs, matrices.rhs))
    return Design(
        y=y[:, 0],
        x=x,
        outcome=str(matrices.lhs.columns[0]),
        terms=[str(term) for term in matrices.rhs.columns],
        rows=rows,
        n_dropped=len(frame) - len(rows),
        spec=matrices.rhs.model_spec,
    )


def new_regressors(spec: Any, data: pd.DataFrame) -> np.ndarray:
    """Build a fitted design's regressors for new rows, all of which must be complete."""
    frame = as_frame(data)
    variables = sorted(spec.variables_by_source.get("data", ()))
    require_columns(frame, variables)
    table = _plain_columns(frame, variables, spec.formula)
    for name in variables:
        if table[name].isna().any():
            rows = frame.index[table[name].isna().to_numpy()]
            raise InputError(f"{name!r} is missing in rows {first_few(rows)} of the new data.")
    for factor, (_, state) in spec.encoder_state.items():
        name = factor.removeprefix("C(").removesuffix(")")
        if "categories" in state and name in table:
            unseen = [level for level in table[name].unique() if level not in state["categories"]]
            if unseen:
                raise InputError(f"{name!r} has levels the fit never saw: {first_few(unseen)}.")
    return _finite_array(_evaluate(spec, table, {}, frame.index), frame.index)


def check_regressors(x: np.ndarray, terms: Sequence[str], spare_rows: int = 1) -> None:
    """Refuse too few rows, and name a regressor that is constant or collinear."""
    n, k = x.shape
    if n < k + spare_rows:
        raise InputError(
            f"Too few rows: {counted(k, 'coefficient')} need at least {k + spare_rows} "
            f"complete rows, and there are {n}."
        )
    columns = x / np.maximum(np.abs(x).max(axis=0), np.finfo(float).tiny)
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1.0)
    r = np.asarray(np.linalg.qr(columns, mode="r"))
    for j in np.flatnonzero(np.abs(np.diag(r)) < _COLLINEAR)[:1]:
        if np.ptp(x[:, j]) == 0:
            raise InputError(f"The regressor {terms[j]!r} is constant; remove it.")
        partners = np.abs(np.linalg.solve(r[:j, :j], r[:j, j])) > 1e-6
        others = first_few(term for term, used in zip(terms, partners, strict=False) if used)
        raise InputError(f"The regressor {terms[j]!r} is collinear with {others}; remove one.")


def check_outcome(design: Design) -> None:
    """Refuse an outcome that leaves no residual variation."""
    if np.ptp(design.y) == 0:
        raise InputError(f"The outcome {design.outcome!r} is constant.")
    basis = np.linalg.qr(design.x)[0]
    y = design.y / np.abs(design.y).max()
    if np.linalg.norm(y - basis @ (basis.T @ y)) < 1e-13 * np.linalg.norm(y):
        raise InputError(f"The regressors fit {design.outcome!r} exactly; no residual is left.")


def _parse(formula: str, frame: pd.DataFrame) -> Any:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise InputError(f"formula must be text such as 'y ~ x'; got {type(formula).__name__}.")
    columns = [name for name in frame.columns if isinstance(name, str)]
    try:
        parsed = Formula(formula, _context={"__formulaic_variables_available__": columns})
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"Cannot read the formula {formula!r}: {reason} "
            "Put column names with spaces or symbols in backticks: `house price`."
        ) from None
    if not all(isinstance(getattr(parsed, side, None), SimpleFormula) for side in ("lhs", "rhs")):
        raise InputError(f"The formula {formula!r} must have the form 'outcome ~ regressors'.")
    return parsed


def _factors(parsed: Any) -> list[Any]:
    sides = [parsed.lhs, parsed.rhs] if hasattr(parsed, "lhs") else [parsed]
    return [factor for side in sides for term in side for factor in term.factors]


def _bare_factors(parsed: Any) -> set[str]:
    return {f.expr for f in _factors(parsed) if f.eval_method.value == "lookup"}


def _variables(parsed: Any, frame: pd.DataFrame, functions: Mapping[str, Any]) -> list[str]:
    """The columns that a formula reads, including any that the data lack."""
    import ast
    import builtins

    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.code import sanitize_variable_names

    names = _bare_factors(parsed)
    for factor in _factors(parsed):
        if factor.eval_method.value != "python":
            continue
        aliases: dict[str, str] = {}
        nodes = list(ast.walk(ast.parse(sanitize_variable_names(factor.expr, {}, aliases))))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        called = {call.func for call in calls}
        for node in nodes:
            if isinstance(node, ast.Name) and node not in called:
                name = aliases.get(node.id, node.id)
                is_tool = name in TRANSFORMS or name in functions or hasattr(builtins, name)
                if name in frame.columns or not is_tool:
                    names.add(name)
        for call in calls:
            if getattr(call.func, "id", "") == "Q" and call.args:
                names.add(str(getattr(call.args[0], "value", "")))
    return sorted(names)


def _plain_columns(frame: pd.DataFrame, variables: Sequence[str], parsed: Any) -> pd.DataFrame:
    """Copy the variables as floats or categories, indexed by position."""
    bare = _bare_factors(parsed)
    expressions = [factor.expr for factor in _factors(parsed)]
    columns = {}
    for name in variables:
        uses = [text for text in expressions if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
        only_categories = all(text.startswith("C(") for text in uses)
        columns[name] = _plain_column(frame[name], name, name in bare, only_categories)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))


def _plain_column(values: pd.Series, name: str, used_bare: bool, only_categories: bool) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind == "integer" and only_categories and values.notna().all():
        return values.to_numpy(dtype=np.int64)  # C(year)[T.1990], not [T.1990.0]
    # Anywhere else integers become floats: their powers would overflow silently.
    if kind in ("integer", "boolean", "floating", "mixed-integer-float", "decimal", "empty"):
        return as_floats(values, name)
    if kind in ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta"):
        if used_bare:
            raise InputError(f"{name!r} holds dates. Convert it to a number, or write C({name}).")
        return values.array
    distinct = values.dropna().astype(str).drop_duplicates()
    numeric = pd.to_numeric(distinct.str.replace(",", ""), errors="coerce").notna()
    if used_bare and numeric.sum() >= _MANY_NUMBERS and numeric.mean() > 0.5:
        as_floats(values, name)
        raise InputError(
            f"{name!r} holds numbers stored as text. Convert it with pandas.to_numeric, "
            f"or write C({name}) if they are categories."
        )
    return pd.Categorical(values.astype(object).map(str, na_action="ignore"))


def _without_unused_levels(table: pd.DataFrame, complete: np.ndarray) -> pd.DataFrame:
    """A level seen only in dropped rows would become a column of zeros."""
    table = table.copy()
    for name in table.select_dtypes("category"):
        used = table[name][complete].cat.remove_unused_categories().cat.categories
        table[name] = table[name].cat.set_categories(used)
    return table


def _evaluate(
    formula: Any,
    table: pd.DataFrame,
    functions: Mapping[str, Callable[..., Any]],
    labels: pd.Index,
    drop: np.ndarray | None = None,
) -> Any:
    from formulaic.errors import FormulaicError

    context = {
        **{name: _within_domain(name, labels) for name in ("log", "log2", "log10", "sqrt")},
        **functions,
    }
    options = {} if drop is None else {"drop_rows": set(np.flatnonzero(drop).tolist())}
    try:
        # Otherwise np.log(-1) would pass as a missing value.
        with np.errstate(invalid="raise", divide="ignore", over="ignore"):
            return formula.get_model_matrix(table, context=context, **options)
    except (FormulaicError, TypeError, ValueError) as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise InputError(f"Cannot evaluate the formula: {error}") from None


def _within_domain(name: str, labels: pd.Index) -> Callable[[Any], Any]:
    def function(values: Any) -> Any:
        if not isinstance(values, pd.Series):
            return getattr(np, name)(values)
        rows = labels[values.index]
        numbers = as_floats(values.set_axis(rows), values.name)
        outside = numbers < 0 if name == "sqrt" else numbers <= 0
        if outside.any():
            raise InputError(
                f"{name}({values.name or '...'}) is infinite or undefined in rows "
                f"{first_few(rows[outside])}, where the value is not positive. "
                "Remove those rows or use another transformation."
            )
        return pd.Series(getattr(np, name)(numbers), index=values.index, name=values.name)

    return function


def _is_numerical(spec: Any) -> bool:
    return all(kind.value == "numerical" for kind, _ in spec.encoder_state.values())


def _finite_array(matrix: pd.DataFrame, rows: pd.Index) -> np.ndarray:
    array = np.ascontiguousarray(matrix.to_numpy(dtype=float))
    for name, column in zip(matrix.columns, array.T, strict=True):
        check_finite(column, name, rows)
    return array
