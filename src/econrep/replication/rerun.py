"""Checking stored results against the code as it is now."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econrep.core.errors import first_few
from econrep.replication.store import Store, StoreError
from econrep.replication.study import Cell, Study, describe, run_job


def rerun(
    study: Study, cells: Sequence[Cell], replications: int, store: Store | None = None
) -> pd.DataFrame:
    """Recompute the first replications of some cells, and raise unless the stored rows agree.

    With all of the replications, the rows that pool them are compared too.
    """
    stored = (store or Store()).load(study)
    inputs = study.load_inputs()
    size = study.size(replications)
    frames = []
    for cell in cells:
        fresh = run_job(study.run, study.job(cell, size, inputs))
        old = stored[(stored[list(cell)] == pd.Series(cell, dtype=object)).all(axis=1)]
        if size != study.size(None):
            fresh, old = (rows[rows["replication"].between(0, size - 1)] for rows in (fresh, old))
        if len(fresh) != len(old) or fresh.empty:
            problem = f"has {len(fresh)} rows where {len(old)} are stored"
        else:
            compared = fresh.columns.difference(list(study.timings))
            changed = [c for c in compared if c not in old or not _agree(fresh[c], old[c], study)]
            problem = f"differs from the stored results in {first_few(changed)}" if changed else ""
        if problem:
            raise StoreError(
                f"A rerun of {study.label} at {describe(cell)} {problem}. If the code is meant to "
                f"have changed, run: econrep simulate {study.paper} --out data/simulations"
            )
        frames.append(fresh)
    return pd.concat(frames, ignore_index=True)


def _agree(fresh: pd.Series, old: pd.Series, study: Study) -> bool:
    if not (pd.api.types.is_numeric_dtype(fresh) and pd.api.types.is_numeric_dtype(old)):
        return fresh.dropna().to_list() == old.dropna().to_list()
    a, b = (column.to_numpy(dtype=float, na_value=np.nan) for column in (fresh, old))
    return np.allclose(a, b, rtol=study.rtol, atol=study.atol, equal_nan=True)
