"""The competing arms, and the values of one arm's estimate with which it keeps its place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from econrep.winners.numerics.critical import (
    critical_values,
    independent_critical,
    one_factor_critical,
)
from econrep.winners.numerics.normal import gaps_from, slopes_from


@dataclass(frozen=True)
class Contest:
    """All that inference needs, however the arms were given.

    Attributes
    ----------
    estimates : numpy.ndarray
        Of each arm that competes. In a batch, `estimates` and `merit` have a row for each sample.
    merit : numpy.ndarray
        What they are ranked on, times `sign`: the largest wins, and of equals the first.
    variances, control_variance : numpy.ndarray and float
        Of each arm's own mean, and of a control's mean that was taken from each.
    cov, cross_cov : numpy.ndarray or None
        As in `infer_winner`. Without them, the arms and the control are independent.
    df : numpy.ndarray or None
        Each estimate's degrees of freedom, for the t form.
    counts, control_counts : numpy.ndarray or None
        For the binomial form: a row (events, trials) for each arm, and one such pair.
    """

    estimates: np.ndarray
    merit: np.ndarray
    sign: int
    variances: np.ndarray
    control_variance: float = 0.0
    cov: np.ndarray | None = None
    cross_cov: np.ndarray | None = None
    df: np.ndarray | None = None
    counts: np.ndarray | None = None
    control_counts: np.ndarray | None = None

    @property
    def distribution(self) -> str:
        if self.counts is not None:
            return "binomial"
        return "normal" if self.df is None else "t"

    @cached_property
    def ranking(self) -> np.ndarray:
        """The arms' positions, best first."""
        return np.argsort(-self.merit, kind="stable")

    @cached_property
    def std_errors(self) -> np.ndarray:
        if self.cov is None:
            return np.sqrt(self.variances + self.control_variance)
        return np.sqrt(np.maximum(np.diag(self.cov), 0))

    def among(self, kept: np.ndarray) -> "Contest":
        """The contest without the arms that the mask `kept` leaves out."""
        changes: dict[str, Any] = {}
        for name in ("estimates", "merit", "variances", "df", "counts", "cov", "cross_cov"):
            if (values := getattr(self, name)) is not None:
                changes[name] = values[np.ix_(kept, kept)] if "cov" in name else values[kept]
        return replace(self, **changes)

    def gaps(self, arm: int) -> np.ndarray:
        return gaps_from(self.merit[arm], self.merit)

    def critical(self, tails: Sequence[float]) -> np.ndarray:
        """The normal projection values."""
        # A covariance from few clusters is too noisy to earn anything under Šidák's bound.
        if self.cov is not None and self.df is None:
            return critical_values(self.cov, tails)
        if self.control_variance and self.counts is None:
            return one_factor_critical(np.sqrt(self.control_variance) / self.std_errors, tails)
        return independent_critical(max(int(np.count_nonzero(self.std_errors)), 1), tails)

    def pieces(self, place: int, places: range) -> tuple[np.ndarray, np.ndarray]:
        """Where the arm in this `place`, from 0, would still be in one of `places`.

        Its estimate moves, and all that is independent of it stays; for the winner, this is
        equation (1.1) of the chapter. Returned are the intervals below the estimate and those
        above, as rows (start, end) of distances in standard errors.
        """
        arm = self.ranking[place]
        if self.cross_cov is None:
            covariances = np.where(np.arange(len(self.merit)) == arm, self.variances, 0.0)
        else:
            covariances = self.cross_cov[:, arm]
        slopes = self.sign * slopes_from(covariances[arm], covariances)
        # Crossing a rival that is behind costs a place, and crossing one ahead gains one.
        steps = np.ones(len(slopes), dtype=int)
        steps[self.ranking[:place]] = -1
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            distances = self.gaps(arm) * (self.std_errors[arm] / np.abs(slopes))
        below, above = (
            _sweep(distances[crosses], steps[crosses], place, places)
            for crosses in (steps * slopes > 0, steps * slopes < 0)
        )
        return below, above


def independent_arms(
    means: np.ndarray, variances: np.ndarray, control: int | None, sign: int
) -> Contest:
    """If `control` is an arm's position, the others compete and are measured against it."""
    if control is None:
        return Contest(means, sign * means, sign, variances)
    rivals = np.arange(len(means)) != control
    effects = means[rivals] - means[control]
    return Contest(effects, sign * means[rivals], sign, variances[rivals], variances[control])


def _sweep(distances: np.ndarray, steps: np.ndarray, place: int, places: range) -> np.ndarray:
    """Walk away from the estimate. At each distance a rival is crossed, and the place changes."""
    order = np.argsort(distances, kind="stable")
    reached = place + steps[order].cumsum()
    is_placed = (reached >= places.start) & (reached < places.stop)
    wanted = np.concatenate([[False, True], is_placed, [False]])
    edges = np.concatenate([[0.0], distances[order], [np.inf]])
    pieces = edges[wanted[1:] != wanted[:-1]].reshape(-1, 2)
    return pieces[pieces[:, 0] < np.inf]
