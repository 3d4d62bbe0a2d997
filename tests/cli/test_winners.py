"""The command `econrep winners`."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from econrep.cli import main
from econrep.winners import best_arm

DATA = pd.DataFrame(
    {
        "letter": [0] * 4 + [1] * 9,
        "ask": [0] * 9 + [1] * 4,
        "gift": [0.5, 1, 0.5, 1.5, 1.5, 1.5, 0.5, 2, 1, 0.5, 0.5, 0.5, 1.5],
    }
)
CLEAN = DATA.to_csv(index=False)
BOTH = ("--groups", "letter", "ask")


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        groups = () if "--groups" in options else ("--groups", "arm")
        status = main(["winners", str(path), "--outcome", "gift", *groups, *options])
        return status, *capsys.readouterr()

    return run


def arms(*labels):
    rows = (f"{label},{2 * i + gift}\n" for i, label in enumerate(labels) for gift in (1, 2))
    return "arm,gift\n" + "".join(rows)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ((), {}),
        (("--reference", "0", "0"), {"reference": (0, 0)}),
        (("--reference", "(0, 0)"), {"reference": (0, 0)}),
        (("--smallest", "--unbiased"), {"smallest": True, "unbiased": True}),
        (
            ("--alpha", "0.1", "--beta", "0.02", "--ddof", "1"),
            {"alpha": 0.1, "beta": 0.02, "ddof": 1},
        ),
    ],
)
def test_csv_is_the_tidy_table(run, flags, options):
    status, out, err = run(CLEAN, *BOTH, "--format", "csv", *flags)
    assert (status, err) == (0, "")
    expected = best_arm(DATA, "gift", ["letter", "ask"], **options).tidy()
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out), index_col=0), expected)


def test_a_european_spreadsheet_gives_the_same_answer(run):
    messy = "Appeal\n\n" + DATA.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    assert run(messy.replace("\n", "\r\n").encode("utf-16"), *BOTH) == run(CLEAN, *BOTH)
    assert "(1, 0)" in run(CLEAN, *BOTH)[1]


def test_json_is_strict_even_after_a_tie(run):
    status, out, err = run("arm,gift\nA,1\nA,3\nB,0\nB,4\nB,\n", "--format", "json")
    document = json.loads(out, parse_constant=pytest.fail)
    assert (status, document["winner"], document["nobs"], document["n_dropped"]) == (0, "A", 4, 1)
    assert document["methods"]["hybrid"] == {"estimate": None, "lower": None, "upper": None}
    assert "tie exactly" in err
    assert "Dropped 1 row with no 'gift' (rows 6)" in err


def test_arms_called_na_or_none_compete(run):
    _, out, err = run(arms("5", "NA", "None"), "--format", "json", "--arms")
    assert [row["arm"] for row in json.loads(out)["arms"]] == ["5", "NA", "None"]
    assert "--missing='NA'" in err
    _, out, _ = run(arms("5", "NA", "None"), "--format", "json", "--missing", "None")
    assert json.loads(out)["winner"] == "NA"


@pytest.mark.parametrize("twin", ["letter", "Letter ", " Letter"])
def test_similar_labels_need_a_decision(run, twin):
    content = arms("Control", "Letter", twin)
    status, _, err = run(content)
    assert status == 1
    assert "--similar-labels='merge'" in err
    for choice, count in (("merge", 2), ("keep", 3)):
        _, out, _ = run(content, "--similar-labels", choice, "--arms", "--format", "json")
        assert len(json.loads(out)["arms"]) == count


def test_labels_stay_text(run):
    assert "\n'=1+1," in run(arms("A", "=1+1"), "--arms", "--format", "csv")[1]
    assert r"\x1b[31mB" in run(arms("A", "\x1b[31mB"))[1]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (arms("A") + "A,five\n", (), "Row 4, column 'gift' holds 'five'"),
        (arms("A") + "A,\nTotal,3\n", (), "'Total' (see row 5)"),
        ("arm;gift\nA;1.234\nA;5\n", (), "--decimal=','"),
        ("arm,gifts\nA,1\n", (), "Did you mean 'gifts'?"),
        (arms("A", "B"), ("--reference", "C"), "'C' is not one of the arms"),
        (CLEAN, (*BOTH, "--reference", "0"), "one value for each of 'letter', 'ask'"),
        (arms("A", "B"), ("--beta", "0.05"), "below alpha"),
    ],
)
def test_errors_are_one_line(run, content, flags, message):
    status, out, err = run(content, *flags)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_help_needs_no_numerical_library():
    code = "import sys, econrep.cli as c; c.build_parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
