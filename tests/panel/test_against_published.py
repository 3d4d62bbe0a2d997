"""Dynamic CCE as other software publishes it. The data may not be shipped, so these need a mirror.

The Penn sample is from github.com/JanDitzen/xtdcce2 and jasa2 from github.com/ec78/pddcce.
test_options.py checks the same features on simulated data.
"""

import os
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econrep.panel import cce, cd_test, mean_group

pytestmark = pytest.mark.usefixtures("without_doubts")

MEANS = {"means": ["log_rgdpo", "log_hc", "log_ck", "log_ngd"], "mean_lags": 3}


def mirrored(name):
    path = Path(os.environ.get("ECONREP_MIRROR", ""), name)
    if not path.exists():
        pytest.skip(f"needs {name} in the folder that ECONREP_MIRROR names")
    return pd.read_stata(path).select_dtypes("number").astype(float)


def test_the_vignette_of_csdm():
    """R's csdm 1.0.1, "Introduction to csdm"."""
    penn = mirrored("xtdcce2_sample_dataset.dta").query("id <= 15 and year >= 1970")
    fit = cce("log_rgdpo ~ lag(log_rgdpo) + log_hc + log_ck + log_ngd", penn, "id", "year", **MEANS)
    assert fit.nobs == 525
    assert_allclose(cd_test(fit, draws=99).statistic, -2.392, atol=5e-4)
    assert_allclose(fit.params[1:], [-0.0745, -1.9558, 0.6666, -0.3178], atol=5e-5)
    assert_allclose(fit.bse[1:], [0.0555, 1.5659, 0.2424, 1.1271], atol=5e-5)
    effects = [fit.long_run(x, "lag(log_rgdpo)", levels=True) for x in MEANS["means"][1:]]
    found = [(one.params["mean of ratios"], one.bse["mean of ratios"]) for one in effects]
    assert_allclose(found, [(-1.8378, 1.4743), (0.6106, 0.2076), (-0.4098, 1.2364)], atol=5e-5)


def test_the_validation_log_of_dccelib():
    """GAUSS dccelib 1.2."""
    penn = mirrored("xtdcce2_sample_dataset.dta").query("year >= 1962")
    fit = cce("log_rgdpo ~ lag(log_rgdpo) + log_ck + log_ngd", penn, "id", "year", **MEANS)
    assert fit.nobs == 3_999
    assert_allclose(cd_test(fit, draws=99).statistic, 0.6307, atol=5e-5)
    assert_allclose(fit.params[1:], [0.45642181, 0.15317279, 0.00915902], atol=1e-6)
    assert_allclose(fit.bse[1:], [0.02893875, 0.03922397, 0.10639182], atol=1e-6)


def test_consumption_in_the_oecd():
    """The reference values are from a separate computation, and not from a publication."""
    oecd = mirrored("jasa2.dta").query("year >= 1961")
    fit = mean_group("diff(c) ~ lag(c) + pi + y + diff(pi) + diff(y)", oecd, "id", "year")
    assert fit.nobs == 767
    assert_allclose([fit.params["lag(c)"], fit.bse["lag(c)"]], [-0.306347, 0.030160], atol=1e-6)
    found = [fit.long_run(x, "lag(c)").tidy().iloc[0, :2] for x in ("pi", "y")]
    assert_allclose(found, [(-0.352909, 0.116803), (0.918134, 0.027267)], atol=1e-6)
