"""What a result says of itself: the row to report, and when not to trust it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from econrep import EconrepWarning, datasets
from econrep.clusters import cluster_tests, comparison_tests, learned_clusters
from econrep.clusters.doubts import size_if_independent


def sales(seed=0, reach=26.0):
    """Baltimore's sales, with smooth fields d, u and z, and plain noise."""
    data, rng = datasets.baltimore(), np.random.default_rng(seed)
    root = np.linalg.cholesky(np.exp(-cdist(data[["X", "Y"]], data[["X", "Y"]]) / reach))
    d, u, noise, z = rng.normal(size=(4, 211))
    return data.assign(d=root @ d, u=root @ u, noise=noise, z=root @ z)


def learn(formula, data, **options):
    return learned_clusters(formula, data, "d", ["X", "Y"], **({"draws": 400} | options))


def with_policy(states):
    panel = datasets.produc()
    treated = panel["state"].isin(panel["state"].unique()[states]) & (panel["year"] >= 1979)
    return panel.assign(d=treated.astype(float))


@pytest.mark.parametrize("states", [[0], [17], [3, 9], [1, 2, 30, 40]])
def test_a_policy_in_few_clusters_warns(states):
    with pytest.warns(EconrepWarning, match="Do not trust CCE.*conditional SCPC"):
        fit = cluster_tests(
            "log(gsp) ~ d | state + year", with_policy(states), "d", "state", methods=["CCE"]
        )
    assert fit.notes[0].startswith("Do not trust CCE")


def test_two_skewed_variables_warn_and_logs_mend_it():
    data = sales(reach=2.0).assign(d=lambda s: np.exp(s.d), y=lambda s: np.exp(2 * s.noise))
    data["group"] = np.arange(len(data)) % 6
    for run in (learn, lambda formula, data: cluster_tests(formula, data, "d", "group")):
        with pytest.warns(EconrepWarning, match="errors are skewed"):
            run("y ~ d", data)
        assert "skewed" not in repr(run("log(y) ~ d", data))


def test_a_target_that_moves_everywhere_at_once_warns_until_periods_have_effects():
    data = pd.concat([sales(t).head(40).assign(t=t) for t in range(4)], ignore_index=True)
    data["d"] += data["t"]
    with pytest.warns(EconrepWarning, match="common to all places in a period"):
        learn("u ~ d", data, time="t")
    assert "common to all" not in repr(learn("u ~ d | t", data, time="t"))


def test_a_policy_in_half_the_clusters_does_not():
    data = with_policy(slice(0, 48, 2))
    fit = cluster_tests("log(gsp) ~ d | state + year", data, "d", "state", methods=["CCE"])
    assert "Do not trust" not in repr(fit)


@pytest.mark.parametrize("shares", [[1] * 6, [8, 8, 8, 8] + [0.1] * 40, [6, 1, 1, 1, 1, 1, 1, 1]])
def test_the_size_behind_that_warning_is_near_a_simulated_one(shares):
    shares, k = np.divide(shares, sum(shares)), len(shares)
    scores = np.sqrt(shares) * np.random.default_rng(0).normal(size=(40_000, k))
    estimate = scores.sum(axis=1)
    error = np.sqrt(k / (k - 1)) * np.linalg.norm(scores - np.outer(estimate, shares), axis=1)
    simulated = np.mean(np.abs(estimate) > stats.t.isf(0.025, k - 1) * error)
    assert size_if_independent(shares) == pytest.approx(simulated, rel=0.15)


def test_the_refusal_does_not_point_to_clustered_errors():
    data = sales().assign(d=lambda rows: 1.0 * (rows["X"] == rows["X"].max()))
    with pytest.raises(ValueError, match="conditional SCPC") as refusal:
        learn("u ~ d", data)
    assert "cluster_tests" not in str(refusal.value)


def test_noise_no_longer_hides_the_range():
    data = sales(seed=1).eval("y = u + noise")
    assert learn("y ~ d", data, refine=False).covariance.spatial_range < 5
    found, asked = (learn("y ~ d", data, nugget=on).covariance for on in (False, True))
    assert found.nugget == pytest.approx(asked.nugget, rel=0.05)
    assert found.spatial_range > 10
    assert found.nugget == pytest.approx(1, abs=0.3)


def test_a_nugget_is_seldom_kept_where_there_is_none():
    kept = [learn("u ~ d", sales(seed), draws=20).covariance.nugget > 0 for seed in range(30)]
    assert sum(kept) <= 4


@pytest.mark.parametrize("seed", range(4))
def test_the_calibrated_pvalue_decides_as_the_calibrated_level_does(seed):
    data = sales(seed)
    limits = learn("u ~ d", data, max_clusters=8).tidy()["upper"]
    for null in [0.0, *(limits - 1e-6), *(limits + 1e-6)]:
        if np.isfinite(null):
            table = learn("u ~ d", data, null=null, max_clusters=8).tidy()
            assert list(table["calibrated_pvalue"] <= 0.05) == list(table["reject"])
            assert (table["calibrated_pvalue"] >= table["pvalue"]).all()


def test_the_summary_names_im_and_notes_an_effect_that_varies():
    data = sales(reach=3.0)
    same = learn("y ~ d", data.eval("y = d + noise"))
    assert same.summary().facts["Row to report"] == "IM"
    assert "mean of the clusters' own coefficients" in same.notes[0]
    assert "excludes the pooled" not in repr(same)
    shifted = data.eval("d = d + X / 10").eval("y = noise + X")
    assert any("excludes the pooled" in note for note in learn("y ~ d", shifted).notes)


def test_a_small_sample_is_told_how_to_give_crs_enough_clusters():
    data = sales(reach=3.0).head(120)
    assert "max_clusters=6" in learn("u ~ d", data).notes[-1]
    assert np.isfinite(learn("u ~ d", data, max_clusters=6).tidy().loc["CRS", "lower"])


def test_an_irrelevant_smooth_instrument_warns_and_a_strong_one_does_not():
    data = sales()
    with pytest.warns(EconrepWarning, match="first stage is weak"):
        learn("u ~ d", data, instrument="z")
    assert learn("u ~ d", data.eval("d = d + 3 * z"), instrument="z").first_stage.min() > 10


def test_unit_effects_without_time_warn():
    data = pd.concat([sales(seed).assign(t=seed) for seed in range(2)])
    with pytest.warns(EconrepWarning, match="time="):
        learn("u ~ d | STATION", data, max_clusters=3)
    assert "time=" not in repr(learn("u ~ d | STATION + t", data, max_clusters=3, time="t"))


@pytest.mark.parametrize(
    ("names", "west", "start"),
    [(["lon", "lat"], 170, -180), (["X", "Y"], 170, -180), (["lon", "lat"], -10, 0)],
)
def test_degrees_across_the_edge_of_the_map_warn(names, west, start):
    rng = np.random.default_rng(0)
    lon, lat = (rng.uniform(west, west + 20, 80) - start) % 360 + start, rng.uniform(-22, -12, 80)
    data = pd.DataFrame(np.c_[lon, lat, rng.normal(size=(80, 2))], columns=[*names, "d", "y"])
    with pytest.warns(EconrepWarning, match="360 degrees apart.*great_circle"):
        learned_clusters("y ~ d", data, "d", names, draws=100)
    with pytest.warns(EconrepWarning, match="360 degrees apart.*project"):
        comparison_tests("y ~ d", data, "d", names)
    assert "planar" not in repr(
        learned_clusters("y ~ d", data, "d", names, draws=100, metric="great_circle")
    )
