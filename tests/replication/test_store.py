import ast
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import econrep
from econrep.replication.rerun import rerun
from econrep.replication.store import ONLY_SHOWS, StoreError

COMMAND = "run: econrep simulate toy --out"


@pytest.mark.parametrize("suffix", [".parquet", ".json"])
@pytest.mark.parametrize("content", [None, b"", b"[]", b'{"format_version": 1}', b"\xff\x00PAR1"])
def test_a_damaged_file_names_the_command_that_mends_it(bench, undisturbed, suffix, content):
    bench.run()
    path = bench.store.path(bench.study, suffix)
    path.unlink() if content is None else path.write_bytes(content)
    with pytest.raises(StoreError, match=COMMAND):
        bench.content()
    bench.run()
    assert bench.content() == undisturbed


@pytest.mark.parametrize("change", [{"seed": 1}, {"design": {"a": 1}}, {"cells": [{"number": 0}]}])
def test_a_changed_design_is_refused(bench, change):
    bench.run()
    with pytest.raises(StoreError, match=f"another design.*{COMMAND}"):
        bench.store.load(replace(bench.study, **change))


def test_a_newer_format_is_neither_read_nor_replaced(bench):
    bench.run()
    path = bench.store.path(bench.study, ".json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    for call in (bench.content, bench.run):
        with pytest.raises(StoreError, match="newer econrep"):
            call()


def test_a_rerun_notices_changed_arithmetic(bench):
    bench.run()
    cells = bench.study.cells[1:3]
    assert len(rerun(bench.study, cells, 2, bench.store)) == 4
    with pytest.raises(StoreError, match="number=1 differs from the stored results in 'draw'"):
        rerun(replace(bench.study, inputs=lambda: 10.001), cells, 2, bench.store)


def test_editing_a_plot_keeps_the_digest_and_editing_a_solver_does_not(tmp_path):
    shutil.copytree(Path(econrep.__file__).parent, tmp_path / "econrep")

    def digest_after_editing(name):
        with (tmp_path / "econrep" / name).open("a") as file:
            file.write("# edited\n")
        code = "from econrep.replication.store import code_digest; print(code_digest())"
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment)

    names = ["winners/plots.py", "papers/winners/figures.py", "winners/truncated.py"]
    first, second, third = map(digest_after_editing, names)
    assert first == second != third


def test_code_that_computes_imports_none_that_only_shows():
    package = Path(econrep.__file__).parent
    gatherers = ("__init__.py", "__main__.py", "stored.py", "paper.py")
    for path in package.rglob("*.py"):
        if path.name not in gatherers and not ONLY_SHOWS.search(
            path.relative_to(package).as_posix()
        ):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("econrep."):
                    module = node.module.removeprefix("econrep.").replace(".", "/")
                    names = [module, *(f"{module}/{alias.name}" for alias in node.names)]
                    assert not any(ONLY_SHOWS.search(f"{name}.py") for name in names), path


def test_a_file_system_without_locks_gets_advice(bench, monkeypatch):
    def refuse(*arguments, **options):
        raise NotImplementedError

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    with pytest.raises(ValueError, match="cannot lock files"):
        bench.run()
