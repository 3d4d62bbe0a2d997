"""The objective (5.5), its constraints, and how far a point is from solving them."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np

from econrep.core.errors import InputError
from econrep.spacetime.numerics.covariance import Errors, fitted_errors
from econrep.spacetime.numerics.moments import Moments, Whitened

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
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not is_number or not 0 <= value < math.inf:
                raise InputError(
                    f"The penalty on {name} must be a finite number that is not negative; "
                    f"got {value!r}."
                )
            object.__setattr__(self, name, float(value))


@dataclass(frozen=True)
class Constraint:
    """Each row of W sums to at most `cap`: with the site's lags ("stable") or without ("paper").

    An infinite cap leaves only the signs, and that the spectral radius of W is below 1.
    """

    name: str
    cap: float

    def capped(self, moments: Moments) -> int:
        """How many leading entries of a row of [W, phi] count towards the cap."""
        return moments.sites + moments.lags * (self.name == "stable")


STABLE = Constraint("stable", 0.999)
PAPER = Constraint("paper", 1.0)
UNCAPPED = Constraint("stable", math.inf)


@dataclass(frozen=True, eq=False)
class Fit:
    """A feasible point. `theta` is [W, phi], and `score` the likelihood's slope in it.

    `white` holds the regressors as `errors` weights them, and `gamma` their best coefficients.
    """

    theta: np.ndarray
    beta: np.ndarray
    errors: Errors
    white: Whitened
    gamma: np.ndarray
    nll: float
    objective: float
    certificate: float
    score: np.ndarray
    multiplier: np.ndarray
    sweeps: int = 0
    converged: bool = False

    @property
    def sigma2(self) -> float:
        return float(self.errors.covariance.diagonal().mean())

    @property
    def weights(self) -> np.ndarray:
        return self.theta[:, : len(self.theta)]

    @property
    def phi(self) -> np.ndarray:
        return self.theta[:, len(self.theta) :]


@dataclass(frozen=True, eq=False)
class Objective:
    """An objective and its feasible set.

    `link_penalty` is one number or one for each entry of W; infinity forbids a link.
    """

    moments: Moments
    constraint: Constraint
    link_penalty: float | np.ndarray = 0.0
    lag_penalty: float | np.ndarray = 0.0
    beta_penalty: float = 0.0

    @classmethod
    def penalised(cls, moments: Moments, constraint: Constraint, penalty: Penalty) -> "Objective":
        return cls(moments, constraint, penalty.weights, penalty.lags, penalty.regressors)

    @cached_property
    def cost(self) -> np.ndarray:
        n = self.moments.sites
        cost = np.empty((n, n + self.moments.lags))
        cost[:, :n], cost[:, n:] = self.link_penalty, self.lag_penalty
        np.fill_diagonal(cost, np.inf)
        return cost

    @cached_property
    def identity(self) -> np.ndarray:
        return np.eye(*self.cost.shape)

    @cached_property
    def units(self) -> np.ndarray:
        """A natural size for each entry of [W, phi]. Without a cap it follows the sites' units."""
        units = np.ones(self.cost.shape)
        if self.constraint == UNCAPPED:
            sizes = np.sqrt(self.moments.yy.diagonal())
            units[:, : len(sizes)] = sizes[:, None] / sizes
        return units

    def feasible(self, theta: np.ndarray) -> np.ndarray:
        """Clip and shrink a point into the feasible set."""
        theta = np.where(np.isfinite(self.cost), np.maximum(theta, 0), 0.0)
        if self.constraint == UNCAPPED:
            return theta
        theta = np.minimum(theta, 1)
        rows, cap = theta[:, : self.constraint.capped(self.moments)], self.constraint.cap
        rows *= cap / np.maximum(rows.sum(axis=1, keepdims=True), cap)
        return theta

    def at_cap(self, theta: np.ndarray) -> np.ndarray:
        """Whether the cap binds, in one row or in each."""
        used = theta[..., : self.constraint.capped(self.moments)].sum(axis=-1)
        return self.constraint.cap - used < 1e-10

    def free_directions(self, row: np.ndarray) -> np.ndarray:
        """Columns that span the moves of one row which keep its binding constraints binding."""
        capped = self.constraint.capped(self.moments)
        inside = np.flatnonzero((row > 0) & ((row < 1) | (self.constraint == UNCAPPED)))
        moves = np.zeros((len(row), len(inside)))
        moves[inside, np.arange(len(inside))] = 1
        sharing = inside < capped
        if sharing.any() and self.at_cap(row):
            moves[inside[0], sharing] -= 1  # the first entry pays for the others
            return moves[:, 1:]
        return moves


def residual_squares(moments: Moments, theta: np.ndarray, beta: np.ndarray) -> float:
    contrasts = np.eye(*theta.shape) - theta
    explained = 2 * np.vdot(beta @ moments.xz, contrasts) - beta @ moments.xx @ beta
    return float(np.vdot(contrasts, moments.times_z(contrasts)) - explained)


def negative_log_likelihood(
    moments: Moments, theta: np.ndarray, beta: np.ndarray, errors: Errors
) -> float:
    contrasts = np.eye(*theta.shape) - theta
    if moments.model.plain:
        weighted = residual_squares(moments, theta, beta) / errors.own[0]
    else:
        weighted = np.vdot(errors.precision, moments.residual_sums(contrasts, beta)[0])
    return _nll(moments, np.linalg.slogdet(contrasts[:, : len(theta)])[1], errors, weighted)


def _nll(moments: Moments, log_det: float, errors: Errors, weighted_squares: float) -> float:
    spread = moments.nobs * math.log(2 * math.pi) + moments.periods * errors.log_det
    return float((spread + weighted_squares) / 2 - moments.periods * log_det)


class _Profile(NamedTuple):
    """β and Ω at some `theta`. `violation` is how far they are from being best for each other."""

    beta: np.ndarray
    errors: Errors
    white: Whitened
    gamma: np.ndarray
    weighted_squares: float
    score: np.ndarray
    violation: float


def assess(problem: Objective, theta: np.ndarray, previous: Fit | None = None) -> Fit:
    """Improve β and Ω given `theta`, and measure how far the point is from stationary."""
    from scipy.linalg.lapack import dgetrf, dgetri

    moments, n = problem.moments, len(theta)
    contrasts = problem.identity - theta
    profile = _least_squares if moments.model.plain else _generalised_least_squares
    beta, errors, white, gamma, squares, score, violation = profile(problem, contrasts, previous)

    lu, pivots, singular = dgetrf(contrasts[:, :n])
    log_det = -math.inf if singular else np.log(np.abs(lu.diagonal())).sum()
    nll = _nll(moments, log_det, errors, squares)
    multiplier = dgetri(lu, pivots)[0]
    score[:, :n] -= moments.periods * multiplier.T
    paid = theta * np.where(theta > 0, problem.cost, 0.0)
    objective = nll + paid.sum() + problem.beta_penalty * np.abs(beta).sum()

    # Each row's gap: what the linearised objective would gain at the best feasible corner.
    downhill = np.maximum(score - problem.cost, 0)
    gaps = (paid - theta * score).sum(axis=1)
    if problem.constraint.cap == math.inf:
        gaps = np.abs(gaps) + (downhill * problem.units).max(axis=1)
        if (multiplier / problem.units[:, :n]).min() < -1e-6:  # the echoes would not die away
            objective = math.inf
    else:
        capped = problem.constraint.capped(moments)
        gaps += problem.constraint.cap * downhill[:, :capped].max(axis=1)
        gaps += downhill[:, capped:].sum(axis=1)
    certificate = max(float(gaps.max()) / moments.periods, violation)
    return Fit(
        theta, beta, errors, white, gamma, nll, float(objective), certificate, score, multiplier
    )


def _least_squares(problem: Objective, contrasts: np.ndarray, previous: Fit | None) -> _Profile:
    """With Ω = σ²I the weights never change, and one sum of squares is enough."""
    moments, white = problem.moments, problem.moments.white
    products = moments.times_z(contrasts)
    gamma = best = np.einsum("ikj,ij->k", white.xz, contrasts)
    rss = np.vdot(contrasts, products) - gamma @ gamma
    _check_not_exact(rss, moments.yy.trace())
    beta, violation = gamma @ white.whitener, 0.0
    if problem.beta_penalty:
        sigma2 = previous.errors.own[0] if previous else rss / moments.nobs
        beta = _shrink(white, beta, previous, sigma2 * problem.beta_penalty)
        gamma = white.whiten(beta)
        rss += (gamma - best) @ (gamma - best)
        violation = abs(rss / moments.nobs / sigma2 - 1)  # β is optimal for the previous σ²
    sigma2 = float(rss) / moments.nobs
    errors = Errors.independent(np.full(moments.sites, sigma2))
    score = (products - gamma @ white.xz) / sigma2
    return _Profile(beta, errors, white, gamma, moments.nobs, score, violation)


def _generalised_least_squares(
    problem: Objective, contrasts: np.ndarray, previous: Fit | None
) -> _Profile:
    """β for the previous Ω, and then Ω for that β."""
    moments, n = problem.moments, len(contrasts)

    def best_beta(white: Whitened) -> np.ndarray:
        beta = (white.xz @ contrasts[:, :, None]).sum(axis=0)[:, 0] @ white.whitener
        return _shrink(white, beta, previous, problem.beta_penalty)

    sizes = moments.yy.diagonal()
    beta = best_beta(previous.white if previous else moments.weighted(moments.periods / sizes))
    squares, products = moments.residual_sums(contrasts, beta)
    _check_not_exact((squares.diagonal() if moments.model.factors else squares) / sizes, 1.0)
    shares = previous.errors.next_shares if previous else None
    errors = fitted_errors(moments.model, squares / moments.periods, shares)
    if moments.model.factors:
        weighted = (errors.precision @ products).reshape(n, -1, n)
        score = np.concatenate([weighted[:, 0], weighted[:, 1:].diagonal(0, 0, 2).T], axis=1)
    else:
        score = products / errors.own[:, None]
    white = moments.weighted(errors.precision)
    gamma = white.whiten(best_beta(white))
    moved = gamma - white.whiten(beta)
    violation = max(math.sqrt(moved @ moved / moments.nobs), errors.unsettled)
    total = float(np.vdot(errors.precision, squares))
    return _Profile(beta, errors, white, gamma, total, score, violation)


def _check_not_exact(residual: np.ndarray, total: float) -> None:
    if not residual.min() > _EXACT_FIT * total:
        raise InputError(
            "The model fits the outcome exactly, at one site or all, so its likelihood has no "
            "maximum. Use more periods or fewer sites, or centre the outcome if its level dwarfs "
            "its variation."
        )


def _shrink(white: Whitened, ols: np.ndarray, previous: Fit | None, cost: float) -> np.ndarray:
    if not cost:
        return ols
    from econrep.spacetime.numerics.kernel import soft_threshold

    beta = (previous.beta if previous else ols).copy()
    soft_threshold(beta, white.xx, white.xx @ ols, cost)
    return beta
