"""`learned_clusters` on the Boston tracts, and on the inputs that users bring."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from econrep import datasets
from econrep.clusters import (
    cluster_tests,
    learned_clusters,
    plot_partition,
    plot_power,
    plot_size,
)
from econrep.clusters.numerics import partitions


def field(places=80, periods=1, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (places, 2))
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 2))
    y, z, v, x = (root @ rng.normal(size=(4, places, periods)).cumsum(axis=2)).reshape(4, -1)
    east, north = points.repeat(periods, axis=0).T
    site, year = np.indices((places, periods)).reshape(2, -1)
    columns = {"y": y, "d": 2 * z + v + y / 2, "z": z, "x": x, "east": east, "north": north}
    return pd.DataFrame(columns | {"site": site, "year": 2000 + year})


def fit(data, formula="y ~ d + x", target="d", **options):
    defaults = {"coords": ["east", "north"], "draws": 500, "max_clusters": 6}
    return learned_clusters(formula, data, target, **(defaults | options))


def matrix_of(data):
    return cdist(data[["east", "north"]], data[["east", "north"]])


def test_boston():
    """Expected values are from an independent implementation; its fit equals R's nlme::gls."""
    tracts = datasets.boston(source_coordinates=True).eval("d = 10 * NOX")
    formula = "log(CMEDV) ~ d + RM + AGE + log(DIS) + CRIM + log(LSTAT)"
    result = learned_clusters(formula, tracts, "d", ["x", "y"], draws=20_000, as_published=True)
    costs = [28128.72, 20013.54, 14033.72, 11125.21, 9258.79, 7844.67, 6561.39]
    assert list(result.costs) == pytest.approx(costs, abs=0.005)
    assert result.covariance.variance == pytest.approx(0.03444, abs=5e-6)
    assert result.covariance.spatial_range == pytest.approx(0.4703, abs=5e-5)
    table = result.tidy()
    assert list(table["k"]) == [8, 3, 7]
    assert list(table["estimate"]) == pytest.approx([-0.0734, -0.0352, -0.0213], abs=5e-5)
    assert list(table["pvalue"]) == pytest.approx([0.026, 0.592, 0.563], abs=6e-4)
    assert list(table["alpha_hat"]) == pytest.approx([0.007, 0.05, 0.05], abs=1e-3)
    limits = [[-0.17, 0.03], [-0.28, 0.20], [-0.11, 0.08]]
    np.testing.assert_allclose(table[["lower", "upper"]], limits, atol=0.01)
    assert not table["reject"].any()


def test_k_medoids_finds_the_exhaustive_optimum():
    distances = matrix_of(field(22))
    best = min(np.sum(distances[list(m)].min(axis=0) ** 2) for m in combinations(range(22), 4))
    assert partitions.k_medoids(distances, [4])[4].cost == pytest.approx(best)


def test_k_medoids_on_a_sample_comes_near_the_full_search(monkeypatch):
    distances = matrix_of(field(200))
    full = partitions.k_medoids(distances, [5])[5].cost
    monkeypatch.setattr(partitions, "_MAX_SEARCHED", 80)
    assert partitions.k_medoids(distances, [5])[5].cost == pytest.approx(full, rel=0.05)


@pytest.mark.parametrize("instrument", [None, "z"])
def test_each_row_is_cluster_tests_at_the_chosen_k_and_level(instrument):
    data = field(50, 3)
    result = fit(data, time="year", instrument=instrument, null=0.2, max_clusters=7, refine=False)
    for method, row in result.tidy().iterrows():
        data["cluster"] = result.partitions[row["k"]]
        given = cluster_tests(
            "y ~ d + x", data, "d", "cluster", instrument, 0.2, alpha=row["alpha_hat"]
        )
        np.testing.assert_allclose(row[:5].astype(float), given.tidy().loc[method])
        assert row["reject"] == (not row["lower"] <= 0.2 <= row["upper"])
        assert row["k"] == result.calibration["power"][method].idxmax()


@pytest.mark.parametrize("instrument", [None, "z"])
def test_units_change_nothing(instrument):
    data = field()
    scaled = data.assign(y=data.y * 1e30, d=data.d * 1e-12, z=data.z * 1e7, x=data.x * 1e-9)
    scaled[["east", "north"]] = 1e3 * data[["east", "north"]] + 4e6
    first, second = (fit(frame, instrument=instrument) for frame in (data, scaled))
    pd.testing.assert_frame_equal(first.calibration, second.calibration, rtol=1e-4)
    np.testing.assert_allclose(first.tidy()["upper"] * 1e42, second.tidy()["upper"], rtol=1e-4)


def test_large_offsets_change_nothing():
    data = field()
    moved = data.assign(y=data.y + 1e9, d=data.d + 1e7, x=data.x + 1e8)
    pd.testing.assert_frame_equal(fit(data).tidy(), fit(moved).tidy(), rtol=1e-4)


def test_nearly_coincident_places_prompt_a_nugget_which_restores_the_range():
    data = field()
    twins = data[:5].assign(east=data.east + 1e-9, y=data.y + 0.5)
    crowded = pd.concat([data, twins])
    assert "nugget=True" in fit(crowded, refine=False).notes[-1]
    assert not any("nugget" in note for note in fit(data, refine=False).notes)
    assert fit(crowded, nugget=True).covariance.spatial_range > 0.5
    assert fit(crowded).covariance.spatial_range > 0.5


def test_the_published_alternatives_depend_on_units():
    data = field()
    powers = [
        fit(data.assign(y=data.y * s), as_published=True).calibration["power"] for s in (1, 50)
    ]
    assert powers[0].max() > 2 * powers[1].max()
    own = fit(data, alternatives=np.arange(1, 11) / np.sqrt(80), refine=False).calibration["power"]
    pd.testing.assert_series_equal(own, powers[0])


def test_row_order_changes_nothing_in_an_unbalanced_panel_with_repeats():
    data = field(30, 3).drop([4, 17, 50])
    data = pd.concat([data, data[:12].assign(y=data.y[:12] + np.linspace(-1, 1, 12))])
    first, second = (fit(rows, time="year") for rows in (data, data.sample(frac=1, random_state=0)))
    pd.testing.assert_frame_equal(first.tidy(), second.tidy(), check_exact=True)
    assert first.covariance.nugget > 0
    assert first.partitions.index.equals(data.index)


@pytest.mark.filterwarnings("ignore:.*both row numbers")
def test_a_distance_matrix_in_any_form_gives_the_fit_of_its_coordinates():
    data = field(40, 2)
    data.loc[5, "x"] = np.nan
    by_site = pd.DataFrame(matrix_of(data[::2])).sample(frac=1, random_state=0)
    forms = [
        {"distances": matrix_of(data)},
        {"distances": pd.DataFrame(matrix_of(data))[::-1]},
        {"distances": by_site.rename(columns=str), "entity": "site"},
        {"distances": matrix_of(data[::2]), "entity": "site"},
    ]
    results = [fit(data, coords=None, time="year", **form) for form in forms]
    expected = fit(data, time="year")
    for result in results:
        pd.testing.assert_frame_equal(result.tidy(), results[0].tidy())
        pd.testing.assert_series_equal(result.costs, expected.costs)
        assert vars(result.covariance) == pytest.approx(vars(expected.covariance), rel=1e-2)


def test_distances_that_are_not_euclidean_still_give_a_valid_model():
    data = field()
    distances = matrix_of(data) ** 3
    model = fit(data, coords=None, distances=distances).covariance
    smooth = model.variance * np.exp(-distances / model.spatial_range)
    assert np.linalg.eigvalsh(smooth).min() + model.nugget > 0


def test_great_circle_distance_is_the_haversine_and_crosses_the_date_line():
    data = field().eval("east = (east + 355) % 360 - 180").eval("north = north + 55")
    lon, lat = np.radians(data[["east", "north"]].to_numpy().T)
    half = np.sin((lat[:, None] - lat) / 2) ** 2
    half += np.cos(lat[:, None]) * np.cos(lat) * np.sin((lon[:, None] - lon) / 2) ** 2
    expected = fit(data, coords=None, distances=2 * 6371.0088 * np.arcsin(np.sqrt(half)))
    result = fit(data, metric="great_circle")
    pd.testing.assert_series_equal(result.costs, expected.costs)
    reach = expected.covariance.spatial_range
    assert result.covariance.spatial_range == pytest.approx(reach, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*map-wide-shocks")
def test_untidy_data_give_the_answer_of_their_clean_rows():
    import geopandas

    data = field(40, 2).assign(d=lambda rows: (rows.d > 0) ^ (rows.index % 2 == 0))
    untidy = data.rename(columns={"y": "prix été"}).convert_dtypes().set_axis([7] * 80)
    untidy["d"] = np.where(data.d, "yes", "no")
    untidy["year"] = pd.to_datetime(data.year.astype(str)).to_numpy()
    untidy.iloc[:2, untidy.columns.get_loc("east")] = pd.NA
    untidy = geopandas.GeoDataFrame(
        untidy, geometry=geopandas.points_from_xy(data.east, data.north)
    )
    result = fit(untidy, "`prix été` ~ d + x", time="year")
    pd.testing.assert_frame_equal(result.tidy(), fit(data[2:], time="year").tidy())
    assert (result.nobs, result.n_dropped, result.target) == (78, 2, "d[T.yes]")


@pytest.mark.filterwarnings("ignore:.*few-usable-clusters")
def test_partitions_that_cannot_be_estimated_are_dropped_and_reported():
    result = fit(field(20), max_clusters=8, refine=False)
    assert sorted([*result.partitions, *result.dropped]) == list(range(2, 9))
    assert "too few" in result.dropped[8]
    assert "Dropped k" in repr(result)


def test_with_no_partition_left_the_error_says_why():
    with pytest.raises(ValueError, match="does not vary within one"):
        fit(field().eval("d = east > 5").eval("east = east + 100 * d"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coords": None}, "either coords or distances"),
        ({"coords": ["east", "nord"]}, "no column 'nord'"),
        ({"coords": "year"}, "same place"),
        ({"coords": ["east", "year"], "metric": "great_circle"}, "beyond ±90"),
        ({"coords": None, "distances": np.ones((80, 80))}, "zeros on its diagonal"),
        ({"coords": None, "distances": np.tri(80, k=-1)}, "symmetric"),
        ({"coords": None, "distances": 1 - np.eye(9)}, "distances has 9 rows"),
        ({"time": "x"}, "whole numbers"),
        ({"draws": 5}, "draws must be"),
        ({"draws": 10**9}, "limit"),
        ({"max_clusters": 1}, "max_clusters must be"),
        ({"alternatives": [0.0]}, "above 0"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(field(), **options)


def test_plots_show_the_result():
    result = fit(field())
    drawn = [len(points.get_offsets()) for points in plot_partition(result, 4).collections]
    assert drawn == list(np.bincount(result.partitions[4]))
    for plot, column in ((plot_size, "usual_size"), (plot_power, "power")):
        assert list(plot(result).lines[1].get_ydata()) == list(result.calibration[column]["IM"])
