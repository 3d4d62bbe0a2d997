"""The stress test: links found, false links and coverage of the slope, in each world."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from econrep.core.panel_index import PanelIndex
from econrep.papers.spacetime_lasso.studies import STABLE, validated_penalty
from econrep.papers.spacetime_lasso.worlds import SLOPE, Panel, draw
from econrep.replication.old_stress import Answer, Method, StressTest, World, interval
from econrep.replication.study import Job
from econrep.spacetime.estimator import fit_sample
from econrep.spacetime.inference import covariance_roots
from econrep.spacetime.layout import Layout, arrange
from econrep.spacetime.problem import UNCAPPED
from econrep.spacetime.sample import Readings
from econrep.spacetime.selection import Plan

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


def _read(panel: Panel, if_gaps: str) -> tuple[Readings, Layout]:
    """What `spacetime_lasso` reads from the panel's formula and table."""
    periods, n = panel.y.shape
    period, site = np.indices((periods, n)).reshape(2, -1)
    index = PanelIndex(site, period, pd.RangeIndex(n), pd.RangeIndex(periods), np.arange(periods))
    x = np.zeros((periods, n, n + panel.has_slope))  # an intercept, C(site), and any slope
    x[:, :, :n], x[:, :, 0], x[:, :, n:] = np.eye(n), 1, panel.x[:, :, None]
    missing = if_gaps if np.isnan(panel.y).any() else "raise"
    return arrange(index, panel.y, x, list(map(str, range(x.shape[2]))), 1, missing)


def _answer(panel: Panel, sample: Readings, layout: Layout, plan: Plan) -> Answer:
    from scipy.special import stdtrit

    solution = fit_sample(sample, layout, plan)[0].final
    true, reported = panel.weights > 0, solution.fit.weights > 0
    links = {
        "links": reported.sum(),
        "found": reported[true].mean() if true.any() else np.nan,
        "false": 1 - true[reported].mean() if reported.any() else 0.0,
    }
    if not panel.has_slope:
        return links
    roots = covariance_roots(solution)
    slope, centre = solution.system.beta[-1], roots.refit.system.beta[-1]
    margin = stdtrit(roots.degrees_of_freedom, 0.975) * np.linalg.norm(roots.beta[-1])
    return interval(centre - margin, centre + margin, SLOPE, slope=slope, **links)


def _default(panel: Panel) -> Answer:
    plan = Plan("adaptive", UNCAPPED, equal=False, factors="auto")
    return _answer(panel, *_read(panel, "em"), plan)


def _cross_validated(panel: Panel) -> Answer:
    sample, layout = _read(panel, "interpolate")
    # Without a regressor there are local optima, and the loss has more than one valley.
    penalty = validated_penalty(sample, sample.moments()) if panel.has_slope else "cv"
    return _answer(panel, sample, layout, Plan(penalty, STABLE, starts=1))


STRESS = StressTest(
    "spacetime_lasso",
    WORLDS,
    [Method(OURS, _default), Method(RIVAL, _cross_validated, rival=True)],
    _panels,
    replications=100,
    options={"rtol": 1e-3},
)
