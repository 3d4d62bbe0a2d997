"""Cao, Hansen, Kozbur and Villacorta: inference for dependent data with learned clusters."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from econrep.papers.learned_clusters import figures, tables
from econrep.papers.learned_clusters.application import APPLICATION
from econrep.papers.learned_clusters.stress import STRESS
from econrep.papers.learned_clusters.studies import (
    LEARNED_BY_DRAW,
    PAPER_ID,
    SETTINGS,
    USUAL_BY_DRAW,
)
from econrep.replication.paper import Exhibit, Paper
from econrep.replication.scorecard import Score, unavailable_table
from econrep.replication.store import Store

_SIZE, _POWER, _CHOICES = "Size", "Power", "What the procedure chooses"
_SIGNS, _DRAWS = "Two sign conventions", "How much rests on one draw of the regressors"
_APPLICATION = "The application"


def _of_setting(
    table: Callable[[pd.DataFrame], pd.DataFrame], setting: tables.Setting, store: Store
) -> pd.DataFrame:
    return table(setting.rows(store.load(SETTINGS)))


def _tables() -> Iterator[Exhibit]:
    found: dict[int, tuple[str, str, Callable[[Store], pd.DataFrame]]] = {
        3: ("Bias, dispersion and size at 205 locations", _SIZE, tables.table_3),
        4: ("How often each number of clusters is chosen", _CHOICES, tables.table_4),
        5: ("Quantiles of the calibrated level", _CHOICES, tables.table_5),
    }
    for number, setting in tables.POWER_TABLES.items():
        make = partial(_of_setting, tables.power_table, setting)
        found[number] = (f"Size and power: {setting}", _POWER, make)
    for number, setting in tables.CLUSTERING_TABLES.items():
        make = partial(_of_setting, tables.clustering_table, setting)
        found[number] = (f"Results for each k: {setting}", _CHOICES, make)
    for number in sorted(found):
        yield Exhibit(f"table_{number}", f"Table {number}", *found[number])


def _figures() -> Iterator[Exhibit]:
    for number, (locations, model, _) in figures.POWER_FIGURES.items():
        name, title = f"figure_{number}", f"Power curves: {model}, {locations} locations"
        make = partial(figures.power_figure, number=number)
        yield Exhibit(name, f"Figure {number}", title, _POWER, make)
        if model == "IV":
            consistent = partial(make, as_published=False)
            title += ", under one sign convention"
            yield Exhibit(f"{name}_consistent", "", title, _SIGNS, consistent)


_EXHIBITS = [
    Exhibit(
        "application_regressions",
        "Tables 1-2",
        "Election violence: the first stage and IV estimates, clustered by district",
        _APPLICATION,
        partial(tables.application, part="regressions"),
    ),
    Exhibit(
        "application_moran",
        "Tables 1-2",
        "Election violence: Moran tests on the scores",
        _APPLICATION,
        partial(tables.application, part="moran"),
    ),
    Exhibit(
        "application_tests",
        "Tables 1-2",
        "Election violence: the calibrated tests",
        _APPLICATION,
        partial(tables.application, part="tests"),
    ),
    Exhibit(
        "figure_1",
        "Figure 1",
        "we did not have the article, and do not know what it shows",
        "What we cannot check",
        None,
    ),
    *_tables(),
    *_figures(),
    Exhibit("sizes", "", "Size in all eight settings", _SIZE, tables.sizes),
    Exhibit("size_chart", "", "Size in all eight settings, as a chart", _SIZE, figures.size_figure),
    Exhibit("size_ranges", "", "Range of size over regressor draws", _DRAWS, tables.size_ranges),
    Exhibit(
        "size_by_regressor_draw",
        "",
        "Size under each regressor draw",
        _DRAWS,
        figures.regressor_draws_figure,
    ),
]


def _scores(store: Store) -> Iterator[Score]:
    note = "recomputed, but neither the article nor the authors' output was available"
    # Without the article we cannot say how the application's results divide between these two.
    yield from (unavailable_table(f"Table {number}", note) for number in (1, 2))
    for exhibit in _EXHIBITS:
        if exhibit.source and exhibit.section != _APPLICATION:
            yield unavailable_table(exhibit.source, note if exhibit.make else exhibit.title)


PAPER = Paper(
    id=PAPER_ID,
    title="Inference for Dependent Data with Learned Clusters",
    authors="Cao, Hansen, Kozbur and Villacorta",
    studies=[SETTINGS, USUAL_BY_DRAW, LEARNED_BY_DRAW, APPLICATION, STRESS.study],
    scores=_scores,
    exhibits=_EXHIBITS,
    stress=STRESS,
)
