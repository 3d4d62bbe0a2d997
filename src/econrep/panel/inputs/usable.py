"""Which units a regression can use. The others are left out, with a warning."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from econrep.core.errors import InputError, counted
from econrep.core.panel_index import PanelIndex
from econrep.core.times import STEP_ADVICE, mention_absent_times
from econrep.panel.inputs.grid import SIMPLIFY, Faults, fit_usable_units, rows_lost_to_gaps
from econrep.panel.inputs.specification import Specification
from econrep.panel.numerics import estimators
from econrep.panel.numerics.cadf import CadfLayout
from econrep.panel.numerics.least_squares import COLLINEAR, UnitFits
from econrep.panel.numerics.model import Model

_SAMPLES = ("", " in the first half", " in the second half")


def fit_usable(
    named: Specification, drop_units: bool, lost_to_gaps: int
) -> tuple[Specification, list[UnitFits]]:
    """The specification of the units that can be fitted, and their fits in each sample."""
    augmented = bool(named.model.averages)

    def fit(kept: np.ndarray) -> tuple[tuple[Model, list[UnitFits]], Faults]:
        model = named.model.of_units(kept)
        fits = model.fit()
        if drop_units:
            return (model, fits), _faults(fits, named.slopes, augmented)
        return (model, fits), {"too few complete rows": model.used.sum(axis=1) == 0}

    # The deviations of two units from their means mirror each other, and so give one estimate.
    minimum = 3 if augmented else 2
    advice = "Use fewer terms, or do without the jackknife." if named.model.jackknife else SIMPLIFY
    (model, fits), kept = fit_usable_units(fit, named.units, minimum, lost_to_gaps, advice)
    if model.pooled:
        _check_pooled(model, fits, named.slopes, STEP_ADVICE if lost_to_gaps > 0 else advice)
    if np.sqrt(model.outcome_variance) < 1e-14:
        raise InputError(f"The outcome {named.outcome!r} is constant within every unit.")
    mention_absent_times(named.keys.periods, named.keys.clock, lost_to_gaps)
    return replace(named, model=model, units=named.units[kept]), fits


def _faults(fits: Sequence[UnitFits], slopes: list[str], augmented: bool) -> Faults:
    others = "the other terms and their period means" if augmented else "the other terms"
    faults = {}
    for part, where in zip(fits, _SAMPLES, strict=False):
        faults[f"too few complete rows for {counted(part.n_terms, 'term')}{where}"] = part.df < 1
        for term, affected in zip(slopes, part.unidentified, strict=True):
            faults[f"{term!r} constant or collinear with {others}{where}"] = affected
    return faults


def _check_pooled(model: Model, fits: Sequence[UnitFits], slopes: list[str], advice: str) -> None:
    """Pooling needs only the sum of the units' cross-products to be invertible."""
    for part, cells, where in zip(fits, model.samples(), _SAMPLES, strict=False):
        spare_rows = part.df.sum() + np.sum(~part.unidentified)
        if spare_rows <= len(slopes):
            raise InputError(
                f"Every unit has too few complete rows{where} for "
                f"{counted(part.n_terms, 'term')}. {advice}"
            )
        pivots = np.abs(estimators.pooled_triangle(part).diagonal())
        for term, pivot, values in zip(slopes, pivots, model.variables[1:], strict=False):
            if pivot <= COLLINEAR * np.linalg.norm(values[cells]):
                raise InputError(
                    f"Every unit has {term!r} constant or collinear with the other terms and "
                    f"their period means{where}. Remove it"
                    + (", or do without the jackknife." if where else ".")
                )


def fit_dickey_fuller(
    levels: np.ndarray, keys: PanelIndex, units: pd.Index, lags: int, trend: str, augmented: bool
) -> tuple[UnitFits, CadfLayout, np.ndarray]:
    """The Dickey-Fuller fits of the units that allow one, their cells, and a mask of them."""
    too_short = len(keys.periods) < lags + 2
    if too_short or np.diff(keys.clock).min() > 1:
        raise InputError(
            f"With {counted(lags, 'lag')}, each row needs {lags + 2} consecutive periods, which "
            f"the series never has. {'Use fewer lags.' if too_short else STEP_ADVICE}"
        )

    def rows(times: PanelIndex) -> int:
        return int(CadfLayout.of(~np.isnan(levels), times.clock, lags, trend).used.sum())

    def fit(kept: np.ndarray) -> tuple[tuple[UnitFits, CadfLayout], Faults]:
        layout = CadfLayout.of(~np.isnan(levels[kept]), keys.clock, lags, trend)
        fits = layout.regress(levels[kept], augmented)
        short = layout.used.sum(axis=1) <= fits.n_terms
        degenerate = fits.unidentified.any(axis=0) | (fits.sigma == 0)
        return (fits, layout), {
            f"too few consecutive rows for {counted(fits.n_terms, 'term')}": short,
            "constant or exactly predictable values": degenerate,
        }

    lost = rows_lost_to_gaps(keys, rows(keys), rows)
    (fits, layout), kept = fit_usable_units(fit, units, 2 if augmented else 1, lost)
    mention_absent_times(keys.periods, keys.clock, lost)
    return fits, layout, kept
