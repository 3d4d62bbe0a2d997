"""Replications of the paper's experiment: six tests on each simulated data set."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from econrep.clusters.numerics.calibration import (
    METHODS,
    Inference,
    calibrate,
    calibrate_t,
    infer_each,
    most_powerful,
    published_alternatives,
    t_tests,
)
from econrep.clusters.numerics.comparison import ClusteredErrors, SeriesErrors
from econrep.clusters.numerics.covariance import Covariance, mapped_covariance, simulate_statistics
from econrep.clusters.numerics.maps import ClusterMaps, Statistics
from econrep.clusters.numerics.regression import column_basis
from econrep.papers.learned_clusters.design import Map, draw_data
from econrep.papers.learned_clusters.fields import REGRESSOR_SEED
from econrep.papers.learned_clusters.samples import DRAWS, Sampler
from econrep.papers.learned_clusters.tabulated import Roots, fit_together

ALPHA = 0.05

Generators = Sequence[np.random.Generator]


class Experiment:
    """One setting: a map, "OLS" or "IV", "BASELINE" or "SAR" errors, and a regressor draw.

    Each method runs one replication for each generator. It returns a row for each replication,
    test and k, with `lower` and `upper` the limits of the nulls that the test does not reject.
    """

    def __init__(
        self, places: Map, model: str, errors: str, regressor_seed: int = REGRESSOR_SEED
    ) -> None:
        self.model, self._places = model, places
        self.root = places.error_root(errors)
        self.regression = places.regression(regressor_seed)
        self.layout = places.layout
        partitions = [labels[places.place] for labels in places.clusters.values()]
        self.maps = ClusterMaps.of(self.regression, partitions)
        self._units = ClusteredErrors(self.regression, places.place)

    @cached_property
    def roots(self) -> Roots:
        return Roots(self.layout, self._places.copies)

    def all_tests(self, rngs: Generators) -> pd.DataFrame:
        """The paper's experiment. UNIT needs whole simulated samples, so all tests share them."""
        y, d = self.draw(rngs)
        sampler, df = Sampler(self._places, self.maps, self.roots), self._units.df
        unit_levels = np.empty(len(rngs))

        def simulate() -> Iterator[list[Statistics]]:
            for r, models in enumerate(self._fit_models(y, d)):
                mapped_y, mapped_d, estimate, std_error = sampler(rngs[r], *models)
                unit_levels[r] = calibrate_t(estimate, std_error, df, np.empty(0), ALPHA).alpha_hat
                yield self.maps.statistics(mapped_y, mapped_d)

        learned = self._learned_rows(y, d, simulate())
        unit = _rows("UNIT", t_tests(*self._units(y, d), df, 0.0, unit_levels), level=unit_levels)
        return _by_replication([*self._usual_rows(y, d), unit, *learned])

    def learned_tests(self, rngs: Generators) -> pd.DataFrame:
        """CCE, IM and CRS in OLS, calibrated on draws at cluster level as `learned_clusters` is."""
        y, d = self.draw(rngs)
        maps = self.maps
        simulated = (
            simulate_statistics(
                maps,
                mapped_covariance(maps.matrix, self.layout, fit),
                rng.standard_normal((len(maps.matrix), DRAWS)),
            )
            for (fit, _), rng in zip(self._fit_models(y, d), rngs, strict=True)
        )
        return _by_replication(self._learned_rows(y, d, simulated))

    def usual_tests(self, rngs: Generators) -> pd.DataFrame:
        """SK, UNIT-U, and the cluster tests at the largest k, all with usual critical values."""
        y, d = self.draw(rngs)
        finest = self.maps.statistics(self.maps.matrix @ y, self.maps.matrix @ d)[-1]
        fixed = [_rows(m, infer_each(finest, m, 0.0, ALPHA), finest.k) for m in METHODS]
        return _by_replication([*self._usual_rows(y, d), *fixed])

    def draw(self, rngs: Generators) -> tuple[np.ndarray, np.ndarray]:
        return draw_data(self.root, self.regression, self.model, list(rngs))

    def _usual_rows(self, y: np.ndarray, d: np.ndarray) -> list[pd.DataFrame]:
        series = SeriesErrors(self.regression, self._places.points[self._places.place])
        return [
            _rows("SK", t_tests(*series(y, d), series.df, 0.0, ALPHA)),
            _rows("UNIT-U", t_tests(*self._units(y, d), self._units.df, 0.0, ALPHA)),
        ]

    def _learned_rows(
        self, y: np.ndarray, d: np.ndarray, simulated: Iterable[Sequence[Statistics]]
    ) -> list[pd.DataFrame]:
        alternatives = published_alternatives(self.regression.nobs)
        calibrations = [calibrate(statistics, alternatives, ALPHA) for statistics in simulated]
        observed = self.maps.statistics(self.maps.matrix @ y, self.maps.matrix @ d)
        frames = []
        for method in METHODS:
            best = np.array([most_powerful(found[method]) for found in calibrations])
            for i, statistics in enumerate(observed):
                levels = np.array([found[method][i].alpha_hat for found in calibrations])
                tests = infer_each(statistics, method, 0.0, levels)
                frames.append(_rows(method, tests, statistics.k, levels, best == i))
        return frames

    def _fit_models(
        self, y: np.ndarray, d: np.ndarray
    ) -> Iterator[tuple[Covariance, tuple[Covariance, float, float] | None]]:
        """Each replication's models, as a `Sampler` takes them."""
        regression, u = self.regression, self.regression.residuals(y, d)
        copies = self._places.copies
        if self.model == "OLS":
            basis = column_basis(np.column_stack([regression.direction, regression.basis]))
            yield from ((fit, None) for fit in fit_together(self.layout, basis, u, copies))
            return
        slopes, v = regression.first_stage(d)
        fits = fit_together(self.layout, regression.basis, np.hstack([u, v]), copies)
        for r, slope in enumerate(slopes.tolist()):
            fit_u, fit_v = fits[r], fits[len(slopes) + r]
            white = self.roots.whiten(fit_u, u[:, r]), self.roots.whiten(fit_v, v[:, r])
            yield fit_u, (fit_v, slope, float(np.corrcoef(*white)[0, 1]))


def _rows(
    method: str,
    tests: np.ndarray,
    k: int = 0,
    level: float | np.ndarray = ALPHA,
    chosen: bool | np.ndarray = True,
) -> pd.DataFrame:
    """One test's row in each replication."""
    settings = {"method": method, "k": k, "chosen": chosen, "alpha_hat": level}
    return pd.DataFrame(settings | dict(zip(Inference._fields, tests, strict=True)))


def _by_replication(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(frames).sort_index(kind="stable").reset_index(names="replication")
    return rows.drop(columns="std_error").assign(reject=rows["pvalue"] <= rows["alpha_hat"])
