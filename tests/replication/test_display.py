import pandas as pd
import pytest

from econrep.replication import display
from econrep.replication.scorecard import Score, scorecard


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(display, "display", lambda data, **_: outputs.extend(data.values()))
    return outputs


def test_prose_gets_minus_signs_but_code_and_mathematics_do_not(shown):
    display.say("from -1.5 (-2) in 1975-80, $x -1$ and `f( -1)`")
    assert shown == ["from −1.5 (−2) in 1975-80, $x -1$ and `f( -1)`"]


def test_tables_escape_labels_and_keep_every_row(shown):
    table = pd.DataFrame({"<b>": [-0.0001] * 100}, pd.RangeIndex(100, name="a&b"))
    display.show_table(table, "caption", decimals=2)
    assert '<th class="econrep-stub">a&amp;b</th><th>&lt;b&gt;</th>' in shown[0]
    assert shown[0].count("<td>0.00</td>") == 100


def test_ours_stands_above_the_published_value(shown):
    scores = [Score("T", "<a>", "x", 1.0, 1.2, 1), Score("T", "b", "x", 2.0, 2.0, 1)]
    display.side_by_side(scorecard("toy", scores), "T", "caption")
    assert "caption (1 exact, 1 differs)" in shown[0]
    assert '&lt;a&gt;</th><td>1.2<br><small class="econrep-differs">≠&nbsp;1.0' in shown[0]
