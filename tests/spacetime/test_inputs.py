"""The panels that users bring."""

import numpy as np
import pandas as pd
import pytest

from econrep import EconrepWarning
from econrep.core.errors import listening
from econrep.spacetime import Penalty, fit_moments, plot_network, spacetime_lasso

# Many of these fit a wrong model on purpose. test_warnings.py covers what is said of such fits.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")


def same(one, other):
    np.testing.assert_allclose(one.weights, other.weights, atol=1e-7)
    np.testing.assert_allclose(one.params, other.params, atol=1e-6)


def test_row_order_and_index_do_not_matter(panel, fit_to):
    shuffled = panel.sample(frac=1, random_state=0).set_axis([7] * len(panel))
    same(fit_to(panel), fit_to(shuffled))
    same(fit_to(panel), spacetime_lasso("y ~ x1 + x2", shuffled.set_index(["site", "t"])))


def test_awkward_names_and_types(panel, fit_to):
    panel = panel.assign(x2=panel["x2"].round())
    odd = panel.astype({"site": "category", "t": "Int64", "x2": "Int32", "y": "Float64"})
    odd = odd.rename(columns={"y": "qualité ~ air", "x1": "wind speed"})
    odd.loc[5, "qualité ~ air"], panel.loc[5, "y"] = pd.NA, np.nan
    formula = "`qualité ~ air` ~ `wind speed` + x2"
    same(fit_to(panel, missing="drop"), fit_to(odd, formula, missing="drop"))


def test_geodataframe(panel, fit_to):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(panel["x1"], panel["x2"])
    same(fit_to(panel), fit_to(geopandas.GeoDataFrame(panel, geometry=points)))


@pytest.mark.parametrize("frequency", ["h", "D", "B", "W", "MS", "QE"])
def test_dates_fit_and_forecast_like_integers(panel, fit_to, frequency):
    dates = pd.date_range("1990-01-01", periods=150, freq=frequency)
    dated, early = panel.assign(t=dates[panel["t"]]), panel["t"] < 149
    fits = fit_to(panel[early]), fit_to(dated[early])
    same(*fits)
    forecast = fits[1].forecast(data=dated[~early])
    assert forecast.index.to_list() == [dates[-1]]
    np.testing.assert_allclose(forecast, fits[0].forecast(data=panel[~early]))


def test_new_dates_are_counted_in_the_samples_steps(panel, fit_to):
    dated = panel.assign(t=pd.date_range("2020-01-01", periods=150)[panel["t"]])
    fit = fit_to(dated)
    with pytest.raises(ValueError, match="No period"):
        fit.predict(dated[panel["t"] % 2 == 0])
    hourly = panel.assign(t=pd.date_range("2021-01-01", periods=150, freq="h")[panel["t"]])
    for other in (hourly, panel):
        with pytest.raises(ValueError, match="kind and spacing"):
            fit.predict(other)


def test_missing_cells_and_gaps_are_named(panel, fit_to):
    with pytest.raises(ValueError, match=r"1 cell .*\('b', 7\).*'b' \(1\).*missing='em'"):
        fit_to(panel.drop(157))
    with pytest.raises(ValueError, match=r"\('a', 3\)"):
        fit_to(panel.assign(x1=panel["x1"].mask(panel.index == 3)))
    with pytest.raises(ValueError, match=r"gaps in time, between \(9, 12\).*step="):
        fit_to(panel[~panel["t"].isin([10, 11])])


def test_dropping_forms_no_lag_across_a_gap(panel, fit_to):
    holed = panel.assign(y=panel["y"].mask(panel.index == 70))
    fit = fit_to(holed, missing="drop", lags=2)
    assert (fit.nobs, fit.n_dropped) == (5 * (150 - 2 - 3), 5)
    with pytest.warns(EconrepWarning, match="cost 10 rows.*step="):
        same(fit, fit_to(panel[panel["t"] != 70], missing="drop", lags=2))
    swapped = panel[panel["t"] != 70].assign(t=lambda d: d["t"].where(d["t"] > 70, d["t"] + 500))
    same(fit, fit_to(swapped, missing="drop", lags=2, step=1))


def test_interpolation_fills_only_what_is_missing(panel, fit_to):
    holed = panel.assign(y=panel["y"].mask(panel.index.isin([1, 70, 71])))
    holed.loc[200, "x1"] = np.nan
    holed.loc[holed["t"] == 30, ["y", "x1", "x2"]] = np.nan
    filled = holed.copy()
    for name in ("y", "x1", "x2"):
        by_site = holed.groupby("site")[name]
        filled[name] = by_site.transform(lambda v: v.interpolate(limit_direction="both"))
    with pytest.warns(EconrepWarning, match="made up 9 cells.*missing='em'"):
        fit = fit_to(holed[holed["t"] != 30], missing="interpolate", lags=2)
    assert fit.n_filled == 9 and len(fit.resid) == fit.nobs
    same(fit, fit_to(filled, lags=2))


def test_interpolation_extends_no_series(panel, fit_to):
    closed = panel[(panel["site"] != "c") | (panel["t"] < 120)]
    with pytest.warns(EconrepWarning, match="'c' start late or end early, which costs 30 periods"):
        fit = fit_to(closed, missing="interpolate")
    same(fit, fit_to(panel[panel["t"] < 120]))


def test_a_panel_that_dropping_empties_names_the_costly_sites(panel, fit_to):
    holed = panel[(panel["site"] != "d") | (panel["t"] % 2 == 0)]
    with pytest.raises(ValueError, match=r"too short.*'d' \(75\).*missing='em'"):
        fit_to(holed, missing="drop")
    assert fit_to(holed, missing="em").n_filled == 75


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (1900 + 10 * np.arange(150), 10),
        (np.arange(150) ** 2, "observed"),
        (np.array([f"wave {t}" for t in range(150)]), "observed"),
    ],
)
def test_a_step_makes_spaced_times_consecutive(panel, fit_to, times, step):
    spaced, early = panel.assign(t=times[panel["t"]]), panel["t"] < 147
    with pytest.raises(ValueError, match='step="observed"'):
        fit_to(spaced)
    fit, plain = fit_to(spaced[early], step=step), fit_to(panel[early])
    same(fit, plain)
    np.testing.assert_allclose(
        fit.forecast(data=spaced[~early]), plain.forecast(data=panel[~early])
    )
    np.testing.assert_allclose(fit.predict(spaced), plain.predict(panel))


def test_polars_frames(panel, fit_to):
    polars = pytest.importorskip("polars")
    same(fit_to(polars.from_pandas(panel)), fit_to(panel))
    y = panel.pivot(index="t", columns="site", values="y")
    matrices = [y.T @ y / 150, y[1:].T @ y.shift()[1:] / 150]
    with listening(silent=True):
        given = fit_moments([polars.from_pandas(matrix) for matrix in matrices], 150)
        same(given, fit_moments(matrices, 150))
    coords = polars.DataFrame({"site": list("edcba"), "x": range(5), "y": [0] * 5})
    assert plot_network(given, coords).collections[-1].get_offsets()[0, 0] == 4


def with_site(data, values):
    return pd.concat([data, data[data["site"] == "a"].assign(site="all", y=values.to_numpy())])


def test_a_total_that_was_rounded_gets_a_warning(panel, fit_to):
    with listening(silent=True) as heard:
        fit_to(with_site(panel, panel.groupby("t")["y"].sum().round(1)), starts=1, factors=0)
    assert "'all'" in str(heard[0]) and "almost collinear" in str(heard[0])


def test_forecast_refuses_an_incomplete_last_period(panel, fit_to):
    fit = fit_to(panel.drop(149), "y ~ 1", missing="drop")
    with pytest.raises(ValueError, match=r"missing for 'a'.*missing='em'"):
        fit.forecast()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d[d.t < 12], {}, "too short"),
        (lambda d: d, {"lags": 200}, "too short"),
        (lambda d: d[d.site == "a"], {}, "at least 2 sites"),
        (lambda d: d.assign(site=d.index, t=0), {}, "limit is 500"),
        (lambda d: pd.concat([d, d.tail(1)]), {}, "Duplicate"),
        (lambda d: d.assign(y=d.y.where(d.site != "c", 1)), {}, "never changes at the sites 'c'"),
        (lambda d: d.assign(y=d.y.where(d.site != "c")), {"missing": "drop"}, "'c' have no"),
        (lambda d: d.assign(x2=2 * d.x1), {}, "'x2' is collinear with 'x1'"),
        (lambda d: d.assign(x2=0), {}, "'x2' is constant"),
        (lambda d: d.assign(y=3 * d.x1), {}, "exactly"),
        (lambda d: d.assign(y=d.y * 1e200), {}, "rescale"),
        (lambda d: d.assign(t=d.t * 10**9), {"missing": "interpolate"}, "more than half"),
        (lambda d: d, {"penalty": 3.0}, r"Penalty\(weights=10\)"),
        (lambda d: d, {"penalty": "bic"}, "penalty must be"),
        (lambda d: d, {"as_published": True}, "penalty='cv'"),
        (lambda d: d, {"cap": 1}, "below 1"),
        (lambda d: d, {"constraint": "none"}, "constraint must be"),
        (lambda d: d, {"starts": 0}, "starts"),
        (lambda d: with_site(d, d.y[d.site == "b"]), {}, "'all', 'b' are collinear"),
        (lambda d: with_site(d, d.y[d.site == "b"]).query("t < 15"), {}, "'all', 'b' are coll"),
        (lambda d: with_site(d, d.groupby("t").y.mean()), {}, "sites 'all', .* collinear"),
        (lambda d: d, {"factors": 3}, "at most 2"),
        (lambda d: d, {"factors": "many"}, "'auto', 'free'"),
        (lambda d: d, {"factors": True}, "whole number"),
        (lambda d: d[d.t < 20], {"factors": "free"}, "at least 23 periods"),
        (lambda d: d, {"factors": "free", "variances": "equal"}, "frees the variances"),
        (lambda d: d, {"variances": "each"}, "variances must be"),
        (lambda d: d, {"penalty": "cv", "as_published": True, "factors": 1}, "leave out"),
        (lambda d: d[(d.site != "c") | (d.t < 2)], {"missing": "em"}, "'c' have under 3"),
    ],
)
def test_bad_input_is_refused_by_name(panel, fit_to, change, options, message):
    with pytest.raises(ValueError, match=message):
        fit_to(change(panel), **options)


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1"])
def test_bad_penalties_are_refused(value):
    with pytest.raises(ValueError, match="penalty on lags"):
        Penalty(lags=value)


def test_a_regressor_far_from_zero_gives_the_same_slopes_or_is_refused(panel, fit_to):
    near, far = (fit_to(panel.assign(x1=panel["x1"] + shift)) for shift in (0, 1e4))
    assert far.converged
    np.testing.assert_allclose(far.params[1:], near.params[1:], rtol=1e-5)
    with pytest.raises(ValueError, match="almost collinear; centre"):
        fit_to(panel.assign(x1=panel["x1"] + 1e6))


def test_a_term_made_from_sample_statistics_is_not_applied_to_new_data(panel, fit_to):
    fit = fit_to(panel, "y ~ I(x1 - x1.mean())")
    with pytest.raises(ValueError, match="something else on new data"):
        fit.predict(panel[panel["t"] > 100])
