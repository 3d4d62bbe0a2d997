"""Beyond the paper: Mi-Lasso and the local slope, beside OLS and a spatial error model.

Both run as their public calls do with the defaults, from the point where the input has been read.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from econrep.filtering import Eigenbasis, eigenbasis
from econrep.filtering.neighbours import Neighbours, read_neighbours
from econrep.filtering.problem import Sample, read_sample
from econrep.filtering.selection import fit_mi_lasso
from econrep.filtering.slope import fit_sample
from econrep.papers.moran_lasso.simulation import SLOPE, STRENGTHS, THREE_LAGS
from econrep.papers.moran_lasso.spatial_error import spatial_error_model
from econrep.papers.moran_lasso.worlds import draw, load_map
from econrep.replication.old_stress import Answer, Method, StressTest, World, interval
from econrep.replication.study import Job

# The paper's own tables cover as little as 89% of the time.
MI_LASSO_SILENT_LIMIT = 0.12
# Mi-Lasso assumes that few eigenvectors matter. Beyond this strength it may select half, and warn.
SPARSE_UP_TO = 0.6
MAPS = ("Boston", "Baltimore")
STORIES = {
    "independent": "",
    "autocorrelated": "",
    "spillovers": "",
    "regional dummy": "",
    "smooth confounder": "",
    "strong confounder": "",
    "confounded trend": "a regressor that is nearly all confounder looks like a larger slope",
    "rough confounder": "a confounder that varies between neighbours looks like a larger slope",
    "noisy regressor": "noise in the regressor looks like a smaller slope",
}


class Case(NamedTuple):
    """A sample, and what the methods need of its map."""

    sample: Sample
    basis: Eigenbasis
    graph: Neighbours
    weights: Any
    eigenvalues: np.ndarray


@cache
def _template(name: str) -> Case:
    weights = load_map(name).weights
    rows = np.arange(weights.shape[0])
    sample = read_sample("y ~ x", pd.DataFrame({"y": rows**2, "x": rows}), weights, None)
    # The weights are similar to this symmetric matrix.
    eigenvalues = np.linalg.eigvalsh(np.sqrt((weights * weights.T).toarray()))
    return Case(sample, eigenbasis(weights), read_neighbours(weights), weights, eigenvalues)


def cases(world: World, job: Job) -> Iterator[Case]:
    name, story = world.settings["map"], world.settings["story"]
    template = _template(name)
    for replication in range(job.replications):
        rng = job.rng(replication)
        x, y = draw(load_map(name), story, rng, world.settings.get("strengths", ()))
        design = replace(template.sample.design, x=np.column_stack([np.ones(len(x)), x]), y=y)
        yield template._replace(sample=replace(template.sample, design=design))


def _answer(estimate: float, error: float, df: float) -> Answer:
    margin = stdtrit(df, 0.975) * error
    return interval(estimate - margin, estimate + margin, SLOPE, bias=estimate - SLOPE)


def _mi_lasso(case: Case) -> Answer:
    fit = fit_mi_lasso(case.sample, case.basis).regression
    return _answer(fit.beta[1], fit.se[1], fit.df)


def _local_slope(case: Case) -> Answer:
    fit = fit_sample(case.sample, case.graph, one_will_do=True)[1]
    return _answer(fit.beta[0], fit.se[0], fit.df[0])


def _ols(case: Case) -> Answer:
    x, y = case.sample.design.x, case.sample.design.y
    influence = np.linalg.solve(x.T @ x, x.T)
    beta, df = influence @ y, len(y) - 2
    return _answer(
        beta[1], np.linalg.norm(influence[1] * (y - x @ beta)) * (len(y) / df) ** 0.5, df
    )


def _spatial_error(case: Case) -> Answer:
    design = case.sample.design
    beta, errors = spatial_error_model(case.weights, case.eigenvalues, design.x, design.y)
    return _answer(beta[1], errors[1], np.inf)


def _worlds() -> Iterator[World]:
    paper = {"map": "paper", "story": "paper"}
    for rho in STRENGTHS:
        yield World(f"set-up A, ρ = {rho}", paper | {"strengths": [rho]}, rho <= SPARSE_UP_TO)
    yield World("set-up B", paper | {"strengths": list(THREE_LAGS)}, assumed=True)
    for name in MAPS:
        for story, undetectable in STORIES.items():
            settings = {"map": name, "story": story}
            yield World(f"{name} {story}", settings, story == "independent", undetectable)


STRESS = StressTest(
    paper="moran_lasso",
    worlds=list(_worlds()),
    methods=[
        Method("Mi-Lasso", _mi_lasso, silent_limit=MI_LASSO_SILENT_LIMIT),
        Method("local slope", _local_slope),
        Method("OLS, robust", _ols, rival=True),
        Method("spatial error model", _spatial_error, rival=True),
    ],
    samples=cases,
    options={"atol": 1e-5},  # a bias may be near zero
)
