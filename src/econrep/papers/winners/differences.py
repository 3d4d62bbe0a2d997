"""What the authors' numerics do to the answers, for explaining where ours differ.

Their script replaces the truncated normal distribution by 10,000 draws from it, always made from
the same uniforms. Solving for a level p then solves the exact equation at the uniforms' empirical
p-quantile instead. Its critical values are quantiles of 10,000 draws too.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from econrep.papers.winners import published
from econrep.papers.winners.studies import ALPHA, ARM_COUNTS, BETA
from econrep.winners import WinnerResult, infer_winner
from econrep.winners.numerics.critical import independent_critical
from econrep.winners.numerics.normal import hybrid_size
from econrep.winners.numerics.pivots import quantile_shift
from econrep.winners.numerics.truncated import log_odds
from econrep.winners.results import COLUMNS

SCRIPT_DRAWS = 10_000
_RUNS = 1_000


def _simulated_levels(levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """These quantiles of the script's uniforms, in each of many runs with fresh ones."""
    order = np.argsort(levels)
    ranks = np.round(levels[order] * SCRIPT_DRAWS)
    spacings = rng.dirichlet(np.diff(ranks, prepend=0, append=SCRIPT_DRAWS + 1), _RUNS)
    return spacings.cumsum(axis=1)[:, np.argsort(order)]


def script_shifts(method: str, lead: float, arms: int) -> np.ndarray:
    """Runs × (estimate, lower, upper), in standard errors below the winner's estimate."""
    rng = np.random.default_rng(0)
    tail = ALPHA if method == "projection" else BETA
    critical = ndtri((1 + _simulated_levels(np.array([1 - tail]), rng) ** (1 / arms)) / 2)
    if method == "projection":
        return critical * [np.nan, 1, -1]
    size, window = (hybrid_size(ALPHA, BETA), critical) if method == "hybrid" else (ALPHA, np.inf)
    levels = _simulated_levels(np.array([0.5, 1 - size / 2, size / 2]), rng)
    return quantile_shift(levels, lead, np.inf, window)


def script_length_error(method: str, lead: float, arms: int) -> float:
    """The standard deviation of an interval's length across runs of the script."""
    shifts = script_shifts(method, lead, arms)
    return float(np.std(shifts[:, 1] - shifts[:, 2]))


def script_spread(result: WinnerResult) -> pd.DataFrame:
    """Table 7's published and exact values, and the middle 95% of what the script would print."""
    printed = published.estimates().query("table == 7").set_index(["method", "statistic"])["value"]
    exact = result.tidy()
    rows = {}
    for method in ("conditional", "hybrid"):
        shifts = script_shifts(method, result.lead, len(result.arms))
        runs = exact.loc["conventional", "estimate"] - result.std_error * shifts
        for name, spread in zip(COLUMNS, np.quantile(runs, [0.025, 0.975], axis=0).T, strict=True):
            rows[method, name] = [printed[method, name], exact.loc[method, name], *spread]
    columns = ["published", "exact", "simulated, from", "simulated, to"]
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), columns)


def clear_winner_lengths() -> pd.DataFrame:
    """Figure 2 at its right edge with two arms, where sampling error has all but gone."""
    plotted = published.points().query("figure == 2 and arms == 2 and delta == 8")
    lead = 8.0
    exact = infer_winner([lead, 0.0], np.eye(2), alpha=ALPHA, beta=BETA).tidy()[1:]
    table = plotted.set_index("method")["value"].loc[exact.index].to_frame("published")
    table["exact"] = exact["upper"] - exact["lower"]
    table["simulation's standard error"] = [script_length_error(m, lead, 2) for m in table.index]
    return table


def implied_levels(result: WinnerResult) -> pd.Series:
    """The levels at which the exact conditional equation gives Table 7's published row."""
    row = published.estimates().query("table == 7 and method == 'conditional'")
    t = (result.arms["estimate"].max() - row["value"].to_numpy()) / result.std_error
    odds = log_odds(t, np.full(len(t), result.lead), np.full(len(t), np.inf))
    return pd.Series(expit(odds), row["statistic"].to_list())


def one_sided_length(arms: int) -> float:
    """The projection interval's length if the maximum is taken without absolute values."""
    return 2 * ndtri((1 - ALPHA) ** (1 / arms))


def projection_lengths() -> pd.DataFrame:
    plotted = published.points().query("figure == 2 and method == 'projection'")
    table = pd.DataFrame(index=pd.Index(ARM_COUNTS, name="arms"))
    table["published"] = plotted.groupby("arms")["value"].median()
    table["absolute errors"] = 2 * independent_critical(np.array(ARM_COUNTS), [ALPHA])[:, 0]
    table["signed errors"] = [one_sided_length(arms) for arms in ARM_COUNTS]
    # With equal means the winner's error is the largest of the K errors.
    half = table["published"] / 2
    table["coverage at Δ = 0"] = ndtr(half) ** table.index - ndtr(-half) ** table.index
    return table
