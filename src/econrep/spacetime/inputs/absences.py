"""Missing cells and gaps in time: which periods are left, and what to tell the user."""

import numpy as np

from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.panel_index import PanelIndex
from econrep.core.times import STEP_ADVICE

_REMEDY = (
    "Pass missing='em' to use every reading, or missing='drop' to leave out incomplete periods."
)


def check_absences(index: PanelIndex, absent: np.ndarray, missing: str) -> None:
    needed = 3 if missing == "em" else 1  # a mean and a variance come before anything else
    if (scarce := (~absent).sum(axis=0) < min(needed, len(absent))).any():
        rows = "under 3 complete rows" if missing == "em" else "no complete row"
        raise InputError(f"The sites {first_few(index.units[scarce])} have {rows}. Remove them.")
    total, known = (int(index.clock[-1]) + 1) * absent.shape[1], int((~absent).sum())
    if missing == "interpolate" and total > 2 * known:
        raise InputError(
            f"Interpolation would make up {total - known:,} of {total:,} cells, more than half. "
            f"{advice_if_short(index, absent, missing) or _REMEDY}"
        )
    if missing != "raise":
        return
    if len(before := np.flatnonzero(np.diff(index.clock) > 1)):
        gaps = zip(index.periods[before], index.periods[before + 1], strict=True)
        raise InputError(
            f"There are gaps in time, between {first_few(gaps)}. {STEP_ADVICE} "
            "If the gaps are real, pass missing='em'."
        )
    if absent.any():
        raise InputError(
            f"Values are missing in {counted(int(absent.sum()), 'cell')} (site, time): "
            f"{cells(index, absent)}. {_most_missing(index, absent)} {_REMEDY}"
        )


def cells(index: PanelIndex, flagged: np.ndarray) -> str:
    periods, sites = np.nonzero(flagged)
    return first_few(zip(index.units[sites], index.periods[periods], strict=True))


def advice_if_short(index: PanelIndex, absent: np.ndarray, missing: str) -> str:
    """How to get more usable periods."""
    advice = [STEP_ADVICE] if index.has_guessed_gaps else []
    if absent.any() and missing != "em":
        advice.append(f"{_most_missing(index, absent)} Remove such sites, or pass missing='em'.")
    return " ".join(advice)


def _most_missing(index: PanelIndex, absent: np.ndarray) -> str:
    counts = absent.sum(axis=0)
    worst = [site for site in np.argsort(-counts, kind="stable")[:5] if counts[site]]
    listed = ", ".join(f"{first_few(index.units[[site]])} ({counts[site]:,})" for site in worst)
    return f"The sites that lack the most periods are {listed}."


def with_all_lags(
    complete: np.ndarray, clock: np.ndarray, lags: int, usable: np.ndarray
) -> np.ndarray:
    """The `usable` periods that come straight after `lags` complete ones."""
    times = np.arange(lags, len(clock))
    kept = usable[times]
    for lag in range(1, lags + 1):
        kept &= complete[times - lag] & (clock[times] - clock[times - lag] == lag)
    return times[kept]


def interpolate(values: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Straight lines in time for each series, between its first reading and its last."""
    every = np.arange(clock[-1] + 1)
    series = values.reshape(len(values), -1).T
    filled = np.empty((len(every), len(series)))
    for j, column in enumerate(series):
        known = ~np.isnan(column)
        filled[:, j] = np.interp(every, clock[known], column[known], np.nan, np.nan)
    return filled.reshape(len(every), *values.shape[1:])


def mention_interpolation(index: PanelIndex, filled: int, beyond: np.ndarray) -> None:
    """`beyond` flags the cells that lie outside their site's first and last readings."""
    if filled:
        warn(
            f"Interpolation made up {counted(filled, 'cell')}, {filled / beyond.size:.1%} of all. "
            "A straight line does not respond to the regressors, so the slopes shrink by about "
            "that share, and their intervals do not allow for it. Use missing='em'."
            + (f" {STEP_ADVICE}" if index.has_guessed_gaps else "")
        )
    if beyond.any():
        warn(
            f"The sites {first_few(index.units[beyond.any(axis=0)])} start late or end early, "
            f"which costs {counted(int(beyond.any(axis=1).sum()), 'period')}: no series is "
            "extended. Use missing='em' to keep those periods."
        )


def fill_evident(x: np.ndarray) -> np.ndarray:
    """Fill the regressors that depend on the site alone, or on the period alone."""
    for j in np.flatnonzero(np.isnan(x).any(axis=(0, 1))):
        for axis in (0, 1):
            lowest = np.fmin.reduce(x[:, :, j], axis, keepdims=True)
            highest = np.fmax.reduce(x[:, :, j], axis, keepdims=True)
            if np.array_equal(lowest, highest, equal_nan=True):
                x[:, :, j] = lowest
                break
    return x


def mention_scarce_sites(index: PanelIndex, absent: np.ndarray) -> None:
    if (scarce := absent.mean(axis=0) > 0.5).any():
        warn(
            f"The sites {first_few(index.units[scarce])} are missing in over half of the periods. "
            "Their own coefficients, and links to or from them, rest mostly on filled values; "
            "refit without them to see what they change."
        )
