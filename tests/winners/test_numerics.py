"""The truncated normal numerics against mpmath, which works from the textbook formulas."""

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import logsumexp, ndtr
from scipy.stats import binom, multivariate_normal, norm

from econrep.winners import infer_winner
from econrep.winners.numerics.beta import log_betainc
from econrep.winners.numerics.critical import (
    critical_values,
    independent_critical,
    one_factor_critical,
    sampled_critical,
)
from econrep.winners.numerics.pivots import quantile_shift, unbiased_shift
from econrep.winners.numerics.roots import increasing_roots
from econrep.winners.numerics.truncated import log_mass

LEADS = [1e-12, 1e-9, 1e-6, 1e-3, 0.03, 0.3, 1.0, 3.0, 8.0, 40.0, 1e4]
TAILS = (0.05, 0.005)
pytestmark = pytest.mark.filterwarnings("ignore:Near tie")


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(80):
        yield


def mass(a, b):
    return mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)


def limits(t, below, above, window):
    return max(t - below, -mp.mpf(window)), min(t + above, mp.mpf(window))


def cdf(t, below, above, window):
    if abs(t) >= window:
        return int(t > 0)
    a, b = limits(t, below, above, window)
    return mass(a, t) / mass(a, b)


def assert_root(function, t, tolerance=1e-10):
    """The exact function changes sign within the tolerance of t, relative or in standard errors."""
    step = tolerance * max(1, abs(t))
    assert function(mp.mpf(t) - step) < 0 < function(mp.mpf(t) + step)


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("lead", LEADS)
def test_estimates_and_intervals_agree_with_mpmath(lead, scale):
    table = infer_winner([0.0, -lead * scale], scale**2 * np.eye(2)).tidy()
    alpha, beta = mp.mpf("0.05"), mp.mpf("0.005")
    hybrid = mp.sqrt(2) * mp.erfinv(mp.sqrt(1 - beta)), (alpha - beta) / (1 - beta)
    for method, (window, size) in {"conditional": (mp.inf, alpha), "hybrid": hybrid}.items():
        for value, p in zip(table.loc[method], [0.5, 1 - size / 2, size / 2], strict=True):
            assert_root(lambda t, p=p, c=window: cdf(t, lead, mp.inf, c) - p, -value / scale)


@pytest.mark.parametrize("window", [np.inf, 3.5])
@pytest.mark.parametrize("above", [1e-9, 0.02, 2.5])
def test_truncation_on_both_sides_agrees_with_mpmath(above, window):
    for below in (1e-12, 1e-4, 0.5, 6.0, np.inf):
        for p in (1e-6, 0.025, 0.5, 0.975):
            t = quantile_shift(p, below, above, window).item()
            assert_root(lambda t, p=p, below=below: cdf(t, below, above, window) - p, t)


def test_log_mass_agrees_with_mpmath_in_every_regime():
    rng = np.random.default_rng(0)
    t = rng.choice([-1, 1], 300) * 10 ** rng.uniform(-3, 9, 300)
    d = np.r_[10 ** rng.uniform(-12, 3, 280), np.full(20, np.inf)]
    pairs = [(mp.mpf(a), mp.mpf(b)) for a, b in zip(t, d, strict=True)]
    exact = [float(mp.log(mass(a - b, a) / mp.npdf(a))) for a, b in pairs]
    np.testing.assert_allclose(log_mass(t, d), exact, rtol=1e-13, atol=1e-13)


def unbiasedness_gap(t, below, above, window, alpha):
    """The moment condition of the unbiased test whose acceptance region ends at t."""
    if t >= window:
        return 1
    a, b = limits(t, below, above, window)
    accepted = (1 - mp.mpf(alpha)) * mass(a, b)
    if mass(a, t) <= accepted:
        return -1
    low, high = max(a, min(t, 0) - 50 / max(1, -t)), t
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (middle, high) if mass(middle, t) > accepted else (low, middle)
    for _ in range(4):
        low += (mass(low, t) - accepted) / mp.npdf(low)
    return mp.npdf(low) - mp.npdf(t) - (1 - mp.mpf(alpha)) * (mp.npdf(a) - mp.npdf(b))


@pytest.mark.parametrize("window", [np.inf, 3.5])
@pytest.mark.parametrize("lead", [1e-12, 1e-5, 0.03, 1.0, 1e4])
def test_unbiased_ends_agree_with_mpmath(lead, window):
    for below, above in ((lead, np.inf), (np.inf, lead), (lead, 2.0)):
        t = unbiased_shift(0.05, below, above, window).item()
        if t > 1e-10 - window:
            assert_root(lambda t, d=(below, above): unbiasedness_gap(t, *d, window, 0.05), t)
        else:
            assert unbiasedness_gap(mp.mpf(t) + 1e-10, below, above, window, 0.05) > 0


def test_roots_do_not_depend_on_their_company_and_stop_at_the_ends():
    targets = np.array([-9.0, 0.001, 2.0, 7.9, 9.0])
    low, high = np.full(5, -2.0), np.full(5, 2.0)
    together = increasing_roots(lambda x, y: x**3 - y, low, high, targets)
    np.testing.assert_allclose(together, np.clip(np.cbrt(targets), -2, 2), atol=1e-13)
    assert increasing_roots(lambda x, y: x**3 - y, low[:1], high[:1], targets[2:3]) == together[2]


@pytest.mark.parametrize("count", [1, 2, 50, 5000])
def test_independent_critical_values_have_their_coverage(count):
    for value, tail in zip(independent_critical(count, TAILS), TAILS, strict=True):
        assert float(1 - mass(-value, value) ** count) == pytest.approx(tail, rel=1e-12)


@pytest.mark.parametrize(
    "counts", [{0.3: 1, -0.6: 1, 0.9: 1}, {0.999: 2}, {0.25: 36}, {0.7: 5000}, {0.99: 300}], ids=str
)
def test_one_factor_critical_values_have_their_coverage(counts):
    (value,) = one_factor_critical(np.repeat(list(counts), list(counts.values())), [0.05])

    def inside(u):
        return mp.npdf(u) * mp.fprod(
            mass((-value - a * u) / mp.sqrt(1 - a * a), (value - a * u) / mp.sqrt(1 - a * a)) ** n
            for a, n in counts.items()
        )

    with mp.workdps(18):
        coverage = 2 * mp.quad(inside, [0, 1, 2, 2.5, 3, 4, 6, 10])
    assert float(coverage) == pytest.approx(0.95, abs=1e-11)


@pytest.mark.parametrize("spread", [0.0, 1e-5, 3e-3, 0.05])
def test_an_arm_that_is_almost_the_factor_keeps_the_critical_value_exact(spread):
    """Such as a constant arm's effect against a control."""
    sharp = np.sqrt(1 - spread**2)
    (value,) = one_factor_critical(np.r_[np.full(200, 0.7), sharp], [0.05])

    def within(u, loading):
        scale = np.sqrt(1 - loading**2) or 1e-300
        return ndtr((value - loading * u) / scale) - ndtr((-value - loading * u) / scale)

    def inside(u):
        return norm.pdf(u) * within(u, 0.7) ** 200 * within(u, sharp)

    breaks = value + np.array([-8, 0, 8]) * spread
    coverage = 2 * quad(inside, 0, 9, points=breaks, epsabs=1e-12)[0]
    assert coverage == pytest.approx(0.95, abs=1e-9)


def test_the_log_incomplete_beta_agrees_with_mpmath_where_it_underflows():
    for a, b, x in [(3, 5, 0.2), (900, 101, 0.3), (200, 0.5, 1e-3), (40, 961, 1e-12)]:
        exact = mp.log(mp.betainc(a, b, 0, x, regularized=True))
        assert log_betainc(a, b, np.array([x])).item() == pytest.approx(float(exact), rel=1e-12)
    # So far out a binomial tail is a short sum.
    exact = logsumexp(binom.logpmf(np.arange(520_000, 521_000), 10**6, 0.5))
    assert log_betainc(520_000, 480_001, np.array([0.5])).item() == pytest.approx(exact, rel=1e-10)


def test_one_factor_structure_is_recognised():
    loadings, scale = np.array([0.2, -0.5, 0.0, 0.8, 0.6]), np.array([1e-4, 1, 3, 1e5, 2])
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    found = critical_values(correlation * np.outer(scale, scale), TAILS)
    np.testing.assert_allclose(found, one_factor_critical(loadings, TAILS), rtol=1e-11)
    np.testing.assert_allclose(sampled_critical(correlation, TAILS), found, atol=0.002)


def test_general_critical_values_have_their_coverage_in_any_order():
    correlation = 0.7 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    (value,) = critical_values(correlation, [0.05])
    box = np.full(6, value)
    coverage = multivariate_normal(cov=correlation, seed=0, abseps=1e-4).cdf(box, lower_limit=-box)
    assert coverage == pytest.approx(0.95, abs=5e-4)
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(6)
        assert critical_values(correlation[np.ix_(order, order)], [0.05]) == value


def test_copies_of_an_arm_and_known_arms_add_nothing_to_the_critical_value():
    copies = np.kron(np.eye(2), np.ones((3, 3)))
    two = independent_critical(2, TAILS)
    np.testing.assert_allclose(critical_values(copies, TAILS), two, atol=0.002)
    np.testing.assert_array_equal(critical_values(np.diag([1.0, 0.0, 4.0]), TAILS), two)
