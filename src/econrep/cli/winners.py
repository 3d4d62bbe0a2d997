"""Estimate the best arm of an experiment from a file, allowing for its having been chosen."""

import argparse
import copy
import io
import json
import math
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from econrep.cli.options import positive_integer
from econrep.core.errors import EconrepWarning, InputError, first_few, issue, listening, noting

if TYPE_CHECKING:
    import pandas as pd

    from econrep.winners import SelectedResult, WinnerResult

_READING = ("missing", "header", "sheet", "delimiter", "decimal", "encoding")
_ADVISED = (*_READING, "similar_labels", "distribution", "cluster")
_KEYWORD = re.compile(rf"(?<= )({'|'.join(_ADVISED)})=")
_INFERENCE = ("alpha", "beta", "smallest", "unbiased")
# The columns that make each kind of file.
_KINDS = (("outcome",), ("events", "trials"), ("estimate", "std_error"))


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
    from econrep.winners.inputs.labels import arm_name

    try:
        with listening(silent=True) as heard:
            result = _analyse(arguments)
    except InputError as error:
        raise InputError(_as_flags(error)) from None
    finally:  # warnings come first even on failure, since they often name its cause
        for warning in heard:
            issue(_with_flags(warning))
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


@noting
def _analyse(arguments: argparse.Namespace) -> "WinnerResult | SelectedResult":
    from econrep.files import read_table
    from econrep.winners import infer_selected

    numeric, groups, cluster = _numeric_columns(arguments), arguments.groups, arguments.cluster
    reference = _reference(arguments)
    text = groups if cluster in (None, *groups) else [*groups, cluster]
    reading = {name: getattr(arguments, name) for name in _READING}
    data = read_table(arguments.file, numeric=numeric, text=text, others=False, **reading)
    find_winner = _from_estimates if arguments.estimate else _from_rows
    if not arguments.top:
        return find_winner(data, reference, arguments)
    with listening(silent=True):  # infer_selected repeats the warnings that apply to the best few
        winner = find_winner(data, reference, arguments)
    return infer_selected(winner, top=arguments.top)


def _from_rows(
    data: "pd.DataFrame", reference: list[str] | None, arguments: argparse.Namespace
) -> "WinnerResult":
    from econrep.winners import best_arm

    names = (*_INFERENCE, "ddof", "similar_labels", "cluster", "distribution", "trials")
    options = {name: getattr(arguments, name) for name in names}
    outcome = arguments.events if arguments.outcome is None else arguments.outcome
    return best_arm(data, outcome, arguments.groups, reference, **options)


@noting
def _from_estimates(
    data: "pd.DataFrame", reference: list[str] | None, arguments: argparse.Namespace
) -> "WinnerResult":
    from econrep.winners import infer_winner
    from econrep.winners.inputs.table import read_league_table

    columns = arguments.estimate, arguments.std_error
    table = read_league_table(data, *columns, arguments.groups, reference, arguments.similar_labels)
    options = {name: getattr(arguments, name) for name in _INFERENCE}
    result = infer_winner(table.estimates, table.cov, std_errors=table.std_errors, **options)
    # infer_winner was not shown the file, so add what only that says.
    facts: dict[str, Any] = {"reference": table.reference, "n_dropped": table.n_dropped}
    lineup = replace(result._lineup, notes=(table.note,), **facts)
    others = [note for note in result.notes if note not in result._lineup.notes]
    return replace(result, notes=(*others, table.note), _lineup=lineup, **facts)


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


def _as_flags(message: object) -> str:
    """The library's messages advise keywords and functions; here those are options."""
    text = str(message).replace("with best_arm", "with --outcome or --events")
    return _KEYWORD.sub(lambda match: f"--{match[1].replace('_', '-')}=", text)


def _with_flags(warning: EconrepWarning) -> EconrepWarning:
    """The same kind of warning, with the same name."""
    reworded = copy.copy(warning)
    reworded.args = (_as_flags(warning),)
    return reworded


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
    report = result._report()
    to_report = zip(report.index.to_list(), report.to_dict("records"), strict=True)
    document: dict[str, Any] = {
        "answer": result.summary().answer,
        "report": [{"arm": label} | row for label, row in to_report],
        "warnings": [warning.name for warning in result.doubts if warning.name],
    }
    document |= {name: getattr(result, name) for name in facts if hasattr(result, name)}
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
