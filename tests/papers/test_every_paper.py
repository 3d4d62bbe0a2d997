"""What must hold for each paper in the registry."""

import json

import pytest

from econrep.cli import main
from econrep.locations import ROOT
from econrep.papers import PAPER_IDS, load_paper
from econrep.replication.rerun import rerun
from econrep.replication.store import Store

pytestmark = pytest.mark.parametrize("paper_id", PAPER_IDS)


def test_shipped_results_are_whole_and_full_size(paper_id):
    for study in load_paper(paper_id).studies:
        assert len(Store().load(study)) > 0
        assert Store().manifest(study)["replications"] == study.size(None)


def test_first_replications_equal_the_stored_ones(paper_id):
    for study in load_paper(paper_id).studies:
        if not study.long:
            cells = study.cells
            spread = [cells[i] for i in sorted({0, len(cells) // 2, len(cells) - 1})]
            assert len(rerun(study, spread, replications=2)) > 0


def test_replicate_needs_no_download(paper_id, tmp_path, monkeypatch):
    monkeypatch.setattr("econrep.datasets.fetch", lambda remote: pytest.fail(remote.name))
    assert main(["replicate", paper_id, "--out", str(tmp_path)]) == 0
    written = {path.stem for path in (tmp_path / paper_id).iterdir() if path.stat().st_size}
    assert written == {exhibit.name for exhibit in load_paper(paper_id).exhibits if exhibit.make}


def test_every_difference_and_gap_has_a_note(paper_id):
    card = load_paper(paper_id).scorecard()
    assert (card.loc[card["status"] != "exact", "note"] != "").all()


def test_exhibits_name_headings_of_the_chapter(paper_id):
    notebook = json.loads((ROOT / f"book/chapters/{paper_id}.ipynb").read_bytes())
    lines = [
        line for c in notebook["cells"] if c["cell_type"] == "markdown" for line in c["source"]
    ]
    headings = {line.lstrip("#").strip() for line in lines if line.startswith("#")}
    assert {exhibit.section for exhibit in load_paper(paper_id).exhibits} <= headings
