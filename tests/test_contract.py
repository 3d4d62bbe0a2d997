"""What every result offers, and every regression."""

import inspect
import pickle
import warnings
from functools import cache
from importlib import import_module

import maketables
import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.iolib.summary2 import summary_col

import econrep
from econrep import clusters, datasets, filtering, panel, spacetime, winners
from econrep.core.results import RegressionResult, Result

TRACTS, STATES, SALES = datasets.boston(), datasets.produc(), datasets.baltimore()
NEIGHBOURS, NAMES = datasets.boston_weights(), datasets.resume_names()
SITES = spacetime.simulate_panel([[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0]], 0.3, [2.0], 200)
INCOME = datasets.us_income().set_index(["state", "year"])["income"]
GROWTH = panel.diff(np.log(INCOME))
KEYS = "state", "year"

# A function, its arguments, and the outcome's name if it is a regression. Tables come as given.
FROM_TABLES = {
    "mi_lasso": (filtering.mi_lasso, ["log(CMEDV) ~ RM", TRACTS, NEIGHBOURS], "log(CMEDV)"),
    "cv_lasso": (filtering.cv_lasso, ["CMEDV ~ RM", TRACTS, NEIGHBOURS], "CMEDV"),
    "stepwise_z": (filtering.stepwise_z, ["CMEDV ~ RM", TRACTS, NEIGHBOURS], "CMEDV"),
    "local_slope": (filtering.local_slope, ["CMEDV ~ RM + NOX", TRACTS, NEIGHBOURS], "CMEDV"),
    "moran_test": (filtering.moran_test, ["CMEDV ~ RM", TRACTS, NEIGHBOURS], None),
    "mean_group": (panel.mean_group, ["log(gsp) ~ log(emp)", STATES, *KEYS], "log(gsp)"),
    "cce": (panel.cce, ["unemp ~ lag(unemp) + log(emp)", STATES, *KEYS], "unemp"),
    "pooled": (panel.cce, ["unemp ~ log(emp)", STATES, *KEYS, True], "unemp"),
    "best_arm": (winners.best_arm, [NAMES, "call", "name"], None),
    "cluster_tests": (clusters.cluster_tests, ["unemp ~ emp", STATES, "emp", "region"], None),
    "comparison": (clusters.comparison_tests, ["PRICE ~ AGE", SALES, "AGE", ["X", "Y"]], None),
    "learned": (clusters.learned_clusters, ["PRICE ~ AGE", SALES, "AGE", ["X", "Y"]], None),
    "spacetime": (spacetime.spacetime_lasso, ["y ~ x1", SITES, "site", "t"], "y"),
}
CALLS = FROM_TABLES | {
    "post": (lambda: result("mi_lasso").post, [], "log(CMEDV)"),
    "long_run": (
        lambda: result("cce").long_run("log(emp)", "lag(unemp)", levels=True),
        [],
        "unemp",
    ),
    "cd_test": (panel.cd_test, [GROWTH], None),
    "cips_test": (lambda: panel.cips_test(GROWTH, draws=99), [], None),
    "defactor": (panel.defactor, [GROWTH], None),
    "loadings": (panel.factor_loadings, [GROWTH], "income"),
    "spatial": (panel.spatial_autoregression, [GROWTH, datasets.us_income_weights()], "income"),
    "infer_winner": (winners.infer_winner, [[0.0, 0.01], np.eye(2)], None),
    "batch": (winners.infer_winner_batch, [np.eye(3), np.eye(3)], None),
    "selected": (lambda: winners.infer_selected([0.0, 1, 3], np.eye(3), top=2), [], None),
    "refit": (lambda: result("spacetime").refit(), [], "y"),
}
REGRESSIONS = [name for name, (_, _, outcome) in CALLS.items() if outcome]


def heard(function, arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", econrep.EconrepWarning)
        made = function(*arguments)
    return made, [str(w.message) for w in caught if isinstance(w.message, econrep.EconrepWarning)]


@cache
def called(name):
    return heard(*CALLS[name][:2])


def result(name):
    return called(name)[0]


def test_every_public_result_is_tried_here():
    modules = [import_module(f"econrep.{name}") for name in econrep._SUBMODULES]
    public = {getattr(module, name) for module in modules for name in module.__all__}
    kinds = {one for one in public if inspect.isclass(one) and issubclass(one, Result)}
    assert kinds == {type(result(name)) for name in CALLS}
    assert all(CALLS[name][2] for name in CALLS if isinstance(result(name), RegressionResult))


@pytest.mark.parametrize("name", CALLS)
def test_the_contract(name):
    (fit, warned), outcome = called(name), CALLS[name][2]
    summary = fit.summary()
    assert set(warned) <= set(map(str, fit.doubts)) <= set(fit.notes)
    assert len(set(warned)) == len(warned)
    saved = pickle.loads(pickle.dumps(fit))
    assert [(type(d), d.name, str(d)) for d in saved.doubts] == [
        (type(d), d.name, str(d)) for d in fit.doubts
    ]
    assert list(summary.notes) == list(fit.notes)
    assert repr(fit).isascii()  # any Windows code page can print it
    latex = summary.as_latex()
    assert latex.count(r"\begin{") == latex.count(r"\end{") >= 3
    assert latex.count(r"\\") == len(summary.table) + summary.table.columns.nlevels
    pd.testing.assert_frame_equal(saved.tidy(), fit.tidy())
    if outcome:
        assert fit.outcome == outcome
        assert fit.formula is None or fit.formula.startswith(outcome)
        assert isinstance(fit.resid, pd.Series) and len(fit.resid) == fit.nobs
        assert 0 < fit.df_resid <= fit.nobs
        assert list(fit.tvalues.index) == list(fit.cov_params()) == list(fit.params.index)
        np.testing.assert_allclose(np.sqrt(np.diag(fit.cov_params())), fit.bse)
        np.testing.assert_allclose(fit.tvalues, fit.params / fit.bse, rtol=0.02, atol=0.05)


@pytest.mark.parametrize("name", FROM_TABLES)
def test_polars_frames_give_the_same_answer(name):
    function, arguments, _ = CALLS[name]
    polar = [pl.from_pandas(a) if isinstance(a, pd.DataFrame) else a for a in arguments]
    pd.testing.assert_frame_equal(heard(function, polar)[0].tidy(), result(name).tidy())


def test_maketables_sets_fits_side_by_side_under_their_outcomes():
    table = maketables.ETable([result(name) for name in REGRESSIONS]).df
    assert list(table.columns.get_level_values(0)) == [CALLS[name][2] for name in REGRESSIONS]
    assert f"{result('mean_group').params['log(emp)']:.3f}" in table.to_string()


def test_summary_col_takes_every_regression():
    for name in REGRESSIONS:
        fit, table = result(name), summary_col([result(name)]).tables[0]
        assert list(table) == [fit.outcome]
        assert list(table.iloc[:2, 0].str.strip("()*")) == [
            f"{v.iloc[0]:.4f}" for v in (fit.params, fit.bse)
        ]


@pytest.mark.parametrize(
    ("name", "method"), [("learned", "IM"), ("cluster_tests", "IM"), ("best_arm", "hybrid")]
)
def test_maketables_shows_the_answer_of_a_result_with_several_methods(name, method):
    table = maketables.ETable(
        [result(name)], coef_fmt="b:.3f [ci95l:.3f, ci95u:.3f]"
    ).df.to_string()
    estimate, lower, upper = result(name).tidy().loc[method, ["estimate", "lower", "upper"]]
    assert f"{estimate:.3f}" in table and f"[{lower:.3f}, {upper:.3f}]" in table


def test_bad_input_is_the_public_error():
    with pytest.raises(econrep.InputError, match=r"got numpy\.ndarray"):
        winners.best_arm(np.eye(2), "call", "name")
