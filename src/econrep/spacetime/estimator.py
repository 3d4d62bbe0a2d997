"""The main entry point: from a formula and a panel to a fit."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from econrep.core.checks import check_choice, check_integer
from econrep.core.errors import InputError, noting
from econrep.core.times import Step
from econrep.spacetime import diagnostics, guards
from econrep.spacetime.controls import Levels
from econrep.spacetime.gaps import Gaps
from econrep.spacetime.layout import Layout, read_panel
from econrep.spacetime.problem import UNCAPPED, Constraint, Penalty
from econrep.spacetime.refit import FittedData
from econrep.spacetime.result import SpacetimeResult, labelled
from econrep.spacetime.sample import Readings
from econrep.spacetime.selection import ChosenModel, Plan, estimate
from econrep.spacetime.tuning import FOLDS, Search, published_cross_validation


@noting
def spacetime_lasso(
    formula: str,
    data: pd.DataFrame,
    entity: Hashable | None = None,
    time: Hashable | None = None,
    lags: int = 1,
    penalty: str | Penalty = "adaptive",
    constraint: str = "stable",
    cap: float | None = None,
    seed: int = 0,
    *,
    starts: int | None = None,
    variances: str | None = None,
    factors: int | str | None = None,
    missing: str = "raise",
    step: Step = None,
    as_published: bool = False,
    progress: bool = True,
) -> SpacetimeResult:
    r"""Estimate a spatial weights matrix, time dependence and regression coefficients together.

    The model for the n outcomes of period t is

    .. math:: Y_t = W Y_t + \sum_{p=1}^P \Phi_p Y_{t-p} + X_t \beta + \varepsilon_t,

    with W non-negative and zero on its diagonal, each :math:`\Phi_p` diagonal and non-negative,
    and normal errors of covariance Ω. Over the m periods that have all their lags, the estimate
    minimises

    .. math:: -m \ln\det(I - W) + \frac{m}{2} \ln\det 2\pi\Omega
        + \frac12 \sum_t \varepsilon_t' \Omega^{-1} \varepsilon_t
        + \lambda_W \|W\|_1 + \lambda_\phi \|\phi\|_1 + \lambda_\beta \|\beta\|_1.

    The paper has Ω = σ²I: equations (5.1), (5.4) and (5.5) of the chapter. Equation (5.7) adds
    a variance for each site and common shocks.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + x2"``. Add ``C(site)`` to give each site its own level.
    data : pandas.DataFrame
        One row for each site and period.
    entity, time : column names
        Time may be whole numbers, dates or periods. Omit both if they are the index of `data`.
    lags : int
        P; it may be 0.
    penalty : "adaptive", "cv" or Penalty
        "adaptive" divides each link's penalty by its first estimate, refits each set of links
        without a penalty, and returns the refit with the lowest BIC. "cv" chooses one
        penalty on W by the likelihood of five held-out blocks of time, and keeps more false
        links. Neither penalises φ or β. ``Penalty()`` is plain maximum likelihood.
    constraint : "stable" or "paper"
        "stable" caps the sum of each site's weights and lag coefficients, which without factors
        guarantees stationarity. "paper" caps the weights alone and each φ at 1, which does not.
    cap : float, optional
        By default 0.999 for "stable" and 1 for "paper". The adaptive Lasso imposes the "stable"
        cap only if it is given, or if the fit would be explosive without it.
    seed : int
        For the random starts.
    starts : int, optional
        The objective is not convex, so the search starts from zero and then from random points,
        and keeps the best. By default it tries between 4 and 20 starts, more with fewer sites,
        and goes on to 20 if those disagree.
    variances : "site" or "equal", optional
        By default the adaptive Lasso gives each site's error its own variance, and the other
        penalties keep the paper's single one.
    factors : int, "auto" or "free", optional
        Common shocks in the errors. By default the adaptive Lasso chooses up to three by BIC, and
        the other penalties have none. With any, each site also gets its own slopes on last
        period's mean outcome and on this period's mean regressors. "free" allows any covariance,
        such as one that falls with distance, and needs a regressor that varies by site.
    missing : "raise", "em", "drop" or "interpolate"
        What to do about missing cells and gaps in time. "em" maximises the likelihood of the
        readings that exist, which must be missing for reasons unrelated to their values. It
        takes a regressor that has gaps to be an autoregression about site and period effects.
        "drop" leaves out incomplete periods. Neither forms a lag across a period that no site
        has. "interpolate" draws straight lines between a series' readings, which biases β.
    step : number or "observed", optional
        The length of a period, such as 5 for five-yearly data. With "observed", each time in the
        data follows the one before.
    as_published : bool
        With ``penalty="cv"``, use the scheme in the authors' code: 1,000 triples of penalties no
        larger than 1, scored by a path that never sees an observed lag. It takes 5,000 fits.
    progress : bool
        Show a bar once a search has run for three seconds.

    Returns
    -------
    SpacetimeResult

    Notes
    -----
    At most 500 sites, and at least 10 + n/4 + P + k/n usable periods for k regressors. Factors
    need n(1 + P + k) of at most 4,000, not counting ``C(site)``.

    Regressors that vary by site identify the links best. Without one they rest on each site's own
    lag and on the correlation between sites, which shocks that neighbours share also produce.
    Effects that are negative, or that take a period to travel, are outside the model. Sites whose
    levels differ need ``C(site)``. Autocorrelated errors, noise in the outcome, and lags, trends or
    seasons that are left out bias β; the adaptive Lasso warns of the clearer cases. A factor
    absorbs weak links among all the sites, and a part of β with them, which nothing can detect.

    Period effects, ``C(t)``, absorb common shocks but also part of each link's effect: W and σ²
    are then biased towards zero, by a share that falls with more sites and not with more periods.
    They allow neither site variances nor factors.

    Site variances, factors, EM, the "stable" constraints, the adaptive Lasso, cross-validation on
    the likelihood and the solver are additions to the method of Nyabuto, Otto and Okhrin.

    Examples
    --------
    >>> from econrep.spacetime import simulate_panel, spacetime_lasso
    >>> chain = [[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0]]
    >>> panel = simulate_panel(chain, phi=0.3, params=[2.0], periods=500)
    >>> fit = spacetime_lasso("y ~ x1", panel, entity="site", time="t")
    >>> fit.weights.round(1).to_numpy()
    array([[0. , 0. , 0. ],
           [0.5, 0. , 0. ],
           [0. , 0.4, 0. ]])
    """
    limits = Constraint.named(constraint, cap)
    guards.check_search(penalty, ("adaptive", "cv"), starts, seed)
    if penalty == "adaptive" and constraint == "stable" and cap is None:
        limits = UNCAPPED
    plan = Plan(penalty, limits, starts, seed, progress, *_error_model(penalty, variances, factors))
    check_choice("as_published", as_published, (False, True))
    if as_published and (penalty != "cv" or not plan.equal or plan.factors or missing == "em"):
        raise InputError(
            "as_published selects the authors' cross-validation; pass penalty='cv', and leave out "
            "variances, factors and missing='em'."
        )
    check_integer("lags", lags)
    sample, layout = read_panel(formula, data, entity, time, lags, missing, step)
    found, source, notes = fit_sample(sample, layout, plan, variances == "site", as_published)
    return labelled(found, source, plan.given, notes)


def _error_model(
    penalty: str | Penalty, variances: str | None, factors: int | str | None
) -> tuple[bool, int | str]:
    """Whether the variances are equal, and the factors, once the defaults are filled in."""
    adaptive = penalty == "adaptive"
    if factors is None:
        factors = "auto" if adaptive else 0
    if isinstance(factors, str):
        check_choice("factors, unless it is a number,", factors, ("auto", "free"))
    else:
        factors = check_integer("factors", factors)
    if variances is None:
        variances = "site" if adaptive or factors == "free" else "equal"
    check_choice("variances", variances, ("site", "equal"))
    if factors == "free" and variances == "equal":
        raise InputError("factors='free' frees the variances too; leave out variances='equal'.")
    return variances == "equal", factors


def fit_sample(
    sample: Readings, layout: Layout, plan: Plan, by_site: bool = False, as_published: bool = False
) -> tuple[ChosenModel, FittedData, list[str]]:
    """Check the arrays, fit them, and review the fit. `by_site` insists on site variances."""
    guards.check_length(len(sample.times), layout, sample.lags, plan.choice == "cv")
    guards.check_outcome(sample, layout)
    if guards.check_design(sample, layout):
        # Period effects can fit one site exactly, whose own variance would then fall to zero.
        if by_site or plan.factors not in (0, "auto"):
            raise InputError("With period effects, leave out variances='site' and factors.")
        plan = replace(plan, equal=True, factors=0)

    has_gaps = layout.missing == "em" and any(np.isnan(part).any() for part in sample.rows().parts)
    as_in_paper = plan.equal and not plan.factors and not has_gaps
    levels = None if as_in_paper or plan.given.regressors else Levels.find(sample.x[sample.times])
    reduced = replace(sample, x=sample.x[:, :, ~levels.columns]) if levels else sample
    guards.check_error_model(reduced, plan)
    if as_published:
        plan = replace(plan, choice=_published_search(sample, plan))
    gaps = Gaps(reduced) if has_gaps else None
    found = estimate(gaps.first_fill() if gaps else reduced, gaps, levels is not None, plan)
    return found, FittedData(layout, sample, levels), diagnostics.review(found, plan, layout.sites)


def _published_search(sample: Readings, plan: Plan) -> Search:
    times, lags = sample.times, sample.lags
    span = slice(times[0] - lags, times[-1] + 1)
    y, x = sample.y[span], sample.x[span]
    if len(times) < len(y) - lags or len(y) // FOLDS <= lags:
        raise InputError(
            "The authors' cross-validation needs five unbroken blocks, each longer than the "
            "lags. Use missing='interpolate' or fewer lags, or leave out as_published."
        )
    return published_cross_validation(Readings.unbroken(y, x, lags), plan.constraint, plan.progress)
