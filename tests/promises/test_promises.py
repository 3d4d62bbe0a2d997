"""What users may rely on. The files beside this one are added to, and never changed."""

import runpy
from pathlib import Path

import pytest

from econrep.replication.store import Store
from econrep.replication.study import Study

HERE = Path(__file__).parent
RECORDING = runpy.run_path(str(HERE / "recording.py"))
INTERFACES, INVENTORIES = map(RECORDING["released"], ("interface", "inventory"))


@pytest.fixture(scope="module")
def interface():
    return RECORDING["interface"]()


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in INTERFACES for name in INTERFACES[release]]
)
def test_the_public_interface_only_grows(release, name, interface):
    now = interface[name]
    for kind, promised in INTERFACES[release][name].items():
        if kind == "positional":
            for new, old in zip(now[kind][: len(promised)], promised, strict=True):
                assert old in (new, new.partition("=")[0])  # a required one may gain a default
        else:
            assert set(now[kind]) >= set(promised)


@pytest.mark.parametrize("release", INVENTORIES)
def test_studies_and_exported_files_keep_their_names(release):
    now = RECORDING["inventory"]()
    for paper, kinds in INVENTORIES[release].items():
        for kind, names in kinds.items():
            assert set(now[paper][kind]) >= set(names), paper


def test_results_stored_in_format_1_open():
    study = Study("format_1", "squares", [{"power": 2}], run=None, replications=3)
    rows = Store(HERE).load(study)
    assert rows.to_dict("list") == {
        "power": [2, 2, 2],
        "replication": [0, 1, 2],
        "value": [0, 1, 4],
    }
