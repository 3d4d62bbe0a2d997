"""The page of warnings has an entry for each name in the code, and for no other."""

import re

from notebooks import read_cells
from warning_names import names_in_the_code

from econrep.locations import ROOT
from econrep.stored import warning_table


def entries():
    cells = read_cells(ROOT / "book/warnings.ipynb")
    matches = (re.match(r"(?s)### (\S+)\n(.*)", cell.source) for cell in cells)
    return [match.groups() for match in matches if match]


def test_the_page_and_the_code_have_the_same_names():
    assert sorted(name for name, _ in entries()) == sorted(names_in_the_code())


def test_a_warning_that_never_fired_is_marked_as_having_no_record():
    recorded = set(warning_table().index.get_level_values("warning"))
    assert {name for name, text in entries() if "*No record" not in text} == recorded
