"""Inference with learned clusters, in one call."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from econrep.clusters.calibration import (
    both_signs,
    calibrate,
    infer,
    most_powerful,
    published_alternatives,
)
from econrep.clusters.covariance import (
    Covariance,
    Layout,
    joint_mapped_covariance,
    mapped_covariance,
    simulate_statistics,
)
from econrep.clusters.given import check_errors, crs_notes, inference_table
from econrep.clusters.likelihood import fit_covariance
from econrep.clusters.partitions import Partition, k_medoids
from econrep.clusters.places import (
    MOST_PLACES,
    coordinate_names,
    degree_notes,
    longitude_first,
    places_from_coordinates,
    places_from_matrix,
    read_coordinates,
)
from econrep.clusters.problem import Problem, read_problem
from econrep.clusters.regression import ClusterMaps, column_basis
from econrep.clusters.results import LearnedClustersResult
from econrep.core.checks import check_choice, check_integer, check_number, check_size
from econrep.core.errors import InputError
from econrep.core.times import time_codes

_DEFAULT_MOST_CLUSTERS = 30
_MOST_CLUSTERS = 50
_MOST_PERIODS = 5_000
_MOST_ENTRIES = 100_000_000


def learned_clusters(
    formula: str,
    data: pd.DataFrame,
    target: str,
    coords: Sequence[Hashable] | None = None,
    instrument: Hashable | None = None,
    time: Hashable | None = None,
    null: float = 0.0,
    alpha: float = 0.05,
    seed: int = 0,
    *,
    metric: str = "euclidean",
    distances: Any = None,
    entity: Hashable | None = None,
    nugget: bool = False,
    max_clusters: int | None = None,
    draws: int = 10_000,
    alternatives: Sequence[float] | None = None,
    as_published: bool = False,
) -> LearnedClustersResult:
    """Test one coefficient under spatial dependence, with clusters learned from the map.

    This is the procedure of Cao, Hansen, Kozbur and Villacorta. For each k, k-medoids partitions
    the locations. An exponential covariance model is fitted to the residuals by REML, and
    simulated. Each test of `cluster_tests` has its level lowered until its simulated size is at
    most `alpha`, and takes the k at which its simulated power is highest.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ d + x1"``. Controls may be constant within a cluster.
    data : pandas.DataFrame
        Rows with a missing value are dropped and counted.
    target : str
        The term whose coefficient is tested.
    coords : sequence of str
        The columns of coordinates. Give these or `distances`. For a GeoDataFrame, first make
        them: ``data.assign(x=data.centroid.x, y=data.centroid.y)``.
    instrument : str, optional
        A column, not in the formula, that instruments `target`. Every other term is taken as
        exogenous.
    time : str, optional
        A column of whole numbers, dates or periods. The panel need not be balanced.
    null, alpha : float
        The coefficient under the null, and the size to aim for.
    seed : int
        For the starts of k-medoids and the simulation.
    metric : {"euclidean", "great_circle"}
        The second takes longitude and then latitude, in degrees, and measures in kilometres.
        Columns named like ``lon`` and ``lat`` may come in either order.
    distances : array or pandas.DataFrame, optional
        Your own symmetric matrix. A DataFrame is matched by label to the data's index, or to
        `entity`. An array follows the data's rows, or the sorted values of `entity`.
    entity : str, optional
        The column that says which row of `distances` each row of the data belongs to.
    nugget : bool
        Give each row some independent noise of its own. This is always done if two rows share a
        place and a period, and is wise if some nearly do.
    max_clusters : int, optional
        The largest k, up to 50. By default the cube root of the rows, rounded up, and at most 30.
    draws : int
        Simulated data sets.
    alternatives : sequence of float, optional
        Distances from the null, taken in both directions, over which power is averaged. By
        default 0.5, 1, ..., 5 standard deviations of the pooled estimate under the fitted model,
        so that k does not depend on any variable's units.
    as_published : bool
        Use the paper's alternatives, 1/√n, ..., 10/√n, which do depend on units.

    Returns
    -------
    LearnedClustersResult

    Notes
    -----
    A partition in which some cluster cannot identify the coefficient is dropped and reported,
    where the authors drop the cluster. The nugget and the CRS interval are additions too.

    Time grows with the cube of the locations and memory with their square; the limit is 20,000.
    With a nugget or an unbalanced panel, each location counts once for each period it is seen in.
    At the default k the limit on rows is about 100,000.

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.clusters import learned_clusters
    >>> sales = datasets.baltimore()
    >>> fit = learned_clusters("log(PRICE) ~ NROOM + AGE", sales, "NROOM", ["X", "Y"])
    >>> fit.tidy()[["estimate", "k", "reject"]].round(2)
            estimate  k  reject
    method
    CCE         0.19  6    True
    IM          0.14  6    True
    CRS         0.14  6   False
    """
    null, alpha = check_number("null", null), check_number("alpha", alpha, above=0, below=1)
    seed, draws = (
        check_integer("seed", seed),
        check_integer("draws", draws, int(np.ceil(1 / alpha))),
    )
    check_choice("metric", metric, ("euclidean", "great_circle"))
    check_choice("nugget", nugget, (False, True))
    check_choice("as_published", as_published, (False, True))
    sizes = _checked_alternatives(alternatives, as_published)
    if (coords is None) == (distances is None):
        raise InputError(
            "Say where the rows are with either coords or distances, but not both. For a "
            "GeoDataFrame, put data.centroid.x and data.centroid.y in columns and name those."
        )
    if distances is None and entity is not None:
        raise InputError("entity matches rows to a distance matrix. With coords, leave it out.")
    names = [] if coords is None else coordinate_names(coords)
    names = longitude_first(names) if metric == "great_circle" else names
    problem = read_problem(formula, data, target, instrument, [*names, time, entity])
    coordinates = None
    if names:
        points = read_coordinates(problem, names)
        coordinates = pd.DataFrame(points, columns=names)
        matrix, place = places_from_coordinates(points, names, metric)
    else:
        matrix, place = places_from_matrix(problem, distances, entity)
    index, clock = problem.frame.index[problem.rows], _clock(problem, time)
    problem, order = problem.sorted_by(place, clock)
    layout = Layout(matrix, place[order], clock[order], nugget)
    ks = _candidate_ks(layout, len(order), max_clusters, draws)

    partitions, dropped = _usable(problem, k_medoids(matrix, ks, seed), place[order])
    labels = [partition.labels[place[order]] for partition in partitions.values()]
    maps = ClusterMaps.of(problem.regression, labels, problem.d[:, 0])
    model = _fit_model(problem, layout, maps)
    simulated = simulate_statistics(
        maps, model.mapped, draws, np.random.default_rng(seed), model.slope
    )
    mapped_y, mapped_d = maps.matrix @ problem.y, maps.matrix @ problem.d
    if as_published:
        shifts = published_alternatives(len(order))
    else:
        deviation = np.sqrt(model.mapped[0, 0]) / abs(mapped_d[0, 0])
        shifts = both_signs(deviation * np.arange(1, 11) / 2 if sizes is None else sizes)
    calibrations = calibrate(simulated, shifts, alpha, seed)

    observed = maps.statistics(mapped_y, mapped_d)
    best = {method: most_powerful(found) for method, found in calibrations.items()}
    levels = {method: calibrations[method][i].alpha_hat for method, i in best.items()}
    tests = {m: infer(observed[i], m, null, levels[m], seed) for m, i in best.items()}
    check_errors(problem, tests)
    table = inference_table(tests).assign(
        k=[maps.ks[i] for i in best.values()], alpha_hat=list(levels.values())
    )
    return LearnedClustersResult(
        target=problem.target,
        null=null,
        alpha=alpha,
        nobs=len(order),
        n_dropped=problem.n_dropped,
        notes=[
            "A test rejects when its p-value is at most alpha_hat; the intervals use that level.",
            *crs_notes(tests, maps.ks[best["CRS"]], alpha),
            *_dropped_notes(dropped),
            *_range_notes(layout, model.errors),
            *degree_notes(coordinates, metric),
        ],
        _title=f"Inference with learned clusters ({problem.estimator})",
        _facts={"Locations": len(matrix), "Spatial range": f"{model.errors.spatial_range:.3g}"},
        _table=table.assign(reject=table["pvalue"] <= table["alpha_hat"]),
        partitions=pd.DataFrame(
            {k: partition.labels[place] for k, partition in partitions.items()}, index
        ).rename_axis(columns="k"),
        costs=pd.Series({k: p.cost for k, p in partitions.items()}, name="cost").rename_axis("k"),
        dropped=dropped,
        calibration=pd.DataFrame(
            [one for found in calibrations.values() for one in found],
            pd.MultiIndex.from_product([list(calibrations), maps.ks], names=["method", "k"]),
        ),
        covariance=model.errors,
        first_stage_covariance=model.first_stage,
        error_correlation=model.correlation,
        _coordinates=coordinates,
        _metric=metric,
    )


class _Model(NamedTuple):
    """The model to simulate, and the covariance that it gives the mapped errors."""

    mapped: np.ndarray
    errors: Covariance
    first_stage: Covariance | None = None
    correlation: float | None = None
    slope: float = 1.0


def _fit_model(problem: Problem, layout: Layout, maps: ClusterMaps) -> _Model:
    regression = problem.regression
    u = regression.residuals(problem.y, problem.d)
    if problem.instrument is None:
        basis = column_basis(np.column_stack([regression.direction, regression.basis]))
        errors = fit_covariance(layout, basis, u[:, 0])
        return _Model(mapped_covariance(maps, layout, errors), errors)
    slope, v = regression.first_stage(problem.d)
    errors, first_stage = (fit_covariance(layout, regression.basis, e[:, 0]) for e in (u, v))
    mapped, rho = joint_mapped_covariance(maps, layout, (errors, first_stage), np.hstack([u, v]))
    return _Model(mapped, errors, first_stage, rho, slope.item())


def _checked_alternatives(alternatives: Any, as_published: bool) -> np.ndarray | None:
    if alternatives is None:
        return None
    if as_published:
        raise InputError("as_published sets the alternatives. Pass one or the other.")
    sizes = np.ravel(alternatives).tolist() or [None]
    return np.array([check_number("each of alternatives", size, above=0) for size in sizes])


def _clock(problem: Problem, time: Hashable | None) -> np.ndarray:
    if time is None:
        return np.zeros(len(problem.rows), dtype=int)
    period, _, clock = time_codes(problem.column(time))
    return clock[period]


def _candidate_ks(layout: Layout, nobs: int, max_clusters: int | None, draws: int) -> range:
    """The k to try, once it is known that the arrays they need are within the limits."""
    if max_clusters is None:
        max_clusters = min(int(np.ceil(np.cbrt(nobs) - 1e-9)), _DEFAULT_MOST_CLUSTERS)
    check_size(check_integer("max_clusters", max_clusters, 2), _MOST_CLUSTERS, "clusters")
    ks = range(2, min(max_clusters, len(layout.distances)) + 1)
    check_size(layout.order, MOST_PLACES, "pairs of a location and a period")
    check_size(len(layout.ticks), _MOST_PERIODS, "periods")
    most = _MOST_ENTRIES // (1 + 2 * sum(ks))
    check_size(nobs, most, f"rows, with max_clusters={ks[-1]}")
    check_size(draws, most, f"draws, with max_clusters={ks[-1]}")
    return ks


def _usable(
    problem: Problem, partitions: dict[int, Partition], place: np.ndarray
) -> tuple[dict[int, Partition], dict[int, str]]:
    """Separate the partitions that can be estimated from the others, with their reasons."""
    dropped = {}
    for k, partition in partitions.items():
        try:
            problem.regression.within_weights(partition.labels[place], problem.d[:, 0])
        except InputError as error:
            dropped[k] = str(error)
    if len(dropped) == len(partitions):
        raise InputError(
            f"No partition can be estimated: even with two clusters, {dropped[2]}. The method "
            f"needs {problem.target!r} to vary within every region, with rows to spare. Use fewer "
            "controls, remove a remote location, or see cluster_tests with methods=['CCE']."
        )
    return {k: p for k, p in partitions.items() if k not in dropped}, dropped


def _dropped_notes(dropped: dict[int, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for k, reason in dropped.items():
        by_reason.setdefault(reason, []).append(str(k))
    return [f"Dropped k = {', '.join(ks)}: {reason}." for reason, ks in by_reason.items()]


def _range_notes(layout: Layout, errors: Covariance) -> list[str]:
    """A few close pairs with unlike residuals can hide all other dependence from the fit."""
    if layout.has_nugget or errors.spatial_range > np.median(layout.nearest) / 2:
        return []
    return [
        "The fitted range is shorter than the usual gap between neighbours, so the calibration "
        "sees little spatial dependence. If some locations nearly coincide, pass nugget=True."
    ]
