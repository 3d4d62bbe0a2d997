"""When the means of arms are too far from normal, or their variances too noisy, to be trusted."""

import numpy as np
from scipy.special import chdtrc, ndtri

FEW_UNITS = 30
# Limits on the skewness of a mean, set by simulation where the hybrid's coverage falls to 93%.
_EITHER_WAY, _AWAY_FROM_WINNING = 0.25, 0.12
# The same for the relative error in a tail probability, which binds when the arms are many.
_TAIL_ERROR = 0.4
# Sample skewness must be this many of its standard errors under normality.
_EVIDENCE = 2.5
# So few rows in all seldom show that much, so less will do in the dangerous direction.
FEW_IN_ALL, _SCANT_EVIDENCE = 40, 1.65
# A variance that is understated by this factor brings the hybrid's coverage down to about 93%.
_UNDERSTATED = 1.2
_SIGNIFICANCE = 0.01


def is_too_skewed(skewness: np.ndarray, units: np.ndarray, sign: float, arms: int) -> bool:
    """Whether samples with this skewness and these sizes make the best of `arms` means unsafe.

    The chief danger is a long tail that points away from winning: an arm that happens to miss it
    gets both a good mean and a small variance. The samples are pooled, since the winner's own is
    the one least likely to show that tail.
    """
    known = ~np.isnan(skewness) & (units > 2)
    if not known.any():
        return False
    n = units[known].astype(float)
    adjusted = skewness[known] * np.sqrt(n * (n - 1)) / (n - 2)
    precision = (n - 2) * (n + 1) * (n + 3) / (6 * n * (n - 1))
    evidence = abs(adjusted @ precision) / np.sqrt(precision.sum())
    away = -sign * np.mean(adjusted / np.sqrt(n))
    # The first term of the Edgeworth expansion, about where the winner's t statistic falls.
    x = -ndtri(0.25 / (arms + 1))
    limit = min(_AWAY_FROM_WINNING, 6 * _TAIL_ERROR / (x * (2 * x**2 + 1)))
    needed = _SCANT_EVIDENCE if units.sum() < FEW_IN_ALL else _EVIDENCE
    points_away = arms > 1 and away > limit and evidence >= needed
    return bool(points_away or (abs(away) > _EITHER_WAY and evidence >= _EVIDENCE))


def excess_dispersion(arm: np.ndarray, events: np.ndarray, trials: np.ndarray) -> float | None:
    """How many times the binomial variance an arm's counts have, if that is clearly too much."""
    rate = (np.bincount(arm, events) / np.bincount(arm, trials))[arm]
    varies = (rate > 0) & (rate < 1) & (np.bincount(arm)[arm] > 1)
    if not varies.any():
        return None
    spread = (trials * rate * (1 - rate))[varies]
    pearson = np.sum((events - trials * rate)[varies] ** 2 / spread)
    df = varies.sum() - len(np.unique(arm[varies]))
    # With few events in a row, Pearson's statistic varies more than a chi-squared.
    scale = 1 + np.mean(0.5 / spread)
    is_clear = chdtrc(df / scale, pearson / scale) < _SIGNIFICANCE
    return float(pearson / df) if is_clear and pearson > _UNDERSTATED * df else None


def is_too_uneven(residuals: np.ndarray, rows: list[np.ndarray]) -> bool:
    """Whether some arm's `rows` clearly vary more than one variance for all of them allows."""
    squares = residuals**2
    if np.ptp(squares) == 0:
        return False
    squares = squares / squares.mean()
    ratios = np.array([squares[arm].mean() for arm in rows])
    # A mean of squares is about chi-squared, with fewer degrees of freedom if tails are heavy.
    df = 2 * np.array([len(arm) for arm in rows]) / squares.var()
    is_clear = chdtrc(df, ratios * df) < _SIGNIFICANCE / len(rows)
    return bool((is_clear & (ratios > _UNDERSTATED)).any())
