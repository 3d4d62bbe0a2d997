"""What users may rely on. The files beside this one are added to, and never changed."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

from econrep.replication.store import Store
from econrep.replication.study import Study

HERE = Path(__file__).parent
INTERFACE = json.loads((HERE / "interface.json").read_text())


def describe(public):
    """A function's arguments with their defaults, or a class's attributes."""
    if inspect.isclass(public):
        names = {*dir(public), *getattr(public, "__dataclass_fields__", ())}
        return {"attributes": sorted(name for name in names if not name.startswith("_"))}
    arguments = inspect.signature(public).parameters.values()
    text = {one: str(one.replace(annotation=one.empty)) for one in arguments}
    return {
        "positional": [text[one] for one in arguments if one.kind is not one.KEYWORD_ONLY],
        "keywords": [text[one] for one in arguments if one.kind is one.KEYWORD_ONLY],
    }


@pytest.mark.parametrize("name", INTERFACE)
def test_the_public_interface_only_grows(name):
    module, _, attribute = name.rpartition(".")
    now = describe(getattr(import_module(module), attribute))
    for kind, promised in INTERFACE[name].items():
        if kind == "positional":
            for new, old in zip(now[kind][: len(promised)], promised, strict=True):
                assert old in (new, new.partition("=")[0])  # a required one may gain a default
        else:
            assert set(now[kind]) >= set(promised)


def test_results_stored_in_format_1_open():
    study = Study("format_1", "squares", [{"power": 2}], run=None, replications=3)
    rows = Store(HERE).load(study)
    assert rows.to_dict("list") == {
        "power": [2, 2, 2],
        "replication": [0, 1, 2],
        "value": [0, 1, 4],
    }
