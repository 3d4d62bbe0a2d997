"""Each warning is short, comes alone, and ends when its advice is followed."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from econrep.core.errors import listening
from econrep.papers.spacetime_lasso.worlds import draw
from econrep.spacetime import Penalty, fit_moments, simulate_panel, spacetime_lasso
from econrep.spacetime.numerics import checks
from econrep.spacetime.numerics.inference import slope_shifts

PAPER = {"penalty": Penalty()}


def fitted(data, formula="y ~ x + C(site)", **options):
    with listening(silent=True) as heard:
        fit = spacetime_lasso(formula, data, "site", "t", starts=1, **options)
    assert fit.doubts == tuple(heard) and repr(fit).isascii()
    names = [warning.name for warning in heard if warning.name]
    assert len(set(names) - {"biased-slope"}) <= 1 and names.count("biased-slope") <= 1
    assert all(len(str(warning).split()) <= 40 for warning in heard if warning.name)
    return fit


def said(data, formula="y ~ x + C(site)", **options):
    return " ".join(map(str, fitted(data, formula, **options).doubts))


def world(seed=0, **settings):
    data = draw(settings, np.random.default_rng(seed)).data
    return data.assign(before=data.groupby("site")["x"].shift()).query("t > 0")


def long(y, **x):
    t, site = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"t": t, "site": site} | {k: v.ravel() for k, v in ({"y": y} | x).items()})


@pytest.mark.parametrize(
    ("settings", "options", "message", "advice"),
    [
        (
            {"factor": True},
            PAPER | {"constraint": "paper"},
            "use their defaults. [unconfirmed-links]",
            {},
        ),
        ({"field": 0.7, "periods": 1000}, {"factors": 0}, "factors='free'", {"factors": "free"}),
        ({"gaps": 0.1}, {"missing": "interpolate"}, "missing='em'", {"missing": "em"}),
    ],
)
def test_the_advice_works(settings, options, message, advice):
    assert message in said(world(**settings), **options)
    assert said(world(**settings), **advice) == ""


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"periods": 30}, "too-many-sites"),
        ({"slope": 0}, "unidentified-links"),
    ],
)
def test_what_cannot_be_cured_is_still_named(settings, name):
    fit = fitted(world(**settings))
    assert name in [warning.name for warning in fit.doubts]
    assert fit.refit().doubts == fit.doubts


def test_turbulent_periods_are_named_where_they_let_in_many_links():
    assert "three standard errors" in said(world(storms=True, sites=30), factors=0)


@pytest.mark.parametrize("options", [{}, PAPER, {"penalty": "cv"}])
@pytest.mark.parametrize("settings", [{}, {"sites": 5, "persistent": True}])
def test_the_right_model_gets_no_warning(settings, options):
    assert said(world(1, **settings), **options) == ""


@pytest.mark.parametrize(
    ("formula", "identified"),
    [
        ("y ~ x1", True),
        ("y ~ C(site):x1", True),
        ("y ~ x2", False),
        ("y ~ C(site):x2", False),
        ("y ~ C(site) + common", False),
        ("y ~ C(site) + I(site * common)", False),
        ("y ~ C(site) * t", False),
        ("y ~ 0", False),
    ],
)
@pytest.mark.parametrize("options", [{}, PAPER])
def test_links_need_a_regressor_that_moves_each_site_separately(formula, identified, options):
    data = simulate_panel(0.4 * np.eye(4, k=-1), 0.3, [1.0, 0.0], 200)
    data["common"] = np.sin(data.t)
    data["y"] += (not identified) * data.site * data.common
    assert ("unidentified-links" not in said(data, formula, **options)) == identified


@pytest.mark.parametrize("seed", range(4))
def test_an_idle_regressor_does_not_vouch_for_invented_links(seed):
    rng = np.random.default_rng(seed)
    x, own = rng.normal(size=(2, 100, 16))
    y = rng.normal(size=(100, 1)) + 0.7 * rng.normal(size=(100, 4)).repeat(4, 1) + 0.5 * own
    assert "co-movement at most" in said(long(y, x=x))


def test_without_a_regressor_the_advice_ends_at_co_movement():
    data = world(factor=True, slope=0)
    assert "pass factors=0" in said(data, "y ~ C(site)")
    assert "Report W + W' as co-movement" in said(data, "y ~ C(site)", factors=0)
    with pytest.warns(UserWarning, match=r"Report W \+ W' as co-movement"):
        fit_moments([data.pivot(index="t", columns="site", values="y").cov()], 400)


def test_free_errors_are_not_advised_where_they_would_be_refused():
    data = world(field=1.0, sites=80, periods=400)
    assert "stability() finds in both halves" in said(data, factors=0)


def test_levels_that_differ_are_noticed():
    assert "Add C(site)" in said(world(), "y ~ x", factors=0)


def test_a_binding_cap_is_named():
    data = simulate_panel([[0, 0], [0.8, 0]], 0.7, [1.0], 2000)
    assert "binds at 1 site" in said(data, "y ~ x1", **PAPER)
    assert "The cap binds at the sites 1." in fitted(data, "y ~ x1", cap=0.999).notes
    assert said(data, "y ~ x1") == ""


def test_the_default_is_capped_only_if_explosive():
    x, errors = np.random.default_rng(0).normal(size=(2, 150, 2))
    y = x + errors
    for t in range(1, 150):
        y[t] += [1.02, 0.3] * y[t - 1]
    assert "Without it the fit was explosive" in said(long(y, x=x))


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("settings", [{"serial": 0.3}, {"noise": 1.0, "periods": 2000}])
def test_last_periods_regressor_mends_the_slope_and_ends_the_warning(settings, gaps):
    data = world(persistent=True, gaps=gaps, **settings)
    biased, mended = (
        fitted(data, f"y ~ x + C(site){more}", missing="em") for more in ("", "+before")
    )
    assert "Add its value in the last period" in str(biased.doubts[-1])
    assert "biased-slope" not in [warning.name for warning in mended.doubts]
    assert abs(mended.params["x"] - 1) < abs(biased.params["x"] - 1)


def test_site_trends_mend_the_slope_and_end_the_warning():
    x, errors = np.random.default_rng(0).normal(size=(2, 400, 5))
    trends = np.outer(np.linspace(-1, 1, 400), np.arange(5) - 2)
    data = long(lfilter([1], [1, -0.3], x + 1.5 * trends + errors, 0), x=x + trends)
    assert "add C(site) * t" in said(data, factors=0)
    assert said(data, "y ~ x + C(site) * t", factors=0) == ""


def test_the_estimated_shift_is_what_adding_the_term_does():
    data = world(persistent=True, serial=0.3)
    fit, wider = (fitted(data, f"y ~ x + C(site){more}") for more in ("", "+ before"))
    added = checks.last_period(fit._solution.data, np.array([0]))
    shifts, _, errors = slope_shifts(fit._solution, added)
    assert shifts[0] == pytest.approx(wider.params["x"] - fit.params["x"], rel=0.15)
    assert errors[0] == pytest.approx(fit.bse["x"], rel=0.02)


@pytest.mark.slow
def test_a_factor_that_bic_narrowly_drops_is_warned_of_and_the_advice_mends_the_slope():
    errors, warned = [], []
    for seed in range(20):
        data = world([9, seed], unequal=True, factor=True, shared=True, periods=100)
        if not (fit := fitted(data)).factors:
            advised = fitted(data, factors=1)
            assert not any("factors=1" in note for note in advised.notes)
            warned.append(any("faint-common-shock" in note for note in fit.notes))
            errors.append([one.params["x"] - 1 for one in (fit, advised)])
    default, advised = np.mean(errors, axis=0)
    assert np.mean(warned) > 0.5 and abs(advised) < default / 2


@pytest.mark.parametrize(
    ("settings", "options", "note"),
    [
        ({"delayed": True}, {}, "no delayed or negative links"),
        ({"unequal": True}, PAPER, "variances='site'"),
        ({"dense": True}, {}, "assumed to be sparse"),
    ],
)
def test_the_summary_states_what_needs_no_warning(settings, options, note):
    assert note in " ".join(fitted(world(**settings), **options).notes)
