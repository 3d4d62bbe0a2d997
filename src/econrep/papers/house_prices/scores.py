"""Each number that Millo prints, beside ours."""

from collections.abc import Iterator

import numpy as np

from econrep.panel.numerics.cadf import LEVELS
from econrep.papers.house_prices import studies
from econrep.papers.house_prices.computations import UNIT_ROOT_TABLES
from econrep.papers.house_prices.tables import published
from econrep.replication.scorecard import Score
from econrep.replication.store import Store

_NOTES = {
    "clear": "",
    "garbled block": "read from a garbled block with the help of a recomputation",
    "illegible": "illegible in our copy of the appendix",
}


def scores(store: Store) -> Iterator[Score]:
    ours = store.load(studies.TABLES).set_index(["table", "row", "column"])["value"].to_dict()
    for cell in published("millo").itertuples():
        # Both of Millo's R functions give the same estimate.
        twin = f"Table {cell.table}: psi (lagsarlm) | {cell.column}"
        yield Score(
            table=f"Table {cell.table}",
            row=cell.row,
            column=cell.column,
            published=cell.value,
            reproduced=ours[cell.table, cell.row, cell.column],
            decimals=cell.decimals,
            note=_NOTES[cell.legibility],
            source="paper",
            repeats=twin if cell.row == "psi (spreml)" else "",
            # Our own answer helped to read these, so they are no evidence for it.
            nuisance=cell.legibility == "garbled block",
        )
    yield from _caption_scores(store)


def _caption_scores(store: Store) -> Iterator[Score]:
    """The captions quote Pesaran's simulation. Ours is at his entry nearest to 49 by 29."""
    nulls = store.load(studies.PESARAN_NULL).query("units == 50").groupby("trend")["cips"]
    first: dict[tuple[str, str], str] = {}
    for cell in published("millo_captions").itertuples():
        trend, level = UNIT_ROOT_TABLES[cell.table][1], LEVELS[cell.level]
        draws = nulls.get_group(trend)
        margin = 3 * np.sqrt(2 * level * (1 - level) / len(draws))
        low, value, high = draws.quantile(np.clip([level - margin, level, level + margin], 0, 1))
        score = Score(
            table=f"Caption of Table {cell.table}",
            row="critical value",
            column=cell.level,
            published=cell.value,
            reproduced=value,
            decimals=2,
            tolerance=(high - low) / 2,
            rule="three standard errors of the gap between two quantiles simulated as ours is",
            source="paper",
            repeats=first.get((trend, cell.level), ""),
            independent=True,
        )
        first.setdefault((trend, cell.level), score.address)
        yield score
