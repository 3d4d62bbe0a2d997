import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from econrep.core.errors import InputError
from econrep.winners import best_arm, infer_winner

ARM = np.arange(90) % 3
DATA = pd.DataFrame({"y": np.random.default_rng(0).normal(ARM), "arm": ARM, "site": "x"})


@pytest.mark.parametrize(
    ("labels", "reference"),
    [
        (np.float32([0.1, 0.2, 0.3]), 0.1),
        (np.float32([0.1, 0.2, 0.3]), "0.1"),
        (np.float16([1, 2, 3]), 1),
        (np.array([-3.0, -2.0, -1.0]), "-3"),
        (pd.date_range("2020-01-01", periods=3), "2020-01-01"),
    ],
)
def test_a_reference_is_found_as_a_person_would_write_it(labels, reference):
    data, expected = DATA.assign(arm=labels[ARM]), best_arm(DATA, "y", "arm", 0).tidy()
    named = {"site": "x", "arm": reference}
    pd.testing.assert_frame_equal(best_arm(data, "y", "arm", reference).tidy(), expected)
    for pair in ([reference, "x"], named, pd.Series(named)):
        pd.testing.assert_frame_equal(best_arm(data, "y", ["arm", "site"], pair).tidy(), expected)


@pytest.mark.parametrize(
    "labels",
    [pd.array(["A", "a ", "b"], pd.ArrowDtype(pa.string())), np.array([0.3, 0.1 + 0.2, 1])],
)
def test_one_arm_is_never_silently_split(labels):
    data = DATA.assign(arm=labels[ARM])
    with pytest.raises(InputError, match="differ only"):
        best_arm(data, "y", "arm")
    assert best_arm(data, "y", "arm", similar_labels="merge").arms["nobs"].tolist() == [60, 30]


def test_what_cannot_be_a_label_or_an_estimate_is_refused():
    with pytest.raises(InputError, match="'arm' must hold labels"):
        best_arm(DATA.assign(arm=[[arm] for arm in ARM]), "y", "arm")
    with pytest.raises(InputError, match="not one of the arms"):
        best_arm(DATA, "y", "arm", pd.NA)
    with pytest.raises(InputError, match="real numbers"):
        infer_winner(pd.Series(pd.date_range("2020", periods=2)), np.eye(2))
