"""Writing a paper's tables as CSV and LaTeX, and its figures as PDF."""

import io
from pathlib import Path

import pandas as pd

from econrep.core.escaping import csv_text, latex_table
from econrep.replication.atomic import write_atomically
from econrep.replication.paper import Paper
from econrep.replication.store import Store
from econrep.replication.style import STYLE


def export_exhibits(paper: Paper, store: Store, folder: Path) -> list[Path]:
    """Write every exhibit into `folder`, and return the files."""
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
