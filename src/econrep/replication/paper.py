"""What a paper gives the rest of the project."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from econrep.replication.scorecard import Score, scorecard
from econrep.replication.store import Store
from econrep.replication.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Exhibit:
    """A table or figure that `econrep replicate` writes.

    Attributes
    ----------
    name : str
        The file's name, without a suffix.
    source : str
        What the paper calls it, such as "Table 3"; empty for what goes beyond the paper.
    title : str
        What it shows.
    section : str
        The heading in the chapter, or in its appendix, under which it stands.
    make : callable or None
        Builds it from stored results and shipped data. None if it is not reproduced, and `title`
        then says why.
    decimals : int
        For a table's LaTeX; its CSV keeps every digit.
    """

    name: str
    source: str
    title: str
    section: str
    make: "Callable[[Store], pd.DataFrame | Figure] | None"
    decimals: int = 3


@dataclass(frozen=True)
class Paper:
    """A replicated paper. `id` names its folders; `studies` includes ``stress.study``."""

    id: str
    title: str
    authors: str
    studies: Sequence[Study]
    scores: Callable[[Store], Iterable[Score]]
    exhibits: Sequence[Exhibit]
    stress: Any

    def scorecard(self, store: Store | None = None) -> pd.DataFrame:
        return scorecard(self.id, self.scores(store or Store()))
