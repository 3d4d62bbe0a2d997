"""The two kinds of warning, and what every warning about an answer looks like."""

import pickle
import re
import warnings
from dataclasses import dataclass

import pytest
from warning_names import names_in_the_code

from econrep import DataWarning, InferenceWarning
from econrep.core.errors import doubt, noting, warn


@dataclass(frozen=True)
class Fit:
    notes: tuple = ("A standing remark.",)
    doubts: tuple = ()


@noting
def estimate():
    warn("Rows were dropped.")
    for _ in range(2):
        doubt("near-tie", "The lead is small.")
    return Fit()


@pytest.mark.parametrize(
    ("ignored", "left"), [(DataWarning, InferenceWarning), (InferenceWarning, DataWarning)]
)
def test_one_kind_can_be_silenced_and_a_saved_result_still_tells(ignored, left):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", ignored)
        fit = pickle.loads(pickle.dumps(estimate()))
    assert [(warning.category, warning.filename) for warning in caught] == [(left, __file__)]
    assert [(type(d), d.name) for d in fit.doubts] == [
        (DataWarning, None),
        (InferenceWarning, "near-tie"),
    ]
    assert fit.notes == (
        "Rows were dropped.",
        "The lead is small. [near-tie]",
        "A standing remark.",
    )


def test_each_name_is_plain_and_belongs_to_one_method_s_doubts():
    for name, paths in names_in_the_code().items():
        assert re.fullmatch("[a-z]+(-[a-z]+)*", name)
        assert len({path.parts[:2] for path in paths}) == 1, name
        assert all(path.parts[1] in ("doubts", "doubts.py") for path in paths), name
