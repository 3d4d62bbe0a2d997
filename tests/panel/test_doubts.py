"""Each warning about an answer comes when it should, is short, and has advice that works."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from econrep import InferenceWarning, InputError
from econrep.core.errors import listening
from econrep.locations import DATA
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


@pytest.fixture(autouse=True)
def every_warning_is_short():
    with listening(silent=True) as heard:
        yield
    assert [w for w in heard if isinstance(w, InferenceWarning) and len(str(w).split()) > 40] == []


def names(result):
    return [warning.name for warning in result.doubts if warning.name]


def frame(**grids):
    index = pd.MultiIndex.from_product(map(range, grids["y"].shape), names=["id", "t"])
    return pd.DataFrame({name: grid.ravel() for name, grid in grids.items()}, index)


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
    assert "lagged-outcome" in names(cce(formula, data))


def test_the_jackknife_mends_a_long_panel_and_ends_the_warning():
    model, panels = "y ~ lag(y) + x", [autoregression(100, 120, seed=s) for s in range(20)]
    plain, mended = ([cce(model, d, jackknife=j) for d in panels] for j in (False, True))
    errors = pd.DataFrame([[fit.params["lag(y)"] - 0.5 for fit in f] for f in (plain, mended)]).T
    plain_bias, mended_bias = errors.mean() / errors.sem()
    assert plain_bias < -3 < mended_bias < 3
    assert mended[0].half_life("lag(y)", levels=True) == pytest.approx(1, abs=0.1)

    assert "jackknife=True" in str(plain[0].doubts[0])
    assert names(plain[0].long_run("x", "lag(y)", levels=True)) == ["lagged-outcome"]
    with listening(silent=True) as heard:
        plain[0].half_life("lag(y)", levels=True)
    assert [warning.name for warning in heard] == ["lagged-outcome"]
    short = cce(model, panels[0].query("t < 30"), jackknife=True)
    assert names(short) == names(short.long_run("x", "lag(y)", levels=True)) == []


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("periods", range(11, 18))
def test_the_jackknife_is_advised_only_if_it_can_be_fitted(periods, pooled):
    model, data = "y ~ lag(y) + x", autoregression(40, periods)
    is_advised = "jackknife=True" in str(cce(model, data, pooled=pooled).doubts[0])
    assert is_advised == (periods >= 15)  # each half then has 7 rows for 6 terms
    if is_advised:
        assert cce(model, data, pooled=pooled, jackknife=True).dropped_units.empty
    elif not pooled:
        with pytest.raises(InputError, match="without the jackknife"):
            cce(model, data, jackknife=True)


def test_long_panels_and_lagged_regressors_earn_no_warning():
    assert not cce("y ~ lag(y) + x", autoregression(16, 4000)).doubts
    assert not cce("y ~ x + lag(x)", autoregression(40, 25, rho=0)).doubts


@pytest.mark.parametrize("estimate", [mean_group, cce])
def test_shared_shocks_are_quoted_at_their_size_until_they_are_allowed_for(estimate):
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 60, 40)) + rng.normal(size=(2, 6, 40)).repeat(10, axis=1)
    data = frame(y=x + e, x=x)
    usual, wider = estimate("y ~ x", data), estimate("y ~ x", data, cov_type="dependent")
    assert names(usual) == ["shared-shocks"] and not wider.doubts
    assert f"nearer {wider.bse['x']:#.2g} than {usual.bse['x']:#.2g}" in str(usual.doubts[0])


def test_few_units_are_counted_by_their_weight():
    data = autoregression(40, 30, rho=0)
    assert "'x' is 4, so" in str(mean_group("y ~ x", data.loc[:3]).doubts[0])
    assert not mean_group("y ~ x", data.loc[:9]).doubts
    data["law"] = 1.0 * data.eval("id < 4 and t > 10 + id")
    fit = cce("y ~ x + law", data, pooled=True)
    assert names(fit) == ["few-units"] and "'law'" in str(fit.doubts[0])


def test_pooling_is_doubted_when_slopes_follow_their_weights():
    rng = np.random.default_rng(0)
    size, (x, e) = rng.normal(size=(150, 1)), rng.normal(size=(2, 150, 30))
    x *= np.exp(0.3 * size)
    data = frame(y=(1 + 0.3 * size) * x + e, x=x)
    pooled, averaged = cce("y ~ x", data, pooled=True), cce("y ~ x", data)
    assert names(pooled) == ["uneven-pooling"] and pooled.conf_int().loc["x", "lower"] > 1
    assert not averaged.doubts and abs(averaged.params["x"] - 1) < 2 * averaged.bse["x"]
    assert not cce("y ~ x", frame(y=x + e, x=x), pooled=True).doubts


def test_a_missing_lag_is_noticed_until_it_is_added():
    x, e = np.random.default_rng(0).normal(size=(2, 20, 1000))
    data = frame(y=lfilter([1], [1, -0.5], x + lfilter([1], [1, -0.3], e)), x=x)
    assert names(mean_group("y ~ lag(y) + x", data, jackknife=True)) == ["missing-lags"]
    fit = mean_group("y ~ lag(y) + lag(y, 2) + x + lag(x)", data, jackknife=True)
    effect = fit.long_run(["x", "lag(x)"], ["lag(y)", "lag(y, 2)"], levels=True)
    assert not effect.doubts and effect.params.to_list() == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize(
    "call",
    [cd_test, factor_loadings, lambda y: spatial_autoregression(y, np.roll(np.eye(40), 1, 1))],
)
def test_an_autocorrelated_series_is_doubted_and_its_shocks_are_not(call):
    series = autoregression(40, 30, rho=0.7)["y"]
    assert names(call(series)) == ["autocorrelated-series"]
    assert not call(adf_residuals(series)).doubts


def test_pesarans_null_is_doubted_if_it_rejects_and_the_signs_do_not():
    shocks = np.random.default_rng(0).normal(size=(60, 60))
    shocks[:, 20:] *= 0.3
    data = frame(y=shocks.cumsum(axis=1), reverting=lfilter([1], [1, -0.5], shocks))
    test = cips_test(data["y"], draws=199)
    assert names(test) == ["uneven-shocks"] and test.pvalue < 0.05
    assert float(str(test.doubts[0]).split("p = ")[1][:5]) > 0.05
    assert not cips_test(data["reverting"], draws=199).doubts


def test_cips_is_doubted_for_a_noisy_walk_and_not_for_a_stationary_series():
    shocks, noise = np.random.default_rng(0).normal(size=(2, 100, 50))
    factor = np.random.default_rng(1).normal(size=50)
    data = frame(
        y=(shocks + factor).cumsum(axis=1) + 1.6 * noise,
        noise=noise,
        ar=lfilter([1], [1, -0.5], shocks),
    )
    doubted, longer = (cips_test(data["y"], lags, draws=99) for lags in (1, 4))
    assert names(doubted) == ["noisy-series"] and "lags=4" in str(doubted.doubts[0])
    assert not longer.doubts and longer.statistic > doubted.statistic + 0.2
    assert not any(cips_test(data[name], draws=99).doubts for name in ("noise", "ar"))
    short = cips_test(data["y"].loc[:, :15], 0, draws=99)
    assert "too short for more lags" in str(short.doubts[0])


REAL_PANELS = [
    (DATA / "raw/cigar.csv", "state", "log(sales)", "log(price / cpi)"),
    (DATA / "raw/gasoline.csv", "country", "lgaspcar", "lrpmg"),
    (DATA / "raw/produc.csv", "state", "log(gsp)", "log(emp)"),
    (Path(__file__).with_name("guns.csv"), "state", "log(violent)", "log(income)"),
]


@pytest.mark.parametrize("estimate", [mean_group, cce])
@pytest.mark.parametrize("is_dynamic", [False, True])
@pytest.mark.parametrize(("path", "unit", "y", "x"), REAL_PANELS)
def test_following_the_advice_on_real_panels_comes_to_an_end(
    estimate, is_dynamic, path, unit, y, x
):
    data, options, lags = pd.read_csv(path), {}, int(is_dynamic)
    for _ in range(4):
        terms = [f"lag({y}, {k + 1}) + lag({x}, {k})" for k in range(lags)] or [x]
        fit = estimate(f"{y} ~ {' + '.join(terms)}", data, unit, "year", **options)
        said = " ".join(map(str, fit.doubts))
        if all("report the" in str(warning) for warning in fit.doubts):
            return
        lags += "Add a further lag" in said
        options |= {"jackknife": True} if "jackknife=True" in said else {}
        options |= {"cov_type": "dependent"} if "cov_type" in said else {}
    pytest.fail(said)
