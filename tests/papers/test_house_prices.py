import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econrep.core.errors import listening
from econrep.panel import cce, cips_test, mean_group
from econrep.papers.house_prices import (
    PAPER,
    adjustment,
    beyond,
    computations,
    stress,
    studies,
    tables,
    worlds,
)
from econrep.replication.rerun import rerun
from econrep.replication.store import Store
from econrep.stored import stress_table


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
    assert_allclose(found["cointegration"]["statistic"].filter(regex="[12]$"), cips, atol=1e-6)
    assert found["elasticities"].loc["CCEMG, static", "std_error, dependent"].round(2) == 0.51
    long_run = [(2.528042, 0.278538), (4.754460, 1.396047), (3.259991, 0.649132)]
    assert_allclose(found["elasticities"].iloc[-3:, :2], long_run, atol=1e-6)

    nulls = (
        found["dependence"].filter(like="neighbours", axis=0)[["null_mean", "null_sd"]].to_numpy()
    )
    neighbours = [(0.5, 3.2), (0.6, 3.5), (-0.2, 1.7), (-0.4, 1.9)]
    margin = 3 * np.sqrt(1 / 999 + 1 / beyond.DRAWS)  # standard errors, for a spread of 1
    assert (np.abs(nulls - neighbours) < margin * nulls[:, 1:] + 0.05).all()
    assert abs(found["cointegration"].loc["CCEMG, q = 1", "pvalue"] - 0.22) < margin * 0.22**0.5


def test_the_rival_is_least_squares_with_two_sets_of_dummies():
    import statsmodels.formula.api as smf

    sample = worlds.draw({"kind": "regression", "gaps": True}, np.random.default_rng(0))
    data = sample.data.reset_index()
    clusters = {"groups": data["id"], "use_correction": False}
    fit = smf.ols("p ~ y + C(id) + C(t)", data).fit(cov_type="cluster", cov_kwds=clusters)
    assert_allclose(
        stress.fixed_effects(sample), [fit.params["y"], fit.bse["y"] * (36 / 35) ** 0.5]
    )


def test_both_tests_hold_their_size_after_a_fit_on_real_shocks():
    sizes = 1 - stress_table("house_prices")["coverage"].dropna().filter(like="of the fit")
    real = sizes.filter(regex="(?i)cigarette|petrol|output")
    assert len(real) == 7
    assert (real.round(4) <= 0.08).all()


def test_dependent_errors_cover_under_regional_shocks_and_cost_little_without():
    table = stress_table("house_prices")
    wider, usual = (table.xs(m, level="method") for m in ("CCEMG, dependent errors", "CCEMG"))
    assert (wider["coverage"].filter(like="regional") >= 0.92).all()
    assert (wider["median_length"] / usual["median_length"])["One common factor"] < 1.1


def test_the_study_of_adjustment_gets_what_the_public_calls_give():
    job = studies.ADJUSTMENT.job({"truth": -0.05}, 1, None)
    p, y = adjustment.draw_panel(-0.05, job.rng(0))
    index = pd.MultiIndex.from_product(map(range, p.shape), names=["id", "t"])
    model = computations.ERROR_CORRECTION, pd.DataFrame({"p": p.ravel(), "y": y.ravel()}, index)
    with listening(silent=True):
        fits = mean_group(*model), cce(*model), cce(*model, jackknife=True)
    stored = Store().load(studies.ADJUSTMENT).query("truth == -0.05 and replication == 0")
    assert_allclose(stored["estimate"], [fit.params[computations.GAP] for fit in fits], atol=1e-5)
