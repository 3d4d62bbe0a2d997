"""Formulas whose terms are awkward to rebuild: odd names, period effects and fitted transforms."""

import math  # noqa: F401  (a formula uses it)
import pickle

import numpy as np
import pandas as pd
import pytest

from econrep.core.errors import EconrepWarning
from econrep.spacetime import Penalty, spacetime_lasso

# Many of these fit a wrong model on purpose. test_warnings.py covers what is said of such fits.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")


@pytest.mark.parametrize("name", ["m²", "class", "a.b"])
@pytest.mark.parametrize("missing", ["drop", "interpolate"])
def test_odd_names_with_missing_values_inside_a_function(panel, fit_to, name, missing):
    panel.loc[7, "x1"] = np.nan
    odd = panel.rename(columns={"x1": name})
    plain = fit_to(panel, "y ~ I(2 * x1) + x2", missing=missing, starts=1)
    fit = fit_to(odd, f"y ~ I(2 * `{name}`) + x2", missing=missing, starts=1)
    pd.testing.assert_frame_equal(fit.predict(odd), plain.predict(panel))
    with pytest.raises(ValueError, match=f"future values of '{name}'"):
        fit.forecast()


@pytest.mark.parametrize("missing", ["raise", "drop", "interpolate"])
def test_period_effects_equal_dummies_made_by_hand(panel, fit_to, missing):
    panel = panel[panel.t < 30].copy()
    if missing != "raise":
        panel.loc[10, "y"] = np.nan
    periods = [t for t in range(3, 30) if missing != "drop" or t not in (10, 11, 12)]
    dummies = {f"in{t}": (panel.t == t) * 1.0 for t in periods}
    options = {"lags": 2, "missing": missing, "penalty": Penalty(), "starts": 1}
    with pytest.warns(EconrepWarning, match="period-effects"):
        fit = fit_to(panel, "y ~ x1 + C(t)", **options)
        by_hand = fit_to(panel.assign(**dummies), f"y ~ x1 + {' + '.join(dummies)}", **options)
    np.testing.assert_allclose(fit.weights, by_hand.weights, atol=1e-7)
    np.testing.assert_allclose(fit.params, by_hand.params, atol=1e-6)
    if missing == "raise":
        np.testing.assert_allclose(
            fit.predict(panel), by_hand.predict(panel.assign(**dummies)), atol=1e-6
        )


def test_period_effects_keep_one_variance(panel, fit_to):
    short = panel[panel.t < 40]
    assert fit_to(short, "y ~ x1 + C(t)").variances.nunique() == 1
    with pytest.raises(ValueError, match="period effects"):
        fit_to(short, "y ~ x1 + C(t)", variances="site")


def test_nothing_in_a_dropped_row_matters(panel, fit_to):
    panel = panel.assign(y=panel.y.mask(panel.t == 50), g=np.where(panel.t % 3, "p", "q"))
    odd = panel.assign(g=panel.g.mask(panel.t == 50, "r"), x1=panel.x1.mask(panel.t == 50, -99))
    one, other = (fit_to(data, "y ~ log(x1 + 9) + g", missing="drop") for data in (panel, odd))
    pd.testing.assert_series_equal(one.params, other.params)


def test_an_undefined_term_counts_as_missing(panel, fit_to):
    panel.loc[5, ["x1", "x2"]] = 0
    with pytest.warns(EconrepWarning, match="undefined"):
        assert fit_to(panel, "y ~ I(x1 / x2)", missing="drop").n_dropped == 5


def test_predictions_keep_the_fitted_transform_of_the_outcome(panel, fit_to):
    past, later = panel[panel.t < 100], panel[panel.t >= 99]
    fit = pickle.loads(pickle.dumps(fit_to(past, "scale(y) ~ x1")))
    np.testing.assert_allclose(
        fit.predict(later).loc[100], fit.forecast(1, later[later.t > 99]).loc[100]
    )


def test_a_fit_pickles_whatever_its_formula_uses(panel):
    double = lambda values: 2 * values  # noqa: E731, F841
    with_module = spacetime_lasso("y ~ I(x1 * math.pi)", panel, "site", "t")
    saved = pickle.loads(pickle.dumps(with_module))
    pd.testing.assert_frame_equal(saved.predict(panel), with_module.predict(panel))
    with_lambda = spacetime_lasso("y ~ double(x1)", panel, "site", "t")
    saved = pickle.loads(pickle.dumps(with_lambda))
    pd.testing.assert_frame_equal(saved.stability(), with_lambda.stability())
    with pytest.raises(ValueError, match="'double', which could not be saved"):
        saved.predict(panel)


def test_cross_validation_ignores_the_level_of_a_block_with_its_own_dummy(panel, fit_to):
    panel = panel.assign(year=panel.t // 30)
    moved = panel.assign(x1=panel.x1 + 5 * panel.year**2)
    one, other = (
        fit_to(data, "y ~ x1 + x2 + C(year)", lags=0, penalty="cv") for data in (panel, moved)
    )
    np.testing.assert_allclose(one.path["held_out_nll"], other.path["held_out_nll"], atol=1e-4)


def test_history_labelled_by_time_may_come_in_any_order(panel, fit_to):
    fit = fit_to(panel, "y ~ 1", lags=2)
    history = panel.pivot(index="t", columns="site", values="y")
    pd.testing.assert_frame_equal(fit.forecast(3, history=history[::-1]), fit.forecast(3))
    with pytest.raises(ValueError, match="not consecutive"):
        fit.forecast(history=history.drop(148))
    with pytest.raises(ValueError, match="pivot"):
        fit.forecast(history=panel)


def test_new_data_may_hold_the_keys_in_columns_or_in_the_index(panel):
    fit = spacetime_lasso("y ~ x1", panel.set_index(["site", "t"]))
    expected = fit.predict(panel.set_index(["site", "t"]))
    for data in (panel, panel.set_index(["t", "site"])):
        pd.testing.assert_frame_equal(fit.predict(data), expected)


def test_no_outcome_is_needed_to_predict_without_lags(panel, fit_to):
    fit = fit_to(panel, lags=0)
    pd.testing.assert_frame_equal(fit.predict(panel.drop(columns="y")), fit.predict(panel))


def test_summary_says_that_shrunk_estimates_have_the_refits_intervals(panel, fit_to):
    assert "shrunk" in repr(fit_to(panel, penalty=Penalty(regressors=100)))
    assert "shrunk" not in repr(fit_to(panel, penalty=Penalty()))
