"""The studies of inference on winners, against formulas and the individual gifts."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from econrep import datasets
from econrep.papers.winners import PAPER, differences, figures, published, studies, tables
from econrep.papers.winners.measures import lengths, quantile
from econrep.papers.winners.stress import STRESS, shrinkage
from econrep.papers.winners.worlds import real_outcomes
from econrep.replication.rerun import rerun
from econrep.replication.store import Store, StoreError
from econrep.replication.stress import Sample
from econrep.replication.study import Job
from econrep.stored import stress_table
from econrep.winners import best_arm
from econrep.winners.numerics.normal import METHODS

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


class Corrupted(Store):
    """The shipped results, with one study's rows changed."""

    def __init__(self, study, change):
        super().__init__()
        self.study, self.change = study, change

    def load(self, study):
        rows = super().load(study)
        return self.change(rows.copy()) if study is self.study else rows


def scaled(factor, pattern):
    return lambda rows: rows.assign(**rows.filter(regex=pattern) * factor)


@pytest.mark.parametrize(
    ("study", "cell"),
    [(studies.TOY, {"arms": 10, "delta": 2}), (studies.GIVEN_WINNER, {"arms": 2, "delta": -3})],
    ids=["toy", "given_winner"],
)
def test_a_rerun_at_full_size_checks_the_pooled_rows(study, cell):
    """The figures are scored on those rows, which a rerun of a few replications never sees."""
    assert (rerun(study, [cell], studies.DRAWS)["replication"] == -1).sum() == 21

    def spoil(rows):
        rows.loc[rows["replication"] == -1, "value"] *= 1.001
        return rows

    rerun(study, [cell], 2, Corrupted(study, spoil))
    with pytest.raises(StoreError, match="differs from the stored results in 'value'"):
        rerun(study, [cell], studies.DRAWS, Corrupted(study, spoil))


@pytest.mark.parametrize(
    ("study", "change", "exhibits"),
    [
        (studies.TOY, scaled(10, "value"), ["Figure 2", "Figure 3", "Figure 4"]),
        (studies.TOY, scaled(1.5, "value"), ["Figure 2", "Figure 3", "Figure 4"]),
        (studies.GIVEN_WINNER, scaled(0.5, "value"), ["Figure 5"]),
        (studies.ARMS, scaled(10, "mean"), ["Table 7"]),
        (studies.BOOTSTRAP, scaled(3, "lower|upper|estimate"), ["Table 4", "Table 5"]),
    ],
    ids=["toy by 10", "toy by 1.5", "given_winner", "arms", "bootstrap"],
)
def test_corrupt_results_differ(study, change, exhibits):
    card = PAPER.scorecard(Corrupted(study, change))
    status = card.loc[card["table"].isin(exhibits), "status"]
    assert (status == "differs").mean() > 0.75
    assert "explained" not in set(status)


@pytest.fixture(scope="module")
def card():
    return PAPER.scorecard()


def drawn(figure, linestyle_is_empty):
    """Each line's points, or each set of published circles', without the reference lines."""
    lines = [line for ax in figure.axes for line in ax.lines if len(line.get_xdata()) > 2]
    return [
        line.get_xydata()
        for line in lines
        if (line.get_linestyle() == "None") == linestyle_is_empty
    ]


@pytest.mark.parametrize("number", range(1, 6))
def test_a_figure_plots_the_scored_values(number, card):
    (exhibit,) = (one for one in PAPER.exhibits if one.source == f"Figure {number}")
    figure, scored = exhibit.make(Store()), card[card["table"] == exhibit.source]
    plotted = []
    for line, circles in zip(drawn(figure, False), drawn(figure, True), strict=True):
        ours = dict(line)
        plotted += [(f"Δ = {x:.0f}".replace("-", "−"), y, ours[x]) for x, y in circles]
    expected = scored[["column", "published", "reproduced"]].itertuples(index=False, name=None)
    assert sorted(plotted) == sorted(expected)
    plt.close(figure)


def test_the_charity_figures_plot_the_scored_values(card):
    ours = card.set_index(["table", "column", "row"])["reproduced"].sort_index()
    figure = figures.charity_coverage(Store())
    arms = [label.get_text().split()[0] for label in figure.axes[0].get_xticklabels()]
    for method, line in zip(METHODS, drawn(figure, False), strict=True):
        np.testing.assert_allclose(line[:, 1], ours["Table 6", method][arms])
    (ax,) = figures.charity_forest(Store()).axes
    bars = [line.get_xdata() for line in ax.lines if line.get_linewidth() == 2.4]
    limits = ours["Table 7"].unstack("column").loc[list(METHODS), ["lower", "upper"]]
    np.testing.assert_allclose(bars, limits.clip(lower=min(map(min, bars))))
    plt.close("all")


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
        {"arm": np.repeat([0, 1, 2], 2), "amount": [0, 1, 0, 3, 0, 2.5], "count": 40}
    )
    job = Job({"form": form}, 0, 1, counts)
    rows = counts.loc[counts.index.repeat(job.rng().multinomial(240, np.full(6, 1 / 6)))]
    result = best_arm(rows, "amount", "arm", reference, distribution="normal")
    draw = studies.run_bootstrap(job).iloc[0]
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


def test_independent_simulations_are_never_exact(card):
    exact = card.query("status == 'exact' and table not in ('Table 2', 'Table 7')")
    assert (exact["row"].str.startswith("conventional /") | (exact["column"] == "true mean")).all()


def test_every_published_number_is_scored(card):
    card = card.query("status != 'unavailable'")
    sources = (
        published.points,
        published.estimates,
        published.bootstrap,
    )
    assert sorted(card["published"]) == sorted(pd.concat([load()["value"] for load in sources]))
    assert card.query("status == 'differs'")["cell"].to_list() == ["(2,1,1) | lower"]


def test_on_real_outcomes_the_interval_to_report_covers_unless_it_warns():
    real = [world for world in STRESS.worlds if world.settings["outcome"] in real_outcomes()]
    assert {world.settings["door"] for world in real} == {"rows", "counts", "table", "fit"}
    runs = Store().load(STRESS.study).query("method == 'interval to report'")
    runs = runs[runs["world"].isin([world.name for world in real])]
    missed = runs.groupby("warned")["missed"].mean()
    assert missed[False] <= 0.07
    assert missed[True] >= 0.15


def test_most_misses_of_a_skewed_league_table_are_warned_of():
    runs = Store().load(STRESS.study).query("method == 'interval to report' and missed == 1")
    warned = runs.groupby("world")["warned"].mean().filter(regex="Table of.*(stays|rates)")
    assert len(warned) == 3
    assert (warned > 0.9).all()


def test_where_sparse_outcomes_are_covered_they_seldom_warn():
    table = stress_table("winners").xs("interval to report", level="method")
    sparse = table.loc[
        [
            "Largest gifts against a control",
            "Highest sparse spending",
            "Highest rare rate against a control",
        ]
    ]
    assert sparse.eval("coverage >= 0.93 and warned < 0.05").all()


def test_shrinkage_is_the_posterior_where_arms_are_many():
    """With a known prior of variance 4 and noise of variance 1, the posterior is N(0.8 y, 0.8)."""
    means = np.sqrt(5) * np.random.default_rng(0).standard_normal(20_000)
    sample = Sample(pd.DataFrame(), 0 * means, {"reference": None, "smallest": False})
    answer = shrinkage(pd.DataFrame({"mean": means, "variance": 1.0}), sample)
    assert answer["length"] == pytest.approx(3.92 * 0.8**0.5, rel=0.02)
    assert answer["absolute_error"] == pytest.approx(0.8 * means.max(), rel=0.02)


def test_one_wild_replication_widens_no_tolerance(card):
    """Tolerances rest on shares and order statistics, which one draw moves by one place."""

    def spoil(rows):
        rows.loc[rows["replication"] == 0, rows.filter(regex="lower|upper|estimate").columns] += (
            1000
        )
        return rows

    wild = PAPER.scorecard(Corrupted(studies.BOOTSTRAP, spoil))
    tables_4_and_5 = card["table"].isin(["Table 4", "Table 5"])
    assert (wild["tolerance"] <= 1.05 * card["tolerance"] + 1e-3)[tables_4_and_5].all()
    assert wild["status"].equals(card["status"])


def test_only_a_cause_that_moves_our_value_explains():
    explained = [score for score in PAPER.scores(Store()) if score.status == "explained"]
    assert explained
    assert all(score.cause.predicted != score.reproduced for score in explained)
