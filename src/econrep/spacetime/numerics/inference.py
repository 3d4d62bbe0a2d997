"""The covariance of an unpenalised fit's coefficients, as a root: the covariance is root @ root.T.

Binding constraints are taken as known. The paper's model uses the observed information. The others
use a sandwich of each period's scores, or with gaps the information of the periods observed.
"""

from dataclasses import dataclass

import numpy as np

from econrep.core.errors import InputError
from econrep.core.linalg import residualise, row_lengths
from econrep.spacetime.numerics.controls import NetSample
from econrep.spacetime.numerics.problem import Fit, Objective
from econrep.spacetime.numerics.sample import Rows
from econrep.spacetime.numerics.selection import Solution

MAX_PARAMETERS, MAX_COVARIANCES = 6_000, 3_000


@dataclass(frozen=True, eq=False)
class CovarianceRoots:
    """Rows for the `entries` of [W, phi] that can move, for β, and by control and site."""

    entries: tuple[np.ndarray, ...]
    theta: np.ndarray
    beta: np.ndarray
    controls: np.ndarray
    degrees_of_freedom: float = np.inf


class _Moves:
    """The directions in which [W, phi] can move, each within the row of its `owner`."""

    def __init__(self, problem: Objective, fit: Fit) -> None:
        n = len(fit.theta)
        self.by_row = [problem.free_directions(row) for row in fit.theta]
        ends = np.cumsum([0, *(move.shape[1] for move in self.by_row)])
        _check_count(int(ends[-1]) + len(fit.beta), MAX_PARAMETERS, "coefficients")
        self.count, self.owner = int(ends[-1]), np.repeat(np.arange(n), np.diff(ends))
        self.spans = [slice(*ends[i : i + 2]) for i in range(n)]
        reach = np.vstack([move[:n].T @ fit.multiplier for move in self.by_row])
        # Moves a of row i and b of row j curve the log determinant by (a @ B[:, j]) (b @ B[:, i]).
        self.reach = reach[:, self.owner]
        self.entries = np.nonzero([move.any(axis=1) for move in self.by_row])

    def values(self, rows: Rows) -> np.ndarray:
        """What each move adds to its site's fitted value, (r, count)."""
        n = len(self.by_row)
        pairs = zip(self.by_row, rows.past.transpose(1, 0, 2), strict=True)
        return np.hstack([rows.y @ move[:n] + past @ move[n:] for move, past in pairs])

    def in_entries(self, root: np.ndarray) -> np.ndarray:
        pairs = zip(self.by_row, self.spans, strict=True)
        return np.vstack([move[move.any(axis=1)] @ root[span] for move, span in pairs])


def covariance_roots(solution: Solution) -> CovarianceRoots:
    problem, fit, data = solution.problem, solution.fit, solution.data
    moves, n = _Moves(problem, fit), len(fit.theta)
    if data is None or (data.model.plain and solution.gaps is None):
        root = _inverse_root(_information(problem, fit, moves))
        beta, no_controls = (
            fit.white.whitener.T @ root[moves.count : -1],
            np.empty((0, n, len(root))),
        )
        return CovarianceRoots(moves.entries, moves.in_entries(root), beta, no_controls)

    m, to_coefficients = len(data.times), data.to_coefficients
    residuals = data.net.residuals(fit.theta, fit.beta)
    hessian, scores = _hessian_and_scores(data, fit, moves, data.net.x)
    root = _inverse_root(hessian)
    if solution.gaps is None:
        left = m - len(to_coefficients) - len(hessian) / n
        if left < 2:
            raise InputError("The refit has as many coefficients as data. Use a larger penalty.")
        root = root @ (root.T @ scores.T) * np.sqrt(m / left)
        noise = to_coefficients[:, None] * residuals.T * np.sqrt(m / left)
    else:
        left, together = np.inf, np.maximum(solution.gaps.together, 1 / m)
        root = root / np.sqrt(_observed_shares(data, moves, together))[:, None]
        across_sites = np.linalg.cholesky(fit.errors.covariance)
        across_sites /= np.sqrt(together.diagonal())[:, None]
        noise = np.kron(np.linalg.qr(to_coefficients.T).R.T, across_sites)
        # The noise in the controls' coefficients is independent of the rest: it has new columns.
        root, noise = (
            np.pad(root, [(0, 0), (0, len(noise))]),
            np.pad(noise, [(0, 0), (len(root), 0)]),
        )
        noise = noise.reshape(len(to_coefficients), n, root.shape[1])

    # A control's coefficient is fitted to what the others leave, so it inherits their errors.
    beta = data.controls.mix @ root[moves.count :]
    controls = noise - np.tensordot(to_coefficients, data.gross.x, 1) @ beta
    on_moves = to_coefficients @ moves.values(data.gross)
    for site, span in enumerate(moves.spans):
        controls[:, site] -= on_moves[:, span] @ root[span]
    return CovarianceRoots(moves.entries, moves.in_entries(root), beta, controls, left)


def slope_shifts(solution: Solution, added: np.ndarray) -> tuple[np.ndarray, ...]:
    """How far β would move if the regressors `added`, (m, n, c), joined an unpenalised fit.

    It takes one Newton step. Returns the shifts, their standard errors, and those of β itself.
    """
    problem, fit, data = solution.problem, solution.fit, solution.data
    assert data is not None
    moves, m, k = _Moves(problem, fit), len(data.times), len(fit.beta)
    added = _new_directions(data, data.net.padded(added))
    hessian, scores = _hessian_and_scores(data, fit, moves, np.dstack([data.net.x, added]))
    old = moves.count + k

    def to_slopes(size: int) -> np.ndarray:
        root = _inverse_root(hessian[:size, :size].copy())
        return data.controls.mix @ root[moves.count : old] @ root.T

    wide = to_slopes(len(hessian))
    shifts = wide[:, old:] @ scores[:m, old:].sum(axis=0)  # the other scores sum to zero
    scores = scores[:m] - scores[:m].mean(axis=0)
    influence = to_slopes(old) @ scores[:, :old].T
    return shifts, row_lengths(wide @ scores.T - influence), row_lengths(influence)


def _new_directions(data: NetSample, added: np.ndarray) -> np.ndarray:
    """Combinations of `added`, net of the controls, that are not collinear with the regressors."""
    cells = data.net.y.size
    sizes = np.linalg.norm(added.reshape(cells, -1), axis=0)
    added = data.without_controls(added) / np.where(sizes > 0, sizes, 1)
    regressors = np.linalg.qr(data.net.x.reshape(cells, -1))[0]
    new = residualise(regressors, added.reshape(cells, -1))
    _, lengths, combinations = np.linalg.svd(new, full_matrices=False)
    return added @ combinations[lengths > 1e-4].T


def _observed_shares(data: NetSample, moves: _Moves, together: np.ndarray) -> np.ndarray:
    """For each move and slope, the share of the periods in which its series are all observed."""
    with_own_past = np.tile(together.diagonal()[:, None] ** 2, data.sample.lags)
    partners = np.hstack([np.abs(move).cumsum(axis=0).argmax(axis=0) for move in moves.by_row])
    of_moves = np.hstack([together, with_own_past])[moves.owner, partners]
    return np.append(of_moves, np.full(data.net.x.shape[2], data.observed))


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The refit has {count:,} {what}, and the limit is {limit:,}. Use a larger penalty, "
            "fewer factors or fewer sites."
        )


def _inverse_root(hessian: np.ndarray) -> np.ndarray:
    """From the lower triangle, which it overwrites."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    if not len(hessian):
        return hessian
    factor, failed = dpotrf(hessian.T, lower=False, overwrite_a=True)
    if failed:
        raise InputError(
            "The likelihood is flat in some direction at the refit, so it has no standard "
            "errors. Use a larger penalty, fewer factors, or regressors that differ between sites."
        )
    return dtrtri(factor, overwrite_c=True)[0]


def _information(problem: Objective, fit: Fit, moves: _Moves) -> np.ndarray:
    """The lower triangle of the Hessian of (5.4) in the moves, the orthonormal β and log σ²."""
    moments, free, sigma2 = problem.moments, moves.count, fit.sigma2
    size = free + len(fit.gamma) + 1
    hessian = np.zeros((size, size))
    hessian[:free, :free] = moments.periods * moves.reach * moves.reach.T
    hessian[-1, :free] = moments.periods * moves.reach.diagonal()
    for i, (move, own) in enumerate(zip(moves.by_row, moves.spans, strict=True)):
        hessian[own, own] += moments.gram(i, move) / sigma2
        hessian[free:-1, own] = fit.white.xz[i] @ move / sigma2
        hessian[-1, own] += fit.score[i] @ move
    regressors = np.arange(free, size - 1)
    hessian[regressors, regressors] = 1 / sigma2
    hessian[-1, -1] = moments.nobs / 2
    return hessian


def _hessian_and_scores(
    data: NetSample, fit: Fit, moves: _Moves, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the moves and the slopes on `x`, net of what estimating Ω takes from them."""
    m, owner, precision = len(data.times), moves.owner, fit.errors.full_precision
    z, residuals = moves.values(data.net), data.net.residuals(fit.theta, fit.beta)
    weighted, weighted_x = residuals @ precision, precision @ x
    zz = z.T @ z * precision[np.ix_(owner, owner)] + m * moves.reach * moves.reach.T
    zx = np.vstack([z[:, span].T @ weighted_x[:, i] for i, span in enumerate(moves.spans)])
    hessian = np.block([[zz, zx], [zx.T, np.tensordot(x, weighted_x, ((0, 1), (0, 1)))]])
    on_moves = z * weighted[:, owner] - moves.reach.diagonal()
    scores = np.hstack([on_moves, np.einsum("tik,ti->tk", x, weighted)])

    u, v, tie = _directions_of_omega(data, fit)
    pu, pv = precision @ u, precision @ v
    mixed = u.T @ pv
    information = m * ((u.T @ pu) * (v.T @ pv) + mixed * mixed.T)
    ze, xe = z.T @ residuals, x.transpose(2, 1, 0) @ residuals
    with_moves = pu[owner] * (ze @ pv) + pv[owner] * (ze @ pu)
    cross = np.vstack([with_moves, (pu * (xe @ pv) + pv * (xe @ pu)).sum(axis=1)]) @ tie
    on_omega = ((weighted @ u) * (weighted @ v) - mixed.diagonal()) @ tie
    # Loadings can be rotated, so their information is singular.
    taken = cross @ np.linalg.pinv(tie.T @ information @ tie, 1e-9, hermitian=True)
    return hessian - taken @ cross.T, scores - on_omega @ taken.T


def _directions_of_omega(data: NetSample, fit: Fit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Columns u and v for which Ω can move by uv' + vu', and the sums of these that it may take."""
    errors, n = fit.errors, len(fit.theta)
    _check_count(data.model.parameters(n), MAX_COVARIANCES, "variances and covariances")
    sites = np.diag(np.sqrt(errors.own if data.model.equal else errors.given_the_others))
    if data.model.factors == "free":
        first, second = np.triu_indices(n)
        return sites[:, first], sites[:, second], np.eye(len(first))
    loadings = np.empty((n, 0)) if errors.loadings is None else errors.loadings
    u = np.tile(sites, 1 + loadings.shape[1])
    v = np.hstack([sites, np.repeat(loadings, n, axis=1)])
    tie = np.eye(u.shape[1])
    if data.model.equal:  # the sites' own variances move as one
        tie = np.column_stack([tie[:, :n].sum(axis=1), tie[:, n:]])
    return u, v, tie
