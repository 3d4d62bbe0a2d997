"""The labelled arms of a contest, whichever way they came in."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, counted, first_few, warn
from econrep.winners.numerics.contest import Contest


@dataclass(frozen=True)
class Lineup:
    """A contest with its labels, and what is known of the data behind it.

    Attributes
    ----------
    details : mapping
        Further columns of `arms`.
    door : str
        What we were shown: estimates alone, a fit's residuals, rows, or rows of 0 and 1 that the
        binomial form could take.
    samples, control_sample : pandas.DataFrame and pandas.Series, or None
        For each arm and for the control, the number of independent ``units`` and their
        ``skewness``. A table's arms have their number of ``rows`` too. A fit's have the
        ``variance_ratio`` of their own variance to a pooled one, or NaN if its errors are robust.
    unit : str
        What those units are: "row" or "cluster".
    notes : tuple of str
        What the summary of any analysis of these arms should mention.
    """

    labels: pd.Index
    contest: Contest
    details: Mapping[str, np.ndarray] = field(default_factory=dict)
    door: Literal["estimates", "fit", "rows", "events"] = "estimates"
    samples: pd.DataFrame | None = None
    control_sample: pd.Series | None = None
    unit: str = "row"
    reference: Hashable | None = None
    nobs: int | None = None
    n_dropped: int = 0
    notes: tuple[str, ...] = ()

    @property
    def arms(self) -> pd.DataFrame:
        columns = {"estimate": self.contest.estimates, "std_error": self.contest.std_errors}
        return pd.DataFrame({**columns, **self.details}, self.labels)

    def measurable(self, places: range) -> "Lineup":
        """Leave out arms with no variance, and any with zero variance that is in `places`.

        Elsewhere in the ranking, an estimate that does not vary does no harm, and is kept.
        """
        variances, place = self.contest.variances, 0
        kept = ~np.isnan(variances)
        for arm in self.contest.ranking[kept[self.contest.ranking]]:
            kept[arm] = variances[arm] > 0 or place not in places
            place += int(kept[arm])
        return self.keeping(kept)

    def keeping(self, kept: np.ndarray) -> "Lineup":
        """Leave out the other arms, as too small for a variance, with one warning."""
        if kept.all():
            return self
        if not kept.any():
            raise InputError(
                f"Every arm has one {self.unit} or a variance of zero, so no interval can be "
                "built. It takes an arm with outcomes that differ."
            )
        ranking = self.contest.ranking
        left_out = ranking[~kept[ranking]]
        best = "" if kept[ranking[0]] else ", although the first came top"
        warn(
            f"Left out {counted(len(left_out), 'arm')} with one {self.unit} or a variance of "
            f"zero{best}: {first_few(self.labels[left_out])}."
        )
        details = {name: values[kept] for name, values in self.details.items()}
        samples = None if self.samples is None else self.samples[kept]
        smaller = replace(self, labels=self.labels[kept], details=details, samples=samples)
        if self.nobs is not None and self.samples is not None:
            nobs = self.nobs - int(self.details["nobs"][~kept].sum())
            n_dropped = self.n_dropped + int(self.samples["rows"][~kept].sum())
            smaller = replace(smaller, nobs=nobs, n_dropped=n_dropped)
        return replace(smaller, contest=self.contest.among(kept))
