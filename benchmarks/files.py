"""Reading a clean CSV file, against pandas."""

from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import Race, Timing, Workload, timed
from econrep import read_table

scratch = cache(TemporaryDirectory)  # removed when the process ends


@cache
def experiment(rows, unused=0):
    """Write a file with a row for each person, and return its path."""
    rng = np.random.default_rng(0)
    data = {
        "id": np.arange(rows),
        "arm": rng.choice([f"letter {i}" for i in range(36)], rows),
        "y": rng.lognormal(size=rows).round(4),
        "age": rng.integers(18, 90, rows),
    } | {f"x{i}": rng.standard_normal(rows).round(4) for i in range(unused)}
    path = Path(scratch().name, f"{rows}_{unused}.csv")
    pd.DataFrame(data).to_csv(path, index=False)
    return path


def reading(read, *size):
    """Time the reading alone. The answer is every number, and the position of every label."""
    timing = timed(partial(read, experiment(*size)))
    table = timing.answer.assign(arm=pd.factorize(timing.answer["arm"], sort=True)[0])
    return Timing(table.to_numpy(dtype=float), timing.seconds, timing.warm_up)


two_columns = partial(read_table, numeric="y", text="arm", others=False)

RACES = [
    Race(
        "`read_table`, 1,000,000 rows of 4 columns",
        "`pandas.read_csv`",
        partial(reading, read_table, 1_000_000),
        partial(reading, pd.read_csv, 1_000_000),
    ),
    Race(
        "`read_table`, 2 of 50 columns, 100,000 rows",
        "`pandas.read_csv`",
        partial(reading, two_columns, 100_000, 46),
        partial(reading, partial(pd.read_csv, usecols=["arm", "y"]), 100_000, 46),
    ),
]

WORKLOADS = [
    Workload(
        "`read_table`, a CSV file of 4 columns",
        "rows",
        100_000,
        lambda rows: partial(read_table, experiment(rows)),
    )
]
