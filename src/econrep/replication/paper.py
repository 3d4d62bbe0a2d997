"""What a paper gives the rest of the project, and writing its tables and figures to files."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from econrep.core.escaping import csv_text, latex_table
from econrep.replication.scorecard import Score, scorecard
from econrep.replication.store import Store, write_atomically
from econrep.replication.stress import StressTest
from econrep.replication.study import Study
from econrep.replication.style import STYLE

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
    stress: StressTest

    def scorecard(self, store: Store | None = None) -> pd.DataFrame:
        return scorecard(self.id, self.scores(store or Store()))


def export_exhibits(paper: Paper, store: Store, folder: Path) -> list[Path]:
    """Write the tables as CSV and LaTeX and the figures as PDF, and return the files."""
    import matplotlib.pyplot as plt

    files: dict[Path, bytes] = {}
    for exhibit in paper.exhibits:
        if exhibit.make is None:
            continue
        with plt.style.context(STYLE):
            made = exhibit.make(store)
            if isinstance(made, pd.DataFrame):
                files[folder / f"{exhibit.name}.csv"] = csv_text(made).encode()
                files[folder / f"{exhibit.name}.tex"] = latex_table(made, exhibit.decimals).encode()
            else:
                pdf = io.BytesIO()
                made.savefig(pdf, format="pdf", metadata={"CreationDate": None})
                plt.close(made)
                files[folder / f"{exhibit.name}.pdf"] = pdf.getvalue()
    write_atomically(files)
    return list(files)
