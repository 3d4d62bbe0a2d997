"""Replications of the paper's experiment: six tests on each simulated data set."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from econrep.clusters.calibration import (
    Inference,
    calibrate,
    calibrate_t,
    infer,
    most_powerful,
    published_alternatives,
    t_test,
)
from econrep.clusters.comparison import ClusteredErrors, SeriesErrors
from econrep.clusters.covariance import Covariance, Layout, mapped_covariance, simulate_statistics
from econrep.clusters.regression import ClusterMaps, Statistics, column_basis
from econrep.papers.learned_clusters.design import REGRESSOR_SEED, Map, draw_data
from econrep.papers.learned_clusters.tabulated import Roots, fit_together

ALPHA = 0.05
DRAWS = 1000
_BATCH = 200  # samples drawn at once, so that they stay in the processor's cache
_COLUMNS = ["method", "k", "chosen", "alpha_hat", *Inference._fields]

Generators = Sequence[np.random.Generator]
Sample = tuple[np.ndarray, np.ndarray]
Sampler = Callable[[np.random.Generator], Sample]


class Experiment:
    """One setting: a map, "OLS" or "IV", "BASELINE" or "SAR" errors, and a regressor draw.

    Each method runs one replication for each generator. It returns a row for each replication,
    test and k, with `lower` and `upper` the limits of the nulls that the test does not reject.
    """

    def __init__(
        self, places: Map, model: str, errors: str, regressor_seed: int = REGRESSOR_SEED
    ) -> None:
        self.model = model
        self.root = places.error_root(errors)
        self.regression = places.regression(regressor_seed)
        self.layout = Layout(places.distances, places.place, places.period)
        partitions = [labels[places.place] for labels in places.clusters.values()]
        self.maps = ClusterMaps.of(self.regression, partitions, self.regression.instrument)
        self._alternatives = published_alternatives(self.regression.nobs)
        self._series = SeriesErrors(self.regression, places.points[places.place])
        self._units = ClusteredErrors(self.regression, places.place)
        self._simulated_units = ClusteredErrors(self.regression, places.place, np.float32)
        self._single = self.maps.matrix.astype(np.float32)
        self._roots = Roots(self.layout, places.copies)

    def all_tests(self, rngs: Generators) -> pd.DataFrame:
        """The paper's experiment. UNIT needs whole simulated samples, so all tests share them."""
        y, d = self.draw(rngs)
        estimates, std_errors = self._units(y, d)
        replications, df = self._usual_rows(y, d), self._units.df
        for r, sampler in enumerate(self._samplers(y, d)):
            mapped_y, mapped_d, estimate, std_error = self._reduce(sampler, rngs[r])
            level = calibrate_t(estimate, std_error, df, np.empty(0), ALPHA).alpha_hat
            unit = ("UNIT", 0, True, level, *t_test(estimates[r], std_errors[r], df, 0.0, level))
            simulated = self.maps.statistics(mapped_y, mapped_d)
            replications[r] += [unit, *self._learned_rows(y[:, r], d[:, r], simulated)]
        return _frame(replications)

    def learned_tests(self, rngs: Generators) -> pd.DataFrame:
        """CCE, IM and CRS in OLS, calibrated on draws at cluster level as `learned_clusters` is."""
        y, d = self.draw(rngs)
        replications = []
        for r, fit in enumerate(self._fit_errors(y, d)):
            covariance = mapped_covariance(self.maps, self.layout, fit)
            simulated = simulate_statistics(self.maps, covariance, DRAWS, rngs[r])
            replications.append(list(self._learned_rows(y[:, r], d[:, r], simulated)))
        return _frame(replications)

    def usual_tests(self, rngs: Generators) -> pd.DataFrame:
        """SK, UNIT-U, and the cluster tests at the largest k, all with usual critical values."""
        y, d = self.draw(rngs)
        finest = self.maps.statistics(self.maps.matrix @ y, self.maps.matrix @ d)[-1]
        replications = self._usual_rows(y, d)
        for r, rows in enumerate(replications):
            one = Statistics(
                finest.estimate[r], finest.std_error[r], finest.cluster_estimates[:, r]
            )
            rows += [
                (m, one.k, True, ALPHA, *infer(one, m, 0, ALPHA)) for m in ("CCE", "IM", "CRS")
            ]
        return _frame(replications)

    def draw(self, rngs: Generators) -> tuple[np.ndarray, np.ndarray]:
        return draw_data(self.root, self.regression, self.model, list(rngs))

    def _usual_rows(self, y: np.ndarray, d: np.ndarray) -> list[list[tuple]]:
        tests: dict[str, SeriesErrors | ClusteredErrors] = {
            "SK": self._series,
            "UNIT-U": self._units,
        }
        columns = [
            [
                (name, 0, True, ALPHA, *t_test(estimate, std_error, errors.df, 0.0, ALPHA))
                for estimate, std_error in zip(*errors(y, d), strict=True)
            ]
            for name, errors in tests.items()
        ]
        return [list(rows) for rows in zip(*columns, strict=True)]

    def _learned_rows(
        self, y: np.ndarray, d: np.ndarray, simulated: Sequence[Statistics]
    ) -> Iterator[tuple]:
        observed = self.maps.statistics(*(self.maps.matrix @ v[:, None] for v in (y, d)))
        for method, calibrations in calibrate(simulated, self._alternatives, ALPHA).items():
            best = most_powerful(calibrations)
            for i, (statistics, found) in enumerate(zip(observed, calibrations, strict=True)):
                test = infer(statistics, method, 0.0, found.alpha_hat)
                yield method, statistics.k, i == best, found.alpha_hat, *test

    def _fit_errors(self, y: np.ndarray, d: np.ndarray) -> list[Covariance]:
        basis = self.regression.basis
        if self.model == "OLS":
            basis = column_basis(np.column_stack([self.regression.direction, basis]))
        return fit_together(self.layout, basis, self.regression.residuals(y, d))

    def _samplers(self, y: np.ndarray, d: np.ndarray) -> Iterator[Sampler]:
        """For each replication, a way to draw samples from the model fitted to it."""
        roots, z = self._roots, self.regression.instrument[:, None].astype(np.float32)
        if self.model == "OLS":
            for fit in self._fit_errors(y, d):
                yield partial(_sample_ols, z, roots.colouring(fit))
            return
        u, (slopes, v) = self.regression.residuals(y, d), self.regression.first_stage(d)
        fits = fit_together(self.layout, self.regression.basis, np.hstack([u, v]))
        for r, slope in enumerate(slopes.tolist()):
            fit_u, fit_v = fits[r], fits[len(slopes) + r]
            rho = np.corrcoef(roots.whiten(fit_u, u[:, r]), roots.whiten(fit_v, v[:, r]))[0, 1]
            colours = roots.colouring(fit_u), roots.colouring(fit_v)
            yield partial(_sample_iv, slope * z, *colours, float(rho))

    def _reduce(self, sampler: Sampler, rng: np.random.Generator) -> list[np.ndarray]:
        """Draw every calibration sample, keeping its mapped values and its UNIT statistic."""
        batches = []
        for _ in range(DRAWS // _BATCH):
            y, d = sampler(rng)
            batches.append((self._single @ y, self._single @ d, *self._simulated_units(y, d)))
        mapped_y, mapped_d, *unit = (np.hstack(p, dtype=float) for p in zip(*batches, strict=True))
        return [mapped_y, mapped_d if self.model == "IV" else mapped_d[:, :1], *unit]


def _sample_ols(z: np.ndarray, colour: Callable, rng: np.random.Generator) -> Sample:
    return colour(single_normals(rng, (len(z), _BATCH))), z


def _sample_iv(
    fitted: np.ndarray, colour_u: Callable, colour_v: Callable, rho: float, rng: np.random.Generator
) -> Sample:
    first, second = (single_normals(rng, (len(fitted), _BATCH)) for _ in range(2))
    return colour_u(first), fitted + colour_v(rho * first + (1 - rho**2) ** 0.5 * second)


def single_normals(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """An even number of standard normals in single precision, by Box and Muller's transform.

    Its logarithms and sines vectorise, which NumPy's own sampler cannot.
    """
    bits = rng.bit_generator.random_raw(shape[0] * shape[1] // 2).view(np.uint32)
    normals = bits.astype(np.float32).reshape(2, -1)
    radius = np.sqrt(-2 * np.log((normals[0] + 0.5) * 2.0**-32))
    angle = normals[1] * (2 * np.pi * 2.0**-32)
    np.cos(angle, out=normals[0])
    np.sin(angle, out=normals[1])
    normals *= radius
    return normals.reshape(shape)


def _frame(replications: Sequence[Sequence[tuple]]) -> pd.DataFrame:
    records = [(r, *row) for r, rows in enumerate(replications) for row in rows]
    frame = pd.DataFrame(records, columns=["replication", *_COLUMNS]).drop(columns="std_error")
    return frame.assign(reject=frame["pvalue"] <= frame["alpha_hat"])
