"""How the audits show sentences, tables and figures, alike in HTML and in JupyterLab."""

import io
import re
from collections.abc import Mapping
from html import escape
from textwrap import dedent
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from econrep.core.escaping import as_text, fixed, has_row_labels
from econrep.replication.scorecard import count_statuses
from econrep.replication.style import STYLE

_MARKS = {"exact": "=", "close": "≈", "explained": "†", "differs": "≠"}
_DPI = 150


def use_style() -> None:
    """Give the notebook's figures the book's look."""
    plt.switch_backend(plt.get_backend())  # starting a notebook's backend resets some settings
    plt.style.use(STYLE)


def say(text: str) -> None:
    """Show Markdown prose that holds computed numbers."""
    display({"text/markdown": _with_minus_signs(dedent(text).strip())}, raw=True)


def show_figure(figure: Figure | Axes, caption: str, alt: str) -> None:
    """Show a figure with a caption that states its finding, and a description of what is drawn."""
    whole: Any = figure.figure
    png = io.BytesIO()
    whole.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
    plt.close(whole)
    metadata = {"alt": " ".join(alt.split()), "width": round(100 * whole.get_figwidth())}
    display({"image/png": png.getvalue()}, metadata={"image/png": metadata}, raw=True)
    _html(f'<p class="econrep-caption"><small>{escape(" ".join(caption.split()))}</small></p>')


def show_table(
    table: pd.DataFrame,
    caption: str,
    decimals: int | Mapping[Any, int] = 3,
    *,
    folded: bool = False,
) -> None:
    """Show every row of a table. `decimals` may map columns to digits; others then get 3."""
    digits = decimals if isinstance(decimals, Mapping) else dict.fromkeys(table, decimals)
    text = pd.concat([as_text(table[[c]], digits.get(c, 3)) for c in table], axis=1)
    _framed(_table_html(text, has_row_labels(table)), caption, folded)


def side_by_side(card: pd.DataFrame, table: str, caption: str, *, folded: bool = False) -> None:
    """Show one table of a scorecard: each of our numbers with the published one beneath it.

    Labels that all hold " / " are split there into nested headings.
    """
    scores = card[card["table"] == table]
    if scores.empty:
        raise KeyError(f"The scorecard has no table {table!r}.")
    cells = scores.assign(pair=[_pair(score) for score in scores.itertuples()])
    grid = cells.pivot(index="row", columns="column", values="pair")
    grid = grid.reindex(index=cells["row"].unique(), columns=cells["column"].unique()).fillna("")
    grid.index, grid.columns = _nested(grid.index), _nested(grid.columns)
    counts = count_statuses(scores).iloc[0]
    tally = ", ".join(f"{n:,} {status}" for status, n in counts.items() if n)
    marks = ", ".join(f"{mark} {status}" for status, mark in _MARKS.items() if counts[status])
    key = f'<p class="econrep-caption"><small>Ours above, published below: {marks}.</small></p>'
    _framed(_table_html(grid, True, is_html=True), f"{caption} ({tally})", folded, key)


def _with_minus_signs(text: str) -> str:
    """Python prints a hyphen before a negative number. Mathematics and code are left alone."""
    pattern = r"\$[^$]*\$|`[^`]*`|(?<=[\s(])(-)(?=\d)"
    return re.sub(pattern, lambda match: "−" if match[1] else match[0], text)


def _table_html(table: pd.DataFrame, labelled: bool, is_html: bool = False) -> str:
    """pandas gives the index's names a row of their own; here they join the column headings."""
    markup = table.to_html(index=labelled, index_names=False, escape=not is_html, border=0)
    head, end, body = markup.partition("</thead>")
    above, start, row = head.rpartition("<tr")
    for name in table.index.names if labelled else []:
        text = "" if name is None else escape(str(name))
        row = row.replace("<th></th>", f'<th class="econrep-stub">{text}</th>', 1)
    return above + start + row + end + body


def _pair(score: Any) -> str:
    ours, theirs = (fixed(value, score.decimals) for value in (score.reproduced, score.published))
    below = f"{_MARKS[score.status]}&nbsp;{theirs}" if score.status in _MARKS else "n/a"
    return f'{ours}<br><small class="econrep-{score.status}">{below}</small>'


def _nested(labels: pd.Index) -> pd.Index:
    parts = [tuple(escape(part) for part in label.split(" / ")) for label in labels]
    if len({len(part) for part in parts}) == 1 and len(parts[0]) > 1:
        return pd.MultiIndex.from_tuples(parts)
    return pd.Index([escape(label) for label in labels])


def _framed(table: str, caption: str, folded: bool, key: str = "") -> None:
    compact = "".join(line.strip() for line in table.splitlines()).replace("</tr>", "</tr>\n")
    body = f'<div class="econrep-scroll" style="overflow-x: auto">{compact}</div>{key}'
    title = escape(" ".join(caption.split()))
    classes = "econrep-table tex2jax_ignore mathjax_ignore"
    if folded:
        # JupyterLab draws no triangle beside a fold. The book does, and hides this hint.
        hint = '<i class="econrep-hint"> Click to open.</i>'
        _html(f'<details class="{classes}"><summary>{title}{hint}</summary>{body}</details>')
    else:
        _html(f'<div class="{classes}"><p class="econrep-title"><b>{title}</b></p>{body}</div>')


def _html(markup: str) -> None:
    display({"text/html": markup}, raw=True)
