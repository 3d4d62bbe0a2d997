"""Other ranks, the best few and thresholds, against brute force and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from econrep import EconrepWarning
from econrep.winners import infer_selected, infer_winner, plot_selected, plot_winner

pytestmark = pytest.mark.filterwarnings("ignore:Near tie")
NUMBERS = ["estimate", "lower", "upper"]


def correlated(seed, count=6):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((count, 3)) * rng.lognormal(size=(count, 1))
    cov = root @ root.T + 0.2 * np.eye(count)
    return rng.multivariate_normal(np.zeros(count), cov), cov


def chance_of_less(y, cov, arm, ranks, mean, window):
    """By a fine grid: move the arm's estimate, and keep the values that leave it in `ranks`."""
    sigma = np.sqrt(cov[arm, arm])
    grid = (np.arange(-30_000, 30_000) + 0.5) / 4000
    values = y[arm] + sigma * np.sinh(grid) / 30
    moved = y + np.outer(values - y[arm], cov[arm] / sigma**2)
    kept = np.isin(1 + (moved > moved[:, [arm]]).sum(axis=1), ranks)
    z = (values[kept] - mean) / sigma
    density = np.exp((z**2).min() / 2 - z**2 / 2) * (np.abs(z) < window) * np.cosh(grid[kept])
    return density[values[kept] < y[arm]].sum() / density.sum()


def test_worked_examples_of_rank_two():
    one_piece = infer_winner([2, 1, 0.5, -1], std_errors=[1, 0.5, 1, 1], rank=2)
    expected = [
        [0.855401695, -0.9662679562, 2.1720316149],
        [0.855401695, -0.5397344064, 2.1928471462],
    ]
    assert_allclose(one_piece.tidy()[2:], expected, atol=1e-9)
    assert (one_piece.winner, one_piece.truncation) == (1, (0.5, 2.0))
    two_pieces = infer_winner([1, 2, 0], [[2, 3, 0], [3, 10, 0], [0, 0, 1]], rank=2)
    expected = [
        [0.6367700604, -1.8859478292, 3.6795589858],
        [0.6367700604, -1.916670304, 3.7329483754],
    ]
    assert_allclose(two_pieces.tidy()[2:], expected, atol=1e-9)
    assert [t.get_text() for t in plot_winner(two_pieces).get_yticklabels()[4:]] == ["1", "2"]


@pytest.mark.parametrize("seed", range(4))
def test_unions_agree_with_brute_force(seed):
    y, cov = correlated(seed)
    second, top = infer_winner(y, cov, rank=2), infer_selected(y, cov, top=3)
    arm, window = second.winner, second.critical_values[1]
    assert arm == np.argsort(-y)[1] == top.selected[1]
    for table, ranks in ((second.tidy(), [2]), (top.tidy().loc[arm], [1, 2, 3])):
        for method, reach, size in (("conditional", np.inf, 0.05), ("hybrid", window, 0.04523)):
            means = table.loc[method, NUMBERS]
            found = [chance_of_less(y, cov, arm, ranks, mean, reach) for mean in means]
            assert_allclose(found, [0.5, 1 - size / 2, size / 2], atol=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_rules_that_choose_the_same_arm_agree(seed):
    y, cov = correlated(seed)
    top = infer_selected(y, cov, top=1).tidy()[NUMBERS]
    assert_allclose(top, infer_winner(y, cov).tidy())
    assert_allclose(infer_winner(y, cov, rank=6).tidy(), infer_winner(y, cov, smallest=True).tidy())
    every = infer_selected(y, cov, top=6).tidy()[NUMBERS]
    assert_allclose(every.xs("conditional", level=1), every.xs("conventional", level=1))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_truncates_each_estimate_there(sign):
    errors = pd.Series({"c": 1.0, "b": 0.5, "a": 2.0})
    estimates = sign * pd.Series({"a": 5.0, "b": 1.5, "c": 1.0})
    result = infer_selected(
        estimates, std_errors=errors, threshold=sign * 1.96 * errors, smallest=sign < 0
    )
    assert result.tidy().index.to_list() == [("a", "conditional"), ("b", "conditional")]
    means = sign * result.tidy().loc["a", NUMBERS].to_numpy()[0]
    chances = stats.truncnorm.cdf(5, (3.92 - means) / 2, np.inf, means, 2)
    assert_allclose(chances, [0.5, 0.5 + sign * 0.475, 0.5 - sign * 0.475])
    assert len(plot_selected(result).get_yticks()) == 2


def test_nothing_may_pass_a_threshold():
    result = infer_selected([1, 2], np.eye(2), threshold=3)
    assert result.tidy().empty
    assert "No arm passes" in repr(result)
    assert "all above 3" in repr(result)


def test_a_tie_matters_only_at_the_edge():
    inside = infer_selected([2, 2, 0], np.eye(3), top=2).tidy()
    pd.testing.assert_frame_equal(inside.loc[0], inside.loc[1])
    with pytest.warns(EconrepWarning, match="1 was chosen in an exact tie"):
        edge = infer_selected([2, 0, 0], np.eye(3), top=2)
    assert edge.tidy()["lower"].isna().to_list() == [False] * 6 + [True] * 2
    assert [text.get_text() for text in plot_selected(edge).get_legend().texts][1:] == [
        "hybrid",
        "projection",
    ]
    with pytest.warns(EconrepWarning, match="Near tie: 1 was chosen by only 0.001"):
        assert infer_winner([1.001, 1, -3], np.eye(3), rank=2).tidy()["estimate"]["hybrid"] > 3


@pytest.mark.slow
def test_the_best_few_are_covered_on_average():
    rng, means, covered = np.random.default_rng(0), np.linspace(0, 1, 12), []
    for _ in range(500):
        result = infer_selected(means + rng.standard_normal(12), np.eye(12), top=3, alpha=0.2)
        table = result.tidy().assign(truth=means[result.selected].repeat(4))
        covered.append(table.eval("lower < truth < upper"))
    coverage = pd.concat(covered).groupby("method").mean()
    assert coverage[["conditional", "hybrid"]].between(0.77, 0.84).all()
    assert coverage["conventional"] < 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either top or threshold"),
        ({"top": 1, "threshold": 0}, "either top or threshold"),
        ({"top": 3}, "at most the 2 arms"),
        ({"top": 1.5}, "top must be a whole number"),
        ({"threshold": np.nan}, "threshold must be a finite number"),
        ({"threshold": [0, 0, 0]}, "threshold must have shape"),
    ],
)
def test_bad_rules_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        infer_selected([1, 0], np.eye(2), **options)
