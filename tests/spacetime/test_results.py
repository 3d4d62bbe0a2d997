"""Tuning, standard errors, forecasts, moments and plots."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from econrep import EconrepWarning
from econrep.spacetime import (
    Penalty,
    fit_moments,
    plot_network,
    plot_path,
    plot_weights,
    simulate_panel,
    spectral_radius,
)

ML = Penalty()

# Many of these fit a wrong model on purpose. test_warnings.py covers what is said of such fits.
pytestmark = pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")


def wide(data, column):
    return data.pivot(index="t", columns="site", values=column)


def test_adaptive_lasso_finds_the_true_links_at_the_lowest_bic(panel, fit_to, truth):
    fit = fit_to(panel, lags=2, variances="equal", factors=0)
    np.testing.assert_array_equal(fit.weights > 0, truth[0] > 0)
    parameters = fit.n_links + np.count_nonzero(fit.phi) + 4
    bic = -2 * fit.log_likelihood + np.log(fit.nobs) * parameters
    assert fit.path["bic"].min() == pytest.approx(bic, abs=1e-3)


def test_cross_validation_returns_the_fit_at_its_best_penalty(panel, fit_to):
    fit = fit_to(panel, penalty="cv", lags=2)
    assert fit.penalty.weights == fit.path.set_index("weights")["held_out_nll"].idxmin()
    assert fit.objective == fit_to(panel, penalty=fit.penalty, lags=2).objective
    # Well specified, so the held-out loss is near the entropy of the errors.
    assert fit.path["held_out_nll"].min() == pytest.approx(np.log(2 * np.pi * np.e) / 2, abs=0.07)


def test_long_searches_get_a_bar_unless_it_is_turned_off(panel, fit_to, monkeypatch):
    shown = []
    monkeypatch.setattr("tqdm.tqdm", lambda s, name, **_: shown.append(name) or s)
    fit_to(panel, progress=False)
    assert not shown
    fit_to(panel)
    assert set(shown) == {"starts", "penalties"}


def test_without_links_the_fit_is_least_squares(panel, fit_to):
    fit = fit_to(panel, penalty=Penalty(weights=1e9))
    data = panel.assign(past=panel.groupby("site")["y"].shift()).dropna()
    ols = sm.OLS.from_formula("y ~ x1 + x2 + past:C(site)", data).fit()
    refit = fit.refit()
    names = ["Intercept", "x1", "x2", *(f"past:C(site)[{site}]" for site in "abcde")]
    np.testing.assert_allclose(refit.params, ols.params[names], atol=1e-8)
    np.testing.assert_allclose(refit.bse, ols.bse[names] * np.sqrt(ols.df_resid / ols.nobs))
    assert fit.log_likelihood == pytest.approx(ols.llf)


@pytest.mark.parametrize("cap", [0.999, 0.5])
def test_standard_errors_match_a_numerical_hessian(fit_to, cap):
    data = simulate_panel([[0, 0.45], [0.3, 0]], 0.35, [1.0], periods=200)
    fit = fit_to(data, "y ~ 0 + x1", penalty=ML, cap=cap)
    y, x = wide(data, "y").to_numpy(), wide(data, "x1").to_numpy()

    def nll(v):
        weights = np.array([[0, v[1]], [v[2], 0]])
        phi = cap - v[1:3] if cap == 0.5 else v[4:]
        errors = y[1:] - y[1:] @ weights.T - phi * y[:-1] - v[0] * x[1:]
        return 199 * np.log(v[3] / (1 - v[1] * v[2])) + (errors**2).sum() / (2 * v[3])

    point = [fit.params["x1"], fit.weights.iloc[0, 1], fit.weights.iloc[1, 0], fit.sigma2]
    point += [] if cap == 0.5 else fit.phi[1].to_list()
    expected = np.sqrt(np.diag(np.linalg.inv(approx_hess3(np.array(point), nll))))
    ours = fit.refit().bse[["x1", "w[0 <- 1]", "w[1 <- 0]"]]
    np.testing.assert_allclose(ours, expected[:3], rtol=1e-4)


def test_summary_survives_without_standard_errors(panel, fit_to, monkeypatch):
    monkeypatch.setattr("econrep.spacetime.numerics.inference.MAX_PARAMETERS", 3)
    fit = fit_to(panel, "y ~ 1")
    with pytest.warns(EconrepWarning, match="coefficients as known"):
        assert len(fit.forecast_interval()) == 5
    assert "No standard errors" in repr(fit)
    with pytest.raises(ValueError, match="limit is 3"):
        fit.tidy()


def test_forecasts_solve_the_structural_equation(panel, fit_to):
    fit = fit_to(panel[panel["t"] < 140], lags=2)
    future = panel[panel["t"] >= 140].drop(columns="y").sample(frac=1, random_state=0)
    path = pd.concat([wide(panel, "y").loc[:139], fit.forecast(data=future)])
    implied = path @ fit.weights.T + path.shift(1) * fit.phi[1] + path.shift(2) * fit.phi[2]
    implied += fit.params["Intercept"] + sum(fit.params[x] * wide(panel, x) for x in ("x1", "x2"))
    np.testing.assert_allclose(path.loc[140:], implied.loc[140:], atol=1e-10)
    assert len(fit.forecast(3, future)) == 3

    one_step = fit.predict(panel)
    np.testing.assert_allclose(one_step.loc[140], path.loc[140])
    later = fit.forecast(1, future[future["t"] >= 145], history=wide(panel, "y").loc[:144])
    np.testing.assert_allclose(one_step.loc[[145]], later)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ C(site)", "y ~ 0"])
def test_forecasts_need_no_data_without_regressors_and_settle(panel, fit_to, formula):
    fit = fit_to(panel.assign(y=panel["y"] + 5 * (formula != "y ~ 0")), formula)
    assert "Spatiotemporal" in repr(fit)
    levels = [fit.params.get(f"C(site)[T.{site}]", 0) for site in "abcde"]
    steady = np.linalg.solve(
        np.eye(5) - fit.weights - np.diag(fit.phi[1]),
        np.add(levels, fit.params.get("Intercept", 0)),
    )
    np.testing.assert_allclose(fit.forecast(300).iloc[-1], steady, atol=1e-9)


def test_forecasts_refuse_data_that_do_not_continue_the_sample(panel, fit_to):
    fit = fit_to(panel[panel["t"] < 140])
    future = panel[panel["t"] >= 140]
    cases = {
        "future values of 'x1', 'x2'": {},
        "straight after 139": {"data": future[future["t"] > 140]},
        "consecutive": {"data": future[future["t"] != 143]},
        "lack the sites 'e'": {"data": future[future["site"] != "e"]},
        r"lack the rows \('a', 140\)": {"data": future.iloc[1:]},
        "has 10 periods": {"data": future, "steps": 11},
    }
    for message, arguments in cases.items():
        with pytest.raises(ValueError, match=message):
            fit.forecast(**arguments)


def test_exact_moments_give_back_the_model(truth):
    from scipy.linalg import solve_discrete_lyapunov

    weights, phi = truth
    multiplier = np.linalg.inv(np.eye(5) - weights)
    companion = np.block([[multiplier * phi[:, 0], multiplier * phi[:, 1]], [np.eye(5, 10)]])
    shocks = np.zeros((10, 10))
    shocks[:5, :5] = 2 * multiplier @ multiplier.T
    joint = solve_discrete_lyapunov(companion, shocks)
    matrices = [joint[:5, :5], joint[:5, 5:], (companion @ joint)[:5, 5:]]
    mean = np.linalg.solve(np.eye(5) - weights - np.diag(phi.sum(axis=1)), np.full(5, 0.7))
    labelled = [pd.DataFrame(m, list("abcde"), list("abcde")) for m in matrices]
    labelled[1] = labelled[1].iloc[::-1]
    fit = fit_moments(labelled, 10_000, pd.Series(mean, list("abcde")).iloc[::-1], ML)
    np.testing.assert_allclose(fit.weights, weights, atol=1e-6)
    np.testing.assert_allclose(fit.phi, phi, atol=1e-6)
    assert (fit.params["Intercept"], fit.sigma2) == pytest.approx((0.7, 2), abs=1e-5)
    assert fit.spectral_radius == pytest.approx(np.abs(np.linalg.eigvals(companion)).max(), 1e-5)
    steady = pd.DataFrame([mean, mean], columns=list("abcde"))
    np.testing.assert_allclose(fit.forecast(history=steady).iloc[0], mean, atol=1e-5)
    with pytest.raises(ValueError, match="history="):
        fit.forecast()
    with pytest.raises(ValueError, match="No stationary panel"):
        fit_moments([matrices[0], 3 * matrices[0]], 100)


def test_stable_constraints_imply_stationarity():
    rng = np.random.default_rng(0)
    for _ in range(50):
        rows = 0.999 * rng.dirichlet(np.full(6, 0.3), 4)
        assert spectral_radius(rows[:, :4] * (1 - np.eye(4)), rows[:, 4:]) < 1


def test_simulator_matches_phi_by_label_and_refuses_an_explosion():
    weights = pd.DataFrame([[0, 0.5], [0, 0]], ["a", "b"], ["a", "b"])
    by_label = simulate_panel(weights, pd.Series({"b": 0.1, "a": 0.4}), [1], 20)
    pd.testing.assert_frame_equal(by_label, simulate_panel(weights, [0.4, 0.1], [1], 20))
    with pytest.raises(ValueError, match=r"1\.600"):
        simulate_panel([[0, 0.5], [0.5, 0]], 0.8, [], 20)
    with pytest.raises(ValueError, match="singular"):
        spectral_radius([[0, 1], [1, 0]], 0.1)


def test_predict_says_how_many_periods_it_leaves_out(panel, fit_to):
    fit, holed = fit_to(panel), panel.assign(y=panel["y"].mask(panel.index.isin([5, 200])))
    with pytest.warns(EconrepWarning, match="2 of 149 periods have no prediction"):
        assert len(fit.predict(holed)) == 147
    assert len(fit.predict(holed, missing="em")) == 149
    pd.testing.assert_frame_equal(fit.predict(panel, missing="em"), fit.predict(panel))


@pytest.mark.parametrize("options", [{}, {"penalty": ML}, {"factors": 1}])
def test_residuals_and_covariances_are_labelled_and_consistent(panel, fit_to, options):
    fit = fit_to(panel, "y ~ x1 + x2 + C(site)", lags=2, **options)
    y = panel.set_index(["site", "t"])["y"]
    np.testing.assert_allclose(fit.fittedvalues + fit.resid, y[fit.resid.index])
    surprises = (wide(panel, "y") - fit.predict(panel)).dropna()
    implied = surprises @ (np.eye(5) - fit.weights).T
    np.testing.assert_allclose(fit.resid.unstack("site"), implied, atol=1e-9)
    assert (fit.resid**2).mean() == pytest.approx(fit.sigma2, rel=0.01)
    for result in (fit, fit.refit()):
        np.testing.assert_allclose(np.diag(result.cov_params()) ** 0.5, result.bse)
        assert len(result.resid) == result.nobs > result.df_resid
        assert list(result.summary().notes) == list(result.notes)


def test_forecast_intervals_add_the_delta_method_to_the_shocks_to_come(panel, fit_to):
    past, future = panel[panel.t < 60], panel[panel.t.between(60, 63)]
    fit = fit_to(past, "y ~ x1 + C(site) * t", factors=0)
    refit, last = fit.refit(), wide(past, "y").iloc[-1].to_numpy()

    def forecasts(values):
        value, y, path = dict(zip(refit.params.index, values, strict=True)).get, last, []
        weights = np.array([[value(f"w[{i} <- {j}]", 0) for j in "abcde"] for i in "abcde"])
        phi, level, trend = (
            np.array([value(name.format(site), 0) for site in "abcde"])
            for name in ("phi1[{}]", "C(site)[T.{}]", "C(site)[T.{}]:t")
        )
        for t, x in wide(future, "x1").iterrows():
            own = value("Intercept") + level + (value("t") + trend) * t + value("x1") * x
            y = np.linalg.solve(np.eye(5) - weights, phi * y + own)
            path.append(y)
        return np.ravel(path)

    slopes = approx_fprime(refit.params.to_numpy(), forecasts, centered=True)
    spread = np.linalg.inv(np.eye(5) - fit.weights)
    powers = [np.linalg.matrix_power(spread * fit.phi[1].to_numpy(), s) @ spread for s in range(4)]
    shocks = np.cumsum([power**2 @ fit.variances for power in powers], axis=0).ravel()
    variances = shocks * fit.nobs / fit.df_resid + np.diag(slopes @ refit.cov_params() @ slopes.T)
    bands = fit.forecast_interval(data=future, alpha=0.1)
    np.testing.assert_allclose(bands["forecast"], forecasts(refit.params))
    np.testing.assert_allclose(bands.upper - bands.forecast, 1.6448536 * variances**0.5, rtol=1e-5)


@pytest.mark.parametrize(
    "options", [{"factors": 0}, {"factors": 1}, {"penalty": Penalty(5, 5, 50)}]
)
def test_effects_are_what_raising_a_regressor_does_to_the_predictions(panel, fit_to, options):
    panel["y"] += panel.groupby("t")["x1"].transform("mean")
    fit = fit_to(panel, "y ~ x1 + C(site) * t + x2", **options)
    effects, before = fit.effects(), fit.predict(panel)
    assert list(effects.index) == ["x1", "x2"]
    for term, row in effects.iterrows():
        raised = (panel.assign(**{term: panel[term] + (panel.site == site)}) for site in "abcde")
        responses = np.array([(fit.predict(data) - before).mean() for data in raised])
        assert row["slope"] == fit.params[term]
        assert row["direct"] == pytest.approx(responses.trace() / 5)
        assert row["total"] == pytest.approx(responses.sum() / 5)
        assert row["total"] == pytest.approx(row["direct"] + row["indirect"])
    assert (effects.loc["x1", "slope_on_mean"] > 0.5) == (options.get("factors") == 1)


def test_stability_is_the_fit_to_each_half(panel, fit_to):
    panel["year"], formula = panel.t // 25, "y ~ x1 + x2 + C(year) + C(site)"
    panel.loc[(panel.site == "e") & (panel.t > 75), "y"] += 0.3 * wide(panel, "y")["d"].values[76:]
    fit = fit_to(panel, formula)
    table = fit.stability()
    halves = fit_to(panel[panel.t <= 75], formula), fit_to(panel[panel.t >= 75], formula)
    for column, one in zip(table, [fit, *halves], strict=False):
        links = one.weights.stack().loc[lambda weights: weights > 0]
        np.testing.assert_allclose(table.loc[links.index, column], links, atol=1e-6)
        assert (table[column] > 0).sum() == len(links)
    assert table.loc[[("e", "d"), ("c", "d")], "found_in"].to_list() == ["second", "both"]
    assert "stability()" in repr(fit)


def test_stability_fills_gaps_and_refuses_what_it_cannot_split(panel, fit_to):
    holed = fit_to(panel.drop([3, 200, 420]), missing="em").stability()
    assert holed.loc[("c", "d"), "found_in"] == "both"
    with pytest.raises(ValueError, match=r"first half of the sample cannot be fitted.*too short"):
        fit_to(panel[panel.t < 22]).stability()
    with pytest.raises(ValueError, match="no periods to split"):
        fit_moments([np.eye(2)], 100).stability()


def test_graph_keeps_direction_labels_and_isolated_sites(panel, fit_to):
    fit = fit_to(panel, lags=2)
    graph = fit.to_graph()
    assert list(graph.unique_ids) == list("abcde") and list(graph.isolates) == ["e"]
    np.testing.assert_array_equal(graph.sparse.toarray(), fit.weights)


def test_plots_draw_the_fit(panel, fit_to):
    fit = fit_to(panel, lags=2)
    np.testing.assert_array_equal(plot_weights(fit).images[0].get_array().filled(0), fit.weights)
    coords = pd.DataFrame({"lat": [5, 4, 3, 2, 1], "lon": [0, 2, 0, 2, 0]}, list("edcba"))
    lines = plot_network(fit, coords).collections[0].get_segments()
    assert len(lines) == 4 and lines[0].tolist() == [[2, 2], [0, 1]]
    assert len(plot_network(fit, coords, directed=True).patches) == 5
    np.testing.assert_array_equal(plot_path(fit).lines[0].get_ydata(), fit.path["bic"])
    with pytest.raises(ValueError, match="no position for 'e'"):
        plot_network(fit, coords.iloc[1:])
    with pytest.raises(ValueError, match="was given"):
        plot_path(fit_to(panel, penalty=ML))
