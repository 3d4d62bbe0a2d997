"""Eigenvector spatial filtering: regression when an unknown spatial process is in the errors.

`mi_lasso` is the Moran's I Lasso of Barde, Cherodian and Tchuente (2025). `cv_lasso` and
`stepwise_z` are the filters that it is compared with. `local_slope` is this book's own
estimator: a check on the others when the regressors are spatially correlated themselves.
"""

from econrep.filtering.filters import cv_lasso, exponent_bounds, mi_lasso, moran_test, stepwise_z
from econrep.filtering.inputs import Eigenbasis, eigenbasis
from econrep.filtering.local import local_slope
from econrep.filtering.plots import plot_spatial_component
from econrep.filtering.results import FilterResult, LocalSlopeResult, MoranResult

__all__ = [
    "Eigenbasis",
    "FilterResult",
    "LocalSlopeResult",
    "MoranResult",
    "cv_lasso",
    "eigenbasis",
    "exponent_bounds",
    "local_slope",
    "mi_lasso",
    "moran_test",
    "plot_spatial_component",
    "stepwise_z",
]
