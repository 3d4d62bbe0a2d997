"""The studies of inference on winners, against formulas and the individual gifts."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from econrep import datasets
from econrep.papers.winners import PAPER, differences, published, studies, tables
from econrep.papers.winners.measures import lengths, quantile
from econrep.replication.store import Store
from econrep.replication.study import Job, run_job
from econrep.winners import best_arm

pytestmark = pytest.mark.filterwarnings("ignore:Near tie")


def test_conventional_coverage_matches_its_integral():
    rows = tables.pooled(Store(), studies.TOY).loc["coverage"].xs("conventional", level="method")
    phi, z = stats.norm, stats.norm.ppf(0.975)
    for (arms, delta), row in rows.iterrows():

        def density(e, k=arms, d=delta):
            rivals = phi.cdf(e + d) ** (k - 1) + (k - 1) * phi.cdf(e - d) * phi.cdf(e) ** (k - 2)
            return phi.pdf(e) * rivals

        assert (
            abs(row["value"] - integrate.fixed_quad(density, -z, z, n=30)[0]) < 4 * row["std_error"]
        )


def test_stored_coverage_lies_in_its_proven_range():
    for study, methods in (
        (studies.TOY, ["conditional", "hybrid"]),
        (studies.GIVEN_WINNER, ["conditional"]),
    ):
        coverage = tables.pooled(Store(), study).loc["coverage", "value"].unstack("method")
        noise = 4 * np.sqrt(0.95 * 0.05 / coverage.shape[0] / studies.DRAWS)
        assert coverage[methods].mean().between(0.95 - noise, 0.95 / 0.995 + noise).all()


def test_pooled_rows_are_what_the_code_computes():
    cell = {"arms": 10, "delta": 2}
    fresh = run_job(studies.TOY.run, studies.TOY.job(cell, studies.DRAWS, None))
    stored = Store().load(studies.TOY).query("arms == 10 and delta == 2")
    np.testing.assert_allclose(fresh["value"], stored["value"], rtol=1e-8)


def test_drawing_given_the_winner_equals_rejection():
    direct = studies.first_arm_wins(Job({"delta": -1}, 0, 5000))
    every = studies.toy_draws(Job({"arms": 2, "delta": -1}, 1, 20_000))
    kept = every[every[:, 0] > every[:, 1]]
    assert (direct[:, 0] > direct[:, 1]).all()
    assert (stats.ks_2samp(direct, kept).pvalue > 0.001).all()


@pytest.mark.parametrize(("form", "reference"), [("levels", None), ("effects", (0, 0, 0))])
def test_stored_arms_give_the_answer_of_the_individual_gifts(form, reference):
    result = best_arm(datasets.karlan_list(), "amount", studies.LETTER, reference)
    assert result.winner == (1, 3, 2)
    pd.testing.assert_frame_equal(
        result.tidy(), tables.charity_result(Store(), form).tidy(), rtol=1e-9
    )


@pytest.mark.parametrize(("form", "reference"), [("levels", None), ("effects", 0)])
def test_a_bootstrap_sample_is_analysed_as_its_rows_would_be(form, reference):
    counts = pd.DataFrame(
        {"arm": np.repeat([0, 1, 2], 2), "amount": [0, 1, 0, 3, 0, 2.5], "count": 20}
    )
    job = Job({"form": form}, 0, 1, counts)
    rows = counts.loc[counts.index.repeat(job.rng().multinomial(120, np.full(6, 1 / 6)))]
    result, draw = best_arm(rows, "amount", "arm", reference), studies.run_bootstrap(job).iloc[0]
    assert draw["arm"] == result.winner
    for (method, name), value in result.tidy().stack().dropna().items():
        assert draw[f"{method}_{name}"] == pytest.approx(value, rel=1e-6)


def test_the_error_of_a_median_matches_theory():
    values = np.random.default_rng(0).standard_normal(100_000)
    assert quantile(values, 0.5).std_error == pytest.approx(np.sqrt(np.pi / 2e5), rel=0.1)


def test_a_tied_draw_has_infinite_length():
    assert lengths(np.array([-np.inf, 1]), np.array([-np.inf, 3])).tolist() == [np.inf, 2]


def test_the_error_of_simulated_numerics_matches_the_delta_method():
    each_end = np.sqrt(0.025 * 0.975 / differences.SCRIPT_DRAWS) / stats.norm.pdf(1.96)
    found = differences.script_length_error("conditional", 40.0, 2)
    assert found == pytest.approx(np.sqrt(2) * each_end, rel=0.1)


def test_every_published_number_is_scored():
    card = PAPER.scorecard().query("status != 'unavailable'")
    sources = (
        published.published_points,
        published.published_estimates,
        published.published_bootstrap,
    )
    assert sorted(card["published"]) == sorted(pd.concat([load()["value"] for load in sources]))
    assert card.query("status == 'differs'")["cell"].to_list() == ["(2,1,1) | lower"]
