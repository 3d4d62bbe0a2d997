"""No fault loses finished work, or changes the results."""

import errno
import os
import signal
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from econrep.replication.store import StoreError

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def test_two_jobs_store_the_same_bytes(bench, undisturbed):
    process = bench.command("--jobs", "2")
    assert bench.finish(process)[0] == 0
    assert process.pid not in bench.starts(0)
    assert bench.content() == undisturbed


def test_results_depend_on_neither_order_nor_size(bench):
    bench.run(replications=2)
    short = bench.store.load(bench.study)
    backwards = replace(bench.study, cells=bench.study.cells[::-1])
    bench.run(backwards)
    assert len(short.merge(bench.store.load(backwards))) == len(short) == 12
    assert short["draw"].is_unique


@posix_only
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes(bench, undisturbed, jobs, stop):
    (bench.control / "hold-5").touch()
    process = bench.command("--jobs", jobs)
    bench.wait_for(lambda: bench.saved_cells() == 5 and bench.starts(5))
    worker = psutil.Process(bench.starts(5)[0])
    if stop == "SIGINT":
        os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does
        code, message = bench.finish(process)
        assert (code, message) == (130, "econrep: interrupted")
    else:
        process.kill()
        process.wait()
    bench.wait_for(lambda: not worker.is_running() or worker.status() == "zombie")
    with pytest.raises(StoreError, match="no finished results"):
        bench.content()

    (bench.control / "hold-5").unlink()
    assert bench.run() == []
    assert bench.content() == undisturbed
    assert [len(bench.starts(number)) for number in range(6)] == [1, 1, 1, 1, 1, 2]


@pytest.mark.parametrize("moment", range(14))
@pytest.mark.parametrize("step", ["write", "rename"])
def test_a_full_disk_or_a_crash_at_any_write(bench, undisturbed, monkeypatch, step, moment):
    owner, name = (os, "fsync") if step == "write" else (Path, "replace")
    real, calls = getattr(owner, name), iter(range(100))

    def failing(*arguments):
        if next(calls) == moment:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, failing)
        with pytest.raises(OSError, match=r"No space left.*draws"):
            bench.run()
    with pytest.raises(StoreError):
        bench.content()
    assert bench.saved_cells() == min(moment // 2, 6)
    bench.run()
    assert bench.content() == undisturbed


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("fail", "as arranged"), pytest.param("die", "its worker died", marks=posix_only)],
)
def test_a_failed_cell_is_named_and_the_others_are_kept(bench, undisturbed, fault, reason):
    (bench.control / f"{fault}-2").touch()
    code, message = bench.finish(bench.command("--jobs", "2"))
    assert code == 1
    assert "toy/draws failed at number=2" in message
    assert reason in message
    assert bench.saved_cells() == 5
    (bench.control / f"{fault}-2").unlink()
    bench.run()
    assert bench.content() == undisturbed


def test_a_second_run_on_the_folder_is_refused(bench, undisturbed):
    (bench.control / "hold-3").touch()
    first = bench.command("--jobs", "1")
    bench.wait_for(lambda: bench.starts(3))
    with pytest.raises(ValueError, match="Another run is computing toy/draws"):
        bench.run()
    (bench.control / "hold-3").unlink()
    assert bench.finish(first)[0] == 0
    assert bench.content() == undisturbed


@pytest.mark.parametrize("change", [{"replications": 3}, {"seed": 1}, {"design": {"new": 1}}])
def test_another_design_or_size_never_mixes_in(bench, undisturbed, change):
    (bench.control / "fail-5").touch()
    bench.run(replace(bench.study, **change))
    (bench.control / "fail-5").unlink()
    bench.run()
    assert bench.content() == undisturbed
    assert len(bench.starts(0)) == 2


def test_a_damaged_cell_is_recomputed(bench, undisturbed):
    (bench.control / "fail-5").touch()
    bench.run()
    (bench.control / "fail-5").unlink()
    (cell,) = bench.store.folder.glob("toy/draws.partial/*/1.parquet")
    cell.write_bytes(cell.read_bytes()[:-10])
    bench.run()
    assert bench.content() == undisturbed


def test_finished_results_are_reused_only_by_the_same_code(bench, monkeypatch):
    bench.run()
    bench.run()
    assert len(bench.starts(0)) == 1
    monkeypatch.setattr("econrep.replication.runner.provenance", lambda: {"code": "edited"})
    bench.run()
    assert len(bench.starts(0)) == 2


def test_a_trial_does_not_replace_a_full_run(bench, undisturbed):
    bench.run()
    with pytest.raises(ValueError, match="holds 5 replications"):
        bench.run(replications=2)
    assert bench.content() == undisturbed
