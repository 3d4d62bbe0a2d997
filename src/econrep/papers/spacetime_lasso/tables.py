"""Summaries of the stored simulations and of the two PM10 panels."""

import numpy as np
import pandas as pd

from econrep.papers.spacetime_lasso import bavaria, design, germany, released
from econrep.papers.spacetime_lasso.studies import MONTE_CARLO, RECOVERY
from econrep.replication.store import Store
from econrep.spacetime import SpacetimeResult

GROUPS = {
    "beta": "β",
    "phi": "φ",
    "W_all": "all of W",
    "W_zero": "zeros of W",
    "W_nonzero": "links of W",
    "sigma2": "σ²",
}


def contributions(store: Store) -> pd.DataFrame:
    """Each replication's share in each statistic, by n, T and group.

    Their mean is the statistic, and their spread gives its Monte Carlo error.
    """
    parts = {}
    for (n, periods), rows in store.load(MONTE_CARLO).groupby(["n", "T"]):
        estimates = {
            name: block["estimate"].to_numpy(float).reshape(block["replication"].nunique(), -1)
            for name, block in rows.groupby("parameter")
        }
        weights = design.true_weights(n)[~np.eye(n, dtype=bool)]
        groups = {
            "beta": (estimates["beta"], np.array(design.BETA)),
            "phi": (estimates["phi"], design.true_phi(n)[:, 0]),
            "W_all": (estimates["w"], weights),
            "W_zero": (estimates["w"][:, weights == 0], weights[weights == 0]),
            "W_nonzero": (estimates["w"][:, weights > 0], weights[weights > 0]),
            "sigma2": (estimates["sigma2"], np.ones(1)),
        }
        for group, (values, truth) in groups.items():
            if len(truth):
                parts[n, periods, group] = _contributions(values - truth, truth)
    return pd.concat(parts, names=["n", "T", "group", "replication"])


def _contributions(errors: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    """The authors compute each statistic by parameter, and then average it over the group."""
    rmse = np.maximum(np.sqrt((errors**2).mean(axis=0)), 1e-12)
    relative = np.abs(errors[:, truth > 0]) / truth[truth > 0]
    return pd.DataFrame(
        {
            "bias": errors.mean(axis=1),
            "rmse": ((rmse + errors**2 / rmse) / 2).mean(axis=1),  # the root, linearised
            "mae": np.abs(errors).mean(axis=1),
            "rel_mae": relative.mean(axis=1) if relative.size else np.nan,
        }
    )


def simulation_summary(store: Store) -> pd.DataFrame:
    return contributions(store).groupby(["n", "T", "group"], sort=False).mean()


def mean_weights(store: Store, n: int, periods: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The mean estimate of W over the replications, and its mean absolute error."""
    rows = store.load(MONTE_CARLO)
    rows = rows[(rows["n"] == n) & (rows["T"] == periods) & (rows["parameter"] == "w")]
    error = (rows["estimate"] - design.true_weights(n)[rows["i"] - 1, rows["j"] - 1]).abs()
    mean, mae = (
        rows.assign(value=value).pivot_table("value", "i", "j", fill_value=0.0)
        for value in (rows["estimate"], error)
    )
    return mean, mae


def recovery(store: Store) -> pd.DataFrame:
    means = store.load(RECOVERY).groupby(["n", "T", "estimator"], sort=False).mean()
    return pd.DataFrame(
        {
            "true links found (%)": 100 * means["true_found"],
            "false links found (%)": 100 * means["false_found"],
            "MAE of W": means["mae"],
            "mean σ²": means["sigma2"],
        }
    )


def bavarian_fits() -> pd.DataFrame:
    ours = {
        name: bavaria.measures(*(part.to_numpy() for part in (fit.weights, fit.phi, fit.params)))
        for name, fit in bavaria.fits().items()
    }
    labels = {
        "links": "links",
        "radius": "spectral radius",
        "nll_per_hour": "loss per hour",
        "residual_mse": "residual MSE",
        "one_step_mse": "one-step MSE",
    }
    table = pd.DataFrame({bavaria.RELEASED: released.pm10_fit(), **ours}).T
    return table[list(labels)].astype({"links": int}).rename(columns=labels)


def german_forecasts(optima: list[SpacetimeResult]) -> pd.DataFrame:
    """The network model's row is a median over local optima, which vary between machines."""
    errors = germany.baseline_errors()
    errors["estimated network"] = np.median([germany.forecast_error(each) for each in optima])
    return errors.to_frame("one-step MSE of log PM10")
