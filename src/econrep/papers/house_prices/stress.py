"""The stress test: slopes, both tests after a fit, and dynamic models. The worlds are ours."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.errors import listening
from econrep.panel import PanelResult, cd_test, cips_test
from econrep.panel.simulation import lower_tail
from econrep.panel.specification import Specification
from econrep.papers.house_prices.refitting import blank_cce, refit
from econrep.replication.stress import Answer, Method, StressTest, World, decision, interval
from econrep.replication.study import Job

SIDE = 7
UNITS = SIDE**2
SLOPE, PERSISTENCE = 1.0, 0.6
BURN_IN = 30
# With these numbers of draws, a p-value can be exactly 5%.
CD_DRAWS, CIPS_DRAWS = 119, 1_999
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
class Sample:
    """(N, T) prices and incomes.

    A world's samples share their `observed` cells, and so all that depends on those alone: the
    parsed formula in `named`, and the `nulls` of CIPS.
    """

    p: np.ndarray
    y: np.ndarray
    observed: np.ndarray
    settings: Mapping[str, Any]
    named: Specification
    nulls: dict[str, np.ndarray]

    @property
    def is_dynamic(self) -> bool:
        return self.settings["kind"] == "dynamic"

    def cce(self, **options: bool) -> PanelResult:
        """What `econrep.panel.cce` returns for the world's formula."""
        series = (
            [self.p, np.roll(self.p, 1, axis=1), self.y] if self.is_dynamic else [self.p, self.y]
        )
        return refit(self.named, series, **options)

    @cached_property
    def fit(self) -> PanelResult:
        return self.cce()


def samples(world: World, job: Job) -> Iterator[Sample]:
    settings = world.settings
    nulls: dict[str, np.ndarray] = {}
    observed = np.ones((UNITS, settings["periods"]), dtype=bool)
    if settings["gaps"]:  # up to eight years' late entry, and 3% of cells missing
        rng = job.rng()
        observed = np.arange(settings["periods"]) >= rng.integers(-8, 9, (UNITS, 1))
        observed &= rng.random(observed.shape) > 0.03
    named = blank_cce("p ~ lag(p) + y" if settings["kind"] == "dynamic" else "p ~ y", observed)
    for replication in range(job.replications):
        p, y = (x[:, BURN_IN:] for x in _draw(settings, job.rng(replication)))
        yield Sample(p, y, observed, settings, named, nulls)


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


def _autoregress(shocks: np.ndarray, coefficient: float | np.ndarray) -> np.ndarray:
    values = shocks.copy()
    for t in range(1, shocks.shape[-1]) if np.any(coefficient) else ():
        values[..., t] += coefficient * values[..., t - 1]
    return values


def _covers(sample: Sample, estimate: float, error: float) -> Answer:
    truth = PERSISTENCE if sample.is_dynamic else SLOPE
    margin = 1.959964 * error
    return interval(estimate - margin, estimate + margin, truth, bias=estimate - truth)


def _slope(sample: Sample, **options: Any) -> Answer:
    fit = sample.cce(**options) if options else sample.fit
    term = "lag(p)" if sample.is_dynamic else "y"
    return _covers(sample, fit.params[term], fit.bse[term])


def fixed_effects(sample: Sample) -> Answer:
    """Unit and period dummies, with errors clustered by unit."""
    columns, used = np.array([sample.p, sample.y]), sample.observed
    if sample.is_dynamic:
        columns, used = np.array([sample.p[:, 1:], sample.p[:, :-1], sample.y[:, 1:]]), used[:, 1:]
    rows = used.sum(axis=1, keepdims=True)

    def within_units(values: np.ndarray) -> np.ndarray:
        return (values - (values * used).sum(axis=-1, keepdims=True) / rows) * used

    columns = within_units(columns)
    dummies = np.diag(used.sum(axis=0)) - (used / rows).T @ used
    effects = np.linalg.solve(dummies + 1, columns.sum(axis=1).T).T  # they sum to zero
    z, *own = columns - within_units(effects[:, None])
    x = np.stack(own, axis=-1)
    bread = np.linalg.inv(np.einsum("itj,itk->jk", x, x))
    slopes = bread @ np.einsum("itj,it->j", x, z)
    influence = np.einsum("itj,it->ij", x, z - x @ slopes) @ bread
    return _covers(sample, slopes[0], np.linalg.norm(influence[:, 0]) * (1 - 1 / UNITS) ** -0.5)


def _dependence(sample: Sample, after_fit: bool, weights: np.ndarray | None = None) -> Answer:
    tested = sample.fit if after_fit else sample.fit.resid
    test = cd_test(tested, weights=weights, draws=CD_DRAWS)
    return decision(test.pvalue <= 0.05, null_is_true=not sample.settings["spillover"])


def _cointegration(sample: Sample, after_fit: bool) -> Answer:
    test = cips_test(sample.fit if after_fit else sample.fit.resid, draws=CIPS_DRAWS)
    layout = f"{after_fit} {test.nobs}"
    if layout not in sample.nulls:
        sample.nulls[layout] = test.null_draws
    pvalue = lower_tail(sample.nulls[layout], test.statistic)
    return decision(pvalue <= 0.05, null_is_true=sample.settings["kind"] == "unrelated")


def _on_bare_residuals(test: Callable[[Sample, bool], Answer], sample: Sample) -> Answer:
    """The usual practice, which elsewhere comes with no warning."""
    with listening(silent=True):
        return test(sample, False)


METHODS = [
    Method("CCEMG", _slope),
    Method("CCEP", partial(_slope, pooled=True)),
    Method("CCEMG, jackknife", partial(_slope, jackknife=True)),
    Method("two-way fixed effects", fixed_effects, rival=True),
    Method("CD of the fit", partial(_dependence, after_fit=True)),
    Method("local CD of the fit", partial(_dependence, after_fit=True, weights=NEIGHBOURS)),
    Method("CD of residuals", partial(_on_bare_residuals, _dependence), rival=True),
    Method("CIPS of the fit", partial(_cointegration, after_fit=True)),
    Method("CIPS of residuals", partial(_on_bare_residuals, _cointegration), rival=True),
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
    _world("dynamic, T = 100", _DYNAMIC, {"kind": "dynamic", "periods": 100, "multiple": 4}),
    _world("unrelated walks", _CIPS, _WALKS, assumed=True),
    _world("walks, autocorrelated", _CIPS, _WALKS | _AR),
    _world("walks, gaps", _CIPS, _WALKS | {"gaps": True}, assumed=True),
    _world("walks, autocorr., gaps", _CIPS, _WALKS | _AR | {"gaps": True}),
    _world("walks, calmer later", _CIPS, _WALKS | {"calm": 0.5}),
    _world("walks, measured noisily", _CIPS, _WALKS | {"noise": 1.0}),
    _world("walks, three factors", _CIPS, _WALKS | {"factors": 3}),
    _world("cointegrated", _CIPS, {"kind": "cointegrated"}),
]


class _UnevenStressTest(StressTest):
    """A world may ask for a `multiple` of the usual replications."""

    def _run(self, job: Job) -> pd.DataFrame:
        if job.replications >= self.replications:  # a trial run stays small
            multiple = self.study.design[job.cell["world"]].get("multiple", 1)
            job = replace(job, replications=multiple * job.replications)
        return super()._run(job)


STRESS = _UnevenStressTest("house_prices", WORLDS, METHODS, samples)
