"""From a sample to one fit: choosing the factors of (5.6), the links and the cap, within EM."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from econrep.core.errors import InputError
from econrep.spacetime.numerics import tuning
from econrep.spacetime.numerics.controls import Controls, NetSample
from econrep.spacetime.numerics.covariance import ErrorModel, most_factors
from econrep.spacetime.numerics.dynamics import System
from econrep.spacetime.numerics.gaps import Gaps
from econrep.spacetime.numerics.identification import identifies_links
from econrep.spacetime.numerics.moments import Moments
from econrep.spacetime.numerics.problem import STABLE, UNCAPPED, Constraint, Fit, Objective, Penalty
from econrep.spacetime.numerics.sample import Readings
from econrep.spacetime.numerics.solver import at_the_best, solve, solve_from_many
from econrep.spacetime.numerics.tuning import Search, on_links

MAX_JOINT = 4_000
_MAX_AUTOMATIC = 3
# For each parameter of a factor. In simulations, one that was not there seldom gained as much.
_LIGHTER_CHARGE = 3.4
# EM stops when a step adds less than this to the log likelihood, or after this many steps.
_ROUGH_EM, _FINE_EM = (1.0, 12), (0.01, 200)


@dataclass(frozen=True)
class Plan:
    """What to fit. `choice` is "adaptive", "cv", a `Penalty`, or a search that has found one."""

    choice: str | Penalty | Search
    constraint: Constraint
    starts: int | None = None
    seed: int = 0
    progress: bool = False
    errors: ErrorModel = field(default_factory=ErrorModel)

    @property
    def given(self) -> Penalty:
        """The penalty, if it is already known, and else none."""
        choice = self.choice.penalty if isinstance(self.choice, Search) else self.choice
        return choice if isinstance(choice, Penalty) else Penalty()


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit and its problem. With gaps, `nll` is of the observed cells, unlike the fit's own.

    A fit to moments has no `data`. `starts` holds where the first step ended from each start.
    `faint_factor` says that BIC chose no factor, where a lighter charge would have taken one.
    """

    problem: Objective
    fit: Fit
    nll: float
    data: NetSample | None = None
    gaps: Gaps | None = None
    search: Search | None = None
    starts: Sequence["Solution"] = ()
    faint_factor: bool = False

    @cached_property
    def system(self) -> System:
        fit = self.fit
        if self.data:
            return self.data.system(fit)
        return System.of(fit.weights, fit.phi, fit.beta, fit.errors.covariance)

    @property
    def identified(self) -> bool:
        """Whether the regressors can tell a link from a shared shock."""
        return self.data is not None and identifies_links(self.data, self.fit)

    def refitted(self) -> "Solution":
        """Without a penalty, on the links and lags that are not zero."""
        old, fit = self.problem, self.fit
        unpenalised = replace(
            self, problem=on_links(old.moments, old.constraint, fit.weights, fit.phi)
        )
        is_shrunk = old.beta_penalty or old.cost[fit.theta > 0].any()
        return _finished(unpenalised) if is_shrunk else unpenalised


def estimate_from_moments(moments: Moments, plan: Plan) -> Solution:
    return _from_many_starts(_first_step(moments, plan), plan)


def estimate(sample: Readings, plan: Plan) -> Solution:
    """Gaps are filled by EM. A fit that is explosive without a cap is made again with one."""
    gaps = Gaps(sample) if sample.has_gaps else None
    complete = gaps.first_fill() if gaps else sample
    solution = _from_many_starts(_choose_factors(complete, gaps, plan), plan)
    if plan.constraint == UNCAPPED and solution.system.radius >= 1:
        return estimate(sample, replace(plan, constraint=STABLE))
    return solution


def room_for_factors(sample: Readings) -> bool:
    """Whether the products between sites fit in memory, and the periods outnumber the means."""
    _, n, k = sample.x.shape
    return n * (1 + sample.lags + k) <= MAX_JOINT and len(sample.times) >= 20 + n / 4 + 2 * k


def _choose_factors(sample: Readings, gaps: Gaps | None, plan: Plan) -> Solution:
    """The first step with the number of factors that was given, or with more while BIC falls."""

    def first_step(sample: Readings, factors: int | str) -> Solution:
        model = replace(plan.errors, factors=factors)
        controls = Controls.choose(sample, model, mixed=not plan.given.regressors)
        data = NetSample(sample, model, controls, gaps.observed if gaps else 1.0)
        return _first_step(data.whole, plan, data, gaps)

    if plan.errors.factors != "auto":
        return first_step(sample, plan.errors.factors)
    best = without_factors = first_step(sample, 0)
    most = min(most_factors(sample.y.shape[1]), _MAX_AUTOMATIC) if room_for_factors(sample) else 0
    lowest = _rough_bic(best, plan)
    for factors in range(1, most + 1):
        assert best.data is not None
        try:
            trial = first_step(best.data.sample, factors)  # the best fill of any gaps so far
        except InputError:
            return best
        if (criterion := _rough_bic(trial, plan)) >= lowest:
            added = tuning.error_parameters(trial.problem.moments)
            added -= tuning.error_parameters(best.problem.moments)
            discount = added * (np.log(len(sample.times)) - _LIGHTER_CHARGE)
            return replace(best, faint_factor=factors == 1 and criterion - discount < lowest)
        best, lowest = trial, criterion
    # Factors that never stop paying are tracing the correlation between neighbours. Without a
    # regressor that correlation is all that the links can show, so it is left to them.
    return without_factors if most == _MAX_AUTOMATIC and not best.identified else best


def _rough_bic(first: Solution, plan: Plan) -> float:
    """Enough to compare numbers of factors, without a search for the penalty in each."""
    moments, fit = first.problem.moments, first.fit
    if plan.choice == "adaptive":
        fit = tuning.usual_step(moments, plan.constraint, fit).refit
    nll = first.gaps.fill(replace(first, fit=fit).system)[1] if first.gaps else fit.nll
    return tuning.bic(moments, fit, nll)


def _first_step(
    moments: Moments, plan: Plan, data: NetSample | None = None, gaps: Gaps | None = None
) -> Solution:
    """The solution from zero: at the penalty that was given or validated, or else the pilot."""
    choice, constraint = plan.choice, plan.constraint
    search = choice if isinstance(choice, Search) else None
    problem = Objective.penalised(moments, constraint, plan.given)
    if choice == "adaptive" and moments.model.factors:
        # Unpenalised links could stand in for a factor, so each is charged half a standard error.
        errors = tuning.without_links(moments, constraint).errors
        ratios = moments.yy.diagonal() / errors.given_the_others[:, None]
        problem = Objective(moments, constraint, 0.5 * np.sqrt(ratios))
    fit = None
    if gaps:
        fit = solve(problem, rough=True)
        rough = _with_em(Solution(problem, fit, fit.nll, data, gaps), *_ROUGH_EM)
        problem, data, fit = rough.problem, rough.data, rough.fit
    if choice == "cv" and data:
        search = tuning.cross_validate(data, constraint, plan.progress)
        problem = Objective.penalised(problem.moments, constraint, search.penalty)
    fit = solve(problem, fit, rough=True)
    return Solution(problem, fit, fit.nll, data, gaps, search)


def _from_many_starts(first: Solution, plan: Plan) -> Solution:
    """Keep the best optimum of the first step. The adaptive Lasso takes it as its pilot."""
    problem, moments, search = first.problem, first.problem.moments, first.search
    fits = solve_from_many(problem, first.fit, plan.starts, plan.seed, plan.progress)
    fit = at_the_best(fits, moments)[0]
    if plan.choice == "adaptive":
        fit, search = tuning.adaptive_lasso(moments, plan.constraint, fit, plan.progress)
        problem = on_links(moments, plan.constraint, fit.weights)
    starts = [replace(first, fit=one, nll=one.nll, search=None) for one in fits]
    return _finished(replace(first, problem=problem, fit=fit, search=search, starts=starts))


def _finished(solution: Solution) -> Solution:
    """Solve to the full tolerance, after taking EM to its end."""
    fit = solve(solution.problem, solution.fit, rough=solution.gaps is not None)
    solution = replace(solution, fit=fit, nll=fit.nll)
    if solution.gaps is None:
        return solution
    solution = _with_em(solution, *_FINE_EM)
    fit = solve(solution.problem, solution.fit)
    return replace(solution, fit=replace(fit, converged=fit.converged and solution.fit.converged))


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
        fit = solve(problem, solution.fit, rough=True)
        solution = replace(solution, problem=problem, fit=fit, data=data)
    settled = solution.fit.converged and bool(before - objective < least_gain)
    return replace(solution, fit=replace(solution.fit, converged=settled), nll=nll)
