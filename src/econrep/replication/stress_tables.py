"""What a stress test's rows show: each warning's track record, false alarms and weak spots."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from econrep.replication.store import Store
from econrep.replication.study import Study

VALID_COVERAGE = 0.93
USEFUL_LENGTH = 2.0  # times that of the best valid rival
FALSE_ALARM_RATE = 0.2
WEAK_SPOT_RATE, WEAK_SPOT_RUNS = 0.1, 30
WORTHWHILE_MISS_RATE = 0.15

_NOT_MEASURES = {
    "world",
    "method",
    "replication",
    "warned",
    "refused",
    "missed",
    "length",
    "warnings",
}
# Release 0.2 kept these labels in its code, and not with its results.
_LABELS_OF_0_2 = Path(__file__).with_name("stress_labels_0_2.json")


@dataclass(frozen=True)
class StressRuns:
    """A stress test's rows, with the `labels` that `StressTest.study` puts in its design."""

    rows: pd.DataFrame
    labels: dict[str, Any]

    @classmethod
    def load(cls, study: Study, store: Store) -> "StressRuns":
        source = store.source(study, any_design=True)
        rows, constants = source.read(study), source.manifest(study)["design"]["constants"]
        if "warnings" in rows:
            return cls(rows, constants["labels"])
        names = np.where(rows["warned"] & ~rows["refused"], "unnamed", "")
        return cls(
            rows.assign(warnings=names), json.loads(_LABELS_OF_0_2.read_bytes())[study.paper]
        )

    def by_world(self) -> pd.DataFrame:
        """The table that `stored.stress_table` describes."""
        rows, labels = self.rows, self.labels
        missed, warned = rows["missed"], rows["warned"]
        groups = rows.assign(
            coverage=1 - missed,
            silent_misses=(missed * ~warned).mask(rows["refused"], 0.0),
            missed_if_warned=missed.where(warned),
            missed_if_silent=missed.where(~warned),
            reportable=((1 - missed) * ~warned).mask(rows["refused"], 0.0),
        ).groupby(["world", "method"], sort=False)
        measures = [column for column in rows if column not in _NOT_MEASURES]
        table = groups[["coverage", "warned", "refused", "silent_misses", *measures]].mean()
        table.insert(0, "runs", groups.size())
        table.insert(2, "median_length", groups["length"].median())
        table = table.assign(
            rival=[method in labels["rivals"] for _, method in table.index],
            assumed=[world in labels["assumed"] for world, _ in table.index],
            undetectable=[labels["undetectable"].get(world, "") for world, _ in table.index],
        ).join(groups[["missed_if_warned", "missed_if_silent", "reportable"]].mean())

        ours, length = ~table["rival"], table["median_length"]
        table["length_ratio"] = length.div(_best_rival_length(table), level="world")
        too_long = np.isinf(length) | (table["length_ratio"] > USEFUL_LENGTH)
        sound = (table["coverage"] >= VALID_COVERAGE) & ~too_long
        table["false_alarm"] = ours & sound & (table["warned"] > FALSE_ALARM_RATE)
        enough = groups["missed_if_silent"].count() >= WEAK_SPOT_RUNS
        table["weak_spot"] = ours & enough & (table["missed_if_silent"] > WEAK_SPOT_RATE)
        return table

    def by_warning(self) -> pd.DataFrame:
        """The table that `stored.warning_table` describes."""
        ours = ~self.rows["method"].isin(self.labels["rivals"])
        runs = self.rows[ours & self.rows["missed"].notna()]
        rival_length = runs["world"].map(_best_rival_length(self.by_world()))
        fired_in = (
            runs["warnings"].str.get_dummies(" ").drop(columns="", errors="ignore").astype(bool)
        )
        records = {}
        for name in fired_in:
            fired = runs[fired_in[name]]
            silent = runs[runs["method"].isin(fired["method"]) & ~runs["warned"]]
            ratios = (fired["length"] / rival_length[fired.index]).dropna()
            records[name] = (
                len(fired),
                int(fired["missed"].sum()),
                fired["missed"].mean(),
                len(silent),
                int(silent["missed"].sum()),
                silent["missed"].mean(),
                ratios.median() if len(ratios) else np.nan,
            )
        columns = [
            "fired",
            "missed",
            "missed_if_warned",
            "silent",
            "missed_in_silence",
            "missed_if_silent",
            "length_ratio",
        ]
        table = pd.DataFrame(list(records.values()), pd.Index(records, name="warning"), columns)
        often_wrong = table["missed_if_warned"] >= WORTHWHILE_MISS_RATE
        return table.assign(worth_heeding=often_wrong | (table["length_ratio"] > USEFUL_LENGTH))


def _best_rival_length(table: pd.DataFrame) -> pd.Series:
    """By world, the shortest median length among the rivals that cover; NaN if none does."""
    is_valid = table["rival"] & (table["coverage"] >= VALID_COVERAGE)
    return table["median_length"].where(is_valid).groupby("world", sort=False).min()
