"""Fixed effects, weights and several instruments, against statsmodels with dummies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.sandbox.regression.gmm import IV2SLS

from econrep import datasets
from econrep.clusters import cluster_tests, comparison_tests, learned_clusters
from econrep.clusters.inputs.effect_terms import split_effects
from econrep.clusters.numerics import effects
from econrep.clusters.numerics.regression import Regression

pytestmark = pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
QUICK = {"coords": ["east", "north"], "time": "year", "draws": 300, "max_clusters": 4}


@pytest.fixture
def states():
    panel = datasets.produc().query("year < 1976")
    points = np.random.default_rng(0).uniform(0, 10, (48, 2))[pd.factorize(panel["state"])[0]]
    logs = np.log(panel[["gsp", "pcap", "emp", "hwy", "water"]].to_numpy()).T
    columns = dict(zip(["y", "d", "x", "z1", "z2"], logs, strict=True))
    return panel.assign(**columns, east=points[:, 0], north=points[:, 1])


@pytest.mark.parametrize("weights", [None, "emp"])
@pytest.mark.parametrize("share", [1.0, 0.85], ids=["balanced", "unbalanced"])
def test_absorbed_effects_equal_dummies(states, weights, share):
    states = states.sample(frac=share, random_state=0)

    def fit(rows, **options):
        w = rows[weights] if weights else 1.0
        return smf.wls("y ~ d + x + C(state) + C(year)", rows, weights=w).fit(**options)

    pooled = fit(states, cov_type="cluster", cov_kwds={"groups": states["region"]})
    slopes = [fit(rows).params["d"] for _, rows in states.groupby("region")]
    ours = cluster_tests("y ~ d + x | state + year", states, "d", "region", weights=weights).tidy()
    assert list(ours.loc["CCE"][:2]) == pytest.approx([pooled.params["d"], pooled.bse["d"]])
    assert ours.loc["IM", "estimate"] == pytest.approx(np.mean(slopes))


@pytest.mark.parametrize("seed", range(5))
def test_absorbing_equals_least_squares_on_disconnected_factors(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 60, 150)
    codes = [first, 10 * (first // 30) + rng.integers(0, 10, 150), rng.integers(0, 3, 150)]
    roots, values = np.exp(rng.normal(size=150)), rng.normal(size=(150, 2))
    dummies = roots[:, None] * np.hstack([pd.get_dummies(c).to_numpy(float) for c in codes])
    ours = effects.FixedEffects.of(codes, roots)
    assert ours.rank == np.linalg.matrix_rank(dummies)
    expected = values - dummies @ np.linalg.lstsq(dummies, values)[0]
    np.testing.assert_allclose(ours.absorb(values), expected, atol=1e-10)


@pytest.mark.parametrize("instruments", [["z1", "z2"], ("z2", "z1")])
def test_two_instruments_equal_weighted_two_stage_least_squares(states, instruments):
    dummies = pd.get_dummies(states["year"]).to_numpy(float)
    roots = np.sqrt(states[["emp"]].to_numpy())
    x, z = (roots * np.c_[states[c], dummies] for c in (["d", "x"], ["z1", "z2", "x"]))
    theirs = IV2SLS(roots[:, 0] * states["y"].to_numpy(), x, z).fit()
    fitted = z @ np.linalg.lstsq(z, x)[0]
    scores = pd.DataFrame(fitted * theirs.resid[:, None]).groupby(states["region"].to_numpy()).sum()
    influence = np.linalg.solve(fitted.T @ fitted, scores.to_numpy().T)[0]
    error = np.sqrt(287 / 280 * 9 / 8 * influence @ influence)
    call = "y ~ d + x | year", states, "d"
    given = cluster_tests(*call, "region", instruments, weights="emp").tidy()
    assert list(given.loc["CCE"][:2]) == pytest.approx([theirs.params[0], error])
    learned = learned_clusters(*call, instrument=instruments, weights="emp", **QUICK)
    assert learned.tidy().loc["CCE", "estimate"] == pytest.approx(theirs.params[0])
    assert len(learned.first_stage) == learned.tidy().loc["IM", "k"]


def test_first_stage_is_each_clusters_f_statistic(states):
    ours = cluster_tests("y ~ d + x", states, "d", "region", "z1")
    theirs = [
        smf.ols("d ~ z1 + x", g).fit().tvalues["z1"] ** 2 for _, g in states.groupby("region")
    ]
    assert list(ours.first_stage) == pytest.approx(theirs)
    assert "First-stage F" in repr(ours)


@pytest.mark.parametrize("instrument", [None, "z1"])
def test_the_jackknife_equals_refitting_without_each_cluster(states, instrument):
    def slope(rows):
        dummies = pd.get_dummies(rows[["state", "year"]].astype(str), drop_first=True)
        controls = sm.add_constant(dummies.astype(float).assign(x=rows["x"]))
        roots = np.sqrt(rows[["emp"]].to_numpy())
        x, z = (roots * np.c_[rows[c], controls] for c in ("d", instrument or "d"))
        return IV2SLS(roots[:, 0] * rows["y"].to_numpy(), x, z).fit().params[0]

    options = {"instrument": instrument, "weights": "emp", **QUICK}
    fit = learned_clusters("y ~ d + x | state + year", states, "d", **options)
    row = fit.tidy().loc["CCE"]
    without = [slope(states[fit.partitions[row["k"]] != g]) for g in range(row["k"])]
    expected = np.linalg.norm(np.subtract(without, slope(states)))
    assert row["std_error"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("elsewhere", [1.0, 0.1, 1e-6, 0.0])
def test_leaving_out_a_cluster_is_exact_though_it_holds_most_of_a_control(elsewhere):
    z, *controls = np.random.default_rng(0).normal(size=(3, 60))
    member = np.arange(60) % 3 == np.arange(3)[:, None]
    x = np.column_stack([np.ones(60), controls[0], np.where(member[0], 1, elsewhere) * controls[1]])
    for found, rows in zip(Regression(z, x).directions_without(member), member, strict=True):
        net = sm.OLS(z[~rows], x[~rows][:, x[~rows].any(axis=0)]).fit().resid
        np.testing.assert_allclose(found[~rows], net / np.linalg.norm(net), atol=1e-9)
        assert not found[rows].any()


@pytest.mark.parametrize("names", [["state"], ["year"], ["state", "year"], ["region", "year"]])
@pytest.mark.parametrize("first_row", [0, 1], ids=["balanced", "unbalanced"])
def test_the_covariance_fit_with_effects_equals_that_with_dummies(states, names, first_row):
    states = states[first_row:].query("year < 1973")
    dummies = pd.get_dummies(states[names].astype(str), dtype=float)
    dummies.columns = [f"c{j}" for j in range(dummies.shape[1])]
    absorbed, plain = (
        learned_clusters(formula, states.join(dummies), "d", refine=False, **QUICK)
        for formula in (f"y ~ d | {' + '.join(names)}", f"y ~ d + {' + '.join(dummies)}")
    )
    pd.testing.assert_frame_equal(absorbed.calibration, plain.calibration, atol=0.01)
    pd.testing.assert_frame_equal(absorbed.tidy(), plain.tidy(), rtol=1e-2)


@pytest.mark.parametrize(
    ("controls", "estimate"),
    [
        ("+ C(state) + C(year) + C(state):year", -0.501353),
        ("+ C(state):year | state + year", -0.501353),
        ("+ C(state) + C(region):C(year)", 0.404177),
        ("| state + region:year", 0.404177),
        ("+ region | C(state) + region^year", 0.404177),
    ],
)
def test_collinear_controls_are_accepted(controls, estimate):
    """The estimates are statsmodels'."""
    formula = f"log(gsp) ~ log(pcap) {controls}"
    fit = cluster_tests(formula, datasets.produc(), "log(pcap)", "state", methods=["CCE"])
    assert fit.tidy().loc["CCE", "estimate"] == pytest.approx(estimate, abs=1e-6)


def test_weights_count_like_repeated_rows_and_zero_drops_a_row(states):
    states["w"] = np.arange(len(states)) % 3
    repeated = states.loc[states.index.repeat(states["w"])]
    for tests, where in ((cluster_tests, "region"), (comparison_tests, ["east", "north"])):
        weighted = tests("y ~ d + x", states, "d", where, weights="w")
        plain = tests("y ~ d + x", repeated, "d", where)
        pd.testing.assert_series_equal(weighted.tidy()["estimate"], plain.tidy()["estimate"])
        assert weighted.n_dropped == len(states) // 3
    assert states["w"].notna().all()


def test_row_order_and_the_scale_of_weights_change_nothing(states):
    moved = states.sample(frac=1, random_state=1).assign(emp=lambda rows: 1e9 * rows["emp"])
    first, second = (
        learned_clusters("y ~ d + x | state + year", rows, "d", weights="emp", **QUICK).tidy()
        for rows in (states, moved)
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-4)


def test_a_polars_frame_and_a_step_are_accepted(states):
    polars = pytest.importorskip("polars")
    expected = learned_clusters("y ~ d", states, "d", **QUICK)
    spaced = polars.from_pandas(states.assign(year=5 * states["year"]))
    for step in (5, "observed"):
        assert learned_clusters("y ~ d", spaced, "d", step=step, **QUICK).covariance == (
            expected.covariance
        )


@pytest.mark.parametrize(
    ("formula", "rest", "found"),
    [
        ("y ~ d + I(a | b) | `a|b` + a:b", "y ~ d + I(a | b)", [["a|b"], ["a", "b"]]),
        ("y ~ C(a) + d + C(b) + C(b):d", "y ~ d + C(b) + C(b):d", [["a"]]),
        ("y ~ C(d) + (C(a) + x):b", "y ~ C(d) + (C(a) + x):b", []),
    ],
)
def test_effects_are_split_off(formula, rest, found):
    regression, crossed = split_effects(formula, "d", ["a", "b", "d", "a|b"])
    assert (regression.replace(" ", ""), crossed) == (rest.replace(" ", ""), found)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ d | state | x ~ z1", {}, "instrument="),
        ("y ~ d | state[year] + year", {}, r"'y ~ d \+ C\(state\):year \| state'"),
        ("y ~ d | state[[year]]", {}, "Write it before the bar"),
        ("y ~ d |", {}, "names of columns"),
        ("y ~ d | log(emp)", {}, "names of columns"),
        ("y ~ d | stat", {}, "Did you mean 'state'"),
        ("y ~ d + east | state", {"target": "east"}, "collinear with the fixed effects"),
        ("y ~ d + x + z1 + I(d + x) | year", {}, r"collinear with 'x', 'I\(d \+ x\)', so"),
        ("east ~ d | state", {}, "fit 'east' exactly"),
        ("y ~ d | state:year", {}, "Too few rows"),
        ("y ~ d", {"weights": "signed"}, "negative in rows"),
        ("y ~ d", {"weights": np.ones(288)}, "must name a column"),
        ("y ~ d", {"instrument": []}, "must name a column"),
        ("y ~ d | state", {"instrument": ["z1", "east"]}, "'east' does not vary"),
    ],
)
def test_bad_specifications_are_named(states, formula, options, message):
    states["signed"] = states["east"] - 5
    with pytest.raises(ValueError, match=message):
        cluster_tests(formula, states, **({"target": "d", "groups": "region"} | options))
