"""What a result says of itself: the row to report, and when not to trust it."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.spatial.distance import cdist

from econrep import DataWarning, EconrepWarning, datasets
from econrep.clusters import cluster_tests, comparison_tests, learned_clusters
from econrep.clusters.doubts import size_if_independent

pytestmark = pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")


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


def names(fit):
    """The warnings' names. Each text must be short."""
    assert all(len(str(doubt).split()) <= 40 for doubt in fit.doubts)
    return [doubt.name for doubt in fit.doubts]


@pytest.mark.parametrize("states", [[0], [17], [3, 9], [1, 2, 30, 40]])
def test_a_policy_in_few_clusters_warns(states):
    call = "log(gsp) ~ d | state + year", with_policy(states), "d", "state"
    fit = cluster_tests(*call, methods=["CCE"])
    assert names(fit) == ["concentrated-target"]
    assert "same policy invented" in fit.notes[0]


def test_a_policy_in_half_the_clusters_does_not():
    data = with_policy(slice(0, 48, 2))
    assert not cluster_tests(
        "log(gsp) ~ d | state + year", data, "d", "state", methods="CCE"
    ).doubts


def test_a_panel_is_not_sent_in_a_circle():
    panel = datasets.produc()
    centres = datasets.outlines("us_states").geometry.map(lambda shape: shape.centroid.coords[0])
    centres.index = centres.index.str.upper().str.replace(" ", "_")
    centres["TENNESSE"] = centres["TENNESSEE"]
    panel[["X", "Y"]] = centres[panel["state"]].tolist()
    even = "log(gsp) ~ unemp | state + year", panel, "unemp", "state"
    with pytest.raises(ValueError, match=r"larger clusters.*methods=\['CCE"):
        cluster_tests(*even)
    assert not cluster_tests(*even, methods="CCE").doubts
    call = "gsp ~ emp | state + year", panel, "emp"
    with pytest.raises(ValueError, match="larger clusters, or let learned_clusters") as refusal:
        cluster_tests(*call, "state")
    assert "CCE" not in str(refusal.value)
    (warning,) = cluster_tests(*call, "state", methods=["CCE"]).doubts
    assert str(warning).endswith("Use learned_clusters. [concentrated-target]")
    assert not cluster_tests(*call, "region").doubts
    assert not learned_clusters(*call, ["X", "Y"], time="year", draws=200).doubts


def test_two_rare_events_warn_if_they_never_coincide_and_long_tails_never_do():
    data = sales(reach=2.0).assign(group=np.arange(211) % 6)
    rare = data.assign(d=1.0 * (data.index % 11 == 0), y=1.0 * (data.index % 11 == 5))
    for run in (learn, lambda formula, data: cluster_tests(formula, data, "d", "group")):
        assert names(run("y ~ d", rare)) == ["two-rare-events"]
        assert not run("y ~ d", rare.assign(y=1.0 * (data.index % 9 == 0))).doubts
        assert not run("y ~ d", data.assign(d=np.exp(data.d), y=np.exp(2 * data.noise))).doubts


def test_shocks_to_the_whole_map_warn_only_if_they_move_the_answer():
    data = pd.concat([sales(t, 3.0).head(80).assign(t=t) for t in range(4)], ignore_index=True)
    data["d"] += data["t"]
    data["u"] -= data.groupby("t")["u"].transform("mean")
    assert not learn("u ~ d", data, time="t").doubts
    data["u"] += data["t"]
    assert names(learn("u ~ d", data, time="t")) == ["map-wide-shocks"]
    assert not learn("u ~ d | t", data, time="t").doubts
    national = learn("u ~ d", data.eval("d = t ** 2"), time="t")
    assert names(national) == ["map-wide-shocks"]
    assert "one time series" in national.notes[0]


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


def test_the_summary_opens_with_im_and_notes_an_effect_that_varies():
    data = sales(reach=3.0)
    same = learn("y ~ d", data.eval("y = d / 10 + noise"))
    row, summary = same.tidy().loc["IM"], same.summary()
    assert summary.answer == (
        f"IM estimates the coefficient of d at {row.estimate:.4g}, with a 95% interval from "
        f"{row.lower:.4g} to {row.upper:.4g} (calibrated p = {row.calibrated_pvalue:.3f}, "
        f"{row.k} clusters)."
    )
    assert summary.table.index[0] == "IM"
    assert len(same.notes) == 1
    shifted = data.eval("d = d + X / 10").eval("y = noise + X")
    assert any("excludes the pooled" in note for note in learn("y ~ d", shifted).notes)


def test_a_weak_instrument_warns_where_the_interval_is_too_short_to_allow_for_it():
    warned = []
    for seed in range(8):
        data = sales(seed).head(100).eval("d = 0.9 * u + 0.4 * d")
        fit = learn("u ~ d", data, instrument="z", draws=200)
        assert "first stage is weak" in " ".join(fit.notes)
        worst_bias = 2 * smf.ols("u ~ d", data).fit().resid.std() / data["d"].std()
        row = fit.tidy().loc["IM"]
        warned.append(names(fit) == ["weak-instrument"])
        assert warned[-1] == (row["upper"] - row["estimate"] < worst_bias)
    assert set(warned) == {False, True}
    strong = learn("u ~ d", sales().eval("d = d + 3 * z"), instrument="z")
    assert strong.first_stage.min() > 10
    assert "weak" not in repr(strong)


def test_the_pooled_f_statistic_is_per_instrument():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 5)), columns=["y", "d", "z1", "z2", "z3"])
    data = data.eval("d = d + 0.07 * z1").assign(row=data.index)
    instruments = ["z1", "z2", "z3"]
    expected = smf.ols("d ~ z1 + z2 + z3", data).fit().fvalue
    assert 10 / 3 < expected < 10
    fit = cluster_tests("y ~ d", data, "d", "row", instruments, methods="CCE")
    assert names(fit) == ["weak-instrument"]
    assert float(re.search(r"is ([\d.]+) in", fit.notes[0])[1]) == pytest.approx(expected, rel=0.15)


def test_unit_effects_without_time_warn():
    data = pd.concat([sales(seed).assign(t=seed) for seed in range(2)])
    with pytest.warns(DataWarning, match="time="):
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
