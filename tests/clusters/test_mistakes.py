"""Inputs that would give a plausible but wrong answer if they passed in silence."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from econrep.clusters import cluster_tests, learned_clusters
from econrep.core.errors import EconrepWarning


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(0, 10, (2, 60))
    y, z, v = rng.normal(size=(3, 60))
    columns = {"y": y + np.sin(lon), "d": z + v, "z": z, "g": np.arange(60) % 4}
    return pd.DataFrame(columns | {"lon": lon, "lat": lat + 55})


@pytest.fixture
def distances(data):
    return cdist(data[["lon", "lat"]], data[["lon", "lat"]])


def learn(data, coords=None, **options):
    return learned_clusters("y ~ d", data, "d", coords, draws=200, **options)


def test_an_error_that_is_zero_but_for_rounding_is_refused(data):
    one_treated = data.assign(d=data.d * (data.g == 0))
    two_groups = data.assign(g=data.g % 2, d=data.g % 2)
    for formula, table in [("y ~ d + C(g)", one_treated), ("y ~ d", two_groups)]:
        with pytest.raises(ValueError, match="standard error is zero"):
            cluster_tests(formula, table, "d", "g", methods="CCE")


def test_latitude_may_come_first_and_planar_degrees_are_noted(data):
    one, other = (learn(data, c, metric="great_circle") for c in (["lon", "lat"], ["lat", "lon"]))
    pd.testing.assert_frame_equal(one.tidy(), other.tidy())
    assert "planar" not in repr(one)
    with pytest.warns(EconrepWarning, match="planar"):
        learn(data, ["lon", "lat"])


def test_zero_cannot_stand_for_no_link(data, distances):
    one_hole = distances.copy()
    one_hole[0, distances[0].argmax()] = one_hole[distances[0].argmax(), 0] = 0
    for matrix in (one_hole, distances * (distances < 8), (distances < 2) - np.eye(60)):
        with pytest.raises(ValueError, match="distances is zero between"):
            learn(data, distances=matrix)


def test_rounding_in_distances_is_allowed_for(data, distances):
    exact, blurred = (learn(data, distances=distances + e * np.eye(60)) for e in (0, 1e-8))
    pd.testing.assert_frame_equal(exact.tidy(), blurred.tidy())
    points = data[["lon", "lat"]].to_numpy(copy=True)
    points[:3] = [[20, 60], [20.004, 60], [20.008, 60]]
    assert learn(data, distances=cdist(points, points).round(2))._facts["Locations"] == 58


def test_labels_that_match_by_accident(data, distances):
    with pytest.warns(EconrepWarning, match="numbered from 0"):
        learn(data[5:].reset_index(drop=True), distances=pd.DataFrame(distances))
    from_one = pd.DataFrame(distances, range(1, 61), range(1, 61))
    with pytest.raises(ValueError, match="lack the data's ids 0"):
        learn(data.assign(y=data.y.mask(data.index == 0)), distances=from_one)


@pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
def test_controls_made_from_an_instrumented_target_are_mentioned(data):
    with pytest.warns(EconrepWarning, match="'d:lon', made from the same variable"):
        cluster_tests("y ~ d * lon", data, "d", "g", "z")
    with pytest.raises(ValueError, match="is the outcome"):
        cluster_tests("y ~ d", data, "d", "g", "y")


@pytest.mark.parametrize("scale", [1e-170, 1e170])
@pytest.mark.parametrize("columns", [["y"], ["d"], ["lon", "lat"]])
def test_scales_that_would_overflow_are_refused(data, columns, scale):
    data[columns] *= scale
    with pytest.raises(ValueError, match=f"'{columns[0]}'.* rescale"):
        learn(data, ["lon", "lat"])


def test_arguments_of_the_wrong_kind(data):
    geopandas = pytest.importorskip("geopandas")
    shapes = geopandas.GeoDataFrame(data, geometry=geopandas.points_from_xy(data.lon, data.lat))
    for coords in (None, "geometry", shapes.geometry):
        with pytest.raises(ValueError, match="centroid"):
            learn(shapes, coords)
    with pytest.raises(ValueError, match="twice"):
        learn(data, ["lon", "lon"])
    with pytest.raises(ValueError, match="differ in length"):
        learn(data, distances=[[0, 1], [1]])
    with pytest.raises(ValueError, match="methods"):
        cluster_tests("y ~ d", data, "d", "g", methods=None)
