"""The stress test: that it runs the public call, that its rivals are right, and what it found."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.spatial.distance import cdist

from econrep import datasets
from econrep.clusters import learned_clusters
from econrep.clusters.problem import read_problem
from econrep.clusters.procedure import Options, run_procedure
from econrep.papers.learned_clusters import stress
from econrep.papers.learned_clusters.rivals import Conley, Scpc, place_scores
from econrep.replication.old_stress import _observe
from econrep.replication.study import Job
from econrep.stored import stress_table

WORLDS = {world.name: world for world in stress.WORLDS}


@pytest.mark.parametrize(
    "name",
    ["the paper's design", "controls and weights", "two instruments", "policy in 24 scattered"],
)
def test_the_stress_test_runs_what_the_public_call_runs(name):
    source = stress.source_of(WORLDS[name], None)
    draw = source.draw(np.random.default_rng(0))
    groups = {"x": draw.controls, "z": draw.instruments, "e": draw.effects}
    x, z, effects = ({f"{k}{j}": c for j, c in enumerate(v)} for k, v in groups.items())
    data = pd.DataFrame({"y": draw.y, "d": draw.d, "t": source.period, **x, **z, **effects})
    data[["east", "north"]], data["w"] = source.points, 1 if draw.weights is None else draw.weights
    formula = " | ".join(filter(None, [" + ".join(["y ~ d", *x]), " + ".join(effects)]))
    public = learned_clusters(
        formula, data, "d", ["east", "north"], list(z) or None, "t", weights="w", draws=stress.DRAWS
    )
    found = run_procedure(draw.problem, source.observed, Options(draws=stress.DRAWS))
    inner = [choice.test for choice in found.choices.values()]
    np.testing.assert_allclose(public.tidy().iloc[:, :5], inner, rtol=1e-3)


@pytest.mark.parametrize("name", ["the paper's design", "policy in 12 neighbours"])
def test_work_shared_between_samples_changes_no_answer(name):
    job = Job({}, seed=1, replications=40)
    source, samples = stress.source_of(WORLDS[name], None), list(stress._samples(WORLDS[name], job))
    shared = [r for r, sample in enumerate(samples) if sample.twin or sample in samples[:r]]
    assert shared
    for r in shared[:3]:
        alone = replace(samples[r], problem=source.draw(job.rng(r)).problem, twin=None)
        for method in stress.STRESS.methods:
            assert _observe(method, samples[r]) == pytest.approx(
                _observe(method, alone), nan_ok=True
            )


@pytest.mark.parametrize(
    ("formula", "target", "std_error", "critical"),
    [
        ("log(PRICE) ~ NROOM + AGE", "NROOM", 0.032614, 2.873),
        ("log(PRICE) ~ CITCOU + NROOM + AGE", "CITCOU", 0.113906, 2.897),
    ],
)
def test_conditional_scpc_equals_scpc_python(formula, target, std_error, critical):
    """The values are from scpc-python 0.1.2, whose bisection is coarse."""
    sales, place = datasets.baltimore(), np.arange(211)
    problem = read_problem(formula, sales, target, None, None, [])
    scpc = Scpc(cdist(sales[["X", "Y"]], sales[["X", "Y"]]))
    scores = place_scores(problem.regression, problem.y, problem.d, place)
    assert scpc.std_error(scores) == pytest.approx(std_error, abs=2e-6)
    ours = [scpc.critical_value, scpc.conditional_critical_value(problem.regression, place)]
    assert ours == pytest.approx([2.644, critical], abs=0.002)


def test_conley_on_a_line_equals_statsmodels_uniform_kernel():
    rng, line = np.random.default_rng(0), np.arange(100.0)[:, None]
    data = pd.DataFrame(rng.normal(size=(100, 2)).cumsum(axis=0), columns=["y", "d"])
    problem = read_problem("y ~ d", data, "d", None, None, [])
    scores = place_scores(problem.regression, problem.y, problem.d, np.arange(100))
    # A tenth of the pairs are at most six apart.
    options = {"maxlags": 6, "kernel": "uniform", "use_correction": False}
    theirs = sm.OLS(data["y"], sm.add_constant(data["d"])).fit(cov_type="HAC", cov_kwds=options)
    assert Conley(cdist(line, line)).std_error(scores) == pytest.approx(theirs.bse["d"])


def test_the_jackknife_cures_the_draws_that_broke_cce():
    coverage = stress_table("learned_clusters")["coverage"]
    for seed in (8, 9):
        assert coverage[f"SAR, regressor draw {seed}", "learned CCE"] > 0.99  # as the chapter says
        assert coverage[f"SAR, regressor draw {seed}", "robust errors"] < 0.6
