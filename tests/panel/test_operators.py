import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from econrep.core.errors import InputError
from econrep.panel import diff, lag, mean_group

# These panels are small and short on purpose. test_doubts.py tests the warnings that this earns.
pytestmark = pytest.mark.usefixtures("without_doubts")

STEPS = np.array([0, 1, 2, 4, 5])
TIMES = {
    "integers": 1990 + STEPS,
    "whole floats": 1990.0 + STEPS,
    "month ends": pd.date_range("2001-01-31", periods=6, freq="ME")[STEPS],
    "years": pd.date_range("1999", periods=6, freq="YS")[STEPS],
    "weeks": pd.date_range("2001-01-07", periods=6, freq="W")[STEPS],
    "quarters": pd.period_range("2001Q3", periods=6, freq="Q")[STEPS],
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
@pytest.mark.filterwarnings("ignore:Times that no unit has")
def test_a_period_that_no_unit_has_is_still_a_gap(times):
    index = pd.MultiIndex.from_product([["b", "a"], times])
    series = pd.Series([1, 2, 4, 8, 16, 10, 20, 40, 80, 160], index, dtype="Int64")
    nan = np.nan
    assert_array_equal(lag(series), [nan, 1, 2, nan, 8, nan, 10, 20, nan, 80])
    assert_array_equal(lag(series, 2)["b"], [nan, nan, 1, 4, nan])
    assert_array_equal(diff(series)["a"], [nan, 10, 20, nan, 80])


def test_the_result_keeps_the_order_of_shuffled_rows(make_panel):
    series = make_panel(holes=0.1)["y"].sample(frac=1, random_state=0)
    expected = series.unstack().diff(3, axis=1).stack().reindex(series.index)
    assert diff(series, 3).index.equals(series.index)
    assert_allclose(diff(series, 3), expected)


def test_unsigned_integers_can_fall():
    series = pd.Series([5, 3], pd.MultiIndex.from_product([["a"], [1, 2]]), dtype="uint8")
    assert diff(series).iloc[1] == -2


def test_formulas_nest_operators_and_expressions(make_panel):
    data = make_panel(holes=0.05)
    fit = mean_group("diff(y) ~ lag(y - x1) + diff(lag(x2, k=2)) + lag(center(x1))", data)
    by_hand = data.assign(
        dy=diff(data["y"]),
        a=lag(data["y"] - data["x1"]),
        b=lag(diff(data["x2"]), 2),
        c=lag(data["x1"] - data["x1"].mean()),
    )
    expected = mean_group("dy ~ a + b + c", by_hand)
    assert_allclose(fit.params, expected.params)
    assert fit.n_dropped == expected.n_dropped > 3 * 12


def test_a_categorical_can_be_lagged(make_panel):
    data = make_panel().assign(sign=lambda d: np.where(d["x1"] > 0, "up", "down"))
    expected = mean_group("y ~ lag(up)", data.assign(up=data["x1"] > 0))
    assert_allclose(mean_group("y ~ lag(sign)", data).params, expected.params)


def test_bad_lags_are_refused(make_panel):
    data = make_panel()
    with pytest.raises(InputError, match="whole number"):
        mean_group("y ~ lag(x1, 1.5)", data)
    with pytest.raises(InputError, match="take one column"):
        mean_group("y ~ lag(3)", data)
    with pytest.raises(InputError, match="step=5"):
        mean_group("y ~ lag(x1)", data.rename(index=lambda year: 5 * year, level="year"))
    with pytest.raises(InputError, match=r"indexed by \(entity, time\)"):
        lag(data["y"].reset_index(drop=True))


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("I(diff(x1) > 0)", "rose"),
        ("C(diff(x1) > 0)", "rose"),
        ("np.where(diff(x1) > 0, 1, 0)", "rose"),
        ("I(change > 0) + lag(x2, 0)", "rose + x2"),
        ("lag(change > 0)", "lag(rose)"),
        ("scale(diff(x1))", "scale(change)"),
        ("diff(diff)", "change"),
    ],
)
def test_a_missing_lag_stays_missing_in_any_expression(make_panel, formula, by_hand):
    data = make_panel(holes=0.05)
    change = diff(data["x1"])
    rose = (change > 0).astype(float).where(change.notna())
    data = data.assign(change=change, rose=rose, diff=data["x1"])
    fit, expected = mean_group(f"y ~ {formula}", data), mean_group(f"y ~ {by_hand}", data)
    assert_allclose(fit.params, expected.params)
    assert fit.nobs == expected.nobs


def test_a_level_seen_only_in_the_first_period_survives_its_lag(make_panel):
    data = make_panel()
    year = data.index.get_level_values("year")
    data["regime"] = np.where(year == year.min(), "old", np.where(year % 2, "odd", "even"))
    expected = mean_group("y ~ before", data.assign(before=lag(data["regime"])))
    fit = mean_group("y ~ lag(regime)", data)
    assert_allclose(fit.params, expected.params)
    assert list(fit.params.index[1:]) == ["lag(regime)[T.odd]", "lag(regime)[T.old]"]


def test_a_dot_leaves_out_a_differenced_outcome(make_panel):
    fit = mean_group("diff(y) ~ .", make_panel()[["y", "x1"]].rename_axis([None, None]))
    assert list(fit.params.index) == ["Intercept", "x1"]


def test_misused_lags_are_refused(make_panel):
    data = make_panel().assign(kind=lambda d: d["x1"].round(), text=lambda d: d["x1"].astype(str))
    for formula, message in [
        ("y ~ lag(C(kind))", r"C\(lag\(x\)\)"),
        ("y ~ lag(text, 2)", "stored as text"),
        ("y ~ x1 + y", "both sides"),
        ("y ~ log(diff(x1))", r"^log\(diff\(x1\)\) is infinite"),
        ("y ~ lag(log(diff(x1)))", r"^log\(diff\(x1\)\) is infinite"),
    ]:
        with pytest.raises(InputError, match=message):
            mean_group(formula, data)
