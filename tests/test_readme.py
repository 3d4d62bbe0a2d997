import doctest
import re

import pytest
from notebooks import read_cells

from econrep.locations import ROOT
from econrep.papers import PAPER_IDS, load_paper
from econrep.replication.scorecard import describe_card

README = ROOT / "README.md"


def test_the_example_prints_what_it_shows():
    options = {"optionflags": doctest.NORMALIZE_WHITESPACE, "encoding": "utf-8"}
    failed, attempted = doctest.testfile(str(README), module_relative=False, **options)
    assert failed == 0 < attempted


@pytest.mark.parametrize("paper_id", PAPER_IDS)
def test_the_readme_and_the_front_page_give_each_papers_headline(paper_id):
    front_page = "\n".join(cell.source for cell in read_cells(ROOT / "book/index.ipynb"))
    for text in (README.read_text(encoding="utf-8"), front_page):
        entries = re.split(r"\n\n|\n(?=\|)", text)
        assert any(
            f"chapters/{paper_id}.ipynb" in entry
            and describe_card(load_paper(paper_id).scorecard()) in entry
            for entry in entries
        )


@pytest.mark.parametrize("page", [README, ROOT / "CHANGELOG.md"], ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
