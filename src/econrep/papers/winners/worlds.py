"""The experiments and league tables of the stress test, and how each is drawn."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from econrep import datasets
from econrep.locations import DATA
from econrep.replication.stress import Sample, World

# What a world does not say. `door` is what the user has: rows, counts, a table or a fit. `lead` is
# how far one arm is ahead, in standard errors, and `spread` how far the true means vary.
_USUAL: dict[str, Any] = {
    "door": "rows",
    "outcome": "normal",
    "arms": 10,
    "rows": 200,
    "smallest": False,
    "control_rows": 0,
    "lead": 0.0,
    "spread": 0.0,
    "clusters": 0,
}
_CLUSTER_CORRELATION = 0.1
_DAYS = 14


def _world(name: str, assumed: bool = False, undetectable: str = "", **settings: Any) -> World:
    return World(name, _USUAL | settings, assumed, undetectable)


def _cheapest(name: str, outcome: str, rows: Any, **settings: Any) -> World:
    return _world(name, outcome=outcome, rows=rows, smallest=True, **settings)


def _rates(name: str, rate: float, **settings: Any) -> World:
    return _world(
        name, **{"door": "counts", "outcome": "events", "rows": 1000, **settings}, rate=rate
    )


WORLDS = [
    _world("Equal normal arms", assumed=True),
    _world("Normal arms, one ahead", assumed=True, lead=3),
    _world("Normal arms with bell-shaped means", assumed=True, spread=1),
    _world("Normal arms against a control", assumed=True, control_rows=200),
    _world("Arms of five rows", rows=5),
    _world("Arms of five rows, one ahead", rows=5, lead=3),
    _world("Five clusters in each arm", rows=100, clusters=5),
    _world(
        "Clusters that are not declared",
        undetectable="no column says which rows share a cluster",
        rows=100,
        clusters=5,
        undeclared=True,
    ),
    _world("Highest test score", outcome="test scores", rows=50, spread=1),
    _world("Highest rating, arms of very unequal size", outcome="ratings", arms=30, rows=[1, 40]),
    _world("Highest wage, one ahead", outcome="wages", rows=100, lead=3),
    _world("Largest gifts against a control", outcome="gifts", rows=300, control_rows=1500),
    _world("Highest sparse spending", outcome="inpatient spending", rows=1500),
    _world(
        "Highest spending, a clear leader", outcome="medical spending", arms=3, rows=100, lead=5
    ),
    _cheapest("Shortest stay, arms of 400", "hospital stays", 400),
    _cheapest("Shortest stay, arms of 100", "hospital stays", 100),
    _cheapest("Shortest stay, arms of 25", "hospital stays", 25),
    _cheapest(
        "Lowest spending against a large control", "medical spending", 200, control_rows=5000
    ),
    _rates("Lowest of ten rare rates", 0.01, smallest=True),
    _rates("Highest rare rate against a control", 0.01, control_rows=1000),
    _rates("Lowest rare rate against a control", 0.01, control_rows=1000, smallest=True),
    _cheapest("Lowest of 36 callback rates", "callbacks", 135, door="counts", arms=36),
    _rates(
        "Daily counts whose rate varies a little", 0.05, rows=28_000, daily="varying", swing=0.07
    ),
    _rates("Daily counts whose rate varies a lot", 0.05, rows=28_000, daily="varying", swing=0.2),
    _rates("Running totals", 0.05, rows=14_000, daily="running"),
    _world("Table of normal means", assumed=True, door="table", arms=40, rows=100),
    _world("Table of the highest wages", door="table", outcome="wages", arms=40, rows=100),
    _cheapest("Table of the shortest stays", "hospital stays", 25, door="table", arms=40),
    _cheapest(
        "Table of stays, unequal hospitals", "hospital stays", [5, 90], door="table", arms=40
    ),
    _cheapest("Table of the lowest callback rates", "callbacks", 135, door="table", arms=36),
    _world(
        "Regression of test scores", door="fit", outcome="test scores", rows=100, control_rows=100
    ),
    _cheapest("Regression of the fewest doctor visits", "doctor visits", 40, door="fit", arms=20),
    _world("Regression with arms of six rows", door="fit", rows=6),
    _world("Regression with four clusters in each arm", door="fit", rows=40, clusters=4),
    _world("Regression with pooled errors and a noisy arm", door="fit", rows=100, noisy=2.0),
]


@cache
def real_outcomes() -> dict[str, np.ndarray]:
    """Each real outcome's values, from which rows are resampled."""
    counts = pd.read_csv(DATA / "raw" / "real_outcomes.csv").groupby("outcome")
    found = {str(name): rows["value"].repeat(rows["count"]).to_numpy() for name, rows in counts}
    return found | {"callbacks": datasets.resume_names()["call"].to_numpy(float)}


def draw(settings: Mapping[str, Any], rng: np.random.Generator) -> Sample:
    """The truth is each arm's mean, or its effect against the control, which is the last arm."""
    rows, arms = settings["rows"], settings["arms"]
    if isinstance(rows, list):  # the least and the most, with small arms the commonest
        least, most = np.log(rows)
        sizes = np.exp(rng.uniform(least, most, arms)).round().astype(int)
    else:
        sizes = np.full(arms, rows)
    if settings["control_rows"]:
        sizes = np.append(sizes, settings["control_rows"])
    if settings["outcome"] == "events":
        data, means = _counts(settings, sizes, rng), np.full(len(sizes), settings["rate"])
    else:
        data, means = _rows(settings, sizes, rng)
        if settings["door"] == "counts":
            data = data.groupby("arm")["y"].agg(y="sum", trials="size").reset_index()
    truth = means - means[-1] if settings["control_rows"] else means
    reference = arms if settings["control_rows"] else None
    return Sample(data, truth, {**settings, "reference": reference})


def _rows(
    settings: Mapping[str, Any], sizes: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    arm = np.arange(len(sizes)).repeat(sizes)
    if settings["outcome"] == "normal":
        y, mean, deviation = rng.standard_normal(len(arm)), 0.0, 1.0
    else:
        population = real_outcomes()[settings["outcome"]]
        y, mean, deviation = rng.choice(population, len(arm)), population.mean(), population.std()
    columns = {"arm": arm}
    if clusters := settings["clusters"]:
        columns["cluster"] = np.arange(len(arm)) // (sizes[0] // clusters)
        shared = rng.standard_normal(len(sizes) * clusters)[columns["cluster"]]
        y = np.sqrt(_CLUSTER_CORRELATION) * shared + np.sqrt(1 - _CLUSTER_CORRELATION) * y
    y = y * np.where(arm == 0, settings.get("noisy", 1.0), 1.0)
    effects = settings["spread"] * rng.standard_normal(len(sizes))
    effects[0] += settings["lead"]
    effects *= deviation / np.sqrt(sizes.mean()) * (-1 if settings["smallest"] else 1)
    return pd.DataFrame({**columns, "y": y + effects[arm]}), mean + effects


def _counts(
    settings: Mapping[str, Any], sizes: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each arm, or for each arm and day. A day's rate varies by the share `swing`."""
    days = _DAYS if "daily" in settings else 1
    trials = np.tile(sizes[:, None] // days, days)
    rates = settings["rate"] * (1 + settings.get("swing", 0.0) * rng.standard_normal(trials.shape))
    events = rng.binomial(trials, rates.clip(0, 1))
    if settings.get("daily") == "running":
        events, trials = events.cumsum(axis=1), trials.cumsum(axis=1)
    arm = np.arange(len(sizes)).repeat(days)
    return pd.DataFrame({"arm": arm, "y": events.ravel(), "trials": trials.ravel()})
