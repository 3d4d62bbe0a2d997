"""The stress test's data sets. In each the target has no effect, so every rejection is false."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from econrep import datasets
from econrep.clusters.effects import FixedEffects
from econrep.clusters.places import places_from_coordinates
from econrep.clusters.problem import Problem
from econrep.clusters.regression import Regression
from econrep.clusters.working_model import Observed
from econrep.papers.learned_clusters.design import Map, baltimore_map, draw_data
from econrep.papers.learned_clusters.rivals import range_for

_ERROR_CORRELATION = 0.10


@dataclass(frozen=True, eq=False)
class Draw:
    """One data set. The regression has a constant, or else `effects`, each a column of codes."""

    y: np.ndarray
    d: np.ndarray
    controls: Sequence[np.ndarray] = ()
    instruments: Sequence[np.ndarray] = ()
    weights: np.ndarray | None = None
    effects: Sequence[np.ndarray] = field(default=())

    @cached_property
    def problem(self) -> Problem:
        """What the formula layer would make of it."""
        n = len(self.y)
        roots = np.ones(n) if self.weights is None else np.sqrt(self.weights)
        y, d, *controls = (roots * values for values in (self.y, self.d, *self.controls))
        effects = FixedEffects.of(self.effects, roots) if self.effects else None
        x = np.empty((n, 0)) if effects else np.column_stack([roots, *controls])
        regression = Regression(d, x, effects)
        if self.instruments:
            z = roots[:, None] * np.column_stack(self.instruments)
            regression = Regression(z @ np.linalg.lstsq(regression.net(z), d)[0], x, effects)
        names: list[Hashable] = [f"z{j}" for j in range(len(self.instruments))]
        return Problem(
            y[:, None], d[:, None], regression, roots, _NO_FRAME, np.arange(n), "d", names, {}
        )


_NO_FRAME = pd.DataFrame()


@dataclass(frozen=True, eq=False)
class Source:
    """Each row's (n, 2) coordinates and period in a world, and a way to draw its data."""

    points: np.ndarray
    period: np.ndarray
    draw: Callable[[np.random.Generator], Draw]

    @cached_property
    def observed(self) -> Observed:
        places, place = places_from_coordinates(self.points, ["x", "y"], "euclidean")
        return Observed(places, place, self.period)


def placebo(
    regressor: float,
    outcome: str = "field",
    noise: float = 0.0,
    controls: int = 0,
    first_stage: float = 0.0,
    weighted: bool = False,
    confounding: float = 0.0,
) -> Source:
    """An outcome regressed on an invented field whose places correlate `regressor` on average.

    The map is every third Boston tract. The outcome is its "real" log house value, or a fresh
    field plus `noise`. A `first_stage` slope makes the target endogenous, with two instruments.
    The weights are log-normal, and larger in some parts of the map.
    """
    tracts = datasets.boston()[::3]
    points, values = tracts[["x", "y"]].to_numpy(), np.log(tracts["CMEDV"].to_numpy())
    n, distances = len(points), cdist(points, points)
    root, error_root = (
        np.linalg.cholesky(np.exp(-distances / range_for(distances, correlation)))
        for correlation in (regressor, _ERROR_CORRELATION)
    )

    def draw(rng: np.random.Generator) -> Draw:
        u, v, spread = (error_root @ rng.standard_normal((n, 3))).T
        d, z1, z2, *x = (root @ rng.standard_normal((n, 3 + controls))).T
        y = values if outcome == "real" else u + noise * rng.standard_normal(n)
        if first_stage:
            d = first_stage * (z1 + z2) + 0.8 * u + 0.6 * v
        return Draw(
            y + sum(x),
            d + sum(x) / 2 + confounding * u,
            controls=x,
            instruments=[z1, z2] if first_stage else (),
            weights=np.exp(spread + rng.standard_normal(n)) if weighted else None,
        )

    return Source(points, np.zeros(n, dtype=int), draw)


def papers_design(errors: str, regressor_seed: int, places: Map | None) -> Source:
    """The paper's OLS design under one draw of its regressors; by default on the Baltimore map."""
    places = places or baltimore_map()
    root, regression = places.error_root(errors), places.regression(regressor_seed)

    def draw(rng: np.random.Generator) -> Draw:
        y, d = draw_data(root, regression, "OLS", [rng])
        return Draw(y[:, 0], d[:, 0], list(regression.controls.T[:-1]))

    return Source(places.points[places.place], places.period, draw)


def policy(states: int, adjacent: bool) -> Source:
    """A policy invented for some states from a random year, and their real log income per head.

    The panel is of every seventh year from 1981 to 2009, with state and year effects.
    """
    income = datasets.us_income().query("year >= 1981 and year % 7 == 0")
    place, names = pd.factorize(income["state"])
    period, years = pd.factorize(income["year"])
    centres = [shape.centroid for shape in datasets.outlines("us_states").geometry[names]]
    # Degrees of longitude are shrunk to their length at the country's middle latitude.
    points = np.array([[centre.x * np.cos(np.radians(39)), centre.y] for centre in centres])
    nearest, y = np.argsort(cdist(points, points), axis=1), np.log(income["income"].to_numpy())

    def draw(rng: np.random.Generator) -> Draw:
        order = nearest[rng.integers(len(points))] if adjacent else rng.permutation(len(points))
        treated = np.isin(place, order[:states]) & (period >= rng.integers(1, len(years)))
        return Draw(y, treated.astype(float), effects=[place, period])

    return Source(points[place], period, draw)
