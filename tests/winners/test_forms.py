"""The binomial and t forms, against SciPy's distributions, statsmodels and exact enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from econrep import EconrepWarning
from econrep.winners import best_arm, infer_selected, plot_winner

HYBRID_SIZE = 0.045 / 0.995
LEVELS = [0.5, HYBRID_SIZE / 2, 1 - HYBRID_SIZE / 2]


def from_counts(events, trials, *reference, **options):
    table = pd.DataFrame({"arm": range(len(events)), "x": events, "n": trials})
    return best_arm(table, "x", "arm", *reference, trials="n", **options)


def hybrid_pivot(more, winning, arms):
    cut = (1 - 0.995 ** (1 / arms)) / 2
    return (more - cut) / (np.minimum(winning, 1 - cut) - cut)


def schools(seed, arms=4, clusters=6, crossed=False):
    rng = np.random.default_rng(seed)
    cell = np.arange(arms * clusters).repeat(rng.integers(3, 9, arms * clusters))
    school = cell % clusters if crossed else cell
    y = rng.standard_normal(cell.max() + 1)[school] + rng.standard_normal(len(cell))
    return pd.DataFrame({"arm": cell // clusters, "school": school, "y": y + cell // clusters})


def test_the_lowest_of_four_rates():
    table = from_counts([1, 4, 5, 6], 200, smallest=True).tidy()
    assert_allclose(table.loc["hybrid"], [0.005764, 0.000232, 0.033112], atol=5e-7)
    exact = stats.binomtest(1, 200).proportion_ci(0.95**0.25)
    assert_allclose(table.loc["projection"].iloc[1:], exact)


@pytest.mark.parametrize(
    ("events", "trials", "least"),
    [([9, 6, 2], [30, 40, 30], 5), ([6, 9, 2], [30, 30, 30], 7), ([9, 6, 2], [30, 30, 30], 6)],
)
def test_binomial_limits_solve_their_equation(events, trials, least):
    """The winner must beat an earlier arm, and only match a later one."""
    count = stats.binom(30, from_counts(events, trials).tidy().loc["hybrid"].to_numpy())
    assert_allclose(hybrid_pivot(count.sf(9) + count.pmf(9) / 2, count.sf(least - 1), 3), LEVELS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reference", [(), (2,)])
@pytest.mark.parametrize("smallest", [False, True])
@pytest.mark.parametrize("events", [[0, 0, 0], [0, 3, 5], [7, 7, 2], [200, 200, 9], [0, 0, 4]])
def test_ties_and_zero_events_have_answers(events, smallest, reference):
    result = from_counts(events, 200, *reference, smallest=smallest)
    table = result.tidy().drop("projection")
    assert result.distribution == "binomial"
    assert np.isfinite([result.lead, result.gap]).all()
    assert table.eval("lower <= estimate <= upper and lower < upper <= 1").all()
    assert (table["lower"] >= (-1 if reference else 0)).all()
    plot_winner(result).figure.clear()


@pytest.mark.slow
def test_the_binomial_form_covers_by_exact_enumeration():
    outcomes = np.array(list(itertools.product(range(16), repeat=2)))
    results = [from_counts(events, 15) for events in outcomes]
    limits = np.array([result.tidy().to_numpy()[1:, 1:] for result in results])
    for rates in itertools.product([0.02, 0.1, 0.3, 0.5, 0.8, 0.97], repeat=2):
        truth = np.array([rates[result.winner] for result in results])[:, None]
        chances = stats.binom.pmf(outcomes, 15, rates).prod(axis=1)
        projection, *others = chances @ ((limits[..., 0] <= truth) & (truth <= limits[..., 1]))
        assert projection >= 0.95
        assert min(others) > 0.93


def test_with_many_trials_the_binomial_is_the_normal():
    events, trials = [300_900, 300_300, 299_000], 10**6
    for reference in ((), (2,)):
        exact = from_counts(events, trials, *reference, distribution="binomial")
        normal = from_counts(events, trials, *reference, distribution="normal")
        rows = ["conventional", "projection"] if reference else slice(None)
        gaps = (exact.tidy() - normal.tidy()).loc[rows] / normal.std_error
        assert gaps.abs().max(axis=None) < 0.03


def test_t_limits_solve_their_equation():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((4, 8)) + np.c_[[1.5, 0, 0, 0]]
    result = best_arm(pd.DataFrame({"arm": np.arange(32) // 8, "y": y.ravel()}), "y", "arm")
    table, law = result.tidy(), stats.t(7, scale=stats.sem(y[0]))
    assert (result.distribution, result.df) == ("t", 7)
    assert_allclose(table.iloc[0, 1:], stats.ttest_1samp(y[0], 0).confidence_interval())
    assert_allclose(table.iloc[1, 1:], stats.ttest_1samp(y[0], 0).confidence_interval(0.95**0.25))
    mean, (second, first) = table.loc["hybrid"], np.sort(y.mean(axis=1))[-2:]
    assert_allclose(hybrid_pivot(law.cdf(mean - first), law.cdf(mean - second), 4), LEVELS)


@pytest.mark.parametrize("reference", [(), (2,)])
@pytest.mark.parametrize("smallest", [False, True])
def test_with_many_rows_t_is_the_normal(smallest, reference):
    t, normal = (
        from_counts([5030_000, 5029_500, 5029_000], 10**7, *reference, smallest=smallest, **form)
        for form in ({"distribution": "t"}, {"distribution": "normal"})
    )
    assert ((t.tidy() - normal.tidy()) / normal.std_error).abs().max(axis=None) < 1e-3


def test_after_a_tie_the_t_form_gives_its_window():
    data = pd.DataFrame({"arm": list("aaabbb"), "y": [1, 2, 3, 0, 2, 4]})
    with pytest.warns(EconrepWarning, match="exact tie"):
        hybrid = best_arm(data, "y", "arm").tidy().loc["hybrid"]
    window = stats.ttest_1samp([1, 2, 3], 0).confidence_interval(0.995**0.5)
    assert_allclose(hybrid, [np.nan, *window])


@pytest.mark.parametrize("reference", [None, 0])
@pytest.mark.parametrize("crossed", [False, True])
def test_clustered_errors_are_the_jackknife_and_for_equal_clusters_statsmodels(crossed, reference):
    data = schools(1, crossed=crossed)
    equal = data.groupby(["arm", "school"]).head(3)
    options = {"groups": equal["school"], "use_correction": False}
    formula = "y ~ 0 + C(arm)" if reference is None else "y ~ C(arm)"
    fit = smf.ols(formula, equal).fit(cov_type="cluster", cov_kwds=options)
    arms = best_arm(equal, "y", "arm", reference, cluster="school").arms
    assert_allclose(arms["std_error"], np.sqrt(6 / 5) * fit.bse.iloc[-len(arms) :])

    def estimates(rows):
        means = rows.groupby("arm")["y"].mean()
        return means if reference is None else means[1:] - means[0]

    moves = [estimates(data[data["school"] != s]) - estimates(data) for s in set(data["school"])]
    result = best_arm(data, "y", "arm", reference, cluster="school")
    assert_allclose(result.arms["std_error"] ** 2, 5 / 6 * np.square(moves).sum(axis=0))
    assert 3 < result.df < 5
    shuffled = best_arm(
        data.sample(frac=1, random_state=0), "y", "arm", reference, cluster="school"
    )
    assert_frame_equal(shuffled.tidy(), result.tidy(), check_exact=True)


def test_equal_clusters_are_their_means():
    data = schools(2).groupby("school").head(3)
    means = data.groupby(["arm", "school"], as_index=False)["y"].mean()
    result = best_arm(data, "y", "arm", cluster="school")
    assert_frame_equal(result.tidy(), best_arm(means, "y", "arm").tidy())
    assert "our extension" in repr(result)


def test_the_default_form():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": np.arange(600) % 3, "id": np.arange(600) // 9})
    data["y"] = rng.standard_normal(600) + data["arm"] / 2
    data["hit"] = data["y"] > 0.5
    for form, rows, outcome, options in [
        ("normal", 600, "y", {}),
        ("t", 599, "y", {}),
        ("normal", 599, "y", {"unbiased": True}),
        ("t", 600, "hit", {"cluster": "id"}),
        ("binomial", 600, "hit", {}),
        ("normal", 600, "hit", {"reference": 0}),
        ("binomial", 599, "hit", {"reference": 0}),
    ]:
        assert best_arm(data[:rows], outcome, "arm", **options).distribution == form


def test_the_best_few_keep_the_form_of_best_arm():
    top = infer_selected(from_counts([9, 12, 5, 2], 30), top=2).tidy()
    count = stats.binom(30, top.loc[(0, "hybrid")].iloc[:3].to_numpy(float))
    assert_allclose(hybrid_pivot(count.sf(9) + count.pmf(9) / 2, count.sf(4), 4), LEVELS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distribution": "poisson"}, "distribution must be one of"),
        ({"distribution": "binomial"}, "always 0 or 1"),
        ({"distribution": "t", "unbiased": True}, "only for distribution='normal'"),
        ({"cluster": "arm"}, "at least two clusters"),
        ({"cluster": "schol"}, "Did you mean 'school'"),
        ({"trials": "school"}, "whole numbers of events"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        best_arm(schools(0), "y", "arm", **options)
