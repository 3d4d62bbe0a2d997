"""The four steps on arrays: partition the map, fit the errors, calibrate, and choose k."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from econrep.clusters.calibration import (
    Calibration,
    Inference,
    both_signs,
    calibrate,
    calibrated_pvalue,
    infer,
    most_powerful,
    published_alternatives,
)
from econrep.clusters.covariance import simulate_statistics
from econrep.clusters.doubts import (
    RIVAL_ADVICE,
    check_errors,
    mention_common_shocks,
    mention_hidden_dependence,
    mention_skewness,
    mention_weak_instrument,
)
from econrep.clusters.maps import ClusterMaps
from econrep.clusters.partitions import Partition, learn_partitions
from econrep.clusters.places import MAX_PLACES
from econrep.clusters.problem import Problem
from econrep.clusters.working_model import Observed, WorkingModel, dummy_count, fit_working_model
from econrep.core.checks import check_size
from econrep.core.errors import InputError

MAX_CLUSTERS = 50
_DEFAULT_MAX_CLUSTERS = 30
_LARGE_MAP_KS = (*range(2, 9), 10, 12, 14, 17, 20, 25, 30, 40)
_LARGEST_EXACT = 1_500
_MAX_PERIODS = 5_000
_MAX_ENTRIES = 100_000_000
_MAX_SWEPT = 10_000_000
_SMALL_NOISE = 1_000_000


@dataclass(frozen=True)
class Options:
    """The checked arguments of `learned_clusters`. `sizes` are its alternatives."""

    null: float = 0.0
    alpha: float = 0.05
    seed: int = 0
    draws: int = 10_000
    max_clusters: int | None = None
    sizes: np.ndarray | None = None
    as_published: bool = False
    refine: bool = True
    approximate: bool | None = None
    progress: bool = True


class Choice(NamedTuple):
    """One test at the k that it chose."""

    test: Inference
    k: int
    alpha_hat: float
    calibrated_pvalue: float


class Candidates(NamedTuple):
    """The partitions that can be estimated, their maps, and why the others cannot."""

    partitions: dict[int, Partition]
    maps: ClusterMaps
    dropped: dict[int, str]


class Findings(NamedTuple):
    """What the procedure found. `first_stage` has the F statistics of IM's clusters."""

    choices: dict[str, Choice]
    calibrations: dict[str, list[Calibration]]
    candidates: Candidates
    model: WorkingModel
    first_stage: np.ndarray | None
    approximate: bool


def run_procedure(
    problem: Problem, observed: Observed, options: Options, candidates: Candidates | None = None
) -> Findings:
    """Section 4.4. The `candidates` ignore the outcome, so an earlier run's may be given."""
    approximate = _needs_approximation(problem, observed, options)
    ks = _candidate_ks(observed, options, approximate)
    _check_sizes(problem, observed, ks, options.draws, approximate)
    with _progress(options.progress and approximate) as advance:
        if candidates is None:
            found = learn_partitions(observed.places, ks, options.seed, approximate)
            advance(0.15)
            candidates = _usable(problem, found, observed.place, options.refine)
        maps = candidates.maps
        advance(0.15)
        model = fit_working_model(
            problem,
            observed,
            maps.matrix,
            options.refine,
            approximate,
            lambda share: advance(0.6 * share),
        )
        choices, calibrations = _choose(problem, maps, model, options)
    check_errors(problem, {method: choice.test for method, choice in choices.items()})
    mention_hidden_dependence(problem, observed, model.errors, options.refine)
    mention_common_shocks(problem, observed)
    mention_skewness(problem, choices["IM"].k)
    first_stage = None
    if problem.instruments:
        # Ordinary F statistics would mistake two smooth fields for a first stage.
        strength = (maps.matrix @ problem.d[:, 0]) ** 2 / np.diag(model.mapped)[len(maps.matrix) :]
        first_stage = strength[maps.cluster_rows(maps.ks.index(choices["IM"].k))]
        mention_weak_instrument(problem, strength[0], first_stage)
    return Findings(choices, calibrations, candidates, model, first_stage, approximate)


def _choose(
    problem: Problem, maps: ClusterMaps, model: WorkingModel, options: Options
) -> tuple[dict[str, Choice], dict[str, list[Calibration]]]:
    """Calibrate every test on every partition, and apply each at its most powerful k."""
    seed, shape = options.seed, (len(model.mapped), options.draws)
    noise = (_remembered_noise if shape[0] * shape[1] <= _SMALL_NOISE else _noise)(seed, shape)
    simulated = simulate_statistics(maps, model.mapped, noise, model.slope)
    mapped_y, mapped_d = maps.matrix @ problem.y, maps.matrix @ problem.d
    if options.as_published:
        shifts = published_alternatives(len(problem.y))
    elif options.sizes is None:
        deviation = np.sqrt(model.mapped[0, 0]) / abs(mapped_d[0, 0])
        shifts = both_signs(deviation * np.arange(1, 11) / 2)
    else:
        shifts = both_signs(options.sizes)
    calibrations = calibrate(simulated, shifts, options.alpha, seed)

    statistics, choices = maps.statistics(mapped_y, mapped_d), {}
    for method, found in calibrations.items():
        best = most_powerful(found)
        level = found[best].alpha_hat
        test = infer(statistics[best], method, options.null, level, seed)
        pvalue = calibrated_pvalue(simulated[best], method, test.pvalue, seed)
        choices[method] = Choice(test, maps.ks[best], level, pvalue)
    return choices, calibrations


def _noise(seed: int, shape: tuple[int, int]) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal(shape)


_remembered_noise = lru_cache(maxsize=4)(_noise)


def _needs_approximation(problem: Problem, observed: Observed, options: Options) -> bool:
    if options.approximate is not None:
        return options.approximate
    if observed.places.given is not None:
        return False
    dummies = len(problem.y) * dummy_count(problem.regression.effects, observed)
    if options.refine:
        return observed.order > _LARGEST_EXACT or dummies > _MAX_ENTRIES // 20
    return observed.order > MAX_PLACES or dummies > _MAX_ENTRIES


def _candidate_ks(observed: Observed, options: Options, approximate: bool) -> list[int]:
    usual = min(int(np.ceil(np.cbrt(len(observed.place)) - 1e-9)), _DEFAULT_MAX_CLUSTERS)
    most = min(options.max_clusters or usual, len(observed.places))
    return [k for k in range(2, most) if k in _LARGE_MAP_KS or not approximate] + [most]


def _check_sizes(
    problem: Problem, observed: Observed, ks: list[int], draws: int, approximate: bool
) -> None:
    nobs, places = len(observed.place), len(observed.places)
    check_size(observed.periods, _MAX_PERIODS, "periods")
    if approximate:
        check_size(places * observed.periods, _MAX_SWEPT, "locations times periods")
    else:
        what = "locations" if observed.order == places else "pairs of a location and a period"
        check_size(observed.order, MAX_PLACES, f"{what} for the exact route")
        dummies = dummy_count(problem.regression.effects, observed)
        check_size(dummies, _MAX_ENTRIES // nobs, "fixed effects for the exact route")
    most = _MAX_ENTRIES // (1 + 2 * sum(ks))
    check_size(nobs, most, f"rows, with max_clusters={ks[-1]}")
    check_size(draws, most, f"draws, with max_clusters={ks[-1]}")


def _usable(
    problem: Problem, partitions: dict[int, Partition], place: np.ndarray, jackknife: bool
) -> Candidates:
    within, dropped = {}, {}
    for k, partition in partitions.items():
        try:
            within[k] = problem.regression.within_weights(partition.labels[place], problem.d[:, 0])
        except InputError as error:
            dropped[k] = str(error)
    if not within:
        raise InputError(
            f"No partition can be estimated: even with two clusters, {dropped[2]}. The method "
            f"needs {problem.target!r} to vary within every region, with rows to spare. If rows "
            "are short, use fewer controls or remove a remote location. Clustered standard errors "
            f"are no way out. {RIVAL_ADVICE}"
        )
    labels = [partitions[k].labels[place] for k in within]
    maps = ClusterMaps.of(problem.regression, labels, list(within.values()), jackknife)
    return Candidates({k: partitions[k] for k in within}, maps, dropped)


@contextmanager
def _progress(shown: bool) -> Iterator[Callable[[float], object]]:
    """A function that takes each share of the work as it is done. A short run shows nothing."""
    if not shown:
        yield lambda share: None
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}"
    with tqdm(desc="Learning clusters", total=1.0, bar_format=layout, delay=3, leave=False) as bar:
        yield bar.update
