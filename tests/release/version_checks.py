"""The lowest libraries that pyproject.toml allows, and the newest. Run with `make versions`."""

import os
import subprocess
import sys

import pytest

from econrep.locations import ROOT


@pytest.mark.parametrize("resolution", ["lowest-direct", "highest"])
def test_each_method_and_a_short_simulation_run(resolution, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        subprocess.run(command, check=True, cwd=tmp_path, env=environment)

    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    uv = sys.executable, "-m", "uv", "-q"
    install = *uv, "pip", "install", "--python", python
    run(*uv, "venv", "--python", sys.executable, "venv")
    run(
        *install,
        "--resolution",
        resolution,
        "--only-binary",
        ":all:",
        "-r",
        ROOT / "pyproject.toml",
    )
    run(*install, "--no-deps", "--reinstall", ROOT)
    run(python, ROOT / "tests/release/each_method.py")
    run(python, "-m", "econrep", "simulate", "winners", "--replications", "5", "--jobs", "2")
    run(python, "-m", "econrep", "replicate", "winners", "--from", "simulations")
