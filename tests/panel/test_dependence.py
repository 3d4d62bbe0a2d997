import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from econrep import EconrepWarning
from econrep.core.errors import InputError
from econrep.panel import cd_test, correlation_table
from econrep.panel.numerics import correlations

METHODS = ["cd", "lm", "scaled_lm", "bias_corrected_lm"]


def as_series(values):
    return pd.DataFrame(values).stack()


@pytest.mark.parametrize("holes", [0, 0.2])
@pytest.mark.parametrize("n", [5, 40])
def test_statistics_agree_with_pairwise_correlations(make_panel, monkeypatch, n, holes):
    monkeypatch.setattr(correlations, "_BLOCK", 100)  # several blocks
    series = make_panel(n=n, holes=holes)["x2"].groupby("id").diff().dropna()
    wide, upper = series.unstack("id"), np.triu_indices(n, 1)
    seen = wide.notna().to_numpy(dtype=float)
    rho, t = wide.corr().to_numpy()[upper], (seen.T @ seen)[upper]
    lm = np.sum(t * rho**2)
    scaled = (lm - len(rho)) / np.sqrt(2 * len(rho))
    bias = n / (2 * (seen.sum(axis=0).max() - 1))
    expected = [np.sum(np.sqrt(t / len(rho)) * rho), lm, scaled, scaled - bias]
    for method, value in zip(METHODS, expected, strict=True):
        pvalue = stats.chi2.sf(lm, len(rho)) if method == "lm" else 2 * stats.norm.sf(abs(value))
        for weights in (None, np.ones((n, n))):
            test = cd_test(series.sample(frac=1, random_state=0), method, weights)
            assert_allclose([test.statistic, test.pvalue], [value, pvalue])
            assert_allclose(test.mean_correlation, rho.mean())
            assert_allclose(test.mean_absolute_correlation, np.abs(rho).mean())


def test_local_pairs_follow_labels_and_ignore_size_and_direction(make_panel):
    series = make_panel(n=4)["y"]
    names = ["u003", "u000", "u002", "u001"]
    weights = pd.DataFrame(0.0, names, names)
    weights.loc["u000", "u001"] = weights.loc["u001", "u000"] = 7
    weights.loc["u003", "u001"] = -0.1
    rho = series.unstack("id").corr()["u001"]
    test = cd_test(series, weights=weights)
    assert test.n_pairs == 2
    assert_allclose(test.mean_correlation, rho[["u000", "u003"]].mean())
    assert "neighbours" in repr(test)


@pytest.mark.parametrize("local", [False, True])
def test_the_bias_correction_centres_scaled_lm(local):
    rng = np.random.default_rng(0)
    weights = sparse.eye_array(400, k=1) if local else None
    panels = [as_series(rng.normal(size=(400, 8))) for _ in range(25)]
    assert np.mean([cd_test(p, "scaled_lm", weights).statistic for p in panels]) > 1
    assert abs(np.mean([cd_test(p, "bias_corrected_lm", weights).statistic for p in panels])) < 0.7


@pytest.mark.parametrize("holes", [0, 0.1])
def test_each_unit_may_have_its_own_scale(make_panel, holes):
    wide = make_panel(n=3, holes=holes)["y"].unstack("id")
    moved = (wide + 1e6) * [1e-200, 1, 1e200]
    assert_allclose(cd_test(moved.unstack()).statistic, cd_test(wide.unstack()).statistic)


@pytest.mark.usefixtures("without_doubts")
def test_constant_units_and_disjoint_pairs_are_reported(make_panel):
    series = make_panel(n=5)["y"].copy()
    expected = cd_test(series.drop("u002")).statistic
    series["u002"] = 0.1
    with pytest.warns(EconrepWarning, match=r"constant.*'u002'"):
        test = cd_test(series)
    assert_allclose(test.statistic, expected)
    assert test.n_dropped == 30

    nan = np.nan
    apart = as_series([[1, 2, 4, nan, nan], [nan, nan, 3, 1, 2], [1, 3, 2, 5, 4]])
    with pytest.warns(EconrepWarning, match="1 pair of 3"):
        assert cd_test(apart).n_pairs == 2
    with pytest.raises(InputError, match="No pair"):
        cd_test(apart.drop(2))


@pytest.mark.parametrize("holes", [0, 0.01])
def test_memory_stays_far_below_a_correlation_matrix(holes):
    rng = np.random.default_rng(0)
    series = as_series(np.where(rng.random((4_000, 20)) < holes, np.nan, rng.random((4_000, 20))))
    tracemalloc.start()
    cd_test(series)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4_000**2 * 8 / 3


@pytest.mark.parametrize("holes", [0, 0.2])
def test_correlation_table(make_panel, monkeypatch, holes):
    monkeypatch.setattr(correlations, "_BLOCK", 100)
    series = make_panel(n=40, holes=holes)["y"]
    rho = series.unstack("id").corr().mask(np.eye(40, dtype=bool))
    groups = pd.Series(np.resize(["b", "c", "a"], 40), rho.index)
    expected = [[np.nanmean(rho.loc[groups == i, groups == j]) for j in "abc"] for i in "abc"]
    assert_allclose(correlation_table(series, groups.to_dict()), expected)
    ordered = correlation_table(series, groups.astype(pd.CategoricalDtype(list("cba"))))
    assert list(ordered) == list("cba")
    assert_allclose(ordered.iloc[::-1, ::-1], expected)


def test_bad_input_is_named(make_panel):
    data = make_panel(n=3)
    series = data["y"]
    with pytest.warns(EconrepWarning, match=r"no pair of units for \('b', 'b'\)"):
        correlation_table(series, {"u000": "a", "u001": "a", "u002": "b"})
    for call, message in [
        (lambda: correlation_table(series, {"u000": "a"}), "no group for 'u001', 'u002'"),
        (lambda: correlation_table(series, data["x1"] > 0), "more than one group"),
        (lambda: cd_test(series, "pesaran"), "method must be one of"),
        (lambda: cd_test(data), "must be a pandas Series"),
        (lambda: cd_test(series.loc[["u000"]]), "At least 2"),
        (lambda: cd_test(series * np.nan), "missing in every row"),
        (lambda: cd_test(series * np.inf), "infinite"),
        (lambda: cd_test(series, weights=np.eye(3)), "links no two"),
        (lambda: cd_test(series, weights=np.ones((4, 4))), "4 rows"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
