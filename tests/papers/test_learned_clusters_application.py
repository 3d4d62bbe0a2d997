"""Tables 1 and 2, against a separate port of the authors' program. Its values are not published."""

import esda
import libpysal
import numpy as np
import pytest

from econrep import datasets
from econrep.clusters import learned_clusters
from econrep.papers.learned_clusters import application, tables
from econrep.replication.store import Store


def test_the_regressions_equal_the_port():
    expected = [
        [0.280769, 0.086343],
        [-0.144833, 0.060732],
        [-0.125720, 0.047703],
        [-0.017014, 0.024027],
    ]
    ours = tables.application(Store(), "regressions")[["estimate", "std_error"]]
    np.testing.assert_allclose(ours, expected, atol=1e-6)


def test_only_the_applications_crs_rule_gives_an_interval_and_it_rejects_too_often():
    rows = Store().load(application.APPLICATION).query("chosen").set_index("method")
    lenient, valid = rows.loc[application.LENIENT], rows.loc["CRS"]
    assert [lenient.k, lenient.lower, lenient.upper] == pytest.approx([6, -1.497, 0.084], abs=1e-3)
    assert lenient["size"] == pytest.approx(0.083, abs=0.012)
    assert (valid.lower, valid.upper) == (-np.inf, np.inf)


@pytest.mark.filterwarnings("ignore::econrep.EconrepWarning")
def test_the_public_call_agrees():
    elections = datasets.afghan_elections()
    terms = " + ".join([application.TARGET, *application.control_names(elections)])
    call = f"{application.OUTCOME} ~ {terms}", elections, application.TARGET, ["lon", "lat"]
    fit = learned_clusters(*call, application.INSTRUMENT, "first", as_published=True)
    assert any("first stage is weak" in note for note in fit.notes)
    rows = Store().load(application.APPLICATION).set_index(["method", "k"])
    for method, row in fit.tidy().iterrows():
        stored = rows.loc[method, row["k"]]
        assert [row.estimate, row.pvalue] == pytest.approx([stored.estimate, stored.pvalue])
        assert row.alpha_hat == pytest.approx(stored.alpha_hat, abs=0.01)


def test_moran_equals_esda():
    rng = np.random.default_rng(0)
    graph, values = libpysal.weights.KNN(rng.uniform(size=(40, 2)), k=4), rng.normal(size=40)
    ours = application.moran_test(values, graph.full()[0])
    theirs = esda.Moran(values, graph, transformation="b", permutations=0)
    assert list(ours.values()) == pytest.approx([theirs.I, theirs.seI_norm, theirs.p_norm])
