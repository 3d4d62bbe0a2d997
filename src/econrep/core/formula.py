"""Reading a formula's text: which columns it uses, and whether it says what was meant."""

import ast
import builtins
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from econrep.core.errors import InputError

# Marks a function whose name is also a column's, since formulaic would call the column.
CALL = "_function_"
_ALIAS = re.compile(r"_column_([0-9a-f]+)_")
_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_SUMMARY = re.compile(r"\.(?:nan)?(?:mean|median|std|var|min|max|sum|quantile|rank)\(")
_BY_ROW_ORDER = {
    *("shift", "diff", "pct_change", "rolling", "ewm", "expanding", "roll"),
    *("cumsum", "cumprod", "cummax", "cummin", "ffill", "bfill", "interpolate"),
}


def parse(formula: str, columns: Collection[Any], outcomes: Collection[str] = ()) -> Any:
    """Read a formula. A dot in it stands for the `columns` that are not `outcomes`."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise InputError(f"formula must be text such as 'y ~ x'; got {type(formula).__name__}.")
    names = [name for name in columns if isinstance(name, str)]
    others = [name for name in names if name not in outcomes]
    try:
        parsed = Formula(
            _evaluable(formula, names), _context={"__formulaic_variables_available__": others}
        )
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"Cannot read the formula {formula!r}: {reason} "
            "Put column names with spaces or symbols in backticks: `house price`."
        ) from None
    if not all(isinstance(getattr(parsed, side, None), SimpleFormula) for side in ("lhs", "rhs")):
        raise InputError(f"The formula {formula!r} must have the form 'outcome ~ regressors'.")
    return parsed


def as_written(text: Any) -> str:
    """Undo, in a term's name or a message, the changes that `parse` made."""
    return _ALIAS.sub(lambda match: f"`{_unaliased(match[0])}`", str(text)).replace(CALL, "")


def with_aliases(table: pd.DataFrame) -> pd.DataFrame:
    """Add each column under the name that `parse` may have given it."""
    return table.assign(**{_alias(name): table[name] for name in table})


def factors(parsed: Any) -> list[Any]:
    sides = [parsed.lhs, parsed.rhs] if hasattr(parsed, "lhs") else [parsed]
    return [factor for side in sides for term in side for factor in term.factors]


def bare_factors(parsed: Any) -> set[str]:
    return {f.expr for f in factors(parsed) if f.eval_method.value == "lookup"}


def variables(parsed: Any, frame: pd.DataFrame, functions: Collection[str]) -> list[str]:
    """The columns that a formula reads, including any that the data lack."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.code import sanitize_variable_names

    names = bare_factors(parsed)
    for factor in factors(parsed):
        if factor.eval_method.value != "python":
            continue
        aliases: dict[str, str] = {}
        code = sanitize_variable_names(factor.expr, {}, aliases, template="_quoted_{}")
        nodes = list(ast.walk(ast.parse(code)))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        called = {call.func for call in calls}
        for node in nodes:
            if isinstance(node, ast.Name) and node not in called:
                name = _unaliased(aliases.get(node.id, node.id))
                is_tool = name in TRANSFORMS or name in functions or hasattr(builtins, name)
                if name in frame.columns or not is_tool:
                    names.add(name)
        for call in calls:
            function = getattr(call.func, "id", "").removeprefix(CALL)
            if function == "Q" and call.args:
                names.add(str(getattr(call.args[0], "value", "")))
            by_row = function == "lag" and "lag" not in functions
            if by_row or getattr(call.func, "attr", "") in _BY_ROW_ORDER:
                raise InputError(
                    f"The term {as_written(factor.expr)!r} would depend on the order of the rows, "
                    "and run from one unit into the next. Compute it beforehand, within units; "
                    "econrep.panel has lag() and diff()."
                )
    return sorted(names)


def check_operators(formula: str) -> None:
    """Refuse arithmetic that a formula would take for an operation on terms, and so ignore."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens = [
        (re.sub(r"\s", "", token.token), token.kind is not None and token.kind.value)
        for token in tokenize(formula)
    ]
    texts = [text for text, _ in tokens]
    for position, (text, kind) in enumerate(tokens):
        if kind not in ("name", "python"):
            continue
        before, after = ["", *texts][position], [*texts, ""][position + 1]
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


def check_reusable(parsed: Any) -> None:
    """Refuse new data for a term that would be worked out from their statistics, not the fit's."""
    for factor in factors(parsed):
        if _SUMMARY.search(factor.expr):
            raise InputError(
                f"The term {as_written(factor.expr)!r} would mean something else on new data. "
                "Refit with center() or scale(), which remember, or compute it beforehand."
            )


def innermost_call(formula: str, functions: Collection[str]) -> slice | None:
    """Locate a call of one of `functions` that holds no other."""
    spans = [span for name, span in _calls(formula) if name in functions]
    return spans[-1] if spans else None


def _calls(formula: str) -> Iterator[tuple[str, slice]]:
    """Each function's name and the extent of its call, from left to right. Braces count as one."""
    text = _QUOTED.sub(lambda match: "`" * len(match[0]), formula)
    for match in re.finditer(r"([\w.]+)\s*\(|\{", text):
        depth, end = 1, match.end()
        while depth and end < len(text):
            depth += (text[end] in "({") - (text[end] in ")}")
            end += 1
        yield match[1] or "", slice(match.start(), end)


def _alias(name: str) -> str:
    return f"_column_{name.encode().hex()}_"


def _unaliased(name: str) -> str:
    return bytes.fromhex(match[1]).decode() if (match := _ALIAS.fullmatch(name)) else name


def _evaluable(formula: str, columns: Collection[str]) -> str:
    """Rewrite the names that Python could not evaluate as they stand."""
    spans = [span for _, span in _calls(formula)]
    quoted = {text[1:-1] for text in _QUOTED.findall(formula) if text[0] == "`"}
    stems = [re.sub(r"\W", "_", name) for name in quoted]

    def rewrite(match: re.Match[str]) -> str:
        name = match[0][1:-1]
        if match[0][0] != "`" or not any(s.start < match.start() < s.stop for s in spans):
            return match[0]
        # Python would reject `class` and `m²`, and read the micro sign as a Greek letter.
        if keyword.iskeyword(name) or not unicodedata.is_normalized("NFKC", name):
            return _alias(name)
        # formulaic restores backticks by replacing text, even inside other names.
        if name.isidentifier():
            return name
        alike = sum(stem.startswith(re.sub(r"\W", "_", name)) for stem in stems)
        return _alias(name) if alike > 1 else match[0]

    formula = _QUOTED.sub(rewrite, formula)
    for name, span in reversed(list(_calls(formula))):
        if name in columns:
            formula = formula[: span.start] + CALL + formula[span.start :]
    return formula
