"""Averaging and pooling the units' fits. Numbers are the chapter's equations."""

from dataclasses import dataclass, replace

import numpy as np

from econrep.panel.numerics.least_squares import UnitFits


@dataclass(frozen=True)
class Estimate:
    """Coefficients (K,), and the (N, K) `influence` whose cross-product is their variance.

    `unit_params` is (N, K), with NaN for a unit that has no slopes of its own. `weights` is (N, K)
    too: each unit's share in each coefficient.
    """

    params: np.ndarray
    influence: np.ndarray
    unit_params: np.ndarray
    weights: np.ndarray
    resid: np.ndarray
    df: int

    @property
    def is_clustered(self) -> bool:
        """Whether some unit has no slopes of its own, which Pesaran's variance would need."""
        return bool(np.isnan(self.unit_params).any())

    @property
    def effective_units(self) -> np.ndarray:
        """(K,): the number of equal shares that would be as concentrated as `weights`."""
        return 1 / np.sum(self.weights**2, axis=0)

    @property
    def std_errors(self) -> np.ndarray:
        return np.linalg.norm(self.influence, axis=0)


def average_units(fits: UnitFits, coefficients: np.ndarray) -> Estimate:
    """The mean of the (N, K) unit coefficients, with a variance from their spread (2.2)."""
    params, influence = mean_and_influence(coefficients)
    weights = np.full(coefficients.shape, 1 / len(coefficients))
    return Estimate(params, influence, coefficients, weights, fits.resid, int(fits.df.sum()))


def mean_and_influence(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n, mean = len(values), values.mean(axis=0)
    return mean, (values - mean) / np.sqrt(n * (n - 1))


def pooled_slopes(fits: UnitFits) -> np.ndarray:
    """With A_i = X_i'M_i X_i = R_i'R_i, pooling is least squares on the stacked R_i."""
    r = pooled_triangle(fits)
    return np.linalg.solve(r[..., :-1, :-1], r[..., :-1, -1:])[..., 0]


def pooled_triangle(fits: UnitFits) -> np.ndarray:
    """The R of all units' [own, outcome], once each has had its common terms removed."""
    triangles = fits.triangles()
    stacked = triangles.reshape(*triangles.shape[:-3], -1, triangles.shape[-1])
    return np.asarray(np.linalg.qr(stacked, mode="r"))


def pooled_resid(fits: UnitFits, slopes: np.ndarray) -> np.ndarray:
    return fits.resid + np.einsum("...j,j...t->...t", _lost_fit(fits, slopes), fits.basis)


def pool_units(fits: UnitFits, clustered: bool) -> Estimate:
    """One slope vector for all units, each with its own coefficients on the common terms (2.4).

    The variance is a sandwich. Pesaran (2006) fills it with A_i (b_i - mean b), which needs every
    b_i; if `clustered`, it is filled with the scores X_i'M_i (z_i - X_i b).
    """
    r = fits.triangles()[..., :-1]
    n, k = r.shape[:2]
    q, pooled_r = np.linalg.qr(r.reshape(n * k, k))
    bread = np.linalg.inv(pooled_r) @ q.reshape(n, k, k).mT
    shares = bread @ r  # A^-1 A_i
    params = pooled_slopes(fits)
    slopes = np.where(fits.has_slopes[:, None], fits.coefficients()[-k:].T, np.nan)
    if clustered:
        influence = np.einsum("ijk,ik->ij", bread, _lost_fit(fits, params))
    else:
        spread = (slopes - slopes.mean(axis=0)) * np.sqrt(n / (n - 1))
        influence = np.einsum("ijk,ik->ij", shares, spread)
    df = int(fits.df.sum()) + np.count_nonzero(r.diagonal(axis1=1, axis2=2)) - k
    weights = shares.diagonal(axis1=1, axis2=2)
    return Estimate(params, influence, slopes, weights, pooled_resid(fits, params), int(df))


def jackknifed(whole: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A bias of c / T is twice as large in each half, so it cancels."""
    return 2 * whole - (first + second) / 2


def jackknife_estimate(whole: Estimate, first: Estimate, second: Estimate) -> Estimate:
    """The residuals remain those of the whole sample."""
    return replace(
        whole,
        params=jackknifed(whole.params, first.params, second.params),
        influence=jackknifed(whole.influence, first.influence, second.influence),
        unit_params=jackknifed(whole.unit_params, first.unit_params, second.unit_params),
    )


def _lost_fit(fits: UnitFits, slopes: np.ndarray) -> np.ndarray:
    """What each unit's own slopes explain and `slopes` do not, in the coordinates of its basis."""
    triangles = fits.triangles()
    return triangles[..., -1] - np.vecdot(triangles[..., :-1], slopes[..., None, None, :])
