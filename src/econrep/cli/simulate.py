"""Recompute the stored results. An interrupted run resumes where it stopped."""

import argparse
from contextlib import nullcontext
from functools import partial

from econrep.cli.options import add_out, add_papers, chosen_papers, positive_integer
from econrep.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_papers(parser)
    add_out(parser, "simulations")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=positive_integer, metavar="N", help="processes (default: one for each core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    parser.add_argument(
        "--replications",
        type=positive_integer,
        metavar="R",
        help="replications in each cell (default: the paper's)",
    )
    parser.add_argument(
        "--long", action="store_true", help="also time the filters on 10,000 observations"
    )
    parser.add_argument(
        "--skip-stress", action="store_true", help="recompute the papers, and not our stress tests"
    )


def run(arguments: argparse.Namespace) -> None:
    from joblib import cpu_count

    from econrep.replication.cluster import connect
    from econrep.replication.runner import simulate
    from econrep.replication.store import Store
    from econrep.replication.workers import run_locally

    studies = [
        study
        for paper in chosen_papers(arguments)
        for study in paper.studies
        if (arguments.long or not study.long) and not (arguments.skip_stress and study.stress)
    ]
    local = nullcontext(partial(run_locally, jobs=arguments.jobs or cpu_count()))
    with local if arguments.scheduler is None else connect(arguments.scheduler) as execute:
        failures = simulate(studies, Store(arguments.out), execute, arguments.replications)
    if failures:
        more = f" (and {len(failures) - 3} more)" if len(failures) > 3 else ""
        raise InputError(
            f"{'; '.join(failures[:3])}{more}. Everything else is kept in {arguments.out}; "
            "the same command retries only what failed."
        )
    print(f"Results are in {arguments.out}")
