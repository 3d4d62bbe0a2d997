"""Inference with learned clusters, in one call."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from econrep.clusters import doubts
from econrep.clusters.inputs.layout import MAX_CLUSTERS, location_names, plan_route, read_layout
from econrep.clusters.inputs.places import name_places, read_coordinates
from econrep.clusters.inputs.problem import Instruments, Problem, check_errors, read_problem
from econrep.clusters.numerics.calibration import Choice, both_signs, choose, published_alternatives
from econrep.clusters.numerics.covariance import Covariance, simulate_statistics
from econrep.clusters.numerics.layout import Layout
from econrep.clusters.numerics.maps import ClusterMaps
from econrep.clusters.numerics.partitions import Candidates, usable_partitions
from econrep.clusters.numerics.regression import TOO_FEW_ROWS
from econrep.clusters.numerics.working_model import WorkingModel, fit_working_model
from econrep.clusters.results import LearnedClustersResult, first_stage_facts, im_notes
from econrep.core.checks import check_choice, check_integer, check_number, check_size
from econrep.core.errors import InputError, counted, noting
from econrep.core.notices import quietly
from econrep.core.times import Step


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
    most `alpha`, and takes the k at which its simulated power is highest. Chapter 3 of the
    book derives it.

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
        jackknife's (equation 3.9), no nugget unless asked for, no joining of clusters, and the
        exact route up to its limit.
    approximate : bool, optional
        Whether to take the route for large maps: medoids and a covariance found from samples,
        Vecchia's approximation, and only some of the k above 8. By default it is taken above 1,500
        locations, or as many pairs of a location and a period in an unbalanced panel.
    progress : bool
        Show a progress bar on that route, once it has run for a few seconds, and say when code is
        being compiled.

    Returns
    -------
    LearnedClustersResult

    Notes
    -----
    Report IM, with which the summary opens. It estimates the mean of the clusters' own
    coefficients.

    A cluster cannot be estimated if it has too few rows, as an island may, or if the target does
    not vary in it. Its places then join the nearest cluster that can be, and the summary names
    them. With ``refine=False`` that k is dropped instead. The authors' code drops the cluster.

    A warning says when only two or three clusters are usable, when an instrument is weak, when the
    target and the outcome are both rare events, and when a panel needs period effects. None says
    when both variables trend across the whole map, which makes every test reject too often: add
    the coordinates as controls.

    These are ours and not the paper's: the joining, the jackknife, the nugget, the calibrated
    p-value, the CRS interval, weights, several instruments and the route for large maps.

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
    null, seed = check_number("null", null), check_integer("seed", seed)
    draws = check_integer("draws", draws, int(np.ceil(1 / alpha)))
    sizes = _checked_alternatives(alternatives, as_published)
    refine = refine and not as_published

    names = location_names(coords, metric, distances, entity, approximate)
    problem = read_problem(formula, data, target, instrument, weights, [entity, time], names)
    coordinates = pd.DataFrame(read_coordinates(problem, names), columns=names) if names else None
    layout = read_layout(problem, coordinates, metric, distances, entity, time, step, nugget)
    # The fit sorts the rows, and `place` keeps their own order for the labels.
    order = problem.order_by(layout.place, layout.clock)
    ordered = problem.subset(order)
    place, layout = layout.place, layout.reordered(order)
    ks, approximate = plan_route(ordered, layout, max_clusters, draws, refine, approximate)

    with quietly(not progress), _progress_bar(progress and approximate) as advance:
        candidates = usable_partitions(ordered, layout, ks, seed, approximate, join=refine)
        _check_some_usable(candidates, refine)
        advance(0.15)
        labels = [partition.labels[layout.place] for partition in candidates.partitions.values()]
        directions = [candidates.directions[k] for k in candidates.partitions]
        maps = ClusterMaps.of(ordered.regression, labels, directions, jackknife=refine)
        advance(0.15)
        model = fit_working_model(
            ordered, layout, maps.matrix, refine, approximate, lambda share: advance(0.6 * share)
        )
        noise = np.random.default_rng(seed).standard_normal((len(model.mapped), draws))
        simulated = simulate_statistics(maps, model.mapped, noise, model.slope)
        observed = maps.statistics(maps.matrix @ ordered.y, maps.matrix @ ordered.d)
        shifts = _shifts(ordered, model, sizes, as_published)
        choices = choose(observed, simulated, shifts, null, alpha, seed)
    check_errors(ordered, {method: choice.test for method, choice in choices.items()})

    im = choices["IM"]
    doubts.doubt_few_clusters(candidates, refine)
    doubts.doubt_common_shocks(ordered, layout, im.test)
    doubts.doubt_rare_events(ordered)
    first_stage, weakness = None, []
    if problem.instrumented:
        strengths = model.first_stage_strengths(maps.matrix @ ordered.d[:, 0])
        by_cluster = strengths[maps.cluster_rows(maps.ks.index(im.k))]
        weakness = doubts.doubt_weak_instrument(
            problem, im.test, strengths[0], by_cluster, calibrated=True
        )
        first_stage = pd.Series(by_cluster, name="F").rename_axis("cluster")

    usable = pd.Index(maps.ks, name="k")
    clusters = np.column_stack([p.labels[place] for p in candidates.partitions.values()])
    notes = [
        *im_notes(im.test, choices["CCE"].test.estimate),
        *weakness,
        *_partition_notes(problem, place, candidates, im.k),
        *_model_notes(layout, model.errors, refine, approximate),
    ]
    return LearnedClustersResult(
        target=problem.target,
        null=null,
        alpha=alpha,
        nobs=len(place),
        n_dropped=problem.n_dropped,
        first_stage=first_stage,
        notes=notes,
        partitions=pd.DataFrame(clusters, problem.frame.index[problem.rows], usable),
        costs=pd.Series([p.cost for p in candidates.partitions.values()], usable, name="cost"),
        dropped={k: flaw.format("a cluster") for k, flaw in candidates.flaws.items()},
        calibration=pd.DataFrame(
            [one for choice in choices.values() for one in choice.calibrations],
            pd.MultiIndex.from_product([list(choices), usable], names=["method", "k"]),
        ),
        covariance=model.errors,
        first_stage_covariance=model.first_stage,
        error_correlation=model.correlation,
        _title=f"Inference with learned clusters ({problem.estimator})",
        _facts=problem.facts | _facts(layout, time, model.errors) | first_stage_facts(first_stage),
        _table=_table(choices),
        _coordinates=coordinates,
        _metric=metric,
    )


def _checked_alternatives(alternatives: Any, as_published: bool) -> np.ndarray | None:
    if alternatives is None:
        return None
    if as_published:
        raise InputError("as_published sets the alternatives. Pass one or the other.")
    sizes = np.ravel(alternatives).tolist() or [None]
    return np.array([check_number("each of alternatives", size, above=0) for size in sizes])


def _shifts(
    problem: Problem, model: WorkingModel, sizes: np.ndarray | None, as_published: bool
) -> np.ndarray:
    """The effects over which power is averaged."""
    if as_published:
        return published_alternatives(len(problem.y))
    if sizes is None:
        strength = abs(problem.regression.direction @ problem.d[:, 0])
        sizes = np.sqrt(model.mapped[0, 0]) / strength * np.arange(1, 11) / 2
    return both_signs(sizes)


def _check_some_usable(candidates: Candidates, refine: bool) -> None:
    if candidates.partitions:
        return
    flaw = candidates.flaws[2]
    if not refine:
        remedy = "The default settings try to join such a cluster to its neighbours."
    elif flaw == TOO_FEW_ROWS:
        remedy = "Use fewer controls."
    else:
        remedy = (
            "For a policy in a few places or in one region, clustered standard errors are no way "
            f"out. {doubts.POLICY_ADVICE} Or use Mueller and Watson's conditional SCPC (the "
            "package scpc-python)."
        )
    raise InputError(
        f"No partition can be estimated: even with two clusters, {flaw.format('one')}. {remedy}"
    )


@contextmanager
def _progress_bar(shown: bool) -> Iterator[Callable[[float], object]]:
    """A function that takes each share of the work as it is done. A short run shows nothing."""
    if not shown:
        yield lambda share: None
        return
    from tqdm import tqdm

    look = "{l_bar}{bar}| {elapsed}"
    with tqdm(desc="Learning clusters", total=1.0, bar_format=look, delay=3, leave=False) as bar:
        yield bar.update


def _table(choices: dict[str, Choice]) -> pd.DataFrame:
    rows = [
        {
            **choice.test._asdict(),
            "k": choice.k,
            "alpha_hat": choice.alpha_hat,
            "reject": choice.test.pvalue <= choice.alpha_hat,
            "calibrated_pvalue": choice.calibrated_pvalue,
        }
        for choice in choices.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(choices), name="method"))


def _facts(layout: Layout, time: Hashable | None, errors: Covariance) -> dict[str, Any]:
    facts: dict[str, Any] = {"Locations": len(layout.places)}
    if time is not None:
        facts["Periods"] = f"{layout.periods:,} ({time})"
    facts["Spatial range"] = f"{errors.spatial_range:.3g}"
    if errors.nugget:
        facts["Nugget"] = f"{errors.nugget / (errors.nugget + errors.variance):.0%} of the variance"
    return facts


def _partition_notes(
    problem: Problem, place: np.ndarray, candidates: Candidates, k: int
) -> Iterator[str]:
    """Name the places that were joined in the partition into `k`, and the k that were dropped."""
    if joined := candidates.partitions[k].joined:
        yield (
            f"Joined {counted(len(joined), 'place')} to the nearest cluster that could be "
            f"estimated: {name_places(problem, place, np.array(joined))}."
        )
    for flaw in dict.fromkeys(candidates.flaws.values()):
        ks = [str(k) for k, reason in candidates.flaws.items() if reason == flaw]
        yield f"Dropped k = {', '.join(ks)}: {flaw.format('a cluster')}."


def _model_notes(
    layout: Layout, errors: Covariance, refine: bool, approximate: bool
) -> Iterator[str]:
    tried_nugget = refine or layout.has_nugget
    if not tried_nugget and errors.spatial_range < np.median(layout.places.nearest) / 2:
        yield (
            "The fitted range is shorter than the usual gap between neighbours. Noise can hide a "
            "longer one: nugget=True allows for that."
        )
    if approximate:
        yield (
            "The calibration's covariance was fitted to a sample of the rows, and extended to all "
            "by Vecchia's approximation. The estimates and standard errors use every row."
        )
