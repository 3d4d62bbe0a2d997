"""What holds of every notebook, and what makes a chapter one that a student can change."""

import ast
import itertools
import re
from dataclasses import replace
from importlib import import_module

import pytest
from notebooks import CHAPTERS, NOTEBOOKS, SOLUTION, Evidence, misquoted, read_cells, unmatched

import econrep
from econrep.locations import ROOT

every_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
every_notebook = pytest.mark.parametrize(
    "path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}"
)


def code_and_prose(path):
    cells = read_cells(path)
    return [c for c in cells if c.is_code], "\n\n".join(c.source for c in cells if not c.is_code)


@every_notebook
def test_notebooks_are_stored_executed_and_clean(path):
    """nbval passes over a cell that was saved unexecuted."""
    code, _ = code_and_prose(path)
    assert [cell.count for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        kinds = {output.get("name", output["output_type"]) for output in cell.outputs}
        assert not kinds & {"error", "stderr"}, cell.id
        assert not cell.tags & {"remove-input", "remove-cell"}, "the page's code must run as shown"
        assert len(cell.figures) <= 1, "a page takes one alt text from each cell"
        for figure in cell.figures:
            places = (
                cell.metadata.get("mystnb", {}).get("image"),
                figure["metadata"].get("image/png"),
            )
            assert any(place and place.get("alt") for place in places), cell.id


@every_chapter
def test_a_chapter_imports_only_public_names(path):
    nodes = [node for cell in code_and_prose(path)[0] for node in ast.walk(ast.parse(cell.source))]
    public = {f"econrep.{name}" for name in econrep._SUBMODULES}
    for node in nodes:
        if isinstance(node, ast.Import):
            ours = {alias.name for alias in node.names if alias.name.startswith("econrep.")}
            assert ours <= public
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("econrep"):
            assert node.module in {"econrep", *public}
            allowed = {*import_module(node.module).__all__, *econrep._SUBMODULES}
            assert {alias.name for alias in node.names} <= allowed
        elif isinstance(node, ast.Attribute):
            assert not re.match("_[a-z]", node.attr)
        assert not isinstance(node, ast.Assert)


@every_chapter
def test_most_code_is_in_view_and_shows_a_result(path):
    code, _ = code_and_prose(path)
    in_view = [cell for cell in code if not cell.tags & {"hide-input", "hide-cell"}]
    lines = [sum(len(cell.source.splitlines()) for cell in cells) for cells in (in_view, code)]
    assert lines[0] > lines[1] / 2
    assert [cell.id for cell in code[1:] if not cell.outputs] == []
    assert not any("text/markdown" in o.get("data", {}) for cell in code for o in cell.outputs)


@every_chapter
def test_a_chapter_has_its_parts_in_plain_markdown(path):
    opening, (_, prose) = read_cells(path)[0].source, code_and_prose(path)
    assert not re.search(r":::|```\{|\{[a-z:]+\}`", prose)
    for part in ("**At a glance**", "`pip install .`", f"../appendix/{path.stem}.ipynb"):
        assert part in opening
    assert "**Assumptions and guarantee" in prose and "../glossary.md#" in prose
    headings = re.findall(r"^## (.*)", prose, re.M)
    assert any(heading.startswith("A real analysis") for heading in headings)
    assert headings[-4:] == ["Key ideas", "Further reading", "Exercises", "Sources"]
    assert len(SOLUTION.findall(prose)) >= 3
    assert sum("your-data" in cell.tags for cell in read_cells(path)) == 1


@every_chapter
def test_a_chapter_is_short(path):
    """Words outside mathematics, addresses and the folded solutions."""
    prose = SOLUTION.sub(" ", code_and_prose(path)[1])
    words = re.findall(r"\S*\w\S*", re.sub(r"(?s)\$\$.*?\$\$|\]\([^)]*\)", " ", prose))
    assert len(words) <= 3100


@every_chapter
def test_figures_and_equations_are_numbered_in_order(path):
    cells, chapter = read_cells(path), CHAPTERS.index(path) + 1
    captions = [after.source for cell, after in itertools.pairwise(cells) if cell.figures]
    for number, caption in enumerate(captions, 1):
        assert caption.startswith(f"**Figure {chapter}.{number}.")
    tags = re.findall(r"\\tag\{(.*?)\}", code_and_prose(path)[1])
    assert tags == [f"{chapter}.{number}" for number in range(1, len(tags) + 1)]


@every_notebook
def test_the_prose_quotes_the_outputs(path):
    assert misquoted(read_cells(path)) == {}


@every_chapter
def test_changed_outputs_would_be_noticed(path):
    def changed(cell):
        text = re.sub(r"\d", lambda digit: str((int(digit[0]) + 3) % 10), cell.shown)
        return replace(cell, outputs=[{"text": text}])

    assert len(misquoted([changed(cell) for cell in read_cells(path)])) >= 3


@pytest.mark.parametrize(
    ("prose", "strays"),
    [
        ("It covers 62% of 1,000 runs, with a slope of −0.18 (Table 9; $x = 7$).", []),
        ("It covers 63% of 1,001 runs, and the slope is 0.19.", ["63%", "1,001", "0.19"]),
        ("The share is −0.62.", ["−0.62"]),
        ("The slope is 0.18. Prices fall by 0.18.", ["0.18"]),
        ("The 95% interval covers 95%.", ["95%"]),
        ("It is 3 times as long, or about 3.", ["3"]),
        ("We set a reach of 0.25, and not of 0.3.", ["0.3"]),
    ],
)
def test_numbers_are_matched_at_their_rounding(prose, strays):
    evidence = Evidence("coverage 0.621\nslope -0.183\nratio 2.7", "runs, reach = 1000, 0.25")
    assert unmatched(prose, evidence) == strays


def test_a_number_that_could_match_by_chance_must_name_its_row():
    evidence = Evidence("hybrid   0.94\nprojection   0.95")
    assert "needs its row" in unmatched("It covers 94%.", evidence)[0]
    assert unmatched("It covers 94%.", evidence, rows={"94%": "hybrid"}) == []
    assert "not in the row" in unmatched("It covers 95%.", evidence, rows={"95%": "hybrid"})[0]


def test_the_bibliography_holds_what_is_cited_and_no_more():
    pages = [*NOTEBOOKS, *ROOT.glob("book/**/*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    entries = re.findall(r"^## (.*)", (ROOT / "book/bibliography.md").read_text("utf-8"), re.M)
    anchors = {re.sub(r"[^\w -]", "", entry).lower().replace(" ", "-") for entry in entries}
    assert set(re.findall(r"bibliography\.md#([\w-]+)", text)) == anchors
