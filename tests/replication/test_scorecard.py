import math

import pytest

from econrep.replication.scorecard import Score, count_statuses, scorecard, unavailable_table


@pytest.mark.parametrize(
    ("reproduced", "options", "status"),
    [
        (0.1249, {}, "exact"),
        (0.1251, {}, "differs"),
        (0.1251, {"tolerance": 0.01, "rule": "noise"}, "close"),
        (0.1351, {"tolerance": 0.01, "rule": "noise"}, "differs"),
        (0.5, {"cause": "a typo"}, "explained"),
        (0.12, {"cause": "a typo"}, "exact"),
        (math.nan, {"cause": "a typo"}, "differs"),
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
