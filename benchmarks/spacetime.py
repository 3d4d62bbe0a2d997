"""The spatiotemporal Lasso against a general optimiser, and as the panel grows."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.harness import Race, Timing, Workload, timed
from econrep.papers.spacetime_lasso.design import FORMULA, authors_draw, authors_panel
from econrep.papers.spacetime_lasso.slsqp import slsqp
from econrep.papers.spacetime_lasso.worlds import draw
from econrep.spacetime import Penalty, simulate_panel, spacetime_lasso

DRAW = {"n": 25, "periods": 100, "seed": 32}
ONE_FIT = {"penalty": Penalty(), "starts": 1}


def our_fit() -> Timing:
    panel = authors_panel(**DRAW)
    return timed(
        lambda: (
            spacetime_lasso(FORMULA, panel, "site", "t", constraint="paper", **ONE_FIT).objective
        )
    )


def slsqp_fit() -> Timing:
    """Timed once: it is slow, and has nothing to compile."""
    sample = authors_draw(**DRAW)
    start = time.perf_counter()
    return Timing(slsqp(sample).objective, time.perf_counter() - start)


def on_a_ring(sites: int, periods: int, **options: object) -> Callable[[], object]:
    """Each site receives from the three on either side."""
    weights = 0.1 * sum(np.roll(np.eye(sites), shift, axis=1) for shift in (-3, -2, -1, 1, 2, 3))
    panel = simulate_panel(weights, 0.3, [3, 0, 2], periods)
    return partial(spacetime_lasso, FORMULA, panel, "site", "t", progress=False, **options)


def in_a_world(size: int, unit: str, missing: str, **settings: object) -> Callable[[], object]:
    """The default fit to a world of the stress test, with `size` sites or periods."""
    panel = draw({unit: size, **settings}, np.random.default_rng(0))
    options = {"missing": missing, "progress": False}
    return partial(spacetime_lasso, panel.given["formula"], panel.data, "site", "t", **options)


RACES = [
    Race(
        "one spatiotemporal fit, n = 25",
        "SciPy's SLSQP, with the authors' settings",
        our_fit,
        slsqp_fit,
        why_different="SLSQP stops at its 100th iteration with a higher objective",
    )
]

WORKLOADS = [
    Workload(
        "`spacetime_lasso`, one fit, T = 500",
        "sites",
        25,
        partial(on_a_ring, periods=500, **ONE_FIT),
    ),
    Workload("`spacetime_lasso`, adaptive, T = 500", "sites", 25, partial(on_a_ring, periods=500)),
    Workload("`spacetime_lasso`, adaptive, n = 25", "periods", 1000, partial(on_a_ring, 25)),
    Workload(
        "`spacetime_lasso`, cross-validated, T = 500",
        "sites",
        25,
        partial(on_a_ring, periods=500, penalty="cv"),
    ),
    Workload(
        "`spacetime_lasso`, EM, n = 50, 20% gaps",
        "periods",
        1500,
        partial(in_a_world, unit="periods", missing="em", sites=50, gaps=0.2),
    ),
    Workload(
        "`spacetime_lasso`, a common shock, T = 1,000",
        "sites",
        16,
        partial(in_a_world, unit="sites", missing="raise", periods=1000, factor=True),
    ),
]
