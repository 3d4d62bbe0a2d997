import pytest
from numpy.testing import assert_allclose

from econrep.panel import cips_test
from econrep.papers.house_prices import PAPER, computations, studies, tables
from econrep.replication.rerun import rerun
from econrep.replication.store import Store


def test_every_legible_cell_is_exact_and_the_illegible_ones_have_our_value():
    card = PAPER.scorecard()
    assert card["status"].value_counts().to_dict() == {"exact": 485, "unavailable": 15}
    assert card["table"].nunique() == 17
    assert card["reproduced"].notna().all()


def test_simulated_critical_values_are_within_003_of_pesarans():
    table = tables.against_pesaran(Store())
    assert len(table) == 18
    assert_allclose(table["simulated"], table["tabulated"], rtol=0, atol=0.03)


@pytest.mark.parametrize("study", [studies.TABLES, studies.SUMMARIES], ids=lambda s: s.name)
def test_every_stored_cell_comes_from_the_download(study):
    assert len(rerun(study, study.cells, 1)) == len(Store().load(study))


@pytest.mark.parametrize(("name", "trend", "lags"), [("diff(p)", "c", 2), ("p", "ct", 1)])
def test_stored_verdicts_are_what_a_user_would_get(name, trend, lags):
    test = cips_test(computations.load_housing().series(name), lags, trend, draws=2_000)
    stored = tables.verdicts(Store()).loc[name, trend, lags]
    assert_allclose(test.statistic, stored["CIPS"])
    # Three standard errors of the gap between two simulated p-values near one half.
    assert abs(test.pvalue - stored["p-value"]) < 3 * (0.25 / 2_000 + 0.25 / 10_000) ** 0.5
