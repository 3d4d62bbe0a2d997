"""CD and CIPS of a fit, against the same simulations made the slow way."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

from econrep import EconrepWarning, InputError, datasets
from econrep.core.errors import listening
from econrep.panel import cce, cd_test, cips_test, lag, mean_group, unit_roots
from econrep.panel.numerics import cd_null
from econrep.panel.numerics.cips_null import _crossed_tvalues
from econrep.papers.house_prices.worlds import draw

pytestmark = pytest.mark.usefixtures("without_doubts")

RING = np.roll(np.eye(12), 1, axis=1)
FITS = {
    "MG": mean_group,
    "CCEMG": cce,
    "CCEP": partial(cce, pooled=True),
    "chosen means": partial(cce, means=["y", "x1", "x2"], trend=True),
}
each_fit = pytest.mark.parametrize("estimate", FITS.values(), ids=FITS)


@each_fit
@pytest.mark.parametrize("holes", [0, 0.1])
@pytest.mark.parametrize("weights", [None, RING])
def test_each_draw_of_cd_is_a_refit_to_flipped_residuals(make_panel, estimate, holes, weights):
    data = make_panel(holes=holes)
    fit = estimate("y ~ x1", data)
    test = cd_test(fit, weights=weights, draws=99, seed=4)
    errors = fit.resid
    if weights is None and fit.estimator != "MG":
        model = fit._named.model
        errors = cd_null.own_errors(model)[model.used] * fit._named.scales[0]
    with listening(silent=True):
        assert_allclose(test.statistic, cd_test(fit.resid, weights=weights).statistic)
        for number, flipped in enumerate(np.random.default_rng(4).random((2, 12)) < 0.5):
            y = data["y"] - 2 * errors * flipped[data.index.codes[0]]
            resid = estimate("y ~ x1", data.assign(y=y)).resid
            assert_allclose(test.null_draws[number], cd_test(resid, weights=weights).statistic)
    tails = (test.null_draws <= test.statistic).sum(), (test.null_draws >= test.statistic).sum()
    assert test.pvalue == pytest.approx(min(2 * (1 + min(tails)) / 100, 1))


def test_own_errors_hold_less_of_the_noise_in_the_means():
    rng = np.random.default_rng(0)
    shared, spread = rng.normal(1, 0.5, (40, 1)) * rng.normal(size=80), rng.lognormal(size=(40, 1))
    x, errors = shared + rng.normal(size=(40, 80)), spread * rng.normal(size=(40, 80))
    index = pd.MultiIndex.from_product([range(40), range(80)], names=["id", "t"])
    fit = cce("y ~ x", pd.DataFrame({"y": (x + shared + errors).ravel(), "x": x.ravel()}, index))
    model, quiet = fit._named.model, spread[:, 0] < 0.5
    plain, own = (
        np.std((found * fit._named.scales[0] - errors)[quiet])
        for found in (model.residuals(), cd_null.own_errors(model))
    )
    assert own < 0.75 * plain


@pytest.mark.parametrize("pooled", [False, True])
def test_cd_holds_its_size_when_variances_are_very_unequal(pooled):
    """Flipping the plain residuals rejects in most of these panels."""
    rng = np.random.default_rng(0)
    world = {"kind": "regression", "inequality": 1.0}
    fits = (cce("p ~ y", draw(world, rng).data, pooled=pooled) for _ in range(25))
    assert sum(cd_test(fit, draws=99).pvalue <= 0.05 for fit in fits) <= 4


def test_the_mean_of_a_level_moves_with_its_difference(make_panel):
    fit = partial(cce, data=make_panel(), means=["y", "x1"], mean_lags=1)
    levels, changes = (cd_test(fit(f"{z} ~ lag(y) + x1"), draws=99) for z in ("y", "diff(y)"))
    assert_allclose(levels.null_draws, changes.null_draws)


def test_a_large_panel_is_tested_with_zeros_in_its_gaps(make_panel, monkeypatch):
    def filled(data):
        rho = mean_group("y ~ x1", data).resid.unstack("id").fillna(0).corr().to_numpy()
        return np.sqrt(30 / 66) * rho[np.triu_indices(12, 1)].sum()

    monkeypatch.setattr(cd_null, "_FILL_GAPS_BEYOND", 10)
    data = make_panel(holes=0.1)
    fit = mean_group("y ~ x1", data)
    test = cd_test(fit, draws=99)
    flipped = (np.random.default_rng(0).random(12) < 0.5)[data.index.codes[0]]
    first = filled(data.assign(y=data["y"] - 2 * fit.resid * flipped))
    assert_allclose(test.null_draws[0] - test.statistic, first - filled(data))
    assert "zeros in the missing cells" in test.notes[1]


def test_weights_may_cover_units_that_the_fit_left_out(make_panel):
    data = make_panel()
    with pytest.warns(EconrepWarning, match="Left out"):
        fit = cce("y ~ x1", data.iloc[28:])
    expected = cd_test(cce("y ~ x1", data.iloc[30:]), weights=RING[1:, 1:], draws=99)
    assert_allclose(cd_test(fit, weights=RING, draws=99).tidy(), expected.tidy())


@pytest.mark.parametrize("estimate", [mean_group, partial(cce, pooled=True, jackknife=True)])
@pytest.mark.parametrize("holes", [0, 0.04])
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_each_draw_of_cips_flips_whole_periods_of_changes(make_panel, estimate, holes, trend):
    data = make_panel(t=40, holes=holes).iloc[5 * bool(holes) :]
    fit = estimate("y ~ x1", data)
    series = data["y"] - fit.params["x1"] * data["x1"]
    test = cips_test(fit, 1, trend, seed=5, draws=99)
    assert_allclose(test.statistic, cips_test(series, 1, trend, draws=99).statistic)

    signs = np.where(np.random.default_rng(5).random(40) < 0.5, -1, 1)

    def flipped(unit):
        years = unit.index.get_level_values("year").to_numpy() - 1990
        changes, elapsed = np.diff(unit), np.diff(years)
        drift = elapsed * changes.sum() / elapsed.sum() * (trend == "ct")
        steps = drift + signs[years[1:]] * (changes - drift)
        return pd.Series(np.cumsum([unit.iloc[0], *steps]), unit.index)

    walks = series.groupby("id", group_keys=False).apply(flipped)
    assert_allclose(test.null_draws[0], cips_test(walks, 1, trend, draws=99).statistic)
    assert "no cointegration" in repr(pickle.loads(pickle.dumps(test)))


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_cips_holds_its_size_on_walks_made_of_house_price_shocks(trend):
    """A null of normal random walks rejects in over half of these panels."""
    states = datasets.house_prices().set_index(["state", "year"]).sort_index()
    changes = np.log(states["price"]).unstack().diff(axis=1).iloc[:, 1:]
    changes, rng = changes.sub(changes.mean(axis=1), axis=0), np.random.default_rng(0)
    rejections = 0
    for _ in range(30):
        walks = (changes * rng.choice([-1, 1], 28)).cumsum(axis=1).stack()
        fit = cce("p ~ log(income)", states.assign(p=walks).dropna(subset="p"))
        rejections += cips_test(fit, trend=trend, draws=99).pvalue <= 0.05
    assert rejections <= 4


@pytest.mark.parametrize("test", [cd_test, cips_test])
@pytest.mark.parametrize("pooled", [False, True])
def test_bare_residuals_are_recognised_even_in_a_frame(make_panel, test, pooled):
    data = make_panel(n=40)
    fit = cce("y ~ x1", data, pooled=pooled)
    unbalanced = cce("y ~ x1", make_panel(holes=0.1), pooled=pooled).resid
    for resid in (unbalanced, 2 * unbalanced.iloc[3:], data.assign(e=fit.resid)["e"]):
        with pytest.warns(EconrepWarning, match=rf"{test.__name__}\(fit\)"):
            assert "look like" in test(resid).notes[0]
    assert 0 < test(fit, draws=99).pvalue <= 1
    assert "look like" not in str(test(data["y"] - data["y"].groupby("id").transform("mean")).notes)


def test_data_demeaned_by_period_are_recognised(make_panel):
    data = make_panel(holes=0.1)
    data -= data.groupby("year").transform("mean")
    for tested in (data["y"], mean_group("y ~ x1", data)):
        with pytest.warns(EconrepWarning, match=r"mean of zero in every period.*cd_test\(fit\)"):
            cd_test(tested, draws=99)


def test_what_has_no_valid_null_is_refused_or_doubted(make_panel):
    data = make_panel().assign(past=lambda d: lag(d["y"]))
    with pytest.raises(InputError, match='method="cd"'):
        cd_test(cce("y ~ x1", data), "lm")
    for formula in ("y ~ lag(y) + x1", "diff(y) ~ x1", "y ~ past + x1"):
        with pytest.raises(InputError, match="static fit"):
            cips_test(cce(formula, data))


@pytest.mark.parametrize(
    ("options", "advised"),
    [
        ({"means": ["I(y - x1)", "x1"]}, ["y", "I(y - x1)", "x1"]),
        ({"means": ["x2"], "mean_lags": 1}, {"y": 1, "x2": 1}),
    ],
)
def test_advice_about_means_spells_out_the_whole_list(make_panel, options, advised):
    fit = cce("y ~ x1", make_panel(), **options)
    assert any("does not list 'y'" in note for note in fit.notes)
    (warning,) = cd_test(fit, draws=99).doubts
    assert warning.name == "fixed-means" and f"means={advised!r}" in str(warning)
    assert not cd_test(cce("y ~ x1", make_panel(), means=advised), draws=99).doubts


def test_crossed_t_ratios_are_those_of_least_squares():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    paths, used = rng.normal(size=(2, 3, 20)), 1.0 * (rng.random((4, 20)) < 0.8)
    own = rng.normal(size=(3, 4, 20)) * used
    found = _crossed_tvalues(list(paths), list(own), used)
    for path, unit in np.ndindex(3, 4):
        rows = np.vstack([paths[:, path], own[:, unit]]).T[used[unit] > 0]
        assert_allclose(found[path, unit], sm.OLS(rows[:, -1], rows[:, :-1]).fit().tvalues[-1])


@pytest.mark.parametrize("trend", ["n", "ct"])
def test_the_null_for_many_units_is_that_of_whole_panels(make_panel, monkeypatch, trend):
    monkeypatch.setattr(unit_roots, "_QUICK_SIMULATION", 0)
    series = make_panel(n=210, t=20, holes=0.005)["x2"]
    quick, whole = (cips_test(series, 1, trend, draws=1_000, shortcut=s) for s in (True, False))
    assert "the factor itself" in quick.notes[0] and "the factor itself" not in whole.notes[0]
    assert ks_2samp(quick.null_draws, whole.null_draws).pvalue > 0.01
