"""`best_arm` against regressions by statsmodels, and on untidy data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

from econrep import DataWarning, EconrepWarning
from econrep.winners import best_arm, infer_selected, infer_winner


@pytest.fixture
def data():
    rng = np.random.default_rng(3)
    arm = rng.choice(list("abcd"), 200, p=[0.2, 0.2, 0.3, 0.3])
    return pd.DataFrame({"arm": arm, "y": rng.random(200)})


@pytest.mark.filterwarnings("ignore:Near tie")
@pytest.mark.parametrize("smallest", [False, True])
@pytest.mark.parametrize(("ddof", "cov_type"), [(0, "HC0"), (1, "HC2")])
@pytest.mark.parametrize("reference", [None, "a"])
def test_arms_are_a_regression_on_dummies(data, reference, ddof, cov_type, smallest):
    fit = smf.ols("y ~ arm" if reference else "y ~ 0 + arm", data).fit(cov_type=cov_type)
    terms = fit.params.index.difference(["Intercept"])
    expected = infer_winner(
        fit.params[terms], fit.cov_params().loc[terms, terms], smallest=smallest
    )
    result = best_arm(
        data, "y", "arm", reference, ddof=ddof, smallest=smallest, distribution="normal"
    )
    assert result.winner == expected.winner[-2]
    assert_frame_equal(result.tidy(), expected.tidy(), rtol=1e-9)
    np.testing.assert_allclose(result.arms["std_error"], fit.bse[terms])


def test_row_order_types_and_indexes_change_nothing(data):
    expected = best_arm(data, "y", "arm").tidy()
    unused = pd.CategoricalDtype(["z", "d", "c", "b", "a"])
    for variant in (
        data.sample(frac=1, random_state=0),
        data.astype({"arm": unused, "y": "Float64"}),
        data.set_axis([0] * len(data)),
        data.set_index("arm"),
        data.assign(arm=data["arm"].map({"a": 1, "b": "two", "c": 3.5, "d": "N"})),
    ):
        assert_frame_equal(best_arm(variant, "y", "arm").tidy(), expected, check_exact=True)


def test_several_columns_define_the_arms_that_occur(data):
    data["é 1"], data["two"] = data["arm"].isin(["c", "d"]), data["arm"].map({"b": 1, "d": 2})
    result = best_arm(data.fillna(0), "y", ["é 1", "two"], reference=[False, 0])
    assert result.arms.index.to_list() == [(False, 1), (True, 0), (True, 2)]
    assert_frame_equal(result.tidy(), best_arm(data, "y", "arm", "a").tidy())


def test_dropped_rows_are_counted(data):
    holed = data.assign(y=data["y"].mask(data.index < 3), arm=data["arm"].mask(data.index == 3))
    with pytest.warns(
        EconrepWarning, match=r"Dropped 4 rows with no 'y' or 'arm'.*fill in"
    ) as heard:
        result = best_arm(holed, "y", "arm")
    assert (result.nobs, result.n_dropped, len(heard)) == (196, 4, 1)
    with pytest.warns(DataWarning, match=r"Dropped 3 rows with no 'y' or 'arm' \(rows 0, 1, 2\).$"):
        best_arm(holed.drop(3).assign(arm=data["arm"][2:]), "y", "arm")
    assert_frame_equal(result.tidy(), best_arm(data[4:], "y", "arm").tidy())


def test_similar_labels(data):
    slipped = data.assign(arm=data["arm"].mask(data.index < 10, data["arm"].str.upper() + " "))
    with pytest.raises(ValueError, match="differ only in case, spaces"):
        best_arm(slipped, "y", "arm")
    merged = best_arm(slipped, "y", "arm", similar_labels="merge")
    assert_frame_equal(merged.arms, best_arm(data, "y", "arm").arms)


@pytest.mark.parametrize("reference", [None, "c"])
def test_means_equal_but_for_rounding_are_tied(reference):
    data = pd.DataFrame({"arm": list("aabbcc"), "y": [-9.9, 10.2, 0.1, 0.2, 0.0, 0.1]})
    with pytest.warns(EconrepWarning, match="'a' was chosen in an exact tie"):
        assert best_arm(data, "y", "arm", reference).lead == 0


@pytest.mark.parametrize("reference", [None, "b"])
def test_a_constant_arm_is_treated_as_known(data, reference):
    data.loc[data["arm"] == "a", "y"] = 0.1
    result = best_arm(data, "y", "arm", reference)
    assert np.isfinite(result.tidy().loc["hybrid"]).all()
    assert "does not vary in 'a'" in repr(result)
    assert "does not vary in 'a'" in repr(best_arm(data, "y", "arm", "a"))


def test_a_label_without_any_outcome_is_not_an_arm(data):
    footnote = pd.DataFrame({"arm": ["Source: pilot"], "y": np.nan})
    with pytest.warns(EconrepWarning, match="leaves nothing of 'Source: pilot'"):
        result = best_arm(pd.concat([data, footnote]), "y", "arm")
    assert result.n_dropped == 1
    assert result.notes[0].startswith("Dropped 1 row")
    assert_frame_equal(result.tidy(), best_arm(data, "y", "arm").tidy())


def test_a_polars_frame_is_a_pandas_one(data):
    polars = pytest.importorskip("polars")
    result = best_arm(polars.from_pandas(data), "y", "arm")
    assert_frame_equal(result.tidy(), best_arm(data, "y", "arm").tidy())
    estimates, cov = polars.Series([1.0, 0.0]), polars.DataFrame(np.eye(2))
    assert_frame_equal(infer_winner(estimates, cov).tidy(), infer_winner([1, 0], np.eye(2)).tidy())


def test_the_summary_shows_the_digits_that_the_standard_error_needs():
    noise = np.tile([-0.23, 0.23], 60)
    data = pd.DataFrame(
        {"arm": np.repeat([0, 1], 60), "y": np.repeat([1314.3, 1314.7], 60) + noise}
    )
    assert "1,314.7000  1,314.6401  1,314.7599" in repr(best_arm(data, "y", "arm"))
    assert "1.0000e-12" in repr(infer_winner([1e-12, 0], std_errors=[1e-14, 1e-14]))


def test_the_lead_that_is_shown_is_the_gap_to_the_runner_up(data):
    result = best_arm(data, "y", "arm", "a")
    first, second = result.arms["estimate"].nlargest(2)
    facts = result.summary().facts
    assert facts["Lead in standard errors"] == pytest.approx((first - second) / result.std_error)
    assert facts["Room in standard errors"] == result.lead > 1.5 * result.gap
    assert "Room" not in repr(best_arm(data, "y", "arm"))


def test_html_shows_a_label_as_text(data):
    html = best_arm(data.assign(arm="<i>" + data["arm"]), "y", "arm", "<i>a")._repr_html_()
    assert "&lt;i&gt;" in html
    assert "<i>" not in html


def test_bad_input_is_named(data):
    lonely = data.assign(arm=data["arm"].mask(data.index == 7, "e"))
    for frame, groups, reference, message in [
        (lonely, "arm", "e", "The reference has one row"),
        (data.assign(arm=data.index), "arm", None, "all have one"),
        (pd.DataFrame({"arm": np.arange(60_000).astype(str), "y": 0.0}), "arm", None, "labels in"),
        (data.assign(y=np.nan), "arm", None, "No row has both"),
        (data, "Arm", None, "Did you mean 'arm'"),
        (data, [], None, "one or more distinct columns"),
        (data, ["arm", "y"], None, "other than the outcome"),
        (data, "arm", "e", "'e' is not one of the arms"),
        (data.assign(arm="a"), "arm", "a", "only arm"),
        (data.assign(y=2.0), "arm", None, "variance of zero"),
        (data.assign(y=np.inf), "arm", None, "infinite"),
        (data.assign(y=data["y"] * 1e200), "arm", None, "rescale"),
        (pd.DataFrame({"arm": range(5001), "y": 0.0}), "arm", None, "limit is 5,000"),
    ]:
        with pytest.raises(ValueError, match=message):
            best_arm(frame, "y", groups, reference)


@pytest.mark.parametrize("reference", [None, "a"])
@pytest.mark.parametrize("cluster", [None, "site"])
def test_arms_too_small_for_a_variance_are_left_out_with_one_warning(data, reference, cluster):
    data["site"] = np.arange(200) % 8
    tiny = pd.DataFrame({"arm": list("eefg"), "y": [5, 5, 9, -1], "site": [0, 1, 0, 0]})
    with pytest.warns(DataWarning, match="Left out 3 arms.*came top: 'f', 'e', 'g'"):
        result = best_arm(pd.concat([data, tiny]), "y", "arm", reference, cluster=cluster)
    expected = best_arm(data, "y", "arm", reference, cluster=cluster)
    assert (len(result.doubts), result.nobs, result.n_dropped) == (1, 200, 4)
    assert_frame_equal(result.tidy(), expected.tidy())
    assert_frame_equal(result.arms, expected.arms)


def test_a_constant_arm_does_not_block_the_best_few():
    rows = pd.DataFrame({"arm": list("aaabbccc"), "y": [7, 8, 9, 5, 5, 1, 2, 3]})
    winner = best_arm(rows, "y", "arm")
    with pytest.warns(DataWarning, match="Left out 1 arm.*: 'b'"):
        assert infer_selected(winner, top=2).selected.to_list() == ["a", "c"]


def test_a_table_leaves_out_arms_without_a_standard_error():
    estimates, errors = {"a": 1, "b": 3, "c": 9, "d": 7}, pd.Series([1, 1, None, 0], list("abcd"))
    with pytest.warns(DataWarning, match="Left out 2 arms.*'c', 'd'"):
        result = infer_winner(estimates, std_errors=errors)
    assert_frame_equal(result.tidy(), infer_winner([1, 3], np.eye(2)).tidy())
    with pytest.warns(DataWarning, match="Left out 2 arms"):
        passed = infer_selected(estimates, std_errors=errors, threshold=1.96 * errors)
    assert passed.selected.to_list() == ["b"]


def test_the_binomial_form_takes_an_arm_of_one_row():
    rows = pd.DataFrame({"arm": list("aabbc"), "y": [1, 0, 1, 1, 0]})
    result = best_arm(rows, "y", "arm")
    assert (result.winner, result.arms["nobs"].to_list()) == ("b", [2, 2, 1])
    assert "only 2 rows was chosen" in repr(result)


@pytest.mark.parametrize("label", ["NA", "#N/A", "Total", "Grand total", "b Total", "Subtotal"])
def test_a_label_that_may_be_no_arm_is_mentioned(data, label):
    with pytest.warns(DataWarning, match=f"Took '{label}' for a label"):
        best_arm(data.replace("a", label), "y", "arm")
    assert best_arm(data.replace("a", label), "y", "arm", reference=label).doubts == ()
