"""The null distribution of CD after a fit, by giving each unit's residuals a random sign."""

from collections.abc import Callable
from functools import partial

import numpy as np

from econrep.panel.correlations import pearson
from econrep.panel.least_squares import unit_length
from econrep.panel.model import Model
from econrep.panel.simulation import batch_size, in_batches

# Beyond this, correlating every pair of an unbalanced panel in each draw takes too long.
MAX_PAIRWISE_UNITS = 400
Links = tuple[np.ndarray, np.ndarray] | None


def simulate_cd(
    model: Model,
    tested: np.ndarray,
    links: Links,
    statistic: float,
    draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Flip signs, refit with the new mean of the outcome, and take CD of the `tested` units.

    A sign for each unit keeps its variance, its autocorrelation and its gaps. `links` lists the
    pairs for a local test. A large unbalanced panel has its gaps filled with zeros, in the draws
    and in the data alike; the draws are then shifted by what that does to the `statistic`.
    """
    periods = model.used.any(axis=0)
    observed = model.used[tested][:, periods]
    cd: Callable[[np.ndarray], np.ndarray] = _filled_cd
    if links is not None:
        cd = partial(_local_cd, observed, *links)
    elif not observed.all() and not fills_gaps(model.used):
        cd = partial(_pairwise_cd, observed)

    def measure(resid: np.ndarray) -> np.ndarray:
        resid = resid[..., tested, :][..., periods]
        means = resid.sum(axis=-1, keepdims=True) / observed.sum(axis=1, keepdims=True)
        return cd(unit_length(resid - means * observed))

    resid = model.resid()

    def draw(size: int) -> np.ndarray:
        flipped = rng.random((size, len(resid), 1)) < 0.5
        return measure(model.resid(shock=-2 * resid * flipped))

    return in_batches(draw, draws, batch_size(resid.size)) + (statistic - measure(resid))


def fills_gaps(used: np.ndarray) -> bool:
    return len(used) > MAX_PAIRWISE_UNITS and not (used == used[0]).all()


def _filled_cd(z: np.ndarray) -> np.ndarray:
    n, t = z.shape[-2:]
    total = z.sum(axis=-2)
    return (np.vecdot(total, total) - n) * np.sqrt(t / (2 * n * (n - 1)))


def _pairwise_cd(observed: np.ndarray, z: np.ndarray) -> np.ndarray:
    i, j = np.triu_indices(len(observed), 1)
    seen = observed.T.astype(float)
    sums, squares = z @ seen, z**2 @ seen
    return _cd(
        *pearson(
            (seen.T @ seen)[i, j],
            (z @ z.mT)[..., i, j],
            (sums[..., i, j], sums[..., j, i]),
            (squares[..., i, j], squares[..., j, i]),
        )
    )


def _local_cd(observed: np.ndarray, i: np.ndarray, j: np.ndarray, z: np.ndarray) -> np.ndarray:
    shared = observed[i] & observed[j]
    a, b = z[..., i, :] * shared, z[..., j, :] * shared
    sums, squares = (a.sum(axis=-1), b.sum(axis=-1)), (np.vecdot(a, a), np.vecdot(b, b))
    return _cd(*pearson(shared.sum(axis=1), np.vecdot(a, b), sums, squares))


def _cd(rho: np.ndarray, periods: np.ndarray) -> np.ndarray:
    return np.vecdot(np.sqrt(periods), rho) / np.sqrt(np.count_nonzero(periods, axis=-1))
