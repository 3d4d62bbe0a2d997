"""Computing studies into a folder, cell by cell, so that no finished work is lost."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import pandas as pd
from filelock import FileLock, Timeout
from tqdm import tqdm

from econrep.core.errors import InputError
from econrep.replication.checkpoints import Checkpoints
from econrep.replication.store import (
    NewerFormatError,
    Store,
    StoreError,
    code_digest,
    library_versions,
)
from econrep.replication.study import Study, describe
from econrep.replication.workers import Executor, Task

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def simulate(
    studies: Sequence[Study], store: Store, execute: Executor, replications: int | None = None
) -> list[str]:
    """Compute what `store` lacks of the studies. Return a description of each failure."""
    failures = []
    with ExitStack() as locks:
        plans = []
        for study in studies:
            locks.enter_context(_lock(store, study))
            size, manifest = study.size(replications), _stored_manifest(store, study)
            _protect_larger_run(store, study, manifest, size)
            plans.append((study, size, _is_done(manifest, size)))
        for study, size, done in plans:
            if done:
                Checkpoints.of(store, study, size).clear()
                print(f"{study.label}: already computed by this code", file=sys.stderr)
            else:
                failures += _compute(study, size, store, execute)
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


def _stored_manifest(store: Store, study: Study) -> dict:
    """The manifest of this folder's results; empty unless they are whole and fit the design."""
    if not store.path(study, ".json").exists():
        return {}
    try:
        store.load(study)
    except NewerFormatError:
        raise
    except StoreError:
        return {}
    return store.manifest(study)


def _is_done(manifest: dict, replications: int) -> bool:
    stored = [manifest.get(key) for key in ("replications", "code", "versions")]
    return stored == [replications, code_digest(), library_versions()]


def _protect_larger_run(store: Store, study: Study, manifest: dict, replications: int) -> None:
    if manifest and manifest["replications"] > replications:
        raise InputError(
            f"{store.folder} holds {manifest['replications']:,} replications of {study.label}, "
            f"which a run of {replications:,} would replace. Choose another --out, or delete "
            f"{store.path(study, '.json')}."
        )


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
