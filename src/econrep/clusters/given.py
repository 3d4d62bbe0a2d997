"""Tests that need no learning: on clusters that the user gives, and the usual ones."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from econrep.clusters.calibration import METHODS, Inference, infer, t_test
from econrep.clusters.comparison import ClusteredErrors, SeriesErrors
from econrep.clusters.places import MOST_PLACES, coordinate_names, read_coordinates
from econrep.clusters.problem import Problem, read_problem
from econrep.clusters.regression import Statistics
from econrep.clusters.results import ClusterTestResult
from econrep.core.checks import check_choice, check_integer, check_number, check_size, sorted_codes
from econrep.core.errors import InputError, first_few


def cluster_tests(
    formula: str,
    data: pd.DataFrame,
    target: str,
    groups: Hashable,
    instrument: Hashable | None = None,
    null: float = 0.0,
    *,
    alpha: float = 0.05,
    methods: Sequence[str] = METHODS,
    seed: int = 0,
) -> ClusterTestResult:
    """Test one coefficient with a few large clusters that you supply.

    With k clusters, the three tests are:

    - CCE (Bester, Conley and Hansen): the pooled estimate and Stata's clustered standard error,
      against a t distribution with k - 1 degrees of freedom;
    - IM (Ibragimov and Müller): a t-test on the k estimates from fitting the whole model to each
      cluster alone;
    - CRS (Canay, Romano and Shaikh): a sign-change test on those estimates. Its smallest p-value
      is 2^(1-k), so at 5% it needs six clusters, and with fewer its interval is the whole line.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ d + x1"``. Controls may be constant within a cluster.
    data : pandas.DataFrame
        Rows with a missing value are dropped and counted.
    target : str
        The term whose coefficient is tested.
    groups : str
        The column that labels the clusters: at most 20,000 of them for CRS.
    instrument : str, optional
        A column, not in the formula, that instruments `target`.
    null, alpha : float
        The coefficient under the null, and the level of the tests and intervals.
    methods : sequence of str
        Which tests to run. CCE alone works with clusters too small for their own regression.
    seed : int
        Beyond 14 clusters, CRS samples 8,192 sign vectors with it.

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
    problem = read_problem(formula, data, target, instrument, [groups])
    labels, names = sorted_codes(problem.column(groups))
    if len(names) < 2:
        raise InputError(f"{groups!r} has one value; the tests need at least two clusters.")
    if "CRS" in methods:
        check_size(len(names), MOST_PLACES, "clusters")
    estimates = np.zeros(len(names))
    if set(methods) != {"CCE"}:
        estimates = _cluster_estimates(problem, labels, names)
    pooled = ClusteredErrors(problem.regression, labels)(problem.y, problem.d)
    observed = Statistics(*pooled, estimates[:, None])
    tests = {method: infer(observed, method, null, alpha, seed) for method in methods}
    check_errors(problem, tests)
    facts = {"Clusters": len(names)}
    return _result(
        "Cluster tests", problem, null, alpha, tests, facts, crs_notes(tests, len(names), alpha)
    )


def comparison_tests(
    formula: str,
    data: pd.DataFrame,
    target: str,
    coords: Sequence[Hashable],
    instrument: Hashable | None = None,
    null: float = 0.0,
    *,
    alpha: float = 0.05,
) -> ClusterTestResult:
    """Run the two usual tests with which the paper compares learned clusters.

    UNIT-U clusters by location. SK is Sun and Kim's series estimator, which projects the scores on
    the map's slowest waves. Both reject far too often when dependence reaches across the map.

    Parameters
    ----------
    formula, data, target, instrument, null, alpha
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
    names = coordinate_names(coords)
    if len(names) != 2:
        raise InputError(f"coords must name two columns; got {first_few(names)}.")
    problem = read_problem(formula, data, target, instrument, names)
    points = read_coordinates(problem, names)
    places, place = np.unique(points + 0.0, axis=0, return_inverse=True)
    check_size(len(places), MOST_PLACES, "locations")
    estimators: dict[str, SeriesErrors | ClusteredErrors] = {
        "SK": SeriesErrors(problem.regression, points),
        "UNIT-U": ClusteredErrors(problem.regression, place),
    }
    tests = {}
    for name, errors in estimators.items():
        estimate, std_error = errors(problem.y, problem.d)
        tests[name] = t_test(estimate.item(), std_error.item(), errors.df, null, alpha)
    check_errors(problem, tests)
    return _result("Usual spatial tests", problem, null, alpha, tests, {"Locations": len(places)})


def _cluster_estimates(problem: Problem, labels: np.ndarray, names: pd.Index) -> np.ndarray:
    y, d = problem.y[:, 0], problem.d[:, 0]
    try:
        weights = problem.regression.within_weights(labels, d, [first_few([n]) for n in names])
    except InputError as error:
        raise InputError(
            f"IM and CRS fit the model to each cluster, but {error}. "
            "Merge clusters, use fewer controls, or pass methods=['CCE']."
        ) from None
    numerators = np.bincount(labels, weights * y)
    if np.abs(numerators).max() <= 1e-13 * np.linalg.norm(y):
        raise InputError(
            "The outcome does not vary within clusters, given the controls, so IM and CRS have "
            "nothing to test. Pass methods=['CCE']."
        )
    return numerators / np.bincount(labels, weights * d)


def check_errors(problem: Problem, tests: Mapping[str, Inference]) -> None:
    """Refuse a standard error that is zero but for rounding."""
    regression = problem.regression
    spread = regression.residuals(problem.y, problem.d).std()
    independent = spread / abs(regression.direction @ problem.d[:, 0])
    for method, test in tests.items():
        if test.std_error < 1e-9 * independent:
            raise InputError(
                f"The {method} standard error is zero: the clusters agree exactly, as they must "
                f"if one cluster, or one contrast of two, identifies the effect of "
                f"{problem.target!r}. It has to vary in more clusters."
            )


def crs_notes(tests: Mapping[str, Inference], k: int, alpha: float) -> list[str]:
    """Say so if CRS's interval is the whole line."""
    if "CRS" not in tests or np.isfinite(tests["CRS"].lower):
        return []
    needed = int(np.ceil(1 - np.log2(alpha)))
    reason = (
        f"at level {alpha:g} it needs at least {needed} clusters, and it has {k}"
        if k < needed
        else f"with {k} clusters its smallest p-value is above the level it must use"
    )
    return [f"CRS cannot reject any null: {reason}."]


def inference_table(tests: Mapping[str, Inference]) -> pd.DataFrame:
    return pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="method"))


def _result(
    title: str,
    problem: Problem,
    null: float,
    alpha: float,
    tests: Mapping[str, Inference],
    facts: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> ClusterTestResult:
    return ClusterTestResult(
        target=problem.target,
        null=null,
        alpha=alpha,
        nobs=len(problem.rows),
        n_dropped=problem.n_dropped,
        notes=list(notes),
        _title=f"{title} ({problem.estimator})",
        _facts=facts,
        _table=inference_table(tests),
    )
