"""The competing arms, and the values of one arm's estimate with which it keeps its place."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from econrep.winners.critical import critical_values, independent_critical, one_factor_critical
from econrep.winners.procedures import ROUNDING, SAME_COVARIANCE


@dataclass(frozen=True, kw_only=True)
class Contest:
    """All that inference needs, however the arms were given.

    Attributes
    ----------
    arms : pandas.DataFrame
        The ``estimate`` and ``std_error`` of each arm that competes.
    merit : numpy.ndarray
        What they are ranked on, times `sign`: the largest wins, and of equals the first.
    variances, shared : numpy.ndarray and float
        Without `cov`, the variances of independent arms, and of a control taken from each.
    cov, cross_cov : numpy.ndarray or None
        As in `infer_winner`.
    df : numpy.ndarray or None
        Each estimate's degrees of freedom, for the t form.
    counts, control : list of (events, trials), and one such pair, or None
        For the binomial form.
    doubts, notes : tuple of str
        What any analysis of these arms must warn of, and what it only mentions.
    """

    arms: pd.DataFrame
    merit: np.ndarray
    sign: float
    variances: np.ndarray
    shared: float = 0.0
    cov: np.ndarray | None = None
    cross_cov: np.ndarray | None = None
    df: np.ndarray | None = None
    counts: list[tuple[int, int]] | None = None
    control: tuple[int, int] | None = None
    reference: Hashable | None = None
    nobs: int | None = None
    n_dropped: int = 0
    n_clusters: int | None = None
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def distribution(self) -> str:
        return "binomial" if self.counts else "normal" if self.df is None else "t"

    @cached_property
    def ranking(self) -> np.ndarray:
        """The arms' positions, best first."""
        return np.argsort(-self.merit, kind="stable")

    @cached_property
    def std_errors(self) -> np.ndarray:
        return np.sqrt(self.variances + self.shared)

    def gaps(self, arm: int) -> np.ndarray:
        """How far each arm's merit is from this one's, in either direction."""
        gaps = np.abs(self.merit - self.merit[arm])
        return np.where(gaps <= ROUNDING * abs(self.merit[arm]), 0.0, gaps)

    def critical(self, tails: Sequence[float]) -> np.ndarray:
        """The normal projection values."""
        # A covariance from few clusters is too noisy to earn anything under Šidák's bound.
        if self.cov is not None and self.df is None:
            return critical_values(self.cov, tails)
        if self.shared and not self.counts:
            return one_factor_critical(np.sqrt(self.shared) / self.std_errors, tails)
        return independent_critical(max(int(np.count_nonzero(self.std_errors)), 1), tails)

    def pieces(self, place: int, places: range) -> tuple[np.ndarray, np.ndarray]:
        """Where the arm in this `place`, from 0, would still be in one of `places`.

        Its estimate moves, and all that is independent of it stays. Returned are the intervals
        below the estimate and those above, as rows (start, end) of distances in standard errors.
        """
        arm = self.ranking[place]
        slopes = self._slopes(arm)
        steps = np.ones(len(slopes), dtype=int)
        steps[self.ranking[:place]] = -1
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            distances = self.gaps(arm) * (self.std_errors[arm] / np.abs(slopes))
        below, above = (
            _sweep(distances[crosses], steps[crosses], place, places)
            for crosses in (steps * slopes > 0, steps * slopes < 0)
        )
        return below, above

    def _slopes(self, arm: int) -> np.ndarray:
        """The covariance of its estimate with its advantage in merit over each arm."""
        if self.cross_cov is None:
            pull = np.zeros(len(self.merit))
            pull[arm] = self.variances[arm]
        else:
            pull = self.cross_cov[:, arm]
        slopes = pull[arm] - pull
        slopes[np.abs(slopes) <= SAME_COVARIANCE * (abs(pull[arm]) + np.abs(pull))] = 0.0
        return self.sign * slopes


def independent_arms(
    labels: pd.Index, means: np.ndarray, variances: np.ndarray, base: int | None, sign: float
) -> Contest:
    """If `base` is an arm's position, the others compete and are measured against it."""
    rivals = np.arange(len(labels)) != base
    shift, shared = (0.0, 0.0) if base is None else (means[base], variances[base])
    columns = {"estimate": means[rivals] - shift, "std_error": np.sqrt(variances[rivals] + shared)}
    return Contest(
        arms=pd.DataFrame(columns, labels[rivals]),
        merit=sign * means[rivals],
        sign=sign,
        variances=variances[rivals],
        shared=shared,
        reference=None if base is None else labels.to_list()[base],
    )


def _sweep(distances: np.ndarray, steps: np.ndarray, place: int, places: range) -> np.ndarray:
    """Walk away from the estimate. At each distance a rival is crossed, and the place changes."""
    order = np.argsort(distances, kind="stable")
    reached = place + steps[order].cumsum()
    wanted = np.r_[False, True, (reached >= places.start) & (reached < places.stop), False]
    edges = np.r_[0.0, distances[order], np.inf]
    pieces = edges[wanted[1:] != wanted[:-1]].reshape(-1, 2)
    return pieces[pieces[:, 0] < np.inf]
