"""Ours: Mi-Lasso and the local slope, beside OLS, OLS with lags and a spatial error model."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from econrep.filtering import local_slope, mi_lasso
from econrep.papers.moran_lasso.worlds import THREE_LAGS, draw
from econrep.replication.stress import Answer, Method, Sample, StressTest, World, interval

# The slope of x, its standard error, and the degrees of freedom.
Slope = tuple[float, float, float]


def _mi_lasso(sample: Sample) -> Slope:
    fit = mi_lasso(sample.given["formula"], sample.data, sample.given["map"].basis)
    return fit.params["x"], fit.bse["x"], fit.df_resid


def _local_slope(sample: Sample) -> Slope:
    fit = local_slope(sample.given["formula"], sample.data, sample.given["map"].weights)
    return fit.params["x"], fit.bse["x"], fit.df["x"]


def ols(sample: Sample) -> Slope:
    return _robust_slope(*_arrays(sample))


def ols_with_lags(sample: Sample) -> Slope:
    """OLS on X, WX and W²X. The constant is lagged too, which matters with binary weights."""
    (x, y), w = _arrays(sample), sample.given["map"].weights
    return _robust_slope(np.hstack([x, w @ x, w @ (w @ x)]), y)


def spatial_error_model(sample: Sample) -> Slope:
    """y = X b + u with u = rho W u + e, by maximum likelihood."""
    places, data = sample.given["map"], np.column_stack(_arrays(sample))
    lagged = places.weights @ data
    own, mixed, neighbours = data.T @ data, data.T @ lagged, lagged.T @ lagged

    def products(rho: float) -> np.ndarray:
        return own - rho * (mixed + mixed.T) + rho**2 * neighbours

    def loss(rho: float) -> float:
        # Cholesky's last pivot is the root of the residual sum of squares.
        pivot = np.linalg.cholesky(products(rho))[-1, -1]
        return len(data) * np.log(pivot) - np.log1p(-rho * places.eigenvalues).sum()

    best = products(minimize_scalar(loss, bounds=(-1, 1), options={"xatol": 1e-6}).x)
    inverse = np.linalg.inv(best[:-1, :-1])
    beta = inverse @ best[:-1, -1]
    variance = (best[-1, -1] - beta @ best[:-1, -1]) / len(data)
    return beta[0], np.sqrt(variance * inverse[0, 0]), np.inf


def _arrays(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The regressors, from x to the constant, and the outcome."""
    columns = []
    for name, column in sample.data.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            columns.append(pd.get_dummies(column, drop_first=True).to_numpy())
        elif name != "y":
            columns.append(column.to_numpy())
    return np.column_stack([*columns, np.ones(len(sample.data))]), sample.data["y"].to_numpy()


def _robust_slope(x: np.ndarray, y: np.ndarray) -> Slope:
    """The first coefficient of OLS, with its HC1 standard error. Other columns may be collinear."""
    influence = np.linalg.pinv(x, rcond=1e-10)
    beta = influence @ y
    df = len(y) - round(np.vdot(influence.T, x))  # the hat matrix's trace is the rank
    return beta[0], np.sqrt(len(y) / df * influence[0] ** 2 @ (y - x @ beta) ** 2), df


def _score(slope: Slope, sample: Sample) -> Answer:
    estimate, error, df = slope
    margin = stdtrit(df, 0.975) * error
    truth = sample.truth
    return interval(estimate - margin, estimate + margin, truth, bias=estimate - truth)


def _world(name: str, place: str, story: str, strength: Any = None, **settings: Any) -> World:
    """`assumed` marks what both methods assume: no pattern in x, and the paper's slope of 1."""
    return World(
        name,
        {"map": place, "story": story, "strength": strength, **settings},
        assumed=story in ("paper", "independent") and "slope" not in settings,
        undetectable=_UNDETECTABLE.get(story, ""),
    )


_UNDETECTABLE = {"noisy regressor": "noise in the regressor looks like a smaller slope"}

WORLDS = [
    _world("The paper's design, weak feedback", "paper", "paper", [0.3]),
    _world("The paper's design, medium feedback", "paper", "paper", [0.6]),
    _world("The paper's design, strong feedback", "paper", "paper", [0.9]),
    _world("The paper's design, three lags", "paper", "paper", list(THREE_LAGS)),
    _world("The paper's design, with a true slope of zero", "paper", "paper", [0.6], slope=0.0),
    _world("A placebo for real house values", "Boston", "real outcome", slope=0.0),
    _world("No spatial pattern", "Baltimore", "independent"),
    _world("Correlated regressor and errors", "Baltimore", "correlated errors", 1.0),
    _world("Correlated regressor and small errors", "Baltimore", "correlated errors", 0.02),
    _world("Correlated regressor, real residuals", "Boston", "real residuals"),
    _world("Regressor that changes at one border", "Baltimore", "border"),
    _world("Regional shocks", "Baltimore", "regional shocks"),
    _world("Regional shocks, with dummies", "Baltimore", "regional dummies"),
    _world("Spillovers and feedback", "Boston", "feedback"),
    _world("Spillovers and strong feedback, little noise", "Boston", "strong feedback"),
    _world("Spillovers of real regressors", "Boston", "real regressors"),
    _world(
        "Spillovers of real regressors, binary weights", "Boston", "real regressors", binary=True
    ),
    _world("Spillovers that do not follow the weights", "Baltimore", "other weights"),
    _world("Mild smooth confounder", "Boston", "smooth confounder", 0.2),
    _world("Medium smooth confounder", "Boston", "smooth confounder", 0.5),
    _world("Strong smooth confounder", "Boston", "smooth confounder", 1.0),
    _world(
        "Strong smooth confounder, small map, binary weights",
        "Baltimore",
        "smooth confounder",
        1.0,
        binary=True,
    ),
    _world("Rough confounder", "Baltimore", "rough confounder", 1.0),
    _world("Regressor that is nearly all confounder", "Baltimore", "confounded trend"),
    _world("Weak house trait left out", "Baltimore", "omitted covariate", 0.2),
    _world("Medium house trait left out", "Baltimore", "omitted covariate", 0.5),
    _world("Strong house trait left out", "Baltimore", "omitted covariate", 1.0),
    _world("Strong neighbourhood trait left out", "Boston", "omitted covariate", 1.0),
    _world("Regressor measured with noise", "Baltimore", "noisy regressor"),
]

STRESS = StressTest(
    paper="moran_lasso",
    worlds=WORLDS,
    methods=[
        Method("Mi-Lasso", _mi_lasso, _score),
        Method("local slope", _local_slope, _score),
        Method("OLS, robust", ols, _score, rival=True),
        Method("OLS with lags", ols_with_lags, _score, rival=True),
        Method("spatial error model", spatial_error_model, _score, rival=True),
    ],
    draw=draw,
)
