"""CD and CIPS of a fit, against the same simulations made the slow way."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

from econrep import EconrepWarning, InputError
from econrep.core.errors import listening
from econrep.panel import cce, cd_null, cd_test, cips_test, lag, mean_group, unit_roots
from econrep.panel.cips_null import _crossed_tvalues
from econrep.panel.dependence import cd_of_fit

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
    with listening(silent=True):
        assert_allclose(test.statistic, cd_test(fit.resid, weights=weights).statistic)
        for draw, flipped in enumerate(np.random.default_rng(4).random((2, 12)) < 0.5):
            y = data["y"] - 2 * fit.resid * flipped[data.index.codes[0]]
            resid = estimate("y ~ x1", data.assign(y=y)).resid
            assert_allclose(test.null_draws[draw], cd_test(resid, weights=weights).statistic)
    tails = (test.null_draws <= test.statistic).sum(), (test.null_draws >= test.statistic).sum()
    assert test.pvalue == pytest.approx(min(2 * (1 + min(tails)) / 100, 1))


def test_a_unit_that_a_draw_fits_exactly_has_no_correlation(make_panel):
    """After demeaning by period, one flipped unit's residuals are the outcome's whole mean."""
    data = make_panel(n=4)
    fit = cce("y ~ x1", data - data.groupby(level=1).transform("mean"))
    resid = cd_null._refitter(fit._fit.model, fit._fit.estimate.resid)(np.eye(4, dtype=bool))
    assert (resid.any(axis=2) == ~np.eye(4, dtype=bool)).all()


def test_a_curtailed_simulation_gives_the_same_decisions(make_panel, monkeypatch):
    monkeypatch.setattr(cd_null, "batch_size", lambda cells: 7)
    fit, lengths = cce("y ~ x1", make_panel()), set()
    for seed, weights in enumerate(np.random.default_rng(0).random((60, 12, 12)) < 0.1):
        whole = cd_test(fit, weights=weights, draws=99, seed=seed)
        short = cd_of_fit(fit._fit, weights, 99, seed, decision_only=True)
        assert short.pvalue == whole.pvalue or min(short.pvalue, whole.pvalue) > 0.1
        lengths.add(len(short.null_draws))
    assert min(lengths) < 30 and max(lengths) == 99


def test_the_mean_of_a_level_moves_with_its_difference(make_panel):
    fit = partial(cce, data=make_panel(), means=["y", "x1"], mean_lags=1)
    levels, changes = (cd_test(fit(f"{z} ~ lag(y) + x1"), draws=99) for z in ("y", "diff(y)"))
    assert_allclose(levels.null_draws, changes.null_draws)


def test_a_large_panel_is_tested_with_zeros_in_its_gaps(make_panel, monkeypatch):
    def filled(data):
        rho = cce("y ~ x1", data).resid.unstack("id").fillna(0).corr().to_numpy()
        return np.sqrt(30 / 66) * rho[np.triu_indices(12, 1)].sum()

    monkeypatch.setattr(cd_null, "MAX_PAIRWISE_UNITS", 10)
    data = make_panel(holes=0.1)
    fit = cce("y ~ x1", data)
    test = cd_test(fit, draws=99)
    flipped = (np.random.default_rng(0).random(12) < 0.5)[data.index.codes[0]]
    draw = filled(data.assign(y=data["y"] - 2 * fit.resid * flipped))
    assert_allclose(test.null_draws[0] - test.statistic, draw - filled(data))
    assert "zeros in the missing cells" in test.notes[1]


def test_weights_may_cover_units_that_the_fit_left_out(make_panel):
    data = make_panel()
    with pytest.warns(EconrepWarning, match="Left out"):
        fit = cce("y ~ x1", data.iloc[28:])
    expected = cd_test(cce("y ~ x1", data.iloc[30:]), weights=RING[1:, 1:], draws=99)
    assert_allclose(cd_test(fit, weights=RING, draws=99).tidy(), expected.tidy())


@pytest.mark.parametrize("estimate", [*FITS.values(), partial(cce, jackknife=True)])
@pytest.mark.parametrize("holes", [0, 0.03])
def test_each_draw_of_cips_is_a_refit_to_unrelated_walks(make_panel, estimate, holes):
    def statistic(data):
        slope = estimate("y ~ x1", data).params["x1"]
        return cips_test(data["y"] - slope * data["x1"], 2).statistic

    data = make_panel(holes=holes)
    test = cips_test(estimate("y ~ x1", data), 2, seed=5, draws=99)
    assert_allclose(test.statistic, statistic(data))
    shocks = np.random.default_rng(5).standard_normal((3, 13, 30))
    walks = (shocks[:, 1:] + shocks[:, :1]).cumsum(axis=2)[:, *data.index.codes]
    assert_allclose(test.null_draws[0], statistic(pd.DataFrame(walks.T, data.index, data.columns)))
    assert "no cointegration" in repr(pickle.loads(pickle.dumps(test)))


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
    with pytest.warns(EconrepWarning, match="Add 'y' to means="):
        cd_test(cce("y ~ x1", data, means=["I(y - x1)"]), draws=99)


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
