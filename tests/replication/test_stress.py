"""The shared stress machinery, on a mean whose intervals have known coverage."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from econrep.core.errors import InputError, doubt, warn
from econrep.replication.rerun import rerun
from econrep.replication.runner import simulate
from econrep.replication.store import Store, StoreError
from econrep.replication.stress import Method, Sample, StressTest, World, decision, interval
from econrep.replication.stress_figure import plot_stress
from econrep.replication.stress_tables import StressRuns
from econrep.replication.workers import run_locally


def draw(settings, rng):
    return Sample(pd.DataFrame({"z": [settings["bias"] + rng.standard_normal()]}), truth=0.0)


def plain(sample):
    return sample.data["z"].item()


def wary(sample):
    warn("A remark on the data is no doubt about the answer.")
    if abs(plain(sample)) > 1.9:
        doubt("far-out", "The mean is far out.")
    return plain(sample)


def nervous(sample):
    doubt("always", "Who knows?")
    return plain(sample)


def refusing(sample):
    raise InputError("no")


def usual(z, sample, shift=0.0, margin=1.96):
    return interval(z + shift - margin, z + shift + margin, sample.truth, error=z)


WORLDS = [World("fair", {"bias": 0}, assumed=True), World("biased", {"bias": 1.96})]
RIVAL = Method("plain", plain, usual, rival=True)
STRESS = StressTest("toy", WORLDS, [Method("wary", wary, usual), RIVAL], draw, replications=2000)


def stored(folder, *methods):
    stress = replace(STRESS, methods=[*methods, RIVAL], replications=400) if methods else STRESS
    assert simulate([stress.study], Store(folder), partial(run_locally, jobs=1)) == []
    return StressRuns.load(stress.study, Store(folder))


def test_the_tables_have_the_known_shares_and_the_figure_draws_them(tmp_path):
    runs = stored(tmp_path)
    table, record = runs.by_world(), runs.by_warning()
    np.testing.assert_allclose(table["coverage"], [0.95, 0.95, 0.5, 0.5], atol=0.03)
    np.testing.assert_allclose(table["warned"], [0.057, 0, 0.524, 0], atol=0.03)
    np.testing.assert_allclose(table["silent_misses"], [0, 0.05, 0, 0.5], atol=0.03)
    np.testing.assert_allclose(table["missed_if_warned"], [0.87, np.nan, 0.954, np.nan], atol=0.06)
    np.testing.assert_allclose(table["reportable"], [0.943, 0.95, 0.476, 0.5], atol=0.03)
    np.testing.assert_allclose(table["median_length"], 3.92)
    assert table.loc[("biased", "plain"), "error"] == pytest.approx(1.96, abs=0.1)
    assert not table[["false_alarm", "weak_spot"]].any(axis=None)
    z = runs.rows.query("method == 'wary'")["error"].abs()
    counts = [(z > 1.9).sum(), (z > 1.96).sum(), (z <= 1.9).sum(), 0]
    assert list(record.index) == ["far-out"] and record["worth_heeding"].all()
    assert list(record.iloc[0][["fired", "missed", "silent", "missed_in_silence"]]) == counts
    misses, _, unwarned = plot_stress(table).axes
    ours, rival = (100 * table.xs(method, level="method") for method in ("wary", "plain"))
    np.testing.assert_allclose(misses.lines[1].get_xdata(), 100 - rival["coverage"])
    np.testing.assert_allclose(unwarned.lines[0].get_xdata(), ours["missed_if_silent"])


def test_a_method_that_is_always_wrong_and_always_warns_is_exposed(tmp_path):
    table = stored(tmp_path, Method("ours", nervous, partial(usual, shift=99))).by_world()
    row = table.loc["fair", "ours"]
    assert (row["assumed"], row["reportable"], row["coverage"], row["missed_if_warned"]) == (
        True,
        0,
        0,
        1,
    )


def test_a_method_that_is_always_right_and_always_warns_is_exposed(tmp_path):
    def right(z, sample):
        return usual(0.0, sample)

    runs = stored(tmp_path, Method("ours", nervous, right))
    assert runs.by_world().xs("ours", level="method")["false_alarm"].all()
    assert runs.by_warning()["worth_heeding"].to_dict() == {"always": False}


def test_a_warning_of_a_useless_interval_is_no_false_alarm(tmp_path):
    runs = stored(tmp_path, Method("ours", nervous, partial(usual, margin=3 * 1.96)))
    assert not runs.by_world().loc[("fair", "ours"), "false_alarm"]
    assert runs.by_warning().loc["always", "length_ratio"] == pytest.approx(3)


def test_silent_misses_make_a_weak_spot_and_refusals_give_nothing_to_report(tmp_path):
    table = stored(tmp_path, Method("mute", plain, usual), Method("no", refusing, usual)).by_world()
    assert list(table.index[table["weak_spot"]]) == [("biased", "mute")]
    assert list(table.loc["fair", "no"][["warned", "refused", "reportable"]]) == [1, 1, 0]


def test_answers_share_a_call_and_hear_only_the_warnings_about_them(tmp_path):
    calls = []

    def counted(sample):
        calls.append(sample)
        return nervous(sample)

    methods = Method("a", counted, usual), Method("b", counted, usual, ignores=["always"])
    rows = stored(tmp_path, *methods).rows
    assert len(calls) == 2 * 400
    assert rows.groupby("method")["warnings"].unique().map(list).to_dict() == {
        "a": ["always"],
        "b": [""],
        "plain": [""],
    }


def test_it_is_checked_against_the_code(tmp_path):
    stored(tmp_path)
    assert len(rerun(STRESS.study, STRESS.study.cells[1:], 20, Store(tmp_path))) == 40
    changed = replace(STRESS, methods=[Method("wary", plain, usual), RIVAL])
    with pytest.raises(StoreError, match="'warned'"):
        rerun(changed.study, changed.study.cells[1:], 20, Store(tmp_path))


def test_a_missing_limit_misses_and_power_does_not():
    assert interval(np.nan, 1, 0)["missed"]
    assert np.isnan(decision(False, null_is_true=False)["missed"])
