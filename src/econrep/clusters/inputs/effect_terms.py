"""Taking the fixed effects off a formula: ``y ~ d + x | unit + year``."""

import re
from collections.abc import Collection
from typing import Any

from econrep.core.errors import InputError

_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_TREND = re.compile(r"(\w+)\s*\[+\s*(\w+).*\]")
_CATEGORY = re.compile(r"C\(\s*(\w+|`[^`]*`)\s*\)")


def split_effects(
    formula: str, target: Any, columns: Collection[Any]
) -> tuple[str, list[list[str]]]:
    """Return the formula without its effects, and for each effect the columns that it crosses.

    A plain ``C(unit)`` among the controls is an effect too, as absorbing it changes no statistic.
    """
    if not isinstance(formula, str):
        return formula, []
    regression, *after_bar = _split(formula, "|")
    if len(after_bar) > 1 or any(len(_split(part, "~")) > 1 for part in after_bar):
        raise InputError(
            f"In the formula {formula!r}, only fixed effects may follow the bar, as in "
            "'y ~ d + x | unit + year'. Name instruments with instrument=."
        )
    effects = [
        [_column(name) for name in _split(term, ":^")]
        for part in after_bar
        for term in _split(part, "+")
    ]
    for name in (name for effect in effects for name in effect if name not in columns):
        if trend := _TREND.fullmatch(name):
            unit, slope = trend.groups()
            raise InputError(
                f"{name!r} asks for a slope on {slope!r} in each {unit!r}, which cannot follow the "
                f"bar. Write it before the bar, as in 'y ~ d + C({unit}):{slope} | {unit}'."
            )
    if any(not name or (name not in columns and "(" in name) for e in effects for name in e):
        raise InputError(
            f"In the formula {formula!r}, the bar must be followed by names of columns, as in "
            "'| unit + year' or '| unit + region:year'. Compute any other effect beforehand."
        )
    sides = _split(regression, "~")
    if len(sides) != 2 or target == "Intercept":
        return regression, effects
    terms = _split(sides[1], "+")
    plain = [t for t in terms if _stands_alone(t, f"{regression} {target}", columns)]
    if plain:
        regression = f"{sides[0]}~{'+'.join(t for t in terms if t not in plain) or '1'}"
    return regression, effects + [[_column(term)] for term in plain]


def _stands_alone(term: str, text: str, columns: Collection[Any]) -> bool:
    """Whether the term is a C() of a column that `text` names nowhere else."""
    name = _column(term)
    if not _CATEGORY.fullmatch(term.strip()) or name not in columns:
        return False
    return len(re.findall(rf"(?<!\w){re.escape(name)}(?!\w)", text)) == 1


def _column(term: str) -> str:
    match = _CATEGORY.fullmatch(term.strip())
    return (match[1] if match else term.strip()).strip("`")


def _split(text: str, separators: str) -> list[str]:
    """Split at the separators that stand outside all brackets and quotes."""
    parts, start, depth = [], 0, 0
    for position, character in enumerate(_QUOTED.sub(lambda m: "_" * len(m[0]), text)):
        depth += (character in "([{") - (character in ")]}")
        if character in separators and not depth:
            parts.append(text[start:position])
            start = position + 1
    return [*parts, text[start:]]
