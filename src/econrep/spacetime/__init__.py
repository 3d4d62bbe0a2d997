"""Estimate who influences whom in a panel, when the spatial weights matrix is unknown.

`spacetime_lasso` estimates the weights, each site's dependence on its own past and the regression
coefficients together, by penalised maximum likelihood, after Nyabuto, Otto and Okhrin (2025).
"""

from econrep.spacetime.estimator import spacetime_lasso
from econrep.spacetime.from_moments import fit_moments
from econrep.spacetime.model import simulate_panel, spectral_radius
from econrep.spacetime.numerics.problem import Penalty
from econrep.spacetime.plots import plot_network, plot_path, plot_weights
from econrep.spacetime.results.fit import SpacetimeResult
from econrep.spacetime.results.refit import SpacetimeRefit

__all__ = [
    "Penalty",
    "SpacetimeRefit",
    "SpacetimeResult",
    "fit_moments",
    "plot_network",
    "plot_path",
    "plot_weights",
    "simulate_panel",
    "spacetime_lasso",
    "spectral_radius",
]
