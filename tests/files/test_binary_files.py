"""Workbooks and the files of Stata, R and Arrow."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

from econrep import EconrepWarning, read_table

TABLE = pd.DataFrame({"arm": ["NA", "Café", "None"], "amount": [1.234, np.nan, -3.0]})
WRITERS = {
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "dta": lambda path: TABLE.to_stata(path, write_index=False, version=118),
    "parquet": lambda path: TABLE.set_index("arm").to_parquet(path),
    "rds": lambda path: rdata.write_rds(path, TABLE.astype({"arm": object})),
}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_table(tmp_path, kind):
    WRITERS[kind](path := tmp_path / f"data.{kind}")
    table = read_table(path)
    assert table["arm"].to_list() == TABLE["arm"].to_list()
    np.testing.assert_array_equal(table["amount"], TABLE["amount"])
    assert read_table(path, numeric="AMOUNT", others=False).columns.to_list() == ["AMOUNT"]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_a_clear_error(tmp_path, kind):
    WRITERS[kind](path := tmp_path / f"data.{kind}")
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(ValueError, match=f"data.{kind}: This cannot be read as"):
        read_table(path)


def test_content_outranks_the_suffix(tmp_path):
    assert read_table(workbook(tmp_path / "a.csv", data=[["x"], [1]]))["x"].item() == 1
    (tmp_path / "b.xls").write_text("x\ty\n1\t2\n")
    assert read_table(tmp_path / "b.xls")["y"].item() == 2
    (tmp_path / "c.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(20))
    with pytest.raises(ValueError, match=r"Save it as \.xlsx"):
        read_table(tmp_path / "c.xls")


def test_sheets_titles_and_numbers_stored_as_text(tmp_path):
    rows = [["Appeal"], [], [None, "Arm ", "x"], [None, 1, 2.5], [None, "1", "3.5"]]
    path = workbook(tmp_path / "a.xlsx", notes=[["Read me"]], first=rows, second=[["x"], [9]])
    table = read_table(path, numeric="x", text="arm")
    assert table.to_dict("index") == {4: {"arm": "1", "x": 2.5}, 5: {"arm": "1", "x": 3.5}}
    with pytest.warns(EconrepWarning, match="'first' and not 'notes', 'second'"):
        read_table(path)
    assert read_table(path, sheet="Second")["x"].item() == 9
    with pytest.raises(ValueError, match="no sheet 'third', only 'notes'"):
        read_table(path, sheet="third")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "Row 4, column 'x'"),
        (pd.Timestamp("2024-01-05"), "Row 4, column 'x'"),
        ("=1+1", "Row 4, column 2 holds a formula"),
    ],
)
def test_faulty_cells_of_a_workbook_are_located(tmp_path, cell, message):
    path = workbook(tmp_path / "a.xlsx", data=[["arm", "x"], ["A", 1], ["A", 2], ["B", cell]])
    with pytest.raises(ValueError, match=message):
        read_table(path)


def test_stata_labels_name_arms_but_leave_outcomes_numeric(tmp_path):
    labels = {"arm": {0: "control", 1: "letter"}, "gave": {0: "declined", 1: "gave"}}
    frame = pd.DataFrame({"arm": [0, 1], "gave": [1, 0], "note": ["", "x"]})
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    table = read_table(tmp_path / "a.dta", numeric="gave")
    assert table["arm"].to_list() == ["control", "letter"]
    assert table["gave"].to_list() == [1, 0]
    assert table["note"].isna().to_list() == [True, False]


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_files_written_by_r(tmp_path):
    script = """
        d <- data.frame(arm = factor(c("NA", "b", NA)), n = c(1L, NA, 3L), s = c("1,5", NA, "2"))
        class(d) <- c("tbl_df", "tbl", "data.frame")
        saveRDS(d, "tibble.rds")
        saveRDS(cbind(y = c(1, 2), g = c(0, 1)), "matrix.rds", compress = "xz")
        saveRDS(list(1, 2), "list.rds")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    table = read_table(tmp_path / "tibble.rds", numeric="s")
    assert table["arm"].dropna().to_list() == ["NA", "b"]
    assert table["n"].isna().to_list() == [False, True, False]
    np.testing.assert_array_equal(table["s"], [1.5, np.nan, 2])
    assert read_table(tmp_path / "matrix.rds").to_dict("list") == {"y": [1, 2], "g": [0, 1]}
    with pytest.raises(ValueError, match="holds no data frame"):
        read_table(tmp_path / "list.rds")


def test_a_compressed_file_is_named_as_such(tmp_path):
    pd.DataFrame({"y": [1, 2]}).to_csv(tmp_path / "data.csv.gz")
    with pytest.raises(ValueError, match="compressed"):
        read_table(tmp_path / "data.csv.gz")
