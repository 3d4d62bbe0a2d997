"""The local slope on plain arrays: the slope at eigenvalue zero, with no eigenvector computed."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from econrep.core.errors import InputError, counted, first_few
from econrep.core.linalg import residualise
from econrep.filtering.numerics.neighbours import Neighbours
from econrep.filtering.numerics.spectrum import leverage

# The mean and the whitening filter's two coefficients.
_ALSO_ESTIMATED = 3
# A column of length 1 is spanned by others if no more than this is left of it.
_SPANNED = 1e-8
# No Newton step shrinks the whitening filter by more than this share, so it stays positive.
_LONGEST_CUT = 0.7


class Regressors(NamedTuple):
    """The columns of `x`, which hold no constant, their names, and which are a category's."""

    x: np.ndarray
    terms: np.ndarray
    is_dummy: np.ndarray


class LocalFit(NamedTuple):
    """The arrays from `terms` to `local_share` have a row for each regressor that has a slope.

    The covariance is ``scores @ scores.T``. `whitening` has the coefficients of I, P and P^2.
    """

    terms: np.ndarray
    is_dummy: np.ndarray
    beta: np.ndarray
    scores: np.ndarray
    df: np.ndarray
    local_share: np.ndarray
    df_resid: int
    resid: np.ndarray
    whitening: np.ndarray

    @property
    def se(self) -> np.ndarray:
        return np.linalg.norm(self.scores, axis=1)


def fit_local(graph: Neighbours, regressors: Regressors, y: np.ndarray, lags: int) -> LocalFit:
    """Regress y on x and its lags, whitened, with differences between neighbours as instruments.

    These are equation 4.10 of the chapter, and the two refinements in its appendix.
    """
    x, y = _centred(regressors.x), _centred(y)
    x_unit, y_unit = np.abs(x).max(axis=0), np.abs(y).max()
    x_unit[x_unit == 0] = 1  # an empty cell of two crossed categories
    x, y = x / x_unit, y / y_unit
    z, has_slope = _with_lags(graph, regressors._replace(x=x), lags)
    n, k = len(y), has_slope.sum()
    whitening, white = _whiten(graph, np.column_stack([z, y]))
    white_z, white_y = white[:, :-1], white[:, -1]

    basis, triangle = np.linalg.qr(white_z)
    instruments = graph.contrast @ basis
    if lags == 0:  # with no lags to absorb a confounder, the smooth end must fade faster
        instruments = graph.contrast @ instruments
    influence = np.linalg.inv(instruments.T @ basis @ triangle) @ instruments.T
    coefficients = influence @ white_y

    residual = residualise(basis, white_y)
    errors = residual / np.sqrt(np.maximum(1 - 1 / n - leverage(basis), 1e-10))  # as in HC2
    df_resid = n - z.shape[1] - _ALSO_ESTIMATED
    squares = influence[:k] ** 2
    satterthwaite = squares.sum(axis=1) ** 2 / (squares**2).sum(axis=1)
    x, units = x[:, has_slope], y_unit / x_unit[has_slope]
    return LocalFit(
        terms=regressors.terms[has_slope],
        is_dummy=regressors.is_dummy[has_slope],
        beta=coefficients[:k] * units,
        scores=influence[:k] * errors * units[:, None],
        df=np.minimum(satterthwaite, df_resid),
        local_share=(x * (graph.contrast @ x)).sum(axis=0) / (x**2).sum(axis=0),
        df_resid=df_resid,
        resid=(y - z @ coefficients) * y_unit,
        whitening=whitening,
    )


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=0)


def _with_lags(
    graph: Neighbours, regressors: Regressors, lags: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the independent columns of [X, WX, W^2 X, W1, W^2 1], and which of X have a slope.

    Those come first. Only differences between neighbours count, so it is these that must be
    independent. A dummy that the others span is dropped, and those that span it are mere controls.
    """
    x, terms, is_dummy = regressors
    n, k = x.shape
    powers = [x]
    for _ in range(lags):
        powers.append(graph.lag @ powers[-1])
    z = np.hstack([*powers, graph.lagged_constant(lags)])
    if n <= (needed := z.shape[1] + _ALSO_ESTIMATED):
        raise InputError(
            f"Too few rows: {counted(k, 'regressor')} with lags={lags} need more than {needed} "
            f"complete rows, and there are {n}. Use fewer regressors, or larger categories."
        )
    differences = graph.contrast @ z / np.maximum(np.linalg.norm(z, axis=0), np.finfo(float).tiny)
    # This small triangle has the same linear relations among its columns.
    differences = np.asarray(np.linalg.qr(differences, mode="r"))
    own, lagged, constants = np.split(differences, [k, (lags + 1) * k], axis=1)

    basis, kept_lags = _extend(differences[:, :0], lagged)
    has_slope = np.ones(k, dtype=bool)
    has_slope[is_dummy] = _not_spanned_by_the_rest(residualise(basis, own[:, is_dummy]))
    basis, kept_dummies = _extend(basis, own * is_dummy)
    if not has_slope.any():
        raise InputError("Neighbours cannot tell these dummies apart, so there is no local slope.")
    _check_slopes(basis, own[:, ~is_dummy], terms[~is_dummy])
    basis, _ = _extend(basis, own * ~is_dummy)
    _, kept_constants = _extend(basis, constants)

    controls = np.concatenate([kept_dummies & ~has_slope, kept_lags, kept_constants])
    return _centred(np.hstack([x[:, has_slope], z[:, controls]])), has_slope


def _extend(basis: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Extend an orthonormal basis to span `columns`, and mark the columns that it took."""
    new = residualise(basis, residualise(basis, columns))  # twice, to remove the rounding too
    directions, triangle, order = linalg.qr(new, mode="economic", pivoting=True)
    rank = (np.abs(triangle.diagonal()) > _SPANNED).sum()
    taken = np.zeros(columns.shape[1], dtype=bool)
    taken[order[:rank]] = True
    return np.hstack([basis, directions[:, :rank]]), taken


def _not_spanned_by_the_rest(columns: np.ndarray) -> np.ndarray:
    """Mark the columns that take no part in any combination that is zero."""
    _, sizes, combinations = np.linalg.svd(columns, full_matrices=False)
    return np.linalg.norm(combinations[sizes <= _SPANNED], axis=0) < 1e-6


def _check_slopes(controls: np.ndarray, differences: np.ndarray, terms: np.ndarray) -> None:
    """Refuse a regressor with no differences of its own, given a basis of the `controls`."""
    if (flat := np.linalg.norm(differences, axis=0) < _SPANNED).any():
        raise InputError(
            f"{first_few(terms[flat])} never differs between neighbours, so it has no local slope. "
            "Remove it; the other slopes need no control for it."
        )
    left = np.diag(np.linalg.qr(residualise(controls, differences), mode="r"))
    if (spanned := np.abs(left) < _SPANNED).any():
        raise InputError(
            f"Between neighbours, {first_few(terms[spanned])} is collinear with the other "
            "regressors or with the spatial lags that local_slope adds. Remove it, or any spatial "
            "lag that the formula holds. Write regional dummies as C(region)."
        )


def _whiten(graph: Neighbours, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the quadratic in P that makes the last column's residuals white, and apply it."""
    once = graph.average @ data
    averages = np.array([data, _centred(once), _centred(graph.average @ once)])  # I, P and P^2
    white, whitening = data, np.array([1.0, 0.0, 0.0])
    for _ in range(2):  # the second round has better slopes, and so better residuals
        slopes = np.linalg.lstsq(white[:, :-1], white[:, -1])[0]
        residuals = averages @ np.append(-slopes, 1)
        products = residuals @ residuals.T
        if products[0, 0] <= 1e-24 * (data[:, -1] @ data[:, -1]):
            raise InputError("The regressors and their spatial lags fit the outcome exactly.")
        whitening = _likeliest_filter(graph, products, whitening)
        white = np.tensordot(whitening, averages, axes=1)
    return whitening, white


def _likeliest_filter(graph: Neighbours, products: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Find the coefficients a of the quadratic h by maximum likelihood, with Newton's method.

    That minimises a'Ca / 2 - sum(node_weights * log h(nodes)), where C is `products`.
    """
    powers = np.vander(graph.nodes, increasing=True)
    # The scale of C does not matter, so it is chosen to be the one that suits the start.
    products = products * (graph.node_weights.sum() / (start @ products @ start))
    a = start.copy()
    for _ in range(100):
        relative = powers / (powers @ a)[:, None]
        weighted = relative.T * graph.node_weights
        hessian = products + weighted @ relative
        step = np.linalg.solve(hessian, graph.node_weights @ relative - products @ a)
        change = (relative @ step).tolist()
        a += step * (_LONGEST_CUT / max(-min(change), _LONGEST_CUT))
        if max(map(abs, change)) < 1e-7:  # convergence is quadratic, so this step was the last
            return a / a[0]
    raise InputError(
        "The residuals follow from the neighbours' exactly, so they cannot be whitened. Check that "
        "the outcome varies between neighbours."
    )
