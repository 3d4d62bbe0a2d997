"""When the means of arms are too far from normal, or their variances too noisy, to be trusted."""

import numpy as np
from scipy.special import ndtri

FEW_UNITS = 30
# Limits on the skewness of a mean, set by simulation where the hybrid's coverage falls to 93%.
_EITHER_WAY, _AWAY_FROM_WINNING = 0.25, 0.12
# The same for the relative error in a tail probability, which binds when the arms are many.
_TAIL_ERROR = 0.4
# Sample skewness must be this many of its standard errors under normality.
_EVIDENCE = 2.5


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
    if abs(adjusted @ precision) < _EVIDENCE * np.sqrt(precision.sum()):
        return False
    away = -sign * np.mean(adjusted / np.sqrt(n))
    # The first term of the Edgeworth expansion, about where the winner's t statistic falls.
    x = -ndtri(0.25 / (arms + 1))
    limit = min(_AWAY_FROM_WINNING, 6 * _TAIL_ERROR / (x * (2 * x**2 + 1)))
    return bool(abs(away) > _EITHER_WAY or (arms > 1 and away > limit))
