"""Build the HTML book."""

import argparse
import sys

from econrep.cli.options import add_out


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out(parser, "_build/html")


def run(arguments: argparse.Namespace) -> None:
    from econrep.book import build_book

    print("Building the book...", file=sys.stderr)
    build_book(arguments.out)
    print(f"Open {arguments.out / 'index.html'}")
