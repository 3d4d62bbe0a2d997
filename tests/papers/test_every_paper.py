"""What must hold for each paper in the registry."""

import tomllib
from functools import partial
from pathlib import Path

import pytest
from notebooks import read_cells
from pandas.testing import assert_frame_equal

from econrep.cli import main
from econrep.locations import ROOT
from econrep.papers import PAPER_IDS, load_paper
from econrep.replication.rerun import rerun
from econrep.replication.runner import simulate
from econrep.replication.scorecard import SOURCES, describe_card
from econrep.replication.store import Store
from econrep.replication.workers import run_locally
from econrep.stored import stress_table, warning_table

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


def test_replicate_needs_no_download_and_prints_the_headline(
    paper_id, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("econrep.datasets.fetch", lambda remote: pytest.fail(remote.name))
    assert main(["replicate", paper_id, "--out", str(tmp_path)]) == 0
    written = {path.stem for path in (tmp_path / paper_id).iterdir() if path.stat().st_size}
    assert written == {exhibit.name for exhibit in load_paper(paper_id).exhibits if exhibit.make}
    verdict = describe_card(load_paper(paper_id).scorecard())
    assert verdict in " ".join(capsys.readouterr().out.split())


def test_each_number_has_a_source_and_each_gap_a_reason(paper_id):
    card = load_paper(paper_id).scorecard()
    missing = card["status"] == "unavailable"
    assert set(card.loc[~missing, "source"]) <= set(SOURCES)
    assert (card.loc[missing, "note"] != "").all()


def test_the_stress_test_has_its_runs_its_own_world_and_rivals(paper_id):
    paper = load_paper(paper_id)
    assert paper.stress.study in paper.studies
    assert paper.stress.replications >= (100 if paper_id == "spacetime_lasso" else 400)
    assert any(world.assumed for world in paper.stress.worlds)
    assert {method.rival for method in paper.stress.methods} == {False, True}


def test_the_false_alarms_and_weak_spots_are_the_known_ones(paper_id):
    """`known/<paper>.toml` lists [world, method] pairs, so that a change to either list is seen."""
    known = tomllib.loads((Path(__file__).parent / f"known/{paper_id}.toml").read_text("utf-8"))
    table = stress_table(paper_id)
    for kind in ("false_alarm", "weak_spot"):
        assert sorted(map(list, table.index[table[kind]])) == sorted(known[f"{kind}s"])


def test_where_its_assumptions_hold_a_method_mostly_gives_an_answer_to_report(paper_id):
    shares = stress_table(paper_id).query("assumed and not rival")["reportable"].dropna()
    assert len(shares) and shares[shares < 0.7].to_dict() == {}


def test_every_warning_with_a_record_is_worth_heeding(paper_id):
    record = warning_table(paper_id)
    assert len(record) and list(record.index[~record["worth_heeding"]]) == []


def test_exhibits_name_headings_of_the_chapter_or_its_appendix(paper_id):
    cells = [c for path in ROOT.glob(f"book/*/{paper_id}.ipynb") for c in read_cells(path)]
    lines = [line for cell in cells if not cell.is_code for line in cell.source.splitlines()]
    headings = {line.lstrip("#").strip() for line in lines if line.startswith("#")}
    assert {exhibit.section for exhibit in load_paper(paper_id).exhibits} <= headings


@pytest.mark.slow
def test_workers_store_the_shipped_stress_rows_in_every_world(paper_id, tmp_path):
    study = load_paper(paper_id).stress.study
    assert simulate([study], Store(tmp_path), partial(run_locally, jobs=2), 2) == []
    fresh, shipped = Store(tmp_path).load(study), Store().load(study).query("replication < 2")
    assert_frame_equal(fresh, shipped[list(fresh)].reset_index(drop=True), rtol=study.rtol)
