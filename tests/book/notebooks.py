"""Reading the book's notebooks, and matching the numbers in their prose to their outputs."""

import html
import json
import re
from dataclasses import dataclass

from econrep.locations import ROOT

NOTEBOOKS = sorted([*ROOT.glob("book/*.ipynb"), *ROOT.glob("book/[a-z]*/*.ipynb")])
_CONTENTS = (ROOT / "_toc.yml").read_text()
CHAPTERS = [ROOT / f"{name}.ipynb" for name in re.findall(r"book/chapters/\w+", _CONTENTS)]
SOLUTION = re.compile(r"<details>.*?</details>", re.S)
FENCE = re.compile(r"```python\n(.*?)```", re.S)

_LABEL = r"(?:Tables?|Figures?|[Ss]ections?|§|[Cc]hapters?|Exercises?|[Ee]quations?|Steps?|Python)"
_NOT_QUOTED = re.compile(
    "|".join(
        [
            r"```.*?```|`[^`]*`|\\\$|\$\$.*?\$\$|\$[^$]*\$",  # code and mathematics
            r"\[[^\]]*\]\([^)]*\)|<[^>\n]*>",  # links and tags
            rf"{_LABEL}\s*S?\(?[\d.]+\)?(?:(?:,| to| and|–)\s*S?\(?\d[\d.]*\)?)*|\(\d\.\d+\)",
            r"(?<![\d.,])(?:19|20)\d\d(?![\d%]|\.\d)",  # years
            r"(?<![\d.])(?:5|95)%(?= (?:\w+ )?(?:intervals?|tests?|levels?|critical|limits?)\b)",
            r"^#[^\n]*|^[> ]*(?:\*\*)?\d+\.(?!\d)",  # headings and numbered lists
        ]
    ),
    re.S | re.M,
)
_IN_PROSE = re.compile(r"(?<![\w.])(?:(?<![\d%])[-−])?\d+(?:,\d{3})*(?:\.\d+)?%?(?!\w)")
_IN_OUTPUT = re.compile(r"[-−]?(?:\d+(?:[,_]\d{3}(?!\d))*(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?")
_DRAWING = re.compile(
    r"\b(?:figsize|[xy]lim|[xy]ticks|ms|s|lw|linewidth|zorder|ncols)=(?:\(.*?\)|\[.*?\]|[\d.]+)|[\"']C\d"
)
_HEDGE = re.compile(r"\b(?:about|around|roughly|nearly|almost|some|near)\s+(?:\\\$)?$", re.I)
_DOWNWARDS = re.compile(r"\b(?:f[ae]ll|drop|low|less|below|fewer|reduc|short|shr[iau]nk|cut|clos)")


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
        """The text of the outputs, with a line for each row of a table."""
        texts = []
        for output in self.outputs:
            data = output.get("data", {})
            if "text/html" in data:
                page = "".join(data["text/html"]).replace("\n", " ")
                page = re.sub(r"</(?:tr|p)>", "\n", re.sub(r"<style.*?</style>", " ", page))
                texts.append(html.unescape(re.sub(r"<[^>]*>", " ", page)))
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


@dataclass(frozen=True)
class Evidence:
    """What a paragraph may quote: results at any rounding, and the code's settings as they are."""

    results: str
    code: str = ""

    def __add__(self, other):
        return Evidence(f"{self.results}\n{other.results}", f"{self.code}\n{other.code}")


def quoted_numbers(prose):
    """Each number in the prose, as a match in its sentence."""
    sentences = re.split(r"(?<=[.?!])\s|\n", _NOT_QUOTED.sub(" ", prose))
    return [match for sentence in sentences for match in _IN_PROSE.finditer(sentence)]


def unmatched(prose, evidence, given=(), rows=None):
    """The numbers in `prose` that the `Evidence` does not bear out.

    In a large table, a wrong number often matches by chance. So if the results would also bear out
    a slip in its last digit, `rows` must map the number to words in its line of output.
    """
    results, settings = _values(evidence.results), _values(evidence.code)
    strays = []
    for match in quoted_numbers(prose):
        text = match[0]
        if text in given:
            continue
        if label := (rows or {}).get(text):
            lines = [
                line for line in evidence.results.splitlines() if label in " ".join(line.split())
            ]
            if not _is_borne_out(match, _values("\n".join(lines)), ()):
                strays.append(f"{text} is not in the row {label!r}")
        elif not _is_borne_out(match, results, settings):
            strays.append(text)
        elif len(text) > 1 and any(
            _is_borne_out(match, results, (), slip) for slip in (-2, -1, 1, 2)
        ):
            strays.append(f'{text} needs its row, as metadata "rows": {{"{text}": "words in it"}}')
    return strays


def _is_borne_out(match, results, settings, slip=0):
    """Prose may drop a minus sign only if it says "falls" or the like.

    Almost anything rounds to a number of one digit, so that must be exact, or follow "about".
    """
    text, sentence = match[0], match.string
    quoted, decimals = _value(text), len(text.rstrip("%").partition(".")[2])
    quoted += slip * 10**-decimals
    is_exact = len(text.lstrip("−-")) == 1 and not _HEDGE.search(sentence[: match.start()])
    margin = 1e-9 if is_exact else 0.5001 * 10**-decimals
    signs = (1, -1) if quoted > 0 and _DOWNWARDS.search(sentence) else (1,)
    scales = (1, 100) if text.endswith("%") else (1,)
    return any(
        abs(sign * scale * value - quoted) <= allowed
        for values, allowed in [(results, margin), (settings, 1e-9)]
        for value in values
        for sign in signs
        for scale in scales
    )


def evidence_for(cells, position):
    """The code cells just before a Markdown cell, the one after it, and any that it "quotes"."""
    before = []
    for cell in reversed(cells[:position]):
        if cell.is_code:
            before.append(cell)
        elif before:
            break
    by_id = {cell.id: cell for cell in cells}
    quoted = [*before, *(by_id[name] for name in cells[position].metadata.get("quotes", ()))]
    after = [cell for cell in cells[position + 1 : position + 2] if cell.is_code]
    # A figure's code is mostly sizes and positions, which would match by chance.
    code = [_DRAWING.sub(" ", cell.source) for cell in [*quoted, *after]]
    return Evidence("\n".join(cell.shown for cell in quoted), "\n".join(code))


def misquoted(cells):
    """By Markdown cell, the numbers that its evidence lacks. Solutions are checked by running."""
    found = {
        cell.id: unmatched(
            SOLUTION.sub(" ", cell.source),
            evidence_for(cells, position) + Evidence("", "\n".join(FENCE.findall(cell.source))),
            cell.metadata.get("given", ()),
            cell.metadata.get("rows"),
        )
        for position, cell in enumerate(cells)
        if not cell.is_code
    }
    return {name: numbers for name, numbers in found.items() if numbers}


def _values(text):
    return {_value(number) for number in _IN_OUTPUT.findall(text)}


def _value(text):
    return float(re.sub("[,_%]", "", text).replace("−", "-"))
