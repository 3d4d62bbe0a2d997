import json
from dataclasses import replace

import pytest

from econrep.replication.rerun import rerun
from econrep.replication.store import StoreError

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
