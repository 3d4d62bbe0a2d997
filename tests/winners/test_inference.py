"""`infer_winner` and its batched form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econrep import EconrepWarning
from econrep.winners import infer_winner, infer_winner_batch, plot_winner

pytestmark = pytest.mark.filterwarnings("ignore:Near tie")


def problem(seed, count=5):
    """Jointly normal X and Y with a random covariance."""
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((2 * count, 2 * count))
    joint = root @ root.T
    x, y = np.split(root @ rng.standard_normal(2 * count), 2)
    return y, joint[count:, count:], x, joint[:count, count:]


@pytest.mark.parametrize("seed", range(4))
def test_truncation_points_are_where_the_winner_changes(seed):
    y, cov, x, cross = problem(seed)
    result = infer_winner(y, cov, x, cross)
    w = result.winner
    for edge, outward in zip(result.truncation, (-1e-6, 1e-6), strict=True):
        moved = np.clip(edge, -1e9, 1e9) + np.array([-outward, outward]) - y[w]
        winners = (x + np.outer(moved, cross[:, w] / cov[w, w])).argmax(axis=1)
        assert winners[0] == w
        assert (winners[1] == w) == np.isinf(edge)


@pytest.mark.parametrize("unbiased", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_shifting_scaling_mirroring_and_reordering(seed, unbiased):
    y, cov, x, cross = problem(seed)

    def table(*arguments, **options):
        return infer_winner(*arguments, unbiased=unbiased, **options).tidy().to_numpy()

    base, order = table(y, cov, x, cross), np.random.default_rng(seed).permutation(5)
    both = np.ix_(order, order)
    assert_allclose(table(y + 7, cov, x - 3, cross), base + 7, rtol=1e-9)
    assert_allclose(table(1e6 * y, 1e12 * cov, 1e-3 * x, 1e3 * cross), 1e6 * base, rtol=1e-9)
    assert_allclose(table(y[order], cov[both], x[order], cross[both]), base, rtol=1e-12)
    assert_allclose(table(-y, cov, -x, cross, smallest=True), -base[:, [0, 2, 1]], rtol=1e-9)


@pytest.mark.parametrize("correlation", [0.0, 0.6, -0.2])
def test_coverage_and_bias_lie_in_their_proven_ranges(correlation):
    draws, alpha, beta = 20_000, 0.2, 0.05
    means, scale = np.array([0.5, 0, 0, -1]), np.array([1, 2, 0.5, 1.5])
    cov = (correlation + (1 - correlation) * np.eye(4)) * np.outer(scale, scale)
    samples = np.random.default_rng(0).multivariate_normal(means, cov, draws)
    batch = infer_winner_batch(samples, cov, alpha=alpha, beta=beta)
    truth = means[batch.winner]
    covered = batch.lower.le(truth, axis=0) & batch.upper.ge(truth, axis=0)
    overshoot = batch.estimate.gt(truth, axis=0).mean()
    noise = 3.5 * np.sqrt(alpha * (1 - alpha) / draws)
    assert 1 - alpha - noise < covered["hybrid"].mean() < (1 - alpha) / (1 - beta) + noise
    assert covered["projection"].mean() > 1 - alpha > covered["conventional"].mean() + noise
    for _, given in covered["conditional"].groupby(batch.winner):
        assert abs(given.mean() - (1 - alpha)) < noise * np.sqrt(draws / len(given))
    assert abs(overshoot["conditional"] - 0.5) < 1.25 * noise
    assert abs(overshoot["hybrid"] - 0.5) < beta / 2 + 1.25 * noise


def test_a_batch_is_its_samples_one_by_one():
    samples = np.random.default_rng(1).standard_normal((3, 4))
    batch = infer_winner_batch(samples, np.eye(4), unbiased=True)
    for i, sample in enumerate(samples):
        single = infer_winner(sample, np.eye(4), unbiased=True).tidy()
        pd.testing.assert_frame_equal(batch.tidy().loc[i], single, check_exact=True)
    assert "Exact ties  0" in repr(batch)


def test_cases_without_a_selection_problem():
    for result in (
        infer_winner([1.0], [[4.0]]),
        infer_winner([1, 0], np.eye(2), [2, 1], np.zeros((2, 2))),
    ):
        assert_allclose(result.tidy().loc["conditional"], result.tidy().loc["conventional"])
    table = infer_winner([1.0, 0.0], np.eye(2), beta=0).tidy()
    assert_allclose(table.loc["hybrid"], table.loc["conditional"])


def test_a_duplicated_arm_is_not_a_tie():
    cov = np.array([[1, 1 - 1e-16, 0], [1 - 1e-16, 1, 0], [0, 0, 1]])
    assert infer_winner([1.0, 1.0, 0.0], cov).lead == 1


def test_near_ties_warn():
    with pytest.warns(EconrepWarning, match="Near tie: 0 was chosen by only 0.01"):
        assert "Near tie" in repr(infer_winner([0.01, 0.0], np.eye(2)))


@pytest.mark.parametrize("rival", [0.3, 0.1 + 0.2])
def test_exact_ties_give_no_arbitrary_number(rival):
    with pytest.warns(EconrepWarning, match="was chosen in an exact tie"):
        result = infer_winner([0.3, rival, 0.0], np.eye(3))
    assert result.tidy()["lower"].isna().to_list() == [False, False, True, True]
    assert len(plot_winner(result).texts) == 2
    with pytest.warns(EconrepWarning, match="in 1 sample"):
        batch = infer_winner_batch([[0.3, rival, 0.0], [1, 0, 0]], np.eye(3))
    assert batch.estimate.loc[0, "conditional"] == -np.inf
    assert batch.upper.loc[0, "hybrid"] == pytest.approx(0.3 - result.critical_values[1])


def test_labelled_inputs_are_matched_by_label():
    y, cov, x, cross = problem(0, count=3)
    names = ["é", "b c", "$5 or $6"]
    square = [pd.DataFrame(m, names, names).iloc[::-1, [1, 2, 0]] for m in (cov, cross)]
    estimates = pd.Series(y, names, dtype="Float64")
    result = infer_winner(estimates, square[0], pd.Series(x, names)[::-1], square[1])
    assert result.winner == names[x.argmax()]
    pd.testing.assert_frame_equal(result.tidy(), infer_winner(y, cov, x, cross).tidy())
    plot_winner(result).figure.canvas.draw()


def test_the_plot_writes_a_limit_that_is_off_the_axis():
    result = infer_winner([0.01, 0.0, -1.0], np.eye(3))
    ax = plot_winner(result, top=2)
    assert ax.get_xlim()[0] > -10
    assert [text.get_text().strip() for text in ax.texts] == ["to −369"]
    assert len(ax.get_yticks()) == 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cov": [[1, 0.5], [0.1, 1]]}, "symmetric.*0.5 and 0.1"),
        ({"cov": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"cov": [[1e-16, 2e-8], [2e-8, 1]]}, "positive semi-definite"),
        ({"cov": [[1, 1e-5], [1e-5, 0]]}, "positive semi-definite"),
        ({"cov": [[1, 0], [0, -1]]}, "negative variance to arms 1"),
        ({"cov": [[0, 0], [0, 0]]}, "variance of zero"),
        ({"cov": [1, 1]}, "numpy.diag"),
        ({"cov": [[1, 0], [1]]}, "same length"),
        ({"estimates": [1, np.nan]}, "missing or infinite for arms 1"),
        ({"estimates": pd.Series([1, None], dtype="Int64")}, "missing or infinite for arms 1"),
        ({"estimates": ["a", "b"]}, "real numbers"),
        ({"estimates": []}, "one number for each arm"),
        ({"estimates": np.zeros(5001)}, "limit is 5,000"),
        ({"estimates": pd.Series([1, 0], ["a", "a"])}, "More than one arm is labelled 'a'"),
        ({"estimates": {"a": 1, "b": 0}, "cov": pd.DataFrame(np.eye(2))}, "no entry for arms 'a'"),
        ({"cov": None}, "either cov, or std_errors"),
        ({"std_errors": [1, 1]}, "either cov, or std_errors"),
        ({"cov": None, "std_errors": [1, -1]}, "negative for arms 1"),
        ({"cov": None, "std_errors": [1, 1, 1]}, "std_errors must have shape"),
        ({"rank": 3}, "at most the 2 arms"),
        ({"rank": 0}, "rank must be a whole number"),
        ({"terms": "arm"}, "needs a fitted regression"),
        ({"selection": [1, 0]}, "go together"),
        ({"beta": 0.05}, "below alpha"),
        ({"alpha": 95}, "alpha must"),
        ({"smallest": "no"}, "smallest must"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        infer_winner(**{"estimates": [1, 0], "cov": np.eye(2)} | changes)
