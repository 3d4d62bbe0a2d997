"""Tables as CSV and LaTeX in which labels stay text."""

import re
from typing import Any

import numpy as np
import pandas as pd

_GREEK = (
    "α alpha β beta γ gamma δ delta Δ Delta ε varepsilon θ theta λ lambda μ mu ρ rho σ sigma "
    "Σ Sigma τ tau φ phi Φ Phi ψ psi"
)
_SYMBOLS = "≤ le ≥ ge ≠ ne ± pm × times · cdot ∞ infty → to ≈ approx"
_NAMED = f"{_GREEK} {_SYMBOLS}".split()
_LATEX = str.maketrans(
    {symbol: rf"$\{name}$" for symbol, name in zip(_NAMED[::2], _NAMED[1::2], strict=True)}
    | {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {symbol: f"${symbol}$" for symbol in "<>|"}
    | {symbol: f"$_{digit}$" for digit, symbol in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "*": "{*}", "−": "$-$", "²": "$^2$", "\n": " "}
)
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    live = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if live else value


def csv_text(table: pd.DataFrame) -> str:
    safe = table.map(inert).rename(index=inert, columns=inert)
    return safe.to_csv(index=has_row_labels(table), lineterminator="\n")


def latex_table(table: pd.DataFrame, decimals: int = 3) -> str:
    """Return a tabular environment; it needs the package booktabs."""

    def label(value: Any) -> Any:
        return None if value is None else str(value).translate(_LATEX)

    cells = as_text(table, decimals).map(label).rename(index=label, columns=label)
    cells = cells.rename_axis(
        index=[label(name) for name in cells.index.names],
        columns=[label(name) for name in cells.columns.names],
    )
    labelled = has_row_labels(table)
    styler = cells.style if labelled else cells.style.hide(axis="index")
    alignment = "l" * (table.index.nlevels * labelled) + "r" * table.shape[1]
    return styler.to_latex(
        hrules=True, column_format=alignment, multirow_align="naive", multicol_align="c"
    )


def has_row_labels(table: pd.DataFrame) -> bool:
    return not isinstance(table.index, pd.RangeIndex) or table.index.name is not None


def as_text(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    return table.astype(object).map(lambda value: fixed(value, decimals))


def fixed(value: Any, decimals: int) -> str:
    """Write a number with a true minus sign and no negative zero; a missing one is blank."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return (
            f"{value:,}".replace("-", "−") if abs(int(value)) >= 10_000 else fixed(float(value), 0)
        )
    if isinstance(value, float | np.floating) and not np.isnan(value):
        return f"{value:z.{decimals}f}".replace("-", "−").replace("inf", "∞")
    return "" if value is None or value is pd.NA or value != value else str(value)
