"""The sums of products that the likelihood depends on. Past this point nothing grows with T."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from econrep.spacetime.numerics.covariance import ErrorModel

# Below this, an eigenvalue of the regressors' scaled products leaves β fewer than four digits.
_SINGULAR = 5e-12


@dataclass(frozen=True, eq=False)
class Whitened:
    """The regressors, made orthonormal under some weights on the sites.

    Attributes
    ----------
    whitener, root : numpy.ndarray
        An inverse square root of `xx`, and the matching square root, each (rank, k).
    xx, xz : numpy.ndarray
        The weighted products of the regressors, and of the orthonormal ones with each site's z.
    """

    whitener: np.ndarray
    root: np.ndarray
    xx: np.ndarray
    xz: np.ndarray

    @classmethod
    def of(cls, xx: np.ndarray, xz: np.ndarray) -> "Whitened":
        if len(xx) == 0 or (len(xx) == 1 and xx[0, 0] > 0):  # common, and the solver's inner loop
            root = np.sqrt(xx)
            return cls(1 / root, root, xx, np.ascontiguousarray(xz / root.diagonal()[:, None]))
        norms = np.sqrt(np.maximum(xx.diagonal(), 0))
        norms[norms == 0] = 1
        values, vectors = np.linalg.eigh(xx / (norms[:, None] * norms))
        kept = values > _SINGULAR
        axes, lengths = vectors[:, kept], np.sqrt(values[kept])
        whitener = (axes / lengths).T / norms
        return cls(whitener, (axes * lengths).T * norms, xx, np.ascontiguousarray(whitener @ xz))

    def whiten(self, beta: np.ndarray) -> np.ndarray:
        """The coefficients of the orthonormal regressors that give the same fitted values."""
        # whitener @ xx is the same matrix, but loses twice the digits to a regressor far from zero.
        return self.root @ beta


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over `periods` periods, for n sites, P lags and k regressors.

    Write z for site i's n + P explanatory values: every site's current outcome, then its own lags.

    Attributes
    ----------
    yy : numpy.ndarray
        Outcomes times outcomes, (n, n). All sites share it.
    lz, xz : numpy.ndarray
        Each site's lags times its z, (n, P, n + P), and its regressors times its z, (n, k, n + P).
    xx : numpy.ndarray
        Regressors times regressors, summed over sites too, (k, k).
    model : ErrorModel
        With a variance for each site it needs `site_xx`, (n, k, k). With factors it needs `joint`:
        the products of all the outcomes, lags and regressors, in blocks of n.
    controls : int
        Series that were projected out, on which each site has its own coefficient.
    observed : float
        The share of the sums that rests on data, and not on filled gaps.
    """

    periods: int
    yy: np.ndarray
    lz: np.ndarray
    xz: np.ndarray
    xx: np.ndarray
    model: ErrorModel = field(default_factory=ErrorModel)
    site_xx: Any = None
    joint: Any = None
    controls: int = 0
    observed: float = 1.0

    @property
    def sites(self) -> int:
        return len(self.yy)

    @property
    def lags(self) -> int:
        return self.lz.shape[1]

    @property
    def nobs(self) -> int:
        return self.sites * self.periods

    def __sub__(self, part: "Moments") -> "Moments":
        """Leave out some periods. The lag pairs of the others stay as they were."""
        names = ("periods", "yy", "lz", "xz", "xx", "site_xx", "joint")
        held = (name for name in names if getattr(self, name) is not None)
        return replace(self, **{name: getattr(self, name) - getattr(part, name) for name in held})

    @cached_property
    def order(self) -> np.ndarray:
        """The sites, sorted by their correlations, so that no search depends on their names."""
        sizes = self.yy.diagonal()
        with_others = (self.yy / sizes * self.yy.T / sizes[:, None]).sum(axis=1)
        with_own_past = np.einsum("ipi->i", self.lz[:, :, : self.sites]) / sizes
        return np.argsort(with_others + with_own_past)

    @cached_property
    def white(self) -> Whitened:
        return Whitened.of(self.xx, self.xz)

    def weighted(self, precision: np.ndarray) -> Whitened:
        """`white` for generalised least squares, given the errors' precision or its diagonal."""
        n, k = self.sites, len(self.xx)
        if not k:
            return self.white
        if precision.ndim == 1 and self.model.factors:
            precision = np.diag(precision)
        if precision.ndim == 1:
            xx = precision @ self.site_xx.reshape(n, -1)
            return Whitened.of(xx.reshape(k, k), precision[:, None, None] * self.xz)
        with_y, with_lags, with_x = self._between_sites
        xz = np.empty(self.xz.shape)
        xz[:, :, :n] = (precision @ with_y).reshape(n, k, n)
        xz[:, :, n:] = (with_lags @ precision[:, :, None]).reshape(n, k, -1)
        return Whitened.of((with_x @ precision.ravel()).reshape(k, k), xz)

    @cached_property
    def _between_sites(self) -> tuple[np.ndarray, ...]:
        """The regressors' rows of `joint`, laid out so that weighting each part is one product."""
        n, k, first = self.sites, len(self.xx), 1 + self.lags
        blocks = self.joint[first * n :].reshape(k, n, first + k, n)
        return (
            blocks[:, :, 0].transpose(1, 0, 2).reshape(n, k * n),
            blocks[:, :, 1:first].transpose(3, 0, 2, 1).reshape(n, k * self.lags, n),
            blocks[:, :, first:].transpose(0, 2, 1, 3).reshape(k * k, n * n),
        )

    @cached_property
    def dynamic(self) -> np.ndarray:
        """The part of `joint` that holds outcomes and lags."""
        size = self.sites * (1 + self.lags)
        return np.ascontiguousarray(self.joint[:size, :size])

    def combination(self, contrasts: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """The rows that turn the variables of `joint` into each site's residual."""
        n = self.sites
        rows = np.zeros((n, 1 + self.lags + len(beta), n))
        rows[:, 0] = contrasts[:, :n]
        own = np.einsum("iai->ia", rows)  # a view
        own[:, 1 : 1 + self.lags], own[:, 1 + self.lags :] = contrasts[:, n:], -beta
        return rows.reshape(n, -1)

    def residual_sums(
        self, contrasts: np.ndarray, beta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals times themselves, and times z: between sites only if there are factors."""
        if self.model.factors:
            rows = self.combination(contrasts, beta)
            products = rows @ self.joint
            return products @ rows.T, products[:, : len(self.dynamic)]
        explained = beta @ self.xz
        products = self.times_z(contrasts) - explained
        squares = (contrasts * (products - explained)).sum(axis=1)
        return squares + self.site_xx @ beta @ beta, products

    def gram(self, site: int, combinations: np.ndarray) -> np.ndarray:
        """The products of some combinations of one site's z, given as columns."""
        n, own = self.sites, self.lz[site]
        current = self.yy @ combinations[:n] + own[:, :n].T @ combinations[n:]
        return combinations.T @ np.vstack([current, own @ combinations])

    def times_z(self, contrasts: np.ndarray) -> np.ndarray:
        """For each site, the sum over time of z times the combination of z in its row."""
        n = self.sites
        products = (contrasts[:, None, n:] @ self.lz)[:, 0]
        products[:, :n] += contrasts[:, :n] @ self.yy
        products[:, n:] += (self.lz[:, :, :n] @ contrasts[:, :n, None])[:, :, 0]
        return products


def whitener_of(xx: np.ndarray) -> np.ndarray:
    """An inverse square root of the regressors' products, with fewer rows if they are collinear."""
    return Whitened.of(xx, np.empty((0, len(xx), 0))).whitener


def stationary_moments(
    autocovariances: np.ndarray, mean: np.ndarray | None, periods: int
) -> Moments:
    """The sums implied by Cov(Y[t], Y[t - p]) for p = 0..P. A `mean` adds an intercept."""
    lags, n = len(autocovariances) - 1, autocovariances.shape[1]
    k, level = (0, np.zeros(n)) if mean is None else (1, mean)
    products = periods * (autocovariances + np.outer(level, level))
    apart = np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))
    own = np.diagonal(products, axis1=1, axis2=2).T[:, apart]
    lz = np.concatenate([products[1:].transpose(2, 0, 1), own], axis=2)
    totals = periods * np.hstack([np.tile(level, (n, 1)), np.tile(level[:, None], lags)])
    xx = np.full((k, k), float(n * periods))
    return Moments(
        int(periods),
        products[0],
        np.ascontiguousarray(lz),
        np.repeat(totals[:, None], k, axis=1),
        xx,
    )
