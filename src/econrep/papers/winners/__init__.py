"""Andrews, Kitagawa and McCloskey: inference on winners (working paper, December 2021)."""

from functools import partial

from econrep.papers.winners import differences, figures, tables
from econrep.papers.winners.scores import scores
from econrep.papers.winners.stress import STRESS
from econrep.papers.winners.studies import ARMS, BOOTSTRAP, GIVEN_WINNER, TOY
from econrep.replication.paper import Exhibit, Paper

_TOY = "Figures 1 to 5"
_CHARITY = "Tables 1 to 7"
_DIFFERENCES = "Where we differ, and why"
_BEYOND = "Beyond the paper"

_FIGURES = (
    (figures.winners_curse, "Coverage and bias of the conventional method"),
    (figures.median_lengths, "Median length of the four intervals"),
    (figures.long_lengths, "95th percentile of length with 50 arms"),
    (figures.absolute_errors, "Median absolute error of the three estimators"),
    (figures.coverage_given_winner, "Coverage given that the first of two arms wins"),
)
_TABLES = (
    (tables.best_four, "The four best letters"),
    (tables.win_shares, "How often each letter wins in the bootstrap"),
    (tables.estimator_performance, "Bias and error in the bootstrap"),
    (tables.interval_performance, "Coverage and length in the bootstrap"),
    (tables.coverage_by_winner, "Coverage given each winner in the bootstrap"),
    (tables.winner_intervals, "Estimates and intervals for the winning letter"),
)

PAPER = Paper(
    id="winners",
    title="Inference on Winners",
    authors="Andrews, Kitagawa and McCloskey",
    studies=(TOY, GIVEN_WINNER, ARMS, BOOTSTRAP, STRESS.study),
    stress=STRESS,
    scores=scores,
    exhibits=(
        *(
            Exhibit(f"figure_{number}", f"Figure {number}", title, _TOY, make)
            for number, (make, title) in enumerate(_FIGURES, 1)
        ),
        Exhibit("table_1", "Table 1", "The features of the letters", _CHARITY, tables.legend),
        *(
            Exhibit(f"table_{number}", f"Table {number}", title, _CHARITY, make)
            for number, (make, title) in enumerate(_TABLES, 2)
        ),
        Exhibit(
            "neighbourhoods",
            "Figures 6 and 7",
            "Not reproduced: the data of the neighbourhood application were not obtained",
            _DIFFERENCES,
            None,
        ),
        Exhibit(
            "forest",
            "",
            "The best letters and the winner's intervals",
            _CHARITY,
            figures.charity_forest,
        ),
        Exhibit(
            "coverage_by_winner", "", "Table 6 as a picture", _CHARITY, figures.charity_coverage
        ),
        Exhibit(
            "simulated_distribution",
            "",
            "What simulating the truncated distribution does to Table 7",
            _DIFFERENCES,
            lambda store: differences.script_spread(tables.charity_result(store)),
        ),
        Exhibit(
            "projection_lengths",
            "",
            "The plotted projection lengths, and two definitions",
            _DIFFERENCES,
            lambda _: differences.projection_lengths(),
        ),
        *(
            Exhibit(
                f"table_{number}_effects",
                "",
                f"{title}, as effects against the control group",
                _BEYOND,
                partial(make, form="effects"),
            )
            for number, (make, title) in enumerate(_TABLES, 2)
        ),
        Exhibit(
            "unbiased_intervals",
            "",
            "Unbiased intervals for the winning letter",
            _BEYOND,
            tables.unbiased_intervals,
        ),
    ),
)
