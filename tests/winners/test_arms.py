"""`best_arm` against regressions by statsmodels, and on untidy data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

from econrep import EconrepWarning
from econrep.winners import best_arm, infer_winner


@pytest.fixture
def data():
    rng = np.random.default_rng(3)
    arm = rng.choice(list("abcd"), 200, p=[0.1, 0.2, 0.3, 0.4])
    return pd.DataFrame({"arm": arm, "y": rng.exponential(size=200)})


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
    result = best_arm(data, "y", "arm", reference, ddof=ddof, smallest=smallest)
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
        data.assign(arm=data["arm"].map({"a": 1, "b": "two", "c": 3.5, "d": "NA"})),
    ):
        assert_frame_equal(best_arm(variant, "y", "arm").tidy(), expected, check_exact=True)


def test_several_columns_define_the_arms_that_occur(data):
    data["é 1"], data["two"] = data["arm"].isin(["c", "d"]), data["arm"].map({"b": 1, "d": 2})
    result = best_arm(data.fillna(0), "y", ["é 1", "two"], reference=[False, 0])
    assert result.arms.index.to_list() == [(False, 1), (True, 0), (True, 2)]
    assert_frame_equal(result.tidy(), best_arm(data, "y", "arm", "a").tidy())


def test_dropped_rows_are_counted(data):
    holed = data.assign(y=data["y"].mask(data.index < 3), arm=data["arm"].mask(data.index == 3))
    with pytest.warns(EconrepWarning, match=r"Dropped 1 row with no 'arm' \(rows 3\)"):
        result = best_arm(holed, "y", "arm")
    assert (result.nobs, result.n_dropped) == (196, 4)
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
    with pytest.warns(EconrepWarning, match="Arms 'a', 'b' tie exactly"):
        assert best_arm(data, "y", "arm", reference).tidy().loc["hybrid"].isna().all()


@pytest.mark.parametrize("reference", [None, "a", "b"])
def test_a_constant_arm_is_treated_as_known(data, reference):
    data.loc[data["arm"] == "a", "y"] = 0.1
    result = best_arm(data, "y", "arm", reference)
    assert np.isfinite(result.tidy()[["lower", "upper"]]).all(axis=None)
    assert "does not vary in 'a'" in repr(result)


def test_html_shows_a_label_as_text(data):
    html = best_arm(data.assign(arm="<i>" + data["arm"]), "y", "arm", "<i>a")._repr_html_()
    assert "&lt;i&gt;" in html
    assert "<i>" not in html


def test_bad_input_is_named(data):
    lonely = data.assign(arm=data["arm"].mask(data.index == 7, "e"))
    emptied = data.assign(y=data["y"].mask(data["arm"] == "a"))
    for frame, groups, reference, message in [
        (lonely, "arm", None, r"One row or none: 'e' \(see row 7\)"),
        (emptied, "arm", None, "One row or none: 'a'"),
        (data, "Arm", None, "Did you mean 'arm'"),
        (data, [], None, "one or more distinct columns"),
        (data, ["arm", "y"], None, "other than the outcome"),
        (data, "arm", "e", "'e' is not one of the arms"),
        (data.assign(arm="a"), "arm", "a", "only arm"),
        (data.assign(y=1.0), "arm", None, "variance of zero"),
        (data.assign(y=np.inf), "arm", None, "infinite"),
        (data.assign(y=data["y"] * 1e200), "arm", None, "rescale"),
        (pd.DataFrame({"arm": range(5001), "y": 0.0}), "arm", None, "limit is 5,000"),
    ]:
        with pytest.raises(ValueError, match=message):
            best_arm(frame, "y", groups, reference)
