"""The wheel, in a clean environment outside the checkout. Run with `make wheel`."""

import os
import subprocess
import sys

import pytest

from econrep.locations import ROOT
from econrep.papers import PAPER_IDS


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("elsewhere")


@pytest.fixture(scope="module")
def run(folder):
    environment = {k: v for k, v in os.environ.items() if k not in ("ECONREP_MIRROR", "PYTHONPATH")}

    def run(program, *arguments):
        scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        options = {"cwd": folder, "env": environment | {"ECONREP_OFFLINE": "1"}}
        subprocess.run([scripts / program, *arguments], check=True, **options)

    def uv(*arguments):
        subprocess.run([sys.executable, "-m", "uv", "-q", *arguments], check=True, cwd=folder)

    uv("venv", "--python", sys.executable, "venv")
    uv("build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT)
    pins = (ROOT / "requirements.txt").read_text().replace("-e .", "")
    (folder / "pins.txt").write_text(pins)
    (wheel,) = folder.glob("econrep-*.whl")
    uv("pip", "install", "--python", "venv", "-c", "pins.txt", f"{wheel}[book]")
    return run


def test_replicate(run, folder):
    run("econrep", "replicate")
    scorecard = (folder / "replication" / "scorecard.csv").read_text(encoding="utf-8")
    assert {line.split(",")[0] for line in scorecard.splitlines()} >= set(PAPER_IDS)


def test_book(run, folder):
    run("econrep", "book", "--out", "site")
    assert {page.stem for page in (folder / "site/book/chapters").iterdir()} == set(PAPER_IDS)


def test_readme_example(run):
    run("python", "-X", "utf8", "-m", "doctest", "-o", "NORMALIZE_WHITESPACE", ROOT / "README.md")


def test_it_carries_its_types_and_its_style(run):
    style = "import matplotlib.pyplot as plt; plt.style.use('econrep.style')"
    typed = (
        "from importlib.resources import files; assert (files('econrep') / 'py.typed').is_file()"
    )
    run("python", "-c", f"{style}; {typed}")
