"""The jackknife, chosen means, common series, long-run effects and pooling on every unit."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from econrep import EconrepWarning, InputError
from econrep.panel import cce, lag, mean_group, plot_unit_params
from econrep.panel.numerics.shared_shocks import variance_inflation
from econrep.papers.house_prices.worlds import draw

pytestmark = pytest.mark.usefixtures("without_doubts")

DYNAMIC = "y ~ lag(y) + x1 + lag(x1)"


def unit_ols(columns, terms):
    """Each unit's least squares of y on all other columns."""
    fits = {
        unit: sm.OLS(rows["y"], sm.add_constant(rows.drop(columns="y"))).fit().params[terms]
        for unit, rows in columns.dropna().groupby("id")
    }
    return pd.DataFrame(fits).T


@pytest.mark.parametrize("holes", [0, 0.05])
@pytest.mark.parametrize("estimate", [mean_group, cce, partial(cce, pooled=True)])
def test_the_jackknife_combines_three_plain_fits(make_panel, estimate, holes):
    data = make_panel(t=40, holes=holes)
    data = data.assign(past=lag(data["y"]))
    # 1991 to 2029 are in use, so 2010 ends the first half.
    whole, first, second = (
        estimate("y ~ past + x1", data.query(years))
        for years in ("year > 0", "year <= 2010", "year > 2010")
    )
    fit = estimate("y ~ lag(y) + x1", data, jackknife=True)
    units = 2 * whole.unit_params - (first.unit_params + second.unit_params) / 2
    assert_allclose(fit.params, 2 * whole.params - (first.params + second.params) / 2)
    assert_allclose(fit.unit_params, units)
    assert_allclose(fit.resid, whole.resid, atol=1e-12)
    if fit.estimator != "CCEP":
        assert_allclose(fit.bse, units.sem())


def test_a_unit_that_lacks_a_half_leaves_all_three_fits(make_panel):
    data = make_panel()
    with pytest.warns(EconrepWarning, match="in the first half.*'u000'"):
        fit = cce("y ~ x1", data.iloc[14:], jackknife=True)
    assert_allclose(fit.params, cce("y ~ x1", data.iloc[30:], jackknife=True).params)
    assert len(cce("y ~ x1", data.iloc[14:], pooled=True, jackknife=True).unit_nobs) == 12


@pytest.mark.parametrize("holes", [0, 0.05])
@pytest.mark.parametrize("lags", [{"y": 2, "x1": 2}, {"y": 0, "x2": 3}])
def test_chosen_means_are_taken_where_each_is_observed(make_panel, lags, holes):
    data = make_panel(t=40, holes=holes)
    data.iloc[7, 1] = np.nan
    columns = data[["y", "x1"]].assign(past=lag(data["y"]))
    for name, longest in lags.items():
        for k in range(longest + 1):
            mean = data[name].groupby("year").mean().shift(k)
            columns = columns.join(mean.rename(f"{name}_mean{k}"), on="year")
    options = {"means": list(lags), "mean_lags": 2} if "x1" in lags else {"means": lags}
    fit = cce("y ~ lag(y) + x1", data, **options)
    assert_allclose(fit.unit_params[["lag(y)", "x1"]], unit_ols(columns, ["past", "x1"]))
    assert fit.nobs == len(columns.dropna())


def test_a_mean_may_be_an_expression(make_panel):
    data = make_panel().assign(gap=lambda d: d["y"] - d["x2"], past=lambda d: lag(d["x1"]))
    expected = cce("y ~ x1", data, means=["gap", "past"]).params
    assert_allclose(cce("y ~ x1", data, means=["I(y - x2)", "lag(x1)"]).params, expected)


@pytest.mark.parametrize("formula", ["y ~ x1", "y ~ x1 + oil + C(season)"])
def test_common_series_get_a_coefficient_in_each_unit(make_panel, formula):
    data = make_panel(holes=0.1).drop(columns="x2")
    year = data.index.get_level_values("year")
    columns = data.join(data.groupby("year").mean().add_suffix("_mean"), on="year")
    columns = columns.assign(oil=np.sin(year), a=1.0 * (year % 3 == 1), b=1.0 * (year % 3 == 2))
    data = data.assign(oil=np.sin(year), season=year % 3)
    with pytest.raises(InputError, match=r"common=\['oil'\]"):
        cce("y ~ x1 + oil", data)
    fit = cce(formula, data, common=["oil", "C(season)"])
    assert_allclose(fit.unit_params, unit_ols(columns, ["const", "x1"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"means": []}, "use mean_group"),
        ({"means": ["x3"]}, "no column 'x3'"),
        ({"means": [1]}, "must list columns"),
        ({"means": {"y": -1}}, "whole number"),
        ({"means": {"y": 1}, "mean_lags": 1}, "leave out mean_lags"),
        ({"common": ["x2"]}, "differs between units"),
        ({"cov_type": "HC1"}, "cov_type must be"),
        ({"jackknife": "yes"}, "jackknife must be"),
    ],
)
def test_bad_options_are_named(make_panel, options, message):
    with pytest.raises(InputError, match=message):
        cce("y ~ x1", make_panel(), **options)


def test_long_run_effects_follow_their_definitions(make_panel):
    data = make_panel(t=60)
    fit = cce(DYNAMIC, data)
    effect = fit.long_run(["x1", "lag(x1)"], "lag(y)", levels=True)

    def ratio(b):
        return (b["x1"] + b["lag(x1)"]) / (1 - b["lag(y)"])

    steps = 1e-6 * np.eye(4)
    gradient = np.array([ratio(fit.params + h) - ratio(fit.params - h) for h in steps]) / 2e-6
    errors = ratio(fit.unit_params).sem(), np.sqrt(gradient @ fit.cov_params() @ gradient)
    assert list(effect.tidy().index) == ["mean of ratios", "ratio of means"]
    assert_allclose(effect.params, [ratio(fit.unit_params).mean(), ratio(fit.params)])
    assert_allclose(effect.bse, errors, rtol=1e-6)
    correction = cce("diff(y) ~ lag(y) + x1 + diff(x1)", data).long_run("x1", "lag(y)")
    assert_allclose(correction.tidy(), effect.tidy(), rtol=1e-6, atol=1e-12)
    pooled = cce(DYNAMIC, data, pooled=True).long_run("x1", "lag(y)", levels=True)
    assert list(pooled.params.index) == ["ratio of means"]


def test_a_long_run_that_does_not_exist_is_named(make_panel):
    data = make_panel()
    data.loc["u002", "x2"] = 1.3 ** np.arange(30) + data.loc["u002", "x1"].to_numpy()
    fit = mean_group("x2 ~ lag(x2) + y", data)
    effect = fit.long_run("y", "lag(x2)", levels=True)
    assert any("no long run" in note and "'u002'" in note for note in effect.notes)
    assert "ratio of means is the one to report" in effect.summary().answer
    with pytest.raises(InputError, match="set levels=True"):
        fit.long_run("y", "lag(x2)")
    with pytest.raises(InputError, match="must be one of"):
        fit.long_run("x1", "lag(x2)")


@pytest.mark.parametrize(
    ("formula", "feedback"),
    [
        ("diff(y) ~ lag(y) + x1", "lag(y)"),
        ("I(100 * diff(y)) ~ lag(y - x1) + x1", "lag(y - x1)"),
        ("change ~ past + x1", "past"),
    ],
)
def test_levels_is_refused_for_a_differenced_outcome(make_panel, formula, feedback):
    data = make_panel().assign(past=lambda d: lag(d["y"]), change=lambda d: d["y"] - d["past"])
    fit = cce(formula, data)
    for call in (partial(fit.long_run, "x1"), fit.half_life):
        with pytest.raises(InputError, match="is a difference"):
            call(feedback, levels=True)
    assert np.isfinite(fit.long_run("x1", feedback).params).all()


def test_growth_may_be_the_level_and_terms_may_be_typed_as_in_the_formula(make_panel):
    fit = cce("diff(y) ~ lag(diff(y)) + I(x1/2)", make_panel())
    effect = fit.long_run("I(x1/2)", "lag(diff(y))", levels=True)
    _, feedback, slope = fit.params
    assert effect.params["ratio of means"] == pytest.approx(slope / (1 - feedback))
    assert plot_unit_params(effect, "ratio of means").get_xlabel() == "long-run effect"


@pytest.mark.parametrize("holes", [0, 0.1])
def test_dependent_errors_follow_their_formula(make_panel, holes):
    data = make_panel(holes=holes)
    usual, wider = (
        mean_group("y ~ x1 + x2", data, cov_type=c) for c in ("independent", "dependent")
    )
    columns = data[["x1", "x2"]].assign(Intercept=1.0)

    def correlations(series):
        z = series.unstack().fillna(0).to_numpy()
        z = z / np.linalg.norm(z, axis=1, keepdims=True)
        return z @ z.T - np.eye(12)

    for term in columns:
        own_part = pd.concat(
            sm.OLS(rows[term], rows.drop(columns=term)).fit().resid
            for _, rows in columns.groupby("id")
        )
        inflation = 1 + max(np.sum(correlations(usual.resid) * correlations(own_part)) / 12, 0)
        assert wider.bse[term] == pytest.approx(usual.bse[term] * np.sqrt(inflation))
    assert_allclose(wider.params, usual.params)
    assert_allclose(np.diag(wider.cov_params()), wider.bse**2)
    assert wider.bse["x1"] > 1.1 * usual.bse["x1"]


def test_a_lagged_outcome_is_mostly_not_mistaken_for_shared_shocks():
    world = {"kind": "regression", "units": 150, "persistence": 0.6}
    data = draw(world, np.random.default_rng(0)).data
    usual, wider = (cce("p ~ lag(p) + y", data, cov_type=c) for c in ("independent", "dependent"))
    mistaken = variance_inflation(usual._named.model, is_dynamic=False)[0][1]
    assert (wider.bse / usual.bse)["lag(p)"] ** 2 - 1 < (mistaken - 1) / 2
    assert wider.bse["y"] < 1.1 * usual.bse["y"]


@pytest.mark.filterwarnings("ignore:.*rank.deficient")
def test_pooling_keeps_units_without_slopes_of_their_own(make_panel):
    data = make_panel(n=20).iloc[27:].drop(columns="x2")
    unit, year = data.index.codes
    data["law"] = 1.0 * ((unit > 7) & (year >= unit))
    rows = data.join(data.groupby("year").mean().add_suffix("_mean"), on="year").reset_index()
    model = sm.OLS.from_formula("y ~ x1 + law + id + id:(y_mean + x1_mean + law_mean)", rows)
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": unit, "use_correction": False})
    fit = cce("y ~ x1 + law", data, pooled=True)
    assert_allclose(fit.params, expected.params[["x1", "law"]])
    assert_allclose(fit.bse, expected.bse[["x1", "law"]], rtol=1e-6)
    assert_allclose(fit.resid, expected.resid, atol=1e-8)
    assert fit.df_resid == expected.df_resid
    assert fit.unit_params["law"].isna().to_list() == [True] * 8 + [False] * 12
    assert "clustered by unit" in repr(fit)


def test_pooling_agrees_with_plm_on_guns():
    """AER's Guns (Ayres and Donohue; GPL 2 or 3). plm 2.6-2: pcce and vcovHC."""
    guns = pd.read_csv(Path(__file__).with_name("guns.csv"))
    pooled = partial(cce, "log(violent) ~ law + log(income)", guns, "state", "year", pooled=True)
    assert_allclose(pooled().params, [-0.0244517, 0.8173746], atol=5e-8)
    assert_allclose(pooled().bse, [0.0387783, 0.1913579], atol=5e-8)
    with pytest.warns(EconrepWarning, match="Left out 26 units"):
        assert_allclose(pooled(drop_units=True).params, [-0.0432, 1.011], atol=5e-4)
