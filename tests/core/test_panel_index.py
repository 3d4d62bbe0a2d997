import numpy as np
import pandas as pd
import pytest

from econrep import EconrepWarning
from econrep.core.panel_index import panel_index
from econrep.core.times import time_codes

STEPS = np.array([0, 1, 2, 4, 5, 6, 7, 8])
MONTHS = pd.date_range("2001-09", periods=9, freq="MS")[STEPS]
QUARTERS = pd.period_range("2001Q3", periods=9, freq="Q")[STEPS]
TIMES = {
    "200112": MONTHS.year * 100 + MONTHS.month,
    "20011201": MONTHS.year * 10_000 + MONTHS.month * 100 + 1,
    "20014": QUARTERS.year * 10 + QUARTERS.quarter,
    "quarters as 200112": QUARTERS.year * 100 + QUARTERS.month,
    "2001m12": [f"{date.year}m{date.month}" for date in MONTHS],
    "2001q4": QUARTERS.astype(str).str.lower(),
    "2001 Q4": QUARTERS.strftime("%Y Q%q"),
    "pyarrow": MONTHS.astype("timestamp[ns][pyarrow]"),
    "local month starts in UTC": MONTHS.tz_localize("Europe/London").tz_convert("UTC"),
    "durations": pd.to_timedelta(STEPS, "D"),
    "day numbers": 20_008 + STEPS,
    "large numbers": 200_108 + STEPS,
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_the_clock_counts_steps(times):
    codes, _, clock = time_codes(pd.Series(times)[::-1])
    np.testing.assert_array_equal(clock[codes], STEPS[::-1])


TRADING_DAYS = pd.bdate_range("2021-03-01", periods=13).delete(7)
CONSECUTIVE = {
    "five-yearly": (np.arange(1872, 1932, 5), 5),
    "odd years": (np.arange(1991, 2015, 2), 2),
    "five-yearly periods": (pd.PeriodIndex(np.arange(1950, 2010, 5).astype(str), freq="Y"), 5),
    "five-yearly dates": (pd.date_range("1950", periods=12, freq="5YS"), 5),
    "quarters as fractions": (2001 + np.arange(12) / 4, 0.25),
    "weeks": (pd.date_range("2021-03-05", periods=12, freq="7D"), 7),
    "YYYYQQ": ([200101 + 100 * (k // 4) + k % 4 for k in range(12)], "observed"),
    "a holiday": (TRADING_DAYS, "observed"),
    "spans": ([f"{year}-{year + 4}" for year in range(1960, 2020, 5)], "observed"),
    "short spans": ([f"{year}-{(year + 4) % 100:02}" for year in range(1961, 2021, 5)], "observed"),
    "waves": ([f"wave {k}" for k in range(1, 13)], "observed"),
    "ordered": (pd.Categorical(list("zyxwvutsrqpo"), list("zyxwvutsrqpo"), True), "observed"),
}


@pytest.mark.parametrize("name", CONSECUTIVE)
def test_a_step_makes_times_consecutive_in_any_row_order(name):
    times, step = CONSECUTIVE[name]
    order = np.random.default_rng(0).permutation(12)
    codes, _, clock = time_codes(pd.Index(times)[order], step)
    np.testing.assert_array_equal(clock[codes], order)


def test_a_numeric_step_keeps_a_real_gap():
    assert time_codes(pd.Index([1950, 1955, 1965]), 5)[2].tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("times", "step", "message"),
    [
        ([1950, 1955, 1961], 5, "1961 would fall between"),
        (["Q4 2001", "Q1 2002"], "observed", "Cannot tell the order"),
        (["Jan", "Feb"], "observed", "ordered=True"),
        (["YR1960", "YR1961"], None, 'step="observed"'),
        ([1, 2], "weekly", "step, unless"),
        ([1, 2], 0, "above 0"),
    ],
)
def test_times_that_cannot_be_read_name_a_remedy(times, step, message):
    with pytest.raises(ValueError, match=message):
        time_codes(pd.Index(times), step)


@pytest.mark.parametrize(
    ("times", "name"),
    [(pd.date_range("2001", periods=4), None), (range(2001, 2005), None), (range(4), "year")],
)
def test_swapped_keys_are_noticed(times, name):
    index = pd.MultiIndex.from_product([range(3), times], names=[None, name])
    assert len(panel_index(pd.DataFrame(index=index), None, None).units) == 3
    with pytest.warns(EconrepWarning, match="swaplevel"):
        panel_index(pd.DataFrame(index=index.swaplevel()), None, None)
    renamed = index.swaplevel().set_names(["entity", "time"])
    assert len(panel_index(pd.DataFrame(index=renamed), None, None).units) == 4


def test_times_beyond_the_precision_of_a_float_keep_their_labels():
    stamps = pd.Index(1_700_000_000_001_000_001 + np.arange(3))
    _, periods, clock = time_codes(stamps)
    assert periods.equals(stamps)
    assert clock.tolist() == [0, 1, 2]
