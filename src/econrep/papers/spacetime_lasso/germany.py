"""Daily PM10 at German rural stations: not the paper's data, but a panel that we may ship."""

from functools import cache

import numpy as np
import pandas as pd

from econrep import datasets
from econrep.spacetime import Penalty, SpacetimeResult, spacetime_lasso

CALENDAR = ["trend", "sin365", "cos365", "sin182", "cos182", "sin7", "cos7"]
FORMULA = f"log(pm10) ~ C(station) + {' + '.join(CALENDAR)}"
TEST_YEAR = "2007"
_EARTH_RADIUS_KM = 6371


def panel() -> pd.DataFrame:
    """The shipped data, with a trend in years and yearly, half-yearly and weekly waves."""
    air = datasets.german_pm10()
    day = (air["date"] - air["date"].min()).dt.days
    waves = {
        f"{wave.__name__}{int(period)}": wave(2 * np.pi * day / period)
        for period in (365, 182.5, 7)
        for wave in (np.sin, np.cos)
    }
    return air.assign(trend=day / 365, **waves)


@cache
def fit(penalty: str | Penalty = "adaptive") -> SpacetimeResult:
    """The fit to the years before `TEST_YEAR`."""
    air = panel()
    training = air[air["date"] < TEST_YEAR]
    return spacetime_lasso(
        FORMULA, training, "station", "date", penalty=penalty, missing="interpolate", progress=False
    )


def distances() -> pd.DataFrame:
    """Great-circle kilometres between the stations, sorted as a fit sorts them."""
    stations = datasets.german_pm10_stations().sort_index()
    lon, lat = np.radians(stations[["lon", "lat"]].to_numpy()).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    angles = np.arccos(np.clip(points @ points.T, -1, 1))
    return pd.DataFrame(_EARTH_RADIUS_KM * angles, stations.index, stations.index)


def shared_network(optima: list[SpacetimeResult]) -> pd.DataFrame:
    """For each pair, half the median of its two weights' sum across the local optima."""
    sums = np.median([(each.weights + each.weights.T).to_numpy() for each in optima], axis=0)
    return pd.DataFrame(sums / 2, optima[0].weights.index, optima[0].weights.columns)


def forecast_error(fitted: SpacetimeResult) -> float:
    """The mean squared error of one-step forecasts over the observed cells of `TEST_YEAR`."""
    return _mse(fitted.predict(_as_known()))


def baseline_errors() -> pd.Series:
    """`forecast_error` for simpler forecasts, fitted to the same interpolated years."""
    known = _as_known()
    past = np.log(known.pivot(index="date", columns="station", values="pm10")).shift()
    calendar = known.groupby("date")[CALENDAR].first().assign(constant=1.0)
    y = _observed().loc[lambda d: d.index < TEST_YEAR].interpolate(limit_direction="both")

    def regression(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
        slopes = np.linalg.lstsq(train.iloc[1 : len(y)], y.iloc[1:])[0]
        return pd.DataFrame(test.to_numpy() @ slopes, past.index, past.columns)

    errors = {
        "calendar only": _mse(regression(calendar, calendar)),
        "yesterday's value": _mse(past),
        "own past, no links": forecast_error(fit(Penalty(weights=1e9))),
        "VAR(1)": _mse(regression(calendar.join(y.shift()), calendar.join(past))),
    }
    return pd.Series(errors)


@cache
def _observed() -> pd.DataFrame:
    return np.log(datasets.german_pm10().pivot(index="date", columns="station", values="pm10"))


@cache
def _as_known() -> pd.DataFrame:
    """A forecaster cannot interpolate, so each gap holds the station's last reading."""
    air = panel()
    return air.assign(pm10=air.groupby("station")["pm10"].ffill())


def _mse(forecasts: pd.DataFrame) -> float:
    return float(np.nanmean((_observed() - forecasts).loc[TEST_YEAR:].to_numpy() ** 2))
