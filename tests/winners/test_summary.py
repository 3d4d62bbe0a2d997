"""What the summary says to report, and what it leaves blank."""

import numpy as np
import pandas as pd
import pytest

from econrep.winners import best_arm, infer_selected, infer_winner

pytestmark = pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
ERRORS = [1, 1, 1]


def etable(result):
    maketables = pytest.importorskip("maketables")
    return maketables.ETable([result], coef_fmt="b:.2f [ci95l:.2f, ci95u:.2f]").df.to_string()


@pytest.mark.parametrize(
    ("lead", "beta", "method"),
    [
        (2, None, "hybrid"),
        (0.01, None, "projection"),
        (0, None, "projection"),
        (0.05, 0, "projection"),
    ],
)
def test_the_summary_and_a_table_give_the_interval_to_report(lead, beta, method):
    result = infer_winner({"a": lead, "b": 0, "c": -1}, std_errors=ERRORS, beta=beta)
    _, lower, upper = result.tidy().loc[method]
    assert result.summary().answer == (
        f"The winner is a; for its true value, report the 95% {method} interval, "
        f"{lower:.2f} to {upper:.2f}."
    )
    assert [doubt.name for doubt in result.doubts] == ["near-tie"] * (method == "projection")
    assert f"[{lower:.2f}, {upper:.2f}]" in etable(result)


def test_each_of_the_best_few_has_its_own_interval_to_report():
    result = infer_selected({"a": 3, "b": 0.001, "c": 0}, std_errors=ERRORS, top=2)
    assert result.summary().answer.endswith("hybrid intervals below, but projection for 'b'.")
    for row in (("a", "hybrid"), ("b", "projection")):
        _, lower, upper, _ = result.tidy().loc[row]
        assert f"[{lower:.2f}, {upper:.2f}]" in etable(result)
        assert result.summary().table.loc[row, "promise"].endswith("report this")
    passed = infer_selected({"a": 3, "b": 0, "c": 0}, std_errors=ERRORS, threshold=1)
    assert "95% conditional intervals" in passed.summary().answer
    assert f"{passed.tidy()['lower'].item():.2f}" in etable(passed)


def test_a_small_lead_that_leaves_the_hybrid_long_is_no_near_tie():
    result = infer_winner(np.r_[0.09, np.zeros(9)], np.eye(10))
    lengths = result.tidy().eval("upper - lower")
    assert lengths["hybrid"] > lengths["conventional"]
    assert result.doubts == ()


@pytest.mark.parametrize("sign", [1, -1])
def test_an_impossible_estimate_is_blank_in_the_summary_but_stays_in_tidy(sign):
    rows = pd.DataFrame({"arm": list("aaabbb"), "y": sign * np.array([1, 2, 3, 1, 2, 3.2])})
    result = best_arm(rows, "y", "arm", smallest=sign < 0)
    assert (sign * result.tidy()["estimate"][2:]).to_list() == pytest.approx(
        [-np.inf, -10.55], 1e-3
    )
    assert result.summary().table["estimate"].to_list()[1:] == ["", "", ""]
    assert "left blank" in repr(result)
    assert "can hide a skewed outcome" in repr(result)


def test_an_estimate_worse_than_every_arm_is_blank_even_inside_the_projection_interval():
    close, clear = (infer_winner([lead, 0], np.eye(2)) for lead in (0.5, 2))
    assert close.tidy().loc["projection", "lower"] < close.tidy().loc["hybrid", "estimate"] < 0
    assert close.summary().table.loc["hybrid", "estimate"] == ""
    assert clear.summary().table.loc["hybrid", "estimate"] == "1.97"
    assert "left blank" not in repr(clear)
