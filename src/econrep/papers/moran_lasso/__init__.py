"""Barde, Cherodian and Tchuente (2025). "Table S3" is Table 3 of their supplement."""

from functools import partial

from econrep.papers.moran_lasso import boston, figures, tables
from econrep.papers.moran_lasso.scores import scores
from econrep.papers.moran_lasso.stress import STRESS
from econrep.papers.moran_lasso.studies import COVERAGE, LOCAL_COVERAGE, MONTE_CARLO
from econrep.papers.moran_lasso.timing import TIMING, TIMING_LARGE
from econrep.replication.paper import Exhibit, Paper

_SIMULATION = "The Monte Carlo study"
_BOSTON = "House values in Boston"
_REDRAWN = "Coverage when the graph is redrawn"
_DESIGNS = {
    **{k: f"set-up A, n = {n}, μ = {mu}" for k, (n, mu) in tables.SET_UP_A.items()},
    **{k: f"set-up B, n = {n}" for k, n in tables.SET_UP_B.items()},
}

PAPER = Paper(
    id="moran_lasso",
    title="Moran's I Lasso for models with spatially correlated data",
    authors="Barde, Cherodian and Tchuente",
    studies=[
        MONTE_CARLO,
        COVERAGE,
        TIMING,
        TIMING_LARGE,
        LOCAL_COVERAGE,
        boston.ROTATIONS,
        STRESS.study,
    ],
    stress=STRESS,
    scores=scores,
    exhibits=[
        Exhibit("table_1", "Table 1", "Monte Carlo at μ = 4", _SIMULATION, tables.main_table),
        Exhibit("table_2", "Table 2", "Its content could not be obtained", _BOSTON, None),
        Exhibit(
            "table_3",
            "Table 3",
            "Boston: every regressor, as the rows that the article keeps are not known",
            _BOSTON,
            lambda _: tables.boston_regressors(),
        ),
        Exhibit(
            "table_s1",
            "Table S1",
            "Bounds on the exponent",
            "Bounds on the exponent",
            lambda _: tables.bounds(),
        ),
        *(
            Exhibit(
                f"table_s{number}",
                f"Table S{number}",
                f"Monte Carlo, {design}",
                _SIMULATION,
                partial(tables.supplement, number=number),
            )
            for number, design in _DESIGNS.items()
        ),
        Exhibit("table_s14", "Table S14", "Our own timings", "Speed", tables.timings, decimals=4),
        Exhibit("table_s15", "Table S15", "Boston in full", _BOSTON, lambda _: boston.columns()[0]),
        Exhibit("monte_carlo", "", "Bias and coverage at μ = 8", _SIMULATION, figures.monte_carlo),
        Exhibit("boston_map", "", "The spatial component", _BOSTON, lambda _: figures.boston_map()),
        Exhibit(
            "boston_invariant",
            "",
            "Boston under the invariant form",
            "The origin of the regressors",
            lambda _: tables.boston_invariant(),
        ),
        Exhibit("coverage_table", "", "Coverage with the graph redrawn", _REDRAWN, tables.coverage),
        Exhibit("coverage", "", "The same, drawn", _REDRAWN, figures.coverage),
        Exhibit(
            "boston_rotations",
            "",
            "How far other rotations of the repeated eigenvalue move Boston's figures",
            "The stored rotation",
            tables.rotation_reach,
        ),
        Exhibit(
            "local_slope",
            "",
            "The local slope in the paper's 36 cells",
            "The local slope in the paper's cells",
            tables.local_coverage,
        ),
    ],
)
