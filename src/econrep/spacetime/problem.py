"""The objective, its constraints, and how far a point is from solving them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from econrep.core.checks import check_choice, check_number
from econrep.core.errors import InputError
from econrep.spacetime.moments import Moments

# Below this share of the outcome's sum of squares, a residual sum of squares is mostly rounding.
_EXACT_FIT = 1e-11


@dataclass(frozen=True)
class Penalty:
    """How much the objective rises per unit of absolute value in each group of coefficients.

    The likelihood is not divided by the sample size and nothing is standardised, so a penalty
    starts to matter at about the square root of the number of periods.

    Attributes
    ----------
    weights, lags, regressors : float
        The penalties on W, on φ and on β. The last applies to the intercept too.

    Examples
    --------
    >>> from econrep.spacetime import Penalty
    >>> Penalty(weights=12, lags=7)
    Penalty(weights=12.0, lags=7.0, regressors=0.0)
    """

    weights: float = 0.0
    lags: float = 0.0
    regressors: float = 0.0

    def __post_init__(self) -> None:
        for name in ("weights", "lags", "regressors"):
            value = check_number(f"The penalty on {name}", getattr(self, name))
            if value < 0:
                raise InputError(f"The penalty on {name} cannot be negative; got {value:g}.")
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Constraint:
    """Each row of W sums to at most `cap`: with the site's lags ("stable") or without ("paper")."""

    name: str
    cap: float

    @classmethod
    def named(cls, name: str, cap: float | None = None) -> "Constraint":
        check_choice("constraint", name, ("stable", "paper"))
        if cap is None:
            return cls(name, 0.999 if name == "stable" else 1.0)
        if check_number("cap", cap, above=0) > 1 or (cap == 1 and name == "stable"):
            limit = "below 1" if name == "stable" else "at most 1"
            raise InputError(f"With constraint={name!r}, cap must be {limit}; got {cap!r}.")
        return cls(name, float(cap))

    def capped(self, moments: Moments) -> int:
        """How many leading entries of a row of [W, phi] count towards the cap."""
        return moments.sites + moments.lags * (self.name == "stable")


@dataclass(frozen=True, eq=False)
class Fit:
    """A feasible point. `theta` is [W, phi], and `score` the likelihood's slope in it."""

    theta: np.ndarray
    beta: np.ndarray
    sigma2: float
    nll: float
    objective: float
    certificate: float
    score: np.ndarray
    multiplier: np.ndarray
    sweeps: int = 0
    converged: bool = False

    @property
    def weights(self) -> np.ndarray:
        return self.theta[:, : len(self.theta)]

    @property
    def phi(self) -> np.ndarray:
        return self.theta[:, len(self.theta) :]


@dataclass(frozen=True, eq=False)
class Problem:
    """An objective and its feasible set.

    `link_penalty` is one number or one for each entry of W; infinity forbids a link.
    """

    moments: Moments
    constraint: Constraint
    link_penalty: float | np.ndarray = 0.0
    lag_penalty: float | np.ndarray = 0.0
    beta_penalty: float = 0.0

    @classmethod
    def penalised(cls, moments: Moments, constraint: Constraint, penalty: Penalty) -> "Problem":
        return cls(moments, constraint, penalty.weights, penalty.lags, penalty.regressors)

    @cached_property
    def cost(self) -> np.ndarray:
        n = self.moments.sites
        cost = np.empty((n, n + self.moments.lags))
        cost[:, :n], cost[:, n:] = self.link_penalty, self.lag_penalty
        np.fill_diagonal(cost, np.inf)
        return cost

    def feasible(self, theta: np.ndarray) -> np.ndarray:
        """Clip and shrink a point into the feasible set."""
        theta = np.where(np.isfinite(self.cost), np.clip(theta, 0, 1), 0.0)
        rows, cap = theta[:, : self.constraint.capped(self.moments)], self.constraint.cap
        rows *= cap / np.maximum(rows.sum(axis=1, keepdims=True), cap)
        return theta

    def free_directions(self, row: np.ndarray) -> np.ndarray:
        """Columns that span the moves of one row which keep its binding constraints binding."""
        capped = self.constraint.capped(self.moments)
        inside = np.flatnonzero((row > 0) & (row < 1))
        moves = np.zeros((len(row), len(inside)))
        moves[inside, np.arange(len(inside))] = 1
        sharing = inside < capped
        if sharing.any() and self.constraint.cap - row[:capped].sum() < 1e-10:
            moves[inside[0], sharing] -= 1  # the first entry pays for the others
            return moves[:, 1:]
        return moves


def residual_squares(moments: Moments, theta: np.ndarray, beta: np.ndarray) -> float:
    contrasts = np.eye(*theta.shape) - theta
    explained = 2 * np.vdot(beta @ moments.xz, contrasts) - beta @ moments.xx @ beta
    return float(np.vdot(contrasts, moments.times_z(contrasts)) - explained)


def negative_log_likelihood(
    moments: Moments, theta: np.ndarray, beta: np.ndarray, sigma2: float
) -> float:
    n = moments.sites
    log_det = np.linalg.slogdet(np.eye(n) - theta[:, :n])[1]
    return _nll(moments, log_det, residual_squares(moments, theta, beta), sigma2)


def _nll(moments: Moments, log_det: float, rss: float, sigma2: float) -> float:
    spread = moments.nobs * math.log(2 * math.pi * sigma2) + rss / sigma2
    return float(spread / 2 - moments.periods * log_det)


def assess(problem: Problem, theta: np.ndarray, previous: Fit | None = None) -> Fit:
    """Optimise β and σ² given `theta`, and measure how far the point is from stationary."""
    from scipy.linalg.lapack import dgetrf, dgetri

    moments, n = problem.moments, len(theta)
    contrasts = np.eye(*theta.shape) - theta
    products = moments.times_z(contrasts)
    total = float(np.vdot(contrasts, products))
    gamma = best_gamma = np.einsum("ikj,ij->k", moments.white_xz, contrasts)
    rss, beta, violation = total - gamma @ gamma, gamma @ moments.whitener, 0.0
    if not rss > _EXACT_FIT * moments.yy.trace():
        raise InputError(
            "The model fits the outcome exactly, so its likelihood has no maximum. Use more "
            "periods or fewer sites, or centre the outcome if its level dwarfs its variation."
        )
    if problem.beta_penalty:
        sigma2 = previous.sigma2 if previous else rss / moments.nobs
        beta = _shrink(problem, beta, previous.beta if previous else beta, sigma2)
        gamma = moments.whiten(beta)
        rss += (gamma - best_gamma) @ (gamma - best_gamma)
        violation = abs(rss / moments.nobs / sigma2 - 1)  # β is optimal for the previous σ²
    sigma2 = float(rss) / moments.nobs

    lu, pivots, _ = dgetrf(contrasts[:, :n])
    with np.errstate(divide="ignore"):
        nll = _nll(moments, np.log(np.abs(lu.diagonal())).sum(), rss, sigma2)
    multiplier = dgetri(lu, pivots)[0]
    score = (products - gamma @ moments.white_xz) / sigma2
    score[:, :n] -= moments.periods * multiplier.T
    paid = theta * np.where(theta > 0, problem.cost, 0.0)
    objective = nll + paid.sum() + problem.beta_penalty * np.abs(beta).sum()

    # Each row's gap: what the linearised objective would gain at the best feasible corner.
    capped, downhill = problem.constraint.capped(moments), np.maximum(score - problem.cost, 0)
    gaps = (paid - theta * score).sum(axis=1)
    gaps += problem.constraint.cap * downhill[:, :capped].max(axis=1)
    gaps += downhill[:, capped:].sum(axis=1)
    certificate = max(float(gaps.max()) / moments.periods, violation)
    return Fit(theta, beta, sigma2, nll, float(objective), certificate, score, multiplier)


def _shrink(problem: Problem, ols: np.ndarray, start: np.ndarray, sigma2: float) -> np.ndarray:
    from econrep.spacetime.kernel import soft_threshold

    beta, xx = start.copy(), problem.moments.xx
    soft_threshold(beta, xx, xx @ ols, sigma2 * problem.beta_penalty)
    return beta
