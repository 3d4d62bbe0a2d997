import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from econrep import EconrepWarning
from econrep.core.errors import InputError
from econrep.panel import defactor, factor_loadings
from econrep.panel.numerics import components


def test_components_agree_with_statsmodels(make_panel):
    series = make_panel()["y"]
    wide = series.unstack("id")
    expected = sm.PCA(wide, ncomp=3, standardize=False)
    found = defactor(series.sample(frac=1, random_state=0), 3)
    assert_allclose(found.resid.unstack("id"), wide - expected.projection, atol=1e-10)
    assert_allclose(found.tidy()["cumulative"], expected.rsquare[1:])
    assert_allclose(abs(found.factors), abs(expected.factors) * np.sqrt(30), atol=1e-9)
    fitted = found.factors @ found.loadings.T + wide.mean()
    assert_allclose(fitted, expected.projection, atol=1e-10)
    assert (found.loadings.sum() > 0).all()


def test_with_holes_the_fit_is_that_of_a_general_solver(make_panel):
    series = make_panel(n=8, t=12, holes=0.1)["x2"]
    unit, period = series.index.codes

    def resid(theta):
        return series.to_numpy() - theta[unit] - theta[8 + unit] * theta[16 + period]

    start = np.random.default_rng(0).normal(size=28)
    expected = least_squares(resid, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).fun
    found = defactor(series)
    assert found.converged
    assert_allclose(found.resid, expected, atol=1e-5)
    common = (found.loadings @ found.factors.T).stack().reindex(series.index)
    assert_allclose((series - found.resid - common).groupby("id").std(), 0, atol=1e-10)


def test_what_defactor_cannot_use_is_reported(make_panel, monkeypatch):
    series = make_panel()["y"]
    with pytest.warns(EconrepWarning, match=r"too few rows.*'u000'"):
        assert defactor(series.iloc[27:], 2).n_dropped == 3
    lonely = pd.concat([series.drop(1990, level="year"), series.iloc[:1]])
    with pytest.warns(EconrepWarning, match="fewer than 2 units: 1990"):
        assert 1990 not in defactor(lonely).factors.index
    with pytest.raises(InputError, match="At least 13"):
        defactor(series, 12)
    monkeypatch.setattr(components, "_MAX_SWEEPS", 2)
    with pytest.warns(EconrepWarning, match="did not converge"):
        assert "did not converge" in repr(defactor(series.iloc[5:], 2))


@pytest.mark.parametrize("holes", [0, 0.2])
def test_loadings_agree_with_statsmodels(make_panel, holes):
    series = make_panel(holes=holes)["y"]
    mean = sm.add_constant(series.groupby("year").transform("mean"))
    table = factor_loadings(series).tidy()
    for unit, row in table.iterrows():
        fit = sm.OLS(series[unit], mean.loc[unit]).fit()
        expected = [fit.params["y"], fit.bse["y"], fit.pvalues["y"], *fit.conf_int().loc["y"]]
        assert_allclose(row, expected)
    assert (len(table), table.index.name) == (12, "id")


def test_loadings_need_a_mean_that_moves(make_panel):
    series = make_panel()["y"]
    with pytest.raises(InputError, match="mean of zero"):
        factor_loadings(series - series.groupby("year").transform("mean"))
