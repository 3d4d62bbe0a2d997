"""Each of the authors' released numbers beside ours."""

import math
from collections.abc import Iterator

import pandas as pd

from econrep.papers.spacetime_lasso import bavaria, released
from econrep.papers.spacetime_lasso.studies import MONTE_CARLO, TUNED_FIT
from econrep.papers.spacetime_lasso.tables import GROUPS, contributions
from econrep.replication.scorecard import Score, unavailable_table
from econrep.replication.store import Store

TUNED = "Released tuned fit"
PATH_ERROR = "Released simulation, path error"
PM10 = "Released PM10 statistics"
_STATISTICS = {"bias": "bias", "rmse": "RMSE", "mae": "MAE", "rel_mae": "relative MAE"}
_MONTE_CARLO_RULE = (
    "three Monte Carlo standard errors of the difference, allowing for the draws in common"
)
_STOPPED_EARLY = "the authors' optimiser stopped at its iteration limit, short of the optimum"
# The reconstructed moments give the printed standard errors to 0.05%, and so variances to 0.1%.
_MOMENTS_PRECISION = 1e-3


def simulation_table(n: int) -> str:
    return f"Released simulation, n = {n}"


def scores(store: Store) -> Iterator[Score]:
    yield from _simulation(store)
    yield from _tuned_fit(store)
    yield from _pm10()
    yield unavailable_table(
        "Tables of the paper", "only the abstract could be read; we score the released results"
    )


def _simulation(store: Store) -> Iterator[Score]:
    shares, runs = contributions(store).sort_index(), released.simulation_runs()
    for (n, periods, group), theirs in released.simulation_summary().iterrows():
        for statistic, label in _STATISTICS.items():
            if not math.isnan(theirs[statistic]) and not _repeats_another(n, group, statistic):
                place = simulation_table(n), f"T = {periods} / {GROUPS[group]}", label
                ours = shares.loc[(n, periods, group), statistic]
                yield _simulated(place, theirs[statistic], ours, runs.loc[n, periods])
    errors = store.load(MONTE_CARLO).query("parameter == 'fit_rmse'")
    for (n, periods), rows in errors.groupby(["n", "T"]):
        place, run = (PATH_ERROR, f"n = {n}", f"T = {periods}"), runs.loc[n, periods]
        yield _simulated(place, round(run["fit_rmse"], 4), rows["estimate"].astype(float), run)


def _repeats_another(n: int, group: str, statistic: str) -> bool:
    """At n = 4 every entry is a link; a true 0 makes bias the MAE, and a true 1 relative MAE."""
    same = {("W_zero", "bias"), ("sigma2", "rel_mae"), ("W_all", "rel_mae")}
    return (group, statistic) in same or (n, group) == (4, "W_all")


def _simulated(
    place: tuple[str, str, str], theirs: float, ours: pd.Series, run: pd.Series
) -> Score:
    mine, released_size = len(ours), run["replications"]
    common = run["matched"] * min(mine / released_size, 1)
    variance = ours.var(ddof=0) * (mine + released_size - 2 * common) / (mine * released_size)
    # Early stopping explains a gap only where even the best released fit fell short.
    cause = _STOPPED_EARLY if run["least_excess"] > 1e-3 else ""
    return Score(*place, theirs, ours.mean(), 4, 3 * variance**0.5, _MONTE_CARLO_RULE, cause)


def _tuned_fit(store: Store) -> Iterator[Score]:
    pairs = released.printed_cv_fit().merge(store.load(TUNED_FIT), on=["parameter", "i", "j"])
    names = {
        "beta": "β{i}",
        "phi": "φ{i}",
        "w": "w{i},{j}",
        "sigma2": "σ²",
        "fit_rmse": "path error",
        "lambda_beta": "penalty on β",
        "lambda_phi": "penalty on φ",
        "lambda_W": "penalty on W",
    }
    for pair in pairs.itertuples():
        row = names[pair.parameter].format(i=pair.i, j=pair.j)
        rule = "the 1e-4 to which the authors' optimiser locates estimates at n = 4"
        yield Score(TUNED, row, "estimate", pair.value, pair.estimate, 4, 1e-4, rule)


def _pm10() -> Iterator[Score]:
    printed, refit = released.printed_pm10_statistics(), bavaria.fits()[bavaria.PAPERS]
    cells, n = printed["OLS", "nobs"], len(refit.weights)
    parameters = n * n + 11  # weights and lags, ten regressors and σ²; they use it for the VAR too
    unconverged = "the released estimates are not at the optimum; ours also lack trend and seasons"
    models = [
        ("STAR", "spatiotemporal model", refit.sigma2, unconverged),
        ("VAR1", "VAR(1), forecast by its mean", bavaria.mean_variance(), ""),
    ]
    rule = "0.1% of the mean squared error, the precision of the reconstructed moments"
    for key, row, mse, cause in models:
        margin = _MOMENTS_PRECISION * mse
        yield Score(PM10, row, "MSE", printed[key, "mse"], mse, 2, margin, rule, cause)
        for name, price in (("aic", 2), ("bic", math.log(cells))):
            ours, margin = cells * math.log(mse) + price * parameters, _MOMENTS_PRECISION * cells
            yield Score(PM10, row, name.upper(), printed[key, name], ours, 0, margin, rule, cause)
    yield unavailable_table(
        "Released PM10 regression and standard errors",
        "they need the hourly series, which could not be obtained, so nothing is compared",
    )
