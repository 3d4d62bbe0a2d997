"""The panel methods against R's plm and Python's pydcce."""

from functools import cache, partial

import numpy as np
import pandas as pd

from benchmarks.harness import Race, Workload, timed, timed_in_peer_environment, timed_in_r
from econrep import panel

PERIODS = 50


@cache
def simulated(units, holes=0.0):
    """One regressor, a slope for each unit, and a factor that drives both variables."""
    rng = np.random.default_rng(0)
    factor = rng.normal(size=PERIODS).cumsum()
    x = rng.normal(1, 0.5, (units, 1)) * factor + rng.normal(size=(units, PERIODS))
    y = rng.normal(1, 0.2, (units, 1)) * x + rng.normal(1, 0.5, (units, 1)) * factor
    y += rng.normal(size=y.shape)
    unit, year = np.indices(y.shape).reshape(2, -1) + 1
    data = pd.DataFrame({"unit": unit, "year": year, "y": y.ravel(), "x": x.ravel()})
    return data[rng.random(len(data)) >= holes]


def outcome(data):
    return data.set_index(["unit", "year"])["y"]


def slope(estimator, data, **options):
    return lambda: estimator("y ~ x", data, "unit", "year", **options).params["x"]


def dynamic_slope(data):
    """Chudik and Pesaran's regression, with three lags of the means."""

    options = {"means": ["y", "x"], "mean_lags": 3}
    return lambda: panel.cce("y ~ lag(y) + x", data, "unit", "year", **options).params["x"]


def statistic(test, data, **options):
    series = outcome(data)
    return lambda: test(series, **options).statistic


def ours(prepare, units):
    return timed(prepare(simulated(units)))


def plm(call, units):
    """plm's indexing of the panel is not timed, although ours is."""
    setup = 'data <- pdata.frame(data, c("unit", "year")); y <- data$y'
    return timed_in_r(["plm"], setup, call, data=simulated(units))


def pydcce(method, units):
    inputs = {"method": method, "data": simulated(units).to_dict("list")}
    return timed_in_peer_environment("pydcce", "panel_peer.py", inputs)


MEAN_GROUP = partial(slope, panel.mean_group)
CCE = partial(slope, panel.cce)
POOLED = partial(slope, panel.cce, pooled=True)
CD = partial(statistic, panel.cd_test)
CIPS = partial(statistic, panel.cips_test, lags=2)

# Task, units, our call, plm's call and pydcce's class.
_TASKS = [
    ("`mean_group`", 1_000, MEAN_GROUP, 'coef(pmg(y ~ x, data))["x"]', "MeanGroup"),
    ("`cce`", 1_000, CCE, 'coef(pcce(y ~ x, data, model = "mg"))', "CCE"),
    ("`cce`, pooled", 1_000, POOLED, 'coef(pcce(y ~ x, data, model = "p"))', "PooledCCE"),
    ("`cd_test`", 1_000, CD, "pcdtest(y)$statistic", "CDTest"),
    # plm fails beyond 200 units, where its table of critical values ends.
    (
        "`cips_test`, without its p-value",
        200,
        CIPS,
        'cipstest(y, 2, "drift")$statistic',
        None,
    ),
]
RACES = [
    Race(f"{task}, N = {units:,}, T = {PERIODS}", peer, partial(ours, prepare, units), theirs)
    for task, units, prepare, in_plm, in_pydcce in _TASKS
    for peer, theirs in [
        ("plm", partial(plm, in_plm, units)),
        ("pydcce", partial(pydcce, in_pydcce, units)),
    ]
    if in_pydcce or peer == "plm"
]
RACES.append(
    Race(
        f"`cce`, dynamic, N = 1,000, T = {PERIODS}",
        "pydcce",
        partial(ours, dynamic_slope, 1_000),
        partial(pydcce, "DynamicCCE", 1_000),
    )
)


def on_panel(prepare, holes=0.0):
    return lambda units: prepare(simulated(units, holes))


def cips_pvalue(data):
    series = outcome(data)
    return lambda: panel.cips_test(series).pvalue


def after_fit(test, data):
    fit = panel.cce("y ~ x", data, "unit", "year")
    return lambda: test(fit).pvalue


def defactoring(data):
    return partial(panel.defactor, outcome(data), 2)


def spatial_fit(data):
    resid = panel.defactor(outcome(data)).resid
    ring = np.roll(np.eye(data["unit"].nunique()), 1, axis=1)
    return partial(panel.spatial_autoregression, resid, (ring + ring.T) / 2)


WORKLOADS = [
    Workload(f"{task}, T = {PERIODS}", "units", units, prepare)
    for task, units, prepare in [
        ("`mean_group`", 1_000, on_panel(MEAN_GROUP)),
        ("`cce`", 1_000, on_panel(CCE)),
        ("`cce`, dependent errors", 1_000, on_panel(partial(CCE, cov_type="dependent"))),
        ("`cce`, pooled, 5% of rows missing", 1_000, on_panel(POOLED, 0.05)),
        ("`cd_test`", 1_000, on_panel(CD)),
        ("`cd_test`, 5% of rows missing", 1_000, on_panel(CD, 0.05)),
        ("`cips_test`, without its p-value", 1_000, on_panel(CIPS)),
        ("`cips_test` p-value, 10,000 draws", 50, on_panel(cips_pvalue)),
        ("`cips_test` p-value, many units, 1% missing", 500, on_panel(cips_pvalue, 0.01)),
        ("`cips_test` of a fit, 10,000 draws", 50, on_panel(partial(after_fit, panel.cips_test))),
        ("`cd_test` of a fit, 999 draws", 200, on_panel(partial(after_fit, panel.cd_test))),
        ("`cce`, dynamic", 1_000, on_panel(dynamic_slope)),
        ("`defactor`", 1_000, on_panel(defactoring)),
        ("`spatial_autoregression`", 200, on_panel(spatial_fit)),
    ]
]
