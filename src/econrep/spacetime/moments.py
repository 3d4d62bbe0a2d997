"""The sums of products that the likelihood depends on. Past this point nothing grows with T."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Below this, an eigenvalue of the regressors' scaled products leaves β fewer than four digits.
_SINGULAR = 5e-12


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
    """

    periods: int
    yy: np.ndarray
    lz: np.ndarray
    xz: np.ndarray
    xx: np.ndarray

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
        sums = (getattr(self, name) - getattr(part, name) for name in ("yy", "lz", "xz", "xx"))
        return Moments(self.periods - part.periods, *sums)

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray]:
        """An inverse square root of `xx`, and the matching square root, each (rank, k)."""
        norms = np.sqrt(np.maximum(np.diag(self.xx), 0))
        norms[norms == 0] = 1
        values, vectors = np.linalg.eigh(self.xx / np.outer(norms, norms))
        kept = values > _SINGULAR
        axes, lengths = vectors[:, kept], np.sqrt(values[kept])
        return (axes / lengths).T / norms, (axes * lengths).T * norms

    @property
    def whitener(self) -> np.ndarray:
        """The matrix that makes the regressors orthonormal, (rank, k)."""
        return self._roots[0]

    @cached_property
    def white_xz(self) -> np.ndarray:
        """`xz` for the orthonormal regressors."""
        return np.ascontiguousarray(self.whitener @ self.xz)

    def whiten(self, beta: np.ndarray) -> np.ndarray:
        """The coefficients of the orthonormal regressors that give the same fitted values."""
        # whitener @ xx is the same matrix, but loses twice the digits to a regressor far from zero.
        return self._roots[1] @ beta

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


@dataclass(frozen=True, eq=False)
class Sample:
    """Outcomes (T, n), regressors (T, n, k), and the `times` that have all their `lags`."""

    y: np.ndarray
    x: np.ndarray
    lags: int
    times: np.ndarray

    @classmethod
    def unbroken(cls, y: np.ndarray, x: np.ndarray, lags: int = 1) -> "Sample":
        return cls(y, x, lags, np.arange(lags, len(y)))

    def lagged(self, times: np.ndarray) -> np.ndarray:
        """Each site's own past at `times`, (len(times), n, P), the latest first."""
        return self.y[times[:, None] - np.arange(1, self.lags + 1)].transpose(0, 2, 1)

    def moments(self, times: np.ndarray | None = None) -> Moments:
        times = self.times if times is None else times
        y, x, past = self.y[times], self.x[times], self.lagged(times)
        own_past = np.ascontiguousarray(past.transpose(1, 0, 2))

        def with_z(values: np.ndarray) -> np.ndarray:
            by_site = np.ascontiguousarray(values.transpose(1, 2, 0))
            return np.concatenate([by_site @ y, by_site @ own_past], axis=2)

        stacked = x.reshape(y.size, x.shape[2])
        return Moments(len(times), y.T @ y, with_z(past), with_z(x), stacked.T @ stacked)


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
        periods, products[0], np.ascontiguousarray(lz), np.repeat(totals[:, None], k, axis=1), xx
    )
