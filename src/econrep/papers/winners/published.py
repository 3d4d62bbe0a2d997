"""The numbers of the working paper of 22 December 2021."""

import pandas as pd

from econrep.locations import DATA

_FOLDER = DATA / "published" / "winners"


def points() -> pd.DataFrame:
    """Figures 1 to 5, read from the drawings' coordinates to about 0.001."""
    return pd.read_csv(_FOLDER / "toy_figures.csv").rename(columns={"K": "arms"})


def estimates() -> pd.DataFrame:
    """Tables 2 and 7."""
    return pd.read_csv(_FOLDER / "karlan_list_estimates.csv")


def bootstrap() -> pd.DataFrame:
    """Tables 3 to 6."""
    return pd.read_csv(_FOLDER / "karlan_list_bootstrap.csv", keep_default_na=False)
