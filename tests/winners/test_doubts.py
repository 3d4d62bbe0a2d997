"""Each warning: when it is given, when it is not, and that its advice works."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from econrep import InferenceWarning
from econrep.core.errors import listening
from econrep.winners import best_arm, infer_selected, infer_winner, infer_winner_batch


def doubts(function, *arguments, **options):
    """The names of a call's doubts, but for near ties. Every one must be short."""
    with listening(silent=True):
        result = function(*arguments, **options)
    found = [doubt for doubt in result.doubts if isinstance(doubt, InferenceWarning)]
    assert all(len(str(doubt).split()) <= 40 for doubt in found)
    return {doubt.name for doubt in found} - {"near-tie"}


def arms_of(values):
    """A row of `values` for each arm."""
    return pd.DataFrame(
        {"arm": np.arange(len(values)).repeat(values.shape[1]), "y": values.ravel()}
    )


def counted(table, **options):
    return doubts(best_arm, table, "x", "arm", trials="n", **options)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_near_ties_are_short_too():
    assert doubts(infer_selected, np.zeros(9), np.eye(9), top=8) == set()
    assert doubts(infer_selected, np.full(9, 0.01), np.eye(9), threshold=0) == set()
    assert doubts(infer_winner_batch, np.zeros((2, 2)), np.eye(2)) == set()


@pytest.mark.parametrize(("sign", "limit"), [(1, "upper"), (-1, "lower")])
def test_a_long_tail_is_doubted_only_on_the_losing_side(rng, sign, limit):
    costs = arms_of(sign * rng.lognormal(size=(30, 30)))
    with pytest.warns(InferenceWarning) as heard:
        result = best_arm(costs, "y", "arm", smallest=sign > 0)
    assert f"beyond the {limit} limit" in str(heard[0].message)
    assert "read the warning 'skewed-outcome'" in result.summary().answer
    assert doubts(best_arm, costs, "y", "arm", smallest=sign < 0) == set()


def test_sparse_revenue_and_rare_events_against_a_control_seldom_warn(rng):
    warned = 0
    for _ in range(10):
        buys = rng.random((10, 2000)) < 0.02
        for outcome in (buys, buys * rng.lognormal(3.5, 0.8, buys.shape)):
            warned += len(doubts(best_arm, arms_of(outcome), "y", "arm", 0))
    assert warned <= 1


def test_one_hopeless_small_arm_sets_off_nothing(rng):
    small = pd.DataFrame({"arm": 9, "y": [5, 5, 5, 5, 5, 5, 60]})
    costs = pd.concat([arms_of(rng.exponential(size=(3, 2000)) + np.c_[[0, 1, 1]]), small])
    assert doubts(best_arm, costs, "y", "arm", smallest=True) == set()


def test_few_events_in_the_normal_form_call_for_the_binomial():
    table = pd.DataFrame({"arm": range(4), "x": [1, 7, 6, 8], "n": 1000})
    with pytest.warns(InferenceWarning, match="distribution='binomial'"):
        best_arm(table, "x", "arm", trials="n", smallest=True, distribution="normal")
    assert counted(table, smallest=True, distribution="binomial") == set()


def test_small_arms_in_the_normal_form_call_for_t(rng):
    rows = arms_of(rng.standard_normal((5, 4)))
    assert doubts(best_arm, rows, "y", "arm", distribution="normal") == {"small-arms"}
    assert doubts(best_arm, rows, "y", "arm", distribution="t") == set()
    fit = smf.ols("y ~ 0 + C(arm)", rows).fit
    assert doubts(infer_winner, fit(cov_type="HC1"), terms="arm") == {"small-arms"}
    assert doubts(infer_winner, fit(), terms="arm") == set()


def test_pooled_errors_are_doubted_if_the_winner_is_noisy(rng):
    rows = arms_of(rng.standard_normal((5, 80)) * np.c_[[3, 1, 1, 1, 1]] + np.c_[[2, 0, 0, 0, 0]])
    fit = smf.ols("y ~ 0 + C(arm)", rows).fit()
    assert doubts(infer_winner, fit, terms="arm") == {"pooled-errors"}
    assert doubts(infer_winner, fit, terms="arm", smallest=True) == set()


def test_a_league_table_is_doubted_where_luck_brings_a_small_error(rng):
    def share_doubted(draw, smallest):
        tables = [pd.DataFrame(draw(size=(25, 40))) for _ in range(20)]
        found = [
            doubts(infer_winner, t.mean(), std_errors=t.sem(), smallest=smallest) for t in tables
        ]
        return np.mean([names == {"lucky-errors"} for names in found])

    assert share_doubted(rng.exponential, smallest=True) >= 0.9
    assert share_doubted(rng.exponential, smallest=False) == 0
    assert share_doubted(rng.normal, smallest=True) <= 0.05


def test_a_league_table_is_doubted_by_every_door_but_not_for_ample_counts(rng):
    waits = pd.DataFrame(rng.exponential(size=(25, 40)))
    means, cov = waits.mean(), np.diag(waits.sem() ** 2)
    assert doubts(infer_winner, means, cov, smallest=True) == {"lucky-errors"}
    assert doubts(infer_selected, means, cov, smallest=True, top=3) == {"lucky-errors"}
    rates = np.linspace(0.02, 0.1, 20)
    errors = np.sqrt(rates * (1 - rates) / 50_000)
    assert doubts(infer_winner, rates, std_errors=errors, smallest=True) == set()


@pytest.fixture
def daily(rng):
    table = pd.DataFrame({"arm": np.arange(28) // 14, "day": np.arange(28) % 14, "n": 1000})
    return table.assign(x=rng.binomial(1000, 0.05 + 0.005 * table["arm"]))


def test_counts_that_vary_by_day_call_for_clusters(daily):
    shifting = daily.assign(x=daily["x"] + 25 * (daily["day"] % 2))
    assert counted(daily) == set()
    assert counted(shifting) == {"overdispersed"}
    assert counted(shifting, cluster="day") == set()
    with listening(silent=True):
        winner = best_arm(shifting, "x", "arm", trials="n")
    assert doubts(infer_selected, winner, top=2) == {"overdispersed"}


def test_running_totals_are_noticed_in_any_order(daily):
    running = daily.assign(**daily.groupby("arm")[["x", "n"]].cumsum())
    for table in (
        running,
        running[::-1],
        running.sample(frac=1, random_state=0),
        running.query("day < 3"),
    ):
        assert counted(table) == {"counted-twice"}
    assert counted(running.query("day == 13")) == set()


@pytest.mark.parametrize("by", [["arm"], ["arm", "week"]])
def test_subtotals_are_noticed(daily, by):
    daily["week"] = daily["day"] // 7
    subtotals = daily.groupby(by, as_index=False)[["x", "n"]].sum()
    for parts in ([daily, subtotals], [subtotals, daily]):
        assert counted(pd.concat(parts).sort_values(by, kind="stable")) == {"counted-twice"}


def test_totals_among_rows_of_units_are_noticed(rng):
    rows = arms_of(rng.uniform(size=(3, 20)))
    totals = rows.groupby("arm", as_index=False).sum()
    assert "counted-twice" in doubts(best_arm, pd.concat([rows, totals]), "y", "arm")


@pytest.mark.parametrize(
    ("rows", "most", "rate"), [(2, 500, 0.1), (30, 5, 0.01), (5, 1, 0.5), (4, 300, 0.2)]
)
def test_independent_counts_are_seldom_doubted(rng, rows, most, rate):
    arm, alarms = np.arange(4).repeat(rows), 0
    for _ in range(30):
        trials = rng.integers(1, most + 1, len(arm))
        table = pd.DataFrame({"arm": arm, "n": trials, "x": rng.binomial(trials, rate)})
        alarms += len(counted(table))
    assert alarms <= 1
