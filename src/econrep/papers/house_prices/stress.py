"""The stress test: slopes, dynamic models, and both tests after a fit."""

from functools import partial
from typing import Any

import numpy as np

from econrep.panel import CIPSResult, PanelResult, cce, cd_test, cips_test
from econrep.papers.house_prices.worlds import NEIGHBOURS, draw
from econrep.replication.stress import Answer, Method, Sample, StressTest, World, decision, interval

# With these numbers of draws, a p-value can be exactly 5%.
CD_DRAWS, CIPS_DRAWS = 119, 99
_Z = 1.959964


def _fit(sample: Sample, **options: Any) -> PanelResult:
    return cce(sample.given["formula"], sample.data, **options)


def _covers(estimate: float, std_error: float, truth: float) -> Answer:
    margin = _Z * std_error
    return interval(estimate - margin, estimate + margin, truth, bias=estimate - truth)


def _first_term(sample: Sample) -> str:
    return "lag(p)" if sample.truth["lag(p)"] else "y"


def _slope(fit: PanelResult, sample: Sample) -> Answer:
    term = _first_term(sample)
    return _covers(fit.params[term], fit.bse[term], sample.truth[term])


def _long_run(sample: Sample) -> Any:
    return _fit(sample, jackknife=True).long_run("y", "lag(p)", levels=True)


def _ratio_of_means(effect: Any, sample: Sample) -> Answer:
    row = "ratio of means"
    return _covers(effect.params[row], effect.bse[row], sample.truth["long run"])


def fixed_effects(sample: Sample) -> tuple[float, float]:
    """The first slope with unit and period dummies, and its error clustered by unit."""
    columns = [sample.data[name].unstack().to_numpy() for name in ("p", "y")]
    if _first_term(sample) == "lag(p)":
        p, y = columns
        columns = [p[:, 1:], p[:, :-1], y[:, 1:]]
    used = np.isfinite(columns).all(axis=0)
    shares = used / used.sum(axis=1, keepdims=True)

    def within_units(values: np.ndarray) -> np.ndarray:
        return (values - np.vecdot(values, shares)[..., None]) * used

    values = within_units(np.where(used, columns, 0.0))
    dummies = np.diag(used.sum(axis=0)) - shares.T @ used  # their cross-product, within units
    period_effects = values.sum(axis=1) @ np.linalg.pinv(dummies, rtol=1e-10)
    outcome, *regressors = within_units(values - period_effects[:, None])
    x = np.stack(regressors, axis=-1)
    bread = np.linalg.inv(np.einsum("itj,itk->jk", x, x))
    slopes = bread @ np.einsum("itj,it->j", x, outcome)
    scores = np.einsum("itj,it->ij", x, outcome - x @ slopes)
    return slopes[0], float(np.linalg.norm(scores @ bread[0]) / np.sqrt(1 - 1 / len(x)))


def _fixed_slope(found: tuple[float, float], sample: Sample) -> Answer:
    return _covers(*found, sample.truth[_first_term(sample)])


def _dependence(fit: PanelResult, sample: Sample, weights: Any = None) -> Answer:
    test = cd_test(fit, weights=weights, draws=CD_DRAWS)
    return decision(test.pvalue <= 0.05, sample.truth["independent"])


def _residual_dependence(fit: PanelResult, sample: Sample) -> Answer:
    return decision(cd_test(fit.resid).pvalue <= 0.05, sample.truth["independent"])


def _unit_roots(test: CIPSResult, sample: Sample) -> Answer:
    return decision(test.pvalue <= 0.05, sample.truth["unit roots"])


def _cointegration(fit: PanelResult, sample: Sample) -> Answer:
    return _unit_roots(cips_test(fit, draws=CIPS_DRAWS), sample)


def _residual_cointegration(fit: PanelResult, sample: Sample) -> Answer:
    return _unit_roots(cips_test(fit.resid, draws=CIPS_DRAWS), sample)


def _test_outcome(sample: Sample) -> CIPSResult:
    return cips_test(sample.data["p"], draws=CIPS_DRAWS)


_ABOUT_SLOPES = ("shared-shocks", "few-units")
METHODS = [
    Method("CCEMG", _fit, _slope),
    Method("CCEMG, dependent errors", partial(_fit, cov_type="dependent"), _slope),
    Method("CCEP", partial(_fit, pooled=True), _slope),
    Method("CCEMG, jackknife", partial(_fit, jackknife=True), _slope),
    Method("long run, jackknife", _long_run, _ratio_of_means),
    Method("two-way fixed effects", fixed_effects, _fixed_slope, rival=True),
    Method("CD of the fit", _fit, _dependence, ignores=_ABOUT_SLOPES),
    Method(
        "local CD of the fit", _fit, partial(_dependence, weights=NEIGHBOURS), ignores=_ABOUT_SLOPES
    ),
    Method("CD of residuals", _fit, _residual_dependence, rival=True),
    Method("CIPS of the fit", _fit, _cointegration, ignores=_ABOUT_SLOPES),
    Method("CIPS of a series", _test_outcome, _unit_roots),
    Method("CIPS of residuals", _fit, _residual_cointegration, rival=True),
]
_SLOPES = ("CCEMG", "two-way fixed effects")
_WIDER = (*_SLOPES, "CCEMG, dependent errors")
_CD = ("CD of the fit", "CD of residuals")
_LOCAL = (*_CD, "local CD of the fit")
_DYNAMIC = (*_SLOPES, "CCEMG, jackknife", "long run, jackknife")
_CIPS = ("CIPS of the fit",)
_SERIES = (*_CIPS, "CIPS of a series")
_ALL_CIPS = (*_SERIES, "CIPS of residuals")


def _world(
    kind: str,
    name: str,
    methods: tuple[str, ...],
    assumed: bool = False,
    undetectable: str = "",
    **settings: Any,
) -> World:
    return World(name, {"kind": kind, **settings}, assumed, undetectable, methods)


_regression, _walks = partial(_world, "regression"), partial(_world, "walks")
_real, _real_walks = partial(_world, "real regression"), partial(_world, "real walks")

WORLDS = [
    _regression("No common factor", _SLOPES, assumed=True, factors=0),
    _regression("One common factor", (*_WIDER, "CCEP", *_LOCAL), assumed=True),
    _regression(
        "Autocorrelated errors and missing years",
        (*_WIDER, *_CD),
        assumed=True,
        autocorrelation=0.7,
        gaps=True,
    ),
    _regression("Unequal variances", _CD, inequality=0.6),
    _regression("Very unequal variances", _CD, inequality=1.0),
    _regression("Correlated neighbours", _LOCAL, spillover=0.3),
    _regression("Weak regional shocks", _WIDER, regional=0.5),
    _regression("Moderate regional shocks", _WIDER, regional=1.0),
    _regression("Strong regional shocks", _WIDER, regional=2.0),
    _regression("Two very faint extra factors", _SLOPES, factors=3, extra_loadings=0.3),
    _regression("Two faint extra factors", _SLOPES, factors=3, extra_loadings=0.5),
    _regression("Two strong extra factors", _WIDER, factors=3),
    _regression(
        "A regressor that responds to the errors",
        _SLOPES,
        endogeneity=0.3,
        undetectable="The data are those of a world with another slope and an exogenous regressor.",
    ),
    _regression("Five units", _SLOPES, units=5),
    _regression(
        "Steeper slopes where the regressor varies more",
        ("CCEMG", "CCEP"),
        slopes_follow_spread=0.5,
    ),
    # Residuals are orthogonal to the regressor, so only signs by year make a fair test of a slope.
    _real("Cigarette residuals, independent states", _CD, panel="cigarettes", signs="units"),
    _real("Petrol residuals, independent countries", _CD, panel="petrol", signs="units"),
    _real("Output residuals, independent states", _CD, panel="output", signs="units"),
    _real("Output residuals, shifted in time", _CD, panel="output", signs="units", shifted=True),
    _real(
        "Cigarette residuals, correlated states", (*_WIDER, *_CD), panel="cigarettes", signs="years"
    ),
    _real("Petrol residuals, correlated countries", _WIDER, panel="petrol", signs="years"),
    _regression("A lagged outcome, 30 periods", _DYNAMIC, persistence=0.6, periods=30),
    _regression("A lagged outcome, 100 periods", _DYNAMIC, persistence=0.6, periods=100),
    _regression(
        "A lagged outcome and autocorrelated errors",
        ("CCEMG, jackknife",),
        persistence=0.6,
        periods=50,
        autocorrelation=0.4,
    ),
    _regression(
        "A lagged outcome that adjusts slowly",
        ("long run, jackknife",),
        persistence=0.9,
        periods=30,
    ),
    _walks("Unrelated random walks", _ALL_CIPS, assumed=True),
    _walks("Random walks with momentum and missing years", _CIPS, autocorrelation=0.7, gaps=True),
    _walks("Random walks whose shocks shrink over time", _SERIES, later_shocks=0.5),
    _walks("Random walks with three factors", _CIPS, factors=3),
    _walks("Random walks measured with a little noise", _CIPS, noise=0.5),
    _walks("Random walks measured with noise", _CIPS, noise=1.0),
    _walks("Random walks measured with much noise", _CIPS, noise=2.0),
    _walks("Cointegrated series", _CIPS, cointegrated=True),
    _real_walks("Random walks from cigarette shocks", _ALL_CIPS, panel="cigarettes"),
    _real_walks("Random walks from petrol shocks", _SERIES, panel="petrol"),
    _real_walks("Random walks from output shocks", _CIPS, panel="output"),
    _real_walks(
        "Cointegrated series from cigarette shocks", _CIPS, panel="cigarettes", cointegrated=True
    ),
]
STRESS = StressTest("house_prices", WORLDS, METHODS, draw)
