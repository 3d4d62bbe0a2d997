"""Taking the arms from a regression that statsmodels or pyfixest has fitted."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from econrep.core.errors import InputError, counted, first_few, warn
from econrep.winners.cautions import FEW_UNITS, is_too_skewed, is_too_uneven
from econrep.winners.contest import Contest

INTERCEPTS = ("Intercept", "(Intercept)", "const", "_cons")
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
    if intercepts := [name for name in INTERCEPTS if name in wanted]:
        wanted -= set(intercepts)
        if not wanted:
            raise InputError(f"{intercepts[0]!r} is not an arm, and there is no other term.")
        advice = " If other coefficients are not arms either, name the arms with terms=."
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


def describe_fit(contest: Contest, fit: Any, terms: Any) -> Contest:
    """Name a factor's arms by their levels, and add what the fit shows of its sample."""
    names, members = contest.labels.to_list(), None
    data = _rows(fit)
    levels = {} if is_list_like(terms) else _levels(names, terms)
    if levels:
        contest = replace(contest, labels=pd.Index(list(levels.values()), name=terms))
    if levels and data is not None and terms in data:
        members, labels = pd.factorize(data[terms])
        omitted = [str(label) for label in labels if str(label) not in levels.values()]
        if len(omitted) == 1:
            note = f"The regression omits {omitted[0]!r}, so it is the reference and cannot win."
            contest = replace(contest, reference=omitted[0], notes=(*contest.notes, note))
    elif any("[T." in str(name) for name in names):
        note = "These are effects against the level that the regression omits, which cannot win."
        contest = replace(contest, notes=(*contest.notes, note))
    if fit is None:
        return contest
    return replace(contest, doubts=tuple(_doubts(fit, names, members, contest.sign)))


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
    """The rows that were fitted, if the fit kept them."""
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
    if getattr(fit, "_is_clustered", False):
        groups = getattr(fit, "_cluster_df", None)
    if groups is None:
        return None
    ways = pd.DataFrame(np.column_stack(groups) if isinstance(groups, tuple) else groups)
    return min((pd.factorize(column)[0] for _, column in ways.items()), key=np.max)


def _arm_rows(
    fit: Any, names: list[Hashable], members: np.ndarray | None, nobs: int
) -> list[np.ndarray]:
    """The positions of each arm's rows, if the fit shows them."""
    if members is not None and len(members) == nobs:
        return list(pd.Series(members).groupby(members).indices.values())
    model = getattr(fit, "model", None)
    if set(names) <= set(columns := list(getattr(model, "exog_names", None) or ())):
        return [np.flatnonzero(fit.model.exog[:, columns.index(name)]) for name in names]
    return []


def _doubts(fit: Any, names: list[Hashable], members: Any, sign: float) -> Iterator[str]:
    clusters, nobs = _clusters(fit), int(getattr(fit, "nobs", getattr(fit, "_N", 0)))
    if not nobs:
        return
    units = np.arange(nobs) if clusters is None else clusters
    rows = _arm_rows(fit, names, members, len(units))
    equal_shares = [(units.max() + 1) // len(names)] * len(names)
    sizes = np.array([len(np.unique(units[arm])) for arm in rows] or equal_shares)
    if sizes.min() < FEW_UNITS:
        noun, option = ("row", "") if clusters is None else ("cluster", " with cluster=")
        yield (
            f"An arm has only {counted(sizes.min(), noun)}. The fit's covariance is taken as "
            f"known, and with under {FEW_UNITS} the intervals may be too short. best_arm{option} "
            "allows for that, though not for covariates."
        )
    is_linear = hasattr(fit, "ssr") or getattr(fit, "_method", "") == "feols"
    resid = (fit.resid() if callable(fit.resid) else fit.resid) if is_linear else ()
    if len(resid) != len(units):
        return
    totals = np.bincount(units, resid)
    with np.errstate(all="ignore"):
        skewness = np.mean(((totals - totals.mean()) / totals.std()) ** 3)
    if is_too_skewed(np.full(len(sizes), skewness), sizes, sign, len(names)):
        yield (
            "The residuals are too skewed for arms of this size, so the intervals may miss too "
            "often. For an outcome of 0 and 1, best_arm has a binomial form."
        )
    is_pooled = getattr(fit, "cov_type", getattr(fit, "_vcov_type", "")) in ("nonrobust", "iid")
    weighted = np.asarray(getattr(fit, "wresid", resid))
    if is_pooled and rows and sizes.all() and is_too_uneven(weighted, rows):
        yield (
            "The residuals vary more in some arms than the fit's one variance allows, so the "
            "intervals may be too short. Refit with robust errors: cov_type='HC1' in statsmodels, "
            "or vcov='hetero' in pyfixest."
        )
