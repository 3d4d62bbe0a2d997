"""Andrews, Kitagawa and McCloskey: inference on winners (working paper, December 2021)."""

from collections.abc import Iterator
from functools import partial

from econrep.papers.winners import figures, tables
from econrep.papers.winners.differences import projection_lengths, script_spread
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


def _exhibits() -> Iterator[Exhibit]:
    for number, (draw, title) in enumerate(_FIGURES, 1):
        yield Exhibit(f"figure_{number}", f"Figure {number}", title, _TOY, draw)
    yield Exhibit("table_1", "Table 1", "The features of the letters", _CHARITY, tables.legend)
    for number, (make, title) in enumerate(_TABLES, 2):
        yield Exhibit(f"table_{number}", f"Table {number}", title, _CHARITY, make)
    title = "Not reproduced: the data of the neighbourhood application were not obtained"
    yield Exhibit("neighbourhoods", "Figures 6 and 7", title, _DIFFERENCES, None)
    title = "The best letters and the winner's intervals"
    yield Exhibit("forest", "", title, _CHARITY, figures.charity_forest)
    title = "Table 6 as a picture"
    yield Exhibit("coverage_by_winner", "", title, _CHARITY, figures.charity_coverage)
    title = "What simulating the truncated distribution does to Table 7"
    yield Exhibit(
        "simulated_distribution",
        "",
        title,
        _DIFFERENCES,
        lambda store: script_spread(tables.charity_result(store)),
    )
    title = "The plotted projection lengths, and two definitions"
    yield Exhibit("projection_lengths", "", title, _DIFFERENCES, lambda _: projection_lengths())
    for number, (make, title) in enumerate(_TABLES, 2):
        title = f"{title}, as effects against the control group"
        yield Exhibit(f"table_{number}_effects", "", title, _BEYOND, partial(make, form="effects"))
    title = "Unbiased intervals for the winning letter"
    yield Exhibit("unbiased_intervals", "", title, _BEYOND, tables.unbiased_intervals)


PAPER = Paper(
    id="winners",
    title="Inference on Winners",
    authors="Andrews, Kitagawa and McCloskey",
    studies=(TOY, GIVEN_WINNER, ARMS, BOOTSTRAP, STRESS.study),
    stress=STRESS,
    scores=scores,
    exhibits=tuple(_exhibits()),
)
