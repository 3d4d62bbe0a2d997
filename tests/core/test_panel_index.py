import numpy as np
import pandas as pd
import pytest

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
