"""What a fit says about itself: one warning about its links, one about its slopes, and notes."""

from collections.abc import Iterator

import numpy as np

from econrep.core.errors import InputError, counted, doubt, first_few
from econrep.spacetime.inputs.guards import check_error_model
from econrep.spacetime.inputs.specification import Specification
from econrep.spacetime.numerics import checks
from econrep.spacetime.numerics.controls import Controls
from econrep.spacetime.numerics.covariance import ErrorModel
from econrep.spacetime.numerics.identification import local_pushes, unconfirmed_share
from econrep.spacetime.numerics.inference import MAX_COVARIANCES, slope_shifts
from econrep.spacetime.numerics.problem import UNCAPPED
from econrep.spacetime.numerics.selection import Solution, room_for_factors
from econrep.spacetime.numerics.solver import at_the_best

AFTER_SELECTION = (
    "Standard errors come from an unpenalised refit and take the selected links, and any binding "
    "constraint, as known in advance. They overstate the evidence for a weak link."
)
# A share of the links' weight that is worth a warning, if it is this many standard errors.
_UNCONFIRMED, _UNCONFIRMED_T = 0.1, 2.5
# A bias of one standard error takes a 95% interval's coverage to 83%.
_HARMFUL_SHIFT, _SHIFT_LEVEL = 1.0, 0.01
# A site's mean residual that matters, in its standard deviations.
_HARMFUL_LEVEL = 0.2
# Turbulence that is beyond doubt, and the share of false links at which it matters.
_TURBULENCE, _HARMFUL_SHARE = 1.5, 0.1


def review(solution: Solution, spec: Specification) -> list[str]:
    """Give the warnings, and return the notes for the summary."""
    _doubt_links(solution, spec)
    if solution.identified and solution.fit.converged and spec.plan.choice == "adaptive":
        _doubt_slopes(solution, spec)
    notes = [*_on_the_search(solution, spec), *_on_the_model(solution, spec)]
    return notes + list(_on_the_residuals(solution, spec)) if solution.data else notes


def check_converged(solution: Solution) -> bool:
    if not (fit := solution.fit).converged:
        doubt(
            "solver-stopped",
            f"The solver stopped short of an optimum, with a certificate of {fit.certificate:.1e}. "
            "Centre the outcome and the regressors, or use fewer factors or sites with fewer gaps.",
        )
    return fit.converged


def _doubt_links(solution: Solution, spec: Specification) -> None:
    """Give the first warning that applies. Each would make those after it misleading."""
    problem, plan, sites = solution.problem, spec.plan, spec.layout.sites
    moments, n = problem.moments, len(sites)
    if not check_converged(solution):
        return
    if (radius := solution.system.radius) >= 1:
        is_papers = problem.constraint.name == "paper"
        remedy = "Pass constraint='stable'." if is_papers else "Difference the outcome."
        doubt(
            "explosive-fit",
            f"The fit is explosive: its spectral radius is {radius:.3f}, so its forecasts "
            f"diverge. {remedy}",
        )
    elif not solution.identified:
        remedy = "Report W + W' as co-movement, and not as influence."
        if plan.errors.factors == "auto" and moments.model.factors:
            remedy = "Factors have absorbed part of it; pass factors=0 to map it all."
        doubt(
            "unidentified-links",
            "No regressor moves each site's outcome separately, so the links show co-movement at "
            f"most, which shared shocks also produce. {remedy}",
        )
    elif spec.period_effects:
        doubt(
            "period-effects",
            f"Giving each period its own effect biases the weights towards zero with {n} sites, "
            "however many the periods. Leave those terms out, and factors will absorb the common "
            "shocks.",
        )
    elif off := _sites_off_level(solution):
        doubt(
            "missing-levels",
            f"The residuals do not average zero at {counted(off, 'site')}, so links and lags are "
            f"standing in for their levels. Add C({sites.name or 'site'}) to the formula.",
        )
    elif capped := int(problem.at_cap(solution.fit.theta).sum()):
        remedy = "Leave out penalty, constraint and cap: the default seldom needs a cap."
        if plan.constraint == UNCAPPED:
            remedy = "Without it the fit was explosive; difference the outcome."
        doubt(
            "binding-cap",
            f"The cap of {problem.constraint.cap:g} binds at {counted(capped, 'site')}, and "
            f"distorts their links and lags. {remedy}",
        )
    elif moments.periods * moments.observed < (needed := 2 * n + 20):
        doubt(
            "too-many-sites",
            f"With {n} sites and fewer than {needed} periods, many links are missed and many of "
            "those reported are false. Use fewer sites, or a longer panel.",
        )
    elif solution.faint_factor and solution.fit.weights.any() and _allows(spec, solution, 1):
        doubt(
            "faint-common-shock",
            "The sites seem to share a shock that is too faint for BIC to keep in "
            f"{moments.periods} periods. Links stand in for it, and slopes may be biased. Pass "
            "factors=1.",
        )
    elif share := _unconfirmed(solution, spec):
        doubt(
            "unconfirmed-links",
            f"About {min(share, 1):.0%} of the links' weight passes on no effect of the senders' "
            f"regressors, so some links are probably false. {_remedy_for_links(solution, spec)}",
        )
    elif false := _links_from_turbulence(solution):
        doubt(
            "turbulent-periods",
            f"Some periods are turbulent at many sites at once, which lets in about "
            f"{counted(false, 'false link')}. Report only links whose estimate in refit() is over "
            "three standard errors.",
        )


def _remedy_for_links(solution: Solution, spec: Specification) -> str:
    """Each step frees the model further, so following them cannot go in a circle."""
    plan = spec.plan
    if plan.choice != "adaptive" or plan.errors.equal:
        return "Leave out penalty, variances and factors, to use their defaults."
    if _drifts(solution):
        return f"The residuals drift: {_add_trends(spec)}"
    if plan.errors.factors != "free" and _allows(spec, solution, "free"):
        return "Pass factors='free', in case neighbours share shocks."
    return "Report only those that stability() finds in both halves."


def _doubt_slopes(solution: Solution, spec: Specification) -> None:
    """Try each term that a slope may be standing in for, and warn of the one that moves it most."""
    data = solution.data
    assert data is not None
    local = checks.local_regressors(data)
    # Last period's regressor protects this period's slope, and is itself a mere control.
    unprotected = checks.without_lags(data, local)
    candidates = {
        "lag": (checks.last_period(data, unprotected), unprotected),
        "trend": (checks.site_trends(data, local), local),
    }
    if not data.model.factors and _allows(spec, solution, 1):
        candidates["mean"] = checks.mean_of_others(data, local), local
    least_t = checks.largest_by_chance(len(local), _SHIFT_LEVEL)
    found = []
    for kind, (added, tested) in candidates.items():
        try:
            shifts, noise, errors = slope_shifts(solution, added)
        except InputError:  # the slopes have no standard errors either, as the summary says
            return
        for j in tested:
            if abs(shifts[j]) > max(_HARMFUL_SHIFT * errors[j], least_t * noise[j]):
                found.append((abs(shifts[j]) / errors[j], kind, j))
    if not found:
        return
    size, kind, j = max(found)
    terms = spec.layout.terms
    term = terms[spec.site_terms.others(len(terms))[j]]
    cause = {
        "lag": "earlier periods. Add its value in the last period, with missing='em'.",
        "trend": f"trends. To remove them, {_add_trends(spec)}",
        "mean": "a shock that the sites share. Pass factors=1.",
    }[kind]
    doubt(
        "biased-slope",
        f"The slope of {term!r} is off by about {size:.1f} standard errors, as it picks up {cause}",
    )


def _add_trends(spec: Specification) -> str:
    return f"add C({spec.layout.sites.name or 'site'}) * t, where t counts the periods."


def _allows(spec: Specification, solution: Solution, factors: int | str) -> bool:
    """Whether a call with these factors would be accepted, and would have standard errors."""
    assert solution.data is not None
    errors = ErrorModel(spec.plan.errors.equal, factors)
    try:
        check_error_model(spec.separated, errors)
        Controls.choose(solution.data.sample, errors, mixed=False)
    except InputError:
        return False
    return not spec.period_effects and errors.parameters(len(spec.layout.sites)) <= MAX_COVARIANCES


def _residuals(solution: Solution) -> np.ndarray:
    data, fit = solution.data, solution.fit
    assert data is not None
    return data.net.residuals(fit.theta, fit.beta)[: len(data.times)]


def _own_residuals(solution: Solution) -> np.ndarray:
    """Each site's residual given the others', centred, and in proportion to its precision."""
    residuals = _residuals(solution) @ solution.fit.errors.full_precision
    return residuals - residuals.mean(axis=0)


def _sites_off_level(solution: Solution) -> int:
    residuals = _residuals(solution)
    if not checks.predicted_by(residuals, np.ones((len(residuals), 1))):
        return 0
    return int((np.abs(residuals.mean(axis=0)) > _HARMFUL_LEVEL * residuals.std(axis=0)).sum())


def _unconfirmed(solution: Solution, spec: Specification) -> float:
    data, fit = solution.data, solution.fit
    if data is None or not fit.weights.any():
        return 0.0
    # Where no factor was tried, a common shock links all the sites alike. Pushes net of each
    # period's mean would not show that.
    tried_factors = bool(spec.plan.errors.factors)
    pushes = local_pushes(data, fit) if tried_factors else data.net.x[: len(data.times)] @ fit.beta
    share, error = unconfirmed_share(data, fit, pushes)
    return share if share > max(_UNCONFIRMED, _UNCONFIRMED_T * error) else 0.0


def _links_from_turbulence(solution: Solution) -> int:
    assert solution.data is not None
    moments, links = solution.problem.moments, int(np.count_nonzero(solution.fit.weights))
    outcomes = solution.data.net.y[: moments.periods]
    turbulence = checks.shared_turbulence(
        _own_residuals(solution), outcomes - outcomes.mean(axis=0)
    )
    absent = moments.sites * (moments.sites - 1) - links
    false = min(checks.links_by_chance(absent, moments.nobs, turbulence), links)
    return round(false) if turbulence > _TURBULENCE and false > _HARMFUL_SHARE * links else 0


def _drifts(solution: Solution) -> bool:
    assert solution.data is not None
    time = solution.data.times - solution.data.times.mean()
    return checks.predicted_by(_own_residuals(solution), time[:, None]) is not None


def _on_the_search(solution: Solution, spec: Specification) -> Iterator[str]:
    problem, starts = solution.problem, len(solution.starts)
    agreeing = len(at_the_best([start.fit for start in solution.starts], problem.moments))
    if 2 * agreeing < starts:
        yield (
            f"Most of the {starts} starts ended at other local optima than the best. Read W + W' "
            "and not the direction of a link; from_each_start() shows what the optima share."
        )
    if (capped := problem.at_cap(solution.fit.theta)).any():
        yield f"The cap binds at the sites {first_few(spec.layout.sites[capped])}."


def _on_the_model(solution: Solution, spec: Specification) -> Iterator[str]:
    plan, moments = spec.plan, solution.problem.moments
    if solution.data:
        yield "To see which links recur in both halves of the sample, call stability()."
    if plan.choice != "adaptive":
        yield "This penalty keeps more false links than the adaptive Lasso does."
    if moments.model.factors:
        yield (
            "With factors, the network is assumed to be sparse, and a slope is the effect of one "
            "site's regressor with the mean over the sites held fixed. effects() gives the total."
        )
    if plan.errors.factors == "auto" and not room_for_factors(spec.separated):
        yield "No common factor was tried: the panel has too few periods or too many series."
    if moments.periods < moments.sites:
        yield "With fewer periods than sites, the error variance is understated."
    if plan.given.regressors:
        yield "The estimates are shrunk, but the p-values and intervals are the refit's."
    if spec.layout.terms:
        yield AFTER_SELECTION


def _on_the_residuals(solution: Solution, spec: Specification) -> Iterator[str]:
    data, sites = solution.data, spec.layout.sites
    assert data is not None
    if not solution.identified and _sites_off_level(solution):
        yield f"The sites' levels differ. Add C({sites.name or 'site'}) to the formula."
    if data.model.equal and (ratio := checks.spread_ratio(_residuals(solution))) > 2:
        yield (
            f"One site's residuals are {ratio:.1f} times as large as another's. With one variance "
            "for all, that can reverse links; see variances='site'."
        )
    if _drifts(solution):
        yield f"The residuals drift. For a trend at each site, {_add_trends(spec)}"
    outside_the_model = {}
    if data.sample.lags:
        outside_the_model["last outcome"] = data.net.past[: len(data.times), :, 0]
    if solution.identified:
        outside_the_model["regressors"] = local_pushes(data, solution.fit)
    for what, series in outside_the_model.items():
        if pair := checks.predicted_by(_own_residuals(solution), series - series.mean(axis=0)):
            site, source = (first_few(sites[[i]]) for i in pair)
            yield (
                f"The residuals at {site} can be predicted from the {what} at {source}. The model "
                "has no delayed or negative links, and one slope for all sites."
            )
            return
