"""Inference with learned clusters, in one call."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from econrep.clusters.doubts import crs_notes, dropped_notes, estimand_notes
from econrep.clusters.places import (
    coordinate_names,
    longitude_first,
    places_from_coordinates,
    places_from_matrix,
    read_coordinates,
)
from econrep.clusters.problem import Instruments, Problem, read_problem
from econrep.clusters.procedure import MAX_CLUSTERS, Findings, Options, run_procedure
from econrep.clusters.results import LearnedClustersResult, first_stage_facts
from econrep.clusters.working_model import Observed
from econrep.core.checks import check_choice, check_integer, check_number, check_size, from_polars
from econrep.core.errors import InputError, noting
from econrep.core.times import Step, time_codes


@noting
def learned_clusters(
    formula: str,
    data: pd.DataFrame,
    target: str,
    coords: Sequence[Hashable] | None = None,
    instrument: Instruments = None,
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
    weights: Hashable | None = None,
    step: Step = None,
    refine: bool = True,
    approximate: bool | None = None,
    progress: bool = True,
) -> LearnedClustersResult:
    """Test one coefficient under spatial dependence, with clusters learned from the map.

    This is the procedure of Cao, Hansen, Kozbur and Villacorta. For each k, k-medoids partitions
    the locations. An exponential covariance model is fitted to the residuals by REML, and
    simulated. Each test of `cluster_tests` has its level lowered until its simulated size is at
    most `alpha`, and takes the k at which its simulated power is highest. Sections 4.3 and
    4.4 of the book derive it.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ d + x1"``, or with fixed effects ``"y ~ d + x1 | unit + region:year"``.
        Controls may be collinear with one another, or constant within a cluster.
    data : pandas.DataFrame
        Rows with a missing value are dropped and counted.
    target : str
        The term whose coefficient is tested.
    coords : sequence of str
        The columns of coordinates. Give these or `distances`. For a GeoDataFrame, first make
        them: ``data.assign(x=data.centroid.x, y=data.centroid.y)``.
    instrument : str or list of str, optional
        Columns, not in the formula, that instrument `target`. Several are combined by the pooled
        first stage, as in two-stage least squares. Every other term is taken as exogenous.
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
        Insist on independent noise in each row, as is always done if two share a place and a
        period. Otherwise `refine` gives each place such noise if a likelihood ratio asks for it.
    max_clusters : int, optional
        The largest k, up to 50. By default the cube root of the rows, rounded up, and at most 30.
    draws : int
        Simulated data sets.
    alternatives : sequence of float, optional
        Distances from the null, taken in both directions, over which power is averaged. By
        default 0.5, 1, ..., 5 standard deviations of the pooled estimate under the fitted model,
        so that k does not depend on any variable's units.
    as_published : bool
        Use the paper's alternatives, 1/√n, ..., 10/√n, which do depend on units, and
        ``refine=False``. CRS follows the rule of the authors' simulations; that of their
        application is more lenient, and rejects too often.
    weights : str, optional
        A column of regression weights. Rows of weight zero are dropped and counted.
    step : number or "observed", optional
        The length of one period in `time`. With "observed", each time follows the one before.
    refine : bool
        False gives the paper's tests and model: Stata's standard error for CCE in place of the
        jackknife's (equation 4.9), no nugget unless asked for, and the exact route up to its limit.
    approximate : bool, optional
        Whether to take the route for large maps: medoids and a covariance found from samples,
        Vecchia's approximation, and only some of the k above 8. By default it is taken above 1,500
        locations, or as many pairs of a location and a period in an unbalanced panel.
    progress : bool
        Show a progress bar on that route, once it has run for a few seconds.

    Returns
    -------
    LearnedClustersResult

    Notes
    -----
    Report the row IM. It estimates the mean of the clusters' own coefficients.

    A warning says when an instrument is weak, when the target and the errors are both skewed, and
    when a panel needs period effects. None says when both variables trend across the whole map,
    which makes IM and CCE reject too often: add the coordinates as controls.

    These are ours and not the paper's: the jackknife, the nugget, the calibrated p-value, the CRS
    interval, weights, several instruments and the route for large maps. A partition in which some
    cluster cannot identify the coefficient is dropped and reported, where the authors drop the
    cluster.

    At the default k the limit is about 300,000 rows, with 5,000 periods, 10 million locations
    times periods, and 3,000 fixed effects besides those of the largest factor. The exact route,
    which `distances` always takes, is limited to 20,000 locations and about 100,000 rows, and its
    time grows with the cube of the locations. There, with ``nugget=True`` or an unbalanced panel,
    each location counts once for each period it is seen in.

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
    for name, value in {"nugget": nugget, "as_published": as_published, "refine": refine}.items():
        check_choice(name, value, (False, True))
    check_choice("approximate", approximate, (None, False, True))
    if max_clusters is not None:
        check_size(check_integer("max_clusters", max_clusters, 2), MAX_CLUSTERS, "clusters")
    alpha = check_number("alpha", alpha, above=0, below=1)
    refine = refine and not as_published
    options = Options(
        null=check_number("null", null),
        alpha=alpha,
        seed=check_integer("seed", seed),
        draws=check_integer("draws", draws, int(np.ceil(1 / alpha))),
        max_clusters=max_clusters,
        sizes=_checked_alternatives(alternatives, as_published),
        as_published=as_published,
        refine=refine,
        approximate=approximate,
        progress=progress,
    )
    names = _location_names(coords, metric, distances, entity, approximate)
    problem = read_problem(formula, data, target, instrument, weights, [*names, time, entity])
    coordinates = None
    if names:
        points = read_coordinates(problem, names)
        coordinates = pd.DataFrame(points, columns=names)
        places, place = places_from_coordinates(points, names, metric)
    else:
        places, place = places_from_matrix(problem, distances, entity)
    clock = _clock(problem, time, step)

    order = problem.order_by(place, clock)
    observed = Observed(places, place[order], clock[order], bool(nugget))
    found = run_procedure(problem.subset(order), observed, options)
    facts: dict[str, Any] = {"Locations": len(places)}
    facts |= {} if time is None else {"Periods": f"{observed.periods:,} ({time})"}
    return _result(problem, options, found, place, facts, coordinates, metric)


def _location_names(
    coords: Any, metric: str, distances: Any, entity: Hashable | None, approximate: bool | None
) -> list[Hashable]:
    """The columns of coordinates; none if there is a matrix of distances."""
    check_choice("metric", metric, ("euclidean", "great_circle"))
    if (coords is None) == (distances is None):
        raise InputError(
            "Say where the rows are with either coords or distances, but not both. For a "
            "GeoDataFrame, put data.centroid.x and data.centroid.y in columns and name those."
        )
    if coords is None:
        if approximate:
            raise InputError("approximate=True needs coords. With distances, leave it out.")
        return []
    if entity is not None:
        raise InputError("entity matches rows to a distance matrix. With coords, leave it out.")
    names = coordinate_names(from_polars(coords))
    return longitude_first(names) if metric == "great_circle" else names


def _checked_alternatives(alternatives: Any, as_published: bool) -> np.ndarray | None:
    if alternatives is None:
        return None
    if as_published:
        raise InputError("as_published sets the alternatives. Pass one or the other.")
    sizes = np.ravel(alternatives).tolist() or [None]
    return np.array([check_number("each of alternatives", size, above=0) for size in sizes])


def _clock(problem: Problem, time: Hashable | None, step: Step) -> np.ndarray:
    if time is None:
        if step is not None:
            raise InputError("step describes the time column. Name that column with time=.")
        return np.zeros(len(problem.rows), dtype=int)
    period, _, clock = time_codes(problem.column(time), step)
    return clock[period]


def _result(
    problem: Problem,
    options: Options,
    found: Findings,
    place: np.ndarray,
    facts: dict[str, Any],
    coordinates: pd.DataFrame | None,
    metric: str,
) -> LearnedClustersResult:
    partitions, _, dropped = found.candidates
    ks, errors = pd.Index(list(partitions), name="k"), found.model.errors
    rows = [
        test._asdict()
        | {"k": k, "alpha_hat": level, "reject": test.pvalue <= level, "calibrated_pvalue": pvalue}
        for test, k, level, pvalue in found.choices.values()
    ]
    first_stage = None
    if found.first_stage is not None:
        first_stage = pd.Series(found.first_stage, name="F").rename_axis("cluster")
    facts = facts | {"Spatial range": f"{errors.spatial_range:.3g}"}
    if errors.nugget:
        facts["Nugget"] = f"{errors.nugget / (errors.nugget + errors.variance):.0%} of the variance"
    labels = np.column_stack([partition.labels[place] for partition in partitions.values()])
    return LearnedClustersResult(
        target=problem.target,
        null=options.null,
        alpha=options.alpha,
        nobs=len(place),
        n_dropped=problem.n_dropped,
        first_stage=first_stage,
        notes=_notes(found, options),
        _title=f"Inference with learned clusters ({problem.estimator})",
        _facts=problem.facts | facts | first_stage_facts(first_stage) | {"Row to report": "IM"},
        _table=pd.DataFrame(rows, pd.Index(list(found.choices), name="method")),
        partitions=pd.DataFrame(labels, problem.frame.index[problem.rows], ks),
        costs=pd.Series([p.cost for p in partitions.values()], ks, name="cost"),
        dropped=dropped,
        calibration=pd.DataFrame(
            [one for by_k in found.calibrations.values() for one in by_k],
            pd.MultiIndex.from_product([list(found.calibrations), ks], names=["method", "k"]),
        ),
        covariance=errors,
        first_stage_covariance=found.model.first_stage,
        error_correlation=found.model.correlation,
        _coordinates=coordinates,
        _metric=metric,
    )


def _notes(found: Findings, options: Options) -> list[str]:
    tests = {method: choice.test for method, choice in found.choices.items()}
    dropped = found.candidates.dropped
    remedy = " max_clusters is what limits it: pass max_clusters={needed} or more."
    reading = "Compare calibrated_pvalue with the level, or pvalue with alpha_hat."
    notes = [
        *estimand_notes(tests, tests["CCE"].estimate),
        f"{reading} CCE's standard error is the jackknife's." if options.refine else reading,
        *crs_notes(tests, found.choices["CRS"].k, options.alpha, "" if dropped else remedy),
        *dropped_notes(dropped),
    ]
    if found.approximate:
        notes.append(
            "The calibration's covariance was fitted to a sample of the rows, and extended to all "
            "by Vecchia's approximation. The estimates and standard errors use every row."
        )
    return notes
