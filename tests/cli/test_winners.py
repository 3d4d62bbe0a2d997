"""The command `econrep winners`."""

import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from econrep import DataWarning, InferenceWarning
from econrep.cli import main
from econrep.core.errors import listening
from econrep.winners import best_arm, infer_selected, infer_winner

DATA = pd.DataFrame(
    {
        "letter": [0] * 4 + [1] * 9,
        "ask": [0] * 9 + [1] * 4,
        "gift": [0.5, 1, 0.5, 1.5, 1.5, 1.5, 0.5, 2, 1, 0.5, 0.5, 0.5, 1.5],
    }
)
CLEAN = DATA.to_csv(index=False)
ESTIMATES = ("--estimate", "b", "--std-error", "se")
BOTH = ("--groups", "letter", "ask")


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        groups = () if "--groups" in options else ("--groups", "arm")
        kind = () if {"--events", "--estimate"} & set(options) else ("--outcome", "gift")
        status = main(["winners", str(path), *kind, *groups, *options])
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
        (("--distribution", "normal"), {"distribution": "normal"}),
        (
            ("--alpha", "0.1", "--beta", "0.02", "--ddof", "1"),
            {"alpha": 0.1, "beta": 0.02, "ddof": 1},
        ),
    ],
)
def test_csv_is_the_tidy_table(run, flags, options):
    status, out, err = run(CLEAN, *BOTH, "--format", "csv", *flags)
    with listening(silent=True) as heard:
        expected = best_arm(DATA, "gift", ["letter", "ask"], **options).tidy()
    assert (status, err.count("\n")) == (0, len(heard))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out), index_col=0), expected)


def test_a_european_spreadsheet_gives_the_same_answer(run):
    messy = "Appeal\n\n" + DATA.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    assert run(messy.replace("\n", "\r\n").encode("utf-16"), *BOTH) == run(CLEAN, *BOTH)
    assert "(1, 0)" in run(CLEAN, *BOTH)[1]


def test_json_is_strict_even_after_a_tie(run):
    status, out, err = run("arm,gift\nA,1\nA,3\nB,0\nB,4\nB,\n", "--format", "json")
    document = json.loads(out, parse_constant=pytest.fail)
    assert (status, document["winner"], document["nobs"], document["n_dropped"]) == (0, "A", 4, 1)
    assert document["methods"]["conditional"] == {"estimate": None, "lower": None, "upper": None}
    assert "exact tie" in err
    assert document["answer"].startswith("The winner is A; for its true value, report the 95% proj")
    assert document["report"] == [
        {"arm": "A", "method": "projection", **document["methods"]["projection"]}
    ]
    assert document["warnings"] == ["near-tie"]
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


def table_of(output, levels=1):
    return pd.read_csv(io.StringIO(output), index_col=list(range(levels)))


def test_a_table_of_estimates_is_infer_winner(run):
    content = "arm,b,se\nsms,2.0,0.5\ncontrol,0.5,0.3\nmail,1.4,0.4\nSource: pilot,,\n"
    _, out, err = run(content, *ESTIMATES, "--format", "csv")
    assert "Dropped 1 row" in err
    expected = infer_winner([2.0, 0.5, 1.4], np.diag([0.25, 0.09, 0.16]))
    pd.testing.assert_frame_equal(table_of(out), expected.tidy())
    _, out, _ = run(content, *ESTIMATES, "--reference", "control", "--format", "csv")
    expected = infer_winner([1.5, 0.9], np.diag([0.25, 0.16]) + 0.09)
    pd.testing.assert_frame_equal(table_of(out), expected.tidy())
    _, out, _ = run(content, *ESTIMATES, "--top", "2", "--format", "csv")
    expected = infer_selected({"sms": 2, "c": 0.5, "mail": 1.4}, std_errors=[0.5, 0.3, 0.4], top=2)
    pd.testing.assert_frame_equal(table_of(out, 2), expected.tidy())


def test_events_and_trials_are_the_rows_that_they_count(run):
    counts = {"A": 1, "B": 4, "C": 5, "D": 6}
    table = "arm,x,n\n" + "".join(f"{arm},{x},200\n" for arm, x in counts.items())
    rows = "".join(f"{arm},{int(i < x)}\n" for arm, x in counts.items() for i in range(200))
    for options in (("--smallest",), ("--top", "2", "--format", "json")):
        counted = run(table, "--events", "x", "--trials", "n", *options)
        assert counted == run("arm,gift\n" + rows, *options)
        assert "binomial" in counted[1]
    assert [row["arm"] for row in json.loads(counted[1])["selected"][::4]] == ["D", "C"]


def test_clusters_are_passed_on(run):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": np.arange(60) // 20, "school": np.arange(60) // 4})
    data["gift"] = data["arm"] + rng.standard_normal(60)
    _, out, _ = run(data.to_csv(index=False), "--cluster", "school", "--format", "csv")
    expected = best_arm(data, "gift", "arm", cluster="school").tidy()
    pd.testing.assert_frame_equal(table_of(out), expected)


def test_a_row_of_missing_values_is_not_an_arm(run):
    status, out, err = run(arms("a", "b") + "NA,NA\n", "--format", "json")
    assert (status, json.loads(out)["winner"]) == (0, "b")
    assert "leaves nothing of 'NA'" in err


def test_a_row_of_totals_is_warned_of(run):
    table, options = "arm,x,n\nA,10,200\nB,30,200\n", ("--events", "x", "--trials", "n")
    assert "with --missing='Total'" in run(table + "Total,40,400\n", *options)[2]
    status, out, _ = run(table + "Total,40,400\n", *options, "--missing", "Total", "--arms")
    assert (status, out) == run(table, *options, "--arms")[:2]


def test_the_intercept_of_a_table_of_coefficients_never_wins(run):
    content = "arm,b,se\n(Intercept),5,0.2\nsms,0.3,0.1\ncall,0.6,0.1\n"
    _, out, err = run(content, *ESTIMATES, "--format", "json")
    assert json.loads(out)["winner"] == "call"
    assert "'(Intercept)' is not an arm" in err
    assert "terms=" not in err


def test_summaries_in_another_form_get_advice(run):
    assert "remove any brackets" in run("arm,b,se\na,1,(0.2)\nb,2,(0.3)\n", *ESTIMATES)[2]
    assert "its events and trials" in run("arm,gift\na,10\nb,12\n")[2]


def test_a_failure_comes_after_the_warnings_that_may_explain_it(run):
    status, _, err = run(arms("a", "b") + "c,\n", "--reference", "c")
    hint, failure = err.splitlines()
    assert (status, "nothing of 'c'" in hint, "not one of the arms" in failure) == (1, True, True)


def test_csv_is_utf_8_on_any_pipe(tmp_path):
    path = tmp_path / "cities.csv"
    path.write_text(arms("Kraków", "Łódź"), encoding="utf-8")
    command = [sys.executable, "-m", "econrep", "winners", path, "--outcome", "gift"]
    command += ["--groups", "arm", "--arms", "--format", "csv"]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert table_of(output.decode("utf-8")).index.to_list() == ["Kraków", "Łódź"]


def test_labels_stay_text(run):
    assert "\n'=1+1," in run(arms("A", "=1+1"), "--arms", "--format", "csv")[1]
    assert r"\x1b[31mB" in run(arms("A", "\x1b[31mB"))[1]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (arms("A") + "A,five\n", (), "Row 4, column 'gift' holds 'five'"),
        ("arm;gift\nA;1.234\nA;5\n", (), "--decimal=','"),
        ("arm,gifts\nA,1\n", (), "Did you mean 'gifts'?"),
        (arms("A", "B"), ("--reference", "C"), "'C' is not one of the arms"),
        (CLEAN, (*BOTH, "--reference", "0"), "one value for each of 'letter', 'ask'"),
        (arms("A", "B"), ("--events", "gift"), "--events with --trials"),
        (arms("A", "B"), ("--top", "3"), "at most the 2 arms"),
        (arms("A", "B"), ("--cluster", "arm"), "at least two clusters"),
        (arms("A", "B"), ("--distribution", "binomial"), "--distribution='auto'"),
        ("arm,b,se\nA,1,1\nA,2,1\n", ESTIMATES, "rows 2, 3 share labels"),
        ("arm,b,se\nA,1,1\n", (*ESTIMATES, "--cluster", "arm"), "need rows or counts"),
        ("arm,x,n\nA,5,4\nB,1,4\n", ("--events", "x", "--trials", "n"), "Correct rows 2"),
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


@pytest.mark.parametrize("top", [(), ("--top", "2")])
def test_a_warning_keeps_its_kind_and_name_when_it_advises_a_flag(run, top):
    content = "arm,x,n\nA,10,900\nA,90,900\nB,20,900\nB,150,900\nC,9,900\nC,,\n"
    with listening() as heard:
        err = run(content, "--events", "x", "--trials", "n", *top)[2]
    assert [(type(w), w.name) for w in heard] == [
        (DataWarning, None),
        (InferenceWarning, "overdispersed"),
    ]
    assert "with --cluster=COLUMN. [overdispersed]" in err


@pytest.mark.parametrize("reference", [(), ("--reference", "0")])
def test_a_league_table_is_pointed_to_its_rows(run, reference):
    waits = pd.DataFrame(np.random.default_rng(0).exponential(size=(15, 40)))
    table = pd.DataFrame({"b": waits.mean(), "se": waits.sem()}).rename_axis("arm")
    table.loc[0, "se"] = 0.05
    _, out, err = run(table.to_csv(), *ESTIMATES, "--smallest", *reference)
    assert "with --outcome or --events. [lucky-errors]" in err
    assert out.splitlines()[2].startswith(
        f"The winner is {table['b'][len(reference) // 2 :].idxmin()};"
    )
    assert ("effect against 0" in out) == bool(reference)
