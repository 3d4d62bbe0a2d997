"""The sums of products that the likelihood depends on. Past this point nothing grows with T."""

import operator
from collections import namedtuple
from functools import cached_property
from typing import NamedTuple

import numpy as np

from econrep.spacetime.covariance import ErrorModel


class Whitened(NamedTuple):
    """The regressors, made orthonormal under some `weights` on the sites.

    `xx` holds their weighted products, and `xz` those of the orthonormal ones with each site's z.
    `whitener` and `root` are an inverse square root of `xx` and the matching root, with a row of
    zeros for each collinear direction. ``root @ beta`` are the orthonormal ones' coefficients;
    ``whitener @ xx`` would do as well, but loses twice the digits to a regressor far from zero.
    """

    whitener: np.ndarray
    root: np.ndarray
    xx: np.ndarray
    xz: np.ndarray
    weights: np.ndarray


Room = namedtuple("Room", "contrasts cross products beta gram factor work face")
"""Scratch space for the kernel, which is quicker if it allocates none."""


class _Sums(NamedTuple):
    """Sums over `periods` periods, for n sites, P lags and k regressors.

    Write z for site i's n + P explanatory values: every site's current outcome, then its own lags.

    Attributes
    ----------
    yy : numpy.ndarray
        Outcomes times outcomes, (n, n). All sites share it.
    lz, xz : numpy.ndarray
        Each site's lags times its z, (n, P, n + P), and its regressors times its z, (n, k, n + P).
    site_xx : numpy.ndarray
        Regressors times regressors: (n, k, k) if the sites' errors are independent and differ in
        variance, and otherwise their total, (1, k, k).
    joint : numpy.ndarray
        With factors, the products of all the outcomes, lags and regressors, in blocks of n.
    equal, factors : bool, int
        The `ErrorModel`. A free Ω has n factors.
    controls : int
        Series that were projected out, on which each site has its own coefficient.
    observed : float
        The share of the sums that rests on data, and not on filled gaps.
    """

    periods: int
    yy: np.ndarray
    lz: np.ndarray
    xz: np.ndarray
    site_xx: np.ndarray
    joint: np.ndarray = np.empty((0, 0))
    equal: bool = True
    factors: int = 0
    controls: int = 0
    observed: float = 1.0


class Moments(_Sums):
    """A tuple, so that the kernel can read it, which keeps what is derived from it."""

    @property
    def sites(self) -> int:
        return len(self.yy)

    @property
    def nobs(self) -> int:
        return self.sites * self.periods

    @property
    def xx(self) -> np.ndarray:
        return self.site_xx.sum(axis=0)

    @cached_property
    def model(self) -> ErrorModel:
        return ErrorModel(self.equal, "free" if self.factors == self.sites else self.factors)

    def __sub__(self, part: "Moments") -> "Moments":
        """Leave out some periods. The lag pairs of the others stay as they were."""
        return Moments._make([*map(operator.sub, self[:6], part[:6]), *self[6:]])

    @cached_property
    def white(self) -> Whitened:
        return self.weighted(np.eye(self.sites))

    def weighted(self, precision: np.ndarray) -> Whitened:
        """`white` for generalised least squares, given the errors' precision."""
        from econrep.spacetime.kernel import whiten

        n, k, size = self.xz.shape
        white = Whitened._make(map(np.empty, [(k, k), (k, k), (k, k), (n, k, size), n]))
        whiten(precision, self, white)
        return white

    @cached_property
    def units(self) -> np.ndarray:
        """For each entry of [W, phi], the receiver's size over the sender's."""
        sizes = np.sqrt(self.yy.diagonal())
        return np.hstack([sizes[:, None] / sizes, np.ones(self.lz.shape[:2])])

    @cached_property
    def room(self) -> Room:
        n, k, size = self.xz.shape
        shapes = (n, size), (n, n), (n, len(self.joint) or size), k, (size, size), (size, size)
        return Room._make([*map(np.zeros, shapes), np.zeros((7, size)), np.zeros(size, np.intp)])

    def gram(self, site: int, combinations: np.ndarray) -> np.ndarray:
        """The products of some combinations of one site's z, given as columns."""
        n, own = self.sites, self.lz[site]
        current = self.yy @ combinations[:n] + own[:, :n].T @ combinations[n:]
        return combinations.T @ np.vstack([current, own @ combinations])


def whitener_of(xx: np.ndarray) -> np.ndarray:
    """An inverse square root of the regressors' products, with fewer rows if they are collinear."""
    rows = Moments(1, np.eye(1), np.empty((1, 0, 1)), np.zeros((1, len(xx), 1)), xx[None]).white[0]
    return rows[rows.any(axis=1)]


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
    xz, xx = np.repeat(totals[:, None], k, axis=1), np.full((1, k, k), float(n * periods))
    return Moments(int(periods), products[0].copy(), lz.copy(), xz, xx)
