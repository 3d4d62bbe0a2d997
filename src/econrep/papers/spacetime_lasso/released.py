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
