"""From a sample to a selection of eigenvectors: the filters' first step, and Mi-Lasso's others."""

import math
from typing import Any, NamedTuple

import numpy as np

from econrep.core.errors import InputError, warn
from econrep.filtering.doubts import doubt_regressors, doubt_selection, selects_too_many
from econrep.filtering.lasso import Lasso, moran_lasso, moran_penalty
from econrep.filtering.moran import Moran, residual_moran
from econrep.filtering.problem import Rotated, Sample, rotate
from econrep.filtering.regression import (
    LinearFit,
    invariant_regression,
    partial_regression,
    residual_sd,
)
from econrep.filtering.spectrum import orthonormal, spans

_CLEAR_Z = 3.0


class MiLassoFit(NamedTuple):
    rotated: Rotated
    z: float
    penalty: float
    lasso: Lasso
    regression: LinearFit


def prepare(sample: Sample, weights: Any) -> tuple[Rotated, float]:
    """Rotate the sample, and find the Z of equation 1.5."""
    design = sample.design
    if not design.terms:
        raise InputError(f"The formula {sample.formula!r} has no regressor, not even a constant.")
    z = float(ols_moran(sample).z)
    rotated = rotate(sample, weights)
    doubt_regressors(sample.weights, design.x, design.terms)
    return rotated, z


def ols_moran(sample: Sample) -> Moran:
    y = sample.design.y
    moran = residual_moran(sample.weights, orthonormal(sample.design.x), y / np.abs(y).max())
    if math.isnan(moran.z):
        raise InputError(
            "Moran's I cannot vary under these weights and regressors, as when every place "
            "neighbours every other, or every other in a group that has its own dummy."
        )
    return moran


def fit_mi_lasso(
    sample: Sample,
    weights: Any,
    exponent: float = 2.0,
    cov_type: str = "HC1",
    scale_outcome: bool = False,
) -> MiLassoFit:
    """Equations 1.4 to 1.8, and every warning of `mi_lasso`."""
    rotated, z = prepare(sample, weights)
    x, y, ones = rotated.x, rotated.y, rotated.ones
    penalty = moran_penalty(z, exponent)
    lasso = moran_lasso(x, y, ones, penalty * (residual_sd(x, y) if scale_outcome else 1.0))
    count = len(lasso.selected)
    if selects_too_many(count, len(y)):
        doubt_selection(count, len(y), _ways_to_select_fewer(rotated, z, penalty, count))
    elif abs(z) > _CLEAR_Z and not count:
        _doubt_units(rotated, z, penalty)
    if spans(x, ones):
        fit = invariant_regression(x, y, ones, lasso.gamma, cov_type, rotated.vectors)
    else:
        fit = partial_regression(x, y, lasso.gamma, cov_type, rotated.vectors)
    return MiLassoFit(rotated, z, penalty, lasso, fit)


def _ways_to_select_fewer(rotated: Rotated, z: float, penalty: float, selected: int) -> list[str]:
    remedies = ["a smaller exponent"] if abs(z) > 1 else []
    if (scaled := _selected_if_scaled(rotated, penalty)) < selected:
        remedies.append(f"scale_outcome=True, which selects {scaled:,}")
    return remedies


def _doubt_units(rotated: Rotated, z: float, penalty: float) -> None:
    """In small units, such as those of most logs, the penalty is too large to filter anything."""
    if scaled := _selected_if_scaled(rotated, penalty):
        option = f", or scale_outcome=True, which selects {scaled:,}"
        warn(
            f"The residuals are spatially correlated (Z = {z:.1f}), but in these units of the "
            "outcome no eigenvector was selected, so this is OLS. Use local_slope"
            f"{'' if selects_too_many(scaled, len(rotated.y)) else option}."
        )


def _selected_if_scaled(rotated: Rotated, penalty: float) -> int:
    scaled_penalty = penalty * residual_sd(rotated.x, rotated.y)
    return len(moran_lasso(rotated.x, rotated.y, rotated.ones, scaled_penalty).selected)
