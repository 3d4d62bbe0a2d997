"""Calls and options recorded from each release, in `release_*/`, still give what they gave.

Where a default has changed, `changed/<group>.toml` maps the released call to the one that brings
its numbers back. The released call must then still keep its types and labels.
"""

import json
import runpy
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from econrep.cli import main

HERE = Path(__file__).parent
RECORDING = runpy.run_path(str(HERE / "recording.py"))
CALLS = {
    call: recorded
    for path in sorted(HERE.glob("release_*/*.json"))
    if path.stem != "options"
    for call, recorded in json.loads(path.read_text()).items()
}
RESTORED = {
    old: new
    for path in HERE.glob("changed/*.toml")
    for old, new in tomllib.loads(path.read_text(encoding="utf-8")).items()
}
# Optimisers stop a little apart on different processors.
TOLERANCE = {"rel": 1e-4, "abs": 1e-8, "nan_ok": True}
# How far a search went, and what it selected, belong to a call's numbers.
SELECTED = {"path", "refit", "dropped_units", "unit_params", "unit_nobs", "resid", "dropped"}


def compare(now, released, numbers, where=""):
    assert now["type"] == released["type"], where
    assert now.get("kind") == released.get("kind"), where
    if not numbers and where.rpartition(".")[2] in SELECTED:
        return
    assert now.get("labels") == released.get("labels"), where
    if numbers:
        assert now.get("texts") == released.get("texts"), where
        assert now.get("numbers", []) == pytest.approx(released.get("numbers", []), **TOLERANCE), (
            where
        )
    for group in {"columns", "items", "attributes"} & released.keys():
        assert [name for name in now[group] if name in released[group]] == list(released[group])
        for name, part in released[group].items():
            compare(now[group][name], part, numbers, f"{where}.{name}")


@pytest.mark.parametrize("call", CALLS)
def test_a_released_call_gives_what_it_gave(call):
    compare(RECORDING["outcome"](call), CALLS[call], numbers=call not in RESTORED)


@pytest.mark.parametrize("call", RESTORED)
def test_an_option_brings_back_the_numbers_of_a_changed_default(call):
    compare(RECORDING["outcome"](RESTORED[call]), CALLS[call], numbers=True)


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
    assert "has no winners/stress; the shipped results stand in" in said
    assert pd.read_csv(tmp_path / "scorecard.csv")["reproduced"].notna().sum() > 400
