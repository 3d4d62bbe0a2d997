"""The authors' released results, and our summaries of those that we do not redistribute."""

import pandas as pd

from econrep.locations import DATA

PUBLISHED = DATA / "published" / "spacetime_lasso"
DERIVED = DATA / "derived" / "spacetime_lasso"


def simulation_summary() -> pd.DataFrame:
    """Bias and errors of the released replications, by n, T and group of parameters."""
    return pd.read_csv(PUBLISHED / "mc_summary.csv", index_col=["n", "T", "group"])


def simulation_runs() -> pd.DataFrame:
    """By n and T: how many released replications match a seed, and their excess objective."""
    return pd.read_csv(DERIVED / "released_runs.csv", index_col=["n", "T"])


def matched_at_four_sites() -> pd.DataFrame:
    """`simulation_summary` at n = 4 over the released replications that match the `seeds`."""
    return pd.read_csv(DERIVED / "released_n4.csv", index_col=["T", "group"])


def early_stopping() -> pd.DataFrame:
    """What stopping at the 100th iteration adds to a statistic, on the same draws.

    The ``gap`` and its ``std_error`` come from the ``released`` replications where we have their
    values one by one, and otherwise from a ``rerun`` of the authors' optimiser.
    """
    keys = ["n", "T", "group", "statistic"]
    return pd.read_csv(DERIVED / "early_stopping.csv", index_col=keys).sort_index()


def printed_cv_fit() -> pd.DataFrame:
    """The one cross-validated fit that the authors' notebook prints. Unused indices are 0."""
    rows = pd.read_csv(PUBLISHED / "cv_example_n4_T50_seed0.csv")
    return rows.fillna({"i": 0, "j": 0}).astype({"i": int, "j": int})


def printed_pm10_statistics() -> pd.Series:
    return pd.read_csv(PUBLISHED / "application_fit.csv", index_col=[0, 1])["value"]


def pm10_fit() -> pd.Series:
    """Summaries of the released estimates for Bavaria, evaluated on the reconstructed moments."""
    return pd.read_csv(DERIVED / "released_pm10_fit.csv", index_col=0)["value"]


def stations() -> pd.DataFrame:
    return pd.read_csv(PUBLISHED / "application_stations.csv", index_col="station")
