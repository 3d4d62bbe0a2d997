import numpy as np
import pandas as pd
import pytest

from econrep import EconrepWarning
from econrep.locations import ROOT
from econrep.papers.spacetime_lasso import PAPER, bavaria, design, released, stress, studies, tables
from econrep.papers.spacetime_lasso.scores import MATCHED, TUNED, simulation_table
from econrep.papers.spacetime_lasso.slsqp import slsqp
from econrep.replication.store import Store
from econrep.spacetime import Penalty, fit_moments, spacetime_lasso
from econrep.stored import stress_table


def test_the_draws_are_the_authors():
    # The first outcomes that the authors' generator gives for n = 4, T = 50 and seed 0.
    first = [-2.38972697, 3.86131346, 2.15608881, 2.96278673]
    np.testing.assert_allclose(design.authors_draw(4, 50, 0).y[0], first, atol=1e-8)
    assert [np.count_nonzero(design.true_weights(n)) for n in (4, 9, 16, 25)] == [12, 40, 84, 144]


def test_matched_replications_agree_with_the_released_ones():
    path = ROOT.parent / "shared/papers/spacetime_lasso/published/mc_estimates_n4.csv"
    if not path.exists():
        pytest.skip("needs the authors' estimates for each replication, which are not shipped")
    theirs = pd.read_csv(path).dropna(subset="seed").fillna(0)
    ours = Store().load(studies.MONTE_CARLO).query("n == 4").rename(columns={"replication": "seed"})
    keys = ["T", "seed", "parameter", "i", "j"]
    pairs = theirs.astype(dict.fromkeys(["seed", "i", "j"], int)).merge(ours, on=keys)
    assert len(pairs) == len(theirs) > 5000
    np.testing.assert_allclose(pairs["estimate_x"], pairs["estimate_y"], rtol=0, atol=1e-4)


def test_the_printed_cross_validated_fit_through_the_public_interface():
    panel = design.authors_panel(4, 50, 0)
    fit = spacetime_lasso(
        design.FORMULA, panel, "site", "t", 1, "cv", "paper", as_published=True, progress=False
    )
    assert fit.penalty == Penalty(regressors=1) and len(fit.path) == 1000
    printed = released.printed_cv_fit().sort_values(["i", "j"]).groupby("parameter")["value"]
    ours = {
        "beta": fit.params,
        "phi": fit.phi[1],
        "w": fit.weights.to_numpy()[~np.eye(4, dtype=bool)],
        "sigma2": fit.sigma2,
    }
    for name, values in ours.items():
        np.testing.assert_allclose(values, printed.get_group(name), rtol=0, atol=1e-4)


def test_the_authors_optimiser_reaches_our_objective_on_a_small_draw():
    draw = design.authors_draw(4, 50, 0)
    stop = slsqp(draw)
    assert stop.finished
    assert stop.objective == pytest.approx(studies.maximum_likelihood(draw).objective, abs=1e-5)


def test_adaptive_lasso_recovers_the_links():
    row = tables.recovery(Store()).loc[25, 1000, "adaptive Lasso"]
    assert row["true links found (%)"] >= 99 and row["false links found (%)"] <= 1


def test_summaries_follow_the_authors_recipe():
    rows = Store().load(studies.MONTE_CARLO).query("n == 9 and T == 50 and parameter == 'beta'")
    errors = rows.pivot(index="replication", columns="i", values="estimate") - [*design.BETA]
    summary = tables.simulation_summary(Store()).loc[9, 50, "beta"]
    assert summary["rmse"] == pytest.approx(((errors**2).mean() ** 0.5).mean(), rel=1e-5)
    assert summary["rel_mae"] == pytest.approx((errors.abs().mean()[[1, 3]] / [3, 2]).mean(), 1e-5)


def test_bavarian_moments_give_the_printed_errors_and_an_explosive_optimum():
    printed = released.printed_pm10_statistics()
    assert bavaria.mean_variance() == pytest.approx(printed["VAR1", "mse"], rel=1e-3)
    assert released.pm10_fit()["residual_mse"] == pytest.approx(printed["STAR", "mse"], rel=1e-3)
    autocovariances, mean = bavaria.moments()
    with pytest.warns(EconrepWarning):
        fit = fit_moments(autocovariances, bavaria.HOURS, mean, Penalty(), "paper", starts=1)
    assert "explosive" in fit.notes[0] and len(fit.doubts) == 1
    assert -fit.log_likelihood / bavaria.HOURS < released.pm10_fit()["nll_per_hour"]


def test_small_designs_and_the_tuned_fit_replicate():
    card = PAPER.scorecard().set_index("table")
    assert set(card.loc[[MATCHED, TUNED, simulation_table(4)], "status"]) == {"exact", "close"}


@pytest.mark.parametrize("factor", [0, 10])
def test_corrupt_estimates_are_neither_close_nor_explained(factor):
    class Corrupt(Store):
        def load(self, study):
            rows = super().load(study)
            return rows.assign(estimate=factor * rows["estimate"])

    card = PAPER.scorecard(Corrupt())
    # Zero is the truth, and ten times it no worse, for a penalty, a lag and the absent links.
    card = card[card["table"].str.contains("simulation|estimates|tuned") & (card["published"] != 0)]
    shares = (card["status"] == "differs").groupby(card["table"]).mean()
    assert len(shares) == 7 and shares.min() > 0.95
    assert "explained" not in set(card["status"])


def test_one_wild_replication_improves_no_row():
    class Wild(Store):
        def load(self, study):
            rows = super().load(study)
            if study.name != "monte_carlo":
                return rows
            return rows.assign(estimate=rows["estimate"] + 1000 * (rows["replication"] == 0))

    card = PAPER.scorecard(Wild())
    assert set(card.loc[card["table"].str.contains("simulation"), "status"]) == {"differs"}


def test_the_default_finds_the_network_and_seldom_warns_where_its_model_holds():
    table = stress_table("spacetime_lasso").query("assumed and not rival")
    links, slopes = (table.xs(name, level="method") for name in (stress.NETWORK, stress.SLOPE))
    assert links["found"].min() >= 0.75 and links["false"].max() <= 0.05
    assert (links["warned"] + slopes["warned"]).max() <= 0.1


def test_a_network_that_nothing_identifies_is_never_reported_in_silence():
    table = stress_table("spacetime_lasso").xs(stress.NETWORK, level="method")
    warned = table.loc[table.index.str.contains("no regressor|idle"), "warned"]
    assert len(warned) == 3 and warned.min() >= 0.98
