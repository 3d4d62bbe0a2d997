"""The tables, from stored results. A form is "levels" or "effects" (against the control group)."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from econrep.core.errors import listening
from econrep.papers.winners.measures import Measure, covers, lengths, of_estimator, quantile, share
from econrep.papers.winners.studies import ALPHA, ARMS, BETA, BOOTSTRAP, ESTIMATORS, LETTER
from econrep.replication.store import Store
from econrep.replication.study import Study
from econrep.winners import WinnerResult, infer_winner
from econrep.winners.numerics.normal import METHODS

# The paper lists the arms that win at least this share of bootstrap samples.
_LISTED_SHARE = 0.01


def pooled(store: Store, study: Study) -> pd.DataFrame:
    """A stylised study's statistics, indexed by (statistic, arms, method, delta)."""
    rows = store.load(study).query("replication == -1").drop(columns="replication")
    return rows.set_index(["statistic", "arms", "method", "delta"]).sort_index()


def charity_arms(store: Store) -> pd.DataFrame:
    """Each arm's ``nobs``, ``mean`` and the ``variance`` of that mean; the control comes first."""
    arms = store.load(ARMS)
    letters = [f"({ratio},{size},{ask})" for ratio, size, ask in arms[LETTER].to_numpy()]
    labels = pd.Index(["control", *letters[1:]], name="arm")
    return arms[["nobs", "mean", "variance"]].set_axis(labels)


def charity_result(store: Store, form: str = "levels", unbiased: bool = False) -> WinnerResult:
    arms = charity_arms(store)
    estimates, cov = arms["mean"], np.diag(arms["variance"])
    if form == "effects":
        estimates, cov = estimates.iloc[1:] - estimates.iloc[0], cov[1:, 1:] + cov[0, 0]
    with listening(silent=True):  # the result's own notes tell of the near tie
        return infer_winner(estimates, cov, alpha=ALPHA, beta=BETA, unbiased=unbiased)


def legend(_: Store) -> pd.DataFrame:
    """Table 1, in our words: what the three parts of a letter's label mean."""
    features = {
        "match ratio": ["1:1", "2:1", "3:1", ""],
        "ceiling on the match": ["$25,000", "$50,000", "$100,000", "not stated"],
        "suggested gift, times the largest earlier one": ["1", "1.25", "1.5", ""],
    }
    return pd.DataFrame(features, pd.RangeIndex(1, 5, name="option"))


def best_four(store: Store, form: str = "levels") -> pd.DataFrame:
    """Table 2."""
    best = charity_result(store, form).arms.nlargest(4, "estimate")
    margin = -ndtri(ALPHA / 2) * best["std_error"]
    return best.assign(lower=best["estimate"] - margin, upper=best["estimate"] + margin)


def winner_intervals(store: Store, form: str = "levels") -> pd.DataFrame:
    """Table 7. Revenue cannot be negative, so levels are also shown trimmed at zero."""
    table = charity_result(store, form).tidy()
    if form == "levels":
        table.loc["conditional, trimmed"] = table.loc["conditional"].clip(lower=0)
    return table


def unbiased_intervals(store: Store) -> pd.DataFrame:
    tables = {f: charity_result(store, f, unbiased=True).tidy()[2:] for f in ("levels", "effects")}
    return pd.concat(tables, names=["form"])


def bootstrap_measures(store: Store, form: str = "levels") -> pd.DataFrame:
    """Everything in Tables 3 to 6, for every arm, indexed by (statistic, method, arm)."""
    means = charity_arms(store)["mean"]
    truths = means - means.iloc[0] if form == "effects" else means
    floor = -np.inf if form == "effects" else 0.0
    draws = store.load(BOOTSTRAP).query("form == @form")
    truth = truths.to_numpy()[draws["arm"]]
    won = {arm: draws["arm"].to_numpy() == i for i, arm in enumerate(truths.index)}

    found = {("n_distinct_winners", "", ""): _distinct(np.bincount(draws["arm"]))}
    for arm, wins in won.items():
        found["win_share", "", arm] = share(wins)
        found["true_mean", "", arm] = Measure(truths[arm], 0.0)
    for method in ESTIMATORS:
        errors = np.maximum(draws[f"{method}_estimate"].to_numpy(float), floor) - truth
        found |= {(name, method, ""): m for name, m in of_estimator(errors).items()}
    for method in METHODS:
        ends = draws[[f"{method}_lower", f"{method}_upper"]].to_numpy(float).T
        covered = covers(ends[0], ends[1], truth)
        found["coverage", method, ""] = share(covered)
        found["median_length_untrimmed", method, ""] = quantile(lengths(*ends), 0.5)
        found["median_length_trimmed", method, ""] = quantile(lengths(*ends.clip(floor)), 0.5)
        found |= {("conditional_coverage", method, a): share(covered[w]) for a, w in won.items()}
    index = pd.MultiIndex.from_tuples(found, names=["statistic", "method", "arm"])
    return pd.DataFrame(found.values(), index).sort_index()


def _distinct(wins: np.ndarray) -> Measure:
    """An arm that won k times would be missing from another run with probability about exp(-k)."""
    absent = np.exp(-wins.astype(float))
    return Measure(int(np.count_nonzero(wins)), np.sqrt(absent @ (1 - absent)))


def win_shares(store: Store, form: str = "levels") -> pd.DataFrame:
    """Table 3."""
    shares = bootstrap_measures(store, form).loc[("win_share", ""), "value"]
    return shares[shares >= _LISTED_SHARE].to_frame("share of samples won")


def estimator_performance(store: Store, form: str = "levels") -> pd.DataFrame:
    """Table 4."""
    names = ["median_bias", "probability_bias", "median_abs_error"]
    return _by_method(store, form, names).loc[list(ESTIMATORS)]


def interval_performance(store: Store, form: str = "levels") -> pd.DataFrame:
    """Table 5."""
    trimmed = ["median_length_trimmed"] if form == "levels" else []
    return _by_method(store, form, ["coverage", *trimmed, "median_length_untrimmed"])


def coverage_by_winner(store: Store, form: str = "levels") -> pd.DataFrame:
    """Table 6."""
    values = bootstrap_measures(store, form)["value"]
    table = values["conditional_coverage"].unstack("method")[list(METHODS)]
    table.insert(0, "true mean", values["true_mean", ""])
    listed = table[values["win_share", ""] >= _LISTED_SHARE]
    return listed.sort_values("true mean", ascending=False).rename_axis(columns=None)


def _by_method(store: Store, form: str, statistics: list[str]) -> pd.DataFrame:
    values = bootstrap_measures(store, form)["value"].xs("", level="arm").unstack("statistic")
    return values.loc[list(METHODS), statistics].rename(columns=in_words).rename_axis(columns=None)


def in_words(statistic: str) -> str:
    special = {
        "median_abs_error": "median absolute error",
        "q95_length": "95th percentile of length",
        "median_length_untrimmed": "median length",
        "median_length_trimmed": "median length, trimmed",
        "coverage_given_arm1_wins": "coverage",
    }
    return special.get(statistic, statistic.replace("_", " "))
