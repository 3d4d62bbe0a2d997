"""Clusters that cannot be estimated: islands, and regions in which the target is constant."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.spatial.distance import cdist

from econrep import InferenceWarning, datasets
from econrep.clusters import learned_clusters

ISLANDS = {"Atlantis": [-1.2, 0.5], "Avalon": [0.4, 2.6]}


def panel(periods=10, seed=0):
    rng = np.random.default_rng(seed)
    points = np.vstack([np.random.default_rng(0).uniform(0, 1, (48, 2)), *ISLANDS.values()])
    unit, year = np.indices((50, periods)).reshape(2, -1)
    names = np.array([*(f"state {i}" for i in range(48)), *ISLANDS])
    d, y = rng.normal(size=(2, len(unit)))
    east, north = points[unit].T
    return pd.DataFrame({"unit": names[unit], "year": year, "e": east, "n": north, "d": d, "y": y})


def learn(data, formula="y ~ d | unit + year", **options):
    defaults = {"coords": ["e", "n"], "time": "year", "draws": 300}
    return learned_clusters(formula, data, "d", **(defaults | options))


@pytest.mark.parametrize(("periods", "formula"), [(5, "y ~ d | unit + year"), (1, "y ~ d")])
def test_two_islands_lengthen_the_median_interval_by_less_than_a_quarter(periods, formula):
    def length(data):
        row = learn(data, formula).tidy().loc["IM"]
        return row["upper"] - row["lower"]

    samples = [panel(periods, seed) for seed in range(15)]
    with_islands = np.median([length(data) for data in samples])
    without = np.median([length(data[~data["unit"].isin(ISLANDS)]) for data in samples])
    assert with_islands < 1.25 * without


def test_islands_are_named_and_im_is_the_mean_over_the_joined_clusters():
    data = panel()
    fit = learn(data)
    row = fit.tidy().loc["IM"]
    assert list(fit.partitions) == list(range(2, 9))
    assert (fit.dropped, fit.doubts) == ({}, ())
    assert fit.notes[-1].endswith("could be estimated: 'Atlantis', 'Avalon'.")
    clusters = data.groupby(fit.partitions[row["k"]])
    slopes = [smf.ols("y ~ d + C(unit) + C(year)", rows).fit().params["d"] for _, rows in clusters]
    assert len(slopes) == row["k"]
    assert row["estimate"] == pytest.approx(np.mean(slopes))
    shuffled = learn(data.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(shuffled.tidy(), fit.tidy())
    assert shuffled.notes == fit.notes


def test_an_island_joins_the_cluster_on_its_own_side_whatever_gives_the_distances():
    data = panel(1).drop(columns="unit").assign(lists=[[row] for row in range(50)])
    matrix = cdist(data[["e", "n"]], data[["e", "n"]])
    for where in ({}, {"coords": None, "distances": matrix}):
        fit = learn(data, "y ~ d", **where)
        assert fit.notes[-1].endswith("those of rows 48, 49.")
        mainland = data[:48].groupby(fit.partitions[4])[["e", "n"]].mean()
        assert mainland["e"][fit.partitions[4][48]] < 0.5 < mainland["n"][fit.partitions[4][49]]


def test_the_papers_rule_drops_each_k_and_warns():
    with pytest.warns(InferenceWarning, match="Only 2 clusters.*too few rows.*default") as heard:
        fit = learn(panel().query("unit != 'Avalon'"), refine=False)
    assert (list(fit.partitions), list(fit.dropped)) == ([2], list(range(3, 9)))
    assert len(str(heard[0].message).split()) <= 40


@pytest.mark.slow
def test_the_river_dummy_gets_an_answer():
    call = "CMEDV ~ CHAS + RM", datasets.boston(), "CHAS", ["x", "y"]
    with pytest.raises(ValueError, match="No partition can be estimated"):
        learned_clusters(*call, draws=300, refine=False)
    fit = learned_clusters(*call, draws=300)
    for k in fit.partitions:
        assert list(datasets.boston().groupby(fit.partitions[k])["CHAS"].nunique()) == [2] * k


def test_few_usable_clusters_warn_with_their_cause():
    data = panel(2)
    policy = data.assign(d=1.0 * (data["unit"].isin(["state 0", "state 1"]) & (data["year"] > 0)))
    controls = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 26))).add_prefix("x")
    crowded = " + ".join(["y ~ d", *controls])
    for rows, formula, advice in [
        (policy, "y ~ d | unit + year", "does not vary.*same policy"),
        (data.join(controls), crowded, "too few rows.*fewer controls"),
    ]:
        with pytest.warns(InferenceWarning, match=advice):
            (doubt,) = learn(rows[:96], formula).doubts
        assert doubt.name == "few-usable-clusters"
        assert len(str(doubt).split()) <= 40
