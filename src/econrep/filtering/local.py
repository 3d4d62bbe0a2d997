"""The local slope on plain arrays: the slope at eigenvalue zero, with no eigenvector computed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import linalg
from scipy.special import chdtrc

from econrep.core.errors import InputError, counted, first_few
from econrep.core.linalg import magnitude, residualise, row_lengths
from econrep.filtering.neighbours import Neighbours
from econrep.filtering.spectrum import leverage, thin_qr

# The mean and the whitening filter's two coefficients.
_ALSO_ESTIMATED = 3
_DEPENDENT = 1e-8
_LONGEST_CUT = 0.7


class LocalFit(NamedTuple):
    """Each array but `resid` and `whitening` has a row for each regressor.

    The covariance is ``scores @ scores.T``. `lag_pvalues` test that a regressor's spatial lags do
    not matter. `log_likelihood` is up to a constant that depends on the outcome alone.
    """

    beta: np.ndarray
    scores: np.ndarray
    df: np.ndarray
    df_resid: int
    resid: np.ndarray
    local_share: np.ndarray
    lag_pvalues: np.ndarray
    whitening: np.ndarray
    log_likelihood: float

    @property
    def se(self) -> np.ndarray:
        return row_lengths(self.scores)


def fit_local(
    graph: Neighbours, x: np.ndarray, y: np.ndarray, lags: int, terms: Sequence[str]
) -> LocalFit:
    """Equations 1.10 to 1.12 of the chapter. `x` holds no constant, and `terms` names it."""
    n, k = x.shape
    if n <= (lags + 1) * k + _ALSO_ESTIMATED:
        raise InputError(
            f"Too few rows: {counted(k, 'regressor')} with lags={lags} need more than "
            f"{(lags + 1) * k + _ALSO_ESTIMATED} complete rows, and there are {n}."
        )
    x, y = _centred(x), _centred(y)
    x_unit, y_unit = magnitude(x, axis=0)[0], magnitude(y).item()
    x, y = x / x_unit, y / y_unit
    z, owner = _with_lags(graph, x, lags, terms)
    data = np.column_stack([z, y])
    whitening, white = _whiten(graph, data)

    basis, triangle = thin_qr(white[:, :-1])
    to_terms = np.linalg.inv(triangle)
    instruments = graph.contrast @ basis
    if lags == 0:
        instruments = graph.contrast @ instruments
    influence = to_terms @ np.linalg.solve(instruments.T @ basis, instruments.T)
    coefficients = influence @ white[:, -1]

    free = np.maximum(1 - 1 / n - leverage(basis), 1e-10)
    residual = residualise(basis, white[:, -1])
    errors = residual / np.sqrt(free)
    log_determinant = graph.node_weights @ np.log(polyval(graph.nodes, whitening))
    squares = influence[:k] ** 2
    df_resid = n - z.shape[1] - _ALSO_ESTIMATED
    units = y_unit / x_unit
    return LocalFit(
        beta=coefficients[:k] * units,
        scores=influence[:k] * errors * units[:, None],
        df=np.minimum(squares.sum(axis=1) ** 2 / leverage(squares), df_resid),
        df_resid=df_resid,
        resid=(y - z @ coefficients) * y_unit,
        local_share=(x * (graph.contrast @ x)).sum(axis=0) / leverage(x.T),
        lag_pvalues=_lag_pvalues(to_terms[k:] @ basis.T, white[:, -1], errors, owner, k),
        whitening=whitening,
        log_likelihood=log_determinant - n / 2 * np.log(residual @ residual),
    )


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=0)


def _with_lags(
    graph: Neighbours, x: np.ndarray, lags: int, terms: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return [X, WX, W^2 X] less any lag that others span, and the regressor behind each lag.

    Only differences between neighbours count, so it is these that must be independent.
    """
    k = x.shape[1]
    powers = [x]
    for _ in range(lags):
        powers.append(graph.lag @ powers[-1])
    z = np.hstack(powers)
    local = graph.contrast @ z / np.maximum(np.linalg.norm(z, axis=0), np.finfo(float).tiny)
    if (flat := np.linalg.norm(local[:, :k], axis=0) < _DEPENDENT).any():
        raise InputError(
            f"{first_few(np.array(terms)[flat].tolist())} never differs between neighbours, so it "
            "has no local slope. Remove it; the other slopes need no control for it."
        )
    basis, triangle, order = linalg.qr(local[:, k:], mode="economic", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > _DEPENDENT).sum())
    own = thin_qr(residualise(basis[:, :rank], local[:, :k]))[1].diagonal()
    for j in np.flatnonzero(np.abs(own) < _DEPENDENT)[:1]:
        raise InputError(
            f"Between neighbours, {terms[j]!r} is collinear with the other regressors or with the "
            "spatial lags that local_slope adds. Remove it, or any spatial lag of a regressor "
            "that the formula holds."
        )
    kept = np.sort(order[:rank])
    return _centred(z[:, [*range(k), *(k + kept)]]), kept % k


def _whiten(graph: Neighbours, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the quadratic in P that makes the last column's residuals white, and apply it."""
    once = graph.average @ data
    averages = np.array([data, _centred(once), _centred(graph.average @ once)])
    white, whitening = data, np.array([1.0, 0.0, 0.0])
    for _ in range(2):
        slopes = np.linalg.lstsq(white[:, :-1], white[:, -1])[0]
        residuals = averages @ np.append(-slopes, 1)
        products = residuals @ residuals.T
        if products[0, 0] <= 1e-24 * (data[:, -1] @ data[:, -1]):
            raise InputError("The regressors and their spatial lags fit the outcome exactly.")
        whitening = _likeliest_filter(graph, products, whitening)
        white = (whitening @ averages.reshape(3, -1)).reshape(data.shape)
    return whitening, white


def _likeliest_filter(graph: Neighbours, products: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Minimise a'Ca / 2 - sum(w log h(g)) over the coefficients a of h, by Newton's method."""
    powers = np.vander(graph.nodes, increasing=True)
    # The scale of C does not matter, so it is chosen to be the one that suits the start.
    a, products = start.copy(), products * (graph.node_weights.sum() / (start @ products @ start))
    for _ in range(100):
        relative = powers / (powers @ a)[:, None]
        weighted = relative.T * graph.node_weights
        hessian = products + weighted @ relative
        step = linalg.lapack.dgesv(hessian, graph.node_weights @ relative - products @ a)[2]
        change = (relative @ step).tolist()
        a += step * (_LONGEST_CUT / max(-min(change), _LONGEST_CUT))
        if max(map(abs, change)) < 1e-7:  # convergence is quadratic, so this step was the last
            return a / a[0]
    raise InputError(
        "The residuals follow from the neighbours' exactly, so they cannot be whitened. Check that "
        "the outcome varies between neighbours."
    )


def _lag_pvalues(
    influence: np.ndarray, y: np.ndarray, errors: np.ndarray, owner: np.ndarray, k: int
) -> np.ndarray:
    """For each regressor, a robust Wald test of its lags in plain OLS on the whitened data."""
    pvalues = np.ones(k)
    for j in np.unique(owner):
        rows = influence[owner == j]
        estimate, scores = rows @ y, rows * errors
        pvalues[j] = chdtrc(len(rows), estimate @ np.linalg.solve(scores @ scores.T, estimate))
    return pvalues
