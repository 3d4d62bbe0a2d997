import numpy as np
import pandas as pd
import pytest

from econrep.core.errors import EconrepWarning, InputError
from econrep.core.weights import aligned_weights, row_positions

MATRIX = np.array([[0, 1, 2], [3, 0, 4], [5, 6, 0.0]])


@pytest.mark.parametrize("rows", [[1, 2, 3], ["1", "2", "3"]])
@pytest.mark.parametrize("ids", [[3, 1], ["3", "1"]])
def test_ids_match_whether_read_as_text_or_numbers(rows, ids):
    frame = pd.DataFrame(MATRIX, rows, ["1", "2", "3"]).iloc[:, ::-1]
    np.testing.assert_array_equal(aligned_weights(frame, pd.Index(ids)).toarray(), [[0, 5], [2, 0]])


def test_libpysal_rows_receive():
    import libpysal

    w = libpysal.weights.full2W(MATRIX, ids=["c", "a", "b"])
    for weights in (w, libpysal.graph.Graph.from_W(w)):
        aligned = aligned_weights(weights, pd.Index(["a", "b", "c"])).toarray()
        np.testing.assert_array_equal(aligned, MATRIX[[1, 2, 0]][:, [1, 2, 0]])


def test_rows_and_columns_must_share_their_ids():
    with pytest.raises(ValueError, match="same ids; see 'c', 'z'"):
        aligned_weights(pd.DataFrame(MATRIX, list("abc"), list("abz")), pd.Index(list("abc")))


def test_whole_floats_match_ids_read_as_text():
    frame = pd.DataFrame(MATRIX, list("123"), list("123"))
    aligned = aligned_weights(frame, pd.Index([3.0, 1.0]))
    np.testing.assert_array_equal(aligned.toarray(), [[0, 5], [2, 0]])


@pytest.mark.parametrize(
    ("weights", "message"),
    [(MATRIX + 1j, "real numbers"), (np.ma.masked_equal(MATRIX, 3), "missing .* rows 1")],
)
def test_no_part_of_the_weights_is_ignored(weights, message):
    with pytest.raises(ValueError, match=message):
        aligned_weights(weights, pd.RangeIndex(3))


def matched(labels, ids, kept=None, name=None):
    kept = np.arange(len(ids)) if kept is None else np.array(kept)
    return row_positions(
        pd.Index(labels), pd.DataFrame(index=pd.Index(ids, name=name)), kept, "weights", "ids"
    ).tolist()


@pytest.mark.parametrize(
    ("labels", "ids", "options", "by_label"),
    [
        ([0, 1, 2], [2, 0, 1], {}, [2, 0, 1]),
        ([0, 1, 2], [2, 0, 1], {"name": "row"}, [2, 0, 1]),
        (["0", "1", "2"], [2, 0, 1], {}, [2, 0, 1]),
        ([0, 1, 2, 3], [3, 0, 1], {}, [3, 0, 1]),
        ([0, 1, 2], [0, 2, 3], {"kept": [0, 1]}, [0, 2]),
        ([2, 0, 1], [0, 1, 2], {}, [1, 2, 0]),
    ],
    ids=["sorted", "named", "text", "sorted and cut", "cut, last row dropped", "renumbered"],
)
def test_row_numbers_in_two_orders_warn(labels, ids, options, by_label):
    with pytest.warns(EconrepWarning, match="another order.*ids="):
        assert matched(labels, ids, **options) == by_label


@pytest.mark.parametrize(
    ("labels", "ids", "expected"),
    [
        ([0, 1, 2], [0, 1, 2], [0, 1, 2]),
        ([0, 1, 2, 3], [1, 3], [1, 3]),
        ([2, 0, 1], [2, 0, 1], [0, 1, 2]),
        ([10, 20, 30], [30, 10, 20], [2, 0, 1]),
        (list("abc"), list("cab"), [2, 0, 1]),
    ],
)
def test_labels_that_can_mean_one_thing_do_not(labels, ids, expected):
    assert matched(labels, ids) == expected


def test_weights_built_from_a_filtered_table_are_refused():
    with pytest.raises(InputError, match=r"lack the data's ids 5.*ids=.*plain array"):
        matched([0, 1, 2], [0, 2, 5])


def test_ids_from_one_against_row_numbers_warn():
    frame, ids = pd.DataFrame(MATRIX), pd.Index([1, 2])
    with pytest.warns(EconrepWarning, match="no id in the data is 0"):
        doubted = aligned_weights(frame, ids)
    advised = aligned_weights(frame.loc[ids, ids], ids)
    np.testing.assert_array_equal(doubted.toarray(), advised.toarray())
