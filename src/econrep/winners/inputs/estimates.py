"""Checking estimates and covariances, and lining them up by label."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_number, check_size, from_polars
from econrep.core.errors import InputError, first_few
from econrep.core.linalg import check_scale
from econrep.winners.inputs.labels import MAX_ARMS
from econrep.winners.inputs.lineup import Lineup
from econrep.winners.numerics.contest import Contest

# On the scale of correlations; wide enough for a matrix that was stored in single precision.
_SLACK = 1e-6


def check_levels(alpha: Any, beta: Any) -> tuple[float, float]:
    alpha = check_number("alpha", alpha, above=0, below=1)
    beta = alpha / 10 if beta is None else check_number("beta", beta)
    if not 0 <= beta < alpha:
        raise InputError(
            f"beta must be at least 0 and below alpha = {alpha:g}; got {beta:g}. It is the part of "
            "alpha that the hybrid spends on its window; leave it out to use alpha / 10."
        )
    return alpha, beta


def check_options(smallest: bool, unbiased: bool) -> int:
    """Return the sign that makes the winner the largest."""
    check_choice("smallest", smallest, (False, True))
    check_choice("unbiased", unbiased, (False, True))
    return -1 if smallest else 1


def read_estimates(
    ndim: int, sign: int, estimates: Any, cov: Any, std_errors: Any, selection: Any, cross_cov: Any
) -> Lineup:
    """`ndim` is 1 for one sample's estimates, and 2 for a batch."""
    if (selection is None) != (cross_cov is None):
        raise InputError(
            "selection and cross_cov go together: cross_cov[j, k] is the covariance of "
            "selection[j] with estimates[k]. If the two are independent, pass zeros."
        )
    if (cov is None) == (std_errors is None):
        raise InputError("Give either cov, or std_errors if the estimates are independent.")
    estimates, selection, std_errors = map(as_labelled, (estimates, selection, std_errors))
    cov, cross_cov = map(_as_square, (cov, cross_cov))
    shape = _shape(estimates, "estimates")
    if len(shape) != ndim or 0 in shape:
        wanted = "one number for each arm" if ndim == 1 else "a row for each sample of the arms"
        raise InputError(f"estimates must have {wanted}; its shape is {shape}.")
    count = shape[-1]
    check_size(count, MAX_ARMS, "arms")
    given = (estimates, selection, cov, cross_cov, std_errors)
    labelled = (v.axes[-1] for v in given if isinstance(v, pd.Series | pd.DataFrame))
    labels = next((axis for axis in labelled if len(axis) == count), pd.RangeIndex(count))
    if labels.has_duplicates:
        repeated = first_few(labels[labels.duplicated()].unique())
        raise InputError(f"More than one arm is labelled {repeated}; give each its own label.")
    y, square = aligned(estimates, "estimates", shape, labels), (count, count)
    if cov is None:
        variances = variances_from(std_errors, labels)
    else:
        cov = _covariance(aligned(cov, "cov", square, labels, square=True), labels)
        variances = np.diag(cov)
    if selection is None:
        return Lineup(labels, Contest(y, sign * y, sign, variances, cov=cov, cross_cov=cov))
    x = aligned(selection, "selection", shape, labels)
    cross = aligned(cross_cov, "cross_cov", square, labels, square=True)
    contest = Contest(y, sign * x, sign, variances, cov=cov, cross_cov=cross)
    return Lineup(labels, contest, {"selection": x})


def as_labelled(values: Any) -> Any:
    """A mapping becomes a Series. A polars series has no labels, and is matched by position."""
    if isinstance(values, Mapping):
        return pd.Series(dict(values))
    converted = from_polars(values)
    is_plain = converted is not values and isinstance(converted, pd.Series)
    return converted.to_numpy() if is_plain else converted


def _as_square(matrix: Any) -> Any:
    """A polars frame has no row labels, so it is matched by position."""
    converted = from_polars(matrix)
    return matrix if converted is matrix else converted.to_numpy()


def variances_from(std_errors: Any, labels: pd.Index) -> np.ndarray:
    """An arm with one row has no standard error. It is left out later, and not refused here."""
    values = aligned(std_errors, "std_errors", (len(labels),), labels, may_lack=True)
    if (values < 0).any():
        raise InputError(
            f"The standard error is negative for arms {first_few(labels[values < 0])}. If it came "
            "from a file, remove any brackets around it, which are read as a minus sign."
        )
    check_scale(np.nan_to_num(values), "std_errors", limit=1e140)
    return values**2


def _shape(values: Any, name: str) -> tuple[int, ...]:
    try:
        return np.shape(values)
    except ValueError:
        raise InputError(f"The rows of {name} must all have the same length.") from None


def aligned(
    values: Any,
    name: str,
    shape: tuple[int, ...],
    labels: pd.Index,
    *,
    square: bool = False,
    may_lack: bool = False,
) -> np.ndarray:
    """Numbers in the order of `labels`: finite, or NaN if `may_lack`. Other labels are ignored."""
    found = _shape(values, name)
    is_labelled = isinstance(values, pd.Series | pd.DataFrame) and len(found) == len(shape)
    if is_labelled and (found == shape or not isinstance(labels, pd.RangeIndex)):
        for axis in (0, 1) if square else (values.ndim - 1,):
            values = values.take(_positions(values.axes[axis], labels, name), axis=axis)
        found = values.shape
    if found != shape:
        hint = ""
        if square and len(found) == 1:
            hint = " For independent estimates, pass numpy.diag(std_errors ** 2)."
        raise InputError(f"{name} must have shape {shape}; it has {found}.{hint}")
    if is_labelled:
        values = values.to_numpy(na_value=np.nan) if values.isna().any(axis=None) else values
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError
        array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).view(np.ndarray)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers only.") from None
    unusable = np.isinf(array) if may_lack else ~np.isfinite(array)
    bad = unusable.reshape(-1, len(labels)).any(axis=0)
    if bad.any():
        raise InputError(
            f"{name} is missing or infinite for arms {first_few(labels[bad])}. "
            "Correct those arms or leave them out."
        )
    return array


def _positions(axis: pd.Index, labels: pd.Index, name: str) -> np.ndarray:
    if axis.has_duplicates or (positions := axis.get_indexer(labels)).min() < 0:
        raise InputError(
            f"{name} has no entry for arms {first_few(a for a in labels if a not in set(axis))}. "
            "Label every input alike, or pass plain arrays to match them by position."
        )
    return positions


def _covariance(cov: np.ndarray, labels: pd.Index) -> np.ndarray:
    variances = np.diag(cov)
    if (variances < 0).any():
        raise InputError(
            "cov must be positive semi-definite, but it gives a negative variance to arms "
            f"{first_few(labels[variances < 0])}."
        )
    if np.count_nonzero(cov) == np.count_nonzero(variances):
        return cov
    scale = np.sqrt(np.where(variances > 0, variances, variances.max() or np.abs(cov).max()))
    correlation = cov / scale / scale[:, None]
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > _SLACK:
        j, k = np.unravel_index(asymmetry.argmax(), cov.shape)
        raise InputError(
            f"cov must be symmetric, but for arms {first_few(labels[[j, k]])} it holds both "
            f"{cov[j, k]:g} and {cov[k, j]:g}."
        )
    del asymmetry
    correlation[np.diag_indices_from(cov)] += _SLACK
    try:
        if cov[variances == 0].any():
            raise np.linalg.LinAlgError
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        raise InputError(
            "cov must be positive semi-definite, but it gives some combination of the arms a "
            "negative variance. Check its entries; if they were rounded, use more digits."
        ) from None
    return (cov + cov.T) / 2
