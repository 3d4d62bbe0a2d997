"""Each of the authors' released numbers beside ours."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from econrep.papers.spacetime_lasso import bavaria, released
from econrep.papers.spacetime_lasso.slsqp import STOPPING_RULE
from econrep.papers.spacetime_lasso.studies import MONTE_CARLO, TUNED_FIT
from econrep.papers.spacetime_lasso.tables import GROUPS, contributions, shares
from econrep.replication.scorecard import Cause, Score, unavailable_table
from econrep.replication.store import Store

MATCHED = "Released estimates, n = 4, on the same draws"
TUNED = "Released tuned fit"
PATH_ERROR = "Released simulation, path error"
PM10 = "Released PM10 statistics"
STATISTICS = {"bias": "bias", "rmse": "RMSE", "mae": "MAE", "rel_mae": "relative MAE"}
# The authors' notebook prints this design's table. We computed the others from their runs.
_PRINTED_SITES = 16
_MONTE_CARLO_RULE = (
    "three Monte Carlo standard errors of the difference, allowing for the draws in common"
)
_OPTIMISER_RULE = "how far an estimate can move before the authors' optimiser notices, at 1e-6"
_MEASURED_ON = {"released": "released replications", "rerun": "reruns of it"}
# The reconstructed moments give the printed standard errors to 0.05%, and so variances to 0.1%.
_MOMENTS_PRECISION = 1e-3


def simulation_table(n: int) -> str:
    return f"Released simulation, n = {n}"


def scores(store: Store) -> Iterator[Score]:
    yield from _matched(store)
    yield from _simulation(store)
    yield from _path_errors(store)
    yield from _tuned_fit(store)
    yield from _pm10()
    yield unavailable_table(
        "Tables of the paper", "only the abstract could be read; we score the released results"
    )


def _row(periods: int, group: str) -> str:
    return f"T = {periods} / {GROUPS[group]}"


def _optimiser_margin(spread: float) -> float:
    """Moving an estimate by d standard errors changes the objective by d²/2."""
    return spread * math.sqrt(2 * STOPPING_RULE)


def _matched(store: Store) -> Iterator[Score]:
    rows = store.load(MONTE_CARLO).query("n == 4")
    for (periods, group), theirs in released.matched_at_four_sites().iterrows():
        same = (rows["T"] == periods) & rows["replication"].isin(map(int, theirs["seeds"].split()))
        ours, margin = shares(rows[same], 4).loc[group].mean(), _optimiser_margin(theirs["rmse"])
        for name in ("bias", "rmse", "mae"):
            place = MATCHED, _row(periods, group), STATISTICS[name]
            pair = theirs[name], ours[name]
            yield Score(*place, *pair, 5, margin, _OPTIMISER_RULE, source="computed")


def _simulation(store: Store) -> Iterator[Score]:
    ours, runs = contributions(store).sort_index(), released.simulation_runs()
    gaps = released.early_stopping()
    for (n, periods, group), theirs in released.simulation_summary().iterrows():
        table = simulation_table(n)
        for statistic, published in theirs.dropna().items():
            place, key = (table, _row(periods, group), STATISTICS[statistic]), (n, periods, group)
            gap = gaps.loc[*key, statistic] if (*key, statistic) in gaps.index else None
            score = _simulated(place, published, ours.loc[key, statistic], runs.loc[key[:2]], gap)
            if first := _repeated(n, group, statistic):
                address = f"{table}: {_row(periods, first[0])} | {STATISTICS[first[1]]}"
                score = replace(score, repeats=address)
            yield replace(score, source="log") if n == _PRINTED_SITES else score


def _repeated(n: int, group: str, statistic: str) -> tuple[str, str] | None:
    """At n = 4 every entry is a link; a true 0 makes bias the MAE, and a true 1 relative MAE."""
    if group == "W_all" and (n == 4 or statistic == "rel_mae"):
        return "W_nonzero", statistic
    repeats_mae = (group, statistic) in {("W_zero", "bias"), ("sigma2", "rel_mae")}
    return (group, "mae") if repeats_mae else None


def _path_errors(store: Store) -> Iterator[Score]:
    runs, gaps = released.simulation_runs(), released.early_stopping()
    errors = store.load(MONTE_CARLO).query("parameter == 'fit_rmse'")
    for (n, periods), rows in errors.groupby(["n", "T"]):
        place, run = (PATH_ERROR, f"n = {n}", f"T = {periods}"), runs.loc[n, periods]
        key = n, periods, "fit_rmse", "mean"
        gap = gaps.loc[key] if key in gaps.index else None
        yield _simulated(place, round(run["fit_rmse"], 4), rows["estimate"].astype(float), run, gap)


def _simulated(
    place: tuple[str, str, str],
    theirs: float,
    ours: pd.Series,
    run: pd.Series,
    gap: pd.Series | None,
) -> Score:
    """Only some of the released draws are ours, so equal digits are no more than close."""
    mine, released_size = len(ours), run["replications"]
    common = run["matched"] * min(mine / released_size, 1)
    error = math.sqrt(_variance(ours) * (mine + released_size - 2 * common) / mine / released_size)
    numbers = theirs, ours.mean(), 4, 3 * error
    score = Score(*place, *numbers, _MONTE_CARLO_RULE, source="computed", independent=True)
    if gap is not None:
        cause = Cause(
            "the authors' optimiser stops at its 100th iteration, with an effect that we measured "
            f"on {gap['draws']} {_MEASURED_ON[gap['measured_on']]}",
            ours.mean() + gap["gap"],
            3 * math.hypot(error, gap["std_error"]),
            "three standard errors, that of the measured effect included",
        )
        return replace(score, cause=cause)
    if score.status == "differs" and run["least_excess"] > STOPPING_RULE:
        return replace(score, note="the optimiser stopped early, but we did not measure the effect")
    return score


def _variance(ours: pd.Series) -> float:
    """Bounded by the middle 90% of the replications, so that a wild one cannot excuse itself."""
    middle = ours.clip(*ours.quantile([0.05, 0.95]))
    return min(ours.var(ddof=0), 4 * middle.var(ddof=0))


def _tuned_fit(store: Store) -> Iterator[Score]:
    pairs = released.printed_cv_fit().merge(store.load(TUNED_FIT), on=["parameter", "i", "j"])
    spreads = released.simulation_summary().loc[(4, 50), "rmse"].rename({"W_all": "w"})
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
        place = TUNED, names[pair.parameter].format(i=pair.i, j=pair.j), "estimate"
        margin = _optimiser_margin(spreads.get(pair.parameter, 0))
        yield Score(*place, pair.value, pair.estimate, 4, margin, _OPTIMISER_RULE, source="log")


def _pm10() -> Iterator[Score]:
    printed, refit = released.printed_pm10_statistics(), bavaria.fits()[bavaria.PAPERS]
    cells, n = printed["OLS", "nobs"], len(refit.weights)
    parameters = n * n + 11  # weights and lags, ten regressors and σ²; they use it for the VAR too
    models = {
        "STAR": ("spatiotemporal model", refit.sigma2),
        "VAR1": ("VAR(1), forecast by its mean", bavaria.mean_variance()),
    }
    notes = {
        "STAR": "ours lacks the trend and seasons, and the released fit is not at an optimum",
        "VAR1": "no replication: it checks moments that were rebuilt from this same VAR",
    }
    rule = "0.1% of the mean squared error, the precision of the reconstructed moments"
    for key, (row, mse) in models.items():
        numbers = printed[key, "mse"], mse, 2, _MOMENTS_PRECISION * mse
        score = Score(
            PM10, row, "MSE", *numbers, rule, note=notes[key], source="log", nuisance=key == "VAR1"
        )
        yield score
        for name, price in (("aic", 2), ("bic", math.log(cells))):
            yield replace(
                score,
                column=name.upper(),
                published=printed[key, name],
                reproduced=cells * math.log(mse) + price * parameters,
                decimals=0,
                tolerance=_MOMENTS_PRECISION * cells,
                repeats=score.address,
            )
    yield unavailable_table(
        "Released PM10 regression and standard errors",
        "they need the hourly series; the authors' repository lists it as Data/PM10_BFF.csv, but "
        "we could not obtain that file",
    )
