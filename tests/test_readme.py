import doctest
import re

import pandas as pd

from econrep.locations import ROOT
from econrep.papers import PAPER_IDS, load_paper

README = ROOT / "README.md"


def test_the_example_prints_what_it_shows():
    options = {"optionflags": doctest.NORMALIZE_WHITESPACE, "encoding": "utf-8"}
    failed, attempted = doctest.testfile(str(README), module_relative=False, **options)
    assert failed == 0 < attempted


def test_the_headline_counts_are_the_scorecards():
    counts = pd.concat(load_paper(paper).scorecard() for paper in PAPER_IDS)[
        "status"
    ].value_counts()
    assert (
        f"Of {counts.drop('unavailable').sum():,} published or released numbers, "
        f"{counts['exact']:,} are exact, {counts['close']:,} close, "
        f"{counts['explained']:,} explained and {counts.get('differs', 0):,} unexplained."
    ) in README.read_text(encoding="utf-8")


def test_its_links_lead_to_files():
    links = re.findall(r"\]\(([^)]+)\)", README.read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
