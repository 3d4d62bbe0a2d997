"""The stress test: in each world, are the links true, and does the slope's interval cover?"""

import numpy as np

from econrep.papers.spacetime_lasso.worlds import draw
from econrep.replication.stress import Answer, Method, Sample, StressTest, World, interval
from econrep.spacetime import SpacetimeResult, spacetime_lasso

NETWORK, SLOPE = "adaptive Lasso, links", "adaptive Lasso, slope"
RIVAL_NETWORK, RIVAL_SLOPE = "cross-validated Lasso, links", "cross-validated Lasso, slope"
MOST_FALSE = 0.1
"""A network misses if more than this share of its links is false."""

_OURS = [NETWORK, SLOPE]
_SHARED = {"unequal": True, "factor": True, "shared": True}
_NO_REGRESSOR = {"no_x": True, "slope": 0}


def _ours_alone(name: str, assumed: bool = False, **settings: object) -> World:
    return World(name, settings, assumed, methods=_OURS)


WORLDS = [
    World("the paper's model, 400 periods", assumed=True),
    _ours_alone("the paper's model, 100 periods", periods=100),
    _ours_alone("the paper's model, 60 periods", periods=60),
    _ours_alone("the paper's model, 30 periods", periods=30),
    World("unequal variances", {"unequal": True}, assumed=True),
    World("a common shock", {"factor": True}, assumed=True),
    _ours_alone("a shock that the regressor shares, 400 periods", **_SHARED),
    _ours_alone("a shock that the regressor shares, 100 periods", **_SHARED, periods=100),
    _ours_alone("a shock that the regressor shares, 60 periods", **_SHARED, periods=60),
    World("a fifth of the readings missing", {"gaps": 0.2}, assumed=True),
    _ours_alone("stormy periods, 16 sites", storms=True, sites=16),
    _ours_alone("neighbours share a little of their shocks", field=0.2),
    _ours_alone("neighbours share half of their shocks", field=0.5),
    _ours_alone("neighbours share all their shocks", field=1.0),
    _ours_alone("links that take a period", delayed=True),
    _ours_alone("errors with autocorrelation 0.06", persistent=True, serial=0.06),
    _ours_alone("errors with autocorrelation 0.15", persistent=True, serial=0.15),
    _ours_alone("errors with autocorrelation 0.3", persistent=True, serial=0.3),
    _ours_alone("an outcome measured with noise", persistent=True, noise=0.5),
    _ours_alone("a dense network", dense=True),
    _ours_alone("a weak regressor", slope=0.25),
    _ours_alone("an idle regressor, and neighbours share shocks", slope=0, field=0.5),
    World("no regressor", _NO_REGRESSOR, methods=[NETWORK]),
    World(
        "no regressor and no links, but a common shock",
        _NO_REGRESSOR | {"no_links": True, "factor": True},
        methods=[NETWORK],
    ),
    _ours_alone("real errors: German air", real="air"),
    _ours_alone("real errors: German air, stations shifted apart", real="air", apart=True),
    _ours_alone("real errors: US income growth, 79 years", real="income", periods=79),
]


def _fit(sample: Sample, penalty: str) -> SpacetimeResult:
    formula = sample.given["formula"]
    return spacetime_lasso(
        formula, sample.data, "site", "t", penalty=penalty, missing="em", progress=False
    )


def _default(sample: Sample) -> SpacetimeResult:
    return _fit(sample, "adaptive")


def _cross_validated(sample: Sample) -> SpacetimeResult:
    return _fit(sample, "cv")


def _score_network(fit: SpacetimeResult, sample: Sample) -> Answer:
    true, reported = sample.truth["weights"] > 0, fit.weights.to_numpy() > 0
    false = (reported & ~true).sum() / max(reported.sum(), 1)
    found = reported[true].mean() if true.any() else np.nan
    return {"missed": false > MOST_FALSE, "links": reported.sum(), "found": found, "false": false}


def _score_slope(fit: SpacetimeResult, sample: Sample) -> Answer:
    lower, upper = fit.conf_int().loc["x"]
    return interval(lower, upper, sample.truth["slope"], slope=fit.params["x"])


_ABOUT_LINKS = ["unidentified-links", "too-many-sites", "unconfirmed-links", "turbulent-periods"]
_ABOUT_SLOPES = ["biased-slope"]
METHODS = [
    Method(NETWORK, _default, _score_network, ignores=_ABOUT_SLOPES),
    Method(SLOPE, _default, _score_slope, ignores=_ABOUT_LINKS),
    Method(RIVAL_NETWORK, _cross_validated, _score_network, rival=True, ignores=_ABOUT_SLOPES),
    Method(RIVAL_SLOPE, _cross_validated, _score_slope, rival=True, ignores=_ABOUT_LINKS),
]
STRESS = StressTest("spacetime_lasso", WORLDS, METHODS, draw, replications=100, rtol=1e-3)
