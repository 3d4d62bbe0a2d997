"""What we compute from the house prices beyond Millo's tables."""

from functools import partial

import numpy as np
import pandas as pd

from econrep import panel
from econrep.panel.numerics.cips_null import simulate_signs
from econrep.panel.numerics.simulation import lower_tail
from econrep.papers.house_prices import computations
from econrep.papers.house_prices.computations import ERROR_CORRECTION, GAP, Housing, three_fits

DRAWS = 1_999


def dependence_after_fits(data: Housing) -> pd.DataFrame:
    rows = {}
    for table, formula in {9: "p ~ y", 12: ERROR_CORRECTION}.items():
        for name, pooled in {"CCEMG": False, "CCEP": True}.items():
            fit = panel.cce(formula, data.states, pooled=pooled)
            for pairs, weights in {"all pairs": None, "neighbours": data.weights}.items():
                test = panel.cd_test(fit, weights=weights, draws=DRAWS).tidy().iloc[0]
                rows[f"Table {table}, {name}, {pairs}"] = test.drop("mean_correlation")
    return pd.DataFrame(rows).T


def cointegration(data: Housing) -> pd.DataFrame:
    fits = three_fits("p ~ y", data)
    tests = {
        f"{name}, q = {lags}": panel.cips_test(fits[name], lags, draws=DRAWS).tidy().iloc[0]
        for name in ("CCEMG", "CCEP")
        for lags in computations.LAGS
    }
    return pd.DataFrame(tests).T


def ratio_by_signs(data: Housing) -> pd.DataFrame:
    """Table 11's p-values against the null that `cips_test` uses after a fit."""
    pvalues = {}
    for lags in computations.LAGS:
        levels, layout = computations.cadf_regression(data.series("u"), lags, "c")
        null_draws = simulate_signs(levels, layout, DRAWS, np.random.default_rng(0))
        pvalues[f"q = {lags}"] = lower_tail(null_draws, float(layout.cips(levels)))
    return pd.Series(pvalues).to_frame("flipping years")


def adjustment(data: Housing) -> pd.DataFrame:
    """The gap's coefficient in Table 12, with the jackknife and with lags of the means."""
    model = ERROR_CORRECTION, data.states
    fits = three_fits(ERROR_CORRECTION, data) | {
        "MG, jackknife": panel.mean_group(*model, jackknife=True),
        "CCEMG, jackknife": panel.cce(*model, jackknife=True),
        "CCEP, jackknife": panel.cce(*model, pooled=True, jackknife=True),
    }
    fits |= {f"CCEMG, mean_lags={k}": panel.cce(*model, mean_lags=k) for k in (1, 2, 3)}
    rows = {name: (f.params[GAP], f.bse[GAP], f.half_life(GAP)) for name, f in fits.items()}
    return pd.DataFrame(rows, ["estimate", "std_error", "half-life"]).T


def elasticities(data: Housing) -> pd.DataFrame:
    """Each with the papers' standard error, and with ours, which allows for shared shocks."""
    usual, wider = (_elasticities(data.states, kind) for kind in ("independent", "dependent"))
    return usual.join(wider.drop(columns="estimate").add_suffix(", dependent"))


def _elasticities(states: pd.DataFrame, cov_type: str) -> pd.DataFrame:
    cce = partial(panel.cce, data=states, cov_type=cov_type)
    demeaned = states[["p", "y"]] - states[["p", "y"]].groupby("year").transform("mean")
    fits = {
        "MG, year means removed": panel.mean_group("p ~ y", demeaned, cov_type=cov_type),
        "CCEMG, static": cce("p ~ y"),
    }
    changes = ["diff(y)", "lag(diff(y))", "lag(diff(y), 2)"]
    for q in (1, 2, 3):
        fits[f"CS-DL, q = {q}"] = cce(" + ".join(["p ~ y", *changes[:q]]), means={"p": 0, "y": 3})
    rows = {name: fit.tidy().loc["y"] for name, fit in fits.items()}
    ardl = cce("p ~ lag(p) + lag(p, 2) + y + lag(y)", means=["p", "y"], mean_lags=3)
    effect = ardl.long_run(["y", "lag(y)"], ["lag(p)", "lag(p, 2)"], levels=True)
    rows |= {f"CS-ARDL, {name}": row for name, row in effect.tidy().iterrows()}
    return pd.DataFrame(rows).T.drop(columns="pvalue")


def readings(data: Housing) -> pd.DataFrame:
    """Three numbers as the appendix's words define them, and as its tables do."""
    states = data.states
    lagged = panel.mean_group(ERROR_CORRECTION.replace("diff(y)", "lag(diff(y))"), states)
    current = panel.mean_group(ERROR_CORRECTION, states)
    resid = panel.defactor(states["u"], 1).resid
    rescaled = (resid / resid.groupby("state").transform(by) for by in ("var", "std"))
    first = panel.mean_group(computations.EXTENSIONS[1], states)
    rows = {
        "income growth in Table 12, MG": (lagged.params["lag(diff(y))"], current.params["diff(y)"]),
        "psi in Table 16, m = 1": tuple(
            panel.spatial_autoregression(one, data.weights).params["psi"] for one in rescaled
        ),
        "intercept of MG1": (first.params["Intercept"], first.bse["lag(g)"]),
    }
    return pd.DataFrame(rows, ["following the text", "our reading"]).T


def remarks(data: Housing) -> pd.DataFrame:
    """Single numbers that the appendix quotes."""
    states, found = data.states, panel.defactor(data.series("u"), 3)
    changes = panel.diff(states["u"]).groupby("year").std()
    growth_link = states["c"].groupby("state").corr(data.series("diff(p)"))
    mean_ratio = states["u"].groupby("year").mean()
    every_pair, neighbours = (panel.cd_test(found.resid, weights=w) for w in (None, data.weights))
    persistence = found.resid.groupby("state").apply(pd.Series.autocorr)
    fit = panel.mean_group(ERROR_CORRECTION, states)
    values = {
        "spread of changes in u, 1976-1989": changes.loc[:1989].mean(),
        "spread of changes in u, 1990-2003": changes.loc[1990:].mean(),
        "R-squared within states, Table 12, MG": fit.rsquared,
        "correlation of c with price growth": growth_link.mean(),
        "correlation of factor 1 with the mean ratio": found.factors[1].corr(mean_ratio),
        "three factors removed: all pairs": every_pair.mean_correlation,
        "three factors removed: neighbours": neighbours.mean_correlation,
        "three factors removed: autocorrelation": persistence.mean(),
    }
    return pd.Series(values).to_frame("value")


RESULTS: dict[str, computations.Computation] = {
    "adjustment": adjustment,
    "dependence": dependence_after_fits,
    "cointegration": cointegration,
    "elasticities": elasticities,
    "bootstrap": ratio_by_signs,
    "readings": readings,
    "remarks": remarks,
}
