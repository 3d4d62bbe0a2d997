"""Building the HTML book from the executed notebooks."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from econrep.core.errors import InputError
from econrep.locations import ROOT

_GITHUB = re.compile(r"(?:^|[@/])github\.com[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?$")
_JUPYTER_BOOK = "from jupyter_book.cli.main import main; main()"


def build_book(out: Path) -> None:
    """Build in a scratch folder, so that nothing stale survives and a failure costs nothing."""
    if find_spec("jupyter_book") is None:
        raise InputError("Building the book needs Jupyter Book: install the extra [book].")
    if out.exists() and any(out.iterdir()) and not (out / "book" / "scorecard.html").exists():
        raise InputError(f"{out} holds other files. Choose an empty or new folder with --out.")
    with TemporaryDirectory() as scratch:
        source = Path(scratch)
        shutil.copytree(ROOT / "book", source / "book", ignore=shutil.ignore_patterns(".*"))
        (source / "data").mkdir()
        for name in ("_toc.yml", "data/README.md"):
            shutil.copy(ROOT / name, source / name)
        (source / "_config.yml").write_text(_configuration(), encoding="utf-8")
        build = subprocess.run(
            [sys.executable, "-c", _JUPYTER_BOOK, "build", ".", "-W", "--keep-going", "-q"],
            cwd=source,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if build.returncode:
            raise InputError(f"The book did not build: {_complaints(build.stderr, scratch)}")
        shutil.copytree(source / "_build" / "html", out, dirs_exist_ok=True)


def repository_url(configured: str = "") -> str | None:
    """The book's address: as configured, else from GitHub Actions, else from a GitHub remote."""
    if configured:
        return configured.rstrip("/").removesuffix(".git")
    if slug := os.environ.get("GITHUB_REPOSITORY"):
        return f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{slug}"
    if not (ROOT / ".git").exists() or shutil.which("git") is None:
        return None
    listing = subprocess.run(["git", "remote", "-v"], cwd=ROOT, capture_output=True, text=True)
    remotes = [line.split() for line in listing.stdout.splitlines()]
    for _, address, *_ in sorted(remotes, key=lambda remote: remote[0] != "origin"):
        if match := _GITHUB.search(address):
            return f"https://github.com/{match[1]}"
    return None


def _configuration() -> str:
    import yaml

    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    if url := repository_url(config["repository"]["url"]):
        config["repository"]["url"] = url
        config["html"]["use_repository_button"] = True
        config["launch_buttons"]["binderhub_url"] = "https://mybinder.org"
    return yaml.safe_dump(config)


def _complaints(log: str, scratch: str) -> str:
    lines = re.sub(r"\x1b\[[0-9;]*m", "", log).replace(scratch + os.sep, "").splitlines()
    flagged = [line for line in lines if re.search("WARNING|ERROR|CRITICAL", line)]
    return "; ".join(flagged or lines[-5:])
