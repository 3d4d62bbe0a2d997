"""The objective (5.5), its constraints, and a point that is offered as its solution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from econrep.core.checks import check_choice, check_number
from econrep.core.errors import InputError
from econrep.spacetime.covariance import Errors
from econrep.spacetime.moments import Moments, Whitened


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
    """Each row of W sums to at most `cap`: with the site's lags ("stable") or without ("paper").

    See "Keeping the model stationary" in the chapter. An infinite cap leaves only the signs, and
    that the spectral radius of W is below 1.
    """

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


UNCAPPED = Constraint("stable", math.inf)


class Fit(NamedTuple):
    """A feasible point. `theta` is [W, phi], and `score` the likelihood's slope in it.

    `white` holds the regressors as `errors` weights them, and `gamma` their best coefficients.
    With factors, `echoes` is each site's residual, before the regressors, times the variables of
    `Moments.joint`. `log_scale` is what each period adds to `nll`, apart from its squared errors.
    """

    white: Whitened
    errors: Errors
    theta: np.ndarray
    beta: np.ndarray
    gamma: np.ndarray
    score: np.ndarray
    multiplier: np.ndarray
    echoes: np.ndarray
    log_scale: float = 0.0
    nll: float = 0.0
    objective: float = 0.0
    certificate: float = 0.0
    converged: bool = False
    sweeps: int = 0

    @property
    def sigma2(self) -> float:
        return float(self.errors.covariance.diagonal().mean())

    @property
    def weights(self) -> np.ndarray:
        return self.theta[:, : len(self.theta)]

    @property
    def phi(self) -> np.ndarray:
        return self.theta[:, len(self.theta) :]


class Terms(NamedTuple):
    """An `Objective` as the kernels read it.

    Each entry of [W, phi] has a `cost`, and `units` that are the sites' own if there is no cap.
    The first `capped` entries of a row sum to at most `cap`, and any others are at most 1.
    """

    cost: np.ndarray
    units: np.ndarray
    cap: float
    capped: int
    beta_penalty: float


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
    def terms(self) -> Terms:
        n, size = self.moments.units.shape
        cost = np.empty((n, size))
        cost[:, :n], cost[:, n:] = self.link_penalty, self.lag_penalty
        cost.flat[: n * size : size + 1] = np.inf
        units = self.moments.units if self.constraint == UNCAPPED else np.ones((n, size))
        capped = size if self.constraint.name == "stable" else n
        return Terms(cost, units, self.constraint.cap, capped, float(self.beta_penalty))

    def at_cap(self, theta: np.ndarray) -> np.ndarray:
        """Whether the cap binds, in one row or in each."""
        return self.constraint.cap - theta[..., : self.terms.capped].sum(axis=-1) < 1e-10

    def free_directions(self, row: np.ndarray) -> np.ndarray:
        """Columns that span the moves of one row which keep its binding constraints binding."""
        inside = np.flatnonzero((row > 0) & ((row < 1) | (self.constraint == UNCAPPED)))
        moves = np.zeros((len(row), len(inside)))
        moves[inside, np.arange(len(inside))] = 1
        sharing = inside < self.terms.capped
        if sharing.any() and self.at_cap(row):
            moves[inside[0], sharing] -= 1  # the first entry pays for the others
            return moves[:, 1:]
        return moves


def residual_squares(moments: Moments, theta: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """The residuals' products, (n, n), as far as the model of the errors needs them."""
    from econrep.spacetime.kernel import residual_sums

    cross, products = np.empty(moments.yy.shape), moments.room.products
    contrasts = np.eye(*theta.shape) - theta
    residual_sums(cross, products, np.empty_like(products), contrasts, np.array(beta), moments)
    return cross
