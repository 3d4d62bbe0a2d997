"""From a formula and a table to the arrays of a regression with one coefficient of interest."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from econrep.clusters.regression import Regression
from econrep.core.checks import as_floats, as_frame
from econrep.core.design import INTERCEPT, Design, build_design, check_outcome, check_regressors
from econrep.core.errors import InputError, first_few, warn
from econrep.core.linalg import check_scale, residualise


@dataclass(frozen=True, eq=False)
class Problem:
    """The complete rows. `y` and `d` are (n, 1), and `rows` are their positions in `frame`."""

    y: np.ndarray
    d: np.ndarray
    regression: Regression
    frame: pd.DataFrame
    rows: np.ndarray
    target: str
    instrument: Hashable | None

    @property
    def n_dropped(self) -> int:
        return len(self.frame) - len(self.rows)

    @property
    def estimator(self) -> str:
        return "OLS" if self.instrument is None else f"IV, instrument {self.instrument}"

    def column(self, name: Hashable) -> pd.Series:
        return self.frame[name].iloc[self.rows]

    def sorted_by(self, *keys: np.ndarray) -> tuple["Problem", np.ndarray]:
        """Sort by `keys` and then by value, so that not even rounding depends on the row order."""
        z, x = self.regression.instrument, self.regression.controls
        order = np.lexsort([*x.T, z, self.d[:, 0], self.y[:, 0], *keys[::-1]])
        regression = Regression(z[order], x[order])
        moved = replace(
            self, y=self.y[order], d=self.d[order], regression=regression, rows=self.rows[order]
        )
        return moved, order


def read_problem(
    formula: str,
    data: pd.DataFrame,
    target: str,
    instrument: Hashable | None,
    also_needed: Sequence[Hashable | None],
) -> Problem:
    if not isinstance(instrument, Hashable):
        raise InputError("instrument must name one column: these tests are for one instrument.")
    frame = as_frame(data)
    needed = [name for name in [instrument, *also_needed] if name is not None]
    design = build_design(formula, frame, also_needed=needed)
    position = _find_target(target, design.terms)
    check_scale(design.y, design.outcome)
    check_scale(design.x[:, position], design.terms[position])
    check_regressors(design.x, design.terms, spare_rows=2)
    check_outcome(design)
    term, d = design.terms[position], design.x[:, position]
    controls = np.delete(design.x, position, axis=1)
    z = d if instrument is None else as_floats(frame[instrument].iloc[design.rows], instrument)
    y = design.y
    if instrument is not None:
        check_scale(z, instrument)
        if np.array_equal(z, y):
            raise InputError(f"The instrument {instrument!r} is the outcome. Name another column.")
        _mention_endogenous_controls(design, position)
    if design.has_intercept and term != INTERCEPT:
        # Centring changes no statistic, and keeps a large offset from swamping the variation.
        y, d, z = (values - np.median(values) for values in (y, d, z))
        controls = controls - np.median(controls, axis=0) * (np.ptp(controls, axis=0) > 0)
    regression = Regression(z, controls)
    if instrument is not None:
        net = residualise(regression.basis, z)
        if np.linalg.norm(net) <= 1e-10 * np.linalg.norm(z):
            raise InputError(
                f"The instrument {instrument!r} does not vary once the controls are held fixed. "
                "If it is in the formula, take it out."
            )
        if abs(regression.direction @ d) <= 1e-10 * np.linalg.norm(d):
            raise InputError(f"The instrument {instrument!r} is uncorrelated with {term!r}.")
        if np.linalg.norm(regression.first_stage(d[:, None])[1]) <= 1e-10 * np.linalg.norm(d):
            raise InputError(
                f"The instrument {instrument!r} and the controls fit {term!r} exactly, "
                "so this is OLS. Leave the instrument out."
            )
    return Problem(y[:, None], d[:, None], regression, frame, design.rows, term, instrument)


def _mention_endogenous_controls(design: Design, position: int) -> None:
    uses = dict(enumerate(design.right.sources))
    own = uses.pop(position)
    if alike := [design.terms[column] for column, names in uses.items() if own and own <= names]:
        warn(
            f"Only {design.terms[position]!r} is instrumented. {first_few(alike)}, made from the "
            "same variable, will be taken as exogenous, which biases the estimate if that is false."
        )


def _find_target(target: str, terms: list[str]) -> int:
    """Match a term by name, whatever its spacing, or a two-level category by its variable."""
    if not isinstance(target, str):
        raise InputError(f"target must name one term of the formula; got {target!r}.")
    if target in terms:
        return terms.index(target)

    def plain(text: str) -> str:
        return "".join(text.replace("`", "").split())

    name = plain(target)
    matches = [i for i, term in enumerate(terms) if plain(term) == name] or [
        i
        for i, term in enumerate(terms)
        if plain(term).startswith((f"{name}[", f"C({name})[")) and "]:" not in term
    ]
    if len(matches) != 1:
        choices = first_few([terms[i] for i in matches] or terms, 12)
        raise InputError(f"target must be one term of the formula, not {target!r}: {choices}.")
    return matches[0]
