"""Computing studies into a folder, cell by cell, so that no finished work is lost."""

import json
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout
from tqdm import tqdm

from econrep.core.errors import InputError
from econrep.replication.store import (
    NewerFormatError,
    Store,
    StoreError,
    checksum,
    from_parquet,
    provenance,
    to_parquet,
    write_atomically,
)
from econrep.replication.study import Study, describe, digest
from econrep.replication.workers import Executor, Task

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def simulate(
    studies: Sequence[Study], store: Store, execute: Executor, replications: int | None = None
) -> list[str]:
    """Compute what `store` lacks of the studies. Return a description of each failure."""
    failures = []
    with ExitStack() as locks:
        done = []
        for study in studies:  # any refusal comes before any work
            locks.enter_context(_lock(store, study))
            done.append(_is_done(study, study.size(replications), store))
        for study, is_done in zip(studies, done, strict=True):
            if is_done:
                Checkpoints.of(store, study, study.size(replications)).clear()
                print(f"{study.label}: already computed by this code", file=sys.stderr)
            else:
                failures += _compute(study, study.size(replications), store, execute)
    return failures


def _compute(study: Study, replications: int, store: Store, execute: Executor) -> list[str]:
    checkpoints = Checkpoints.of(store, study, replications)
    finished = {i: done for i in range(len(study.cells)) if (done := checkpoints.load(i))}
    costs = [study.cost(cell) if study.cost else 1.0 for cell in study.cells]
    todo = sorted(set(range(len(costs))) - set(finished), key=lambda i: (-costs[i], i))
    try:
        inputs = study.load_inputs() if todo else None
    except (InputError, OSError) as error:
        return [f"{study.label} could not load its data: {error}"]
    tasks = [Task(i, study.run, study.job(study.cells[i], replications, inputs)) for i in todo]
    failures = []
    bar = tqdm(
        desc=study.label,
        total=sum(costs) * (1 + 1e-9),  # tqdm warns if rounding carries the sum past its total
        initial=sum(costs[i] for i in finished),
        bar_format=_BAR,
        smoothing=0,
        mininterval=1,
    )
    with bar, closing(execute(tasks)) as outcomes:
        for outcome in outcomes:
            if outcome.rows is None:
                cell = describe(study.cells[outcome.position])
                failures.append(f"{study.label} failed at {cell}: {outcome.error}")
            else:
                checkpoints.save(outcome.position, outcome.rows, outcome.seconds)
                finished[outcome.position] = outcome.rows, outcome.seconds
            bar.update(costs[outcome.position])
    if not failures:
        frames, seconds = zip(*(finished[i] for i in sorted(finished)), strict=True)
        store.save(study, pd.concat(frames, ignore_index=True), replications, sum(seconds))
        checkpoints.clear()
    return failures


@dataclass(frozen=True)
class Checkpoints:
    """The finished cells of a study that is still running, kept so that it can resume.

    There is one folder for each design, size and code, so that different runs cannot mix.
    """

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


def _is_done(study: Study, replications: int, store: Store) -> bool:
    """Whether this code has stored this very run. A larger or a newer one is never replaced."""
    if not store.path(study, ".json").exists():
        return False
    try:
        store.read(study)
    except NewerFormatError:
        raise
    except StoreError:  # damaged, or of another design
        return False
    manifest = store.manifest(study)
    if manifest["replications"] > replications:
        raise InputError(
            f"{store.folder} holds {manifest['replications']:,} replications of {study.label}, "
            f"which a run of {replications:,} would replace. Choose another --out, or delete "
            f"{store.path(study, '.json')}."
        )
    return manifest["replications"] == replications and provenance().items() <= manifest.items()


@contextmanager
def _lock(store: Store, study: Study) -> Iterator[None]:
    """The operating system frees the lock however its holder ends."""
    folder = store.folder / study.paper
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / f".{study.name}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is computing {study.label} in {store.folder}. "
            "Wait for it, or choose another --out."
        ) from None
    except NotImplementedError:
        raise InputError(
            f"The file system of {store.folder} cannot lock files. Choose an --out on a local disk."
        ) from None
    try:
        for draft in folder.glob(f".{study.name}.*.tmp"):  # left by a run that was killed
            draft.unlink()
        yield
    finally:
        lock.release()
