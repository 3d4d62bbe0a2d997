"""Tables as CSV and LaTeX in which labels stay text."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

_GREEK = (
    "α alpha β beta γ gamma δ delta ε varepsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda "
    "μ mu ν nu ξ xi π pi ρ rho σ sigma τ tau υ upsilon φ phi χ chi ψ psi ω omega "
    "Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Φ Phi Ψ Psi Ω Omega"
)
_SYMBOLS = "≤ le ≥ ge ≠ ne ± pm × times · cdot ∞ infty → to ≈ approx √ surd ℓ ell"
_NAMED = f"{_GREEK} {_SYMBOLS}".split()
_LATEX = str.maketrans(
    {symbol: rf"$\{name}$" for symbol, name in zip(_NAMED[::2], _NAMED[1::2], strict=True)}
    | {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {symbol: f"${symbol}$" for symbol in "<>|"}
    | {symbol: f"$_{digit}$" for digit, symbol in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "*": "{*}", "−": "$-$", "²": "$^2$", "`": r"\textasciigrave{}"}
    | dict.fromkeys(map(chr, [*range(32), 127]), " ")
)
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    live = _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    # The CSV writer quotes a newline, but may leave a bare carriage return to start a new row.
    return ("'" if live else "") + re.sub("\r\n?", "\n", value)


def csv_text(table: pd.DataFrame) -> str:
    safe = table.apply(lambda column: column.map(inert) if column.dtype.kind == "O" else column)
    safe = safe.rename(index=inert, columns=inert).rename_axis(
        index=[inert(name) for name in table.index.names],
        columns=[inert(name) for name in table.columns.names],
    )
    return safe.to_csv(index=has_row_labels(table), lineterminator="\n")


def latex_table(table: pd.DataFrame, decimals: int = 3) -> str:
    """Return a tabular environment; it needs the package booktabs.

    Scripts other than Latin and Greek need XeLaTeX or LuaLaTeX.
    """
    names = list(table.index.names) if has_row_labels(table) else []
    lines = [
        rf"\begin{{tabular}}{{{'l' * len(names)}{'r' * table.shape[1]}}}",
        r"\toprule",
        *(" & ".join(cells) + r" \\" for cells in _head(table.columns, names)),
        r"\midrule",
        *(" & ".join(cells) + r" \\" for cells in _body(as_text(table, decimals), len(names))),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _head(columns: pd.Index, names: list[Any]) -> Iterator[list[str]]:
    for depth in range(1, columns.nlevels + 1):
        stub = names if depth == columns.nlevels else [None] * len(names)
        runs = groupby(label[:depth] for label in _parts(columns))
        yield [*map(latex_text, stub), *(_span(key[-1], len(list(run))) for key, run in runs)]


def _body(table: pd.DataFrame, levels: int) -> Iterator[list[str]]:
    """An outer label is written once, on the first of its rows."""
    labels = _parts(table.index)
    for above, label, cells in zip([(), *labels], labels, table.to_numpy(), strict=False):
        stub = [
            label[i] if i == levels - 1 or label[: i + 1] != above[: i + 1] else None
            for i in range(levels)
        ]
        yield [latex_text(cell) for cell in (*stub, *cells)]


def _parts(labels: pd.Index) -> list[tuple[Any, ...]]:
    return list(labels) if labels.nlevels > 1 else [(label,) for label in labels]


def _span(label: Any, width: int) -> str:
    text = latex_text(label)
    return text if width == 1 else rf"\multicolumn{{{width}}}{{c}}{{{text}}}"


def latex_text(value: Any) -> str:
    text = "" if value is None else unicodedata.normalize("NFC", str(value)).translate(_LATEX)
    return re.sub("-(?=-)", "-{}", text)  # two hyphens would become a dash


def has_row_labels(table: pd.DataFrame) -> bool:
    return not isinstance(table.index, pd.RangeIndex) or table.index.name is not None


def as_text(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    return table.astype(object).map(lambda value: fixed(value, decimals))


def fixed(value: Any, decimals: int) -> str:
    """Write a number with a true minus sign and no negative zero; a missing one is blank."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return format(value, "," if abs(int(value)) >= 10_000 else "d").replace("-", "−")
    if isinstance(value, float | np.floating) and not np.isnan(value):
        return f"{value:z.{decimals}f}".replace("-", "−").replace("inf", "∞")
    return "" if value is None or value is pd.NA or value != value else str(value)
