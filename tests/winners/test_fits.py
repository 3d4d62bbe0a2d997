"""Regressions from statsmodels and pyfixest as input."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

from econrep import EconrepWarning
from econrep.winners import best_arm, infer_selected, infer_winner


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    code, x = np.arange(480) // 120, rng.standard_normal(480)
    y = 50 + 9 * x + 0.3 * code + rng.standard_normal(480)
    arm = np.array(["control", "mail: a", "sms [2]", "visit"])[code]
    return pd.DataFrame({"y": y, "x": x, "arm": arm, "few": np.arange(480) // 24})


def by_hand(params, cov, names):
    return infer_winner(params[names].to_numpy(), cov.loc[names, names].to_numpy()).tidy()


@pytest.mark.parametrize("factor", ["arm", "C(arm)", "C(arm, Treatment('control'))"])
def test_a_factor_names_its_levels_and_nothing_else(data, factor):
    fit = smf.ols(f"y ~ {factor} * x", data).fit(cov_type="HC1")
    result = infer_winner(fit, terms="arm")
    assert result.arms.index.to_list() == ["mail: a", "sms [2]", "visit"]
    assert (result.winner, result.reference) == ("visit", "control")
    names = fit.params.index[1:4]
    assert_frame_equal(result.tidy(), by_hand(fit.params, fit.cov_params(), names))
    assert_frame_equal(result.tidy(), infer_winner(fit, terms=names).tidy())
    assert infer_selected(fit, terms="arm", top=2).selected.to_list() == ["visit", "sms [2]"]


def test_a_regression_on_dummies_is_best_arm(data):
    rows = data.assign(y=data["y"] - 9 * data["x"])
    result = infer_winner(smf.ols("y ~ 0 + arm", rows).fit(cov_type="HC0"), terms="arm")
    assert result.reference is None
    assert_frame_equal(result.tidy(), best_arm(rows, "y", "arm", distribution="normal").tidy())


@pytest.mark.slow
def test_pyfixest_agrees_with_statsmodels(data):
    pyfixest = pytest.importorskip("pyfixest")
    expected = infer_winner(smf.ols("y ~ arm + x", data).fit(), terms="arm")
    for formula in ("y ~ C(arm) + x", "y ~ i(arm, ref='control') + x"):
        result = infer_winner(pyfixest.feols(formula, data, vcov="iid"), terms="arm")
        assert (result.winner, result.reference) == ("visit", "control")
        assert_frame_equal(result.tidy(), expected.tidy())
        assert "needs robust errors" in " ".join(result.notes)


def test_the_intercept_never_wins(data):
    fit = smf.ols("y ~ arm", data.assign(y=data["y"] - 9 * data["x"])).fit()
    expected = by_hand(fit.params, fit.cov_params(), fit.params.index[1:])
    for arguments, options in [
        ((fit.params, fit.cov_params()), {}),
        ((fit.params, fit.cov_params().to_numpy()), {}),
        ((fit,), {"terms": fit.params.index}),
    ]:
        with pytest.warns(EconrepWarning, match="'Intercept' is not an arm"):
            assert_frame_equal(infer_winner(*arguments, **options).tidy(), expected)
    assert_frame_equal(infer_winner(fit.params[1:], fit.cov_params()).tidy(), expected)
    assert_frame_equal(infer_winner(fit.params, fit.cov_params(), terms="arm").tidy(), expected)


def test_a_fit_on_plain_arrays_has_statsmodels_names(data):
    design = sm.add_constant(pd.get_dummies(data[["x", "arm"]], drop_first=True).to_numpy(float))
    assert infer_winner(sm.OLS(data["y"].values, design).fit(), terms=["x2", "x4"]).winner == "x4"


def test_few_clusters_few_rows_and_skewed_residuals_warn(data):
    data = data.assign(y=data["y"] + 3 * (data["arm"] == "visit"))
    model = smf.ols("y ~ arm + x", data)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": data["few"]})
    for terms in ("arm", fit.params.index[1:4]):
        with pytest.warns(EconrepWarning, match="only 5 clusters"):
            infer_winner(fit, terms=terms)
    infer_winner(model.fit(cov_type="cluster", cov_kwds={"groups": data.index % 40}), terms="arm")
    with pytest.warns(EconrepWarning, match="only 4 rows"):
        infer_winner(smf.ols("y ~ arm + x", data[::30]).fit(cov_type="HC1"), terms="arm")
    rare = data.assign(y=np.exp(1.5 * data["x"]) + 20 * (data["arm"] != "visit"))
    with pytest.warns(EconrepWarning, match="upper limit.*skewed-outcome"):
        infer_winner(smf.ols("y ~ 0 + arm", rare).fit(cov_type="HC1"), terms="arm", smallest=True)


def test_a_noisy_arm_calls_for_robust_errors(data):
    spread = np.where(data["arm"] == "visit", 3, 1)
    noisy = data.assign(y=(data["y"] - 50 - 9 * data["x"]) * spread)
    model = smf.ols("y ~ arm", noisy)
    for terms in ("arm", model.exog_names[1:]):
        with pytest.warns(EconrepWarning, match="times the fit's pooled variance.*cov_type='HC1'"):
            infer_winner(model.fit(), terms=terms)
    infer_winner(model.fit(cov_type="HC1"), terms="arm")
    infer_winner(smf.wls("y ~ arm", noisy, weights=1 / spread**2).fit(), terms="arm")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say with terms= which coefficients compete"),
        ({"terms": "group"}, "got 'group'. The coefficients are 'Intercept'"),
        ({"terms": []}, "got none"),
        ({"terms": "Intercept"}, "no other term"),
        ({"terms": "arm", "std_errors": [1, 1, 1]}, "brings its covariance"),
    ],
)
def test_bad_terms_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        infer_winner(smf.ols("y ~ arm", data).fit(), **options)
