"""The null distribution of CD after a fit, by giving each unit's errors a random sign."""

from dataclasses import replace

import numpy as np

from econrep.panel.numerics.correlations import Links, sum_pairs
from econrep.panel.numerics.least_squares import centred, period_means, reciprocal
from econrep.panel.numerics.model import Model
from econrep.panel.numerics.simulation import batch_size, in_batches, random_signs

# Beyond this many units, correlating every pair of an unbalanced panel in each draw is too slow.
_FILL_GAPS_BEYOND = 400
# A unit that happens to fit almost exactly must not become the whole of a weighted mean.
_LEAST_RELATIVE_VARIANCE = 0.01


def simulate_cd(
    model: Model, tested: np.ndarray, links: Links, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Flip signs, refit with the new mean of the outcome, and take CD of the `tested` units.

    A sign for each unit keeps its variance, its autocorrelation and its gaps. A large unbalanced
    panel has its gaps filled with zeros, in the draws and in the data alike; the draws are then
    shifted by what that does to the observed statistic.
    """
    resid, used = model.residuals(), model.used[tested]
    errors = own_errors(model) if links is None and model.outcome_means() else resid
    cells = used.any(axis=0) if fills_gaps(model, links) else used

    def cd(resid: np.ndarray, cells: np.ndarray) -> float:
        return sum_pairs(np.where(cells, centred(resid[tested], used), np.nan), links).cd

    def draw(size: int) -> np.ndarray:
        signs = random_signs(rng, (size, len(errors), 1))
        return np.array([cd(one, cells) for one in model.residuals((signs - 1) * errors)])

    shift = cd(resid, used) - cd(resid, cells)
    return shift + in_batches(draw, draws, batch_size(resid.size))


def fills_gaps(model: Model, links: Links) -> bool:
    is_balanced = (model.used == model.used[0]).all()
    return links is None and len(model.used) > _FILL_GAPS_BEYOND and not is_balanced


def own_errors(model: Model) -> np.ndarray:
    """CCE's residuals, less the noise that the period means bring to all of them.

    That noise comes from the volatile units and fills the residuals of the quiet ones. Flipping
    it as if it were their own would give a null in which the units are too little correlated.
    Means that weight each unit by its precision hold less of it, and what they still hold is
    found from the units' coefficients on the outcome's mean.
    """
    precision = _precision(model.residuals(), model.used)
    averages = []
    for average in model.averages:
        usual = period_means(precision * average.observed, average.observed)
        averages.append(replace(average, values=average.values * precision * reciprocal(usual)))
    resid = replace(model, averages=averages).residuals()

    first = len(model.deterministic())
    on_means = model.fit()[0].coefficients()[first : first + len(model.outcome_means())]
    exposure = on_means.sum(axis=0)[:, None] * model.used
    weights = exposure * _precision(resid, model.used)
    noise = np.sum(weights * resid, axis=0) * reciprocal(np.sum(weights * exposure, axis=0))
    return resid - exposure * noise


def _precision(resid: np.ndarray, used: np.ndarray) -> np.ndarray:
    """(N, 1): one over each unit's variance. A unit that fits exactly counts as a typical one."""
    variances = np.vecdot(resid, resid) / used.sum(axis=1)
    relative = variances / np.median(variances[variances > 0])
    return 1 / np.where(relative > 0, relative.clip(_LEAST_RELATIVE_VARIANCE), 1.0)[:, None]
