"""The covariance of an unpenalised fit's coefficients, as a root: the covariance is root @ root.T.

Binding constraints are taken as known. The paper's model uses the observed information. The others
use a sandwich of each period's scores, or with gaps the information of the periods observed.
"""

from dataclasses import dataclass

import numpy as np

from econrep.core.checks import check_size
from econrep.core.errors import InputError, warn
from econrep.spacetime.controls import NetSample
from econrep.spacetime.problem import Fit, Objective
from econrep.spacetime.sample import Rows
from econrep.spacetime.selection import Solution

MAX_PARAMETERS = 6_000


@dataclass(frozen=True, eq=False)
class CovarianceRoots:
    """A refit's rows for the `entries` of [W, phi] that can move, for β, and for the levels."""

    refit: Solution
    entries: tuple[np.ndarray, ...]
    theta: np.ndarray
    beta: np.ndarray
    levels: np.ndarray | None = None
    degrees_of_freedom: float = np.inf


class _Moves:
    """The directions in which [W, phi] can move, each within the row of its `owner`."""

    def __init__(self, problem: Objective, fit: Fit) -> None:
        n = len(fit.theta)
        self.by_row = [problem.free_directions(row) for row in fit.theta]
        ends = np.cumsum([0, *(move.shape[1] for move in self.by_row)])
        check_size(int(ends[-1]) + len(fit.beta), MAX_PARAMETERS, "coefficients in the refit")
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


def covariance_roots(selected: Solution) -> CovarianceRoots:
    solution = selected.refitted()
    if not solution.fit.converged and solution.fit is not selected.fit:
        warn("The unpenalised refit stopped short of an optimum; distrust its standard errors.")
    problem, fit, data = solution.problem, solution.fit, solution.data
    moves = _Moves(problem, fit)
    if data is None or (data.model.plain and solution.gaps is None):
        root = _inverse_root(_information(problem, fit, moves))
        beta = fit.white.whitener.T @ root[moves.count : -1]
        return CovarianceRoots(solution, moves.entries, moves.in_entries(root), beta)

    m, n, free = len(data.times), len(fit.theta), moves.count
    residuals = data.net.residuals(fit.theta, fit.beta)
    hessian, scores = _hessian_and_scores(data, fit, moves, residuals)
    root, to_level = _inverse_root(hessian), data.to_coefficients[:1].sum(axis=0)
    if solution.gaps is None:
        left = m - data.controls.count - len(hessian) / n
        if left < 2:
            raise InputError("The refit has as many coefficients as data. Use a larger penalty.")
        root = root @ (root.T @ scores.T) * np.sqrt(m / left)
        noise = (to_level[:, None] * residuals).T * np.sqrt(m / left)
    else:
        left, together = np.inf, np.maximum(solution.gaps.together, 1 / m)
        partners = np.hstack([np.abs(move).cumsum(axis=0).argmax(axis=0) for move in moves.by_row])
        shares = np.hstack([together, np.tile(together.diagonal()[:, None] ** 2, data.sample.lags)])
        shares = np.append(shares[moves.owner, partners], np.full(len(fit.beta), data.observed))
        root = np.hstack([root / np.sqrt(shares)[:, None], np.zeros((len(root), n))])
        own = np.linalg.cholesky(fit.errors.covariance) / np.sqrt(together.diagonal())[:, None]
        noise = np.hstack([np.zeros((n, len(root))), own * np.linalg.norm(to_level)])
    beta, levels = data.controls.mix @ root[free:], None
    if data.controls.constant:
        # A level is the mean of what the other coefficients leave, so it inherits their errors.
        means = (np.arange(n)[:, None] == moves.owner) * (to_level @ moves.values(data.gross))
        levels = noise - means @ root[:free] - np.tensordot(to_level, data.gross.x, 1) @ beta
    return CovarianceRoots(solution, moves.entries, moves.in_entries(root), beta, levels, left)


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
    data: NetSample, fit: Fit, moves: _Moves, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the moves and β, net of what estimating Ω takes from them."""
    m, owner, precision = len(data.times), moves.owner, fit.errors.precision
    z, x = moves.values(data.net), data.net.x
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
    check_size(data.model.parameters(n), MAX_PARAMETERS // 2, "variances and covariances")
    sites = np.diag(np.sqrt(errors.own if data.model.equal else 1 / errors.precision.diagonal()))
    if data.model.factors == "free":
        first, second = np.triu_indices(n)
        return sites[:, first], sites[:, second], np.eye(len(first))
    u = np.tile(sites, 1 + errors.loadings.shape[1])
    v, tie = np.hstack([sites, np.repeat(errors.loadings, n, axis=1)]), np.eye(u.shape[1])
    return u, v, np.column_stack([tie[:, :n].sum(axis=1), tie[:, n:]]) if data.model.equal else tie
