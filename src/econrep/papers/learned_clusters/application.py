"""The paper's application: did morning attacks lower turnout in the Afghan election of 2014?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from econrep import datasets
from econrep.clusters.numerics.calibration import (
    Calibration,
    Inference,
    calibrate,
    calibrate_t,
    infer,
    most_powerful,
    published_alternatives,
    t_tests,
)
from econrep.clusters.numerics.comparison import ClusteredErrors
from econrep.clusters.numerics.fitting import fit_covariance
from econrep.clusters.numerics.maps import ClusterMaps, Statistics
from econrep.clusters.numerics.regression import Regression
from econrep.clusters.numerics.signs import sign_vectors, simulated_power, simulated_pvalues
from econrep.papers.learned_clusters import samples
from econrep.papers.learned_clusters.design import Map, afghan_map
from econrep.papers.learned_clusters.experiment import ALPHA
from econrep.papers.learned_clusters.fields import PERIODS
from econrep.papers.learned_clusters.studies import PAPER_ID
from econrep.papers.learned_clusters.tabulated import Roots
from econrep.replication.study import Job, Study

OUTCOME, TARGET, INSTRUMENT = "total_v2_agcho10", "df_5to11", "plus_wind_00Z_10"
LENIENT = "CRS, application's rule"
DRAWS = 10_000
_OUTCOMES = {
    "turnout": OUTCOME,
    "turnout for Ghani": "ashrafTO_agcho10",
    "turnout for Abdullah": "abdullahTO_agcho10",
}
Row = dict[str, Any]


def control_names(elections: pd.DataFrame) -> list[str]:
    """Population, the round, and the weather."""
    return ["population_2010_adj", "first", *elections.columns[10:27]]


def _inputs() -> tuple[dict[str, np.ndarray], Map]:
    """The columns, with the rows in the map's order: by district, then round."""
    elections = datasets.afghan_elections()
    position = datasets.afghan_districts().index.get_indexer(elections["DISTID"])
    elections = elections.iloc[np.lexsort([-elections["first"], position])]
    names = [*_OUTCOMES.values(), TARGET, INSTRUMENT]
    columns = {name: elections[name].to_numpy(float) for name in names}
    controls = elections[control_names(elections)].assign(constant=1).to_numpy(float)
    return columns | {"controls": controls}, afghan_map()


def _run(job: Job) -> pd.DataFrame:
    columns, places = job.inputs
    regression = Regression(columns[INSTRUMENT], columns["controls"])
    y, d = columns[OUTCOME][:, None], columns[TARGET][:, None]
    scores = regression.direction * regression.residuals(y, d)[:, 0]
    parts = {
        "tests": _tests(regression, y, d, places, job.rng()),
        "regressions": _regressions(regression, columns, places),
        "moran": _moran_tests(scores, places),
    }
    rows = [
        {"replication": 0, "part": part, "k": 0, "chosen": True} | row
        for part, found in parts.items()
        for row in found
    ]
    return pd.DataFrame(rows)


def _tests(
    regression: Regression, y: np.ndarray, d: np.ndarray, places: Map, rng: np.random.Generator
) -> Iterator[Row]:
    maps = ClusterMaps.of(regression, [labels[places.place] for labels in places.clusters.values()])
    mapped_y, mapped_d, *unit = _simulate(maps, y, d, places, rng)
    alternatives, units = published_alternatives(len(y)), ClusteredErrors(regression, places.place)

    found = calibrate_t(unit[0], unit[1], units.df, alternatives, ALPHA)
    usual, test = (
        Inference(*t_tests(*units(y, d), units.df, 0.0, level)[:, 0])
        for level in (ALPHA, found.alpha_hat)
    )
    yield _row("UNIT", len(places.points), True, found, test, usual)

    simulated = maps.statistics(mapped_y, mapped_d)
    calibrations = calibrate(simulated, alternatives, ALPHA)
    calibrations[LENIENT] = [_lenient_signs(one, alternatives) for one in simulated]
    observed = maps.statistics(maps.matrix @ y, maps.matrix @ d)
    for method, by_k in calibrations.items():
        # The application's rule also breaks ties the other way, towards the largest k.
        best = (
            len(by_k) - 1 - most_powerful(by_k[::-1]) if method == LENIENT else most_powerful(by_k)
        )
        name = "CRS" if method == LENIENT else method
        for i, (found, one, draws) in enumerate(zip(by_k, observed, simulated, strict=True)):
            usual, test = (infer(one, name, 0.0, level) for level in (ALPHA, found.alpha_hat))
            row = _row(method, one.k, i == best, found, test, usual)
            if name == "CRS":
                pvalues = simulated_pvalues(draws.cluster_estimates, sign_vectors(one.k))
                row["size"] = np.mean(pvalues <= found.alpha_hat)
            yield row


def _simulate(
    maps: ClusterMaps, y: np.ndarray, d: np.ndarray, places: Map, rng: np.random.Generator
) -> list[np.ndarray]:
    """What a `Sampler` returns, for all the draws from the model fitted to these data."""
    regression, layout = maps.regression, places.layout
    slope, v = regression.first_stage(d)
    residuals = [regression.residuals(y, d)[:, 0], v[:, 0]]
    fits, roots = [fit_covariance(layout, regression.basis, e) for e in residuals], Roots(layout, 1)
    white = np.array([roots.whiten(fit, e) for fit, e in zip(fits, residuals, strict=True)])
    rho = float(np.corrcoef(white)[0, 1])
    sampler = samples.Sampler(places, maps, roots)
    batches = [
        sampler(rng, fits[0], (fits[1], slope.item(), rho)) for _ in range(DRAWS // samples.DRAWS)
    ]
    return [np.hstack(part) for part in zip(*batches, strict=True)]


def _lenient_signs(simulated: Statistics, alternatives: np.ndarray) -> Calibration:
    """The level is the p-values' quantile itself, so the whole atom on which it falls rejects."""
    estimates, signs = simulated.cluster_estimates, sign_vectors(simulated.k)
    pvalues = simulated_pvalues(estimates, signs)
    level = min(float(np.quantile(pvalues, ALPHA, method="hazen")), ALPHA)
    power = simulated_power(estimates, signs, alternatives, level)
    return Calibration(float(np.mean(pvalues <= ALPHA)), level, power)


def _row(
    method: str, k: int, chosen: bool, found: Calibration, test: Inference, usual: Inference
) -> Row:
    limits = {"usual_lower": usual.lower, "usual_upper": usual.upper}
    return {"method": method, "k": k, "chosen": chosen} | test._asdict() | limits | found._asdict()


def _regressions(
    regression: Regression, columns: dict[str, np.ndarray], places: Map
) -> Iterator[Row]:
    """The original study's estimates, clustered by district."""
    errors = ClusteredErrors(regression, places.place)
    pairs = {"first stage": (TARGET, INSTRUMENT)} | {k: (v, TARGET) for k, v in _OUTCOMES.items()}
    for label, (left, right) in pairs.items():
        found = t_tests(
            *errors(columns[left][:, None], columns[right][:, None]), errors.df, 0, ALPHA
        )
        yield {"method": label} | Inference(*found[:, 0])._asdict()


def _moran_tests(scores: np.ndarray, places: Map) -> Iterator[Row]:
    """Do scores resemble those of the two nearest districts, or their own in the other round?"""
    n = len(places.points)
    near = np.zeros((n, n))
    np.put_along_axis(near, np.argsort(places.distances, axis=1)[:, 1:3], 1.0, axis=1)
    cases = {
        "neighbours, first round": (scores[::PERIODS], near),
        "neighbours, second round": (scores[1::PERIODS], near),
        "neighbours, both rounds": (scores, np.kron(near, np.eye(PERIODS))),
        "across rounds": (scores, np.kron(np.eye(n), 1 - np.eye(PERIODS))),
    }
    for label, (values, weights) in cases.items():
        yield {"method": label} | moran_test(values, weights)


def moran_test(values: np.ndarray, weights: np.ndarray) -> Row:
    """Moran's I, with its standard error and two-sided p-value under normality."""
    n, centred, total = len(values), values - values.mean(), weights.sum()
    statistic = n / total * (centred @ weights @ centred) / (centred @ centred)
    pairs = np.square(weights + weights.T).sum() / 2
    margins = np.square(weights.sum(axis=0) + weights.sum(axis=1)).sum()
    second = (n**2 * pairs - n * margins + 3 * total**2) / ((n**2 - 1) * total**2)
    error = np.sqrt(second - (n - 1) ** -2.0)
    pvalue = 2 * ndtr(-abs(statistic + 1 / (n - 1)) / error)
    return {"estimate": statistic, "std_error": error, "pvalue": pvalue}


APPLICATION = Study(
    PAPER_ID,
    "application",
    [{"outcome": OUTCOME}],
    _run,
    design={"alpha": ALPHA, "draws": DRAWS, "target": TARGET, "instrument": INSTRUMENT},
    inputs=_inputs,
    # The draws are in single precision, and rounding may carry one of them over a limit.
    rtol=1e-2,
    atol=2e-4,
)
