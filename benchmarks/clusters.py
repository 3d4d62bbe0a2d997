"""Calibration against a loop that refits every cluster, and the entry points at scale."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.harness import Race, Workload, timed, timed_in_peer_environment
from econrep.clusters import cluster_tests, learned_clusters
from econrep.clusters.numerics.calibration import calibrate, published_alternatives
from econrep.clusters.numerics.covariance import Covariance, mapped_covariance, simulate_statistics
from econrep.clusters.numerics.maps import ClusterMaps
from econrep.clusters.numerics.partitions import _remembered
from econrep.papers.learned_clusters.design import baltimore_map

ALPHA = 0.05
DRAWS = 1000
FORMULA = "y ~ d + x1 + x2"
MODEL = Covariance(variance=1.0, spatial_range=3.0, time_range=1.0)


def _setting():
    """The paper's OLS design on the Baltimore map: 422 rows, 12 coefficients, k = 2, ..., 8."""
    places = baltimore_map()
    return places, places.regression(), [c[places.place] for c in places.clusters.values()]


def _ours():
    places, regression, partitions = _setting()
    layout = places.layout

    def run():
        maps = ClusterMaps.of(regression, partitions)
        covariance = mapped_covariance(maps.matrix, layout, MODEL)
        noise = np.random.default_rng(0).standard_normal((len(covariance), DRAWS))
        simulated = simulate_statistics(maps, covariance, noise)
        found = calibrate(simulated, published_alternatives(regression.nobs), ALPHA)
        return np.array([[c.power for c in method] for method in found.values()])

    return timed(run)


def refitting_calibration(x, partitions, outcomes, alternatives):
    """Power at the calibrated level, by method and partition. Column 0 of `x` is the target.

    It refits for each draw but, unlike the authors' code, not for each alternative.
    """
    (n, q), powers = x.shape, []
    bread = np.linalg.inv(x.T @ x)[0]
    for labels in partitions:
        k = labels.max() + 1
        members = [np.flatnonzero(labels == g) for g in range(k)]
        signs = 1 - 2 * (np.arange(2**k)[:, None] >> np.arange(k) & 1)
        cce, im, crs = [], [], []
        for y in outcomes.T:
            pooled = np.linalg.lstsq(x, y)[0]
            residuals = y - x @ pooled
            scores = np.array([bread @ (x[rows].T @ residuals[rows]) for rows in members])
            cce.append((pooled[0], np.sqrt((n - 1) / (n - q) * k / (k - 1) * scores @ scores)))
            b = np.array([np.linalg.lstsq(x[rows], y[rows])[0][0] for rows in members])
            im.append((b.mean(), b.std(ddof=1) / np.sqrt(k)))
            sums = np.abs(signs @ (b[:, None] - np.r_[0, alternatives]))
            crs.append((sums >= sums[0] * (1 - 1e-12)).mean(axis=0))
        row = []
        for estimate, error in (np.transpose(cce), np.transpose(im)):
            simulated = np.quantile(np.abs(estimate) / error, 1 - ALPHA, method="hazen")
            critical = max(simulated, stats.t.ppf(1 - ALPHA / 2, k - 1))
            row.append(np.mean(np.abs(estimate - alternatives[:, None]) > critical * error))
        pvalues = np.array(crs)
        level = min(np.quantile(pvalues[:, 0], ALPHA, method="hazen") - 2.0**-52, ALPHA)
        powers.append([*row, np.mean(pvalues[:, 1:] <= level)])
    return np.transpose(powers)


def _plain_loop():
    places, regression, partitions = _setting()
    x = np.column_stack([regression.instrument, regression.controls])
    alternatives = published_alternatives(len(x))

    def run():
        noise = np.random.default_rng(0).standard_normal((len(x), DRAWS))
        outcomes = places.error_root("BASELINE") @ noise
        return refitting_calibration(x, partitions, outcomes, alternatives)

    return timed(run)


def _field(locations):
    """Smooth random fields with noise, at points scattered over a square."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 10, (locations, 2))

    def field():
        waves = np.cos(points @ rng.standard_cauchy((2, 200)) / 2 + rng.uniform(0, 7, 200))
        return waves.sum(axis=1) / 10 + 0.3 * rng.standard_normal(locations)

    data = pd.DataFrame({name: field() for name in ("y", "z", "x1", "x2")})
    return data.assign(d=data["z"] + field(), east=points[:, 0], north=points[:, 1])


def _pooled_estimate(formula, data, **options):
    _remembered.cache_clear()  # or a repeat would skip k-medoids
    fit = learned_clusters(formula, data, "d", ["east", "north"], progress=False, **options)
    return fit.tidy().loc["CCE", "estimate"]


def _learned(locations):
    return partial(_pooled_estimate, FORMULA, _field(locations))


def _scpc(locations):
    inputs = {"formula": FORMULA, "data": _field(locations).to_dict("list")}
    return timed_in_peer_environment("scpc-python", "clusters_peer.py", inputs)


def _panel(effects):
    """Two periods at 500 places, with so few draws and clusters that the fit takes the time."""
    places = _field(500)[["east", "north"]].rename_axis("unit").reset_index()
    data = _field(1000).assign(**pd.concat([places, places], ignore_index=True))
    data["t"] = data.index // 500
    options = {"time": "t", "draws": 200, "max_clusters": 3}
    return timed(partial(_pooled_estimate, f"{FORMULA} | {effects}", data, **options))


def _given(rows):
    data = _field(rows)
    data["region"] = data["east"].astype(int)
    return lambda: cluster_tests(FORMULA, data, "d", "region")


RACES = [
    Race(
        "`learned_clusters` calibration, 422 rows, 1,000 draws",
        "a loop that refits each cluster",
        _ours,
        _plain_loop,
        why_different="Monte Carlo error in power; a test shows equality on shared draws",
    ),
    Race(
        "`learned_clusters`, 2,000 locations",
        "scpc-python (another test of the same estimate)",
        lambda: timed(_learned(2000)),
        partial(_scpc, 2000),
    ),
    Race(
        "`learned_clusters` with effects for 500 units",
        "the same call without them",
        partial(_panel, "unit + t"),
        partial(_panel, "t"),
        why_different="the regressions differ",
    ),
]
WORKLOADS = [
    Workload("`learned_clusters`", "locations", 500, _learned),
    Workload("`learned_clusters`, large map", "locations", 10_000, _learned),
    Workload("`cluster_tests`", "rows", 10_000, _given),
]
