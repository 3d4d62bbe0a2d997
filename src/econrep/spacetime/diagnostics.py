"""The warnings and notes that go with a fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from econrep.core.errors import counted, first_few, warn
from econrep.spacetime import residual_checks as checks
from econrep.spacetime.problem import UNCAPPED
from econrep.spacetime.refit import AFTER_SELECTION
from econrep.spacetime.sample import Readings
from econrep.spacetime.selection import ChosenModel, Plan, Solution, room_for_factors
from econrep.spacetime.solver import at_the_best

_WITHOUT_REGRESSORS = (
    "No regressor varies separately at each site, so the links rest on each site's own lag and on "
    "the correlation between sites. They show co-movement, which shared shocks also produce; some "
    "may point the wrong way, and the intervals of single links are not to be trusted."
)
_WITHOUT_DIRECTIONS = (
    "No regressor varies separately at each site, and the sites' own lags are weak, so nothing "
    "reveals the direction of a link. Read W + W' only."
)
_WITH_FACTORS = (
    "Weak links among all the sites look like a common factor, which absorbs them and a part of "
    "the slopes. The fit assumes a sparse network; if it may be dense, compare with factors=0."
)
_WITHOUT_ROOM = "No common factor was tried: the panel has too few periods or too many series."
# The mean lag coefficient, in standard errors, below which directions are a toss-up.
_LEAST_PUSH = 3


def review(
    found: ChosenModel, plan: Plan, sites: pd.Index, covariance: np.ndarray | None = None
) -> list[str]:
    """Warn of each doubt, and return the other notes. Moments bring their residual `covariance`."""
    solution, moments = found.final, found.final.problem.moments
    separate = solution.data is not None and _varies_by_site(solution.data.sample)
    doubts = [*_of_the_search(solution, plan, sites)]
    doubts += _of_the_residuals(solution, plan, sites, separate, covariance)
    if found.faint_factor and separate:  # otherwise a factor can stand in for true links
        doubts.append(
            "The sites may share a shock too faint for BIC to keep in a panel of this length. It "
            "would bias the slopes and add false links. Compare with factors=1."
        )
    starts, agreeing = len(found.starts), len(at_the_best(found.starts, moments))
    notes = []
    if 2 * agreeing < starts:
        doubts.append(
            f"Most of the {starts} starts ended at other local optima than the best. Read W + W' "
            "and not the direction of a link; from_each_start() shows what the optima share."
        )
    elif starts > 1:
        share = f"All {starts}" if agreeing == starts else f"{agreeing} of {starts}"
        notes.append(
            f"{share} starts reached this optimum, which checks the search, not the model."
        )
    for doubt in filter(None, doubts):
        warn(doubt)
    if not separate:
        notes.append(_WITHOUT_REGRESSORS)
    if plan.factors == "auto" and moments.model.factors:
        notes.append(_WITH_FACTORS)
    if plan.factors == "auto" and solution.data and not room_for_factors(solution.data.sample):
        notes.append(_WITHOUT_ROOM)
    if moments.periods < len(sites):
        notes.append("With fewer periods than sites, the error variance is understated.")
    if plan.given.regressors:
        notes.append("The estimates are shrunk, but the p-values and intervals are the refit's.")
    return [*notes, AFTER_SELECTION] if len(solution.fit.beta) or moments.controls else notes


def _of_the_search(solution: Solution, plan: Plan, sites: pd.Index) -> Iterator[str]:
    fit, problem = solution.fit, solution.problem
    if not fit.converged:
        yield (
            f"The solver stopped short of an optimum: its certificate is {fit.certificate:.1e} "
            f"after {fit.sweeps:,} sweeps. Centre the outcome and the regressors, or use a "
            "larger penalty, fewer factors, or sites with fewer gaps."
        )
    if (radius := solution.system.radius) >= 1:
        papers = problem.constraint.name == "paper"
        remedy = "Use constraint='stable', or difference" if papers else "Difference"
        yield (
            f"The fit is explosive: its spectral radius is {radius:.3f}, so its forecasts "
            f"diverge. {remedy} the outcome."
        )
    if (capped := problem.at_cap(fit.theta)).any():
        remedy = "The default of spacetime_lasso has no cap unless it needs one."
        if plan.constraint == UNCAPPED:
            remedy = "Without it the fit was explosive: difference the outcome, or add a trend."
        yield (
            f"The cap of {problem.constraint.cap:g} binds in {counted(int(capped.sum()), 'row')} "
            f"of W, for {first_few(sites[capped])}, and distorts their links and lags. {remedy}"
        )
    m = problem.moments.periods * problem.moments.observed
    if plan.choice == "adaptive" and m < (needed := 2 * len(sites) + 20):
        yield (
            f"With {len(sites)} sites and fewer than {needed} periods, many links are missed and "
            "many of those reported are false. Use a longer panel, or fewer sites."
        )


def _of_the_residuals(
    solution: Solution, plan: Plan, sites: pd.Index, separate: bool, covariance: np.ndarray | None
) -> Iterator[str]:
    fit, data, moments = solution.fit, solution.data, solution.problem.moments
    m, model, shared = moments.periods, moments.model, False
    if data is not None:
        residuals = data.net.residuals(fit.theta, fit.beta)
        if not data.controls.constant:
            yield checks.unequal_levels(residuals[:m], sites)
        residuals[:m] -= residuals[:m].mean(axis=0)
        covariance, weighted = residuals.T @ residuals / m, residuals @ fit.errors.precision
        shared = model.factors != "free" and checks.shared_shocks(fit, data.net, residuals)
        if model.factors and (cancelling := checks.cancelling_links(fit, data.net, sites)):
            yield cancelling
            return  # the other checks would only misname it
        if plan.choice == "adaptive":
            yield checks.missed_lags(data.net, weighted, sites)
            yield checks.missed_dynamics(data, (solution.gaps or data).sample, weighted)
            if separate:
                yield checks.missed_regressors(fit, data.net, weighted, sites)
            elif fit.weights.any() and fit.phi.sum(axis=1).mean() * np.sqrt(m) < _LEAST_PUSH:
                yield _WITHOUT_DIRECTIONS
            yield checks.shared_storms(weighted[:m])
    assert covariance is not None
    if model.equal:
        own = covariance.diagonal() - np.square(fit.errors.loadings).sum(axis=1)
        own = np.maximum(own, 0.01 * fit.errors.own) if model.factors else own
        yield checks.unequal_variances(own, m, sites)
    if shared or (not (plan.factors or separate) and checks.factor_would_do(fit, covariance, m)):
        yield _about_shared_shocks(plan, separate)
    if model.factors and 2 * np.count_nonzero(fit.weights) > len(sites) * (len(sites) - 1):
        yield (
            "Most sites are linked, and a dense network cannot be told from a common factor. Use "
            "the adaptive Lasso or a larger penalty, or factors=0 if the network is dense."
        )
    if model.factors == "free" and not separate:
        yield (
            "factors='free' needs a regressor that varies separately at each site. Without one it "
            "finds few links or none, whether or not there are any."
        )


def _about_shared_shocks(plan: Plan, separate: bool) -> str:
    """With one variance, a reversed link evens out the residuals, and then leaves this trace."""
    remedy = "Only a regressor that varies separately at each site tells shocks from links."
    if plan.equal or plan.factors != "auto":
        remedy = "Fit spacetime_lasso with penalty='adaptive', variances='site' and factors='auto'."
    elif separate:
        remedy = "Pass factors='free'."
    return (
        "The sites seem to share shocks that the model does not allow for"
        f"{', or to differ in variance' if plan.equal else ''}. Many links may then be false, and "
        f"the slopes biased. {remedy}"
    )


def _varies_by_site(sample: Readings) -> bool:
    """Whether the regressors move at each site apart from its level and from the period's mean."""
    x = sample.x[sample.times]
    m, n, k = x.shape
    sizes = np.abs(x).max(axis=0, initial=0).max(axis=0)
    blend = x @ (np.linspace(1, 2, k) ** 0.5 / np.where(sizes > 0, sizes, 1))
    blend -= blend.mean(axis=0)
    blend -= blend.mean(axis=1, keepdims=True)
    values = np.linalg.eigvalsh(blend.T @ blend)
    return bool((values > 1e-12 * values[-1] + 1e-22 * m).sum() >= min(n - 1, m - 1) / 2 + 0.5)
