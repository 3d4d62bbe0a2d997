"""Taking the arms from a regression that statsmodels or pyfixest has fitted."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from econrep.core.errors import InputError, first_few, warn
from econrep.winners.inputs.lineup import Lineup

_INTERCEPTS = ("Intercept", "(Intercept)", "const", "_cons")
# arm[b], arm[T.b], C(arm, Treatment('a'))[T.b] and pyfixest's arm::b, but no interaction.
_LEVEL = (
    r"(?:{0}|C\({0}(?:,[^\]]*(?:\][^\]:]*)?)?\))(?:\[(?:T\.)?((?:(?!\]:).)*)\]|::((?:[^:]|: )*))"
)


def is_fit(value: Any) -> bool:
    is_table = isinstance(value, pd.Series | pd.DataFrame)
    return not is_table and any(hasattr(value, name) for name in ("params", "coef"))


def coefficients(fit: Any, terms: Any) -> tuple[pd.Series, pd.DataFrame]:
    """All of a fit's coefficients and their covariance, by name."""
    if hasattr(fit, "cov_params"):
        params, cov = fit.params, fit.cov_params()
    elif hasattr(fit, "_vcov"):  # pyfixest has no public accessor
        params, cov = fit.coef(), fit._vcov
    else:
        raise InputError("This fit has no cov_params(); pass its estimates and their covariance.")
    if np.ndim(params) != 1:
        raise InputError("This fit has several equations; pass one's estimates and covariance.")
    if not isinstance(params, pd.Series):
        params = pd.Series(params, getattr(getattr(fit, "model", None), "exog_names", None))
    if terms is None:
        raise InputError(
            "Say with terms= which coefficients compete: a list of their names, or the name of a "
            f"factor. The fit has {first_few(params.index, 8)}."
        )
    if not isinstance(cov, pd.DataFrame):
        cov = pd.DataFrame(cov, params.index, params.index)
    return params, cov


def competing(estimates: Any, terms: Any, *companions: Any) -> tuple[Any, ...]:
    """Cut labelled estimates down to `terms`, and with them any input that has no labels."""
    if not isinstance(estimates, pd.Series):
        if terms is not None:
            raise InputError("terms needs a fitted regression, or estimates that are labelled.")
        return estimates, *companions
    names = estimates.index.to_list()
    wanted = set(names if terms is None else _named_terms(names, terms))
    if intercepts := [name for name in _INTERCEPTS if name in wanted]:
        wanted -= set(intercepts)
        if not wanted:
            raise InputError(f"{intercepts[0]!r} is not an arm, and there is no other term.")
        advice = " Leave out any other coefficient that is not an arm."
        warn(f"{intercepts[0]!r} is not an arm, and was left out.{advice if terms is None else ''}")
    kept = np.flatnonzero([name in wanted for name in names])
    if len(kept) == len(names):
        return estimates, *companions

    def cut(values: Any) -> Any:
        if isinstance(values, pd.Series | pd.DataFrame) or not is_list_like(values):
            return values
        shape = np.shape(values)
        is_whole = set(shape) == {len(names)}
        return np.asarray(values)[np.ix_(*[kept] * len(shape))] if is_whole else values

    return estimates.iloc[kept], *map(cut, companions)


def describe_fit(lineup: Lineup, fit: Any, terms: Any) -> Lineup:
    """Name a factor's arms by their levels, and add what the fit shows of its sample."""
    names, data = lineup.labels.to_list(), _rows(fit)
    levels = {} if is_list_like(terms) else _levels(names, terms)
    notes, reference, members = [*lineup.notes], None, None
    if levels:
        lineup = replace(lineup, labels=pd.Index(list(levels.values()), name=terms))
    if levels and data is not None and terms in data:
        members = data[terms].map(str).to_numpy()
        if len(omitted := set(members) - set(levels.values())) == 1:
            (reference,) = omitted
            notes.append(f"The regression omits {reference!r}, so it is the reference.")
    elif any("[T." in str(name) for name in names):
        notes.append("These are effects against the level that the regression omits.")
    if fit is not None:
        notes.append(
            "The fit's covariance is taken as known. That needs robust errors, and about 30 rows "
            "or clusters in each arm."
        )
    lineup = replace(lineup, reference=reference, notes=tuple(notes))
    is_statsmodels = isinstance(getattr(getattr(fit, "model", None), "exog", None), np.ndarray)
    return _with_samples(lineup, fit, names, members) if is_statsmodels else lineup


def _named_terms(names: list[Hashable], terms: Any) -> list[Hashable]:
    wanted = list(terms) if is_list_like(terms) else list(_levels(names, terms)) or [terms]
    if (unknown := [term for term in wanted if term not in names]) or not wanted:
        raise InputError(
            f"terms must name coefficients, or one factor; got {first_few(unknown) or 'none'}. "
            f"The coefficients are {first_few(names, 8)}."
        )
    return wanted


def _levels(names: list[Hashable], factor: Any) -> dict[Hashable, str]:
    pattern = re.compile(_LEVEL.format(re.escape(str(factor))))
    matches = {name: pattern.fullmatch(str(name)) for name in names}
    return {name: match[1] or match[2] or "" for name, match in matches.items() if match}


def _rows(fit: Any) -> pd.DataFrame | None:
    """The rows that were fitted, if the fit kept them. Only they show the omitted level."""
    store = getattr(getattr(fit, "model", None), "data", None)
    frame = getattr(store, "frame", getattr(fit, "_data", None))
    if not isinstance(frame, pd.DataFrame):
        return None
    if store is None or len(frame) == len(store.row_labels):
        return frame
    return frame.loc[store.row_labels] if frame.index.is_unique else None


def _clusters(fit: Any) -> np.ndarray | None:
    """Each row's cluster; of several ways of clustering, the one with the fewest."""
    groups = (getattr(fit, "cov_kwds", None) or {}).get("groups")
    if groups is None:
        return None
    ways = pd.DataFrame(np.column_stack(groups) if isinstance(groups, tuple) else groups)
    return min((pd.factorize(column)[0] for _, column in ways.items()), key=np.max)


def _with_samples(
    lineup: Lineup, fit: Any, names: list[Hashable], members: np.ndarray | None
) -> Lineup:
    """Add what a statsmodels fit shows of each arm. `members` is each row's level, if known."""
    design, columns, clusters = fit.model.exog, list(fit.model.exog_names), _clusters(fit)
    if not set(names) <= set(columns):
        return lineup
    units = np.arange(len(design)) if clusters is None else clusters
    is_linear = hasattr(fit, "ssr")
    residuals = np.asarray(fit.wresid) if is_linear else np.full(len(design), np.nan)
    is_pooled = is_linear and fit.cov_type == "nonrobust"

    def sample(rows: np.ndarray) -> dict[str, float]:
        totals = np.bincount(pd.factorize(units[rows])[0], residuals[rows])
        with np.errstate(all="ignore"):
            deviations = totals - totals.sum() / len(totals)
            variance = (deviations**2).sum() / len(totals)
            return {
                "units": len(totals),
                "skewness": (deviations**3).sum() / len(totals) / variance**1.5,
                "variance_ratio": variance / fit.scale if is_pooled else np.nan,
            }

    control = None
    if members is not None and len(members) == len(design) and set(lineup.labels) <= set(members):
        rows = [members == label for label in lineup.labels]
        if lineup.reference is not None:
            control = pd.Series(sample(members == lineup.reference))
    else:
        rows = [design[:, columns.index(name)] != 0 for name in names]
    samples = pd.DataFrame(map(sample, rows))
    unit = "row" if clusters is None else "cluster"
    return replace(lineup, samples=samples, control_sample=control, unit=unit, door="fit")
