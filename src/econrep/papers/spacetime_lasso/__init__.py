"""Nyabuto, Otto and Okhrin (2025): a spatial weights matrix estimated by the Lasso."""

from econrep.papers.spacetime_lasso import figures, germany, tables
from econrep.papers.spacetime_lasso.scores import scores
from econrep.papers.spacetime_lasso.stress import STRESS
from econrep.papers.spacetime_lasso.studies import BAVARIA, MONTE_CARLO, RECOVERY, TUNED_FIT
from econrep.replication.paper import Exhibit, Paper

_SIMULATION, _RECOVERY = "The released simulation", "Recovery of the links"
_BAVARIA, _GERMANY = "The Bavarian fit", "A full application: rural Germany"

PAPER = Paper(
    id="spacetime_lasso",
    title="Estimation of Spatial and Temporal Autoregressive Effects using LASSO",
    authors="Nyabuto, Otto and Okhrin",
    studies=[MONTE_CARLO, TUNED_FIT, RECOVERY, BAVARIA, STRESS.study],
    stress=STRESS,
    scores=scores,
    exhibits=[
        Exhibit(
            "paper",
            "The paper's tables and figures",
            "Not reproduced: only the abstract could be read, so we follow the released results",
            _SIMULATION,
            None,
        ),
        Exhibit(
            "simulation_summary",
            "Released simulation",
            "Bias and error of each group of parameters",
            _SIMULATION,
            tables.simulation_summary,
            4,
        ),
        Exhibit(
            "accuracy",
            "Released simulation",
            "Mean absolute error as the panel lengthens",
            _SIMULATION,
            figures.accuracy,
        ),
        Exhibit(
            "simulated_weights",
            "Released heat maps",
            "True W, its mean estimate and the error, at n = 16 and T = 200",
            _SIMULATION,
            figures.simulated_weights,
        ),
        Exhibit(
            "tuned_fit",
            "Released tuned fit",
            "The cross-validated fit at n = 4 and T = 50",
            _SIMULATION,
            lambda store: store.load(TUNED_FIT)[["parameter", "i", "j", "estimate"]],
            4,
        ),
        Exhibit(
            "bavarian_fits",
            "Released PM10 statistics",
            "The released estimates and our refits, on reconstructed moments",
            _BAVARIA,
            lambda store: tables.bavarian_fits(),
        ),
        Exhibit(
            "bavarian_network",
            "Released PM10 network and lags",
            "Links and own-past coefficients of the stable refit",
            _BAVARIA,
            lambda store: figures.bavarian_network(),
        ),
        Exhibit(
            "bavarian_series",
            "Released PM10 regression and residual plots",
            "Not reproduced: they need the hourly series, which we could not obtain",
            _BAVARIA,
            None,
        ),
        Exhibit(
            "recovery",
            "",
            "True and false links found by three estimators",
            _RECOVERY,
            tables.recovery,
            4,
        ),
        Exhibit(
            "recovery_rates",
            "",
            "True and false links as the panel lengthens",
            _RECOVERY,
            figures.recovery,
        ),
        Exhibit(
            "german_network",
            "",
            "The undirected network of German stations, and its decay with distance",
            _GERMANY,
            lambda store: figures.german_network(),
        ),
        Exhibit(
            "german_forecasts",
            "",
            "One-day forecasts against a VAR and simple baselines",
            _GERMANY,
            lambda store: germany.forecast_errors(),
            2,
        ),
    ],
)
