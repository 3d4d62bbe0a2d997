"""Calls and options recorded from each release, in `release_*/`, still give what they gave.

Where a default has changed, `changed/<group>.toml` maps the released call to the one that brings
its numbers back. Where a result was wrong, `corrected/<group>.toml` gives the call's `why`, and the
attributes or columns that it `moves` ("*" for all). Either way it keeps its types and labels.
"""

import json
import runpy
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from econrep import stored
from econrep.cli import main

HERE = Path(__file__).parent
RECORDING = runpy.run_path(str(HERE / "recording.py"))
CALLS = {
    call: recorded
    for path in sorted(HERE.glob("release_*/*.json"))
    if path.stem not in ("options", "interface", "inventory")
    for call, recorded in json.loads(path.read_text()).items()
}


def listed(folder):
    texts = (path.read_text(encoding="utf-8") for path in HERE.glob(f"{folder}/*.toml"))
    return {call: entry for text in texts for call, entry in tomllib.loads(text).items()}


RESTORED, CORRECTED = listed("changed"), listed("corrected")
# Optimisers stop a little apart on different processors.
TOLERANCE = {"rel": 1e-4, "abs": 1e-8, "nan_ok": True}
# How far a search went, and what it selected, belong to a call's numbers.
SELECTED = {"path", "refit", "dropped_units", "unit_params", "unit_nobs", "resid", "dropped"}


def compare(now, released, moves=(), where=""):
    """Numbers may differ only under the names in `moves`."""
    moved = "*" in moves or any(name in moves for name in where.split("."))
    assert now["type"] == released["type"], where
    assert now.get("kind") == released.get("kind"), where
    if moved and where.rpartition(".")[2] in SELECTED:
        return
    assert now.get("labels") == released.get("labels"), where
    if not moved:
        assert now.get("texts") == released.get("texts"), where
        assert now.get("numbers", []) == pytest.approx(released.get("numbers", []), **TOLERANCE), (
            where
        )
    for group in {"columns", "items", "attributes"} & released.keys():
        assert [name for name in now[group] if name in released[group]] == list(released[group])
        for name, part in released[group].items():
            compare(now[group][name], part, moves, f"{where}.{name}")


@pytest.mark.parametrize("call", CALLS)
def test_a_released_call_gives_what_it_gave(call):
    moves = ["*"] if call in RESTORED else CORRECTED.get(call, {}).get("moves", ())
    compare(RECORDING["outcome"](call), CALLS[call], moves)


@pytest.mark.parametrize("call", RESTORED)
def test_an_option_brings_back_the_numbers_of_a_changed_default(call):
    moves = CORRECTED.get(call, {}).get("moves", ())
    compare(RECORDING["outcome"](RESTORED[call]), CALLS[call], moves)


def test_each_correction_is_of_a_recorded_call_and_says_why():
    assert [
        call for call, entry in CORRECTED.items() if call not in CALLS or not entry["why"]
    ] == []


@pytest.mark.parametrize(
    ("now", "released"),
    [("1.001", "1.0"), ("1", "1.0"), ("(1.0,)", "[1.0]"), ("{'b': 1, 'a': 1}", "{'a': 1, 'b': 1}")],
)
def test_a_changed_number_type_or_order_is_noticed(now, released):
    with pytest.raises(AssertionError):
        compare(*map(RECORDING["outcome"], (now, released)))


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("release_*/options.json")), ids=lambda path: path.parent.name
)
def test_the_command_line_only_grows(path):
    options = RECORDING["command_line"]()
    for name, released in json.loads(path.read_text()).items():
        now = options[name]
        assert now["required"] <= released.pop("required"), name
        assert set(now["choices"] or ()) >= set(released.pop("choices") or ()), name
        assert {key: now[key] for key in released} == released, name


@pytest.mark.parametrize(
    "folder", sorted(HERE.glob("release_*/simulations")), ids=lambda path: path.parent.name
)
def test_replicate_reads_a_released_folder(folder, tmp_path, capsys):
    """The folder is what ``econrep simulate winners --replications 20`` wrote."""
    assert main(["replicate", "winners", "--from", str(folder), "--out", str(tmp_path)]) == 0
    said = capsys.readouterr().err
    assert "winners/toy has 20 replications" in said
    assert "winners/stress" in said
    assert pd.read_csv(tmp_path / "scorecard.csv")["reproduced"].notna().sum() > 400


@pytest.mark.parametrize(
    "path",
    sorted(HERE.glob("release_*/simulations/*/*.parquet")),
    ids=lambda path: f"{path.parts[-4]}/{path.parts[-2]}/{path.stem}",
)
def test_a_released_study_loads_whole(path):
    rows = stored.load_study(path.parent.name, path.stem, folder=path.parents[1])
    pd.testing.assert_frame_equal(rows, pd.read_parquet(path))


def test_the_warnings_of_0_2_have_a_record_but_no_names():
    folder = HERE / "release_0_2_0/simulations"
    rows = stored.load_study("winners", "stress", folder=folder)
    record = stored.warning_table("winners", folder=folder)
    assert record["fired"].to_dict() == {"unnamed": (rows["warned"] & ~rows["refused"]).sum()}
