"""Summaries of the stored simulations and of the Bavarian fits."""

import numpy as np
import pandas as pd

from econrep.papers.spacetime_lasso import bavaria, design, released
from econrep.papers.spacetime_lasso.studies import MONTE_CARLO, RECOVERY
from econrep.replication.store import Store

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
    cells = store.load(MONTE_CARLO).groupby(["n", "T"])
    parts = {(n, periods): shares(rows, n) for (n, periods), rows in cells}
    return pd.concat(parts, names=["n", "T"])


def shares(rows: pd.DataFrame, n: int) -> pd.DataFrame:
    """`contributions` for one design, from rows laid out as the study's, for any parameters."""
    weights = design.true_weights(n)[~np.eye(n, dtype=bool)]
    truths = {"beta": design.BETA, "phi": design.true_phi(n)[:, 0], "w": weights, "sigma2": [1]}
    parts = {}
    for name, truth in ((name, np.array(truth)) for name, truth in truths.items()):
        own = rows[rows["parameter"] == name].sort_values(["replication", "i", "j"])
        errors = own["estimate"].to_numpy(float).reshape(-1, len(truth)) - truth
        groups = {name: truth >= 0}
        if name == "w":
            groups = {"W_all": truth >= 0, "W_zero": truth == 0, "W_nonzero": truth > 0}
        for group, kept in groups.items():
            if errors[:, kept].size:
                parts[group] = _contributions(errors[:, kept], truth[kept])
    return pd.concat(parts, names=["group", "replication"])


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
