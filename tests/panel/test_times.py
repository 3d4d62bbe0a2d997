"""Calendars that cannot be guessed: each message's advice is followed here."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econrep import EconrepWarning, InputError, panel
from econrep.panel import cce, cd_test, cips_test, mean_group

pytestmark = pytest.mark.usefixtures("without_doubts")

GROWTH = "diff(y) ~ lag(diff(y)) + x1"
DAYS = pd.bdate_range("2021-03-01", periods=29)
FRIDAYS = pd.date_range("2021-01-01", periods=29, freq="W-FRI")
FIVE_YEARLY = range(1872, 2017, 5)
LOSING_ROWS = {
    "holiday": pd.bdate_range("2021-03-01", periods=30).delete(14),
    "one Saturday": DAYS[:-1].union([pd.Timestamp("2021-03-13")]),
    "YYYYQQ": [200101 + 100 * (k // 4) + k % 4 for k in range(29)],
}
REFUSED = {
    "five-yearly": FIVE_YEARLY,
    "odd years": range(1961, 2019, 2),
    "divided by five": [year / 5 for year in FIVE_YEARLY],
    "spans": [f"{year}-{year + 4}" for year in FIVE_YEARLY],
    "short spans": [f"{year}-{(year + 4) % 100:02}" for year in FIVE_YEARLY],
    "prefixed": [f"YR{year}" for year in range(1960, 1989)],
    "one Thursday": FRIDAYS.delete(9).union([FRIDAYS[9] - pd.Timedelta("1D")]),
}
RING = np.roll(np.eye(12), 1, axis=1) / 2 + np.roll(np.eye(12), -1, axis=1) / 2
GROUPS = {f"u{i:03}": i % 2 for i in range(12)}
WITH_LAGS = {
    "mean_group": lambda d, **k: mean_group(GROWTH, d, **k).params,
    "cce": lambda d, **k: cce(GROWTH, d, **k).params,
    "mean_lags": lambda d, **k: cce("y ~ x1", d, mean_lags=1, **k).params,
    "pooled": lambda d, **k: cce("y ~ x1", d, pooled=True, means={"y": 1, "x1": 0}, **k).params,
    "lag": lambda d, **k: panel.lag(d["y"], **k).dropna(),
    "diff": lambda d, **k: panel.diff(d["y"], **k).dropna(),
    "cips_test": lambda d, **k: cips_test(d["x2"], **k).unit_statistics,
    "cips_test of a fit": lambda d, **k: cips_test(cce("y ~ x2", d, **k)).unit_statistics,
    "adf_residuals": lambda d, **k: panel.adf_residuals(d["x2"], **k),
}
WITHOUT_LAGS = {
    "cd_test": lambda d, **k: cd_test(d["y"], **k).statistic,
    "correlation_table": lambda d, **k: panel.correlation_table(d["y"], GROUPS, **k),
    "defactor": lambda d, **k: panel.defactor(d["y"], **k).resid,
    "factor_loadings": lambda d, **k: panel.factor_loadings(d["y"], **k).params,
    "spatial": lambda d, **k: panel.spatial_autoregression(d["y"], RING, **k).params,
}


def each(name, cases):
    return pytest.mark.parametrize(name, cases.values(), ids=cases)


@pytest.fixture
def data(make_panel):
    return make_panel(t=29)


def retimed(data, times):
    return data.rename(index=dict(zip(range(1990, 2019), times, strict=True)), level="year")


@each("times", LOSING_ROWS)
@each("call", WITH_LAGS)
def test_rows_lost_to_a_guessed_calendar_are_mentioned(data, call, times):
    with pytest.warns(EconrepWarning, match='Times that no unit has cost.*step="observed"'):
        call(retimed(data, times))
    assert_allclose(call(retimed(data, times), step="observed"), call(data))


@each("times", LOSING_ROWS)
@pytest.mark.parametrize("call", [partial(cce, GROWTH), lambda d, **k: cips_test(d["x2"], **k)])
def test_the_count_is_right_and_real_gaps_can_be_declared(data, call, times):
    with pytest.warns(EconrepWarning):
        guessed = call(retimed(data, times))
    (note,) = (note for note in guessed.notes if note.startswith("Times"))
    assert f"cost {call(data).nobs - guessed.nobs} rows" in note
    step = int(re.search(r"real, pass step=(\d+)", note)[1])
    assert call(retimed(data, times), step=step).nobs == guessed.nobs


@each("times", REFUSED)
@each("call", WITH_LAGS)
def test_a_refusal_names_the_step_that_works(data, call, times):
    with pytest.raises(InputError, match='step="observed"'):
        call(retimed(data, times))
    assert_allclose(call(retimed(data, times), step="observed"), call(data))


@each("call", WITH_LAGS | WITHOUT_LAGS)
def test_every_function_takes_a_step(data, call):
    assert_allclose(call(retimed(data, FIVE_YEARLY), step=5), call(data))
    assert_allclose(call(retimed(data, REFUSED["spans"]), step="observed"), call(data))


def test_a_fit_brings_its_own_step(data):
    fit = cce("y ~ x2", retimed(data, REFUSED["prefixed"]), step="observed")
    assert cd_test(fit, draws=99).pvalue == cd_test(cce("y ~ x2", data), draws=99).pvalue


def test_a_test_of_a_fit_may_be_given_the_step_that_the_fit_lacked(data):
    fit = cce("y ~ x2", retimed(data, FIVE_YEARLY))
    with pytest.raises(InputError, match="step=5"):
        cips_test(fit)
    ours, plain = cips_test(fit, draws=99, step=5), cips_test(cce("y ~ x2", data), draws=99)
    assert_allclose(ours.tidy(), plain.tidy())


@pytest.mark.parametrize("call", [lambda d: cips_test(d["x2"]), partial(cce, "y ~ x1")])
def test_swapped_keys_are_noticed_and_summaries_name_both(data, call):
    dated = retimed(data, pd.date_range("2001", periods=29, freq="YS"))
    swapped = dated.rename(index=lambda unit: int(unit[1:]), level="id").swaplevel()
    with pytest.warns(EconrepWarning, match=r"looks more like time.*swaplevel"):
        call(swapped)
    mended = call(swapped.swaplevel())
    assert_allclose(mended.unit_nobs, call(data).unit_nobs)
    assert mended.summary().facts["Entity, time"] == "id, year"


@pytest.mark.parametrize(
    ("formula", "term", "levels"),
    [
        ("x2 ~ lag(x2, 5)", "lag(x2, 5)", True),
        ("x2 ~ lag(x2, k=5)", "lag(x2, k=5)", True),
        ("diff(x2, 5) ~ lag(x2, 5)", "lag(x2, 5)", False),
    ],
)
def test_a_half_life_counts_the_length_of_the_lag(data, formula, term, levels):
    five = retimed(data, FIVE_YEARLY)
    in_steps = mean_group("x2 ~ lag(x2)", five, step=5).half_life("lag(x2)", levels=True)
    assert_allclose(mean_group(formula, five).half_life(term, levels=levels), 5 * in_steps)


@each("call", WITHOUT_LAGS | {"cips_test": WITH_LAGS["cips_test"], "lag": WITH_LAGS["lag"]})
def test_a_polars_series_is_a_frame_of_three_columns(data, call):
    polars = pytest.importorskip("polars")
    frames = {name: polars.from_pandas(data[name].reset_index()) for name in data}
    assert_allclose(call(frames), call(data))
