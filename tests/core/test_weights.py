import numpy as np
import pandas as pd
import pytest

from econrep.core.weights import aligned_weights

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
