import numpy as np
import pandas as pd
import pytest

from econrep.core.errors import EconrepWarning, InputError
from econrep.filtering import mi_lasso, moran_test, stepwise_z

DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)).cumsum(0), columns=["y", "x"])
CHAIN = np.eye(30, k=1) + np.eye(30, k=-1)


def test_ids_from_zero_never_pass_for_labels_from_one():
    weights = pd.DataFrame(CHAIN, range(1, 31), range(1, 31))
    with pytest.raises(InputError, match="lack the data's ids 0"):
        moran_test("y ~ x", DATA.assign(x=DATA["x"].iloc[1:]), weights)


def test_an_index_that_was_reset_after_removing_rows_warns():
    with pytest.warns(EconrepWarning, match="index then reset"):
        moran_test("y ~ x", DATA.drop(3).reset_index(), pd.DataFrame(CHAIN))


def test_the_refit_keeps_a_warning_about_the_input():
    with pytest.warns(EconrepWarning):
        fit = mi_lasso("y ~ x", DATA[::-1], pd.DataFrame(CHAIN))
    assert "another order" in fit.post.notes[0]
    assert fit.post.doubts == fit.doubts


def test_the_summary_says_how_doubtful_weights_were_read():
    with pytest.warns(EconrepWarning, match="another order"):
        reversed_rows = moran_test("y ~ x", DATA[::-1], pd.DataFrame(CHAIN))
    assert "another order" in reversed_rows.notes[0]
    assert "another order" not in repr(moran_test("y ~ x", DATA, pd.DataFrame(CHAIN)))
    assert "non-zero diagonal" in repr(moran_test("y ~ x", DATA, CHAIN + np.eye(30)))


@pytest.mark.filterwarnings("ignore::econrep.InferenceWarning")
@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("method", [moran_test, stepwise_z])
def test_the_scale_of_the_weights_never_matters(method, scale):
    expected = method("y ~ x", DATA, CHAIN).tidy()
    np.testing.assert_allclose(method("y ~ x", DATA, scale * CHAIN).tidy(), expected)


def test_columbus_sorted_before_its_weights_were_built():
    import geopandas
    import libpysal

    formula = "CRIME ~ INC + HOVAL"
    table = geopandas.read_file(libpysal.examples.get_path("columbus.shp")).sort_values("INC")
    w = libpysal.weights.Queen.from_dataframe(table, use_index=False)
    with pytest.warns(EconrepWarning, match="another order.*its .sparse"):
        moran_test(formula, table, w)
    assert moran_test(formula, table, w.sparse).statistic == pytest.approx(3.20, abs=0.005)

    gal = libpysal.io.open(libpysal.examples.get_path("columbus.gal")).read()
    with pytest.raises(InputError, match="with ids="):
        moran_test(formula, table, gal)
    assert moran_test(formula, table, gal, ids="POLYID").statistic > 2.5
