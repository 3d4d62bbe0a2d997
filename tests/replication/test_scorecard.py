import math

import pytest

from econrep.replication.scorecard import (
    Cause,
    Score,
    count_statuses,
    describe_card,
    scorecard,
    unavailable_table,
)


@pytest.mark.parametrize(
    ("reproduced", "options", "status"),
    [
        (0.1249, {}, "exact"),
        (0.1251, {}, "differs"),
        (0.1251, {"tolerance": 0.01, "rule": "noise"}, "close"),
        (0.1351, {"tolerance": 0.01, "rule": "noise"}, "differs"),
        (0.12, {"independent": True}, "close"),
        (0.24, {"cause": Cause("halved", 0.24 / 2)}, "explained"),
        (0.5, {"cause": Cause("halved", 0.5 / 2)}, "differs"),
        (0.26, {"cause": Cause("halved", 0.26 / 2, 0.01, "noise")}, "explained"),
        (0.12, {"cause": Cause("halved", 0.12 / 2)}, "exact"),
        (math.nan, {"cause": Cause("halved", math.nan)}, "differs"),
    ],
)
def test_statuses(reproduced, options, status):
    assert Score("Table 1", "a", "b", 0.12, reproduced, 2, **options).status == status


def test_a_tolerance_needs_a_rule_and_a_cell_counts_once():
    with pytest.raises(ValueError, match="no stated rule"):
        Score("Table 1", "a", "b", 1, 1, 2, tolerance=0.1)
    with pytest.raises(ValueError, match="twice"):
        scorecard("toy", [Score("Table 1", "a", "b", 1, 1, 2)] * 2)


def test_counts_keep_the_papers_order():
    card = scorecard(
        "toy", [unavailable_table("Table 9", "lost"), Score("Table 10", "a", "", 1, 1, 0)]
    )
    assert count_statuses(card).to_numpy().tolist() == [[0, 0, 0, 0, 1], [1, 0, 0, 0, 0]]


def test_the_headline_counts_each_printed_number_once():
    card = scorecard(
        "toy",
        [
            Score("Table 1", "a", "", 1, 1, 0, source="paper"),
            Score("Table 1", "b", "", 1, 3, 0, source="paper"),
            Score("Table 1", "c", "", 1, 1, 0, source="paper", repeats="Table 1: a"),
            Score("Table 1", "d", "", 1, 1, 0, source="log", nuisance=True),
            Score("Table 1", "e", "", 1, 1, 0, source="computed"),
            Score("Table 1", "f", "", math.nan, 1, 0, note="illegible"),
            unavailable_table("Table 2", "lost"),
        ],
    )
    assert describe_card(card) == (
        "2 distinct numbers from the paper's tables: 1 exact, 1 differs. "
        "Not compared: 1 table or figure and 1 number."
    )
