"""Write the scorecard, and every table (CSV, LaTeX) and figure (PDF), from stored results."""

import argparse
from pathlib import Path

from econrep.cli.options import add_out, add_papers, chosen_papers
from econrep.core.errors import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_papers(parser)
    add_out(parser, "replication")
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="DIR",
        help="results written by `econrep simulate` (default: those shipped)",
    )


def run(arguments: argparse.Namespace) -> None:
    import matplotlib
    import pandas as pd

    from econrep.core.escaping import csv_text
    from econrep.replication.paper import export_exhibits
    from econrep.replication.scorecard import COLUMNS, describe_card
    from econrep.replication.store import Store, write_atomically

    matplotlib.use("pdf")
    papers = chosen_papers(arguments)
    store = Store(arguments.source) if arguments.source else Store()
    for study in (study for paper in papers for study in paper.studies):
        stored, full = store.source(study).manifest(study)["replications"], study.size(None)
        if stored != full:
            warn(f"{study.label} has {stored:,} replications; the scorecard assumes {full:,}.")
    cards = {paper.id: paper.scorecard(store) for paper in papers}
    card = pd.concat(cards.values(), ignore_index=True)
    files = [f for p in papers for f in export_exhibits(p, store, arguments.out / p.id)]
    write_atomically({arguments.out / "scorecard.csv": csv_text(card[COLUMNS]).encode()})
    for paper_id, scores in cards.items():
        print(f"{paper_id}: {describe_card(scores)}")
    print(f"\nWrote scorecard.csv and {len(files)} files of tables and figures to {arguments.out}")
