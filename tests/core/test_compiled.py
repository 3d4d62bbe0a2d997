import os
import subprocess
import sys
from pathlib import Path

import pytest

import econrep
from econrep.core.compiled import compiled

KERNEL = """
from typing import NamedTuple
from econrep.core.compiled import compiled
from econrep.core.notices import quietly

class Room(NamedTuple):
    size: float

@compiled()
def double(room):
    return 2 * room.size

@compiled()
def halve(room):
    return room.size / 2

def main(quiet=False):
    with quietly(quiet):
        print(double(Room(2.0)), halve(Room(2.0)))
"""


def run(folder, source=None, call="main()", **variables):
    if source:
        (folder / "econrep_kernel.py").write_text(source)
    environment = os.environ | {"ECONREP_QUIET": "", "PYTHONDONTWRITEBYTECODE": "1"} | variables
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", f"from econrep_kernel import main; {call}"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.stdout == "4.0 1.0\n", done.stderr
    return done.stderr.splitlines()


def test_compiling_is_announced_once_and_a_stale_cache_is_replaced(tmp_path):
    (notice,) = run(tmp_path, KERNEL)
    assert "compiling" in notice and "seconds" in notice
    assert run(tmp_path) == []
    assert run(tmp_path, KERNEL.replace("Room", "Hall")) == [notice]
    assert run(tmp_path) == []


@pytest.mark.parametrize("how", [{"call": "main(quiet=True)"}, {"ECONREP_QUIET": "1"}])
def test_the_notice_can_be_silenced(tmp_path, how):
    assert run(tmp_path, KERNEL, **how) == []


def test_a_function_compiles_where_no_cache_can_be_kept(monkeypatch):
    """With no place to write, numba finds no locator: as in a read-only install with no home."""
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert compiled()(lambda x: x + 1)(1) == 2


def test_nothing_else_asks_for_a_cache():
    sources = Path(econrep.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if b"cache=True" in path.read_bytes()] == []
