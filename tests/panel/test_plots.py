import matplotlib.pyplot as plt
import pandas as pd
from numpy.testing import assert_allclose

from econrep import panel


def test_unit_params_counts_every_unit_on_the_given_axes(make_panel):
    fit, ax = panel.cce("y ~ x1", make_panel(n=20)), plt.subplots()[1]
    assert panel.plot_unit_params(fit, "x1", ax) is ax
    assert ax.containers[0].datavalues.sum() == 20
    assert ax.lines[0].get_xdata()[0] == fit.params["x1"]


def test_correlations_print_the_lower_triangle():
    table = pd.DataFrame([[0.8, -0.25], [-0.25, 0.1]], ["$5", "$9"], ["$5", "$9"])
    assert [t.get_text() for t in panel.plot_correlations(table).texts] == ["0.80", "−0.25", "0.10"]


def test_cips_marks_the_critical_value_and_the_statistic(make_panel):
    test = panel.cips_test(make_panel()["x2"], draws=99)
    marks = [line.get_xdata()[0] for line in panel.plot_cips(test).lines]
    assert marks == [test.critical_values["5%"], test.statistic]


def test_factors_are_drawn_against_periods(make_panel):
    series = make_panel()["y"].rename(index=lambda y: pd.Period(str(y), "Y"), level="year")
    found = panel.defactor(series, 2)
    first, second = (line.get_ydata().var() for line in panel.plot_factors(found).lines[:2])
    assert_allclose(first / second, found.explained[1] / found.explained[2])


def test_loadings_are_sorted_and_named(make_panel):
    fit = panel.factor_loadings(make_panel()["y"])
    labels = [label.get_text() for label in panel.plot_loadings(fit).get_yticklabels()]
    assert labels == list(fit.params.sort_values().index)
