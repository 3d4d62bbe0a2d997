"""Stored results of R's plm on Munnell's panel, written by scripts/house_prices_plm.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econrep import datasets
from econrep.panel import cce, cd_test, cips_test, diff, mean_group

pytestmark = pytest.mark.usefixtures("without_doubts")

STORED = pd.read_csv(Path(__file__).with_name("plm_produc.csv"), comment="#")
PLM = {
    key: rows.to_numpy() for key, rows in STORED.groupby(["sample", "case", "quantity"])["value"]
}
MODELS = {
    "static": "log(gsp) ~ log(pc) + log(emp)",
    "dynamic": "diff(log(gsp)) ~ lag(diff(log(emp))) + lag(unemp, 2)",
}
SAMPLES = ["whole", "holes"]


def produc(sample):
    data = datasets.produc()
    row = np.arange(1, len(data) + 1)
    kept = (sample == "whole") | ((row % 53 != 0) & (row % 85 != 1))
    return data[kept].set_index(["state", "year"])


@pytest.mark.parametrize(("sample", "case"), [key[:2] for key in PLM if key[2] == "params"])
def test_estimators(sample, case):
    model, estimator, variant = case.split()
    arguments = {"formula": MODELS[model], "data": produc(sample), "trend": variant == "trend"}
    fit = (
        mean_group(**arguments)
        if estimator == "MG"
        else cce(**arguments, pooled=estimator == "CCEP")
    )
    slopes = [term for term in fit.params.index if term not in ("Intercept", "trend")]
    terms = ["Intercept", *slopes] + ["trend"] * arguments["trend"] if estimator == "MG" else slopes
    # plm inflates the pooled standard errors of an unbalanced panel.
    inflation = fit.unit_nobs.mean() / fit.unit_nobs.min() if estimator == "CCEP" else 1
    # pcce inverts cross-products, and loses digits with trending regressors.
    rtol = 1e-8 if estimator == "MG" else 1e-5
    assert_allclose(fit.params[terms], PLM[sample, case, "params"], rtol=rtol)
    assert_allclose(fit.bse[terms] * inflation, PLM[sample, case, "bse"], rtol=rtol)
    assert_allclose((fit.resid**2).sum(), PLM[sample, case, "ssr"], rtol=rtol)
    if estimator != "MG" and (sample, variant) == ("whole", "plain"):
        assert_allclose(fit.rsquared, PLM[sample, case, "rsquared"], rtol=rtol)


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("scope", ["global", "local"])
def test_dependence(sample, scope):
    def plm_name(state):
        return state.upper().replace(" ", "_").replace("TENNESSEE", "TENNESSE")

    borders = datasets.us_income_weights().rename(index=plm_name, columns=plm_name)
    weights = borders if scope == "local" else None
    growth = diff(np.log(produc(sample)["gsp"]))
    methods = {"cd": "cd", "lm": "lm", "sclm": "scaled_lm"}
    if scope == "global":
        methods["bcsclm"] = "bias_corrected_lm"
    for name, method in methods.items():
        test = cd_test(growth, method, weights)
        assert_allclose(test.statistic, PLM[sample, name, scope], rtol=1e-10)
    assert_allclose(test.mean_correlation, PLM[sample, "rho", scope], rtol=1e-10)
    assert_allclose(test.mean_absolute_correlation, PLM[sample, "absrho", scope], rtol=1e-10)


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize(("name", "trend"), [("none", "n"), ("drift", "c"), ("trend", "ct")])
@pytest.mark.parametrize("truncated", [False, True])
def test_cips(sample, name, trend, truncated):
    expected = PLM[sample, name, "truncated" if truncated else "cips"]
    series = produc(sample)["unemp"]
    found = [cips_test(series, q + 1, trend, truncated).statistic for q in range(len(expected))]
    assert_allclose(found, expected, rtol=1e-8)
