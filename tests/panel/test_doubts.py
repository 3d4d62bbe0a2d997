"""Each warning about a model comes when it should, and its advice works."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from econrep import EconrepWarning
from econrep.panel import (
    adf_residuals,
    cce,
    cd_test,
    cips_test,
    diff,
    factor_loadings,
    lag,
    mean_group,
    spatial_autoregression,
)


def frame(**grids):
    index = pd.MultiIndex.from_product(map(range, grids["y"].shape), names=["id", "t"])
    return pd.DataFrame({name: grid.ravel() for name, grid in grids.items()}, index)


def only_states_assumptions(fit):
    return [note.startswith("It assumes") for note in fit.notes] == [True]


def autoregression(n, t, rho=0.5, seed=0):
    x, y = np.random.default_rng(seed).normal(size=(2, n, t + 20))
    for s in range(1, t + 20):
        y[:, s] += rho * y[:, s - 1] + x[:, s]
    return frame(y=y[:, 20:], x=x[:, 20:])


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ lag(y) + x",
        "y ~ lag(y, 2)",
        "diff(y) ~ lag(y - x)",
        "I(100 * diff(y)) ~ lag(y) + x",
        "y ~ past + x",
        "dy ~ gap + dx",
    ],
)
def test_a_lagged_outcome_is_found_by_name_or_by_value(formula):
    data = autoregression(60, 70)
    past, gap = lag(data["y"]).astype("float32"), lag(data["y"] - data["x"])
    data = data.assign(past=past, gap=gap, dy=diff(data["y"]), dx=diff(data["x"]))
    with pytest.warns(EconrepWarning):  # some of these models also lack a lag
        fit = cce(formula, data)
    assert "jackknife=True" in fit.summary().notes[0]


def test_the_jackknife_mends_a_long_panel_and_is_doubted_in_a_short_one():
    model, panels = "y ~ lag(y) + x", [autoregression(100, 120, seed=s) for s in range(20)]
    with pytest.warns(EconrepWarning, match="jackknife=True"):
        plain = [cce(model, data) for data in panels]
    with pytest.warns(EconrepWarning, match="half-life shares.*jackknife=True"):
        plain[0].half_life("lag(y)", levels=True)
    mended = [cce(model, data, jackknife=True) for data in panels]
    errors = pd.DataFrame([[fit.params["lag(y)"] - 0.5 for fit in f] for f in (plain, mended)]).T
    plain_bias, mended_bias = errors.mean() / errors.sem()
    assert plain_bias < -3 < mended_bias < 3
    assert mended[0].half_life("lag(y)", levels=True) == pytest.approx(1, abs=0.1)
    with pytest.warns(EconrepWarning, match="only part of the bias"):
        cce(model, panels[0].query("t < 30"), jackknife=True)


def test_long_panels_and_lagged_regressors_earn_no_warning():
    assert only_states_assumptions(cce("y ~ lag(y) + x", autoregression(16, 4000)))
    assert only_states_assumptions(cce("y ~ x + lag(x)", autoregression(40, 25, rho=0)))


def test_factors_that_are_left_in_are_noticed_until_enough_means_are_added():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(3, 40))
    shared = rng.normal([1, 0, 0], 0.7, (60, 3)) @ factors
    x, e, a, b = rng.normal(size=(4, 60, 40))
    data = frame(y=x + 2 * shared + e, x=x + shared, a=a + factors[1], b=b + factors[2])
    with pytest.warns(EconrepWarning, match="share shocks.*Use cce"):
        mean_group("y ~ x", data)
    with pytest.warns(EconrepWarning, match="share shocks.*means="):
        assert cce("y ~ x", data).conf_int().loc["x", "lower"] > 1
    fit = cce("y ~ x", data, means=["y", "x", "a", "b"])
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"]


def test_few_units_are_counted_by_their_weight():
    data = autoregression(40, 30, rho=0)
    with pytest.warns(EconrepWarning, match="fewer than 10 units determine 'x'"):
        mean_group("y ~ x", data.loc[:5])
    data["law"] = 1.0 * data.eval("id < 4 and t > 10 + id")
    with pytest.warns(EconrepWarning, match=r"units determine 'law'\."):
        cce("y ~ x + law", data, pooled=True)


def test_pooling_is_doubted_when_slopes_follow_their_weights():
    rng = np.random.default_rng(0)
    size, (x, e) = rng.normal(size=(150, 1)), rng.normal(size=(2, 150, 30))
    x *= np.exp(0.3 * size)
    data = frame(y=(1 + 0.3 * size) * x + e, x=x)
    with pytest.warns(EconrepWarning, match="use pooled=False"):
        assert cce("y ~ x", data, pooled=True).conf_int().loc["x", "lower"] > 1
    fit = cce("y ~ x", data)
    assert abs(fit.params["x"] - 1) < 2 * fit.bse["x"]
    assert only_states_assumptions(cce("y ~ x", frame(y=x + e, x=x), pooled=True))


def test_a_missing_lag_is_noticed_until_it_is_added():
    x, e = np.random.default_rng(0).normal(size=(2, 20, 1000))
    y = lfilter([1], [1, -0.5], x + lfilter([1], [1, -0.3], e))
    with pytest.warns(EconrepWarning, match="Add a further lag"):
        mean_group("y ~ lag(y) + x", frame(y=y, x=x), jackknife=True)
    fit = mean_group("y ~ lag(y) + lag(y, 2) + x + lag(x)", frame(y=y, x=x), jackknife=True)
    effect = fit.long_run(["x", "lag(x)"], ["lag(y)", "lag(y, 2)"], levels=True)
    assert effect.params.to_list() == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize(
    "call",
    [cd_test, factor_loadings, lambda y: spatial_autoregression(y, np.roll(np.eye(40), 1, 1))],
)
def test_an_autocorrelated_series_is_doubted_and_its_shocks_are_not(call):
    series = autoregression(40, 30, rho=0.7)["y"]
    with pytest.warns(EconrepWarning, match="An autocorrelation of 0.[56]"):
        call(series)
    call(adf_residuals(series))


def test_cips_is_doubted_when_the_shocks_shrink():
    shocks = np.random.default_rng(0).normal(size=(60, 60))
    shocks[:, 20:] *= 0.3
    walks = frame(y=shocks.cumsum(axis=1))
    with pytest.warns(EconrepWarning, match="calmer periods alone"):
        assert cips_test(walks["y"], draws=199).pvalue < 0.05
    assert cips_test(walks.query("t >= 20")["y"], draws=199).pvalue > 0.05


def test_a_rejection_after_cce_is_doubted_when_variances_are_unequal():
    rng = np.random.default_rng(0)
    shared = rng.normal(1, 0.5, (40, 1)) * rng.normal(size=60)
    x, e = rng.normal(size=(2, 40, 60))
    fit = cce("y ~ x", frame(y=x + e * rng.lognormal(size=(40, 1)), x=x + shared))
    with pytest.warns(EconrepWarning, match="very unequal.*weights="):
        assert cd_test(fit, draws=99).pvalue < 0.05
    assert cd_test(fit, weights=np.roll(np.eye(40), 1, 1), draws=99).pvalue > 0.05


def test_cips_is_doubted_for_a_noisy_walk_and_not_for_a_stationary_series():
    shocks, noise = np.random.default_rng(0).normal(size=(2, 100, 50))
    data = frame(y=shocks.cumsum(axis=1) + noise, noise=noise, ar=lfilter([1], [1, -0.5], shocks))
    with pytest.warns(EconrepWarning, match="measurement error.*lags=4"):
        doubted = cips_test(data["y"])
    assert cips_test(data["y"], lags=4).statistic > doubted.statistic + 0.2
    cips_test(data["noise"]), cips_test(data["ar"])


@pytest.mark.usefixtures("without_doubts")
@pytest.mark.parametrize("factors", [1, 3])
def test_cips_is_doubted_with_more_factors_than_one(factors):
    rng = np.random.default_rng(0)
    shared = rng.normal([1, 0, 0][:factors], 1, (40, factors)) @ rng.normal(size=(factors, 30))
    test = cips_test(frame(y=np.cumsum(shared + rng.normal(size=(40, 30)), axis=1))["y"])
    assert any("second factor" in note for note in test.notes) == (factors > 1)
