"""The main entry point: from a formula and a panel to a fit."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from econrep.core.checks import check_choice, check_integer
from econrep.core.errors import InputError, noting
from econrep.core.notices import quietly
from econrep.core.times import Step
from econrep.spacetime import doubts
from econrep.spacetime.inputs.options import check_search, read_constraint, read_error_model
from econrep.spacetime.inputs.panel import read_panel
from econrep.spacetime.inputs.specification import Specification, specify
from econrep.spacetime.numerics.problem import UNCAPPED, Penalty
from econrep.spacetime.numerics.selection import Plan, estimate
from econrep.spacetime.numerics.tuning import FOLDS, published_cross_validation
from econrep.spacetime.results.fit import SpacetimeResult, labelled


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

    The paper has Ω = σ²I: equations (5.1), (5.4) and (5.5) of the chapter. Equation (5.6) adds
    a variance for each site and common shocks.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x1 + x2"``. Add ``C(site)`` to give each site its own level, or
        ``C(site) * t`` for its own level and trend.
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
        such as one that falls with distance, and needs a regressor that varies by site. If no
        regressor identifies the links and BIC would take all three factors, "auto" takes none.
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
    need n(1 + P + k) of at most 4,000, not counting site levels, trends or seasons.

    The links are identified by a regressor that varies by site and moves the outcome. Without one
    they show co-movement at most, and the call warns. Effects that are negative, or that take a
    period to travel, are outside the model. A factor absorbs weak links among all the sites, and a
    part of β with them, which the checks miss. `SpacetimeResult.stability` shows which links recur.

    A call gives at most one warning about the links and one about the slopes. Only the adaptive
    Lasso tests its slopes, for the bias of autocorrelated errors, trends and shared shocks.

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
    limits = read_constraint(constraint, cap)
    check_search(penalty, ("adaptive", "cv"), starts, seed)
    if penalty == "adaptive" and constraint == "stable" and cap is None:
        limits = UNCAPPED
    errors = read_error_model(penalty, variances, factors)
    check_choice("as_published", as_published, (False, True))
    if as_published and (penalty != "cv" or not errors.plain or missing == "em"):
        raise InputError(
            "as_published selects the authors' cross-validation; pass penalty='cv', and leave out "
            "variances, factors and missing='em'."
        )
    check_integer("lags", lags)
    sample, layout = read_panel(formula, data, entity, time, lags, missing, step)
    plan = Plan(penalty, limits, starts, seed, progress, errors)
    spec = specify(sample, layout, plan, needs_site_variances=variances == "site")
    with quietly(not progress):
        if as_published:
            spec = _with_published_penalty(spec)
        solution = estimate(spec.separated, spec.plan)
    return labelled(solution, spec, doubts.review(solution, spec))


def _with_published_penalty(spec: Specification) -> Specification:
    times, plan = spec.separated.times, spec.plan
    sample = spec.separated.between(times[0], times[-1])
    if len(times) < len(sample.y) - sample.lags or len(sample.y) // FOLDS <= sample.lags:
        raise InputError(
            "The authors' cross-validation needs five unbroken blocks, each longer than the "
            "lags. Use missing='interpolate' or fewer lags, or leave out as_published."
        )
    search = published_cross_validation(sample, plan.constraint, plan.progress)
    return replace(spec, plan=replace(plan, choice=search))
