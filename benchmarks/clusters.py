"""Calibration against a loop that refits every cluster, and the entry points at scale."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.harness import Race, Workload, timed
from econrep.clusters import cluster_tests, learned_clusters
from econrep.clusters.calibration import calibrate, published_alternatives
from econrep.clusters.covariance import Covariance, Layout, mapped_covariance, simulate_statistics
from econrep.clusters.maps import ClusterMaps
from econrep.papers.learned_clusters.design import baltimore_map

ALPHA = 0.05
DRAWS = 1000
MODEL = Covariance(variance=1.0, spatial_range=3.0, time_range=1.0)


def _setting():
    """The paper's OLS design on the Baltimore map: 422 rows, 12 coefficients, k = 2, ..., 8."""
    places = baltimore_map()
    return places, places.regression(), [c[places.place] for c in places.clusters.values()]


def _ours():
    places, regression, partitions = _setting()
    layout = Layout(places.distances, places.place, places.period)

    def run():
        maps = ClusterMaps.of(regression, partitions)
        covariance = mapped_covariance(maps.matrix, layout, MODEL)
        simulated = simulate_statistics(maps, covariance, DRAWS, np.random.default_rng(0))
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


def _learned(locations):
    data = _field(locations)
    return lambda: learned_clusters("y ~ d + x1 + x2", data, "d", ["east", "north"])


def _given(rows):
    data = _field(rows)
    data["region"] = data["east"].astype(int)
    return lambda: cluster_tests("y ~ d + x1 + x2", data, "d", "region")


RACES = [
    Race(
        "`learned_clusters` calibration, 422 rows, 1,000 draws",
        "a loop that refits each cluster",
        100,
        _ours,
        _plain_loop,
        why_different="Monte Carlo error in power; a test shows equality on shared draws",
    )
]
WORKLOADS = [
    Workload("`learned_clusters`", "locations", 500, _learned),
    Workload("`cluster_tests`", "rows", 10_000, _given),
]
