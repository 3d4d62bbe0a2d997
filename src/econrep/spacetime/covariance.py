"""The errors' covariance (5.7), Ω = ΛΛ' + diag(d), and the forms that it may take."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class ErrorModel:
    """Whether the sites share one d, and the number of common shocks. "free" allows any Ω."""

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


class Errors(NamedTuple):
    """One value of Ω: its `own` variances d, its `loadings` Λ, and its inverse.

    With a number of factors, `shares` is the next step's d over the residuals' variance.
    """

    own: np.ndarray
    loadings: np.ndarray
    precision: np.ndarray
    shares: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return np.diag(self.own) + self.loadings @ self.loadings.T


def most_factors(n: int) -> int:
    """Ledermann's bound: any more would have more parameters than Ω has entries."""
    return max(r for r in range(n) if (n - r) ** 2 >= n + r)
