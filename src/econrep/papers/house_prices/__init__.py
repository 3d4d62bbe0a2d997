"""Millo's (2015) replication of Holly, Pesaran and Yamagata (2010) on US house prices."""

from functools import partial

from econrep.papers.house_prices import figures, scores, studies, tables
from econrep.papers.house_prices.stress import STRESS
from econrep.replication.paper import Exhibit, Paper

_DATA = "Prices, incomes and a model"
_DEPENDENCE = "Correlations between states"
_UNIT_ROOTS = "Unit roots"
_ELASTICITY = "The elasticity"
_ADJUSTMENT = "Error correction"
_NEIGHBOURS = "Factors, neighbours and loadings"
_BEYOND = "Critical values that allow for lags"
_TESTS = "Testing a fit"
_SPEED = "How fast do prices adjust?"

# Title, section and printed decimals.
_MILLO = {
    1: ("Correlation of income growth within and between three regions", _DEPENDENCE, 2),
    2: ("Correlation of income growth within and between eight regions", _DEPENDENCE, 2),
    3: ("Correlation of house price growth within and between three regions", _DEPENDENCE, 2),
    4: ("Correlation of house price growth within and between eight regions", _DEPENDENCE, 2),
    5: ("Mean correlation of ADF residuals", _DEPENDENCE, 3),
    6: ("CD statistics of ADF residuals", _DEPENDENCE, 2),
    7: ("CIPS statistics, with an intercept", _UNIT_ROOTS, 2),
    8: ("CIPS statistics, with an intercept and a trend", _UNIT_ROOTS, 2),
    9: ("The income elasticity of real house prices", _ELASTICITY, 2),
    10: ("Correlation of the price-income ratio within and between eight regions", _DEPENDENCE, 2),
    11: ("CIPS statistics of the price-income ratio", _UNIT_ROOTS, 2),
    12: ("The error correction model", _ADJUSTMENT, 3),
    13: ("Error correction with borrowing costs and population: MG and CCEMG", _ADJUSTMENT, 3),
    14: ("Error correction with borrowing costs and population: CCEP", _ADJUSTMENT, 3),
    15: ("Spatial autoregression after removing m factors", _NEIGHBOURS, 3),
    16: ("Spatial autoregression after removing m factors and standardising", _NEIGHBOURS, 3),
    17: ("Loadings of the states on the national price-income ratio", _NEIGHBOURS, 2),
}
_OURS = [
    ("series", "Real income and real house prices, 1975-2003", _DATA, figures.series),
    ("correlations", "Tables 2 and 4 as heat maps", _DEPENDENCE, figures.regional_correlations),
    (
        "elasticities",
        "The states' elasticities under MG and CCE",
        _ELASTICITY,
        figures.elasticities,
    ),
    ("factors", "Principal components of the price-income ratio", _NEIGHBOURS, figures.factors),
    ("loadings", "Table 17 with 95% intervals", _NEIGHBOURS, figures.loadings),
    ("pesaran", "Simulated CIPS critical values beside Pesaran's", _BEYOND, tables.against_pesaran),
    ("critical_values", "CIPS critical values by number of lags", _BEYOND, tables.critical_values),
    ("verdicts", "Unit-root verdicts under both critical values", _BEYOND, tables.verdicts),
    ("verdicts_figure", "CIPS statistics against both critical values", _BEYOND, figures.verdicts),
    ("adjustment_bias", "Table 12's estimators when the truth is known", _SPEED, tables.adjustment),
]
_AFTER_MILLO = {
    "dependence": ("CD tests that allow for the fit", _TESTS),
    "cointegration": ("CIPS tests of cointegration that allow for the fit", _TESTS),
    "bootstrap": ("Table 11 against random walks made of its own shocks", _TESTS),
    "adjustment": ("The speed of adjustment, with and without the jackknife", _SPEED),
    "elasticities": ("Static and long-run elasticities", "The long run"),
}

PAPER = Paper(
    id=studies.PAPER_ID,
    title="Narrow replication of 'A spatio-temporal model of house prices in the USA' using R",
    authors="Millo, after Holly, Pesaran and Yamagata",
    studies=studies.STUDIES,
    scores=scores.scores,
    stress=STRESS,
    exhibits=[
        *(
            Exhibit(
                f"table_{n}", f"Table {n}", title, section, partial(tables.millo_table, n), digits
            )
            for n, (title, section, digits) in _MILLO.items()
        ),
        *(Exhibit(name, "", title, section, make) for name, title, section, make in _OURS),
        *(
            Exhibit(f"beyond_{name}", "", title, section, partial(tables.beyond, name))
            for name, (title, section) in _AFTER_MILLO.items()
        ),
    ],
)
