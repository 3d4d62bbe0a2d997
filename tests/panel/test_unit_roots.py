import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.stattools import adfuller

from econrep import EconrepWarning
from econrep.core.errors import InputError
from econrep.panel import adf_residuals, cips_test, unit_roots

pytestmark = pytest.mark.usefixtures("without_doubts")

TRENDS = ["n", "c", "ct"]


@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("lags", [0, 2])
@pytest.mark.parametrize("holes", [0, 0.04])
def test_t_ratios_agree_with_statsmodels(make_panel, trend, lags, holes):
    series = make_panel(n=6, t=45, holes=holes)["x2"]
    if holes:
        series = series.drop(2010, level="year")
    wide = series.unstack("id").reindex(range(1990, 2035))
    columns = {"level": wide.shift()} | {f"d{j}": wide.diff().shift(j) for j in range(lags + 1)}
    rows = pd.DataFrame({name: column.unstack() for name, column in columns.items()}).dropna()
    rows = rows.join(rows.groupby("year").mean().add_suffix("_mean"), on="year")
    if trend != "n":
        rows["constant"] = 1.0
    if trend == "ct":
        rows["trend"] = rows.index.get_level_values("year")
    fits = [sm.OLS(d["d0"], d.drop(columns="d0")).fit() for _, d in rows.groupby("id")]
    expected = [fit.tvalues["level"] for fit in fits]
    test = cips_test(series.sample(frac=1, random_state=0), lags, trend, step=1)
    assert_allclose(test.unit_statistics, expected, rtol=1e-6)
    assert_allclose(test.statistic, np.mean(expected), rtol=1e-6)
    assert (test.nobs, test.n_dropped) == (len(rows), len(series) - len(rows))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("lags", [0, 3])
def test_adf_residuals_agree_with_adfuller(make_panel, trend, lags):
    series = make_panel(n=3)["x2"].iloc[4:]
    resid = adf_residuals(series, lags, trend)
    for unit in ("u000", "u002"):
        stored = adfuller(series[unit], lags, trend, autolag=None, regresults=True)[-1]
        assert_allclose(resid[unit], stored.resols.resid, atol=1e-10)
        assert resid[unit].index.equals(series[unit].index[lags + 1 :])


def test_truncation_clips_the_t_ratios(make_panel):
    test = cips_test(make_panel(t=60)["x1"], 0, "c", True)
    assert test.unit_statistics.min() < -6.19
    assert_allclose(test.statistic, test.unit_statistics.clip(-6.19, 2.61).mean())


def test_the_simulation_waits_until_asked_for_and_runs_once(make_panel, monkeypatch):
    calls, simulate = [], unit_roots.simulate_cips
    monkeypatch.setattr(unit_roots, "simulate_cips", lambda *a: calls.append(a) or simulate(*a))
    monkeypatch.setattr(unit_roots, "_QUICK_SIMULATION", 10)
    test = cips_test(make_panel()["x1"], draws=99)
    assert [draws for _, draws, _ in calls] == [unit_roots._PILOT_DRAWS]
    calls.clear()
    assert "ask for .pvalue" in repr(test)
    assert not calls
    assert test.pvalue == 1 / 100
    assert test.critical_values.is_monotonic_increasing
    assert "99 draws" in repr(test)
    assert len(calls) == 1


def test_draws_depend_on_the_seed_alone(make_panel):
    series = make_panel()["x2"]
    many = cips_test(series, seed=3, draws=400).null_draws
    assert_allclose(cips_test(1e200 * series, seed=3, draws=99).null_draws, many[:99])
    assert cips_test(series, seed=4, draws=99).null_draws[0] != many[0]


@pytest.mark.parametrize("gaps", [False, True])
def test_null_draws_are_the_statistics_of_random_walks_with_the_same_holes(make_panel, gaps):
    from scipy.stats import ks_2samp

    cells = make_panel(n=8, t=24).index
    years = cells.get_level_values("year")
    keep = (years != 2005) & ((years > 1995) | (cells.codes[0] < 3)) if gaps else slice(None)
    rng = np.random.default_rng(1)

    def walk():
        shocks = rng.normal(size=(8, 24)) + rng.normal(size=24)
        return pd.Series(shocks.cumsum(axis=1).ravel(), cells)[keep]

    statistics = [cips_test(walk(), 1, "ct", step=1, draws=99).statistic for _ in range(100)]
    null = cips_test(walk(), 1, "ct", step=1, draws=2_000).null_draws
    assert ks_2samp(statistics, null).pvalue > 0.01


def test_critical_values_are_near_pesarans(make_panel):
    test = cips_test(make_panel(n=20, t=20)["x2"], lags=0)
    assert_allclose(test.critical_values[["1%", "5%", "10%"]], [-2.40, -2.21, -2.10], atol=0.03)


@pytest.mark.parametrize(
    ("values", "message"),
    [([1.0, 3.0, 2.0, 5.0] + [np.nan] * 26, "too few"), (2.5, "constant"), (range(30), "constant")],
)
def test_an_unusable_unit_is_named_and_leaves_no_trace(make_panel, values, message):
    series = make_panel()["x2"].copy()
    series["u001"] = np.array(values, dtype=float)
    with pytest.warns(EconrepWarning, match=f"{message}.*'u001'"):
        test = cips_test(series, draws=99)
    without = cips_test(series.drop("u001"), draws=99)
    assert test.statistic == without.statistic
    assert_array_equal(test.null_draws, without.null_draws)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": -1}, "lags must be"),
        ({"lags": 29}, "consecutive periods"),
        ({"lags": 9}, "too few consecutive rows"),
        ({"trend": "drift"}, "trend must be one of"),
        ({"draws": 10}, "draws must be"),
    ],
)
def test_bad_arguments_are_named(make_panel, options, message):
    with pytest.raises(InputError, match=message):
        cips_test(make_panel()["x2"], **options)
