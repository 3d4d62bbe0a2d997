"""Millo's tables, and the summaries behind the figures, computed from the downloaded panel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from econrep import datasets, panel
from econrep.panel.numerics.cadf import CadfLayout
from econrep.panel.results import half_life, scaled_factors

BEA_REGIONS = (
    *("New England", "Mideast", "Southeast", "Great Lakes"),
    *("Plains", "Southwest", "Rocky Mountain", "Far West"),
)
LAGS = (1, 2, 3, 4)
GAP = "lag(p - y)"
ERROR_CORRECTION = f"diff(p) ~ {GAP} + diff(lag(p)) + diff(y)"
EXTENSIONS = {
    1: f"{ERROR_CORRECTION} + lag(c) + lag(g)",
    2: f"{ERROR_CORRECTION} + lag(c)",
    3: f"diff(p) ~ {GAP} + diff(y) + lag(c) + lag(g)",
    4: f"diff(p) ~ {GAP} + diff(y) + lag(c)",
}
# The series and the deterministic terms of each table of CIPS statistics.
UNIT_ROOT_TABLES = {
    7: (("diff(y)", "diff(p)", "y", "p", "g", "c"), "c"),
    8: (("y", "p"), "ct"),
    11: (("u",), "c"),
}


@dataclass(frozen=True)
class Housing:
    """The paper's variables by (state, year), and the weights labelled by the states' names."""

    states: pd.DataFrame
    weights: pd.DataFrame

    def series(self, name: str) -> pd.Series:
        if name.startswith("diff("):
            return panel.diff(self.states[name[5:-1]])
        return self.states[name]


def load_housing() -> Housing:
    raw = datasets.house_prices()
    names = raw.groupby("state")["names"].first()
    raw = raw.assign(state=raw["names"]).set_index(["state", "year"])
    p, y = np.log(raw["price"]), np.log(raw["income"])
    variables = {
        "p": p,
        "y": y,
        "g": panel.diff(np.log(raw["pop"])),
        "c": raw["intrate"] / 100 - panel.diff(p),
        "u": p - y - (p - y).groupby("state").transform("mean"),
        "region": pd.Categorical(raw["bea_region"], BEA_REGIONS),
        "three_region": raw["three_region"],
    }
    weights = datasets.house_price_weights().rename(index=names, columns=names)
    return Housing(pd.DataFrame(variables), weights)


def regional_correlations(name: str, grouping: str, data: Housing) -> pd.DataFrame:
    table = panel.correlation_table(data.series(name), data.states[grouping])
    return table.where(np.tri(len(table), dtype=bool))


def adf_dependence(measure: str, data: Housing) -> pd.DataFrame:
    """The appendix does not say which series have a trend; this choice gives its digits."""
    trends = {"y": "ct", "p": "ct", "g": "c", "c": "c"}

    def value(name: str, lags: int) -> float:
        resid = panel.adf_residuals(data.series(name), lags, trends[name])
        return getattr(panel.cd_test(resid), measure)

    return pd.DataFrame({f"ADF({q})": {name: value(name, q) for name in trends} for q in LAGS})


def cadf_regression(series: pd.Series, lags: int, trend: str) -> tuple[np.ndarray, CadfLayout]:
    """What `cips_test` works on. The tables print its statistic, and need none of its nulls."""
    levels = series.unstack("year").to_numpy()
    return levels, CadfLayout.of(np.isfinite(levels), np.arange(levels.shape[1]), lags, trend)


def unit_roots(table: int, heading: str, data: Housing) -> pd.DataFrame:
    names, trend = UNIT_ROOT_TABLES[table]

    def statistic(name: str, lags: int) -> float:
        levels, layout = cadf_regression(data.series(name), lags, trend)
        return float(layout.cips(levels))

    return pd.DataFrame({f"{heading}({q})": {x: statistic(x, q) for x in names} for q in LAGS})


def three_fits(formula: str, data: Housing) -> dict[str, panel.PanelResult]:
    return {
        "MG": panel.mean_group(formula, data.states),
        "CCEMG": panel.cce(formula, data.states),
        "CCEP": panel.cce(formula, data.states, pooled=True),
    }


def long_run(data: Housing) -> pd.DataFrame:
    fits = three_fits("p ~ y", data).items()
    return pd.DataFrame({name: _coefficients(fit) | _dependence(fit) for name, fit in fits})


def error_correction(data: Housing) -> pd.DataFrame:
    return _dynamic_table(three_fits(ERROR_CORRECTION, data), data)


def extensions(headings: Mapping[str, str], data: Housing) -> pd.DataFrame:
    fits = {model: three_fits(formula, data) for model, formula in EXTENSIONS.items()}
    columns = {
        f"{head}{model}": fits[model][name] for name, head in headings.items() for model in fits
    }
    return _dynamic_table(columns, data)


def spatial_dependence(standardised: bool, data: Housing) -> pd.DataFrame:
    """Millo fits the model with two R functions, which differ only in their standard errors."""
    columns = {}
    for m in (1, 2, 3):
        resid = panel.defactor(data.series("u"), m).resid
        if standardised:
            resid = resid / resid.groupby("state").transform("std")
        fit = panel.spatial_autoregression(resid, data.weights)
        columns[f"m={m}"] = {
            "psi (lagsarlm)": fit.params["psi"],
            "analytical SE": fit.bse["psi"],
            "psi (spreml)": fit.params["psi"],
            "numerical SE": fit.bse_observed["psi"],
        }
    return pd.DataFrame(columns)


def loadings(data: Housing) -> pd.DataFrame:
    fit = panel.factor_loadings(data.series("u"))
    regions = data.states["region"].groupby("state").first()
    table = pd.DataFrame({"loading": fit.params, "se": fit.bse})
    return table.loc[regions.sort_values(kind="stable").index]


def published_rsquared(fit: panel.PanelResult, outcome: pd.Series) -> float:
    """For MG, plm measures variation about the grand mean and counts the intercept twice."""
    if fit.estimator != "MG":
        return fit.rsquared
    periods, terms = fit.unit_nobs.max(), len(fit.params)
    unexplained = np.mean(fit.resid**2) / outcome.loc[fit.resid.index].var(ddof=0)
    return float(1 - unexplained * (periods - 1) / (periods - terms - 1))


def _dynamic_table(fits: Mapping[str, panel.PanelResult], data: Housing) -> pd.DataFrame:
    columns = {}
    for name, fit in fits.items():
        measures = {
            # The printed half-lives come from the printed coefficients.
            "half-life": half_life(round(fit.params[GAP], 3)),
            "R2": published_rsquared(fit, data.series("diff(p)")),
        }
        columns[name] = _coefficients(fit, omit="Intercept") | measures | _dependence(fit)
    return pd.DataFrame(columns)


def _coefficients(fit: panel.PanelResult, omit: str = "") -> dict[str, float]:
    rows, terms = {"": fit.params, " se": fit.bse}, fit.params.index.drop(omit, errors="ignore")
    return {term + suffix: values[term] for term in terms for suffix, values in rows.items()}


def _dependence(fit: panel.PanelResult) -> dict[str, float]:
    test = panel.cd_test(fit.resid)
    return {"avg. rho": test.mean_correlation, "CD test": test.statistic}


def national_series(data: Housing) -> pd.DataFrame:
    """The mean and spread across states of each series, measured from its value in 1980."""
    levels = data.states[["p", "y"]]
    by_year = levels.sub(levels.xs(1980, level="year")).groupby("year")
    return by_year.mean().join(by_year.std().add_suffix(" sd"))


def state_elasticities(data: Housing) -> pd.DataFrame:
    fits = three_fits("p ~ y", data)
    return pd.DataFrame({name: fits[name].unit_params["y"] for name in ("MG", "CCEMG")})


def factors(data: Housing) -> pd.DataFrame:
    found = panel.defactor(data.series("u"), 3)
    return pd.concat([scaled_factors(found), found.explained.to_frame("explained").T])


Computation = Callable[[Housing], pd.DataFrame]
TABLES: dict[int, Computation] = {
    1: partial(regional_correlations, "diff(y)", "three_region"),
    2: partial(regional_correlations, "diff(y)", "region"),
    3: partial(regional_correlations, "diff(p)", "three_region"),
    4: partial(regional_correlations, "diff(p)", "region"),
    5: partial(adf_dependence, "mean_correlation"),
    6: partial(adf_dependence, "statistic"),
    7: partial(unit_roots, 7, "CADF"),
    8: partial(unit_roots, 8, "CADF"),
    9: long_run,
    10: partial(regional_correlations, "u", "region"),
    11: partial(unit_roots, 11, "CIPS"),
    12: error_correction,
    13: partial(extensions, {"MG": "MG", "CCEMG": "CMG"}),
    14: partial(extensions, {"CCEP": "CCEP"}),
    15: partial(spatial_dependence, False),
    16: partial(spatial_dependence, True),
    17: loadings,
}
SUMMARIES: dict[str, Computation] = {
    "series": national_series,
    "elasticities": state_elasticities,
    "factors": factors,
}
