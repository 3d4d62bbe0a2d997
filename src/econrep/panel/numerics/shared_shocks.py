"""How much the shocks that units share add to the variance of an average coefficient."""

import numpy as np

from econrep.panel.numerics.correlations import sum_over_pairs
from econrep.panel.numerics.least_squares import fit_units, unit_length
from econrep.panel.numerics.model import Model

# Periods after which a shock has all but left a lagged outcome.
_LONGEST_ECHO = 20


def variance_inflation(model: Model, is_dynamic: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each reported coefficient, the factor on its variance, and that factor's chance spread.

    Two units' estimates are correlated by about the correlation of their errors times that of
    their regressors, once all other terms are removed. The variance of the average is then
    multiplied by one plus the sum of these products over N. The factor is never below one.
    """
    outcome, *own = model.variables
    common = [*model.outcome_means(), *model.proxies()]
    fits = fit_units(outcome, [*model.deterministic(), *own], common, model.used)
    regressors = unit_length(fits.responses()[-len(own) :] if model.pooled else fits.responses())
    resid = unit_length(fits.resid)
    n = max(int(resid.any(axis=1).sum()), 2)

    products = np.array([sum_over_pairs(resid, x) for x in regressors])
    if is_dynamic:
        products -= [n * (n - 1) * _echo(resid, x, n) for x in regressors]
    squares = np.array([sum_over_pairs(x, x) for x in regressors]) * sum_over_pairs(resid, resid)
    chance = np.sqrt(2 * squares.clip(0) / (n * (n - 1)))
    return 1 + products.clip(0) / n, chance / n


def _echo(resid: np.ndarray, regressor: np.ndarray, n: int) -> float:
    """The product for two independent units, if a regressor repeats its own unit's past errors.

    Removing the other terms spreads that echo to earlier periods too.
    """
    t, total = resid.shape[1], 0.0
    for k in range(1, min(t, _LONGEST_ECHO)):
        later = np.sum(resid[:, :-k] * regressor[:, k:]) / n
        earlier = np.sum(resid[:, k:] * regressor[:, :-k]) / n
        total += (later**2 + earlier**2) / (t - k)
    return total
