"""Each data set against check values taken from its source."""

import geopandas as gpd
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from econrep import datasets


def test_boston():
    sums = datasets.boston()[["MEDV", "NOX", "B", "LSTAT"]].sum()
    np.testing.assert_allclose(sums, [11401.6, 280.6757, 180477.06, 6402.45])
    i, j = np.nonzero(np.triu(datasets.boston_weights()))
    assert (len(i), (i + 1) @ (j + 1)) == (1076, 89105705)


def test_german_pm10():
    pm10 = datasets.german_pm10()
    assert (len(pm10), pm10["pm10"].isna().sum()) == (30 * 1095, 559)
    assert pm10["pm10"].sum() == pytest.approx(546_234.34)
    assert set(pm10["station"]) == set(datasets.german_pm10_stations().index)


def test_resume_names():
    brad = datasets.resume_names().query("name == 'Brad'")["call"]
    assert (brad.sum(), len(brad)) == (10, 63)


def test_the_two_sources_agree_on_which_states_border():
    names = datasets.us_states().set_index("state")["names"]
    downloaded = datasets.house_price_weights().rename(index=names, columns=names)
    shipped = datasets.us_income_weights()
    assert (downloaded.loc[shipped.index, shipped.columns].gt(0) == shipped.gt(0)).all(axis=None)


def test_house_prices():
    panel = datasets.house_prices()
    assert len(panel) == 49 * 29
    np.testing.assert_allclose(panel.query("year == 1980")["price"], 100)
    assert set(panel.query("names == 'Alabama'")["bea_region"]) == {"Southeast"}


def test_karlan_list():
    donors = datasets.karlan_list()
    assert (len(donors), donors["amount"].gt(0).sum()) == (50_083, 1_034)
    assert (donors["arm"].nunique(), donors["arm"].eq(0).sum()) == (37, 16_687)


def test_afghan_districts():
    np.testing.assert_allclose(datasets.afghan_districts().sum(), [13916.21998, 7009.91444])


def test_afghan_elections():
    rounds = datasets.afghan_elections().groupby("DISTID")[["lon", "lat"]]
    assert set(rounds.size()) == {2}
    np.testing.assert_allclose(rounds.first().sum(), datasets.afghan_districts().sum())


def test_bostons_points_lie_in_their_tracts_at_true_distances():
    tracts, shapes = datasets.boston(), datasets.outlines("boston")
    points = gpd.GeoSeries.from_xy(tracts["x"], tracts["y"])
    assert shapes.contains(points).mean() > 0.97  # a bent tract can miss its own centroid
    source = datasets.boston(source_coordinates=True)
    ratios = pdist(source[["x", "y"]]) / pdist(tracts[["x", "y"]])
    assert np.median(ratios) == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize(
    ("name", "region", "square_km"),
    [
        ("germany", "Bayern", 70_550),
        ("germany", slice(None), 357_600),
        ("us_states", "Colorado", 269_600),
        ("afghanistan", "Afghanistan", 652_000),
    ],
)
def test_outlines_have_the_known_areas(name, region, square_km):
    areas = datasets.outlines(name).to_crs("EPSG:6933").area / 1e6
    assert np.sum(areas[region]) == pytest.approx(square_km, rel=0.02)


def test_the_states_outlines_are_those_of_the_income_panel():
    assert set(datasets.outlines("us_states").index) == set(datasets.us_income()["state"])
