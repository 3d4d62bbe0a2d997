"""The finished cells of a study that is still running, kept so that it can resume."""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from econrep.replication.atomic import write_atomically
from econrep.replication.store import Store, checksum, from_parquet, provenance, to_parquet
from econrep.replication.study import Study, digest


@dataclass(frozen=True)
class Checkpoints:
    """One folder for each design, size and code, so that different runs cannot mix."""

    folder: Path

    @classmethod
    def of(cls, store: Store, study: Study, replications: int) -> "Checkpoints":
        run = [study.full_design(), study.seed, replications, provenance()]
        return cls(store.path(study, ".partial") / digest(run))

    def save(self, position: int, rows: pd.DataFrame, seconds: float) -> None:
        content = to_parquet(rows)
        receipt = json.dumps({"sha256": checksum(content), "seconds": seconds}).encode()
        rows_path, receipt_path = self._paths(position)
        write_atomically({rows_path: content, receipt_path: receipt})

    def load(self, position: int) -> tuple[pd.DataFrame, float] | None:
        """Return a cell's rows and seconds, or None if it has to be computed."""
        rows_path, receipt_path = self._paths(position)
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            content, receipt = rows_path.read_bytes(), json.loads(receipt_path.read_bytes())
            if checksum(content) == receipt["sha256"]:
                return from_parquet(content), receipt["seconds"]
        return None

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):  # another design's unfinished run stays
            self.folder.parent.rmdir()

    def _paths(self, position: int) -> tuple[Path, Path]:
        return self.folder / f"{position}.parquet", self.folder / f"{position}.json"
