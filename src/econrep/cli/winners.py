"""Estimate the best arm of an experiment from a file, allowing for its having been chosen."""

import argparse
import json
import math
import re
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from econrep.cli.options import positive_integer
from econrep.core.errors import InputError, counted, first_few, warn

if TYPE_CHECKING:
    import pandas as pd

    from econrep.winners import WinnerResult

_READING = ("missing", "header", "sheet", "delimiter", "decimal", "encoding")
_INFERENCE = ("alpha", "beta", "smallest", "unbiased", "ddof", "similar_labels")
_KEYWORD = re.compile(rf"(?<= )({'|'.join(_READING)}|similar_labels)=")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="CSV, TSV, .xlsx, .dta, .rds or Parquet")
    add("--outcome", required=True, metavar="COL", help="the column whose mean is compared")
    add("--groups", required=True, nargs="+", metavar="COL", help="the columns that define an arm")
    add(
        "--reference",
        nargs="+",
        metavar="ARM",
        help="report effects against this arm: one value for each of --groups",
    )
    add("--format", choices=("table", "csv", "json"), default="table", help="default: table")
    add("--arms", action="store_true", help="list every arm instead of the winner's intervals")

    add = parser.add_argument_group("inference").add_argument
    add("--alpha", type=float, default=0.05, metavar="A", help="error rate (default: 0.05)")
    add("--beta", type=float, metavar="B", help="the hybrid's share of it (default: A/10)")
    add("--smallest", action="store_true", help="the smallest mean wins")
    add("--unbiased", action="store_true", help="unbiased instead of equal-tailed intervals")
    add("--ddof", type=int, choices=(0, 1), default=0, help="variances divide by n - DDOF (0)")
    add(
        "--similar-labels",
        choices=("error", "merge", "keep"),
        default="error",
        help="for labels that differ only in case or spaces (default: error)",
    )

    add = parser.add_argument_group("reading the file, where detection is not enough").add_argument
    add("--missing", action="append", default=[], metavar="TEXT", help="a cell that means missing")
    add("--header", type=positive_integer, metavar="ROW", help="the row of column names")
    add("--sheet", metavar="NAME", help="the worksheet")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="between cells; 'tab' for a tab")
    add("--decimal", choices=(".", ","), metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1251")


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def run(arguments: argparse.Namespace) -> None:
    from econrep.core.escaping import csv_text

    # Warnings wait for success, so that a failure is one line.
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = _analyse(arguments)
        except InputError as error:
            raise InputError(_as_flags(error)) from None
    for warning in caught:
        warn(_as_flags(warning.message))
    table = result.arms if arguments.arms else result.tidy()
    if arguments.format == "json":
        output = json.dumps(_as_json(result, table), indent=2, allow_nan=False)
    elif arguments.format == "csv":
        output = csv_text(table).rstrip("\n")
    else:
        output = _printable(table.to_string() if arguments.arms else repr(result))
    # A console's code page may lack some of a label's letters.
    encoding = sys.stdout.encoding or "utf-8"
    print(output.encode(encoding, "backslashreplace").decode(encoding))


def _analyse(arguments: argparse.Namespace) -> "WinnerResult":
    from econrep.files import read_table
    from econrep.winners import best_arm

    outcome, groups, options = arguments.outcome, arguments.groups, vars(arguments)
    reading = {name: options[name] for name in _READING}
    data = read_table(arguments.file, numeric=outcome, text=groups, others=False, **reading)
    _mention_doubtful_rows(data, outcome, groups)
    reference = arguments.reference
    if reference and len(reference) == 1 < len(groups):
        reference = reference[0].strip("()").split(",")
    if reference and len(reference) != len(groups):
        raise InputError(f"--reference needs one value for each of {first_few(groups)}.")
    return best_arm(
        data, outcome, groups, reference, **{name: options[name] for name in _INFERENCE}
    )


def _mention_doubtful_rows(data: "pd.DataFrame", outcome: str, groups: list[str]) -> None:
    from econrep.files.cells import is_missing

    if len(absent := data.index[data[outcome].isna()]):
        warn(
            f"Dropped {counted(len(absent), 'row')} with no {outcome!r} (rows {first_few(absent)})."
        )
    for name in groups:
        for label in filter(is_missing, data[name].dropna().unique()):
            warn(
                f"{str(label)!r} in {name!r} (row {data.index[data[name].isin([label])][0]}) was "
                f"taken as a label. If it means missing, say so with missing={str(label)!r}."
            )


def _as_flags(message: object) -> str:
    """The library's messages advise keywords; here those are options."""
    return _KEYWORD.sub(lambda match: f"--{match[1].replace('_', '-')}=", str(message))


def _printable(text: str) -> str:
    """Show control characters in a label instead of sending them to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _as_json(result: "WinnerResult", table: "pd.DataFrame") -> dict[str, Any]:
    facts = ("winner", "reference", "nobs", "n_dropped", "std_error", "lead", "alpha", "beta")
    document = {name: getattr(result, name) for name in (*facts, "unbiased")}
    if table is result.arms:
        rows = zip(table.index.to_list(), table.to_dict("records"), strict=True)
        return _plain(document | {"arms": [{"arm": label} | row for label, row in rows]})
    return _plain(document | {"methods": table.to_dict("index")})


def _plain(value: Any) -> Any:
    """JSON has no NaN, infinity or date."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
