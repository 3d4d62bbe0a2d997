"""The tests and their calibration, against refitting and brute force."""

import runpy
from itertools import product

import numpy as np
import pytest

from econrep.clusters.numerics.calibration import Calibration, calibrate, most_powerful
from econrep.clusters.numerics.maps import ClusterMaps
from econrep.clusters.numerics.regression import Regression
from econrep.clusters.numerics.signs import (
    sign_test,
    sign_vectors,
    simulated_power,
    simulated_pvalues,
)
from econrep.locations import ROOT


def brute_pvalue(estimates, null):
    sums = np.abs(np.array(list(product([1, -1], repeat=len(estimates)))) @ (estimates - null))
    return np.mean(sums >= sums[0] - 1e-12)


@pytest.mark.parametrize("k", [2, 5, 6, 7, 9])
@pytest.mark.parametrize("level", [0.02, 0.05, 0.125])
def test_crs_interval_inverts_the_brute_force_test(k, level):
    estimates = np.random.default_rng(k).standard_t(2, k)
    _, (lower,), (upper,) = sign_test(estimates[:, None], sign_vectors(k), 0.0, level)
    edges = [e + nudge for e in (lower, upper) if np.isfinite(e) for nudge in (-1e-8, 0, 1e-8)]
    for null in [*np.linspace(-6, 6, 25), *edges]:
        expected = brute_pvalue(estimates, null)
        assert sign_test(estimates[:, None], sign_vectors(k), null, level)[0] == expected
        assert (lower <= null <= upper) == (expected > level)


def test_ties_count_against_rejection():
    estimates = np.array([0.1, 0.2, -0.3, 0.7, 0.0, 0.4, 0.3])
    assert sign_test(estimates[:, None], sign_vectors(7), 0.0, 0.05)[0] == brute_pvalue(
        estimates, 0.0
    )


def test_sampled_signs_approximate_the_full_set():
    estimates = np.random.default_rng(0).normal(0.4, 1, 16)
    exact, signs = brute_pvalue(estimates, 0.0), sign_vectors(16)
    assert signs.shape == (16, 8192)
    sampled = sign_test(estimates[:, None], signs, 0.0, 0.05)[0]
    assert sampled == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 8192))


@pytest.mark.parametrize("k", [6, 11, 15])
def test_compiled_counts_equal_the_interval(k):
    estimates, signs = np.random.default_rng(k).normal(size=(k, 40)), sign_vectors(k)
    nulls = np.array([0.9, -2.0, -0.6, 0.2, 0.5, 3.0])
    pvalues, lower, upper = sign_test(estimates, signs, 0.0, 0.05)
    np.testing.assert_array_equal(simulated_pvalues(estimates, signs), pvalues)
    outside = (nulls[:, None] < lower) | (nulls[:, None] > upper)
    assert simulated_power(estimates, signs, nulls, 0.05) == outside.mean()


def test_calibration_equals_refitting_every_cluster(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    refit = runpy.run_path(ROOT / "benchmarks" / "clusters.py")["refitting_calibration"]
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.normal(size=(96, 2)).cumsum(axis=0), np.ones(96)])
    outcomes = rng.normal(size=(96, 200)).cumsum(axis=0)
    partitions = [np.arange(96) * k // 96 for k in (2, 6, 8)]
    alternatives = np.array([-1.5, -0.5, 0.5, 1.5])
    maps = ClusterMaps.of(Regression(x[:, 0], x[:, 1:]), partitions)
    simulated = maps.statistics(maps.matrix @ outcomes, maps.matrix @ x[:, :1])
    found = calibrate(simulated, alternatives, 0.05)
    powers = [[one.power for one in method] for method in found.values()]
    np.testing.assert_allclose(powers, refit(x, partitions, outcomes, alternatives), atol=1e-12)
    assert found["CCE"][-1].alpha_hat < 0.05 < found["CCE"][-1].usual_size


def test_ties_take_the_smallest_k_and_no_power_the_largest():
    def choice(*powers):
        return most_powerful([Calibration(0.05, 0.05, power) for power in powers])

    assert (choice(0.1, 0.4, 0.4), choice(0, 0, 0)) == (1, 2)
