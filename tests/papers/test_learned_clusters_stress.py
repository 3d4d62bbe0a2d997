"""The stress test: that its rivals are right, and what it found."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.spatial.distance import cdist

from econrep import datasets
from econrep.clusters import comparison_tests
from econrep.papers.learned_clusters import stress, worlds
from econrep.papers.learned_clusters.rivals import Conley, Pooled, Scpc
from econrep.stored import stress_table


def ols(y, d, controls):
    y, d, ones = np.asarray(y, float), np.asarray(d, float), np.ones(len(y))
    return Pooled(y, d, d[:, None], np.column_stack([ones, *controls]), np.arange(len(y)))


@pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
@pytest.mark.parametrize(
    "name", ["Controls and uneven weights", "Strong instruments", "State incomes"]
)
def test_the_rivals_fit_the_regression_that_the_public_call_is_given(name):
    (world,) = (world for world in stress.WORLDS if world.name == name)
    sample = worlds.draw(world.settings, np.random.default_rng(0))
    options = {key: value for key, value in sample.given["options"].items() if key != "time"}
    tests = comparison_tests(sample.given["formula"], sample.data, "d", worlds.COORDS, **options)
    estimate, error = tests.tidy().loc["UNIT-U", ["estimate", "std_error"]]
    expected = estimate - 1.959964 * error, estimate + 1.959964 * error
    assert stress._usual(sample)["robust errors"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("controls", "target", "std_error", "critical"),
    [
        (["AGE"], "NROOM", 0.032614, 2.873),
        (["NROOM", "AGE"], "CITCOU", 0.113906, 2.897),
    ],
)
def test_conditional_scpc_equals_scpc_python(controls, target, std_error, critical):
    """The values are from scpc-python 0.1.2, whose bisection is coarse."""
    sales = datasets.baltimore()
    pooled = ols(np.log(sales["PRICE"]), sales[target], [sales[name] for name in controls])
    scpc = Scpc(cdist(sales[["X", "Y"]], sales[["X", "Y"]]))
    assert scpc.std_error(pooled.scores) == pytest.approx(std_error, abs=2e-6)
    ours = [scpc.critical_value, scpc.conditional_critical_value(pooled)]
    assert ours == pytest.approx([2.644, critical], abs=0.002)


def test_conley_on_a_line_equals_statsmodels_uniform_kernel():
    rng, line = np.random.default_rng(0), np.arange(100.0)[:, None]
    data = pd.DataFrame(rng.normal(size=(100, 2)).cumsum(axis=0), columns=["y", "d"])
    scores = ols(data["y"], data["d"], []).scores
    # A tenth of the pairs are at most six apart.
    options = {"maxlags": 6, "kernel": "uniform", "use_correction": False}
    theirs = sm.OLS(data["y"], sm.add_constant(data["d"])).fit(cov_type="HAC", cov_kwds=options)
    assert Conley(cdist(line, line)).std_error(scores) == pytest.approx(theirs.bse["d"])


def test_the_jackknife_cures_the_draw_that_broke_cce():
    coverage = stress_table("learned_clusters")["coverage"][
        "The paper's design, at its worst for CCE"
    ]
    assert coverage["learned CCE"] > 0.95
    assert coverage["robust errors"] < 0.6


def test_alaska_and_hawaii_lengthen_the_interval_by_less_than_a_quarter():
    length = stress_table("learned_clusters")["median_length"][:, "learned IM"]
    assert length["State incomes, with Alaska and Hawaii"] < 1.25 * length["State incomes"]


def test_im_rejects_at_most_8_percent_of_placebos():
    coverage = stress_table("learned_clusters")["coverage"][:, "learned IM"].dropna()
    placebos = coverage.filter(regex="placebo|State incomes|policy")
    assert len(placebos) >= 8
    assert placebos.min() >= 0.92
