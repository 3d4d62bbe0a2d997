import numpy as np
import pytest

from econrep.filtering.lasso import moran_lasso, moran_penalty
from econrep.filtering.moran import rotated_moran
from econrep.filtering.spectrum import decompose, orthonormal
from econrep.papers.moran_lasso import PAPER, boston, tables
from econrep.papers.moran_lasso.early_stopping import glmnet_lasso
from econrep.papers.moran_lasso.r_stream import RStream
from econrep.papers.moran_lasso.simulation import graph_spectrum, outcome, random_graph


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
    z = rotated_moran(values, orthonormal(x[:, None]), y).z
    early = glmnet_lasso(x[:, None], y, ones, moran_penalty(z, 2))
    exact = moran_lasso(x[:, None], y, ones, moran_penalty(z, 2))
    assert z == pytest.approx(13.1803, abs=1e-4)
    assert len(early.selected) == 239
    assert abs(len(exact.selected) - 239) <= 2


def test_boston_and_the_bounds_are_exact(card):
    for table, size in [("Table S15", 224), ("Table S15, eigenvectors", 416), ("Table S1", 96)]:
        assert card.loc[card["table"] == table, "status"].value_counts().to_dict() == {
            "exact": size
        }
    assert boston.columns()[1]["Mi-Lasso"] == 197


def test_the_monte_carlo_matches(card):
    numbers = [*tables.SET_UP_A, *tables.SET_UP_B]
    cells = card[card["table"].isin([f"Table S{number}" for number in numbers])]
    sparse_tables = [f"Table S{k}" for k, (_, mu) in tables.SET_UP_A.items() if mu == 4]
    tied = cells["table"].isin(sparse_tables) | cells["row"].str.startswith("μ = 4")
    strict = cells[~tied & ~cells["row"].str.contains("CV")]
    assert strict["status"].value_counts().to_dict() == {"exact": 744}
    assert len(cells) == 1512
    assert cells["status"].isin(["exact", "close"]).all()
