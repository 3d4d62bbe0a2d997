"""Arguments that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from econrep.papers import PAPER_IDS, load_paper

if TYPE_CHECKING:
    from econrep.replication.paper import Paper


def add_papers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "papers", nargs="*", metavar="ID", help=f"any of {', '.join(PAPER_IDS)} (default: all)"
    )


def add_out(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(default),
        metavar="DIR",
        help=f"folder to write to (default: ./{default})",
    )


def chosen_papers(arguments: argparse.Namespace) -> list["Paper"]:
    return [load_paper(paper_id) for paper_id in dict.fromkeys(arguments.papers or PAPER_IDS)]


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)
