"""Describing what a call returns, and what the command line takes, in a form that JSON holds.

At a release, record it in a new folder with ``python tests/promises/recording.py CALLS.toml
FOLDER``, where CALLS.toml lists the calls to its new names and keywords, in groups. A recording is
never made again.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
import tomllib
import warnings
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
MODULES = (
    "",
    ".datasets",
    ".stored",
    ".filtering",
    ".panel",
    ".winners",
    ".clusters",
    ".spacetime",
)
SHOWN = 12
# Rounding errors, and a search's order of arrival: their types are promised, and not their values.
UNSTABLE = {"certificate", "spread", "start_objectives"}


def released(name):
    """One file of every release that has it, oldest first."""
    paths = sorted(HERE.glob(f"release_*/{name}.json"))
    return {path.parent.name: json.loads(path.read_text()) for path in paths}


@cache
def promised_interface():
    return list(released("interface").values())[-1]


def public_names():
    modules = [import_module(f"econrep{name}") for name in MODULES]
    names = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return {name: public for name, public in names.items() if not inspect.ismodule(public)}


def interface():
    """Each function's arguments with their defaults, and each class's attributes and methods."""
    found = {}
    for name, public in public_names().items():
        if not inspect.isclass(public):
            found[name] = _arguments(public)
            continue
        attributes = {*dir(public), *getattr(public, "__dataclass_fields__", ())}
        found[name] = {"attributes": sorted(a for a in attributes if not a.startswith("_"))}
        for attribute in found[name]["attributes"]:
            if inspect.isfunction(method := getattr(public, attribute, None)):
                found[f"{name}.{attribute}"] = _arguments(method)
    return found


def _arguments(function):
    arguments = inspect.signature(function).parameters.values()
    text = {one: str(one.replace(annotation=one.empty)) for one in arguments}
    return {
        "positional": [text[one] for one in arguments if one.kind is not one.KEYWORD_ONLY],
        "keywords": [text[one] for one in arguments if one.kind is one.KEYWORD_ONLY],
    }


def inventory():
    """By paper, the studies that are stored and the tables and figures that are exported."""
    from econrep.papers import PAPER_IDS, load_paper

    papers = map(load_paper, PAPER_IDS)
    return {
        paper.id: {
            "studies": [study.name for study in paper.studies],
            "exports": [exhibit.name for exhibit in paper.exhibits if exhibit.make],
        }
        for paper in papers
    }


@cache
def scope():
    """The names that a recorded call may use."""
    import polars as pl
    import statsmodels.formula.api as smf

    names = {name.rpartition(".")[2]: public for name, public in public_names().items()}
    states = names["produc"]().set_index(["state", "year"])
    chain = [[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0]]
    sites = names["simulate_panel"](chain, 0.3, [2.0], 303)
    y = sites.pivot(index="t", columns="site", values="y").to_numpy()
    rng = np.random.default_rng(0)
    return names | {
        "np": np,
        "pd": pd,
        "pl": pl,
        "smf": smf,
        "written": written,
        "printed": printed,
        "json": json,
        "io": io,
        "folder_0_2": HERE / "release_0_2_0/simulations",
        "income": names["us_income"]().set_index(["state", "year"]),
        "states": states,
        "growth": np.log(names["us_income"]().set_index(["state", "year"])["income"])
        .groupby(level=0)
        .diff()
        .dropna(),
        "sites": sites[sites["t"] < 300],
        "later": sites[sites["t"] >= 300],
        "moments": [y.T @ y / 303, y[1:].T @ y[:-1] / 303],
        "samples": rng.standard_normal((20, 4)),
        "trial": pd.DataFrame({"arm": list("abc") * 300, "y": rng.standard_normal(900)}),
    }


def written(text):
    path = Path(tempfile.mkdtemp(), "table.csv")
    path.write_text(text, encoding="utf-8")
    return path


def printed(command, table, options):
    """What a command prints, given a table as its file."""
    from econrep.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as output:
        main([command, str(written(table.to_csv(index=False))), *options.split()])
    return output.getvalue()


def outcome(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return describe(eval(call, dict(scope())))


def describe(value):
    """The value's type, labels and numbers. Of many numbers, their sum and an even sample."""
    kind = {"type": _type_name(value)}
    if isinstance(value, pd.DataFrame):
        columns = {str(name): describe(value[name].to_numpy()) for name in _few(list(value), 25)}
        return kind | {"labels": _labels(value.index), "columns": columns}
    if isinstance(value, pd.Series):
        return describe(value.to_numpy()) | kind | {"labels": _labels(value.index)}
    if isinstance(value, pd.Index):
        return kind | {"labels": _labels(value)}
    if isinstance(value, np.ndarray | bool | int | float | np.number | np.bool_):
        flat = np.ravel(value)
        if flat.dtype.kind not in "biuf":
            return kind | {"texts": [str(item) for item in _few(flat)]}
        numbers = [*_few(flat), np.abs(flat[np.isfinite(flat)].astype(float)).sum()]
        return kind | {"kind": flat.dtype.kind, "numbers": [float(f"{n:.10g}") for n in numbers]}
    if isinstance(value, Mapping):
        items = {key: [] if key == "notes" else item for key, item in value.items()}
        return kind | {"items": {str(key): describe(item) for key, item in items.items()}}
    if isinstance(value, list | tuple):
        return kind | {"items": {str(i): describe(item) for i, item in enumerate(value)}}
    if isinstance(value, str):
        return kind | {"texts": [value]}
    return kind | {"attributes": _attributes(value)}


def _attributes(value):
    promised = promised_interface()
    owners = [name for name in promised if name.endswith(f".{type(value).__name__}")]
    found = {}
    for name in promised[owners[0]]["attributes"] if owners else ():
        attribute = getattr(value, name)
        if name in ("tidy", "conf_int", "cov_params", "refit"):
            found[name] = describe(attribute())
        elif name in UNSTABLE or name == "notes":
            found[name] = {"type": _type_name(attribute)}
        elif name == "eigenvectors":  # their signs are LAPACK's
            found[name] = describe(attribute.abs())
        elif dataclasses.is_dataclass(attribute) or not callable(attribute):
            found[name] = describe(attribute)
    return found


def _type_name(value):
    for kind in (bool, float, int, str, pd.Index):
        if isinstance(value, kind):
            return kind.__name__
    return type(value).__name__


def _labels(index):
    return [len(index), *map(str, _few(index, 25))]


def _few(items, most=SHOWN):
    return [items[i] for i in np.linspace(0, len(items) - 1, min(len(items), most)).astype(int)]


def command_line():
    """Each command's arguments, with what they take."""
    from econrep.cli import build_parser

    parser = build_parser()
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}".strip(): {
            "nargs": action.nargs,
            "action": type(action).__name__,
            "default": str(action.default),
            "choices": None if action is commands else action.choices and list(action.choices),
            "required": action.required,
        }
        for name, command in {"": parser, **commands.choices}.items()
        for action in command._actions
        for flag in action.option_strings
        or [f"<{command._get_positional_actions().index(action)}>"]
    }


def _write(path, records):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in records.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    source, folder = map(Path, sys.argv[1:])
    _write(folder / "interface.json", interface())
    _write(folder / "inventory.json", inventory())
    for group, calls in tomllib.loads(source.read_text(encoding="utf-8")).items():
        _write(folder / f"{group}.json", {call: outcome(call) for call in calls})
    _write(folder / "options.json", command_line())
