"""The stress test: links found, false links and coverage of the slope, in each world."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from econrep.papers.spacetime_lasso.worlds import SLOPE, Panel, draw
from econrep.replication.stress import Answer, Method, StressTest, World, interval
from econrep.replication.study import Job
from econrep.spacetime import spacetime_lasso

OURS, RIVAL = "adaptive Lasso", "cross-validated Lasso"
_EMPTY = {"no_x": True, "no_links": True}
_BOTH = {"unequal": True, "factor": True}
WORLDS = [
    World("as assumed", assumed=True),
    World("unequal variances", {"unequal": True}),
    World("common shock", {"factor": True}),
    World("both, and x shares it", _BOTH | {"shared": True}),
    World("both, 100 periods", _BOTH | {"shared": True, "periods": 100}),
    World("5% gaps", {"gaps": 0.05}),
    World("20% gaps", {"gaps": 0.2}),
    World("heavy tails", {"heavy": True}),
    World("stormy periods", {"storms": True}),
    World("shocks shared nearby", {"field": True}),
    World("links take a period", {"delayed": True}),
    World("30 periods", {"periods": 30}),
    World("autocorrelated errors", {"serial": True}, methods=[OURS]),
    World(
        "dense network",
        {"dense": True},
        undetectable="Equal links among all the sites look like a common shock.",
        methods=[OURS],
    ),
    World("no x", {"no_x": True}, assumed=True, methods=[OURS]),
    World("no x, unequal variances", {"no_x": True, "unequal": True}),
    World("no x, both", _BOTH | {"no_x": True}, methods=[OURS]),
    World("no x or link, common shock", _EMPTY | {"factor": True}, methods=[OURS]),
    World("no x or link, nearby shocks", _EMPTY | {"field": True}, methods=[OURS]),
]


def _panels(world: World, job: Job) -> Iterator[Panel]:
    return (draw(world.settings, job.rng(r)) for r in range(job.replications))


def _answer(panel: Panel, if_gaps: str, **options: Any) -> Answer:
    missing = if_gaps if panel.data["y"].hasnans else "raise"
    fit = spacetime_lasso(
        panel.formula, panel.data, "site", "t", missing=missing, progress=False, **options
    )
    true, reported = panel.weights > 0, fit.weights.to_numpy() > 0
    links = {
        "links": fit.n_links,
        "found": reported[true].mean() if true.any() else np.nan,
        "false": 1 - true[reported].mean() if reported.any() else 0.0,
    }
    if "x" not in fit.params:
        return links
    lower, upper = fit.conf_int().loc["x"]
    return interval(lower, upper, SLOPE, slope=fit.params["x"], **links)


def _default(panel: Panel) -> Answer:
    return _answer(panel, "em")


def _cross_validated(panel: Panel) -> Answer:
    return _answer(panel, "interpolate", penalty="cv", starts=1)


STRESS = StressTest(
    "spacetime_lasso",
    WORLDS,
    [Method(OURS, _default), Method(RIVAL, _cross_validated, rival=True)],
    _panels,
    replications=100,
    options={"rtol": 1e-3},
)
