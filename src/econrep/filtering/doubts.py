"""Every warning that a filter's or the local slope's answer is probably wrong.

The thresholds are ours, from simulations on other seeds than those of the stress test.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from econrep.core.errors import doubt, first_few
from econrep.filtering.numerics.local_slope import LocalFit

# Shared among the slopes that are compared.
_GAP_LEVEL = 0.05
_LOW_SHARE = 0.2


def doubt_selection(selected: int, n: int, scaling_helps: bool) -> None:
    if 2 * selected < n:
        return
    if scaling_helps:
        advice = "Pass scale_outcome=True, which raises the penalty."
    else:
        advice = "Report a spatial model instead, with local_slope as a check."
    doubt(
        "most-eigenvectors",
        f"{selected:,} of {n:,} eigenvectors were selected, so the slopes rest on little and "
        f"the intervals may be far too long or too short. {advice}",
    )


def doubt_filtered_slopes(params: pd.Series, bse: pd.Series, local: LocalFit) -> None:
    if gaps := _wide_gaps(params, bse, local):
        term, slope, local_slope = gaps[0]
        others = f" ({len(gaps) - 1} more differ)" if gaps[1:] else ""
        doubt(
            "slopes-disagree",
            f"The slope of {term!r} is {slope:.3g}, but local_slope gives {local_slope:.3g}"
            f"{others}. A confounder, spillover or noisy regressor may bias either. Report both, "
            "unless a further control reconciles them.",
        )


def doubt_local_share(fit: LocalFit) -> None:
    low = _of_interest(fit) & (fit.local_share < _LOW_SHARE)
    if low.any():
        doubt(
            "low-local-share",
            f"Neighbours hardly differ in {first_few(fit.terms[low], 3)} (local share as low as "
            f"{fit.local_share[low].min():.2f}), so such a slope is imprecise and easily biased. "
            "Treat it as a control, and do not report it.",
        )


def doubt_lags(fit: LocalFit, longer: LocalFit, lags: int) -> None:
    """`longer` has two more lags. Feedback never ends, and a precise fit shows what was cut off."""
    params, bse = pd.Series(fit.beta, fit.terms), pd.Series(fit.se, fit.terms)
    if gaps := _wide_gaps(params, bse, longer):
        term, slope, longer_slope = gaps[0]
        doubt(
            "too-few-lags",
            f"Two more spatial lags move the slope of {term!r} from {slope:.3g} to "
            f"{longer_slope:.3g}, so spillovers reach further than lags={lags} allows. "
            f"Pass lags={lags + 2}.",
        )


def _wide_gaps(
    params: pd.Series, bse: pd.Series, check: LocalFit
) -> list[tuple[str, float, float]]:
    """The terms whose slope is far from that of a more cautious fit, worst first, with both slopes.

    This is Hausman's test, except that a gap within a slope's own margin of error does no harm.
    """
    compared = _of_interest(check)
    terms, cautious = check.terms[compared], check.beta[compared]
    rows = params.index.get_indexer(terms)
    slopes, variance = params.to_numpy()[rows], bse.to_numpy()[rows] ** 2
    gap_sd = np.sqrt(np.maximum(check.se[compared] ** 2 - variance, variance))
    critical = stdtrit(check.df[compared], 1 - _GAP_LEVEL / 2 / len(terms))
    excess = np.abs(slopes - cautious) / (critical * gap_sd)
    return [(terms[j], slopes[j], cautious[j]) for j in np.argsort(-excess) if excess[j] > 1]


def _of_interest(fit: LocalFit) -> np.ndarray:
    """A category's dummies are controls, unless the formula holds nothing else."""
    return ~fit.is_dummy | fit.is_dummy.all()
