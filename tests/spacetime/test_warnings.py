"""Each wrong assumption is named, and following the advice ends the warning."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from econrep.core.errors import listening
from econrep.papers.spacetime_lasso.worlds import draw
from econrep.spacetime import Penalty, fit_moments, simulate_panel, spacetime_lasso

PAPER = {"penalty": Penalty()}


def said(data, formula, **options):
    with listening(silent=True) as heard:
        fit = spacetime_lasso(formula, data, "site", "t", starts=1, **options)
    assert list(fit.notes[: len(heard)]) == heard
    assert repr(fit).isascii()
    return " ".join(heard)


def long(y):
    return pd.DataFrame(y).rename_axis(index="t", columns="site").stack().to_frame("y")


@pytest.mark.parametrize(
    ("settings", "options", "message", "advice"),
    [
        ({"unequal": True}, PAPER, "variances='site'", {"variances": "site"}),
        (
            {"factor": True},
            PAPER,
            "factors='auto'",
            {"penalty": "adaptive", "variances": "site", "factors": "auto"},
        ),
        ({"factor": True}, PAPER | {"factors": 1}, "dense network", {"penalty": "adaptive"}),
        ({"field": True}, {}, "factors='free'", {"factors": "free"}),
        ({"gaps": 0.1}, {"missing": "interpolate"}, "missing='em'", {"missing": "em"}),
        ({"no_x": True}, {"factors": "free"}, "needs a regressor", {"factors": 0}),
    ],
)
def test_the_advice_works(settings, options, message, advice):
    panel = draw(settings, np.random.default_rng(0))
    assert message in said(panel.data, panel.formula, **options)
    assert said(panel.data, panel.formula, **(options | advice)) == ""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delayed": True}, "Influence that takes a period"),
        ({"storms": True}, "turbulent"),
        ({"periods": 30}, "many links are missed"),
        ({"field": True, "no_x": True, "no_links": True}, "Only a regressor"),
    ],
)
def test_what_cannot_be_cured_is_still_named(settings, message):
    panel = draw(settings, np.random.default_rng(0))
    assert message in said(panel.data, panel.formula)


@pytest.mark.parametrize("options", [{}, PAPER, {"penalty": "cv"}])
@pytest.mark.parametrize("settings", [{}, {"sites": 5}])
def test_the_right_model_gets_no_warning(settings, options):
    panel = draw(settings, np.random.default_rng(1))
    assert said(panel.data, panel.formula, **options) == ""


def test_a_delayed_chain_is_named_with_or_without_a_factor():
    y = np.random.default_rng(0).normal(size=(1500, 3))
    for t in range(1, len(y)):
        y[t, 1:] += 0.8 * y[t - 1, :-1]
    with listening(silent=True):
        fit = spacetime_lasso("y ~ 1", long(y), "site", "t", starts=3)
    assert "links and a factor cancel" in fit.notes[0]
    assert "Influence that takes a period" in said(long(y), "y ~ 1", factors=0)


def test_levels_that_differ_are_noticed():
    assert "Add C(site)" in said(draw({}, np.random.default_rng(0)).data, "y ~ x", factors=0)


def test_a_shock_without_memory_is_noticed_though_links_absorb_it():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(1000, 8)) + rng.normal(size=(1000, 1)) * np.linspace(0.5, 1.5, 8)
    assert "share shocks" in said(long(y), "y ~ 1", **PAPER)
    with listening(silent=True) as heard:
        fit_moments([np.cov(y.T)], 1000, penalty=Penalty(), starts=1)
    assert "share shocks" in " ".join(heard)
    fit = spacetime_lasso("y ~ 1", long(y), "site", "t")
    assert fit.n_links <= 1 and "co-movement" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("formula", "separate"),
    [("y ~ x1", True), ("y ~ C(site):x1", True), ("y ~ C(site):t", False), ("y ~ 0", False)],
)
def test_the_summary_says_when_links_rest_on_no_regressor(formula, separate):
    data = simulate_panel(0.4 * np.eye(4, k=-1), 0.3, [1.0], 200)
    fit = spacetime_lasso(formula, data, "site", "t", starts=1)
    assert ("co-movement" in " ".join(fit.notes)) != separate


def test_a_binding_cap_names_its_rows():
    data = simulate_panel([[0, 0], [0.8, 0]], 0.7, [1.0], 2000)
    assert "binds in 1 row of W, for 1," in said(data, "y ~ x1", **PAPER)
    assert "binds in 1 row" in said(data, "y ~ x1", cap=0.999)
    assert said(data, "y ~ x1") == ""


def test_the_default_is_capped_only_if_explosive():
    y = np.random.default_rng(0).normal(size=(200, 2))
    for t in range(1, 200):
        y[t] += [1.02, 0.3] * y[t - 1]
    assert "Without it the fit was explosive" in said(long(y), "y ~ 1")


@pytest.mark.parametrize(
    ("effect", "message", "term"),
    [
        ("0.4 * before", "own earlier outcomes or regressors", "before"),
        ("(site - 2) * t / 400", "drift over time", "C(site) * t"),
        ("-0.4 * beside", "regressors still predict", "beside"),
        ("0.2 * (site - 2) * x", "slopes that differ by site", "C(site):x"),
    ],
)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_a_term_left_out_is_named(effect, message, term, gaps):
    rng = np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 400, 5))
    columns = {"x": x, "before": np.roll(x, 1, axis=0), "beside": np.roll(x, 1, axis=1)}
    data = long(errors).assign(**{k: v.ravel() for k, v in columns.items()}).reset_index()
    y = data.eval(f"y + x + {effect}").to_numpy().reshape(x.shape)
    data["y"] = np.where(rng.random(x.shape) < gaps, np.nan, lfilter([1], [1, -0.3], y, 0)).ravel()
    assert message in said(data, "y ~ x + t + C(site)", missing="em")
    assert said(data, f"y ~ x + C(site) + {term}", missing="em") == ""


def test_autocorrelated_errors_are_named():
    noise = np.random.default_rng(0).normal(size=(400, 5))
    twice = lfilter([1], np.convolve([1, -0.4], [1, -0.4]), noise, 0)
    assert "autocorrelated" in said(long(twice), "y ~ C(site)")


@pytest.mark.parametrize(("phi", "warns"), [(0, True), (0.4, False)])
def test_directions_need_a_regressor_or_a_lag(phi, warns):
    data = simulate_panel(0.5 * np.eye(4, k=-1), phi, [], 400)
    assert ("nothing reveals the direction" in said(data, "y ~ 1")) == warns


def test_a_factor_that_hides_a_dense_network_is_noted():
    data = simulate_panel((1 - np.eye(10)) / 18, 0.3, [1.0], 300)
    fit = spacetime_lasso("y ~ x1", data, "site", "t", starts=1)
    assert fit.factors == 1 and "assumes a sparse network" in " ".join(fit.notes)


def test_a_factor_that_bic_narrowly_drops_is_warned_of_and_the_advice_mends_the_slope():
    settings = {"unequal": True, "factor": True, "shared": True, "periods": 100}
    errors, warned = [], []
    for seed in range(20):
        panel = draw(settings, np.random.default_rng([9, seed]))
        fit_panel = partial(spacetime_lasso, panel.formula, panel.data, "site", "t", progress=False)
        with warnings.catch_warnings(action="ignore"):
            if not (fit := fit_panel()).factors:
                warned.append(any("factors=1" in note for note in fit.notes))
                errors.append([one.params["x"] - 1 for one in (fit, fit_panel(factors=1))])
    default, advised = np.mean(errors, axis=0)
    assert np.mean(warned) > 0.5
    assert abs(advised) < default / 2
