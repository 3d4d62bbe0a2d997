"""The paper's timing design, measured on our algorithms."""

import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from econrep.filtering.numerics.lasso import cross_validate, fit_mi_lasso
from econrep.filtering.numerics.regression import post_selection
from econrep.filtering.numerics.spectrum import Rotated, decompose, rotate
from econrep.papers.moran_lasso import as_published
from econrep.papers.moran_lasso.studies import outcome
from econrep.papers.moran_lasso.worlds import R_SEED, random_graph
from econrep.replication.study import Job, Study

SIZES = (250, 500, 1000, 10_000)
DEGREE = 8
STRENGTH = 0.3


def run_cell(job: Job) -> pd.DataFrame:
    from econrep.papers.moran_lasso.r_stream import RStream

    n = job.cell["n"]
    graphs = RStream(R_SEED)
    for size in SIZES[: SIZES.index(n) + 1]:  # the graphs come one after another from one stream
        links = random_graph(graphs, size, DEGREE)
    # This design alone leaves the links unnormalised, which puts the process outside its stable
    # region. We follow it.
    (values, vectors), decomposing = _timed(lambda: decompose(links))
    x, noise = RStream(R_SEED).normal(n), RStream(1).normal(n)
    y = vectors @ outcome(values, x @ vectors, noise @ vectors, [STRENGTH])
    fold = RStream(1).permutation(n) % as_published.FOLDS

    def mi_lasso(data: Rotated) -> int:
        return len(fit_mi_lasso(data, as_published.EXPONENT, "nonrobust").lasso.selected)

    def cv_lasso(data: Rotated) -> int:
        selected = cross_validate(data, fold)[1].selected
        post_selection(data, selected, "nonrobust")
        return len(selected)

    def stepwise(data: Rotated) -> int:
        selected = as_published.stepwise(data)[0]
        post_selection(data, selected, "nonrobust")
        return len(selected)

    def measure(fit: Callable[[Rotated], int]) -> tuple[int, float]:
        return _timed(lambda: fit(rotate(values, vectors, x[:, None], y)))

    filters = {"Mi-Lasso": mi_lasso, "CV-Lasso": cv_lasso, "FstepZ": stepwise}
    rows = [(name, *measure(fit)) for name, fit in filters.items()]
    return pd.DataFrame(
        [*rows, ("eigenvectors", n, decomposing)], columns=["step", "count", "seconds"]
    )


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """Median processor time of five calls, or of one that takes over 20 seconds."""
    seconds: list[float] = []
    while len(seconds) < 5 and max(seconds, default=0) < 20:
        start = time.process_time()
        result = call()
        seconds.append(time.process_time() - start)
    return result, statistics.median(seconds)


TIMING = Study(
    paper="moran_lasso",
    name="timing",
    cells=[{"n": n} for n in SIZES[:-1]],
    run=run_cell,
    design={"degree": DEGREE, "strength": STRENGTH},
    timings=["seconds"],
)
TIMING_LARGE = replace(TIMING, name="timing_large", cells=[{"n": SIZES[-1]}], long=True)
