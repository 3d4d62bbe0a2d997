from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

from econrep import EconrepWarning
from econrep.core.errors import InputError
from econrep.panel import cce, lag, mean_group
from econrep.panel.inputs import grid

# These panels are small and short on purpose. test_doubts.py tests the warnings that this earns.
pytestmark = pytest.mark.usefixtures("without_doubts")

FORMULA = "y ~ x1 + x2"
ESTIMATORS = {"MG": mean_group, "CCEMG": cce, "CCEP": partial(cce, pooled=True)}
DROPPING = ESTIMATORS | {"CCEP": partial(cce, pooled=True, drop_units=True)}
each_estimator = pytest.mark.parametrize("estimate", ESTIMATORS.values(), ids=ESTIMATORS)


def augmented(data):
    return data.join(data.groupby("year").mean().add_suffix("_mean"), on="year")


def unit_fits(data):
    return {u: sm.OLS(d["y"], d.drop(columns="y")).fit() for u, d in data.groupby("id")}


@pytest.mark.parametrize("holes", [0, 0.15])
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("estimate", [mean_group, cce])
def test_units_agree_with_statsmodels(make_panel, estimate, intercept, trend, holes):
    data = make_panel(holes=holes)
    fit = estimate(FORMULA + " - 1" * (not intercept), data, trend=trend)
    columns = augmented(data) if estimate is cce else data.copy()
    if intercept:
        columns["Intercept"] = 1.0
    if trend:
        columns["trend"] = data.index.get_level_values("year") - 1989
    fits = unit_fits(columns)
    expected = pd.DataFrame({u: f.params for u, f in fits.items()}).T[fit.params.index]
    assert len(fit.params) == 2 + intercept + trend
    assert_allclose(fit.unit_params, expected, rtol=1e-8)
    assert_allclose(fit.params, expected.mean())
    assert_allclose(fit.bse, expected.sem())
    assert_allclose(fit.cov_params(), expected.cov() / 12)
    assert_series_equal(fit.resid, pd.concat(f.resid for f in fits.values()).rename("resid"))
    variance = sum(f.ssr for f in fits.values()) / sum(f.df_resid for f in fits.values())
    within = data["y"] - data["y"].groupby("id").transform("mean")
    assert_allclose(1 - fit.rsquared, variance / ((within**2).sum() / (len(data) - 12)))


@pytest.mark.parametrize("holes", [0, 0.15])
def test_pooled_cce_is_one_regression_with_unit_interactions(make_panel, holes):
    data = make_panel(holes=holes)
    formula = f"{FORMULA} + id + id:(y_mean + x1_mean + x2_mean)"
    expected = sm.OLS.from_formula(formula, augmented(data).reset_index()).fit()
    fit = cce(FORMULA, data, pooled=True)
    assert_allclose(fit.params, expected.params[["x1", "x2"]])
    assert_allclose(fit.resid, expected.resid, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*rank.deficient")
@pytest.mark.parametrize("holes", [0, 0.05])
def test_lags_of_the_means_in_a_dynamic_model(make_panel, holes):
    data = make_panel(t=40, holes=holes)
    complete = data.assign(past=lag(data["y"])).dropna()
    means = complete.groupby("year").mean()
    columns = complete.assign(Intercept=1.0)
    for k in range(3):
        columns = columns.join(means.shift(k).add_suffix(f"_mean{k}"), on="year")
    expected = pd.DataFrame([f.params for f in unit_fits(columns.dropna()).values()])
    fit = cce(f"{FORMULA} + lag(y)", data, mean_lags=2)
    assert_allclose(fit.unit_params, expected[["Intercept", "x1", "x2", "past"]], rtol=1e-6)
    assert fit.nobs == len(columns.dropna())


def test_cce_removes_the_bias_that_a_factor_gives_mean_group(make_panel):
    data = make_panel(n=300, t=40)
    assert mean_group(FORMULA, data).conf_int().loc["x1", "lower"] > 1.2
    for pooled in (False, True):
        fit = cce(FORMULA, data, pooled=pooled)
        assert (abs(fit.params[["x1", "x2"]] - [1, -0.5]) < 3 * fit.bse[["x1", "x2"]]).all()


@each_estimator
def test_row_order_and_labels_do_not_matter(make_panel, estimate):
    data = make_panel(holes=0.1)
    expected = estimate("y ~ lag(x1) + x2", data)
    messy = data.reset_index().sample(frac=1, random_state=1)
    messy["id"] = (messy["id"].str[1:].astype(int) * -7).astype("category")
    messy["year"] = pd.to_datetime(messy["year"].astype(str))
    messy = messy.rename(columns={"x1": "coût total"}).astype({"x2": "Float64"})
    fit = estimate("y ~ lag(`coût total`) + x2", messy.set_axis([0] * len(messy)), "id", "year")
    assert_allclose(fit.params, expected.params)
    assert_allclose(fit.bse, expected.bse)
    assert_allclose(fit.resid[-21], expected.resid["u003"])


@each_estimator
@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_extreme_scales(make_panel, estimate, scale):
    data = make_panel()
    expected = estimate(FORMULA, data)
    fit = estimate(
        FORMULA, data.assign(y=data["y"] * scale, x1=data["x1"] * scale, x2=data["x2"] + 1e6)
    )
    assert_allclose(fit.params[["x1", "x2"]] / [1, scale], expected.params[["x1", "x2"]])
    assert_allclose(fit.bse[["x1", "x2"]] / [1, scale], expected.bse[["x1", "x2"]])
    assert_allclose(fit.rsquared, expected.rsquared)


@pytest.mark.parametrize(("name", "enough"), [("MG", 4), ("CCEMG", 7), ("CCEP", 7)])
def test_a_short_unit_is_named_and_leaves_no_trace(make_panel, name, enough):
    data, estimate = make_panel(), DROPPING[name]
    assert len(estimate(FORMULA, data.iloc[30 - enough :]).unit_params) == 12
    with pytest.warns(EconrepWarning, match=r"1 unit with too few complete rows.*'u000'"):
        fit = estimate(FORMULA, data.iloc[31 - enough :])
    assert_allclose(fit.params, estimate(FORMULA, data.iloc[30:]).params)
    assert (fit.n_dropped, list(fit.dropped_units)) == (enough - 1, ["u000"])
    assert "u000" not in fit.resid


@pytest.mark.parametrize("estimate", DROPPING.values(), ids=DROPPING)
def test_a_regressor_constant_in_one_unit(make_panel, estimate):
    data = make_panel()
    data.loc["u004", "x2"] = 0.1
    with pytest.warns(EconrepWarning, match=r"'x2' constant or collinear.*'u004'"):
        fit = estimate(FORMULA, data)
    assert_allclose(fit.params, estimate(FORMULA, data.drop("u004")).params)


@pytest.mark.parametrize("pooled", [False, True])
def test_cce_refuses_a_common_regressor(make_panel, pooled):
    data = make_panel(holes=0.1)
    data["rate"] = np.sin(data.index.get_level_values("year"))
    assert mean_group("y ~ x1 + rate", data).nobs == len(data)
    with pytest.raises(InputError, match="'rate' is common to all units"):
        cce("y ~ x1 + rate", data, pooled=pooled)


def test_data_demeaned_by_period_gain_no_regressors_from_rounding(make_panel):
    data = make_panel()
    data -= data.groupby("year").transform("mean")
    assert_allclose(cce(FORMULA, data).params, mean_group(FORMULA, data).params, atol=1e-12)


@each_estimator
@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (FORMULA, lambda d: d.assign(x2=2 * d["x1"]), "'x2' constant or collinear"),
        (FORMULA, lambda d: d.assign(x2=d["x2"].groupby("id").transform("mean")), "'x2' constant"),
        (FORMULA, lambda d: d.assign(y=d["y"].groupby("id").transform("mean")), "'y' is constant"),
        (FORMULA, lambda d: d.assign(x1=np.inf), "'x1' is infinite"),
        (FORMULA, lambda d: pd.concat([d, d.iloc[:1]]), "Duplicate"),
        (FORMULA, lambda d: d.loc[["u000"]], "units"),
        (FORMULA, lambda d: d.groupby("id").head(3), "too few complete rows"),
        (FORMULA, lambda d: d.reset_index(), "Name the entity and time"),
        ("y ~ 1", lambda d: d, "at least one regressor"),
        ("y ~ lag(x3)", lambda d: d, "no column 'x3'"),
    ],
)
def test_bad_input_is_named(make_panel, estimate, formula, change, message):
    with pytest.raises(InputError, match=message):
        estimate(formula, change(make_panel()))


def test_the_size_limit(make_panel, monkeypatch):
    monkeypatch.setattr(grid, "MAX_NUMBERS", 1_000)
    with pytest.raises(InputError, match="limit is 1,000"):
        cce(FORMULA, make_panel())


def test_half_lives(make_panel):
    data = make_panel()
    levels, changes = (mean_group(f"{left} ~ lag(x2)", data) for left in ("x2", "diff(x2)"))
    periods = changes.half_life("lag(x2)")
    assert_allclose(levels.params["lag(x2)"] ** periods, 0.5)
    assert_allclose(levels.half_life("lag(x2)", levels=True), periods)
    with pytest.raises(InputError, match="no half-life"):
        levels.half_life("lag(x2)")


def test_the_summary_shows_the_sample(make_panel):
    facts = cce("y ~ lag(x1)", make_panel().iloc[5:]).summary().facts
    assert [facts[k] for k in ("Units (N)", "Periods (T)", "Rows dropped")] == [12, "24 to 29", 12]


def test_the_summary_of_cce_notes_periods_with_one_unit(make_panel):
    data = make_panel()
    assert "only one unit" not in repr(cce(FORMULA, data))
    data = data.query("id == 'u000' or year > 1991")
    assert "In 2 periods there is only one unit" in repr(cce(FORMULA, data))
    assert "only one unit" not in repr(mean_group(FORMULA, data))
