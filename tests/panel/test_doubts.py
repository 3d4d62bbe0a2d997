"""Each warning about a model comes when it should, and its advice works."""

import numpy as np
import pandas as pd
import pytest

from econrep import EconrepWarning
from econrep.panel import cce, diff, lag, mean_group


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
    with pytest.warns(EconrepWarning, match="jackknife=True"):
        fit = cce(formula, data)
    assert fit.summary().notes == fit.notes != ()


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
    assert not cce("y ~ lag(y) + x", autoregression(12, 1500)).notes
    assert not cce("y ~ x + lag(x)", autoregression(40, 25, rho=0)).notes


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
