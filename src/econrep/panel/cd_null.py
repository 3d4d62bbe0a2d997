"""The null distribution of CD after a fit, by giving each unit's residuals a random sign.

Simulated residuals are (N, draws, T), so that each unit's projection is one matrix product.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from econrep.panel.correlations import correlate, pearson
from econrep.panel.estimators import pooled_resid, pooled_slopes
from econrep.panel.fitting import CheckedFit
from econrep.panel.least_squares import COLLINEAR, EXACT_FIT, centred, fit_units, reciprocal
from econrep.panel.model import Model
from econrep.panel.simulation import batch_size, both_tails, in_batches

# Beyond this, correlating every pair of an unbalanced panel in each draw takes too long.
MAX_PAIRWISE_UNITS = 400
Links = tuple[np.ndarray, np.ndarray] | None
Transform = Callable[[np.ndarray], np.ndarray]


def simulate_cd(
    fit: CheckedFit, tested: np.ndarray, links: Links, cd: float, draws: int, seed: int, cap: float
) -> np.ndarray:
    """Flip signs, refit with the new mean of the outcome, and take CD of the `tested` units.

    A sign for each unit keeps its variance, its autocorrelation and its gaps. `links` lists the
    pairs for a local test. A large unbalanced panel has its gaps filled with zeros, in the draws
    and in the data alike; the draws are then shifted by what that does to the observed `cd`.
    Drawing stops once the p-value from all the `draws` is sure to be above `cap`.
    """
    model, resid, rng = fit.model, fit.estimate.resid, np.random.default_rng(seed)
    periods = model.used.any(axis=0)
    observed, cells = model.used[tested][:, periods], resid.size
    statistic: Transform = _filled_cd
    if links is not None:
        statistic = partial(_local_cd, observed, *links)
        cells = max(cells, len(links[0]) * observed.shape[1])
    elif not observed.all() and not fills_gaps(model.used):
        statistic, cells = _pairwise_cd(observed), cells + len(observed) ** 2

    def measure(resid: np.ndarray) -> np.ndarray:
        if observed.shape != model.used.shape:
            resid = resid[tested].compress(periods, axis=-1)
        return statistic(resid if model.intercept else centred(resid, observed[:, None]))

    refit, shift = _refitter(model, resid), cd - measure(resid[:, None])

    def draw(size: int) -> np.ndarray:
        return measure(refit(rng.random((size, len(resid))) < 0.5)) + shift

    def is_settled(so_far: np.ndarray) -> bool:
        return both_tails(so_far, cd) * (1 + len(so_far)) / (1 + draws) > cap + 1e-9

    return in_batches(draw, draws, batch_size(cells), is_settled if cap < 1 else None)


def fills_gaps(used: np.ndarray) -> bool:
    return len(used) > MAX_PAIRWISE_UNITS and not (used == used[0]).all()


def _refitter(model: Model, resid: np.ndarray) -> Transform:
    """Return a function from (draws, N) marks of the flipped units to the new residuals.

    Of the regressors, a draw changes only the outcome's current means. The others are projected
    out once, here, which by Frisch and Waugh's theorem leaves a small regression for each draw.
    """
    used, (outcome, *own) = model.used, model.variables
    pooled, by_unit = (own, []) if model.pooled else ([], own)
    held = fit_units(outcome, [*model.common_terms(outcome_means=False), *by_unit], [], used)
    basis, cells = held.basis.swapaxes(0, 1), used[:, None]
    by_sign = np.concatenate([held.resid, held.resid - 2 * resid])
    units, rounding = np.arange(len(used))[:, None], EXACT_FIT**2 * np.vecdot(outcome, outcome)

    def project_out(values: np.ndarray) -> np.ndarray:
        return (values if used.all() else values * cells) - values @ basis.mT @ basis

    # A second projection removes what rounding leaves of a large level.
    pooled = [project_out(project_out(x[:, None])) for x in pooled]
    means = []
    for average in (one for one in model.averages if one.variable == 0):
        moves = -2 * resid * average.observed / np.maximum(average.observed.sum(axis=0), 1)
        negligible = COLLINEAR**2 * (np.sum(average.mean**2) + np.sum(moves**2))
        means.append((project_out(project_out(average.mean)), moves, negligible))

    def refit(flipped: np.ndarray) -> np.ndarray:
        columns = [by_sign.take(units + len(units) * flipped.T, axis=0), *pooled]
        columns += [project_out(flipped @ moves) + start for start, moves, _ in means]
        for *_, negligible in reversed(means):
            mean = columns.pop()
            squares = np.vecdot(mean, mean)
            inverse = reciprocal(squares * (squares > negligible))
            columns = [x - (np.vecdot(x, mean) * inverse)[..., None] * mean for x in columns]
        rest, *regressors = (x.swapaxes(0, 1) for x in columns)
        if regressors:
            fits = fit_units(rest, regressors, [], used)
            rest = pooled_resid(fits, pooled_slopes(fits))
        rest[np.vecdot(rest, rest) < rounding] = 0.0
        return rest.swapaxes(0, 1)

    return refit


def _filled_cd(resid: np.ndarray) -> np.ndarray:
    n, _, t = resid.shape
    total = reciprocal(np.sqrt(np.vecdot(resid, resid))).T[:, None] @ resid.swapaxes(0, 1)
    return (np.vecdot(total, total)[:, 0] - n) * np.sqrt(t / (2 * n * (n - 1)))


def _pairwise_cd(observed: np.ndarray) -> Transform:
    n, seen = len(observed), observed.T.astype(float, order="C")
    i, j = np.triu_indices(n, 1)
    periods, upper, lower = (seen.T @ seen)[i, j], i * n + j, j * n + i

    def by_pair(matrices: np.ndarray, *sides: np.ndarray) -> list[np.ndarray]:
        return [matrices.reshape(-1, n * n).take(side, axis=1) for side in sides]

    def cd(resid: np.ndarray) -> np.ndarray:
        z = resid.swapaxes(0, 1).copy()
        rows = z.reshape(-1, len(seen))
        sums, squares = (by_pair(values @ seen, upper, lower) for values in (rows, rows**2))
        return _cd(*pearson(periods, by_pair(z @ z.mT.copy(), upper)[0], sums, squares))

    return cd


def _local_cd(observed: np.ndarray, i: np.ndarray, j: np.ndarray, resid: np.ndarray) -> np.ndarray:
    if not observed.all():
        return _cd(*correlate(resid.swapaxes(0, 1), observed, i, j))
    inverse = reciprocal(np.sqrt(np.vecdot(resid, resid)))
    rho = (np.vecdot(resid[i], resid[j]) * inverse[i] * inverse[j]).T
    return _cd(rho, observed.shape[1] * (rho != 0))


def _cd(rho: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Equation (2.3), with each pair's own T."""
    return np.vecdot(np.sqrt(periods), rho) / np.sqrt(np.maximum((periods > 0).sum(axis=-1), 1))
