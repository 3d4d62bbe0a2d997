"""Labels stay text in HTML, LaTeX and CSV."""

import csv
import io
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from econrep.core.escaping import csv_text, fixed, latex_table
from econrep.core.results import Summary

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "  =1+1", "\t=1+1", "＝1+1", "a\r=1+1", "a\n=1+1"]
TEX = [
    "50% & $5 #1",
    r"\textbf{x}",
    "a_b^c~d",
    "[1]",
    "*",
    "{",
    "<|>",
    "a--b",
    "χ² ≤ β₁",
    "e\u0301",
]


def labelled(labels):
    """A table with these labels in every place that can hold one."""
    index = pd.MultiIndex.from_arrays([labels, labels[::-1]], names=labels[:2])
    table = pd.DataFrame(dict.fromkeys(labels, labels), index)
    table[labels[1]] = table[labels[1]].astype("category")
    return table.rename_axis(columns=labels[2])


def test_csv_has_no_live_formula_anywhere():
    rows = list(csv.reader(io.StringIO(csv_text(labelled(FORMULAS)), newline="")))
    assert len(rows) == len(FORMULAS) + 1
    assert not [cell for row in rows for cell in row if cell.strip()[0] in "=+-@＝"]
    assert rows[1][0] == "'=1+1"


def test_csv_keeps_numbers_and_every_digit():
    table = pd.DataFrame({"x": [-1 / 3, np.nan], "label": ["-5", "a,b"]})
    table["n"] = pd.array([1, None], dtype="Int64")
    assert csv_text(table) == 'x,label,n\n-0.3333333333333333,-5,1\n,"a,b",\n'


def test_html_shows_markup_as_text():
    labels = ["<b>one</b>", "<script>x</script>", "a &amp; b"]
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(Summary(labels[1], {labels[1]: labels[1]}, labelled(labels), labels)._repr_html_())
    assert "script" not in tags
    assert set(labels) <= set(texts)


def test_latex_layout():
    index = pd.MultiIndex.from_product([["a"], [1, 2]], names=["group", "n"])
    columns = pd.MultiIndex.from_product([["5%"], ["x", "y"]])
    lines = latex_table(pd.DataFrame([[1.0, -2.5], [np.nan, 0]], index, columns), 1).splitlines()
    assert lines[0] == r"\begin{tabular}{llrr}"
    assert lines[2:4] == [r" &  & \multicolumn{2}{c}{5\%} \\", r"group & n & x & y \\"]
    assert lines[5:7] == [r"a & 1 & 1.0 & $-$2.5 \\", r" & 2 &  & 0.0 \\"]


def test_latex_leaves_out_row_numbers_and_disarms_commands():
    text = latex_table(pd.DataFrame({"label": [r"\textbf{x}"]}))
    assert "\n" + r"\textbackslash{}textbf\{x\} \\" + "\n" in text


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    table = latex_table(labelled([*TEX, "a\n\nb\x0c"]))
    (tmp_path / "t.tex").write_text(f"{preamble}\n{table}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-0.001, "0.00"),
        (-np.inf, "−∞"),
        (1999, "1999"),
        (-12000, "−12,000"),
        (pd.NA, ""),
        (True, "yes"),
    ],
)
def test_fixed(value, text):
    assert fixed(value, 2) == text
