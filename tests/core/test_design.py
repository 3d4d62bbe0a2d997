import numpy as np
import pandas as pd
import pytest

from econrep.core.design import build_design, check_outcome, check_regressors, new_columns


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 2, (30, 3)), columns=["y", "x", "prix moyen é"])
    return frame.assign(group=list("abc") * 10, count=np.arange(30)).set_axis(range(100, 130))


def test_arrays_follow_the_formula(data):
    design = build_design("log(y) ~ x + log(`prix moyen é`) + group", data)
    assert design.terms[:2] == ["Intercept", "x"]
    np.testing.assert_allclose(design.y, np.log(data["y"]))
    np.testing.assert_allclose(design.x[:, 2], np.log(data["prix moyen é"]))
    np.testing.assert_array_equal(design.x[:, 3], data["group"] == "b")


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "object", "int64[pyarrow]"])
def test_nullable_types_drop_their_missing_rows(data, dtype):
    data["count"] = data["count"].astype(dtype)
    data.loc[103, "count"] = None
    design = build_design("y ~ count", data)
    assert design.n_dropped == 1
    np.testing.assert_array_equal(design.x[:, 1], np.delete(np.arange(30), 3))


@pytest.mark.parametrize("dtype", ["int8", "int32", "int64"])
def test_powers_of_integers_do_not_overflow(data, dtype):
    data["count"] = (data["count"] * 4).astype(dtype)
    design = build_design("y ~ I(count**12)", data)
    np.testing.assert_allclose(design.x[:, 1], data["count"].astype(float) ** 12)


@pytest.mark.parametrize("functions", [None, {"lag": lambda x: x.shift()}])
@pytest.mark.parametrize("dtype", ["category", "str", "object"])
def test_a_level_seen_only_in_dropped_rows_leaves_no_column(data, dtype, functions):
    data["group"] = data["group"].astype(dtype)
    data.loc[data["group"] == "c", "x"] = np.nan
    assert build_design("y ~ x + group", data, functions=functions).x.shape == (20, 3)


def test_functions_see_incomplete_rows(data):
    data.loc[105, "y"] = np.nan
    design = build_design("y ~ lag(log(x))", data, functions={"lag": lambda x: x.shift()})
    assert design.n_dropped == 2
    np.testing.assert_allclose(design.x[:, 1], np.log(data["x"].to_numpy()[design.rows - 1]))


def test_duplicate_index_index_levels_and_other_needed_columns(data):
    data.loc[100, "group"] = None
    indexed = data.set_index("count").set_axis(pd.Index([0, 1] * 15, name="side"))
    design = build_design("y ~ center(x) + side", indexed, also_needed=["group"])
    np.testing.assert_array_equal(design.rows, np.arange(1, 30))
    assert design.x[:, 1].mean() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ X", {}, "no column 'X'. Did you mean 'x'"),
        ("y ~ log(z)", {}, "no column 'z'"),
        ("y ~ prix moyen", {}, "backticks"),
        ("~ x", {}, "outcome ~ regressors"),
        ("y + x ~ count", {}, "one numeric variable"),
        ("group ~ x", {}, "one numeric variable"),
        ("y ~ log(count)", {}, r"log\(count\) is infinite or undefined in rows 100,"),
        ("y ~ np.log(-x)", {}, "invalid value"),
        ("y ~ I(1 / count)", {}, "rows 100"),
        ("y ~ x", {"x": np.inf}, "'x' is infinite"),
        ("y ~ x", {"x": np.nan}, "'x' is always missing"),
        ("y ~ x", {"x": [*np.arange(29.0), "n/a"]}, "row 129 holds 'n/a'"),
        ("y ~ x", {"x": [str(i / 2) for i in range(30)]}, "stored as text"),
        ("y ~ x", {"x": pd.date_range("2020", periods=30)}, "holds dates"),
    ],
)
def test_bad_input_is_named(data, formula, change, message):
    with pytest.raises(ValueError, match=message):
        build_design(formula, data.assign(**change))


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_rank_check_names_the_columns_at_any_scale(data, scale):
    data = data.assign(x=data["x"] * scale, one=scale)
    design = build_design("y ~ x + count", data)
    check_regressors(design.x, design.terms)
    check_outcome(design)
    for term, message in [("I(2 * x)", "collinear with 'x'"), ("one", "'one' is constant")]:
        design = build_design(f"y ~ x + count + {term}", data)
        with pytest.raises(ValueError, match=message):
            check_regressors(design.x, design.terms)


def test_too_few_rows_and_exact_fits(data):
    design = build_design("y ~ x", data.head(2))
    with pytest.raises(ValueError, match="Too few rows"):
        check_regressors(design.x, design.terms)
    with pytest.raises(ValueError, match="exactly"):
        check_outcome(build_design("I(2 * x + 1) ~ x", data))


def test_new_rows_get_the_fitted_columns(data):
    design = build_design("y ~ center(x) + log(`prix moyen é`) + group", data)
    np.testing.assert_allclose(new_columns(design.right, data.tail(2)), design.x[-2:])
    with pytest.raises(ValueError, match="never saw: 'z'"):
        new_columns(design.right, data.assign(group="z"))


def test_true_and_false_add_as_numbers_and_combine_as_logic(data):
    data = data.assign(p=data["count"] > 9, q=data["count"] > 19)
    assert build_design("y ~ 0 + I(p + q)", data).x.sum() == 30
    assert build_design("y ~ 0 + I(p & ~q)", data).x.sum() == 10
    assert build_design("y ~ C(p)", data).terms[1] == "C(p)[T.True]"


def test_an_undefined_term_in_new_rows_is_named(data):
    design = build_design("y ~ I(x / (count + x))", data)
    with pytest.raises(ValueError, match="undefined in rows 100"):
        new_columns(design.right, data.assign(x=0.0))


def test_text_in_place_of_a_fits_numbers_is_refused(data):
    with pytest.raises(ValueError, match="'x' held numbers in the fit"):
        new_columns(build_design("y ~ x", data).right, data.assign(x=data["group"]))


def test_one_formula_is_read_afresh_against_each_table(data):
    assert build_design("y ~ .", data[["y", "x"]]).terms == ["Intercept", "x"]
    assert build_design("y ~ .", data[["y", "count"]]).terms == ["Intercept", "count"]
    assert build_design("y ~ x", data.assign(x=data["group"])).x.shape == (30, 3)
    assert build_design("y ~ x", data).x.shape == (30, 2)
