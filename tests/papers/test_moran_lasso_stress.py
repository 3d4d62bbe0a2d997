import numpy as np
import pytest
import statsmodels.formula.api as smf

from econrep.papers.moran_lasso import stress, tables
from econrep.papers.moran_lasso.worlds import draw
from econrep.replication.store import Store
from econrep.stored import stress_table


def sample_of(name):
    (world,) = (world for world in stress.WORLDS if world.name == name)
    return draw(world.settings, np.random.default_rng(0))


@pytest.mark.filterwarnings("ignore:Method 'bounded'")
def test_the_spatial_error_model_equals_spreg():
    import libpysal
    import spreg

    sample = sample_of("Correlated regressor and errors")
    w = libpysal.weights.full2W(sample.given["map"].weights.toarray())
    theirs = spreg.ML_Error(sample.data[["y"]].to_numpy(), sample.data[["x"]].to_numpy(), w)
    expected = theirs.betas[1, 0], theirs.std_err[1], np.inf
    assert stress.spatial_error_model(sample) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("world", "rival", "formula"),
    [
        ("Regional shocks, with dummies", stress.ols, "y ~ x + region"),
        ("Spillovers and feedback", stress.ols_with_lags, "y ~ x + wx + wwx"),
    ],
)
def test_the_regressions_equal_statsmodels(world, rival, formula):
    sample = sample_of(world)
    w, x = sample.given["map"].weights, sample.data["x"]
    theirs = smf.ols(formula, sample.data.assign(wx=w @ x, wwx=w @ (w @ x))).fit(cov_type="HC1")
    assert rival(sample) == pytest.approx((theirs.params["x"], theirs.bse["x"], theirs.df_resid))


@pytest.mark.parametrize(
    "world",
    [
        "Spillovers and feedback",
        "Spillovers of real regressors",
        "Spillovers of real regressors, binary weights",
        "Regional shocks, with dummies",
    ],
)
def test_the_local_slope_covers_and_is_quiet_in_its_own_model(world):
    row = stress_table("moran_lasso").loc[world, "local slope"]
    assert row["coverage"] >= 0.93
    assert row["warned"] <= 0.2


def test_the_local_slope_covers_in_each_of_the_papers_cells():
    cover = tables.local_coverage(Store()).xs("ci95", axis=1, level=1)
    assert len(cover) == 36
    assert cover["local slope"].between(0.93, 0.975).all()
    assert cover["Mi-Lasso"].mean() < 0.93
