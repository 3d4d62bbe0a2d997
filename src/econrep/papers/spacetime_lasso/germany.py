"""Daily PM10 at German rural stations: not the paper's data, but a panel that we may ship."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from econrep import datasets
from econrep.core.errors import listening
from econrep.spacetime import SpacetimeResult, spacetime_lasso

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
def fit(**options: Any) -> SpacetimeResult:
    """The fit by EM to the years before `TEST_YEAR`. Its warnings are in its notes."""
    training = panel().query("date < @TEST_YEAR")
    with listening(silent=True):
        return spacetime_lasso(
            FORMULA, training, "station", "date", missing="em", progress=False, **options
        )


def distances() -> pd.DataFrame:
    """Great-circle kilometres between the stations, sorted as a fit sorts them."""
    stations = datasets.german_pm10_stations().sort_index()
    lon, lat = np.radians(stations[["lon", "lat"]].to_numpy()).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    angles = np.arccos(np.clip(points @ points.T, -1, 1))
    return pd.DataFrame(_EARTH_RADIUS_KM * angles, stations.index, stations.index)


def _ridge(errors: pd.DataFrame, lags: pd.DataFrame) -> np.ndarray:
    """Forecast `errors` from every station's lag, with a penalty equal to the number of days."""
    training = errors.index < TEST_YEAR
    y, x = errors.fillna(0).to_numpy()[training], lags.fillna(0).to_numpy()
    gram = x[training].T @ x[training] + len(y) * np.eye(x.shape[1])
    return x @ np.linalg.solve(gram, x[training].T @ y)


def forecast_errors() -> pd.DataFrame:
    """The mean squared error of one-day forecasts, over the observed cells of `TEST_YEAR`."""
    air = panel()
    observed = np.log(air.pivot(index="date", columns="station", values="pm10"))
    past = observed.ffill().shift()  # the simple rules use each station's last reading
    calendar = air.groupby("date")[CALENDAR].first().assign(constant=1.0)

    def regression(lagged: Callable[[str], list[str]]) -> pd.DataFrame:
        """Each station on the calendar, and on the last readings of its `lagged` stations."""
        forecasts = {}
        for station, y in observed.items():
            x = calendar.join(past[lagged(station)])
            used = y.notna() & x.notna().all(axis=1) & (y.index < TEST_YEAR)
            forecasts[station] = x @ np.linalg.lstsq(x[used], y[used])[0]
        return pd.DataFrame(forecasts)

    calendar_only, own_past = regression(lambda station: []), regression(lambda station: [station])
    forecasts = {
        "calendar only": calendar_only,
        "yesterday's value": past,
        "own past, no links": own_past,
        "VAR(1)": regression(lambda station: list(past)),
        "VAR(1), ridge": own_past + _ridge(observed - own_past, past - calendar_only),
        "estimated network": fit().predict(air),
    }
    errors = {k: np.nanmean((observed - f).loc[TEST_YEAR:] ** 2) for k, f in forecasts.items()}
    return pd.Series(errors).to_frame("one-step MSE of log PM10")
