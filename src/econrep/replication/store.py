"""Stored results: a Parquet file for each study, and a JSON manifest that vouches for it."""

import hashlib
import json
import platform
import re
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from econrep import __version__
from econrep.core.arrow import arrow_reader
from econrep.core.errors import InputError
from econrep.locations import DATA
from econrep.replication.atomic import write_atomically
from econrep.replication.study import Study

FORMAT_VERSION = 1
SHIPPED_FOLDER = DATA / "simulations"
# No study runs these, so editing one restarts nothing.
ONLY_SHOWS = re.compile(r"^(_bundle|book|cli)/|(plots|plotting|figures?|style|display)\.py$")
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pyarrow")
_REQUIRED = {"format_version", "design", "seed", "replications", "sha256", "seconds"}


class StoreError(InputError):
    """Stored results that are absent, damaged or out of date."""


class NewerFormatError(StoreError):
    """Stored results that a later version wrote, and that this one must not replace."""


@dataclass(frozen=True)
class Store:
    """A folder of results; by default, those shipped with the book."""

    folder: Path = SHIPPED_FOLDER

    def path(self, study: Study, suffix: str) -> Path:
        return self.folder / study.paper / f"{study.name}{suffix}"

    def load(self, study: Study) -> pd.DataFrame:
        """Return a study's rows, once they are known to be whole and to fit its design."""
        store = self._holding(study)
        manifest = store.manifest(study)
        path = store.path(study, ".parquet")
        if not path.exists():
            raise store._error(study, f"{path} is missing")
        content = path.read_bytes()
        if checksum(content) != manifest["sha256"]:
            raise store._error(study, f"{path} is damaged: its checksum is not its manifest's")
        if (manifest["design"], manifest["seed"]) != (study.full_design(), study.seed):
            raise store._error(study, f"{path} was computed under another design")
        return from_parquet(content)

    def manifest(self, study: Study) -> dict[str, Any]:
        path = self._holding(study).path(study, ".json")
        if not path.exists():
            raise self._error(study, f"{self.folder} has no finished results for {study.label}")
        try:
            manifest = json.loads(path.read_bytes())
            if manifest["format_version"] > FORMAT_VERSION:
                raise NewerFormatError(
                    f"{path} was written by a newer econrep; upgrade to read it."
                )
            if not manifest.keys() >= _REQUIRED:
                raise KeyError
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            raise self._error(study, f"{path} is damaged") from None
        return manifest

    def save(self, study: Study, rows: pd.DataFrame, replications: int, seconds: float) -> None:
        content = to_parquet(rows)
        manifest = {
            "format_version": FORMAT_VERSION,
            "study": study.label,
            "seed": study.seed,
            "replications": replications,
            "rows": len(rows),
            "seconds": round(seconds, 2),
            "sha256": checksum(content),
            **provenance(),
            "design": study.full_design(),
        }
        write_atomically(
            {
                self.path(study, ".parquet"): content,
                self.path(study, ".json"): (json.dumps(manifest, indent=1) + "\n").encode(),
            }
        )

    def borrows(self, study: Study) -> bool:
        """Whether the shipped results stand in: for a long study, or in an older release's run."""
        path = self.path(study, ".json")
        if path.exists() or self.folder == SHIPPED_FOLDER:
            return False
        return study.long or any(map(_from_another_release, path.parent.glob("*.json")))

    def _holding(self, study: Study) -> "Store":
        return Store() if self.borrows(study) else self

    def _error(self, study: Study, problem: str) -> StoreError:
        flag = " --long" if study.long else ""
        command = f"econrep simulate {study.paper} --out {self.folder}{flag}"
        return StoreError(f"{problem}. To compute the results, run: {command}")


def _from_another_release(manifest: Path) -> bool:
    try:
        return json.loads(manifest.read_bytes())["versions"]["econrep"] != __version__
    except (ValueError, KeyError, TypeError):
        return False


def to_parquet(rows: pd.DataFrame) -> bytes:
    # Splitting floats into byte planes lets zstd shrink them; dictionaries suit the rest.
    noisy = [c for c in rows if rows[c].dtype.kind == "f" and rows[c].nunique() > len(rows) // 10]
    return rows.to_parquet(
        index=False,
        compression="zstd",
        compression_level=9,
        use_byte_stream_split=noisy,
        use_dictionary=[c for c in rows if c not in noisy],
    )


def from_parquet(content: bytes) -> pd.DataFrame:
    return pd.read_parquet(arrow_reader(content))


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def provenance() -> dict[str, Any]:
    """All that a manifest says of what computed it. Results are mixed only if this agrees."""
    versions = {"econrep": __version__, "python": platform.python_version()}
    return {"code": code_digest(), "versions": versions | {n: version(n) for n in _LIBRARIES}}


def code_digest() -> str:
    """Tell two copies of the package apart by the code that a study can run."""
    package = Path(__file__).parents[1]
    sources = sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    code = (
        (package / name).read_bytes().replace(b"\r\n", b"\n")
        for name in sources
        if not ONLY_SHOWS.search(name)
    )
    return checksum(b"".join(code))[:16]
