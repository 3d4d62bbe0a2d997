import numpy as np
import pytest
from scipy.special import stdtrit

from econrep import datasets
from econrep.filtering import mi_lasso
from econrep.filtering.numerics.lasso import fit_mi_lasso
from econrep.filtering.numerics.spectrum import Rotated, decompose
from econrep.papers.moran_lasso import COVERAGE, MONTE_CARLO, PAPER, boston, figures, tables
from econrep.papers.moran_lasso.early_stopping import glmnet_lasso
from econrep.papers.moran_lasso.r_stream import RStream
from econrep.papers.moran_lasso.scores import DEPEND_ON_ROTATION
from econrep.papers.moran_lasso.studies import graph_spectrum, outcome
from econrep.papers.moran_lasso.worlds import random_graph
from econrep.replication.store import Store


@pytest.fixture(scope="module")
def card():
    return PAPER.scorecard()


def test_the_stream_is_that_of_r():
    # set.seed(999), then runif(3), rnorm(3) or sample(10)
    uniform, normal = RStream(999).uniform(3), RStream(999).normal(3)
    np.testing.assert_allclose(uniform, [0.3890713751, 0.5830607181, 0.0946656887], atol=1e-10)
    np.testing.assert_allclose(normal, [-0.2817401589, -1.3125596303, 0.7951839825], atol=1e-10)
    assert RStream(999).permutation(10).tolist() == [4, 7, 1, 6, 8, 2, 5, 10, 9, 3]


def test_outcomes_solve_the_model():
    links = random_graph(RStream(999), 100, 8)
    assert links.sum() == 2 * 386  # the authors' graph
    weights = links / links.sum(axis=1).max()
    values, vectors = graph_spectrum(links)
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    y = vectors @ outcome(values, x @ vectors, noise @ vectors, [0.6, 0.4])
    expected = 0.6 * weights @ y + 0.4 * weights @ weights @ y + x + 0.9 * weights @ x + noise
    np.testing.assert_allclose(y, expected)


def test_the_timing_design_selects_what_glmnet_does():
    values, vectors = decompose(random_graph(RStream(999), 250, 8))
    x, noise = RStream(999).normal(250) @ vectors, RStream(1).normal(250) @ vectors
    y, ones = outcome(values, x, noise, [0.3]), vectors.sum(axis=0)
    data = Rotated(values, vectors, x[:, None], y, ones)
    early = fit_mi_lasso(data, 2, "HC1", solve=glmnet_lasso)
    assert early.z == pytest.approx(13.1803, abs=1e-4)
    assert len(early.lasso.selected) == 239
    assert abs(len(fit_mi_lasso(data, 2, "HC1").lasso.selected) - 239) <= 2


def test_boston_and_the_bounds_are_exact(card):
    for table, size in [("Table S15", 224), ("Table S15, eigenvectors", 416), ("Table S1", 96)]:
        assert card.loc[card["table"] == table, "status"].value_counts().to_dict() == {
            "exact": size
        }
    assert boston.columns()[1]["Mi-Lasso"] == 197


def simulated(card):
    return card[card["row"].str.match("ρ|μ")]


def test_the_monte_carlo_matches(card):
    cells = simulated(card)
    sparse_tables = [f"Table S{k}" for k, (_, mu) in tables.SET_UP_A.items() if mu == 4]
    tied = cells["table"].isin(sparse_tables) | cells["row"].str.startswith("μ = 4")
    strict = cells[~tied & ~cells["row"].str.contains("CV")]
    assert strict["status"].value_counts().to_dict() == {"exact": 744}
    assert len(cells) == 1512
    assert cells.loc[~tied, "status"].isin(["exact", "close"]).all()
    assert (cells["status"] == "differs").sum() <= 1


def rotated_elsewhere(card):
    return card["table"].str.endswith(" log") & card["column"].str.contains("Lasso")


def test_the_other_platforms_logs_are_repeats_and_explain_nothing(card):
    elsewhere = card[card["table"].str.endswith(" log")]
    assert (elsewhere["repeats"] != "").all()
    assert (elsewhere["status"] == "close").sum() > 50
    assert "explained" not in set(card["status"])


def test_a_repeat_has_the_published_value_of_the_row_that_it_names(card):
    values = card.set_index(card["table"] + ": " + card["cell"])["published"]
    # On other platforms, Boston's Lasso columns repeat the same cells with another rotation.
    repeats = card[(card["repeats"] != "") & ~rotated_elsewhere(card)]
    assert len(simulated(repeats)) == 216
    np.testing.assert_array_equal(repeats["published"], values[repeats["repeats"]])


def test_only_the_two_lasso_columns_depend_on_the_rotation():
    reach = tables.rotation_reach(Store()).max(axis=1).groupby("estimator").max()
    assert set(reach.index[reach > 1e-4]) == set(DEPEND_ON_ROTATION)


def test_corrupt_simulations_differ():
    class Broken(Store):
        def load(self, study):
            rows = super().load(study)
            return rows.assign(estimate=rows["estimate"] * 1.2) if study is MONTE_CARLO else rows

    cells = simulated(PAPER.scorecard(Broken()))
    assert set(cells.loc[cells["column"].isin(["bias", "MSE", "95% cover"]), "status"]) == {
        "differs"
    }


def test_one_wild_rotation_widens_no_tolerance(card):
    class Wild(Store):
        def load(self, study):
            rows = super().load(study)
            if study is boston.ROTATIONS:
                rows.loc[rows["replication"] == 0, ["coef", "se_hc1", "t", "p"]] += 1000
            return rows

    wild = PAPER.scorecard(Wild())
    assert wild["status"].equals(card["status"])
    assert (wild["tolerance"] <= card["tolerance"] + 0.001).all()  # the logs' last digit


def test_no_rotation_excuses_a_corrupt_boston(monkeypatch):
    table, counts = boston.columns()
    monkeypatch.setattr(boston, "columns", lambda: (table + 20, counts))
    broken = PAPER.scorecard()
    assert set(broken.loc[broken["table"].str.startswith("Table S15"), "status"]) == {"differs"}


def test_the_monte_carlo_figure_plots_the_scored_values(card):
    axes = np.reshape(figures.monte_carlo(Store()).axes, (2, 3))
    for row, statistic in zip(axes, ["bias", "95% cover"], strict=True):
        for ax, table in zip(row, ["Table S4", "Table S7", "Table S10"], strict=True):
            scores = card[(card["table"] == table) & (card["column"] == statistic)].set_index("row")
            for name, line, dots in zip(
                figures.COLOURS, ax.lines[1::2], ax.lines[2::2], strict=True
            ):
                wanted = scores.loc[[f"ρ = {rho} / {name}" for rho in line.get_xdata()]]
                assert len(wanted) == 3
                np.testing.assert_allclose(line.get_ydata(), wanted["reproduced"])
                np.testing.assert_allclose(dots.get_ydata(), wanted["published"])


def test_the_coverage_figure_plots_the_stored_values():
    rows = Store().load(COVERAGE)
    for ax, n in zip(figures.coverage(Store()).axes, (100, 250, 500), strict=True):
        assert len(ax.lines) == 7
        for line in ax.lines[1:]:
            own = rows[(rows["n"] == n) & (rows["estimator"] == line.get_label())]
            covers = (own["estimate"] - 1).abs() < stdtrit(own["df"], 0.975) * own["std_error"]
            np.testing.assert_allclose(line.get_ydata(), covers.groupby(own["rho"]).mean())


@pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
def test_the_map_plots_the_fitted_component():
    fit = mi_lasso(boston.FORMULA, boston.tracts(), datasets.boston_weights())
    for ax in figures.boston_map().axes[:2]:
        np.testing.assert_allclose(ax.collections[0].get_array(), fit.spatial_component)
