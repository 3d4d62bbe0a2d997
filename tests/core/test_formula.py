import copy
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import econrep
from econrep.core.design import build_design, new_columns
from econrep.core.errors import EconrepWarning, InputError

SHIFT = {"lag": lambda x: x.shift()}


@pytest.fixture
def data():
    values = np.random.default_rng(0).uniform(1, 2, (30, 3))
    return pd.DataFrame(values, columns=["y", "x", "z"]).assign(group=list("abc") * 10)


def test_columns_may_share_their_names_with_functions(data):
    named = data.assign(C=data["x"], I=data["z"], log=data["y"])
    design = build_design("log(log) ~ C + I + I(C**2) + C(group)", named)
    assert design.terms[1:5] == ["C", "I", "I(C ** 2)", "C(group)[T.b]"]
    assert design.outcome == "log(log)"
    assert_allclose(design.x, build_design("log(y) ~ x + z + I(x**2) + group", data).x)
    assert_allclose(new_columns(design.right, named.tail(2)), design.x[-2:])
    with pytest.raises(InputError, match="never saw"):
        new_columns(design.right, named.assign(group="q"))


@pytest.mark.parametrize("functions", [None, SHIFT])
@pytest.mark.parametrize("name", ["area m²", "PM10 µg", "class", "e", "exp", "a b", "a_b_c"])
def test_any_name_in_backticks_works_inside_a_function(data, name, functions):
    named = data.assign(**{name: data["x"], "a b c": data["z"]})
    design = build_design(f"y ~ center(exp(`a b c` / `{name}`))", named, functions=functions)
    expected = np.exp(data["z"] / data["x"])
    assert_allclose(design.x[:, 1], expected - expected.mean())
    assert design.terms[1].replace("`", "") == f"center(exp(a b c / {name}))"
    if not functions:
        assert_allclose(new_columns(design.right, named.tail(2)), design.x[-2:])


def test_other_needed_columns_drop_rows_when_there_are_functions(data):
    data.loc[5, "z"] = np.nan
    design = build_design("y ~ lag(x)", data, also_needed=["z"], functions=SHIFT)
    assert_array_equal(design.rows, np.delete(np.arange(30), [0, 5]))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x + x^2", r"I\(x\*\*2\)"),
        ("y ~ log(x) ** 2", "not a power"),
        ("y - z ~ x", "removes the term 'z'"),
        ("y ~ log(x) - log(z)", r"removes the term 'log\(z\)'"),
        ("y ~ x.shift()", "order of the rows"),
        ("y ~ lag(x)", "order of the rows"),
        ("y ~ np.cumsum(x)", "order of the rows"),
        ("y ~ x + same", "'same' is constant"),
        ("y ~ Intercept", "name of the constant"),
        ("y ~ 0 + Intercept", "name of the constant"),
        ("y ~ `0`", "name of another type"),
    ],
)
def test_formulas_that_would_fit_another_model_are_refused(data, formula, message):
    data = data.assign(same="a", Intercept=data["x"])
    data[0] = 1.0
    with pytest.raises(InputError, match=message):
        build_design(formula, data)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("y ~ (x + z)^2 - x:z - 1", ["x", "z"]),
        ("y ~ x * z - z - 1", ["x", "x:z"]),
        ("y ~ . - group - z", ["Intercept", "x"]),
        ("y ~ -1 + I(x - z)", ["I(x - z)"]),
    ],
)
def test_operations_on_terms_still_work(data, formula, terms):
    assert build_design(formula, data).terms == terms


def test_rows_where_a_term_is_undefined_are_named(data):
    data.loc[4, ["x", "z"]] = 0
    with pytest.warns(EconrepWarning, match="undefined, as 0/0 is, in rows 4,"):
        assert build_design("y ~ I(x / z)", data).n_dropped == 1


def half(values):
    return values / 2


@pytest.mark.parametrize("functions", [None, SHIFT])
def test_a_formula_sees_the_callers_functions_and_constants(data, functions):
    cut, scale, knots, x = 1.5, 4.0, [1.2, 1.6], "a column comes first"  # noqa: F841
    formula = "y ~ half(x) + I(z > cut) + scale(x / scale) + np.digitize(z, knots)"
    design = build_design(formula, data, functions=functions)
    standard = (data["x"] - data["x"].mean()) / data["x"].std()
    expected = [data["x"] / 2, data["z"] > 1.5, standard, np.digitize(data["z"], knots)]
    assert_allclose(design.x[:, 1:].T, expected)
    cut = 0.0  # noqa: F841  (new rows get the value that the fit had)
    if not functions:
        assert_allclose(new_columns(design.right, data.tail(2)), design.x[-2:])


def test_the_callers_names_work_inside_a_lag(data):
    k = 2  # noqa: F841
    design = build_design("y ~ lag(half(x), k)", data, functions={"lag": lambda x, k: x.shift(k)})
    assert_allclose(design.x[:, 1], data["x"][:-2] / 2)


@pytest.mark.parametrize("formula", ["y ~ w", "y ~ log(w)", "y ~ I(x * rows)", "y ~ I(x * series)"])
def test_a_variable_of_the_caller_never_stands_in_for_a_column(data, formula):
    w, rows, series = 2.0, np.ones(30), data["x"].head(5)  # noqa: F841
    with pytest.raises(InputError, match="has no column"):
        build_design(formula, data)


def test_a_function_that_a_built_in_one_hides_is_mentioned(data):
    def center(values):
        return values - values.median()

    with pytest.warns(EconrepWarning, match="rename it"):
        build_design("y ~ center(x)", data)


def test_only_the_adapter_imports_formulaic():
    sources = Path(econrep.__file__).parent.rglob("*.py")
    users = [p.name for p in sources if re.search(rb"(from|import) formulaic", p.read_bytes())]
    assert users == ["formula.py"]


def test_a_design_pickles_with_a_module_or_a_named_function(data):
    design = build_design("y ~ I(x * math.pi) + half(z)", data)
    saved = pickle.loads(pickle.dumps(design.right))
    assert_allclose(new_columns(saved, data)[:, 1:].T, [data["x"] * math.pi, data["z"] / 2])


@pytest.mark.parametrize("term", ["double(x)", "I(x * tools['factor'])", "C(double(x) > 3)"])
def test_what_cannot_be_pickled_is_missed_only_on_new_data(data, term):
    double, tools = (lambda v: 2 * v), {"factor": 2, "module": math}  # noqa: F841
    design = build_design(f"y ~ {term}", data)
    saved = pickle.loads(pickle.dumps(design.right))
    assert saved.terms == design.terms
    with pytest.raises(InputError, match=r"'(double|tools)', which could not be saved"):
        new_columns(saved, data)
    assert_allclose(new_columns(copy.deepcopy(design.right), data), design.x)


def test_a_function_that_the_loading_program_lacks_is_missed_only_on_new_data(data, monkeypatch):
    saved = pickle.dumps(build_design("y ~ half(x)", data).right)
    monkeypatch.delitem(globals(), "half")
    with pytest.raises(InputError, match="'half', which could not be saved"):
        new_columns(pickle.loads(saved), data)


@pytest.mark.parametrize(
    ("effects", "advice"),
    [("group", "C(group)"), ("group + z", "C(group) + C(z)"), ("C(group)", "C(group)")],
)
def test_the_bar_is_refused_with_the_terms_to_write(data, effects, advice):
    with pytest.raises(InputError, match=re.escape(f"add {advice} to the regressors")):
        build_design(f"y ~ x | {effects}", data)
