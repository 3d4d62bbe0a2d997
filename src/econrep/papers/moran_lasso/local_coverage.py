"""Beyond the paper: the local slope on the very samples of the authors' 36 cells."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from econrep.filtering.local import fit_local
from econrep.filtering.neighbours import read_neighbours
from econrep.papers.moran_lasso.simulation import MONTE_CARLO, authors_samples
from econrep.replication.study import Job


def run_cell(job: Job) -> pd.DataFrame:
    links, _, vectors, samples = authors_samples(job)
    graph = read_neighbours(sparse.csr_array(links))
    rows = []
    for replication, (x, y, _) in enumerate(samples):
        x, y = np.array([x, y]) @ vectors.T
        fit = fit_local(graph, x[:, None], y, 2, ["x"])
        rows.append((replication, fit.beta[0], fit.se[0], fit.df[0]))
    table = pd.DataFrame(rows, columns=["replication", "estimate", "std_error", "df"])
    return table.astype(dict.fromkeys(["estimate", "std_error", "df"], "f4"))


LOCAL_COVERAGE = replace(MONTE_CARLO, name="local_coverage", run=run_cell)
