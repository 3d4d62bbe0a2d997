"""What every result offers: `tidy()`, `summary()`, and a readable display."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from textwrap import fill
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_number
from econrep.core.errors import EconrepWarning
from econrep.core.escaping import latex_table, latex_text


@dataclass(frozen=True, repr=False)
class Summary:
    """A result laid out for reading, as text in a terminal and as HTML in a notebook.

    Where the table has several methods, `answer` is a sentence that gives the one to report.
    """

    title: str
    facts: Mapping[str, Any]
    table: pd.DataFrame | None = None
    notes: Sequence[str] = field(default_factory=tuple)
    answer: str = ""

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        facts = [f"{name:<{width}}  {_text(value)}" for name, value in self.facts.items()]
        answer = [fill(self.answer, 80), ""] if self.answer else []
        parts = ["\n".join([self.title, "=" * len(self.title), *answer, *facts])]
        if self.table is not None:
            parts.append(_formatted(self.table).to_string(index_names=False))
        if self.notes:
            parts.append("\n".join(fill(note, 80) for note in self.notes))
        return "\n\n".join(parts)

    def as_latex(self) -> str:
        """Return the summary as a LaTeX table. It needs the package booktabs."""
        facts = "; ".join(f"{name}: {_text(value)}" for name, value in self.facts.items())
        table = "" if self.table is None else latex_table(_formatted(self.table))
        lines = filter(None, (self.answer, facts, *self.notes))
        below = "".join(f"\\par {latex_text(line)}\n" for line in lines)
        return (
            f"\\begin{{table}}\n\\caption{{{latex_text(self.title)}}}\n"
            f"\\begin{{center}}\n{table}\\end{{center}}\n\\footnotesize\n{below}\\end{{table}}\n"
        )

    def _repr_html_(self) -> str:
        facts = " · ".join(
            f"{escape(name)}: <b>{escape(_text(value))}</b>" for name, value in self.facts.items()
        )
        table = "" if self.table is None else _formatted(self.table).to_html(index_names=False)
        notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in self.notes)
        answer = f"<p>{escape(self.answer)}</p>" if self.answer else ""
        # The classes keep MathJax from reading a label such as "$5 or $10" as mathematics.
        return (
            '<div class="econrep-summary tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(self.title)}</b></p>{answer}<p>{facts}</p>{table}{notes}</div>"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Result(ABC):
    """Base of the results. Declare each as ``@dataclass(frozen=True, repr=False, eq=False)``.

    Attributes
    ----------
    notes : sequence of str
        What the summary says under its table, every warning of the call included.
    doubts : tuple of EconrepWarning
        The call's warnings, whether or not they were shown. It is empty if there were none.
    """

    notes: Sequence[str] = field(default=(), kw_only=True)
    doubts: tuple[EconrepWarning, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """Return the main figures as a table."""

    @abstractmethod
    def summary(self) -> Summary:
        """Return the result laid out for reading."""

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class Tabulable:
    """The names for which ``summary_col`` and ``maketables.ETable`` ask a statsmodels fit."""

    @property
    def endog_names(self: Any) -> str:
        """The same as `outcome`."""
        return self.outcome

    @property
    def model(self: Any) -> SimpleNamespace:
        """The names of the outcome and the terms, where ``summary_col`` looks for them."""
        return SimpleNamespace(endog_names=self.outcome, exog_names=list(self.params.index))


class TabulableAnswer(ABC):
    """Gives ``maketables.ETable`` the answer of a result that shows several methods."""

    @abstractmethod
    def _answer_table(self) -> tuple[str, pd.DataFrame]:
        """The column's heading, and the rows to report, with the columns of `tidy`."""

    @property
    def __maketables_depvar__(self) -> str:
        return self._answer_table()[0]

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        names = {
            "estimate": "b",
            "std_error": "se",
            "pvalue": "p",
            "lower": "ci95l",
            "upper": "ci95u",
        }
        return self._answer_table()[1].reindex(columns=list(names)).rename(columns=names)

    def __maketables_stat__(self: Any, key: str) -> int | None:
        return self.nobs if key == "N" else None


@dataclass(frozen=True, repr=False, eq=False)
class RegressionResult(Tabulable, Result):
    """Coefficients with their standard errors.

    Attributes
    ----------
    params, bse : pandas.Series
        Estimates and standard errors, by term.
    nobs, n_dropped, df_resid : int
        Rows used, rows of the data that were left out, and rows less the coefficients estimated.
    outcome, formula : str
        What was fitted. A fit that was not given a formula has None.
    resid : pandas.Series
        The residuals.
    """

    params: pd.Series
    bse: pd.Series
    nobs: int
    n_dropped: int
    _: KW_ONLY
    outcome: str
    resid: pd.Series
    df_resid: int
    formula: Any = None
    # Rows whose cross-product is the covariance. Without them, that is diagonal.
    _influence: np.ndarray | None = None

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of `params`."""
        root = self._influence
        cov = np.diag(self.bse**2) if root is None else root.T @ root
        return pd.DataFrame(cov, self.params.index, self.params.index)

    def _degrees_of_freedom(self) -> float:
        """Of the t distribution behind tests and intervals; infinite means normal."""
        return np.inf

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate divided by its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for a coefficient of zero."""
        from scipy.special import stdtr

        return 2 * stdtr(self._degrees_of_freedom(), -self.tvalues.abs())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level 1 - `alpha`, in the columns ``lower`` and ``upper``."""
        from scipy.special import stdtrit

        check_number("alpha", alpha, above=0, below=1)
        margin = -stdtrit(self._degrees_of_freedom(), alpha / 2) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return one row per term: estimate, standard error, p-value and interval."""
        columns = {"estimate": self.params, "std_error": self.bse, "pvalue": self.pvalues}
        return pd.DataFrame(columns).join(self.conf_int(alpha)).rename_axis("term")


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return f"{value:,.0f}" if 1e3 <= abs(float(value)) < 1e9 else f"{value + 0.0:#.4g}"
    return "" if value is None or value is pd.NA else str(value)


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    text = table.astype(object).map(_text)
    if "pvalue" in table:
        text["pvalue"] = [
            "" if pd.isna(p) else "<0.001" if p < 0.001 else f"{p:.3f}" for p in table["pvalue"]
        ]
    return text
