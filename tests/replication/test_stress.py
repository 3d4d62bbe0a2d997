"""The shared stress machinery, on a mean whose intervals have known coverage."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from econrep.core.errors import InputError, warn
from econrep.replication.rerun import rerun
from econrep.replication.runner import simulate
from econrep.replication.store import Store, StoreError
from econrep.replication.stress import Method, StressTest, World, decision, interval
from econrep.replication.stress_figure import plot_stress
from econrep.replication.workers import run_locally


def samples(world, job):
    return (world.settings["bias"] + job.rng(r).standard_normal() for r in range(job.replications))


def plain(z):
    return interval(z - 1.96, z + 1.96, truth=0.0, error=z)


def wary(z):
    if abs(z) > 1.9:
        warn("far out")
    return plain(z)


def nervous(z):
    raise InputError("no")


WORLDS = [World("fair", {"bias": 0}, assumed=True), World("biased", {"bias": 1.96})]
METHODS = [Method("wary", wary), Method("plain", plain, rival=True)]
STRESS = StressTest("toy", WORLDS, METHODS, samples, replications=2000)


def test_a_world_in_doubt_runs_on_from_the_usual_replications():
    usual = replace(STRESS, replications=20)
    longer = replace(usual, worlds=[replace(WORLDS[0], multiple=3)])

    def rows(stress, size):
        return stress.study.run(stress.study.job(stress.study.cells[0], size, None))

    assert rows(longer, 20).equals(rows(usual, 60))
    assert rows(longer, 5).equals(rows(usual, 5))
    assert longer.study.design[WORLDS[0].name] != usual.study.design[WORLDS[0].name]


def stored(stress, folder):
    assert simulate([stress.study], Store(folder), partial(run_locally, jobs=1)) == []
    return Store(folder).load(stress.study)


def test_the_table_has_the_known_shares_and_the_figure_draws_them(tmp_path):
    rows = stored(STRESS, tmp_path)
    table = STRESS.table(rows)
    np.testing.assert_allclose(table["coverage"], [0.95, 0.95, 0.5, 0.5], atol=0.03)
    np.testing.assert_allclose(table["warned"], [0.057, 0, 0.524, 0], atol=0.03)
    np.testing.assert_allclose(table["silent_misses"], [0, 0.05, 0, 0.5], atol=0.03)
    np.testing.assert_allclose(table["median_length"], 3.92)
    assert table.loc[("biased", "plain"), "error"] == pytest.approx(1.96, abs=0.1)
    assert STRESS.breaches(rows) == []
    drawn = plot_stress(table).axes[2].lines[1].get_xdata()
    np.testing.assert_allclose(drawn, 100 * table.xs("plain", level="method")["silent_misses"])


def test_each_rule_can_be_broken(tmp_path):
    stress = replace(STRESS, methods=[Method("plain", plain), Method("nervous", nervous)])
    rows = stored(stress, tmp_path)
    assert [text.split(" in ")[:2] for text in stress.breaches(rows)] == [
        ["nervous", "'fair' warns"],
        ["plain", "'biased' misses silently"],
    ]
    excused = replace(stress, worlds=[WORLDS[0], replace(WORLDS[1], undetectable="one number")])
    assert len(excused.breaches(rows)) == 1


def test_it_is_checked_against_the_code(tmp_path):
    stored(STRESS, tmp_path)
    assert len(rerun(STRESS.study, STRESS.study.cells[1:], 20, Store(tmp_path))) == 40
    changed = replace(STRESS, methods=[Method("wary", plain), METHODS[1]])
    with pytest.raises(StoreError, match="'warned'"):
        rerun(changed.study, changed.study.cells[1:], 20, Store(tmp_path))


def test_a_missing_limit_misses_and_power_does_not():
    assert interval(np.nan, 1, 0)["missed"]
    assert np.isnan(decision(False, null_is_true=False)["missed"])
