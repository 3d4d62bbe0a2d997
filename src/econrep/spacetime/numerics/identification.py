"""What the regressors say about the links.

A regressor that moves at one site alone is an experiment: a true link passes its push on to the
receiver, and a shock that two sites merely share does not.
"""

import numpy as np

from econrep.spacetime.numerics.controls import NetSample
from econrep.spacetime.numerics.problem import Fit

# An idle regressor pushes a site by about one standard error over the whole sample.
_LEAST_PUSH = 3


def identifies_links(data: NetSample, fit: Fit) -> bool:
    """Whether the regressors move the outcome, and separately at most of the sites."""
    pushes = local_pushes(data, fit) / np.sqrt(fit.errors.covariance.diagonal())
    # Singular values, since one series with a different slope at each site is one experiment.
    sizes = np.linalg.svd(pushes, compute_uv=False)[:-1]
    return bool(np.median(sizes) * np.sqrt(data.observed) >= _LEAST_PUSH)


def unconfirmed_share(data: NetSample, fit: Fit, pushes: np.ndarray) -> tuple[float, float]:
    """The share of the links' total weight that passes no push on, and its standard error.

    Each link is estimated again, with its sender's column of `pushes` as the instrument.
    """
    m, precision = len(data.times), fit.errors.full_precision
    pushes, y = pushes - pushes.mean(axis=0), data.net.y[:m]
    errors = data.net.residuals(fit.theta, fit.beta)[:m] @ precision / precision.diagonal()
    # In the sites' own standard deviations, so that their units do not matter.
    spreads = y.std(axis=0)
    total = (fit.weights * spreads / spreads[:, None]).sum()
    first_stage = np.maximum((y * pushes).sum(axis=0), (pushes**2).sum(axis=0))
    instruments = pushes * spreads / first_stage @ (fit.weights > 0).T
    by_period = -(errors / spreads * instruments).sum(axis=1) / total
    return float(by_period.sum()), float(np.sqrt(m) * by_period.std())


def local_pushes(data: NetSample, fit: Fit) -> np.ndarray:
    """Xβ by period and site, less each site's mean and each period's."""
    return local_part(data.net.x[: len(data.times)] @ fit.beta)


def local_part(values: np.ndarray) -> np.ndarray:
    values = values - values.mean(axis=0)
    return values - values.mean(axis=1, keepdims=True)
