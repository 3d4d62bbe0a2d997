"""Estimate the best arm of an experiment from a file, allowing for its having been chosen."""

import argparse
import io
import json
import math
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from econrep.cli.options import positive_integer
from econrep.core.errors import InputError, counted, first_few, listening, noting, warn

if TYPE_CHECKING:
    import pandas as pd

    from econrep.winners import SelectedResult, WinnerResult
    from econrep.winners.contest import Contest

_READING = ("missing", "header", "sheet", "delimiter", "decimal", "encoding")
_ADVISED = (*_READING, "similar_labels", "distribution", "cluster")
_KEYWORD = re.compile(rf"(?<= )({'|'.join(_ADVISED)})=")
# The columns that make each kind of file.
_KINDS = (("outcome",), ("events", "trials"), ("estimate", "std_error"))
# A spreadsheet's last row, which would compete with the arms that it adds up.
_TOTALS = ("total", "totals", "grand total", "overall", "sum")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="CSV, TSV, .xlsx, .dta, .rds or Parquet")
    add("--groups", required=True, nargs="+", metavar="COL", help="the columns that define an arm")
    add(
        "--reference",
        nargs="+",
        metavar="ARM",
        help="report effects against this arm: one value for each of --groups",
    )
    add("--format", choices=("table", "csv", "json"), default="table", help="default: table")
    add("--arms", action="store_true", help="list every arm instead of the winner's intervals")

    add = parser.add_argument_group("what the file holds: one of three kinds").add_argument
    add("--outcome", metavar="COL", help="a row for each unit: the column whose mean is compared")
    add("--events", metavar="COL", help="counts: the number of events, with --trials")
    add("--trials", metavar="COL", help="counts: the number of trials")
    add("--estimate", metavar="COL", help="a row for each arm: its estimate, with --std-error")
    add("--std-error", metavar="COL", help="a row for each arm: its standard error")

    add = parser.add_argument_group("inference").add_argument
    add("--cluster", metavar="COL", help="the column that names groups of dependent rows")
    add("--top", type=positive_integer, metavar="K", help="report the best K arms")
    add(
        "--distribution",
        choices=("auto", "normal", "t", "binomial"),
        default="auto",
        help="the paper's method is normal (default: auto, which suits the data)",
    )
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
    from econrep.winners.labels import arm_name

    try:
        with listening(silent=True) as heard:
            result = _analyse(arguments)
    except InputError as error:
        raise InputError(_as_flags(error)) from None
    finally:  # warnings come first even on failure, since they often name its cause
        for message in heard:
            warn(_as_flags(str(message)))
    table = result.arms if arguments.arms else result.tidy()
    if arguments.format == "json":
        print(json.dumps(_as_json(result, table), indent=2, allow_nan=False))
    elif arguments.format == "csv":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        if arguments.top and not arguments.arms:
            table = table.rename(index=arm_name, level="arm")
        print(csv_text(table).rstrip("\n"))
    else:
        # A console's code page may lack some of a label's letters.
        text, encoding = _as_text(result, arguments.arms), sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))


def _analyse(arguments: argparse.Namespace) -> "WinnerResult | SelectedResult":
    from econrep.winners.analysis import analyse_rank, analyse_top
    from econrep.winners.inputs import check_levels

    levels = check_levels(arguments.alpha, arguments.beta)
    analyse: Any = analyse_top if arguments.top else analyse_rank
    size = arguments.top or 1
    return noting(lambda: analyse(_contest(arguments), size, levels, arguments.unbiased))()


def _contest(arguments: argparse.Namespace) -> "Contest":
    from econrep.files import read_table
    from econrep.winners.arms import arm_contest
    from econrep.winners.experiment import read_experiment
    from econrep.winners.tabulated import tabulated_contest

    numeric, groups, cluster = _numeric_columns(arguments), arguments.groups, arguments.cluster
    reference, sign = _reference(arguments), -1.0 if arguments.smallest else 1.0
    text = groups if cluster in (None, *groups) else [*groups, cluster]
    reading = {name: getattr(arguments, name) for name in _READING}
    data = read_table(arguments.file, numeric=numeric, text=text, others=False, **reading)
    _mention_doubtful_rows(data, numeric, text)
    if arguments.estimate:
        return tabulated_contest(data, numeric, groups, reference, sign, arguments.similar_labels)
    experiment = read_experiment(
        data, numeric[0], groups, arguments.similar_labels, cluster, arguments.trials
    )
    return arm_contest(
        experiment, reference, sign, arguments.distribution, arguments.ddof, arguments.unbiased
    )


def _numeric_columns(arguments: argparse.Namespace) -> list[str]:
    given = tuple(name for kind in _KINDS for name in kind if getattr(arguments, name) is not None)
    if given not in _KINDS:
        raise InputError(
            "Say what the file holds, in one way: --outcome, or --events with --trials, or "
            "--estimate with --std-error."
        )
    if arguments.estimate and (
        arguments.cluster or arguments.distribution not in ("auto", "normal")
    ):
        raise InputError("--cluster and --distribution need rows or counts, and not --estimate.")
    columns = [getattr(arguments, name) for name in given]
    if len({*columns, *arguments.groups}) < len(columns) + len(arguments.groups):
        raise InputError("--groups and the columns of numbers must all be different columns.")
    return columns


def _reference(arguments: argparse.Namespace) -> list[str] | None:
    reference, groups = arguments.reference, arguments.groups
    if reference and len(reference) == 1 < len(groups):
        reference = reference[0].strip("()").split(",")
    if reference and len(reference) != len(groups):
        raise InputError(f"--reference needs one value for each of {first_few(groups)}.")
    return reference


def _mention_doubtful_rows(data: "pd.DataFrame", numeric: list[str], text: list[str]) -> None:
    from econrep.files.cells import is_missing, name_key

    complete = data[numeric].notna().all(axis=1)
    if len(absent := data.index[~complete]):
        lacking = " or ".join(repr(name) for name in numeric if data[name].isna().any())
        warn(f"Dropped {counted(len(absent), 'row')} with no {lacking} (rows {first_few(absent)}).")
    for name in text:
        column = data[name][complete]
        for label in column.dropna().unique():
            if is_missing(label) or name_key(label) in _TOTALS:
                doubt = "means missing, say so" if is_missing(label) else "is a total, drop it"
                warn(
                    f"{str(label)!r} in {name!r} (row {column.index[column.isin([label])][0]}) was "
                    f"taken as a label. If it {doubt} with missing={str(label)!r}."
                )


def _as_flags(message: object) -> str:
    """The library's messages advise keywords; here those are options."""
    return _KEYWORD.sub(lambda match: f"--{match[1].replace('_', '-')}=", str(message))


def _as_text(result: "WinnerResult | SelectedResult", arms: bool) -> str:
    from econrep.winners.results import at_precision

    if arms:
        std_errors = result.arms["std_error"]
        text = at_precision(result.arms, std_errors[std_errors > 0].min()).to_string()
    else:
        text = repr(replace(result.summary(), notes=list(map(_as_flags, result.notes))))
    # Show control characters in a label instead of sending them to the terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _as_json(result: "WinnerResult | SelectedResult", table: "pd.DataFrame") -> dict[str, Any]:
    facts = (
        *("winner", "rule", "reference", "nobs", "n_dropped", "std_error", "lead", "gap"),
        *("alpha", "beta", "unbiased", "distribution"),
    )
    document = {name: getattr(result, name) for name in facts if hasattr(result, name)}
    document["notes"] = list(map(_as_flags, result.notes))
    rows = zip(table.index.to_list(), table.to_dict("records"), strict=True)
    if table is result.arms:
        document["arms"] = [{"arm": label} | row for label, row in rows]
    elif "winner" in document:
        document["methods"] = dict(rows)
    else:
        document["selected"] = [{"arm": arm, "method": name} | row for (arm, name), row in rows]
    return _plain(document)


def _plain(value: Any) -> Any:
    """JSON has no NaN, infinity or date."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
