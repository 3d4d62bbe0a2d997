"""Doubts about the chosen arms: near ties, and estimates that are too far from normal.

The limits were set by simulation, where the interval to report starts to miss clearly too often.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from econrep.core.errors import EconrepWarning, counted, doubt, first_few, issue
from econrep.winners.inputs.lineup import Lineup
from econrep.winners.numerics.normal import Selection

# With less room than this, in standard errors, the conditional interval is over 36 of them long.
_NEAR_TIE = 0.1
_FEW_UNITS, VERY_FEW_UNITS = 10, 5
_UNDERSTATED_VARIANCE = 1.5
_SIGNIFICANCE = 0.01
# Room, in standard errors, beyond which the corrected interval is about the conventional one.
_CLEAR_WIN = 1.5
# Limits on the skewness of a mean, by where its long tail points.
_AWAY_TIMES_T_SQUARED, _AWAY_AFTER_A_CLEAR_WIN, _TOWARDS_WINNING = 1.4, 0.22, 0.5
# These are about the chosen arms, so another choice from the same data is reviewed afresh.
_ABOUT_THE_CHOICE = {"near-tie", "skewed-outcome", "small-arms", "pooled-errors", "lucky-errors"}


def review_places(lineup: Lineup, chosen: Selection, limits: np.ndarray, beta: float) -> list[str]:
    """Doubt the arms that were chosen by their place. Return the method to report for each."""
    _review_normality(lineup, chosen)
    lengths = limits[..., 2] - limits[..., 1]
    # A hybrid interval shorter than the conventional one is pressed against its window's edge.
    # With no window, it runs off as the conditional one does.
    is_misled = (lengths[:, 3] < lengths[:, 0]) | (beta == 0)
    is_near = (chosen.room < _NEAR_TIE) & is_misled
    # An exact tie is part of the binomial form's conditioning. The other forms have no answer.
    is_near[chosen.room == 0] = lineup.contest.counts is None
    if is_near.any():
        _near_tie(lineup, chosen, is_near, "hybrid", "Report the projection interval.")
    return ["projection" if near else "hybrid" for near in is_near]


def review_passes(lineup: Lineup, chosen: Selection) -> None:
    """Doubt the arms that passed a threshold."""
    if len(chosen.position):
        _review_normality(lineup, chosen)
    if (is_near := chosen.room < _NEAR_TIE).any():
        _near_tie(lineup, chosen, is_near, "conditional", "Report only that it passed.")


def review_batch(chosen: Selection) -> None:
    if ties := int((chosen.room == 0).sum()):
        doubt(
            "near-tie",
            f"The winner ties exactly in {counted(ties, 'sample')}, where the conditional and "
            "hybrid results are limits and not intervals. Use projection where lead is 0.",
        )


def repeat_doubts(earlier: Iterable[EconrepWarning]) -> None:
    """Give again those of a result's warnings that are about its data."""
    for warning in earlier:
        if warning.name not in _ABOUT_THE_CHOICE:
            issue(warning)


def _near_tie(
    lineup: Lineup, chosen: Selection, is_near: np.ndarray, method: str, remedy: str
) -> None:
    arms, room = first_few(lineup.labels[chosen.position[is_near]], 3), chosen.room[is_near].max()
    margin = f"by only {room:.2g} standard errors" if room else "in an exact tie"
    doubt(
        "near-tie",
        f"Near tie: {arms} was chosen {margin}, so the {method} interval is unreliable. {remedy}",
    )


def _review_normality(lineup: Lineup, chosen: Selection) -> None:
    """Doubt that the chosen estimates are normal, with the standard errors that they show."""
    if lineup.contest.counts is not None:
        return
    if lineup.samples is None:
        _review_table(lineup, chosen)
        return
    # The arms on which the answer rests.
    decisive = lineup.samples.iloc[chosen.position]
    if lineup.control_sample is not None:
        decisive = pd.concat([decisive, lineup.control_sample.to_frame().T])
    is_pooled = "variance_ratio" in decisive and decisive["variance_ratio"].notna().all()
    # Skewness matters only once the variances are right.
    if is_pooled and _review_pooling(decisive):
        return
    if not is_pooled and _review_size(lineup, int(decisive["units"].min()), chosen):
        return
    _review_skewness(lineup, lineup.samples, chosen)


def _review_pooling(decisive: pd.DataFrame) -> bool:
    """Doubt a fit's one variance if an arm is clearly noisier, and return whether it was."""
    noisiest = decisive.iloc[decisive["variance_ratio"].argmax()]
    ratio, units = noisiest["variance_ratio"], noisiest["units"]
    if ratio < _UNDERSTATED_VARIANCE or chdtrc(units, units * ratio) > _SIGNIFICANCE:
        return False
    doubt(
        "pooled-errors",
        f"An arm on which the answer rests has {ratio:.1f} times the fit's pooled variance, so "
        "the interval is too short. Refit with cov_type='HC1'.",
    )
    return True


def _review_size(lineup: Lineup, fewest: int, chosen: Selection) -> bool:
    """Doubt the normal form if a variance rests on too few units, and return whether it does."""
    # After a close contest the interval is long, which makes up for some noise in the variance.
    enough = _FEW_UNITS if chosen.room.max() > 0.5 else VERY_FEW_UNITS
    if lineup.contest.df is not None or fewest >= enough:
        return False
    remedy = "distribution='binomial'" if lineup.door == "events" else "distribution='t'"
    if lineup.door == "fit":
        remedy = "best_arm on the rows" + (", with cluster=" if lineup.unit == "cluster" else "")
    doubt(
        "small-arms",
        f"The answer rests on an arm with only {counted(fewest, lineup.unit)}, too few to take its "
        f"variance as known, so the interval is too short. Use {remedy}.",
    )
    return True


def _review_skewness(lineup: Lineup, samples: pd.DataFrame, chosen: Selection) -> None:
    skewness = _pooled_skewness(samples)
    units = samples["units"].to_numpy()[chosen.position]
    # A control's noise is not selected, and dilutes the skewness of an effect.
    own_share = 1.0
    if (control := lineup.control_sample) is not None:
        own_share = control["units"] / (control["units"] + units)
    # In the very smallest arms, the long tails of Student's t absorb the further harm.
    # With two or three rows they absorb all of it.
    of_a_mean = skewness / np.sqrt(np.maximum(units, _FEW_UNITS)) * own_share**1.5
    away = -lineup.contest.sign * of_a_mean
    is_clear_and_extreme = (chosen.room > _CLEAR_WIN) & (-away > _TOWARDS_WINNING)
    is_harmful = _rewards_luck(away, chosen.room, len(samples)) | is_clear_and_extreme
    if not (is_harmful & (units > 3)).any():
        return
    doubtful, sound = ("upper", "lower") if skewness > 0 else ("lower", "upper")
    size = counted(units.min(), lineup.unit)
    remedy = f"Rely on the {sound} limit alone."
    if lineup.door == "events":
        remedy = "Use distribution='binomial'."
    doubt(
        "skewed-outcome",
        f"A skewness of {skewness:.1f} is too much for an arm of {size}, so the true value may "
        f"well lie beyond the {doubtful} limit. {remedy}",
    )


def _pooled_skewness(samples: pd.DataFrame) -> float:
    """Of one unit, or zero if normal data could show as much.

    The arms are pooled, since the winner's own sample is the one least likely to show a long tail.
    """
    known = samples[samples["skewness"].notna() & (samples["units"] > 2)]
    if known.empty:
        return 0.0
    n = known["units"].to_numpy(float)
    adjusted = known["skewness"].to_numpy() * np.sqrt(n * (n - 1)) / (n - 2)
    precision = (n - 2) * (n + 1) * (n + 3) / (6 * n * (n - 1))
    pooled = float(np.average(adjusted, weights=precision))
    return pooled if abs(pooled) * np.sqrt(precision.sum()) > 2 else 0.0


def _rewards_luck(away: np.ndarray | float, room: np.ndarray, arms: int) -> np.ndarray:
    """Whether a long tail on the losing side is harmful. `away` is the skewness of a mean.

    An arm that happens to miss that tail gets both a good mean and a small variance. The harm grows
    with the square of the winner's typical t statistic, and a close contest's long interval
    absorbs some of it.
    """
    typical_t = -ndtri(0.25 / (arms + 1))
    limit = _AWAY_TIMES_T_SQUARED / typical_t**2
    return away > np.where(room > _CLEAR_WIN, min(limit, _AWAY_AFTER_A_CLEAR_WIN), limit)


def _review_table(lineup: Lineup, chosen: Selection) -> None:
    """Without the rows, skewness shows only as smaller errors beside the better estimates."""
    merit, errors = lineup.contest.merit, lineup.contest.std_errors
    if "selection" in lineup.details or np.ptp(merit) == 0 or np.ptp(errors) == 0:
        return
    ranks = pd.DataFrame({"merit": merit, "errors": errors}).rank()
    correlation = ranks["merit"].corr(ranks["errors"])
    is_clear = correlation * np.sqrt(len(merit) - 1) < ndtri(0.05)
    # The slope of a standard error on its mean is half of that mean's skewness.
    away = -2 * np.cov(merit, errors)[0, 1] / merit.var(ddof=1)
    if is_clear and _rewards_luck(away, chosen.room, len(merit)).any():
        doubt(
            "lucky-errors",
            f"Better estimates have smaller standard errors (rank correlation {correlation:.2f}), "
            "so the winner's is probably too small. Analyse the rows, or counts of events and "
            "trials, with best_arm.",
        )
