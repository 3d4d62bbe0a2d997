"""The errors' covariance (5.6), Ω = ΛΛ' + diag(d): its forms, and its best value for residuals."""

from dataclasses import dataclass

import numpy as np

# A factor may not take over a site whole: its precision would be infinite.
LEAST_OWN_SHARE = 0.02


@dataclass(frozen=True)
class ErrorModel:
    """Whether the sites share one d, and the number of common shocks. "free" allows any Ω.

    In a `Plan`, "auto" leaves the number to BIC.
    """

    equal: bool = True
    factors: int | str = 0

    @property
    def plain(self) -> bool:
        """Whether Ω = σ²I, as in the paper."""
        return self.equal and not self.factors

    def parameters(self, n: int) -> int:
        if isinstance(self.factors, str):
            return n * (n + 1) // 2
        return (1 if self.equal else n) + n * self.factors - self.factors * (self.factors - 1) // 2


@dataclass(frozen=True, eq=False)
class Errors:
    """One value of Ω.

    Attributes
    ----------
    own, loadings : numpy.ndarray
        d, and Λ if there are factors.
    precision : numpy.ndarray
        The inverse of Ω; only its diagonal if there are no factors.
    shares, next_shares : numpy.ndarray or None
        d as a share of the residuals' variance, and a better value for the next step.
    """

    own: np.ndarray
    precision: np.ndarray
    log_det: float
    loadings: np.ndarray | None = None
    shares: np.ndarray | None = None
    next_shares: np.ndarray | None = None

    @classmethod
    def independent(cls, variances: np.ndarray) -> "Errors":
        return cls(variances, 1 / variances, np.log(variances).sum())

    @property
    def covariance(self) -> np.ndarray:
        common = 0.0 if self.loadings is None else self.loadings @ self.loadings.T
        return np.diag(self.own) + common

    @property
    def full_precision(self) -> np.ndarray:
        return np.diag(self.precision) if self.loadings is None else self.precision

    @property
    def given_the_others(self) -> np.ndarray:
        """The variance of each site's error, given the errors of the other sites."""
        return self.own if self.loadings is None else 1 / self.precision.diagonal()

    @property
    def unsettled(self) -> float:
        if self.shares is None or self.next_shares is None:
            return 0.0
        return float(np.abs(self.next_shares - self.shares).max())


def most_factors(n: int) -> int:
    """Ledermann's bound: any more would have more parameters than Ω has entries."""
    return max(r for r in range(n) if (n - r) ** 2 >= n + r)


def fitted_errors(model: ErrorModel, squares: np.ndarray, shares: np.ndarray | None) -> Errors:
    """Fit Ω to the residuals' mean `squares`: a matrix with factors, and else its diagonal.

    With factors this is one step of factor analysis: the best Λ for the d that `shares` implies.
    """
    from scipy.linalg.lapack import dsyevd

    n = len(squares)
    if not model.factors:
        return Errors.independent(squares)
    if isinstance(model.factors, str):
        root = np.linalg.cholesky(squares)
        inverse = np.linalg.inv(root)
        return Errors(np.zeros(n), inverse.T @ inverse, 2 * np.log(root.diagonal()).sum(), root)
    total = np.full(n, squares.trace() / n) if model.equal else squares.diagonal()
    shares = np.full(n, 0.5) if shares is None else shares
    own = shares * total
    spread = np.sqrt(own)[:, None]
    values, vectors, _ = dsyevd(squares / (spread * spread.T))
    values, vectors = np.maximum(values[-model.factors :], 1), vectors[:, -model.factors :]
    loadings, scaled = spread * vectors * np.sqrt(values - 1), vectors / spread
    precision = scaled * (1 / values - 1) @ scaled.T
    precision.flat[:: n + 1] += 1 / own
    left = 1 - (loadings * loadings).sum(axis=1) / total
    left = np.maximum(np.full(n, left.mean()) if model.equal else left, LEAST_OWN_SHARE)
    return Errors(own, precision, np.log(own).sum() + np.log(values).sum(), loadings, shares, left)
