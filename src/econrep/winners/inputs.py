"""Checking estimates and covariances, and lining them up by label."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import check_number, check_size
from econrep.core.errors import InputError, first_few

MOST_ARMS = 5_000
# On the scale of correlations; wide enough for a matrix that was stored in single precision.
_SLACK = 1e-6


@dataclass(frozen=True)
class Problem:
    """Checked inputs as arrays. `estimates` and `selection` have a row for each sample."""

    labels: pd.Index
    estimates: np.ndarray
    cov: np.ndarray
    selection: np.ndarray
    cross_cov: np.ndarray


def check_levels(alpha: Any, beta: Any) -> tuple[float, float]:
    alpha = check_number("alpha", alpha, above=0, below=1)
    beta = alpha / 10 if beta is None else check_number("beta", beta)
    if not 0 <= beta < alpha:
        raise InputError(
            f"beta must be at least 0 and below alpha = {alpha:g}; got {beta:g}. It is the part of "
            "alpha that the hybrid spends on its window; leave it out to use alpha / 10."
        )
    return alpha, beta


def check_problem(estimates: Any, cov: Any, selection: Any, cross_cov: Any, ndim: int) -> Problem:
    """`ndim` is 1 for one sample's estimates, and 2 for a batch."""
    if (selection is None) != (cross_cov is None):
        raise InputError(
            "selection and cross_cov go together: cross_cov[j, k] is the covariance of "
            "selection[j] with estimates[k]. If the two are independent, pass zeros."
        )
    estimates, selection = (
        pd.Series(dict(v)) if isinstance(v, Mapping) else v for v in (estimates, selection)
    )
    shape = _shape(estimates, "estimates")
    if len(shape) != ndim or 0 in shape:
        wanted = "one number for each arm" if ndim == 1 else "a row for each sample of the arms"
        raise InputError(f"estimates must have {wanted}; its shape is {shape}.")
    count = shape[-1]
    check_size(count, MOST_ARMS, "arms")
    given = (estimates, selection, cov, cross_cov)
    labelled = (v.axes[-1] for v in given if isinstance(v, pd.Series | pd.DataFrame))
    labels = next((axis for axis in labelled if len(axis) == count), pd.RangeIndex(count))
    if labels.has_duplicates:
        repeated = first_few(labels[labels.duplicated()].unique())
        raise InputError(f"More than one arm is labelled {repeated}; give each its own label.")
    y = np.atleast_2d(_array(estimates, "estimates", shape, labels))
    sigma = _covariance(_array(cov, "cov", (count, count), labels, square=True), labels)
    if selection is None:
        return Problem(labels, y, sigma, y, sigma)
    x = np.atleast_2d(_array(selection, "selection", shape, labels))
    return Problem(labels, y, sigma, x, _array(cross_cov, "cross_cov", sigma.shape, labels, True))


def _shape(values: Any, name: str) -> tuple[int, ...]:
    try:
        return np.shape(values)
    except ValueError:
        raise InputError(f"The rows of {name} must all have the same length.") from None


def _array(
    values: Any, name: str, shape: tuple[int, ...], labels: pd.Index, square: bool = False
) -> np.ndarray:
    if (found := _shape(values, name)) != shape:
        hint = " For independent estimates, pass numpy.diag(std_errors ** 2)." * (len(found) == 1)
        raise InputError(f"{name} must have shape {shape}; it has {found}.{hint * square}")
    if isinstance(values, pd.Series | pd.DataFrame):
        for axis in (0, 1) if square else (values.ndim - 1,):
            values = values.take(_positions(values.axes[axis], labels, name), axis=axis)
        values = values.to_numpy(na_value=np.nan) if values.isna().any(axis=None) else values
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError
        array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).view(np.ndarray)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers only.") from None
    bad = ~np.isfinite(array).reshape(-1, len(labels)).all(axis=0)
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
