"""Summarise the released results of Nyabuto, Otto and Okhrin into data/derived/spacetime_lasso.

Usage: python scripts/spacetime_lasso_released.py FOLDER

FOLDER holds tables of the results at https://github.com/elkanahnyabuto/Spatiotemporallasso
(commit fb4c7d9), which this project does not redistribute. Sites are numbered from 1.

mc_replications.csv        a row for each replication: n, T, beta1 to beta3, sigma2, fit_rmse,
                           seconds, the three penalties (lambda_*), and, where a seed recovers the
                           stored fit_rmse, that seed and the objective there (F_at_stored)
mc_estimates_n4.csv        every estimate at n = 4: T, seed, parameter, i, j, estimate
application_estimates.csv  parameter (beta, phi, w or sigma2), i, j, and the estimate (main)
application_var1.csv       the printed VAR(1): i, j (0 is the constant), coef, se, resid_corr

It takes a few minutes, nearly all in SLSQP. Where that stops depends on the machine's rounding.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov

from econrep.papers.spacetime_lasso import bavaria
from econrep.papers.spacetime_lasso.design import authors_draw
from econrep.papers.spacetime_lasso.released import DERIVED, printed_pm10_statistics
from econrep.papers.spacetime_lasso.slsqp import slsqp
from econrep.papers.spacetime_lasso.studies import MONTE_CARLO, maximum_likelihood
from econrep.papers.spacetime_lasso.tables import shares
from econrep.replication.store import Store

# With 25 sites one run of SLSQP takes about a minute.
RERUN_SITES, RERUN_DRAWS = (9, 16), 10


def summarise_runs(runs: pd.DataFrame) -> pd.DataFrame:
    matched = runs.dropna(subset="seed")
    optimum = [
        maximum_likelihood(authors_draw(run.n, run.T, int(run.seed))).objective
        for run in matched[["n", "T", "seed"]].itertuples()
    ]
    runs = runs.assign(
        excess=matched["F_at_stored"] - optimum, penalty=runs.filter(like="lambda").max(axis=1)
    )
    return runs.groupby(["n", "T"]).agg(
        replications=("seconds", "size"),
        matched=("seed", "count"),
        largest_penalty=("penalty", "max"),
        median_excess=("excess", "median"),
        least_excess=("excess", "min"),
        fit_rmse=("fit_rmse", "mean"),
        seconds=("seconds", "mean"),
    )


def summarise_four_sites(estimates: pd.DataFrame) -> pd.DataFrame:
    matched = estimates.dropna(subset="seed").fillna(0).rename(columns={"seed": "replication"})
    parts = {}
    for periods, rows in matched.groupby("T"):
        means = shares(rows, 4).groupby("group", sort=False).mean()
        seeds = " ".join(f"{seed:g}" for seed in np.unique(rows["replication"]))
        parts[periods] = means.drop(index="W_all", columns="rel_mae").assign(seeds=seeds)
    return pd.concat(parts, names=["T"])


def measure_early_stopping(runs: pd.DataFrame) -> pd.DataFrame:
    """Each statistic where the authors' optimiser stopped, less that at the optimum."""
    optima, found = Store().load(MONTE_CARLO).groupby(["n", "T"]), []
    for (n, periods), rows in runs.dropna(subset="seed").query("n > 4").groupby(["n", "T"]):
        stops = {"released": _released_stops(rows)}
        if n in RERUN_SITES:
            stops["rerun"] = pd.concat(_rerun_stops(n, periods))
        for origin, stopped in stops.items():
            keys = ["replication", "parameter", "i", "j"]
            best = stopped[keys].merge(optima.get_group((n, periods)))
            gaps = (shares(stopped, n) - shares(best, n)).rename_axis(columns="statistic").stack()
            paired = dict(list(gaps.dropna().groupby(["group", "statistic"], sort=False)))
            if origin == "released":
                extra = stopped.set_index(keys)["estimate"] - best.set_index(keys)["estimate"]
                paired["fit_rmse", "mean"] = extra.xs("fit_rmse", level="parameter")
            for key, gap in paired.items():
                found.append((n, periods, *key, gap.mean(), gap.sem(), len(gap), origin))
    names = ["n", "T", "group", "statistic", "gap", "std_error", "draws", "measured_on"]
    return pd.DataFrame(found, columns=names).set_index(names[:4])


def _released_stops(runs: pd.DataFrame) -> pd.DataFrame:
    places = {f"beta{i}": ("beta", i) for i in (1, 2, 3)}
    places |= {name: (name, 0) for name in ("sigma2", "fit_rmse")}
    rows = pd.DataFrame({"replication": runs["seed"].astype(int), "j": 0})
    return pd.concat(
        rows.assign(parameter=name, i=i, estimate=runs[column])
        for column, (name, i) in places.items()
    )


def _rerun_stops(n: int, periods: int) -> Iterator[pd.DataFrame]:
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    for seed in range(RERUN_DRAWS):
        stop = slsqp(authors_draw(n, periods, seed))
        phi = {"parameter": "phi", "i": np.arange(1, n + 1), "j": 0, "estimate": stop.phi[:, 0]}
        weights = {"parameter": "w", "i": i + 1, "j": j + 1, "estimate": stop.weights[i, j]}
        yield from (pd.DataFrame(part).assign(replication=seed) for part in (phi, weights))


def moments_from_var(printed: pd.DataFrame) -> pd.DataFrame:
    """The means and autocovariances of the stationary VAR(1) that the authors print."""
    coef, se, corr = (
        printed.pivot(index="i", columns="j", values=name).to_numpy()
        for name in ("coef", "se", "resid_corr")
    )
    constant, slopes, corr, n = coef[:, 0], coef[:, 1:], corr[:, 1:], len(coef)
    # The equations share their regressors, so standard errors are in the ratio of residual spreads.
    spread = se[:, 0] / se[0, 0]
    shape = corr * np.outer(spread, spread)
    determinant = printed_pm10_statistics()["VAR1", "det_resid_cov_mle"]
    residual = shape * (determinant / np.linalg.det(shape)) ** (1 / n)
    gamma0 = solve_discrete_lyapunov(slopes, residual)
    columns = {
        "mean_i": np.linalg.solve(np.eye(n) - slopes, constant).repeat(n),
        "gamma0": gamma0.ravel(),
        "gamma1": (slopes @ gamma0).ravel(),
    }
    return pd.DataFrame(
        columns, pd.MultiIndex.from_product([range(1, n + 1)] * 2, names=["i", "j"])
    )


def summarise_pm10_fit(estimates: pd.DataFrame) -> pd.Series:
    values = {name: rows["main"].to_numpy() for name, rows in estimates.groupby("parameter")}
    links = estimates[estimates["parameter"] == "w"]
    weights = links.pivot(index="i", columns="j", values="main").fillna(0).to_numpy()
    phi = values["phi"][:, None]
    # The trend runs from 0 to 1 and the harmonics average to zero.
    intercept = values["beta"][:1] + values["beta"][1] / 2
    ours = bavaria.fits()[bavaria.PAPERS]
    off = ~np.eye(len(weights), dtype=bool)
    receiver, sender = np.unravel_index(weights.argmax(), weights.shape)
    return pd.Series(
        bavaria.measures(weights, phi, intercept)
        | {
            "stored_sigma2": values["sigma2"][0],
            "largest_row_sum": weights.sum(axis=1).max(),
            "weights_correlation": np.corrcoef(weights[off], ours.weights.to_numpy()[off])[0, 1],
            "phi_correlation": np.corrcoef(phi[:, 0], ours.phi[1])[0, 1],
            "strongest_weight": weights.max(),
            "strongest_receiver": receiver + 1,
            "strongest_sender": sender + 1,
        },
        name="value",
    ).rename_axis("statistic")


def main(folder: Path) -> None:
    steps = [
        ("mc_replications", summarise_runs, "released_runs", "%.6g"),
        ("mc_estimates_n4", summarise_four_sites, "released_n4", "%.5f"),
        ("mc_replications", measure_early_stopping, "early_stopping", "%.4g"),
        ("application_var1", moments_from_var, "bavaria_moments", "%.10g"),
        ("application_estimates", summarise_pm10_fit, "released_pm10_fit", "%.6g"),
    ]
    for source, summarise, target, digits in steps:
        summary = summarise(pd.read_csv(folder / f"{source}.csv"))
        summary.to_csv(DERIVED / f"{target}.csv", float_format=digits)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
