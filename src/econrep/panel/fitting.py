"""Fitting a specification: leave out unusable units, estimate, and warn of every doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, counted, warn
from econrep.core.times import STEP_ADVICE, mention_absent_times
from econrep.panel import doubts, estimators
from econrep.panel.grid import Faults, fit_usable_units
from econrep.panel.least_squares import COLLINEAR, UnitFits
from econrep.panel.model import Model
from econrep.panel.residuals import mention_autocorrelation
from econrep.panel.specification import Specification

_SAMPLES = ("", " in the first half", " in the second half")
_MISSING_LAGS = (
    "the lagged outcome is related to the error, and neither more periods nor the jackknife "
    "removes the bias. Add a further lag of the outcome and of each regressor."
)


@dataclass(frozen=True)
class CheckedFit(Specification):
    """A fit before it is labelled. Its model has only the `kept` units, and its scaled values.

    `feedback` now also has any lags of the outcome that only the data showed, and `bias` is the
    warning that they bias the fit, if there was one.
    """

    kept: np.ndarray
    estimate: estimators.Combined
    bias: str

    @cached_property
    def units(self) -> pd.Index:
        return self.keys.units[self.kept]

    @property
    def resid(self) -> np.ndarray:
        """(N, T), with NaN in unused cells."""
        return np.where(self.model.used, self.estimate.resid, np.nan)


def fit_specification(named: Specification) -> CheckedFit:
    """All that `cce` and `mean_group` do between reading the formula and labelling the result."""
    model, fits, kept = _fit_usable(named)
    if np.sqrt(model.outcome_variance) < 1e-14:
        raise InputError(f"The outcome {named.outcome!r} is constant within every unit.")
    estimate, slopes = model.estimate(fits), named.slopes
    feedback = named.feedback or doubts.hidden_lags(model, slopes)
    if bias := doubts.short_panel_bias(model, fits[0], estimate, slopes, feedback):
        warn(bias)
    if feedback:
        # The lagged outcome absorbs most of it, so a little is already a bad sign.
        mention_autocorrelation(fits[0].resid, model.used, _MISSING_LAGS, tolerated=0.08)
    else:
        doubts.mention_shared_shocks(model, fits[0], slopes)
    doubts.mention_few_units(model, estimate, slopes)
    if model.pooled:
        doubts.mention_telling_weights(estimate, slopes)
    found = replace(named, model=model, feedback=feedback)
    return CheckedFit(**vars(found), kept=kept, estimate=estimate, bias=bias)


def _fit_usable(named: Specification) -> tuple[Model, list[UnitFits], np.ndarray]:
    keys, lost, augmented = named.keys, named.lost_to_gaps, bool(named.model.averages)

    def fit(kept: np.ndarray) -> tuple[tuple[Model, list[UnitFits]], Faults]:
        model = named.model.of_units(kept)
        fits = model.fit()
        if named.drop_units:
            return (model, fits), _faults(fits, named.slopes, augmented)
        return (model, fits), {"too few complete rows": model.used.sum(axis=1) == 0}

    # The deviations of two units from their means mirror each other, and so give one estimate.
    minimum = 3 if augmented else 2
    (model, fits), kept = fit_usable_units(fit, keys.units, minimum, lost)
    if model.pooled:
        _check_pooled(model, fits, named.slopes, lost)
    mention_absent_times(keys.periods, keys.clock, lost)
    return model, fits, kept


def _faults(fits: Sequence[UnitFits], slopes: list[str], augmented: bool) -> Faults:
    others = "the other terms and their period means" if augmented else "the other terms"
    faults = {}
    for part, where in zip(fits, _SAMPLES, strict=False):
        faults[f"too few complete rows for {counted(part.n_terms, 'term')}{where}"] = part.df < 1
        for term, affected in zip(slopes, part.unidentified, strict=True):
            faults[f"{term!r} constant or collinear with {others}{where}"] = affected
    return faults


def _check_pooled(model: Model, fits: Sequence[UnitFits], slopes: list[str], lost: int) -> None:
    """Pooling needs only the sum of the units' cross-products to be invertible."""
    for part, cells, where in zip(fits, model.samples(), _SAMPLES, strict=False):
        spare_rows = part.df.sum() + np.sum(~part.unidentified)
        if spare_rows <= len(slopes):
            raise InputError(
                f"Every unit has too few complete rows{where} for "
                f"{counted(part.n_terms, 'term')}. "
                + (STEP_ADVICE if lost > 0 else "Simplify the model or supply more data.")
            )
        pivots = np.abs(estimators.pooled_triangle(part).diagonal())
        for term, pivot, values in zip(slopes, pivots, model.variables[1:], strict=False):
            if pivot <= COLLINEAR * np.linalg.norm(values[cells]):
                raise InputError(
                    f"Every unit has {term!r} constant or collinear with the other terms and "
                    f"their period means{where}. Remove it"
                    + (", or do without the jackknife." if where else ".")
                )
