"""Where the shipped results stand in for a folder's own, the user is told."""

import json
import shutil
from pathlib import Path

import pytest

from econrep import DataWarning, InputError, datasets, stored
from econrep.cli import main

RELEASED = Path(__file__).parents[1] / "promises/release_0_2_0/simulations"


def test_a_study_that_an_older_folder_lacks(tmp_path):
    (tmp_path / "winners").mkdir()
    for path in RELEASED.glob("winners/toy.*"):
        shutil.copy(path, tmp_path / "winners")
    for load, arguments in [
        (stored.load_study, ["arms"]),
        (stored.stress_table, []),
        (stored.warning_table, []),
        (stored.load_scorecard, []),
    ]:
        with pytest.warns(DataWarning, match="has no winners/.*stand in") as caught:
            load("winners", *arguments, folder=tmp_path)
        assert len({str(warning.message) for warning in caught}) == len(caught)


def test_an_older_design_loads_as_it_is_but_is_not_scored(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    path = tmp_path / "winners/toy.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"seed": 99}))
    assert stored.load_study("winners", "toy", folder=tmp_path).equals(
        stored.load_study("winners", "toy", folder=RELEASED)
    )
    with pytest.warns(DataWarning, match="winners/toy under another release's design"):
        stored.load_scorecard("winners", folder=tmp_path)


def test_a_folder_that_holds_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="no finished results"):
        stored.load_study("moran_lasso", "timing_large", folder=tmp_path / "absent")


def test_a_run_that_skips_the_stress_tests(tmp_path, capsys):
    datasets.karlan_list()  # without the download, this skips the test
    out = str(tmp_path / "mine")
    assert (
        main(
            [
                "simulate",
                "winners",
                "--skip-stress",
                "--replications",
                "20",
                "--jobs",
                "1",
                "--out",
                out,
            ]
        )
        == 0
    )
    assert not list(tmp_path.glob("mine/*/stress.*"))
    assert main(["replicate", "winners", "--from", out, "--out", str(tmp_path / "tables")]) == 0
    assert capsys.readouterr().err.count("the shipped stress tests stand in") == 1
