"""The route for large maps, against the exact one."""

import numpy as np
import pandas as pd
import pytest

from econrep.clusters import learned_clusters
from econrep.clusters.inputs.places import places_from_coordinates
from econrep.clusters.numerics import working_model
from econrep.clusters.numerics.covariance import Covariance
from econrep.clusters.numerics.maps import ClusterMaps
from econrep.clusters.numerics.partitions import k_medoids, sampled_medoids
from econrep.clusters.numerics.regression import Regression
from econrep.clusters.numerics.vecchia import sparse_mapped_covariance


def towns(n, metric="euclidean", seed=0):
    """Places bunched round a dozen centres, which on the globe straddle the date line."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 30, (12, 2))[rng.integers(0, 12, n)] + 2 * rng.normal(size=(n, 2))
    points += [165, 30] if metric == "great_circle" else 0
    places, place = places_from_coordinates(points, ["x", "y"], metric)
    return places, points[np.argsort(place)]


def root_of(places, share):
    return np.linalg.cholesky(np.exp(-places.distances / (share * places.distances.max())))


@pytest.mark.parametrize("metric", ["euclidean", "great_circle"])
def test_at_1500_places_the_deviations_and_costs_are_near_the_exact_ones(metric):
    places, _ = towns(1500, metric)
    found = sampled_medoids(places, [4, 12])
    assert found[4].cost == pytest.approx(k_medoids(places.distances, [4])[4].cost, rel=0.01)
    z = root_of(places, 0.05) @ np.random.default_rng(1).normal(size=1500)
    partitions = [partition.labels for partition in found.values()]
    matrix = ClusterMaps.of(Regression(z, np.ones((1500, 1))), partitions, jackknife=True).matrix
    for share, nugget in [(0.005, 0.0), (0.05, 0.0), (0.5, 0.0), (0.05, 3.0)]:
        model = Covariance(1.0, share * places.distances.max(), None, nugget)
        exact = np.exp(-places.distances / model.spatial_range) + nugget * np.eye(1500)
        ours = sparse_mapped_covariance(matrix, places, np.arange(1500), np.zeros(1500), [model])
        np.testing.assert_allclose(
            np.diag(ours) ** 0.5, np.diag(matrix @ exact @ matrix.T) ** 0.5, rtol=0.06
        )


@pytest.mark.parametrize("persists", [False, True])
def test_with_every_predecessor_a_ragged_panel_is_exact(persists):
    rng, (places, _) = np.random.default_rng(0), towns(25)
    place, clock = rng.integers(0, 25, 90), rng.choice([0, 1, 4, 5], 90)
    matrix, model = rng.normal(size=(3, 90)), Covariance(1.7, 8.0, 2.5, 0.6, persists)
    apart, over_time = places.distances[place][:, place], np.exp(-abs(clock[:, None] - clock) / 2.5)
    exact = 1.7 * np.exp(-apart / 8) * over_time
    exact += 0.6 * ((apart == 0) * over_time if persists else np.eye(90))
    ours = sparse_mapped_covariance(matrix, places, place, clock, [model, model])
    np.testing.assert_allclose(ours, np.tile(matrix @ exact @ matrix.T, (2, 2)), rtol=1e-6)


@pytest.mark.slow
def test_at_1500_places_the_whole_route_holds_its_size():
    """Its level is applied to exact draws: the truth here is known, and the fit is not told it."""
    places, points = towns(1500)
    rng, root = np.random.default_rng(2), root_of(places, 0.1)
    d, y = (root @ rng.normal(size=(1500, 2))).T
    data = pd.DataFrame({"d": d, "y": y + 0.5 * rng.normal(size=1500)}).assign(
        east=points[:, 0], north=points[:, 1]
    )
    fit = learned_clusters("y ~ d", data, "d", ["east", "north"], approximate=True)
    errors = root @ rng.normal(size=(1500, 4000)) + 0.5 * rng.normal(size=(1500, 4000))
    for method in ("IM", "CCE"):
        row = fit.tidy().loc[method]
        labels = fit.partitions[row["k"]].to_numpy()
        maps = ClusterMaps.of(Regression(d, np.ones((1500, 1))), [labels], jackknife=True)
        (found,) = maps.statistics(maps.matrix @ errors, maps.matrix @ d[:, None])
        critical = (row["upper"] - row["estimate"]) / row["std_error"]
        assert 0.02 < np.mean(np.abs(np.divide(*found.t_ratio(method))) > critical) < 0.07


@pytest.mark.parametrize("instrument", [None, "z"])
@pytest.mark.parametrize("share", [1.0, 0.9], ids=["balanced", "unbalanced"])
def test_a_sampled_panel_gives_nearly_the_exact_answer(instrument, share, monkeypatch):
    monkeypatch.setattr(working_model, "_SAMPLE", 300 if share < 1 else 100)
    rng, (places, points) = np.random.default_rng(3), towns(130)
    y, z, v = (root_of(places, 0.1) @ rng.normal(size=(3, 130, 3))).reshape(3, -1)
    unit, t = np.indices((130, 3)).reshape(2, -1)
    data = pd.DataFrame({"y": y + unit, "d": 3 * z + v + y / 2, "z": z, "unit": unit, "t": t})
    data = data.assign(east=points[unit, 0], north=points[unit, 1], w=1 + unit % 3)
    call = "y ~ d | unit + t", data.sample(frac=share, random_state=0), "d", ["east", "north"]
    exact, sampled = (
        learned_clusters(*call, instrument, "t", weights="w", max_clusters=5, approximate=on)
        for on in (False, True)
    )
    np.testing.assert_allclose(*(f.calibration["usual_size"] for f in (exact, sampled)), atol=0.015)
    assert "Vecchia" in sampled.notes[-1]


@pytest.mark.slow
def test_a_large_map_takes_the_route_unasked_and_the_exact_one_has_a_limit():
    columns = ["y", "d", "east", "north"]
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20_001, 4)), columns=columns)
    call = "y ~ d", data, "d", ["east", "north"]
    fit = learned_clusters(*call, max_clusters=11, draws=200, progress=False)
    assert list(fit.partitions) == [2, 3, 4, 5, 6, 7, 8, 10, 11]
    slope = np.polyfit(data["d"], data["y"], 1)[0]
    assert fit.tidy().loc["CCE", "estimate"] == pytest.approx(slope)
    with pytest.raises(ValueError, match="20,001 locations for the exact route"):
        learned_clusters(*call, approximate=False)
