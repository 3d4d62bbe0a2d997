"""Stored results: a Parquet file for each study, and a JSON manifest that vouches for it."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from econrep import __version__
from econrep.core.arrow import arrow_reader
from econrep.core.errors import InputError, warn
from econrep.locations import DATA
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
    # The studies for which the user has been told that the shipped results stand in.
    _told: set[str] = field(default_factory=set, compare=False, repr=False)

    def path(self, study: Study, suffix: str) -> Path:
        return self.folder / study.paper / f"{study.name}{suffix}"

    def load(self, study: Study) -> pd.DataFrame:
        """Return rows of today's design: the folder's own, or the shipped ones that stand in."""
        return self.source(study).read(study)

    def source(self, study: Study, any_design: bool = False) -> "Store":
        """Return this store, or say that the shipped results stand in and return theirs.

        They do so for a study that a run may skip, and for one that another release did not have,
        or had under another design. With `any_design`, that release's own rows will do.
        """
        lack = self._excusable_lack(study, any_design)
        if not lack:
            return self
        if study.label not in self._told:
            self._told.add(study.label)
            shipped = "stress tests" if study.stress else "results"
            warn(f"{self.folder} {lack}; the shipped {shipped} stand in.")
        return Store()

    def _excusable_lack(self, study: Study, any_design: bool) -> str:
        """Why the shipped results may stand in for this folder's; empty if they may not."""
        manifest = self.path(study, ".json")
        if self.folder == SHIPPED_FOLDER or not any(self.folder.glob("*/*.json")):
            return ""
        if not manifest.exists():
            is_older = any(map(_from_another_release, manifest.parent.glob("*.json")))
            return f"has no {study.label}" if study.long or study.stress or is_older else ""
        if _from_another_release(manifest) and not (any_design or self._is_current(study)):
            return f"has {study.label} under another release's design"
        return ""

    def read(self, study: Study) -> pd.DataFrame:
        """Return the folder's own rows, once they are known to be whole.

        This release's must fit today's design. Another release's are as it wrote them.
        """
        manifest, path = self.manifest(study), self.path(study, ".parquet")
        if not path.exists():
            raise self._error(study, f"{path} is missing")
        content = path.read_bytes()
        if checksum(content) != manifest["sha256"]:
            raise self._error(study, f"{path} is damaged: its checksum is not its manifest's")
        older = self.folder != SHIPPED_FOLDER and _from_another_release(self.path(study, ".json"))
        if not (older or self._is_current(study)):
            raise self._error(study, f"{path} was computed under another design")
        return from_parquet(content)

    def manifest(self, study: Study) -> dict[str, Any]:
        path = self.path(study, ".json")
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

    def _is_current(self, study: Study) -> bool:
        manifest = self.manifest(study)
        return (manifest["design"], manifest["seed"]) == (study.full_design(), study.seed)

    def _error(self, study: Study, problem: str) -> StoreError:
        flag = " --long" if study.long else ""
        command = f"econrep simulate {study.paper} --out {self.folder}{flag}"
        return StoreError(f"{problem}. To compute the results, run: {command}")


def _from_another_release(manifest: Path) -> bool:
    try:
        return json.loads(manifest.read_bytes())["versions"]["econrep"] != __version__
    except (ValueError, KeyError, TypeError):
        return False


def write_atomically(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, so that a crash never leaves half of one."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.tmp") for path in contents}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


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
