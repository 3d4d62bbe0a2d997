"""A small study whose cells can be held, failed or killed by files in the folder TOY_CONTROL.

Run as a script, it is the `econrep` command with this as its only paper.
"""

import os
import signal
import sys
import time
from pathlib import Path

import pandas as pd

from econrep.replication.paper import Paper
from econrep.replication.study import Study


def run_cell(job):
    number = job.cell["number"]
    if control := os.environ.get("TOY_CONTROL"):
        folder = Path(control)
        (folder / f"started-{number}-{os.getpid()}-{time.time_ns()}").touch()
        if (folder / f"fail-{number}").exists():
            raise ArithmeticError("as arranged")
        if (folder / f"die-{number}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        deadline = time.monotonic() + 60
        while (folder / f"hold-{number}").exists() and time.monotonic() < deadline:
            time.sleep(0.02)
    draws = [job.inputs + job.rng(r).normal() for r in range(job.replications)]
    return pd.DataFrame({"replication": range(job.replications), "draw": draws})


STUDY = Study("toy", "draws", [{"number": i} for i in range(6)], run_cell, 5, inputs=lambda: 10.0)
PAPER = Paper("toy", "A toy", "", [STUDY], lambda store: [], [], stress=None)

if __name__ == "__main__":
    import toy_paper

    from econrep.cli import main, options

    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start ignoring it
    options.load_paper = lambda paper_id: toy_paper.PAPER
    sys.exit(main(["simulate", "toy", *sys.argv[1:]]))
