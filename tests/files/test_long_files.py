"""Arrow reads the clean part of a long file, and must never read it otherwise than the rules."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from econrep import read_table
from econrep.core.errors import listening
from econrep.files import delimited, plain
from econrep.files.cells import MISSING, parse_number

ROWS = 700
ODD_CELLS = (
    *("", " ", "NA", '"NA"', ".", "-99", "-99.0", "007", "1e3", "1.234", '"1,234"', "12%", "inf"),
    *(" 5 ", "+5", "0x10", "9" * 17, "five", "é", '"a ""b"""', '"a\nb"', '"open', ' "x" ', '"a"b'),
    *("1\n", "1\n\n", "1,2;3\t4", "+-5", "5-", "-", "e", "1e", "5.", ".5", "00", "nan", "1e999"),
)


def outcome(path, options):
    with listening(silent=True) as heard:
        try:
            return read_table(path, **options), list(map(str, heard))
        except ValueError as error:
            return None, str(error)


def random_file(rng):
    gap, mark, quote = rng.choice([[",", ".", ""], [";", ",", ""], ["\t", ".", '"']])
    decimals = rng.choice([0, 2, 3])
    rows = [
        [f"{quote}u{i}{quote}", f"{quote}{'ab'[i % 2]}{quote}", f"{y:.{decimals}f}", str(i)]
        for i, y in enumerate(rng.uniform(1, 900, ROWS))
    ]
    rows = [[cell.replace(".", mark) for cell in cells] for cells in rows]
    for _ in range(rng.integers(3)):
        rows[rng.choice([5, 499, 500, 650, ROWS - 1])][rng.integers(4)] = rng.choice(ODD_CELLS)
    rows.insert(rng.integers(ROWS), rng.choice([[""] * 4, ["NA"] * 4]))
    titles = [f"{quote}{name}{quote}" for name in ("id", "arm", "y", "n")]
    return "\n".join(map(gap.join, [titles, *rows])) + rng.choice(["", "\n", "\n\n"])


@pytest.mark.parametrize("seed", range(60))
def test_arrow_and_the_rules_agree(tmp_path, monkeypatch, seed):
    (path := tmp_path / "data.csv").write_bytes(random_file(np.random.default_rng(seed)).encode())
    options = [{}, {"numeric": "y", "text": ["id", "n"], "missing": "-99"}][seed % 2]
    quick, said = outcome(path, options)
    for module, name in ((delimited, "_clean_rows"), (plain, "numbers"), (plain, "labels")):
        monkeypatch.setattr(module, name, lambda *_: None)
    slow, expected = outcome(path, options)
    assert said == expected
    if slow is not None:
        pd.testing.assert_frame_equal(quick, slow, check_exact=True)


@pytest.mark.parametrize("mark", [".", ",", None])
def test_arrow_reads_a_number_as_the_rules_do_or_not_at_all(mark):
    read = 0
    for length in range(5):
        for text in map("".join, product("05+-e.,", repeat=length)):
            if (value := plain._floats(pa.chunked_array([[text]]), mark)) is not None:
                assert all(parse_number(text, m) == (value[0], "") for m in mark or ".,"), text
                read += 1
    assert read > 50


def test_no_cell_with_a_meaning_is_taken_for_a_word():
    meant = [*MISSING, "true", "false", "inf", "infinity", "1e-5", "5-", "$5"]
    assert not [cell for cell in meant if re.match(plain._WORDED, cell)]


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}])
def test_a_clean_file_is_exact_and_is_not_read_cell_by_cell(tmp_path, monkeypatch, style):
    rng, n = np.random.default_rng(0), 20_000
    data = pd.DataFrame(
        {
            "id": [f"u{i}" for i in range(n)],
            "n": np.arange(n),
            "y": np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(0, 9, n).clip(max=1e14)),
        },
        pd.Index(np.arange(2, n + 2), name="row"),
    )
    data.to_csv(path := tmp_path / "data.csv", index=False, lineterminator="\r\n", **style)
    split, sizes = delimited._rows, []
    monkeypatch.setattr(delimited, "_rows", lambda *a: sizes.append(a[0].count("\n")) or split(*a))
    monkeypatch.setattr("econrep.files.table.Column", None)
    pd.testing.assert_frame_equal(read_table(path), data, check_exact=True)
    assert max(sizes) < n / 10
