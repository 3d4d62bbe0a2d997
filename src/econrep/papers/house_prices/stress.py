"""The stress test: slopes, both tests after a fit, and dynamic models. The worlds are ours."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from econrep.core.errors import listening
from econrep.panel.cips_null import simulate_cips
from econrep.panel.dependence import DependenceResult, cd_of_fit
from econrep.panel.fitting import CheckedFit
from econrep.panel.simulation import lower_tail
from econrep.panel.specification import Specification
from econrep.panel.unit_roots import cips_test, regress_usable
from econrep.papers.house_prices.refitting import blank_cce, coefficient, refit
from econrep.replication.old_stress import Answer, Method, StressTest, World, decision, interval
from econrep.replication.study import Job

SIDE = 7
UNITS = SIDE**2
SLOPE, PERSISTENCE = 1.0, 0.6
BURN_IN = 30
_Z = 1.959964
# With these numbers of draws, a p-value can be exactly 5%.
CD_DRAWS, CIPS_DRAWS = 119, 1_999
_cd_test = partial(cd_of_fit, draws=CD_DRAWS, seed=0, decision_only=True)
# Shared by all runs and worlds.
_CIPS_NULLS: dict[tuple[bytes, str, int], np.ndarray] = {}
_USUAL = {
    "periods": 29,
    "factors": 1,
    "autocorrelation": 0.0,
    "gaps": False,
    "spillover": 0.0,
    "endogeneity": 0.0,
    "kind": "static",
}


def _lattice() -> np.ndarray:
    row, column = np.divmod(np.arange(UNITS), SIDE)
    links = np.abs(row - row[:, None]) + np.abs(column - column[:, None]) == 1
    return links / links.sum(axis=1, keepdims=True)


NEIGHBOURS = _lattice()


@dataclass(frozen=True)
class DrawnPanel:
    """The (N, T) outcome and regressors.

    A world's samples share their `observed` cells, and so all that depends on those alone: the
    parsed formula in `named`, and the projection `two_way`.
    """

    series: list[np.ndarray]
    observed: np.ndarray
    settings: Mapping[str, Any]
    named: Specification
    two_way: Callable[[np.ndarray], np.ndarray]

    @cached_property
    def fit(self) -> CheckedFit:
        return refit(self.named, self.series)

    @cached_property
    def cd(self) -> DependenceResult:
        return _cd_test(self.fit, None)


def samples(world: World, job: Job) -> Iterator[DrawnPanel]:
    settings = world.settings
    observed = np.ones((UNITS, settings["periods"]), dtype=bool)
    if settings["gaps"]:  # up to eight years' late entry, and 3% of cells missing
        rng = job.rng()
        observed = np.arange(settings["periods"]) >= rng.integers(-8, 9, (UNITS, 1))
        observed &= rng.random(observed.shape) > 0.03
    is_dynamic = settings["kind"] == "dynamic"
    named = blank_cce("p ~ lag(p) + y" if is_dynamic else "p ~ y", observed)
    two_way = _two_way(named.model.used)
    for replication in range(job.replications):
        p, y = (x[:, BURN_IN:].copy() for x in _draw(settings, job.rng(replication)))
        series = [p, np.roll(p, 1, axis=1), y] if is_dynamic else [p, y]
        yield DrawnPanel(series, observed, settings, named, two_way)


def _draw(settings: Mapping[str, Any], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    shape = UNITS, BURN_IN + settings["periods"]
    own_p, own_y = _autoregress(rng.normal(size=(2, *shape)), settings["autocorrelation"])
    own_p[:, BURN_IN + settings["periods"] // 3 :] *= settings.get("calm", 1)
    if "inequality" in settings:
        own_p *= rng.lognormal(0, settings["inequality"], (UNITS, 1))
    if settings["kind"] in ("unrelated", "cointegrated"):
        shared_p, shared_y = rng.normal(1, 0.5, (2, UNITS, 1)) * rng.normal(size=(2, 1, shape[1]))
        y = np.cumsum(shared_y + own_y, axis=1)
        if more := settings["factors"] - 1:
            shared_p += rng.normal(size=(UNITS, more)) @ rng.normal(size=(more, shape[1]))
        if settings["kind"] == "unrelated":
            noise = rng.normal(0, settings.get("noise", 0), shape)
            return np.cumsum(shared_p + own_p, axis=1) + noise, y
        return SLOPE * y + shared_p.cumsum(axis=1) + _autoregress(own_p, 0.8), y

    # One set of loadings drives both variables, and only the first factor's have a mean.
    loadings = rng.normal(0, 0.5, (UNITS, settings["factors"]))
    loadings[:, :1] += 1
    loadings[:, 1:] *= settings.get("faint", 1)
    shared = loadings @ _autoregress(rng.normal(size=(settings["factors"], shape[1])), 0.5)
    if settings["spillover"]:
        own_p = np.linalg.solve(np.eye(UNITS) - settings["spillover"] * NEIGHBOURS, own_p)
    y = shared + own_y + settings["endogeneity"] * own_p
    p = rng.normal(SLOPE, 0.2, (UNITS, 1)) * y - shared + own_p
    if settings["kind"] == "dynamic":
        p = _autoregress(p, PERSISTENCE + rng.uniform(-0.2, 0.2, UNITS))
    return p, y


def _autoregress(shocks: np.ndarray, coefficient: Any) -> np.ndarray:
    """With one coefficient for all rows, or one for each."""
    if np.ndim(coefficient) == 0:
        return shocks @ _responses(coefficient, shocks.shape[-1]) if coefficient else shocks
    values = shocks.T.copy()
    for earlier, later in pairwise(values):
        later += coefficient * earlier
    return values.T


@cache
def _responses(coefficient: float, periods: int) -> np.ndarray:
    """Row s is the path that a unit shock in period s leaves."""
    return np.triu(coefficient ** np.abs(np.arange(periods) - np.arange(periods)[:, None]))


def _covers(sample: DrawnPanel, estimate: float, error: float) -> Answer:
    truth = PERSISTENCE if sample.settings["kind"] == "dynamic" else SLOPE
    return interval(estimate - _Z * error, estimate + _Z * error, truth, bias=estimate - truth)


def _slope(sample: DrawnPanel, **options: Any) -> Answer:
    fit = refit(sample.named, sample.series, **options) if options else sample.fit
    return _covers(sample, *coefficient(fit, fit.slopes[0]))


def _two_way(used: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that removes unit and period effects from (columns, N, T) values."""
    shares = used / used.sum(axis=1, keepdims=True)
    inverse = np.linalg.pinv(np.diag(used.sum(axis=0)) - shares.T @ used, rtol=1e-10)

    def within_units(values: np.ndarray) -> np.ndarray:
        return (values - np.vecdot(values, shares)[..., None]) * used

    return lambda x: within_units(x - (within_units(x).sum(axis=1) @ inverse)[:, None])


def fixed_effects(sample: DrawnPanel) -> Answer:
    """Unit and period dummies, with errors clustered by unit."""
    columns = sample.two_way(np.array(sample.series)).swapaxes(0, 1)
    products = columns[:, 1:] @ columns.mT  # each unit's regressors, times its outcome and them
    bread = np.linalg.inv(products[..., 1:].sum(axis=0))
    slopes = bread @ products[..., 0].sum(axis=0)
    influence = (products[..., 0] - products[..., 1:] @ slopes) @ bread[0]
    return _covers(sample, slopes[0], np.linalg.norm(influence) * (1 - 1 / UNITS) ** -0.5)


def _dependence(sample: DrawnPanel, local: bool = False) -> Answer:
    test = _cd_test(sample.fit, NEIGHBOURS) if local else sample.cd
    return decision(test.pvalue <= 0.05, null_is_true=not sample.settings["spillover"])


def _cointegration(sample: DrawnPanel) -> Answer:
    test = cips_test(sample.fit, draws=CIPS_DRAWS)
    return _cips_decision(sample, test.statistic, ("fit", test.nobs), lambda: test.null_draws)


# The usual practice is to test bare residuals, which elsewhere comes with no warning.
@listening(silent=True)
def _bare_dependence(sample: DrawnPanel) -> Answer:
    return decision(abs(sample.cd.statistic) >= _Z, null_is_true=not sample.settings["spillover"])


@listening(silent=True)
def _bare_cointegration(sample: DrawnPanel) -> Answer:
    fit = sample.fit
    fits, cells, _ = regress_usable(fit.resid, fit.keys, fit.units, 1, "c", augmented=True)
    null = partial(simulate_cips, cells, CIPS_DRAWS, np.random.default_rng(0))
    return _cips_decision(sample, fits.last_tvalue.mean(), ("residuals", cells.used.sum()), null)


def _cips_decision(
    sample: DrawnPanel, statistic: float, kind: tuple[str, int], null: Callable[[], np.ndarray]
) -> Answer:
    """A null depends only on what is tested and in how many rows, given the observed cells."""
    if (key := (sample.observed.tobytes(), *kind)) not in _CIPS_NULLS:
        _CIPS_NULLS[key] = null()
    pvalue = lower_tail(_CIPS_NULLS[key], statistic)
    return decision(pvalue <= 0.05, null_is_true=sample.settings["kind"] == "unrelated")


METHODS = [
    Method("CCEMG", _slope),
    Method("CCEP", partial(_slope, pooled=True)),
    Method("CCEMG, jackknife", partial(_slope, jackknife=True)),
    Method("two-way fixed effects", fixed_effects, rival=True),
    Method("CD of the fit", _dependence),
    Method("local CD of the fit", partial(_dependence, local=True)),
    Method("CD of residuals", _bare_dependence, rival=True),
    Method("CIPS of the fit", _cointegration),
    Method("CIPS of residuals", _bare_cointegration, rival=True),
]
_SLOPES = ("CCEMG", "two-way fixed effects")
_CD = (*_SLOPES, "CD of the fit", "CD of residuals")
_CIPS = ("CIPS of the fit", "CIPS of residuals")
_DYNAMIC = (*_SLOPES, "CCEMG, jackknife")
_AR = {"autocorrelation": 0.7}
_WALKS = {"kind": "unrelated"}


def _world(name: str, methods: tuple[str, ...], changes: Mapping[str, Any], **role: Any) -> World:
    return World(name, {**_USUAL, **changes}, methods=methods, **role)


WORLDS = [
    _world("no factor", _SLOPES, {"factors": 0}, assumed=True),
    _world("one factor", (*_CD, "CCEP", "local CD of the fit"), {}, assumed=True),
    _world("autocorrelated", _CD, _AR, assumed=True),
    _world("gaps", _CD, {"gaps": True}, assumed=True),
    _world("autocorrelated, gaps", _CD, _AR | {"gaps": True}, assumed=True),
    _world("correlated neighbours", (*_CD, "local CD of the fit"), {"spillover": 0.3}),
    _world("unequal variances", (*_CD, "local CD of the fit"), {"inequality": 0.6}),
    _world("three factors", _SLOPES, {"factors": 3}),
    _world(
        "faint extra factors",
        _SLOPES,
        {"factors": 3, "faint": 0.4},
        undetectable="In a panel of this size the extra factors barely stand out from the noise.",
    ),
    _world(
        "endogenous regressor",
        _SLOPES,
        {"endogeneity": 0.3},
        undetectable="The data are those of a world with another slope and an exogenous regressor.",
    ),
    _world("dynamic, T = 30", _DYNAMIC, {"kind": "dynamic", "periods": 30}),
    # The jackknife misses in about 7% of runs here, which 400 cannot tell from the limit of 8%.
    _world("dynamic, T = 100", _DYNAMIC, {"kind": "dynamic", "periods": 100}, multiple=4),
    _world("unrelated walks", _CIPS, _WALKS, assumed=True),
    _world("walks, autocorrelated", _CIPS, _WALKS | _AR),
    _world("walks, gaps", _CIPS, _WALKS | {"gaps": True}, assumed=True),
    _world("walks, autocorr., gaps", _CIPS, _WALKS | _AR | {"gaps": True}),
    _world("walks, calmer later", _CIPS, _WALKS | {"calm": 0.5}),
    _world("walks, measured noisily", _CIPS, _WALKS | {"noise": 1.0}),
    _world("walks, three factors", _CIPS, _WALKS | {"factors": 3}),
    _world("cointegrated", _CIPS, {"kind": "cointegrated"}),
]
STRESS = StressTest("house_prices", WORLDS, METHODS, samples)
