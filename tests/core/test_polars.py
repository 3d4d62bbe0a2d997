"""polars has no index, and orders a Categorical's levels by chance."""

import polars as pl
import pytest

from econrep import DataWarning, datasets
from econrep.clusters import learned_clusters
from econrep.core.design import build_design
from econrep.filtering import moran_test


@pytest.mark.parametrize("lazy", [False, True])
def test_a_categorical_is_ordered_by_its_text_and_an_enum_as_declared(lazy):
    labels = ["yes, first seen", "no, seen later"] * 2
    frame = pl.DataFrame({"y": [1.0, 2, 3, 5], "air": labels})
    frame = frame.lazy() if lazy else frame
    for kind, dummy in [(pl.Categorical, labels[0]), (pl.Enum(labels[:2]), labels[1])]:
        design = build_design("y ~ air", frame.with_columns(pl.col("air").cast(kind)))
        assert design.terms == ["Intercept", f"air[T.{dummy}]"]


def test_a_sorted_frame_is_told_that_it_was_matched_by_position_and_ids_mend_that():
    model, weights = "CMEDV ~ RM + LSTAT", datasets.boston_weights()
    tracts = pl.from_pandas(datasets.boston()).with_row_index("tract").sort("AGE")
    with pytest.warns(DataWarning, match="polars frame has no index.*ids="):
        moran_test(model, tracts, weights)
    mended = moran_test(model, tracts, weights, ids="tract")
    assert mended.statistic == pytest.approx(
        moran_test(model, datasets.boston(), weights).statistic
    )


@pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
def test_so_is_one_that_is_matched_to_labelled_distances():
    sales = datasets.baltimore()
    distances = sales["X"].apply(lambda x: sales["X"].sub(x).abs())
    with pytest.warns(DataWarning, match="polars frame has no index.*entity="):
        learned_clusters(
            "PRICE ~ AGE", pl.from_pandas(sales), "AGE", distances=distances, draws=1000
        )
