"""The one adapter to formulaic: reading a formula, and evaluating it on a table."""

import ast
import builtins
import keyword
import pickle
import re
import unicodedata
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import as_floats
from econrep.core.errors import InputError, first_few, user_frame, warn

Functions = Mapping[str, Callable[..., Any]]
# Columns indexed by position. Building a DataFrame of them costs more than a small regression.
Table = dict[str, pd.Series]
# Marks each called name, so that a column or a constant may share its name with a function.
_CALL = "_function_"
_ALIAS = re.compile(r"_column_([0-9a-f]+)_")
_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_BY_ROW_ORDER = {
    *("shift", "diff", "pct_change", "rolling", "ewm", "expanding", "roll"),
    *("cumsum", "cumprod", "cummax", "cummin", "ffill", "bfill", "interpolate"),
}


class Scope(dict[str, Any]):
    """What a formula took from the caller's program. It can always be pickled.

    A module is saved by its name. What cannot be saved, such as a lambda, is left out, and is
    missed only when the formula is evaluated again.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _loaded_scope, ({name: _saved(value) for name, value in self.items()},)

    def __deepcopy__(self, memo: Any) -> "Scope":
        return Scope(self)


class _NotSaved:
    """Stands in a loaded `Scope` for a value that was left out."""


def _saved(value: Any) -> str | bytes:
    if isinstance(value, ModuleType):
        return value.__name__
    try:
        return pickle.dumps(value)
    except Exception:  # an object's own code decides what it raises
        return pickle.dumps(_NotSaved)


def _loaded_scope(saved: Mapping[str, str | bytes]) -> Scope:
    scope = Scope()
    for name, value in saved.items():
        try:
            scope[name] = import_module(value) if isinstance(value, str) else pickle.loads(value)
        except (AttributeError, ImportError):  # this program does not define it
            scope[name] = _NotSaved
    return scope


@dataclass(frozen=True)
class Side:
    """One side of a formula as it was fitted. It builds the same columns for new rows.

    `terms` names the columns and `sources` has the variables behind each, `categories` the levels
    of each categorical factor, and `scope` what the formula took from the caller's program.
    """

    terms: list[str]
    factors: list[str]
    sources: list[set[str]]
    categories: dict[str, list[Any]]
    scope: Scope
    _spec: Any

    @property
    def variables(self) -> list[str]:
        return sorted(set().union(*self.sources))

    def evaluate(self, table: Table, labels: pd.Index) -> np.ndarray:
        """NaN in the rows where a term is undefined, as 0/0 is."""
        if lost := [_as_written(name) for name, value in self.scope.items() if value is _NotSaved]:
            raise InputError(
                f"The formula uses {first_few(lost)}, which could not be saved with the fit. "
                "Compute such terms as columns, or define them in a module, and fit again."
            )
        rows = pd.RangeIndex(len(labels))
        with _failures_named(_as_written):
            matrix = _matrices(self._spec, table, rows, _context(labels, self.scope))
            return matrix.reindex(rows).to_numpy(dtype=float)


class Formula:
    """A formula read against a table. `functions` adds names such as ``lag``."""

    def __init__(self, text: str, frame: pd.DataFrame, functions: Functions | None = None) -> None:
        if not isinstance(text, str):
            raise InputError(f"formula must be text such as 'y ~ x'; got {type(text).__name__}.")
        self.text, self.frame, self.functions = text, frame, functions or {}
        self.scope = Scope()
        self._stand_ins: dict[str, str] = {}
        self._columns_of: dict[str, set[str]] = {}
        self._parsed = _parse(text, frame.columns)
        _check_operators(text)
        self.factors = [self.restore(f.expr) for f in _factors(*self._parsed)]
        self.variables = self._read(*self._parsed)

    def restore(self, text: Any) -> str:
        """Undo our rewriting, in a term's name or a message."""
        text = str(text)
        for call, stand_in in reversed(self._stand_ins.items()):
            text = text.replace(stand_in, call)
        return _as_written(text)

    def with_calls(self, table: Table) -> Table:
        """Compute each call of `functions` as a column, and return the columns now needed.

        Missing values then count like any others, where ``diff(x) > 0`` would make them False.
        """
        text, table, outcomes = self.text, dict(table), self._read(self._parsed[0])
        rows = pd.RangeIndex(len(self.frame))
        while spans := [span for name, span in _calls(text) if name in self.functions]:
            span = spans[-1]  # it holds no other
            side = _parse(f"0 ~ 0 + {text[span]}", table)[1]
            known = complete_rows([table[name] for name in self._read(side)], len(rows))
            masked = {name: _given_only(known, f) for name, f in self.functions.items()}
            context = _context(self.frame.index, self.scope, masked) | _with_aliases(table)
            call = _factors(side)[-1].expr
            name = self._stand_ins.setdefault(call, f"_call{len(self._stand_ins)}_")
            with _failures_named(self.restore):
                table[name] = pd.Series(eval(call, context), rows, name=name)
            text = text[: span.start] + name + text[span.stop :]
        self._parsed = _parse(text, self.frame.columns, outcomes)
        return {name: table[name] for name in self._read(*self._parsed)}

    def evaluate(self, table: Table, kept: np.ndarray) -> tuple[np.ndarray, list[tuple[Any, Side]]]:
        """Return those of the `kept` rows where every term is defined, and both sides for them."""
        context = _context(self.frame.index, self.scope, {} if self.functions else None)
        # Beside `functions`, center() and the like see the incomplete rows too.
        seen = np.arange(len(kept)) if self.functions else np.flatnonzero(kept)
        formula = {"lhs": self._parsed[0], "rhs": self._parsed[1]}
        with _failures_named(self.restore):
            both = _matrices(formula, table, pd.Index(seen), context, np.flatnonzero(~kept[seen]))
            built = [(m.to_numpy(dtype=float), m.model_spec) for m in (both.lhs, both.rhs)]
        return both.lhs.index.to_numpy(), [(x, self._side(spec)) for x, spec in built]

    def _side(self, spec: Any) -> Side:
        term_of = {name: row.term for row in spec.structure for name in row.columns}
        sources = [set(self._read([term])) for term in term_of.values()]
        categories = {
            self.restore(factor): list(state.get("categories", ()))
            for factor, (kind, state) in spec.encoder_state.items()
            if kind.value == "categorical"
        }
        factors = [self.restore(factor.expr) for factor in _factors(spec.formula)]
        terms = list(map(self.restore, term_of))
        return Side(terms, factors, sources, categories, self.scope, spec)

    def _read(self, *sides: Any) -> list[str]:
        """The columns that terms read, including any that the data lack. Fills in `scope`."""
        names = set()
        for factor in _factors(*sides):
            if factor.eval_method.value == "lookup":
                names.add(factor.expr)
            elif factor.eval_method.value == "python":
                if factor.expr not in self._columns_of:
                    self._columns_of[factor.expr] = self._read_code(factor.expr)
                names |= self._columns_of[factor.expr]
        return sorted(names)

    def _read_code(self, code: str) -> set[str]:
        from formulaic.transforms import TRANSFORMS

        frame = user_frame()[0]
        theirs = ChainMap(frame.f_locals, frame.f_globals)
        ours = {*TRANSFORMS, *self.functions, *vars(builtins), "sqrt"}
        columns, others = set(), set()
        for node in ast.walk(ast.parse(code.strip())):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "id", "").removeprefix(_CALL)
                by_row = name == "lag" and name not in self.functions
                if by_row or getattr(node.func, "attr", "") in _BY_ROW_ORDER:
                    raise InputError(
                        f"The term {self.restore(code)!r} would depend on the order of the rows, "
                        "and run from one unit into the next. Compute it beforehand, within "
                        "units; econrep.panel has lag() and diff()."
                    )
                if name == "Q" and node.args:
                    columns.add(str(getattr(node.args[0], "value", "")))
                elif name in theirs and name not in ours:
                    self.scope[_CALL + name] = theirs[name]
                elif getattr(theirs.get(name), "__globals__", None) is frame.f_globals:
                    warn(f"In a formula, {name}() is the built-in one. To use yours, rename it.")
            elif isinstance(node, ast.Name) and not node.id.startswith(_CALL):
                name = _as_written(node.id).strip("`")
                if name in self.frame.columns or name in self._stand_ins.values():
                    columns.add(name)
                elif name in theirs and (name not in ours or np.isscalar(theirs[name])):
                    others.add(name)
                elif name not in ours:
                    columns.add(name)
        if not columns:  # then one is misspelt, whatever else bears that name
            return others
        for name in others:
            self.scope[name] = _constant(name, theirs[name], len(self.frame))
        return columns


def complete_rows(columns: Iterable[pd.Series], size: int) -> np.ndarray:
    complete = np.ones(size, dtype=bool)
    for column in columns:
        complete &= ~pd.isna(column.array)
    return complete


def _constant(name: str, value: Any, rows: int) -> Any:
    listed = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    if isinstance(value, pd.Series | pd.DataFrame) or (listed and len(value) == rows):
        raise InputError(
            f"The data has no column {name!r}. Your program's {name!r} cannot be matched to the "
            "rows safely; add it to the data as a column."
        )
    return value


def _parse(text: str, columns: Collection[Any], outcomes: Collection[str] = ()) -> tuple[Any, Any]:
    """Return the two sides. A dot stands for the `columns` that are not `outcomes`."""
    listed = columns if "." in text else ()
    return _sides(text, tuple(n for n in listed if isinstance(n, str) and n not in outcomes))


@lru_cache
def _sides(text: str, dot: tuple[str, ...]) -> tuple[Any, Any]:
    from formulaic import Formula as Parsed
    from formulaic import SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        parsed = Parsed(_evaluable(text), _context={"__formulaic_variables_available__": dot})
    except (FormulaicError, SyntaxError) as error:
        raise InputError(
            f"Cannot read the formula {text!r}: {_as_written(error).splitlines()[0]} "
            "Put column names with spaces or symbols in backticks: `house price`."
        ) from None
    sides = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if isinstance(sides[0], SimpleFormula) and isinstance(sides[1], tuple):
        names = [_as_written(factor.expr) for factor in _factors(sides[1][-1])]
        effects = [name if name.startswith("C(") else f"C({name})" for name in names if name != "1"]
        raise InputError(
            f"This method does not read the bar in {text!r}. For fixed effects, add "
            f"{' + '.join(effects) or 'C(unit)'} to the regressors."
        )
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise InputError(f"The formula {text!r} must have the form 'outcome ~ regressors'.")
    return sides


def _factors(*sides: Any) -> list[Any]:
    return [factor for side in sides for term in side for factor in term.factors]


@lru_cache
def _check_operators(formula: str) -> None:
    """Refuse arithmetic that a formula would take for an operation on terms, and so ignore."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens = list(tokenize(formula))
    texts = [re.sub(r"\s", "", token.token) for token in tokens]
    for token, before, text, after in zip(
        tokens, ["", *texts], texts, [*texts[1:], ""], strict=False
    ):
        if token.kind is None or token.kind.value not in ("name", "python"):
            continue
        if after in ("^", "**"):
            raise InputError(
                f"In the formula {formula!r}, {after} crosses terms and is not a power. "
                "Write a square as I(x**2)."
            )
        if before in ("-", "~-") and texts.count(text) == 1 and "." not in texts:
            raise InputError(
                f"In the formula {formula!r}, the minus sign removes the term {text!r} and does "
                "not subtract it. Write a difference as I(a - b)."
            )


def _calls(formula: str) -> Iterator[tuple[str, slice]]:
    """Each function's name and the extent of its call, from left to right. Braces count as one."""
    text = _QUOTED.sub(lambda match: "`" * len(match[0]), formula)
    for match in re.finditer(r"([\w.]+)\s*\(|\{", text):
        depth, end = 1, match.end()
        while depth and end < len(text):
            depth += (text[end] in "({") - (text[end] in ")}")
            end += 1
        yield match[1] or "", slice(match.start(), end)


def _evaluable(formula: str) -> str:
    """Make each call plain Python, with no backticks in it, and mark the name that it calls."""
    spans = [span for _, span in _calls(formula)]

    def rewrite(match: re.Match[str]) -> str:
        if match[0][0] != "`" or not any(s.start < match.start() < s.stop for s in spans):
            return match[0]
        return _alias(match[0][1:-1])

    formula = _QUOTED.sub(rewrite, formula)
    for name, span in reversed(list(_calls(formula))):
        if _is_name(name):
            formula = formula[: span.start] + _CALL + formula[span.start :]
    return formula


def _is_name(text: str) -> bool:
    return text.isidentifier() and not keyword.iskeyword(text)


def _alias(name: str) -> str:
    """Python would reject `class` and `m²`, and read the micro sign as a Greek letter."""
    usable = _is_name(name) and unicodedata.is_normalized("NFKC", name)
    return name if usable else f"_column_{name.encode().hex()}_"


def _as_written(text: Any) -> str:
    return _ALIAS.sub(lambda m: f"`{bytes.fromhex(m[1]).decode()}`", str(text)).replace(_CALL, "")


def _with_aliases(table: Table) -> Table:
    return {key: table[name] for name in table for key in (name, _alias(name))}


def _matrices(formula: Any, table: Table, rows: pd.Index, context: Any, drop: Any = ()) -> Any:
    from formulaic.materializers import PandasMaterializer

    # Formula.get_model_matrix ignores drop_rows when the formula has two sides.
    builder = PandasMaterializer(pd.DataFrame(_with_aliases(table), rows), context)
    return builder.get_model_matrix(formula, drop_rows=set(map(int, drop)))


def _context(labels: pd.Index, scope: Mapping[str, Any], panel: Functions | None = None) -> Any:
    from formulaic.transforms import TRANSFORMS

    tools = TRANSFORMS | {n: _within_domain(n, labels) for n in ("log", "log2", "log10", "sqrt")}
    if panel is not None:
        tools |= {n: _skipping_missing(tools[n]) for n in ("center", "scale", "standardize")}
        tools |= panel
    return tools | {_CALL + name: tool for name, tool in (vars(builtins) | tools).items()} | scope


@contextmanager
def _failures_named(restore: Callable[[Any], str]) -> Iterator[None]:
    try:
        # Otherwise np.log(-1) would pass as a missing value.
        with np.errstate(invalid="raise", divide="ignore", over="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as error:  # a term is arbitrary code
        ours = [cause for cause in (error, error.__cause__) if isinstance(cause, InputError)]
        message = ours[0] if ours else f"Cannot evaluate the formula: {error}"
        raise InputError(restore(message)) from None


def _given_only(known: np.ndarray, function: Callable[..., Any]) -> Callable[..., Any]:
    """Pass `function` a missing value wherever its argument was computed from one."""

    def masked(x: Any, *options: Any, **keywords: Any) -> Any:
        metadata = getattr(x, "__formulaic_metadata__", None)
        if metadata is not None and metadata.kind.value == "categorical":
            raise InputError("Put C() on the outside, as in C(lag(x)).")
        if np.shape(x) == known.shape:
            x = x if isinstance(x, pd.Series) else pd.Series(np.asarray(x))
            x = (x.astype(float) if x.dtype.kind == "b" else x).where(known)
        return function(x, *options, **keywords)

    return masked


def _skipping_missing(transform: Callable[..., Any]) -> Callable[..., Any]:
    def function(x: Any, *options: Any, **keywords: Any) -> pd.Series:
        values = pd.Series(np.asarray(x, dtype=float))
        known = values.dropna()
        result = np.asarray(transform(known, *options, **keywords))
        return pd.Series(result, known.index).reindex(values.index)

    return function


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
