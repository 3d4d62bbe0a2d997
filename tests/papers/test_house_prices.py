from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from econrep.core.errors import listening
from econrep.panel import cce, cd_test, cips_test, mean_group
from econrep.papers.house_prices import (
    PAPER,
    adjustment,
    beyond,
    computations,
    stress,
    studies,
    tables,
)
from econrep.papers.house_prices.refitting import as_panel
from econrep.replication.rerun import rerun
from econrep.replication.store import Store
from econrep.replication.study import Job


def test_every_legible_cell_is_exact_and_the_illegible_ones_have_our_value():
    card = PAPER.scorecard()
    cells = card[card["table"].str.startswith("Table")]
    assert cells["status"].value_counts().to_dict() == {"exact": 485, "unavailable": 15}
    assert cells["table"].nunique() == 17
    assert card["reproduced"].notna().all()
    assert card.drop(cells.index)["status"].to_list() == ["close"] * 6


def test_repeats_and_cells_read_with_our_help_stay_out_of_the_headline():
    left_out = PAPER.scorecard().query("status != 'unavailable' and not headline")
    expected = {"Table 15": 3, "Table 16": 3, "Table 17": 23, "Caption of Table 11": 1}
    assert left_out["table"].value_counts().to_dict() == expected


def test_corrupt_results_differ():
    class Corrupt(Store):
        def load(self, study):
            rows = super().load(study)
            return rows.assign(**{c: rows[c] + 0.05 for c in ("value", "cips") if c in rows})

    assert set(PAPER.scorecard(Corrupt())["status"]) == {"differs", "unavailable"}


def test_simulated_critical_values_are_within_003_of_pesarans():
    table = tables.against_pesaran(Store())
    assert len(table) == 18
    assert_allclose(table["simulated"], table["tabulated"], rtol=0, atol=0.03)


@pytest.mark.parametrize(
    "study",
    [studies.TABLES, studies.SUMMARIES, pytest.param(studies.BEYOND, marks=pytest.mark.slow)],
    ids=lambda s: s.name,
)
def test_every_stored_cell_comes_from_the_download(study):
    assert len(rerun(study, study.cells, 1)) == len(Store().load(study))


@pytest.mark.parametrize(("name", "trend", "lags"), [("diff(p)", "c", 2), ("p", "ct", 1)])
@pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")  # the shocks shrink over time
def test_stored_verdicts_are_what_a_user_would_get(name, trend, lags):
    test = cips_test(computations.load_housing().series(name), lags, trend, draws=2_000)
    stored = tables.verdicts(Store()).loc[name, trend, lags]
    assert_allclose(test.statistic, stored["CIPS"])
    # Three standard errors of the gap between two simulated p-values near one half.
    assert abs(test.pvalue - stored["p-value"]) < 3 * (0.25 / 2_000 + 0.25 / 10_000) ** 0.5


def test_results_beyond_the_tables_agree_with_a_separate_computation():
    """The references are not published. Simulated ones are from 999 other draws."""
    found = {name: tables.beyond(name, Store()) for name in beyond.RESULTS}
    jackknife = found["adjustment"].filter(like="jackknife", axis=0)
    assert_allclose(jackknife["estimate"], [-0.083466, -0.098612, -0.088248], atol=1e-6)
    assert_allclose(jackknife["std_error"][:2], [0.016631, 0.032815], atol=1e-6)
    cips = [-2.396357, -2.516266, -2.407348, -2.531278]
    assert_allclose(found["cointegration"]["statistic"], cips, atol=1e-6)
    assert_allclose(found["cointegration"]["5%"], [-2.10, -2.01] * 2, atol=0.02)
    long_run = [(2.528042, 0.278538), (4.754460, 1.396047), (3.259991, 0.649132)]
    assert_allclose(found["elasticities"].iloc[-3:, :2], long_run, atol=1e-6)

    nulls = found["dependence"][["null_mean", "null_sd"]].to_numpy()
    everyone = [(-1.13, 0.99), (-3.23, 0.34), (-2.14, 0.56), (-2.95, 0.28)]
    neighbours = [(0.5, 3.2), (0.6, 3.5), (-0.2, 1.7), (-0.4, 1.9)]
    pvalues = np.array([(0.031, 0.169), (0.012, 0.035), (0.002, 0.005), (0.009, 0.023)])
    margin = 3 * np.sqrt(1 / 999 + 1 / beyond.DRAWS)  # standard errors, for a spread of 1
    for ours, theirs in [(nulls[::2], everyone), (nulls[1::2], neighbours)]:
        assert (np.abs(ours - theirs) < margin * ours[:, 1:] + 0.05).all()
    assert (abs(found["bootstrap"] - pvalues) < margin * np.sqrt(pvalues)).all(axis=None)


def test_the_bootstrap_tells_random_walks_from_a_reverting_series():
    shocks = np.random.default_rng(0).normal(size=(20, 20, 25))
    walks = [beyond.bootstrap_pvalue(one.cumsum(axis=1), 1, True, 99) for one in shocks]
    assert 0.3 < np.mean(walks) < 0.7
    assert beyond.bootstrap_pvalue(shocks[0], 1, False, 99) <= 0.05


def panel_of(sample):
    return as_panel(sample.series[0], sample.series[-1], sample.observed)


def public_answers(sample):
    """For each of the stress test's methods but fixed effects, the same through public calls."""
    data, formula = panel_of(sample), sample.named.formula
    fit = cache(partial(cce, formula, data))
    is_dynamic = sample.settings["kind"] == "dynamic"

    def slope(**options):
        row = fit(**options).tidy().loc["lag(p)" if is_dynamic else "y"]
        return {"length": row.upper - row.lower, "bias": row.estimate - (0.6 if is_dynamic else 1)}

    def rejects(test, draws, bare=False, **options):
        tested = fit().resid if bare else fit()
        with listening(silent=bare):
            return {"rejects": test(tested, draws=draws, **options).pvalue <= 0.05}

    cd, cips = partial(rejects, cd_test, 119), partial(rejects, cips_test, 1_999)
    return {
        "CCEMG": slope,
        "CCEP": partial(slope, pooled=True),
        "CCEMG, jackknife": partial(slope, jackknife=True),
        "CD of the fit": cd,
        "local CD of the fit": partial(cd, weights=stress.NEIGHBOURS),
        "CD of residuals": partial(cd, bare=True),
        "CIPS of the fit": cips,
        "CIPS of residuals": partial(cips, bare=True),
    }


@pytest.mark.parametrize("world", stress.WORLDS, ids=lambda world: world.name)
def test_the_stress_test_gets_what_the_public_calls_give(world):
    runs = 2 if "CIPS of the fit" in world.methods else 10
    for sample in stress.samples(world, Job({}, 1, runs)):
        public = public_answers(sample)
        for method in stress.METHODS:
            if method.name in world.methods and method.name in public:
                with listening(silent=True) as heard:
                    expected = public[method.name]()
                with listening(silent=True) as ours:
                    answer = method.answer(sample)
                assert {name: answer[name] for name in expected} == pytest.approx(expected)
                assert ours == heard


def test_the_rival_is_least_squares_with_two_sets_of_dummies():
    import statsmodels.formula.api as smf

    sample = next(stress.samples(stress.WORLDS[3], Job({}, 1, 1)))
    data = panel_of(sample).reset_index()
    clusters = {"groups": data["id"], "use_correction": False}
    fit = smf.ols("p ~ y + C(id) + C(t)", data).fit(cov_type="cluster", cov_kwds=clusters)
    answer = stress.fixed_effects(sample)
    assert_allclose(answer["bias"], fit.params["y"] - 1)
    assert_allclose(answer["length"], np.ptp(fit.conf_int().loc["y"]) * (49 / 48) ** 0.5, rtol=1e-6)


def test_both_tests_hold_their_size_after_a_fit():
    table = PAPER.stress.table(Store().load(PAPER.stress.study)).dropna(subset="coverage")
    sizes = table["rejects"].filter(like="of the fit")
    too_large = sizes.index[sizes > 0.08]
    assert len(sizes) == 14
    assert not table.loc[too_large, "assumed"].any()
    assert (sizes.filter(regex="autocorr") <= 0.08).all()
    assert (table.loc[too_large, "silent_misses"] <= 0.08).all()


def test_the_study_of_adjustment_gets_what_the_public_calls_give():
    job = studies.ADJUSTMENT.job({"truth": -0.05}, 1, None)
    p, y = adjustment.draw_panel(-0.05, job.rng(0))
    model = computations.ERROR_CORRECTION, as_panel(p, y, np.isfinite(p))
    with listening(silent=True):
        fits = mean_group(*model), cce(*model), cce(*model, jackknife=True)
    stored = Store().load(studies.ADJUSTMENT).query("truth == -0.05 and replication == 0")
    assert_allclose(stored["estimate"], [fit.params[computations.GAP] for fit in fits], atol=1e-5)
