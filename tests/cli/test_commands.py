import subprocess
import sys

import pandas as pd
import pytest

from econrep.cli import main


def test_help_and_import_load_no_heavy_library():
    script = (
        "import sys; from econrep.cli import build_parser; build_parser().format_help();"
        "print(*sorted({'numpy', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: COMMAND"),
        (["simulate", "moran"], "no paper 'moran'. Choose from moran_lasso"),
        (["simulate", "--jobs", "0"], "at least 1"),
        (["simulate", "--jobs", "2", "--scheduler", "x"], "not allowed with"),
        (["simulate", "moran_lasso", "--out", "file"], "file"),
        (["replicate", "moran_lasso", "--from", "absent"], "run: econrep simulate moran_lasso"),
    ],
)
def test_an_error_is_one_line(arguments, message, tmp_path):
    (tmp_path / "file").touch()
    command = [sys.executable, "-m", "econrep", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    assert message in line


def test_a_trial_run_can_be_scored(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "moran_lasso", "--replications", "2", "--jobs", "1"]) == 0
    assert main(["replicate", "moran_lasso", "--from", "simulations"]) == 0
    assert "has 2 replications; the scorecard assumes 1,000" in capsys.readouterr().err
    card = pd.read_csv("replication/scorecard.csv")
    assert " ".join(card) == (
        "paper table cell published reproduced decimals tolerance status note source repeats"
    )
    assert card.query("table == 'Table S4'")["status"].eq("differs").any()
