"""Eigenvector spatial filtering: regression when an unknown spatial process is in the errors.

`mi_lasso` is the Moran's I Lasso of Barde, Cherodian and Tchuente (2025). `cv_lasso` and
`stepwise_z` are the filters that it is compared with. `local_slope` is this book's own
estimator, for regressors that are spatially correlated themselves, and for maps of any size.
"""

from econrep.filtering.bounds import exponent_bounds
from econrep.filtering.estimators import cv_lasso, mi_lasso, moran_test, stepwise_z
from econrep.filtering.plots import plot_spatial_component
from econrep.filtering.problem import Eigenbasis, eigenbasis
from econrep.filtering.results import FilterResult, LocalSlopeResult, MoranResult
from econrep.filtering.slope import local_slope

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
