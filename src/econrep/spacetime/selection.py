"""From a sample to one fit: choosing the factors of (5.7), the links and the cap, within EM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econrep.core.errors import InputError
from econrep.spacetime import tuning
from econrep.spacetime.controls import Controls, NetSample
from econrep.spacetime.covariance import ErrorModel, most_factors
from econrep.spacetime.dynamics import System
from econrep.spacetime.gaps import Gaps
from econrep.spacetime.moments import Moments
from econrep.spacetime.problem import UNCAPPED, Constraint, Fit, Objective, Penalty
from econrep.spacetime.sample import Readings
from econrep.spacetime.solver import ROUGH_TOLERANCE, TOLERANCE, at_the_best, solve, solve_from_many
from econrep.spacetime.tuning import Search, error_parameters, on_links

MAX_JOINT = 4_000
_MAX_AUTOMATIC = 3
# For each parameter of a factor. In simulations, one that was not there seldom gained as much.
_LIGHTER_CHARGE = 3.7
# EM stops when a step adds less than this to the log likelihood, or after this many steps.
_ROUGH_EM, _FINE_EM = (1.0, 12), (0.01, 200)
_EM_TOLERANCE = 5e-3


@dataclass(frozen=True)
class Plan:
    """What to fit. `choice` is "adaptive", "cv", a `Penalty`, or a search that has found one."""

    choice: str | Penalty | Search
    constraint: Constraint
    starts: int | None = None
    seed: int = 0
    progress: bool = False
    equal: bool = True
    factors: int | str = 0

    @property
    def given(self) -> Penalty:
        """The penalty, if it is already known, and else none."""
        choice = self.choice.penalty if isinstance(self.choice, Search) else self.choice
        return choice if isinstance(choice, Penalty) else Penalty()


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit and its problem. With gaps, `nll` is of the observed cells, unlike the fit's own."""

    problem: Objective
    fit: Fit
    nll: float
    data: NetSample | None = None
    gaps: Gaps | None = None
    search: Search | None = None

    @cached_property
    def system(self) -> System:
        if self.data:
            return self.data.system(self.fit)
        fit, n = self.fit, len(self.fit.theta)
        lags, none = fit.phi.T[:, :, None] * np.eye(n), np.zeros((len(fit.beta), n))
        return System(fit.weights, lags, np.zeros(n), fit.beta, none, fit.errors.covariance)

    def refitted(self) -> "Solution":
        """Without a penalty, on the links and lags that are not zero."""
        old, fit = self.problem, self.fit
        problem = on_links(old.moments, old.constraint, fit.weights, fit.phi)
        if not old.beta_penalty and not old.terms.cost[fit.theta > 0].any():
            return replace(self, problem=problem)
        fit = solve(problem, fit)
        return _polished(replace(self, problem=problem, fit=fit, nll=fit.nll))


@dataclass(frozen=True, eq=False)
class ChosenModel:
    """The `final` solution, and the `first` step with where each of its `starts` ended.

    `faint_factor` says that BIC chose no factor, where a lighter charge would have taken one.
    """

    final: Solution
    first: Solution
    starts: list[Fit]
    faint_factor: bool = False


def estimate_from_moments(moments: Moments, plan: Plan) -> ChosenModel:
    return _from_many_starts(_first_step(moments, plan), plan)


def estimate(sample: Readings, gaps: Gaps | None, has_levels: bool, plan: Plan) -> ChosenModel:
    """`sample` is complete, if only by a first fill of `gaps`."""
    found = _best_model(sample, gaps, has_levels, plan)
    if plan.constraint == UNCAPPED and found.final.system.radius >= 1:
        capped = replace(plan, constraint=Constraint.named("stable"))
        return _best_model(sample, gaps, has_levels, capped)
    return found


def _best_model(sample: Readings, gaps: Gaps | None, has_levels: bool, plan: Plan) -> ChosenModel:
    """Add factors while BIC falls. Only the chosen model is then tried from many starts."""
    best: Solution | None = None
    lowest, faint = np.inf, False
    for factors in _factor_counts(sample, plan.factors):
        model = ErrorModel(plan.equal, factors)
        try:
            controls = Controls.choose(sample, model, has_levels, mixed=not plan.given.regressors)
        except InputError:
            if best is None:
                raise
            break
        data = NetSample(sample, model, controls, gaps.observed if gaps else 1.0)
        first = _first_step(data.whole, plan, data, gaps)
        criterion = _rough_bic(first, plan) if plan.factors == "auto" else 0.0
        if best is not None and criterion >= lowest:
            added = error_parameters(data.whole) - error_parameters(best.problem.moments)
            leeway = added * (np.log(len(data.times)) - _LIGHTER_CHARGE)
            faint = factors == 1 and criterion - lowest < leeway
            break
        best, lowest = first, criterion
        sample = first.data.sample if first.data else sample  # a better fill to go on from
    assert best is not None
    return replace(_from_many_starts(best, plan), faint_factor=faint)


def _rough_bic(first: Solution, plan: Plan) -> float:
    """Enough to compare numbers of factors, without a search for the penalty in each."""
    moments, fit = first.problem.moments, first.fit
    if plan.choice == "adaptive":
        fit = tuning.usual_step(moments, plan.constraint, fit).refit
    nll = first.gaps.fill(replace(first, fit=fit).system)[1] if first.gaps else fit.nll
    return tuning.bic(moments, fit, nll)


def room_for_factors(sample: Readings) -> bool:
    """Whether the products between sites fit in memory, and the periods outnumber the means."""
    _, n, k = sample.x.shape
    return n * (1 + sample.lags + k) <= MAX_JOINT and len(sample.times) >= 20 + n / 4 + 2 * k


def _factor_counts(sample: Readings, factors: int | str) -> Sequence[int | str]:
    if factors != "auto":
        return [factors]
    most = min(most_factors(sample.y.shape[1]), _MAX_AUTOMATIC) if room_for_factors(sample) else 0
    return range(1 + most)


def _first_step(
    moments: Moments, plan: Plan, data: NetSample | None = None, gaps: Gaps | None = None
) -> Solution:
    """The solution from zero: at the penalty that was given or validated, or else the pilot."""
    choice, constraint = plan.choice, plan.constraint
    search = choice if isinstance(choice, Search) else None
    problem = Objective.penalised(moments, constraint, plan.given)
    if choice == "adaptive" and moments.model.factors:
        # Unpenalised links could stand in for a factor, so each is charged half a standard error.
        errors = solve(Objective(moments, constraint, np.inf), None, 0.03).errors
        ratios = np.outer(errors.precision.diagonal(), moments.yy.diagonal())
        problem = Objective(moments, constraint, 0.5 * np.sqrt(ratios))
    fit = None
    if gaps:
        fit = solve(problem, None, _EM_TOLERANCE)
        rough = _with_em(Solution(problem, fit, fit.nll, data, gaps), *_ROUGH_EM)
        problem, data, fit = rough.problem, rough.data, rough.fit
    if choice == "cv" and data:
        search = tuning.cross_validate(data, problem.moments, constraint, plan.progress)
        problem = Objective.penalised(problem.moments, constraint, search.penalty)
    fit = solve(problem, fit, TOLERANCE if moments.model.plain else 1e-3)
    return Solution(problem, fit, fit.nll, data, gaps, search)


def _from_many_starts(first: Solution, plan: Plan) -> ChosenModel:
    problem, moments, search = first.problem, first.problem.moments, first.search
    fit = first.fit if moments.model.plain else solve(problem, first.fit, ROUGH_TOLERANCE)
    fits = solve_from_many(problem, fit, plan.starts, plan.seed, plan.progress)
    fit = at_the_best(fits, moments, 1e-3 if moments.model.plain else 1.0)[0]
    if plan.choice == "adaptive":
        fit, search = tuning.adaptive_lasso(moments, plan.constraint, fit, plan.progress)
        problem = on_links(moments, plan.constraint, fit.weights)
    elif not moments.model.plain:
        fit = solve(problem, fit)
    final = replace(first, problem=problem, fit=fit, nll=fit.nll, search=search)
    return ChosenModel(_polished(final), first, fits)


def _polished(solution: Solution) -> Solution:
    if solution.gaps is None:
        return solution
    solution = _with_em(solution, *_FINE_EM)
    fit = solve(solution.problem, solution.fit)
    return replace(solution, fit=fit._replace(converged=fit.converged and solution.fit.converged))


def _with_em(solution: Solution, least_gain: float, steps: int) -> Solution:
    """Fill the gaps and solve again, until the likelihood of the observed cells stops rising."""
    before = np.inf
    for step in range(steps + 1):
        assert solution.gaps is not None and solution.data is not None
        sample, nll = solution.gaps.fill(solution.system)
        objective = nll + solution.fit.objective - solution.fit.nll
        if before - objective < least_gain or step == steps or not solution.fit.converged:
            break
        data, before = replace(solution.data, sample=sample), objective
        problem = replace(solution.problem, moments=data.whole)
        start = solution.fit._replace(white=data.whole.weighted(solution.fit.errors.precision))
        fit = solve(problem, start, _EM_TOLERANCE * least_gain**0.5)
        solution = replace(solution, problem=problem, fit=fit, data=data)
    settled = solution.fit.converged and bool(before - objective < least_gain)
    return replace(solution, fit=solution.fit._replace(converged=settled), nll=nll)
