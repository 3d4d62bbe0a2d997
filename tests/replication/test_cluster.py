"""A real Dask scheduler and workers, on loopback and in folders of their own."""

import json
import os
import shutil
import socket
import threading
from pathlib import Path

import psutil
import pytest

import econrep

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")


@pytest.fixture
def address(bench, tmp_path):
    file = tmp_path / "scheduler.json"
    bench.python(
        *("-m", "dask", "scheduler", "--host", "127.0.0.1", "--port", "0", "--no-dashboard"),
        *("--dashboard-address", "127.0.0.1:0", "--scheduler-file", file),
    )
    bench.wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    return json.loads(file.read_text())["address"]


def start_workers(bench, address, count, **environment):
    for number in range(count):
        folder = bench.control.parent / f"worker-{number}"
        folder.mkdir(exist_ok=True)
        bench.python(
            *("-m", "dask", "worker", address, "--host", "127.0.0.1", "--nthreads", "1"),
            *("--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            cwd=folder,
            env=os.environ | environment,
        )
    with distributed.Client(address) as client:
        client.wait_for_workers(count, timeout=90)


def test_killing_one_of_two_workers_changes_nothing(bench, address, undisturbed):
    start_workers(bench, address, 2)
    (bench.control / "hold-2").touch()
    run = bench.command("--scheduler", address)
    bench.wait_for(lambda: bench.starts(2))
    psutil.Process(bench.starts(2)[0]).kill()
    (bench.control / "hold-2").unlink()
    assert bench.finish(run)[0] == 0
    assert len(set(bench.starts(2))) == 2
    assert bench.content() == undisturbed


def test_losing_the_scheduler_keeps_finished_cells(bench, address, undisturbed):
    start_workers(bench, address, 1)
    (bench.control / "hold-5").touch()
    run = bench.command("--scheduler", address)
    bench.wait_for(lambda: bench.starts(5) and bench.saved_cells() > 0)
    bench.processes[0].kill()
    code, message = bench.finish(run)
    assert code == 1
    assert "scheduler was lost" in message
    (bench.control / "hold-5").unlink()
    bench.run()
    assert bench.content() == undisturbed
    assert len(bench.starts(0)) == 1


def test_losing_the_last_worker_is_said(bench, address, undisturbed):
    start_workers(bench, address, 1)
    (bench.control / "hold-2").touch()
    run = bench.command("--scheduler", address)
    bench.wait_for(lambda: bench.starts(2))
    psutil.Process(bench.starts(2)[0]).kill()
    (bench.control / "hold-2").unlink()
    give_up = threading.Timer(60, run.kill)
    give_up.start()
    assert any("has no worker" in line for line in iter(run.stderr.readline, ""))
    give_up.cancel()
    start_workers(bench, address, 1)
    assert bench.finish(run)[0] == 0
    assert bench.content() == undisturbed


@pytest.mark.parametrize(("library", "joins_late"), [("econrep", False), ("scipy", True)])
def test_a_worker_with_another_version_is_refused(bench, address, tmp_path, library, joins_late):
    other = tmp_path / "other" / "econrep"
    shutil.copytree(Path(econrep.__file__).parent, other, ignore=shutil.ignore_patterns("_bundle"))
    if library == "econrep":
        with (other / "__init__.py").open("a") as file:
            file.write("__version__ = '0.0.1'\n")
    else:
        (other.parent / "scipy-0.0.1.dist-info").mkdir()
        (other.parent / "scipy-0.0.1.dist-info/METADATA").write_text("Name: scipy\nVersion: 0.0.1")
    if joins_late:
        run = bench.command("--scheduler", address)
        bench.wait_for((bench.store.folder / "toy").exists)
    path = os.pathsep.join([str(other.parent), os.environ["PYTHONPATH"]])
    start_workers(bench, address, 1, PYTHONPATH=path)
    code, message = bench.finish(run if joins_late else bench.command("--scheduler", address))
    assert code == 1
    assert f" {library} 0.0.1" in message
    assert bench.starts(0) == []


def test_an_unreachable_scheduler_is_a_clear_error(bench):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nobody = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        code, message = bench.finish(bench.command("--scheduler", nobody))
    assert code == 1
    assert message.startswith(f"econrep: No Dask scheduler answers at {nobody}")
