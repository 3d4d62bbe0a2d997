import contextlib
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from econrep.replication.runner import simulate
from econrep.replication.store import Store
from econrep.replication.workers import run_locally

TOY = Path(__file__).parent / "toy"


class Bench:
    """A folder of results for the toy study, and the means to disturb a run into it."""

    def __init__(self, folder, study):
        self.study, self.store = study, Store(folder / "out")
        self.control = folder / "control"
        self.control.mkdir()
        self.processes = []

    def run(self, study=None, replications=None):
        return simulate(
            [study or self.study], self.store, partial(run_locally, jobs=1), replications
        )

    def python(self, *arguments, **options):
        options = {"stderr": subprocess.DEVNULL, "start_new_session": True} | options
        self.processes.append(subprocess.Popen([sys.executable, *arguments], text=True, **options))
        return self.processes[-1]

    def command(self, *arguments):
        script = TOY / "toy_paper.py"
        return self.python(script, "--out", self.store.folder, *arguments, stderr=subprocess.PIPE)

    def finish(self, process):
        """The exit code, and the last line on standard error."""
        errors = process.communicate(timeout=120)[1]
        assert "Traceback" not in errors
        return process.returncode, errors.splitlines()[-1]

    def starts(self, number):
        """The process of each attempt at a cell."""
        return [int(p.name.split("-")[2]) for p in self.control.glob(f"started-{number}-*")]

    def saved_cells(self):
        return len(list(self.store.folder.glob("toy/draws.partial/*/*.json")))

    def content(self):
        self.store.load(self.study)
        return self.store.path(self.study, ".parquet").read_bytes()

    @staticmethod
    def wait_for(condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture
def toy_study(monkeypatch):
    monkeypatch.syspath_prepend(TOY)
    monkeypatch.setenv("PYTHONPATH", str(TOY), prepend=os.pathsep)
    import toy_paper

    return toy_paper.STUDY


@pytest.fixture
def undisturbed(toy_study, tmp_path_factory):
    """The stored bytes of a plain run in one process."""
    plain = Bench(tmp_path_factory.mktemp("plain"), toy_study)
    plain.run()
    return plain.content()


@pytest.fixture
def bench(toy_study, undisturbed, tmp_path, monkeypatch):
    bench = Bench(tmp_path, toy_study)
    monkeypatch.setenv("TOY_CONTROL", str(bench.control))
    yield bench
    for process in bench.processes:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
        process.communicate()
