import doctest
import re

import pandas as pd
import pytest

from econrep.locations import ROOT
from econrep.papers import PAPER_IDS
from econrep.stored import load_scorecard

README = ROOT / "README.md"


def test_the_example_prints_what_it_shows():
    options = {"optionflags": doctest.NORMALIZE_WHITESPACE, "encoding": "utf-8"}
    failed, attempted = doctest.testfile(str(README), module_relative=False, **options)
    assert failed == 0 < attempted


def test_the_readme_gives_the_scorecard_s_counts():
    card = pd.concat(map(load_scorecard, PAPER_IDS)).query("headline")
    counts = ", ".join(f"{n:,} {status}" for status, n in card["status"].value_counts().items())
    assert f"{len(card):,} published numbers: {counts}." in README.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [README, ROOT / "CHANGELOG.md"], ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
