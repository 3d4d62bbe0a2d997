"""A chapter's code runs when pasted in order, with its solutions, and after a student's edits."""

import subprocess
import sys

import pytest
from notebooks import CHAPTERS, FENCE, SOLUTION, Evidence, evidence_for, read_cells, unmatched

from econrep.locations import DATA

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("path", CHAPTERS, ids=lambda p: p.stem)]
MARK = "next solution"


def run(sources, tmp_path, monkeypatch):
    """As a plain script, and with no download."""
    monkeypatch.delenv("ECONREP_MIRROR", raising=False)
    for name, value in {"ECONREP_OFFLINE": "1", "MPLBACKEND": "agg", "PYTHONUTF8": "1"}.items():
        monkeypatch.setenv(name, value)
    folder = tmp_path / "book/chapters"
    folder.mkdir(parents=True)
    (tmp_path / "data").symlink_to(DATA)
    script = folder / "pasted.py"
    script.write_text("\n".join(sources), encoding="utf-8")
    done = subprocess.run([sys.executable, script], capture_output=True, cwd=folder)
    assert done.returncode == 0, done.stderr.decode()[-3000:]
    return done.stdout.decode()


def test_the_code_and_the_solutions_run_and_print_what_is_quoted(path, tmp_path, monkeypatch):
    cells = read_cells(path)
    solutions = [
        (i, text) for i, cell in enumerate(cells) for text in SOLUTION.findall(cell.source)
    ]
    sources = [cell.source for cell in cells if cell.is_code]
    for _, text in solutions:
        sources += [f"print({MARK!r})", *FENCE.findall(text)]
    printed = run(sources, tmp_path, monkeypatch).split(MARK)[1:]
    for (i, text), output in zip(solutions, printed, strict=True):
        evidence = Evidence(output, "\n".join(FENCE.findall(text))) + evidence_for(cells, i)
        given, rows = cells[i].metadata.get("given", ()), cells[i].metadata.get("rows")
        assert unmatched(text, evidence, given, rows) == [], output


def test_the_chapter_survives_edits(path, tmp_path, monkeypatch):
    sources, edits = [], 0
    for cell in filter(lambda cell: cell.is_code, read_cells(path)):
        source = cell.source
        for old, new in cell.metadata.get("edits", ()):
            assert old in source and old != new
            source, edits = source.replace(old, new), edits + 1
        sources.append(source)
    assert edits >= 3
    run(sources, tmp_path, monkeypatch)
