"""The competing arms, and the values of one arm's estimate with which it keeps its place."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, first_few
from econrep.winners.critical import critical_values, independent_critical, one_factor_critical
from econrep.winners.procedures import gaps_from, slopes_from


@dataclass(frozen=True)
class Contest:
    """All that inference needs, however the arms were given.

    Attributes
    ----------
    labels, estimates : pandas.Index and numpy.ndarray
        Of each arm that competes. In a batch, `estimates` and `merit` have a row for each sample.
    merit : numpy.ndarray
        What they are ranked on, times `sign`: the largest wins, and of equals the first.
    variances, shared : numpy.ndarray and float
        Without `cov`, the variances of independent arms, and of a control taken from each.
    cov, cross_cov : numpy.ndarray or None
        As in `infer_winner`.
    df : numpy.ndarray or None
        Each estimate's degrees of freedom, for the t form.
    counts, control : sequence of (events, trials), and one such pair or None
        For the binomial form.
    details : mapping
        Further columns of `arms`.
    doubts, notes : tuple of str
        What any analysis of these arms must warn of, and what it only mentions.
    """

    labels: pd.Index
    estimates: np.ndarray
    merit: np.ndarray
    sign: float
    variances: np.ndarray
    shared: float = 0.0
    cov: np.ndarray | None = None
    cross_cov: np.ndarray | None = None
    df: np.ndarray | None = None
    counts: Sequence[tuple[int, int]] = ()
    control: tuple[int, int] | None = None
    details: Mapping[str, np.ndarray] = field(default_factory=dict)
    reference: Hashable | None = None
    nobs: int | None = None
    n_dropped: int = 0
    n_clusters: int | None = None
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def distribution(self) -> str:
        return "binomial" if self.counts else "normal" if self.df is None else "t"

    @property
    def arms(self) -> pd.DataFrame:
        columns = {"estimate": self.estimates, "std_error": self.std_errors, **self.details}
        return pd.DataFrame(columns, self.labels)

    @cached_property
    def ranking(self) -> np.ndarray:
        """The arms' positions, best first."""
        return np.argsort(-self.merit, kind="stable")

    @cached_property
    def std_errors(self) -> np.ndarray:
        return np.sqrt(self.variances + self.shared)

    def gaps(self, arm: int) -> np.ndarray:
        return gaps_from(self.merit[arm], self.merit)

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

        Its estimate moves, and all that is independent of it stays; for the winner, this is
        equation (3.1) of the chapter. Returned are the intervals below the estimate and those
        above, as rows (start, end) of distances in standard errors.
        """
        arm = self.ranking[place]
        if self.cross_cov is None:
            pull = np.where(np.arange(len(self.merit)) == arm, self.variances, 0.0)
        else:
            pull = self.cross_cov[:, arm]
        slopes = self.sign * slopes_from(pull[arm], pull)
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
    labels: pd.Index, means: np.ndarray, variances: np.ndarray, base: int | None, sign: float
) -> Contest:
    """If `base` is an arm's position, the others compete and are measured against it."""
    if base is None:
        return Contest(labels, means, sign * means, sign, variances)
    rivals = np.arange(len(labels)) != base
    effects, merit, name = means[rivals] - means[base], sign * means[rivals], labels.to_list()[base]
    shared = variances[base]
    return Contest(labels[rivals], effects, merit, sign, variances[rivals], shared, reference=name)


def require_variance(std_errors: np.ndarray, chosen: np.ndarray, labels: pd.Index) -> None:
    if (fixed := chosen[std_errors[chosen] == 0]).size:
        raise InputError(
            f"The chosen arm, {first_few(labels[fixed[:1]])}, has a variance of zero, so no "
            "interval can be built from it. If its outcomes or its clusters' means are all equal, "
            "it needs more data."
        )


def _sweep(distances: np.ndarray, steps: np.ndarray, place: int, places: range) -> np.ndarray:
    """Walk away from the estimate. At each distance a rival is crossed, and the place changes."""
    order = np.argsort(distances, kind="stable")
    reached = place + steps[order].cumsum()
    is_placed = (reached >= places.start) & (reached < places.stop)
    wanted = np.concatenate([[False, True], is_placed, [False]])
    edges = np.concatenate([[0.0], distances[order], [np.inf]])
    pieces = edges[wanted[1:] != wanted[:-1]].reshape(-1, 2)
    return pieces[pieces[:, 0] < np.inf]
