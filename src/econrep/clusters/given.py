"""Tests that need no learning: on clusters that the user gives, and the usual ones."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from econrep.clusters.doubts import (
    WORST_SIZE,
    doubt_concentration,
    doubt_rare_events,
    doubt_weak_instrument,
    size_if_independent,
    variation_shares,
)
from econrep.clusters.inputs.places import (
    MAX_PLACES,
    coordinate_names,
    read_coordinates,
    warn_of_degrees,
)
from econrep.clusters.inputs.problem import Instruments, Problem, check_errors, read_problem
from econrep.clusters.numerics.calibration import METHODS, Inference, infer, t_tests
from econrep.clusters.numerics.comparison import ClusteredErrors, SeriesErrors
from econrep.clusters.numerics.maps import Statistics
from econrep.clusters.numerics.regression import cluster_members
from econrep.clusters.results import ClusterTestResult, first_stage_facts, im_notes, reported_method
from econrep.core.checks import (
    check_choice,
    check_integer,
    check_number,
    check_size,
    from_polars,
    sorted_codes,
)
from econrep.core.errors import InputError, first_few, noting


@noting
def cluster_tests(
    formula: str,
    data: pd.DataFrame,
    target: str,
    groups: Hashable,
    instrument: Instruments = None,
    null: float = 0.0,
    *,
    alpha: float = 0.05,
    methods: Sequence[str] = METHODS,
    seed: int = 0,
    weights: Hashable | None = None,
) -> ClusterTestResult:
    """Test one coefficient with a few large clusters that you supply.

    With k clusters, the three tests of chapter 3 of the book are:

    - CCE (Bester, Conley and Hansen): the pooled estimate and Stata's clustered standard error,
      against a t distribution with k - 1 degrees of freedom;
    - IM (Ibragimov and Müller): a t-test on the k estimates from fitting the whole model to each
      cluster alone;
    - CRS (Canay, Romano and Shaikh): a sign-change test on those estimates. Its smallest p-value
      is 2^(1-k), so at 5% it needs six clusters, and with fewer its interval is the whole line.

    Report IM. All three assume that the clusters are independent. A warning says when an instrument
    is weak, when the target and the outcome are both rare events, and, if CCE is run without IM,
    when a few clusters hold most of the target's variation. A panel needs period effects, and
    nothing here checks for them.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ d + x1"``, or with fixed effects ``"y ~ d + x1 | unit + region:year"``.
        Controls may be collinear with one another, or constant within a cluster.
    data : pandas.DataFrame
        Rows with a missing value are dropped and counted.
    target : str
        The term whose coefficient is tested.
    groups : str
        The column that labels the clusters: at most 20,000 of them for CRS.
    instrument : str or list of str, optional
        Columns, not in the formula, that instrument `target`. Several are combined by the pooled
        first stage, as in two-stage least squares.
    null, alpha : float
        The coefficient under the null, and the level of the tests and intervals.
    methods : sequence of str
        Which tests to run. CCE alone works with clusters too small for their own regression.
    seed : int
        Beyond 14 clusters, CRS samples 8,192 sign vectors with it.
    weights : str, optional
        A column of regression weights. Rows of weight zero are dropped and counted.

    Returns
    -------
    ClusterTestResult

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.clusters import cluster_tests
    >>> states = datasets.produc()
    >>> tests = cluster_tests("log(gsp) ~ log(pcap) + log(emp)", states, "log(pcap)", "region")
    >>> tests.tidy()[["estimate", "pvalue"]].round(2)
            estimate  pvalue
    method
    CCE         0.41    0.00
    IM          0.35    0.02
    CRS         0.35    0.01
    """
    null, alpha = check_number("null", null), check_number("alpha", alpha, above=0, below=1)
    seed = check_integer("seed", seed)
    methods = (
        list(methods) if np.iterable(methods) and not isinstance(methods, str) else [str(methods)]
    )
    for method in methods or [""]:
        check_choice("each of methods", method, METHODS)
    if groups is None:
        raise InputError("groups must name the column that labels the clusters.")
    problem = read_problem(formula, data, target, instrument, weights, [groups])
    labels, names = sorted_codes(problem.column(groups))
    if len(names) < 2:
        raise InputError(f"{groups!r} has one value; the tests need at least two clusters.")
    if "CRS" in methods:
        check_size(len(names), MAX_PLACES, "clusters")
    by_cluster = set(methods) != {"CCE"}
    estimates = _cluster_estimates(problem, labels, names) if by_cluster else np.zeros(len(names))
    errors = ClusteredErrors(problem.regression, labels)
    observed = Statistics(*errors(problem.y, problem.d), estimates[:, None])
    tests = {method: infer(observed, method, null, alpha, seed) for method in methods}
    check_errors(problem, tests)
    if "CCE" in tests and "IM" not in tests:
        doubt_concentration(problem, labels)
    doubt_rare_events(problem)
    notes, first_stage = _notes(tests, observed, alpha), None
    if problem.instruments:
        strengths = _first_stage(problem, labels) if by_cluster else np.empty(0)
        test, pooled = tests[reported_method(methods)], _pooled_first_stage(problem, errors)
        notes += doubt_weak_instrument(problem, test, pooled, strengths, calibrated=False)
        first_stage = pd.Series(strengths, names, name="F") if by_cluster else None
    facts = {"Clusters": len(names)} | first_stage_facts(first_stage)
    return _result("Cluster tests", problem, null, alpha, tests, facts, notes, first_stage)


@noting
def comparison_tests(
    formula: str,
    data: pd.DataFrame,
    target: str,
    coords: Sequence[Hashable],
    instrument: Instruments = None,
    null: float = 0.0,
    *,
    alpha: float = 0.05,
    weights: Hashable | None = None,
) -> ClusterTestResult:
    """Run the two usual tests with which the paper compares learned clusters.

    UNIT-U clusters by location. SK is Sun and Kim's series estimator, which projects the scores on
    the map's slowest waves. Both reject far too often when dependence reaches across the map;
    see chapter 3 of the book.

    Parameters
    ----------
    formula, data, target, instrument, null, alpha, weights
        As in `cluster_tests`.
    coords : sequence of str
        Two columns of planar coordinates, with at most 20,000 distinct locations.

    Returns
    -------
    ClusterTestResult

    Examples
    --------
    >>> from econrep import datasets
    >>> from econrep.clusters import comparison_tests
    >>> tests = comparison_tests("log(CMEDV) ~ NOX + RM", datasets.boston(), "NOX", ["x", "y"])
    >>> tests.tidy()[["estimate", "std_error"]].round(2)
            estimate  std_error
    method
    SK         -1.25       0.19
    UNIT-U     -1.25       0.13
    """
    null, alpha = check_number("null", null), check_number("alpha", alpha, above=0, below=1)
    names = coordinate_names(from_polars(coords))
    if len(names) != 2:
        raise InputError(f"coords must name two columns; got {first_few(names)}.")
    problem = read_problem(formula, data, target, instrument, weights, [], names)
    points = read_coordinates(problem, names)
    warn_of_degrees(points, names, "project them first, as GeoDataFrame.to_crs does")
    places, place = np.unique(points + 0.0, axis=0, return_inverse=True)
    check_size(len(places), MAX_PLACES, "locations")
    estimators: dict[str, SeriesErrors | ClusteredErrors] = {
        "SK": SeriesErrors(problem.regression, points),
        "UNIT-U": ClusteredErrors(problem.regression, place),
    }
    tests = {}
    for name, errors in estimators.items():
        found = t_tests(*errors(problem.y, problem.d), errors.df, null, alpha)
        tests[name] = Inference(*found[:, 0].tolist())
    check_errors(problem, tests)
    doubt_concentration(problem, place)
    notes = ["These are for comparison: both reject too often if dependence reaches far."]
    if problem.instruments:
        strength = _pooled_first_stage(problem, estimators["SK"])
        notes += doubt_weak_instrument(
            problem, tests["SK"], strength, np.empty(0), calibrated=False
        )
    facts = {"Locations": len(places)}
    return _result("Usual spatial tests", problem, null, alpha, tests, facts, notes)


def _cluster_estimates(problem: Problem, labels: np.ndarray, names: pd.Index) -> np.ndarray:
    y, d = problem.y[:, 0], problem.d[:, 0]
    weights, flaws = problem.regression.within(labels, d)
    if flaws:
        label, flaw = next(iter(flaws.items()))
        remedy = "Use larger clusters, or let learned_clusters draw them from the map."
        if size_if_independent(variation_shares(problem, labels)) <= WORST_SIZE:
            remedy += " If these clusters are independent, pass methods=['CCE']."
        cause = flaw.format(f"cluster {first_few([names[label]])}")
        raise InputError(f"IM and CRS fit the model to each cluster, but {cause}. {remedy}")
    numerators = np.bincount(labels, weights * y)
    if np.abs(numerators).max() <= 1e-13 * np.linalg.norm(y):
        raise InputError(
            "The outcome does not vary within clusters, given the controls, so IM and CRS have "
            "nothing to test. Pass methods=['CCE']."
        )
    return numerators / np.bincount(labels, weights * d)


def _notes(tests: Mapping[str, Inference], observed: Statistics, alpha: float) -> list[str]:
    method = reported_method(list(tests))
    if method == "IM":
        return im_notes(tests["IM"], observed.estimate.item())
    notes = ["The clusters are assumed independent, which neighbours seldom are."]
    if method == "CRS" and np.isinf(tests["CRS"].lower):
        notes.append(f"With {observed.k} clusters, CRS cannot reject any null at level {alpha:g}.")
    return notes


def _first_stage(problem: Problem, labels: np.ndarray) -> np.ndarray:
    """The ordinary F statistic of the instrument in each cluster."""
    strengths = []
    for rows in cluster_members(labels):
        cluster, d = problem.regression.subset(rows), problem.d[rows]
        variance = np.square(cluster.first_stage(d)[1]).sum() / (cluster.nobs - cluster.rank)
        strengths.append((cluster.direction @ d[:, 0]) ** 2 / variance if variance else np.inf)
    return np.array(strengths)


def _pooled_first_stage(problem: Problem, errors: ClusteredErrors | SeriesErrors) -> float:
    """The first stage's squared t-ratio, by the same estimator of the variance."""
    slope, std_error = errors(problem.d, problem.regression.instrument[:, None])
    return (slope.item() / std_error.item()) ** 2 if std_error.item() else np.inf


def _result(
    title: str,
    problem: Problem,
    null: float,
    alpha: float,
    tests: Mapping[str, Inference],
    facts: Mapping[str, Any],
    notes: Sequence[str],
    first_stage: pd.Series | None = None,
) -> ClusterTestResult:
    return ClusterTestResult(
        target=problem.target,
        null=null,
        alpha=alpha,
        nobs=len(problem.rows),
        n_dropped=problem.n_dropped,
        first_stage=first_stage,
        notes=list(notes),
        _title=f"{title} ({problem.estimator})",
        _facts={**problem.facts, **facts},
        _table=pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="method")),
    )
