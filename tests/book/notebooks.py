"""Reading the book's notebooks, and matching the numbers in their prose to their outputs."""

import html
import json
import re
from dataclasses import dataclass

from econrep.locations import ROOT

NOTEBOOKS = sorted([*ROOT.glob("book/*.ipynb"), *ROOT.glob("book/[a-z]*/*.ipynb")])
CHAPTERS = [path for path in NOTEBOOKS if path.parent.name == "chapters"]
SOLUTION = re.compile(r"<details>.*?</details>", re.S)
FENCE = re.compile(r"```python\n(.*?)```", re.S)

_LABEL = r"(?:Tables?|Figures?|[Ss]ections?|§|[Cc]hapters?|Exercises?|[Ee]quations?|Steps?|Python)"
_NOT_QUOTED = re.compile(
    "|".join(
        [
            r"```.*?```|`[^`]*`|\\\$|\$\$.*?\$\$|\$[^$]*\$",  # code and mathematics
            r"\[[^\]]*\]\([^)]*\)|<[^>\n]*>|\*\*Scorecard\.\*\*.*?(?:\n>?\n|\Z)",
            rf"{_LABEL}\s*S?\(?[\d.]+\)?(?:(?:,| to| and|–)\s*S?\(?\d[\d.]*\)?)*|\(\d\.\d+\)",
            r"(?<![\d.,])(?:19|20)\d\d(?![\d%]|\.\d)|(?<![\d.])(?:5|95)%",
            r"^#[^\n]*|^[> ]*(?:\*\*)?\d+\.(?!\d)",  # headings and numbered lists
        ]
    ),
    re.S | re.M,
)
_IN_PROSE = re.compile(r"(?<![\w.])(?:(?<![\d%])[-−])?\d+(?:,\d{3})*(?:\.\d+)?%?(?!\w)")
_IN_OUTPUT = re.compile(r"[-−]?(?:\d+(?:[,_]\d{3}(?!\d))*(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Cell:
    id: str
    is_code: bool
    source: str
    metadata: dict
    outputs: list
    count: int | None

    @property
    def tags(self):
        return set(self.metadata.get("tags", ()))

    @property
    def figures(self):
        return [output for output in self.outputs if "image/png" in output.get("data", {})]

    @property
    def shown(self):
        """The text of the outputs."""
        texts = []
        for output in self.outputs:
            data = output.get("data", {})
            if "text/html" in data:
                page = re.sub(
                    r"<style.*?</style>|<[^>]*>", " ", "".join(data["text/html"]), flags=re.S
                )
                texts.append(html.unescape(page))
            elif "image/png" not in data:
                texts.append("".join(output.get("text", data.get("text/plain", ""))))
        return "\n".join(texts)


def read_cells(path):
    return [
        Cell(
            cell.get("id", ""),
            cell["cell_type"] == "code",
            "".join(cell["source"]),
            cell["metadata"],
            cell.get("outputs", []),
            cell.get("execution_count"),
        )
        for cell in json.loads(path.read_bytes())["cells"]
    ]


def unmatched(prose, evidence, given=()):
    """The numbers in `prose` that no number in `evidence` rounds to. Prose may drop a sign."""
    known = [_value(text) for text in _IN_OUTPUT.findall(evidence)]
    strays = []
    for text in _IN_PROSE.findall(_NOT_QUOTED.sub(" ", prose)):
        quoted, digits = _value(text), len(text.rstrip("%").partition(".")[2])
        values = known + [100 * value for value in known] if text.endswith("%") else known
        gaps = (abs((value if quoted < 0 else abs(value)) - quoted) for value in values)
        if text not in given and min(gaps, default=1) > 0.5001 * 10**-digits:
            strays.append(text)
    return strays


def evidence_for(cells, position):
    """The code cells just before a Markdown cell, the one after it, and any that it "quotes"."""
    before = []
    for cell in reversed(cells[:position]):
        if cell.is_code:
            before.append(cell)
        elif before:
            break
    by_id = {cell.id: cell for cell in cells}
    quoted = [by_id[name] for name in cells[position].metadata.get("quotes", ())]
    after = [cell.source for cell in cells[position + 1 : position + 2] if cell.is_code]
    return "\n".join([*after, *(f"{cell.source}\n{cell.shown}" for cell in [*before, *quoted])])


def misquoted(cells):
    """By Markdown cell, the numbers that its evidence lacks. Solutions are checked by running."""
    found = {
        cell.id: unmatched(
            SOLUTION.sub(" ", cell.source),
            "\n".join([evidence_for(cells, position), *FENCE.findall(cell.source)]),
            cell.metadata.get("given", ()),
        )
        for position, cell in enumerate(cells)
        if not cell.is_code
    }
    return {name: numbers for name, numbers in found.items() if numbers}


def _value(text):
    return float(re.sub("[,_%]", "", text).replace("−", "-"))
