"""Tests on given clusters, against statsmodels and SciPy."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.sandbox.regression.gmm import IV2SLS

from econrep import datasets
from econrep.clusters import cluster_tests, comparison_tests

pytestmark = pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
FORMULA = "gsp ~ pcap + emp + unemp"


@pytest.fixture
def states():
    return datasets.produc()


def test_cce_equals_statsmodels(states):
    theirs = smf.ols(FORMULA, states).fit(
        cov_type="cluster", cov_kwds={"groups": states["region"]}, use_t=True
    )
    expected = [theirs.params, theirs.bse, theirs.pvalues, *theirs.conf_int(0.1).T.iloc]
    ours = cluster_tests(FORMULA, states, "pcap", "region", alpha=0.1).tidy()
    np.testing.assert_allclose(ours.loc["CCE"], [values["pcap"] for values in expected])


def test_im_and_crs_equal_scipy_on_separate_fits(states):
    slopes = np.array(
        [smf.ols(FORMULA, g).fit().params["pcap"] for _, g in states.groupby("region")]
    )
    ours = cluster_tests(FORMULA, states, "pcap", "region", null=0.1).tidy()
    t_test = stats.ttest_1samp(slopes, 0.1)
    flips = stats.permutation_test([slopes - 0.1], np.sum, permutation_type="samples")
    assert ours.loc["IM", "pvalue"] == pytest.approx(t_test.pvalue)
    assert list(ours.loc["IM", ["lower", "upper"]]) == pytest.approx(t_test.confidence_interval())
    assert ours.loc["CRS", "pvalue"] == pytest.approx(flips.pvalue)


def test_iv_equals_two_stage_least_squares(states):
    def matrices(rows):
        return rows["gsp"], *(rows[[c, "emp"]].assign(one=1.0) for c in ("pcap", "hwy"))

    y, x, z = (np.asarray(part) for part in matrices(states))
    pooled = IV2SLS(y, x, z).fit()
    scores = pd.DataFrame(z * pooled.resid[:, None]).groupby(states["region"]).sum().to_numpy()
    influence = np.linalg.solve(z.T @ x, scores.T)[0]
    error = np.sqrt(815 / 813 * 9 / 8 * influence @ influence)
    slopes = [IV2SLS(*matrices(g)).fit().params["pcap"] for _, g in states.groupby("region")]
    ours = cluster_tests("gsp ~ pcap + emp", states, "pcap", "region", "hwy").tidy()
    assert list(ours.loc["CCE"][:2]) == pytest.approx([pooled.params[0], error])
    assert ours.loc["IM", "estimate"] == pytest.approx(np.mean(slopes))


def test_controls_constant_within_a_cluster_change_no_cluster_estimate(states):
    plain = cluster_tests(FORMULA, states, "pcap", "region").tidy()
    fixed = cluster_tests(FORMULA + " + C(region)", states, "pcap", "region").tidy()
    pd.testing.assert_frame_equal(plain.iloc[1:], fixed.iloc[1:])


def test_five_clusters_leave_crs_unable_to_reject(states):
    result = cluster_tests(FORMULA, states[states["region"] <= 5], "pcap", "region")
    assert list(result.tidy().loc["CRS", ["lower", "upper"]]) == [-np.inf, np.inf]
    assert "CRS" not in " ".join(result.notes)
    alone = cluster_tests(FORMULA, states[states["region"] <= 5], "pcap", "region", methods="CRS")
    assert "With 5 clusters, CRS cannot reject" in alone.notes[-1]


def test_a_cluster_that_cannot_be_fitted_is_named_and_cce_still_works(states):
    states["coastal"] = states["region"] % 2
    with pytest.raises(ValueError, match="does not vary within cluster 1"):
        cluster_tests("gsp ~ coastal", states, "coastal", "region")
    only = cluster_tests("gsp ~ coastal", states, "coastal", "region", methods=["CCE"])
    assert list(only.tidy().index) == ["CCE"]


def test_an_outcome_constant_within_clusters_is_refused(states):
    with pytest.raises(ValueError, match="outcome does not vary within clusters"):
        cluster_tests("region ~ pcap", states, "pcap", "region")


def test_unit_test_equals_robust_errors_in_a_cross_section():
    tracts = datasets.boston()
    ours = comparison_tests("CMEDV ~ NOX + RM", tracts, "NOX", ["x", "y"]).tidy()
    theirs = smf.ols("CMEDV ~ NOX + RM", tracts).fit(cov_type="HC1")
    assert ours.loc["UNIT-U", "std_error"] == pytest.approx(theirs.bse["NOX"])


def test_sun_kim_on_a_grid_equals_a_regression_on_waves():
    rng = np.random.default_rng(0)
    i, j = np.indices((12, 9)).reshape(2, -1)
    data = pd.DataFrame({"e": 0.1 * i, "n": 7 + 0.3 * j, "y": rng.normal(size=108)})
    data["d"] = rng.normal(size=108)
    angles = [2 * np.pi * (a * i / 11 + b * j / 8) for a in range(4) for b in range(4) if a or b]
    waves = np.column_stack([np.ones(108), *np.cos(angles), *np.sin(angles)])
    centred = (data["d"] - data["d"].mean()).to_numpy()
    scores = centred * smf.ols("y ~ d", data).fit().resid.to_numpy()
    smooth = waves @ np.linalg.lstsq(waves, scores)[0]
    expected = np.sqrt(108 / 30 * smooth @ smooth) / (centred @ centred)
    ours = comparison_tests("y ~ d", data, "d", ["e", "n"]).tidy()
    assert ours.loc["SK", "std_error"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": "pcp"}, "target must be one term"),
        ({"groups": "regoin"}, "Did you mean 'region'"),
        ({"groups": "nation"}, "at least two clusters"),
        ({"instrument": "emp"}, "take it out"),
        ({"instrument": "pcap"}, "this is OLS"),
        ({"methods": ["HAC"]}, "methods must be one of"),
        ({"alpha": 5}, "alpha must be"),
    ],
)
def test_bad_arguments_are_named(states, change, message):
    arguments = {"target": "pcap", "groups": "region"} | change
    with pytest.raises(ValueError, match=message):
        cluster_tests(FORMULA, states.assign(nation="US"), **arguments)
