"""Panels whose units differ in their slopes and share unobserved shocks.

`cd_test` and `correlation_table` measure dependence between units, and `cips_test` tests for unit
roots in spite of it. `mean_group` and `cce` estimate average slopes, without and with controls for
common factors. `defactor`, `factor_loadings` and `spatial_autoregression` describe the factors and
what they leave behind. Both tests also take a fit, and then allow for it. Panels may be unbalanced
and have gaps.
"""

from econrep.panel.dependence import cd_test, correlation_table
from econrep.panel.factors import defactor, factor_loadings
from econrep.panel.operators import diff, lag
from econrep.panel.plots import (
    plot_cips,
    plot_correlations,
    plot_factors,
    plot_loadings,
    plot_unit_params,
)
from econrep.panel.regression import cce, mean_group
from econrep.panel.results import (
    CIPSResult,
    DependenceResult,
    FactorResult,
    LoadingsResult,
    LongRunResult,
    PanelResult,
    SpatialResult,
)
from econrep.panel.spatial import spatial_autoregression
from econrep.panel.unit_roots import adf_residuals, cips_test

__all__ = [
    "CIPSResult",
    "DependenceResult",
    "FactorResult",
    "LoadingsResult",
    "LongRunResult",
    "PanelResult",
    "SpatialResult",
    "adf_residuals",
    "cce",
    "cd_test",
    "cips_test",
    "correlation_table",
    "defactor",
    "diff",
    "factor_loadings",
    "lag",
    "mean_group",
    "plot_cips",
    "plot_correlations",
    "plot_factors",
    "plot_loadings",
    "plot_unit_params",
    "spatial_autoregression",
]
