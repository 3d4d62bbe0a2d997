"""From a formula and a table to the arrays of a regression with one coefficient of interest."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from econrep.clusters.inputs.effect_terms import split_effects
from econrep.clusters.numerics.calibration import Inference
from econrep.clusters.numerics.effects import MAX_OTHER_LEVELS, FixedEffects
from econrep.clusters.numerics.regression import NEGLIGIBLE, Regression, Variables, vanishes
from econrep.core.checks import as_floats, as_frame, check_size, require_columns, sorted_codes
from econrep.core.design import INTERCEPT, Design, build_design
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.linalg import check_scale, row_lengths

Instruments = Hashable | Sequence[Hashable] | None


@dataclass(frozen=True, eq=False)
class Problem(Variables):
    """The variables of the complete rows, with their labels. `rows` are positions in `frame`.

    `raw` holds the outcome and the target as they came, (n, 2). `ids` names the columns of the
    fixed effects and any others that place a row.
    """

    raw: np.ndarray
    frame: pd.DataFrame
    rows: np.ndarray
    target: str
    instruments: list[Hashable]
    ids: list[Hashable]
    facts: dict[str, str]

    @property
    def n_dropped(self) -> int:
        return len(self.frame) - len(self.rows)

    @property
    def estimator(self) -> str:
        if not self.instruments:
            return "WLS" if "Weights" in self.facts else "OLS"
        noun = "instrument" if len(self.instruments) == 1 else "instruments"
        return f"IV, {noun} {', '.join(map(str, self.instruments))}"

    def column(self, name: Hashable) -> pd.Series:
        return self.frame[name].iloc[self.rows]

    @property
    def labelling_columns(self) -> list[Hashable]:
        """The columns that may hold the places' names, the likeliest first."""
        single = self.frame.loc[:, ~self.frame.columns.duplicated(keep=False)]
        kinds = {name: pd.api.types.infer_dtype(column) for name, column in single.items()}
        text = [name for name, kind in kinds.items() if kind in ("string", "categorical")]
        return [name for name in self.ids if kinds[name] != "floating"] + text

    def subset(self, rows: np.ndarray) -> Self:
        return replace(Variables.subset(self, rows), raw=self.raw[rows], rows=self.rows[rows])

    def order_by(self, *keys: np.ndarray) -> np.ndarray:
        """Sort by `keys` and then by value, so that not even rounding depends on the row order."""
        regression = self.regression
        codes = regression.effects.codes if regression.effects else ()
        values = [*regression.controls.T, regression.instrument, self.d[:, 0], self.y[:, 0]]
        return np.lexsort([*codes, self.roots, *values, *keys[::-1]])


def read_problem(
    formula: str,
    data: pd.DataFrame,
    target: str,
    instrument: Instruments,
    weights: Hashable | None,
    ids: Sequence[Hashable | None],
    coords: Sequence[Hashable] = (),
) -> Problem:
    """Read a regression from the rows that are complete in it, in `ids` and in `coords`."""
    frame = _without_zero_weights(as_frame(data), weights)
    instruments = _instrument_names(instrument, frame)
    formula, crossed = split_effects(formula, target, frame.columns)
    id_names = [name for name in ids if name is not None]
    id_names += [name for names in crossed for name in names]
    needed = [*instruments, weights, *coords, *id_names]
    design = build_design(formula, frame, also_needed=[n for n in needed if n is not None])
    position = _find_target(target, design.terms)
    used = frame.iloc[design.rows]
    roots = np.ones(len(used)) if weights is None else np.sqrt(as_floats(used[weights], weights))
    roots = roots / roots.max()
    effects = _read_effects(used, crossed, roots)

    y, d, z = _read_variables(design, position, used, instruments)
    raw = np.hstack([y, d])
    controls = np.delete(design.x, position, axis=1)
    if effects or (design.has_intercept and design.terms[position] != INTERCEPT):
        # Centring changes no statistic, and keeps a large offset from swamping the variation.
        y, d, z = (values - np.median(values, axis=0) for values in (y, d, z))
        controls = controls - np.median(controls, axis=0) * (np.ptp(controls, axis=0) > 0)
    y, d, z, controls = (values * roots[:, None] for values in (y, d, z, controls))
    regression = Regression(d[:, 0], controls, effects)
    _check_identified(regression, y, design, position)
    if instruments:
        combined = _one_instrument(regression, z, instruments, design.terms[position])
        regression = replace(regression, instrument=combined)

    facts = {"Fixed effects": ", ".join(map(":".join, crossed))} if crossed else {}
    facts |= {} if weights is None else {"Weights": str(weights)}
    return Problem(
        y=y,
        d=d,
        regression=regression,
        roots=roots,
        instrumented=bool(instruments),
        raw=raw,
        frame=frame,
        rows=design.rows,
        target=design.terms[position],
        instruments=instruments,
        ids=id_names,
        facts=facts,
    )


def check_errors(problem: Problem, tests: Mapping[str, Inference]) -> None:
    """Refuse a standard error that is zero but for rounding."""
    regression = problem.regression
    spread = regression.residuals(problem.y, problem.d).std()
    independent = spread / abs(regression.direction @ problem.d[:, 0])
    for method, test in tests.items():
        if test.std_error < 1e-9 * independent:
            raise InputError(
                f"The {method} standard error is zero: the clusters agree exactly, as they must "
                f"if one cluster, or one contrast of two, identifies the effect of "
                f"{problem.target!r}. It has to vary in more clusters."
            )


def _without_zero_weights(frame: pd.DataFrame, weights: Hashable | None) -> pd.DataFrame:
    """A row of no weight is treated as one whose weight is missing."""
    if weights is None:
        return frame
    if not isinstance(weights, Hashable):
        raise InputError("weights must name a column of regression weights, such as 'population'.")
    require_columns(frame, [weights])
    values = as_floats(frame[weights], weights)
    if (values < 0).any():
        rows = first_few(frame.index[values < 0])
        raise InputError(f"The weights {weights!r} are negative in rows {rows}. Correct them.")
    if not (values > 0).any():
        raise InputError(f"The weights {weights!r} are all zero or missing.")
    if (values == 0).any():
        frame[weights] = frame[weights].mask(values == 0)
    return frame


def _instrument_names(instrument: Any, frame: pd.DataFrame) -> list[Hashable]:
    if instrument is None:
        return []
    several = isinstance(instrument, list | pd.Index) or (
        isinstance(instrument, tuple) and instrument not in frame.columns
    )
    names = list(instrument) if several else [instrument]
    if not names or not all(isinstance(name, Hashable) and name is not None for name in names):
        raise InputError("instrument must name a column, or list several, such as ['z1', 'z2'].")
    require_columns(frame, names)
    return names


def _read_effects(
    used: pd.DataFrame, crossed: list[list[str]], roots: np.ndarray
) -> FixedEffects | None:
    if not crossed:
        return None
    factors = []
    for names in crossed:
        codes = np.zeros(len(used), dtype=np.int64)
        for name in names:
            more, levels = sorted_codes(used[name])
            codes = np.unique(codes * len(levels) + more, return_inverse=True)[1]
        factors.append(codes)
    effects = FixedEffects.of(factors, roots)
    what = "levels in the fixed effects other than the largest"
    check_size(int(effects.levels[1:].sum()), MAX_OTHER_LEVELS, what)
    return effects


def _read_variables(
    design: Design, position: int, used: pd.DataFrame, instruments: list[Hashable]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The outcome, the target and the instruments, as columns."""
    check_scale(design.y, design.outcome)
    check_scale(design.x[:, position], design.terms[position])
    z = np.empty((len(used), len(instruments)))
    for name, column in zip(instruments, z.T, strict=True):
        column[:] = as_floats(used[name], name)
        check_scale(column, name)
        if np.array_equal(column, design.y):
            raise InputError(f"The instrument {name!r} is the outcome. Name another column.")
    if instruments:
        _warn_of_endogenous_controls(design, position)
    return design.y[:, None], design.x[:, [position]], z


def _check_identified(ols: Regression, y: np.ndarray, design: Design, position: int) -> None:
    """Controls may be collinear among themselves: only the target's coefficient is wanted."""
    term, d = design.terms[position], ols.instrument
    if ols.nobs < ols.rank + 2:
        raise InputError(
            f"Too few rows: {counted(ols.rank, 'coefficient')} need at least {ols.rank + 2} "
            f"complete rows, and there are {ols.nobs}."
        )
    if vanishes(ols.net(d), d):
        if not d.any():
            raise InputError(f"The target {term!r} is constant, so it has no effect to estimate.")
        partners = "the fixed effects"
        if not vanishes(ols.absorb(d), d):
            scaled = ols.controls / np.maximum(row_lengths(ols.controls.T), np.finfo(float).tiny)
            shares = np.abs(np.linalg.lstsq(ols.absorb(scaled), ols.absorb(d), rcond=1e-9)[0])
            others = np.delete(design.terms, position)
            partners = first_few(others[shares > 1e-6 * shares.max()].tolist())
        raise InputError(
            f"The target {term!r} is collinear with {partners}, so its effect cannot be told "
            "from theirs. Remove them, or choose another target."
        )
    if np.ptp(design.y) == 0:
        raise InputError(f"The outcome {design.outcome!r} is constant.")
    if np.linalg.norm(ols.residuals(y, d[:, None])) < 1e-13 * np.linalg.norm(y):
        raise InputError(f"The regressors fit {design.outcome!r} exactly; no residual is left.")


def _one_instrument(ols: Regression, z: np.ndarray, names: list[Hashable], term: str) -> np.ndarray:
    """Several instruments become their fitted value in the pooled first stage, as in 2SLS."""
    net, d = ols.net(z), ols.instrument
    for name, column, left in zip(names, z.T, net.T, strict=True):
        if vanishes(left, column):
            raise InputError(
                f"The instrument {name!r} does not vary once the controls are held fixed. "
                "If it is in the formula, take it out."
            )
    lengths = np.linalg.norm(net, axis=0)
    slopes = np.linalg.lstsq(net / lengths, d, rcond=NEGLIGIBLE)[0] / lengths
    if vanishes(net @ slopes, d):
        raise InputError(f"The instrument {first_few(names)} is uncorrelated with {term!r}.")
    if vanishes(ols.net(d) - net @ slopes, d):
        raise InputError(
            f"The instrument {first_few(names)} and the controls fit {term!r} exactly, "
            "so this is OLS. Leave the instrument out."
        )
    return z[:, 0] if len(names) == 1 else z @ slopes


def _warn_of_endogenous_controls(design: Design, position: int) -> None:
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
