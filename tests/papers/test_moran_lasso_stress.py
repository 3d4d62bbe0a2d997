import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from econrep.core.errors import listening
from econrep.filtering import local_slope, mi_lasso
from econrep.papers.moran_lasso import STRESS, tables
from econrep.papers.moran_lasso.spatial_error import spatial_error_model
from econrep.papers.moran_lasso.stress import cases
from econrep.replication.store import Store


@pytest.fixture(scope="module")
def rows():
    return Store().load(STRESS.study)


def first_case(world):
    case = next(cases(world, STRESS.study.job({"world": world.name}, 1, None)))
    return case, pd.DataFrame({"y": case.sample.design.y, "x": case.sample.design.x[:, 1]})


def test_no_rule_is_breached(rows):
    assert STRESS.breaches(rows) == []


@pytest.mark.parametrize("world", STRESS.worlds, ids=lambda world: world.name)
def test_the_stored_rows_are_those_of_the_public_calls(rows, world):
    case, data = first_case(world)
    stored = rows[(rows["world"] == world.name) & (rows["replication"] == 0)].set_index("method")
    for method, call in {
        "Mi-Lasso": lambda: mi_lasso("y ~ x", data, case.basis),
        "local slope": lambda: local_slope("y ~ x", data, case.weights),
        "OLS, robust": lambda: smf.ols("y ~ x", data).fit(cov_type="HC1", use_t=True),
    }.items():
        with listening(silent=True) as heard:
            lower, upper = call().conf_int().loc["x"]
        assert stored.at[method, "warned"] == bool(heard)
        assert stored.at[method, "length"] == pytest.approx(upper - lower, rel=1e-4)
        assert stored.at[method, "bias"] == pytest.approx((upper + lower) / 2 - 1, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Method 'bounded'")
def test_the_spatial_error_model_equals_spreg():
    import libpysal
    import spreg

    case, data = first_case(next(w for w in STRESS.worlds if w.name == "Baltimore autocorrelated"))
    w = libpysal.weights.full2W(case.weights.toarray())
    theirs = spreg.ML_Error(data[["y"]].to_numpy(), data[["x"]].to_numpy(), w)
    design = case.sample.design
    beta, errors = spatial_error_model(case.weights, case.eigenvalues, design.x, design.y)
    np.testing.assert_allclose(beta, theirs.betas[:2, 0], rtol=1e-4)
    np.testing.assert_allclose(errors, theirs.std_err[:2], rtol=1e-4)


def test_the_local_slope_covers_in_each_of_the_papers_cells():
    cover = tables.local_coverage(Store()).xs("ci95", axis=1, level=1)
    assert len(cover) == 36
    assert cover["local slope"].between(0.93, 0.975).all()
    assert cover["Mi-Lasso"].mean() < 0.93
