import geopandas
import numpy as np
import pandas as pd
import polars
import pytest
import shapely

from econrep.filtering import local_slope, plot_spatial_component, stepwise_z


@pytest.fixture
def fit(irregular):
    return stepwise_z("y ~ a + b", *irregular)


def test_coordinates_are_matched_by_index(fit):
    coords = pd.DataFrame({"east": fit.spatial_component, "north": 0.0})
    points = geopandas.GeoSeries.from_xy(coords["east"], coords["north"])
    for places in (coords.iloc[::-1], points.iloc[::-1], polars.from_pandas(coords)):
        dots = plot_spatial_component(fit, places).collections[0]
        np.testing.assert_allclose(dots.get_offsets()[:, 0], dots.get_array())
    with pytest.raises(ValueError, match="lacks the rows 0"):
        plot_spatial_component(fit, coords.iloc[1:])


def test_each_place_colours_all_of_its_polygons_and_none_of_its_holes(fit):
    def shape(west):
        ring = shapely.box(west, 0, west + 1, 1).exterior
        hole = shapely.box(west + 0.25, 0.25, west + 0.75, 0.75).exterior
        return shapely.MultiPolygon(
            [shapely.Polygon(ring, [hole]), shapely.box(west, 2, west + 1, 3)]
        )

    outlines = geopandas.GeoDataFrame(geometry=[shape(west) for west in fit.spatial_component])
    drawn = plot_spatial_component(fit, outlines.iloc[::-1]).collections[0]
    corners = [path.vertices for path in drawn.get_paths()]
    np.testing.assert_allclose([path[:, 0].min() for path in corners], drawn.get_array())
    signed_areas = [
        np.sum(ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]) / 2
        for ring in corners[0].reshape(3, 5, 2)
    ]
    assert abs(sum(signed_areas)) == pytest.approx(1.75)
    assert drawn.get_clim()[0] == -drawn.get_clim()[1]

    outlines.loc[4, "geometry"] = None
    with pytest.raises(ValueError, match="no polygon in the rows 4"):
        plot_spatial_component(fit, outlines)


def test_the_local_slope_has_nothing_to_map(grid):
    with pytest.raises(ValueError, match="Only mi_lasso"):
        plot_spatial_component(local_slope("y ~ a + b", *grid), np.zeros((100, 2)))
