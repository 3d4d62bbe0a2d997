"""The book's data sets, each as a fresh DataFrame.

The house prices and their weights, `karlan_list` and the Afghan data are downloaded on first use.
The folder named by ``ECONREP_MIRROR`` is searched first, and ``ECONREP_OFFLINE=1`` forbids
downloads. The others ship with the package.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice
from econrep.downloads import Remote, fetch
from econrep.locations import DATA

__all__ = [
    "afghan_districts",
    "afghan_elections",
    "baltimore",
    "boston",
    "boston_weights",
    "german_pm10",
    "german_pm10_stations",
    "house_price_weights",
    "house_prices",
    "karlan_list",
    "outlines",
    "produc",
    "resume_names",
    "us_income",
    "us_income_weights",
    "us_states",
]


def boston(*, source_coordinates: bool = False) -> pd.DataFrame:
    """House values in 506 Boston census tracts in 1970 (Harrison and Rubinfeld).

    ``x`` and ``y`` are the centroids of the tracts' `outlines`, in kilometres (UTM zone 19).
    `source_coordinates` gives the source's points instead. Like its ``LON`` and ``LAT``, those lie
    outside their own tracts, and are 0.6 of the true distance apart.

    Examples
    --------
    >>> from econrep import datasets
    >>> datasets.boston().shape
    (506, 22)
    """
    tracts = _raw("boston")
    return tracts if source_coordinates else tracts.assign(**_raw("boston_centroids"))


def boston_weights() -> pd.DataFrame:
    """The tracts' sphere-of-influence graph as a 0/1 matrix, labelled by the index of `boston`."""
    return _adjacency(_raw("boston_neighbours"))


def baltimore() -> pd.DataFrame:
    """211 house sales in Baltimore in 1978, with coordinates ``X`` and ``Y`` (Dubin)."""
    return _raw("baltimore")


def us_income() -> pd.DataFrame:
    """Nominal ``income`` per head in dollars, by ``state`` (48) and ``year`` (1929-2009)."""
    panel = _raw("us_income").melt("state", var_name="year", value_name="income")
    return panel.astype({"year": int}).sort_values(["state", "year"], ignore_index=True)


def us_income_weights() -> pd.DataFrame:
    """Which of the 48 states border each other, as a 0/1 matrix labelled by state."""
    return _adjacency(_raw("us_neighbours"))


def us_states() -> pd.DataFrame:
    """The 48 contiguous states and DC: FIPS code (``state``), names and regions."""
    return pd.read_csv(DATA / "derived" / "us_states.csv")


def produc() -> pd.DataFrame:
    """Output, capital and employment of 48 US states, 1970-1986 (Munnell)."""
    return _raw("produc")


def resume_names() -> pd.DataFrame:
    """4,870 fictitious résumés; ``call`` is 1 for a callback (Bertrand and Mullainathan)."""
    resumes = _raw("resume_names")
    return resumes.assign(call=resumes["call"].eq("yes").astype(int))


def german_pm10() -> pd.DataFrame:
    """Daily mean ``pm10`` in µg/m³, by rural German ``station`` (30) and ``date`` (2005-2007).

    Every station has a row for every day; 559 values are missing.
    """
    wide = _raw("german_pm10", parse_dates=["date"])
    return wide.melt("date", var_name="station", value_name="pm10")[["station", "date", "pm10"]]


def german_pm10_stations() -> pd.DataFrame:
    """``lon`` and ``lat`` of the stations of `german_pm10`, indexed by station."""
    return _raw("german_pm10_stations", index_col="station")


def house_prices() -> pd.DataFrame:
    """Real house prices and incomes in 49 US states, 1975-2003 (Holly, Pesaran, Yamagata).

    Downloaded. The source's region names are wrong for 24 states, so ``bea_region`` and
    ``three_region`` come from `us_states`.
    """
    panel = pd.DataFrame(_read_rda(_HOUSE_PRICES, "HousePricesUS"))
    keys = {key: panel[key].astype(float).astype(int).to_numpy() for key in ("state", "year")}
    values = {c: panel[c].to_numpy(dtype=float) for c in ("price", "income", "pop", "intrate")}
    states = us_states()[["state", "names", "plate", "bea_region", "three_region"]]
    merged = pd.DataFrame(keys | values).merge(states, on="state")
    return merged.sort_values(["state", "year"], ignore_index=True)


def house_price_weights() -> pd.DataFrame:
    """Row-standardised contiguity of the states of `house_prices`, by FIPS code. Downloaded."""
    codes = pd.Index(us_states()["state"])
    return pd.DataFrame(np.asarray(_read_rda(_STATE_WEIGHTS, "usaw49")), codes, codes)


def karlan_list() -> pd.DataFrame:
    """The ``amount`` in dollars given by each of 50,083 past donors (Karlan and List).

    Downloaded. ``ratio``, ``size`` and ``ask`` describe the letter and are 0 for the control
    group; ``arm`` numbers their combinations from 0 to 36.
    """
    raw = pd.read_csv(fetch(_KARLAN_LIST))
    letters = raw[["ratio", "size", "ask"]].mul(raw["treatment"], axis=0).astype(int)
    arm = 12 * (letters["ratio"] - 1) + 3 * (letters["size"] - 1) + letters["ask"]
    return letters.assign(amount=raw["amount"].astype(float), arm=arm.clip(lower=0))


def afghan_districts() -> pd.DataFrame:
    """``lon`` and ``lat`` of 205 Afghan districts, indexed by district. Downloaded."""
    districts = _read_districts(fetch(_AFGHAN_DISTRICTS))
    return districts.set_axis(["district", "lon", "lat"], axis=1).set_index("district")


def afghan_elections() -> pd.DataFrame:
    """Turnout and attacks in those districts, in two rounds of 2014 (Condra et al.). Downloaded.

    The columns are the source's, but that its coordinates are called ``lon`` and ``lat``.
    """
    return pd.read_csv(fetch(_AFGHAN_ELECTIONS)).rename(columns={"_CX": "lon", "_CY": "lat"})


def outlines(name: str) -> Any:
    """Simplified outlines for drawing maps, as a GeoDataFrame.

    "boston" has the tracts of `boston`, in its order and its kilometres. The others are in
    degrees and indexed by name: "us_states" (48), "germany" (16 Länder) and "afghanistan".

    Examples
    --------
    >>> from econrep import datasets
    >>> "Bayern" in datasets.outlines("germany").index
    True
    """
    import geopandas as gpd

    check_choice("name", name, ("boston", "us_states", "germany", "afghanistan"))
    text = _raw(f"outlines/{name}", index_col="name")["wkt"].rename_axis(None)
    shapes = gpd.GeoSeries.from_wkt(text, crs=None if name == "boston" else "EPSG:4326")
    return gpd.GeoDataFrame(geometry=shapes)


def _raw(name: str, **options: Any) -> pd.DataFrame:
    return pd.read_csv(DATA / "raw" / f"{name}.csv", **options)


def _adjacency(links: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(links["focal"], links["neighbour"])
    return counts.astype(float).rename_axis(index=None, columns=None)


def _read_rda(remote: Remote, name: str) -> Any:
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding|Missing constructor")
        return rdata.read_rda(fetch(remote))[name]


def _read_districts(path: Path) -> pd.DataFrame:
    columns = ["DISTID", "_CX", "_CY"]
    rows = pd.read_csv(path, usecols=columns)
    return rows[columns].drop_duplicates()


def _are_the_districts(path: Path) -> bool:
    try:
        rows = _read_districts(path).to_numpy(dtype=float)
    except ValueError:
        return False
    sums = [333642, 13916.21998, 7009.91444]
    return len(rows) == 205 and np.allclose(rows.sum(axis=0), sums, rtol=0, atol=1e-5)


def _are_the_elections(path: Path) -> bool:
    if not _are_the_districts(path):
        return False
    rows = pd.read_csv(path)
    sums = rows.reindex(columns=["total_v2_agcho10", "df_5to11", "plus_wind_00Z_10"]).sum()
    return rows.shape == (410, 27) and np.allclose(sums, [107.51665, 400, 1081.90638])


_GITHUB = "https://raw.githubusercontent.com"
_PDER = f"{_GITHUB}/cran/pder/498bba1227ac15add830996f5cf80498b63a052d/data"
_HOUSE_PRICES = Remote(
    "HousePricesUS.rda",
    f"{_PDER}/HousePricesUS.rda",
    "dddcadbc1e5c165ebe87656d81ff082f04db15607b95bd1c7b92e9f955847dd5",
)
_STATE_WEIGHTS = Remote(
    "usaw49.rda",
    f"{_PDER}/usaw49.rda",
    "55a02e21ed1721834d1f6baa44e6880571d419b0b9c41de73b43b6d17d39ecf8",
)
_KARLAN_LIST = Remote(
    "karlan_list_mht_data.csv",
    f"{_GITHUB}/seidelj/mht/c437f281ee82c7cf5a441ec286642c9383802ccb/data.csv",
    "c8a6aec8777c7a5b3e88aa4eba15fbaeab1639ccc11008a23d305f48326295c1",
)
_AFGHAN_DISTRICTS = Remote(
    "afghan_district_locations.csv",
    f"{_GITHUB}/jcao0/clusterreg-stata/a8206544978b7d5c2ef408620802f5fb63b7ea51"
    "/ElectionViolenceTABLE2.csv",
    check=_are_the_districts,
)
_AFGHAN_ELECTIONS = Remote(
    "ElectionViolenceTABLE2.csv", _AFGHAN_DISTRICTS.url, check=_are_the_elections
)
