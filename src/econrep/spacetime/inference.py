"""Standard errors from the observed information of an unpenalised fit."""

import numpy as np

from econrep.core.checks import check_size
from econrep.core.errors import InputError
from econrep.spacetime.problem import Fit, Problem

MAX_PARAMETERS = 6_000


def standard_errors(problem: Problem, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Those of [W, phi] and of β. Binding constraints are taken as known, so some are zero."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    moves = [problem.free_directions(row) for row in fit.theta]
    ends = np.cumsum([0, *(move.shape[1] for move in moves)])
    check_size(int(ends[-1]) + len(fit.beta), MAX_PARAMETERS, "coefficients in the refit")
    information = _information(problem, fit, moves, ends)
    factor, failed = dpotrf(information.T, lower=False, overwrite_a=True)
    if failed:
        raise InputError(
            "The likelihood is flat in some direction at the refit, so it has no standard "
            "errors. Use a larger penalty, or regressors that differ between sites."
        )
    root = dtrtri(factor, overwrite_c=True)[0]  # the covariance is root @ root.T
    rows = (move @ root[ends[i] : ends[i + 1]] for i, move in enumerate(moves))
    beta = problem.moments.whitener.T @ root[ends[-1] : -1]
    return np.array([np.linalg.norm(row, axis=1) for row in rows]), np.linalg.norm(beta, axis=1)


def _information(
    problem: Problem, fit: Fit, moves: list[np.ndarray], ends: np.ndarray
) -> np.ndarray:
    """The lower triangle of the Hessian in each row's moves, the orthonormal β and log σ²."""
    moments, n, free = problem.moments, problem.moments.sites, int(ends[-1])
    size = free + len(moments.whitener) + 1
    hessian = np.zeros((size, size))
    owner = np.repeat(np.arange(n), np.diff(ends))
    # Moves a of row i and b of row j curve the log determinant by (a @ B[:, j]) (b @ B[:, i]).
    reach = np.vstack([move[:n].T @ fit.multiplier for move in moves])
    for i, move in enumerate(moves):
        own = slice(ends[i], ends[i + 1])
        hessian[own, :free] = moments.periods * reach[own][:, owner] * reach[:, i]
        hessian[own, own] += moments.gram(i, move) / fit.sigma2
        hessian[free:-1, own] = moments.white_xz[i] @ move / fit.sigma2
        hessian[-1, own] = fit.score[i] @ move + moments.periods * reach[own, i]
    regressors = np.arange(free, size - 1)
    hessian[regressors, regressors] = 1 / fit.sigma2
    hessian[-1, -1] = moments.nobs / 2
    return hessian
