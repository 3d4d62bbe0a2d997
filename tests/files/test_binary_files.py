"""Workbooks and the files of Stata, R and Arrow."""

import re
import shutil
import subprocess
import tracemalloc
import zipfile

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


def test_an_r_workspace_is_named_as_such(tmp_path):
    rdata.write_rda(tmp_path / "d.RData", {"d": TABLE.astype({"arm": object})})
    with pytest.raises(ValueError, match="saveRDS"):
        read_table(tmp_path / "d.RData")


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("code", ["-3", "-3.0"])
def test_a_missing_code_works_in_every_format(tmp_path, kind, code):
    WRITERS[kind](path := tmp_path / f"data.{kind}")
    table = read_table(path, missing=[code, "None"])
    assert table.isna().sum().to_dict() == {"arm": 1, "amount": 2}


def merged(path, rows, *areas):
    book = openpyxl.load_workbook(workbook(path, data=rows))
    for area in areas:
        book.active.merge_cells(area)
    book.save(path)
    return path


def test_a_merged_label_is_read_wherever_it_is_seen(tmp_path):
    rows = [["Appeal"], ["arm", "ask", "Results"], [None, None, "y"]]
    rows += [["a", "low", 1], [None, "high", 2], ["control", None, 3], [None, None, 4], ["Pilot"]]
    areas = ("A1:C1", "A2:A3", "B2:B3", "A4:A5", "A6:B7", "A8:C8")
    table = read_table(merged(tmp_path / "a.xlsx", rows, *areas), numeric="y", text="arm")
    assert table.loc[:7].to_dict("list") == {
        "arm": ["a", "a", "control", "control"],
        "ask": ["low", "high", "control", "control"],
        "y": [1, 2, 3, 4],
    }
    assert table.loc[8].isna().to_list() == [False, True, True]


def test_a_merged_number_is_warned_of_only_if_it_is_read(tmp_path):
    path = merged(tmp_path / "a.xlsx", [["y", "mean"], [1, 2], [3]], "B2:B3")
    assert read_table(path, numeric="y", others=False)["y"].to_list() == [1, 3]
    with pytest.warns(EconrepWarning, match=r"Merged cells in 'mean'.*rows 3"):
        assert read_table(path)["mean"].to_list() == [2, 2]


def test_cells_beside_the_table_do_not_block_it(tmp_path):
    rows = [["arm", "y"], ["a", 1], ["b", 2, None, "check this"], ["b", 3, "=B4*2"]]
    table = read_table(workbook(tmp_path / "a.xlsx", data=rows), numeric="y", others=False)
    assert table.to_dict("list") == {"y": [1, 2, 3]}
    with pytest.warns(EconrepWarning, match="Every row has a value in column 3"):
        read_table(workbook(tmp_path / "b.xlsx", data=[["x", "y"], [1, 5, 7], [2, 6, 8]]))


def test_a_date_in_a_workbook_is_the_label_that_text_would_give(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["day", "y"], [pd.Timestamp("2024-03-01"), 1]])
    assert read_table(path, text="day")["day"].item() == "2024-03-01"


@pytest.fixture
def stata(tmp_path):
    def stata(codes, labels, **options):
        frame = pd.DataFrame({"y": codes, "region": np.resize([1, 2, 3], len(codes))})
        labels = {"y": labels, "region": {1: "North", 2: "Other", 3: "Other"}}
        frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
        return read_table(tmp_path / "a.dta", others=False, **options).iloc[:, 0]

    return stata


@pytest.mark.parametrize(
    ("codes", "labels", "missing", "values"),
    [
        ([1, 2, np.nan], {1: "yes", 2: "no", 9: "unused"}, (), [1, 0, np.nan]),
        ([0, 1], {0: "Yes", 1: "No"}, (), [1, 0]),
        ([1, 2, 3], {1: "0", 2: "1", 3: "2.5"}, (), [0, 1, 2.5]),
        ([1, 2, 3], {1: "0", 2: "1", 3: "2"}, 2, [0, 1, np.nan]),
        ([0, 1, 99], {0: "no", 1: "yes", 99: "refused"}, "refused", [0, 1, np.nan]),
        ([0, 1, 99], {0: "no", 1: "yes", 99: "refused"}, 99, [0, 1, np.nan]),
        ([20, 35, -9], {-9: "refused"}, "refused", [20, 35, np.nan]),
    ],
)
def test_value_labels_of_an_outcome_are_honoured(stata, codes, labels, missing, values):
    np.testing.assert_array_equal(stata(codes, labels, numeric="y", missing=missing), values)


def test_labels_that_give_no_number_are_never_passed_over(stata):
    with pytest.raises(ValueError, match="missing='refused'"):
        stata([0, 1, 99], {0: "no", 1: "yes", 99: "refused"}, numeric="y")
    with pytest.warns(EconrepWarning, match="'y' was read by its codes.*-9 = refused"):
        assert stata([20, -9], {-9: "refused"}, numeric="y").to_list() == [20, -9]


def test_a_shared_label_concerns_only_its_own_variable(stata):
    arms = {1: "control", 2: "sms"}
    assert stata([1, 2, 3], arms, text="y").to_list() == ["control", "sms", 3]
    with pytest.warns(EconrepWarning, match="codes of 'region' share 'Other'"):
        assert stata([1, 2, 3], arms, text="region").to_list() == [
            "North",
            "Other (2)",
            "Other (3)",
        ]


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_the_classes_of_r_columns(tmp_path):
    script = """
        labelled <- function(x, ...) structure(x, ..., class = c("haven_labelled", "double"))
        d <- data.frame(day = as.Date("2024-03-01") + c(0, 1, NA), count = 1:3)
        d$time <- as.POSIXct("2024-03-01 23:30", tz = "America/New_York") + c(0, 0.5, NA)
        d$arm <- labelled(c(1, 2, NA), labels = c(control = 1, sms = 2))
        d$site <- labelled(c("n", "s", "s"), labels = c(North = "n", South = "s"))
        d$gave <- labelled(c(1, 2, 9), labels = c(yes = 1, no = 2, refused = 9), na_values = 9)
        d$age <- labelled(c(30, 98, 99), na_range = c(90, Inf))
        bits <- writeBin(c(5L, 0L, -2L, -1L, 0L, NA), raw(), endian = "little")
        d$big <- structure(readBin(bits, "double", 3, endian = "little"), class = "integer64")
        d$z <- scale(1:3)
        d$kind <- addNA(factor(c("u", NA, "v")))
        d$sorted <- sort(factor(c("v", "u", "u")))
        d$pair <- cbind(1:3, 4:6)
        d$nested <- list(1, "a", 1:2)
        saveRDS(d, "d.rds")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    with pytest.warns(EconrepWarning, match="'pair' has several parts"):
        table = read_table(tmp_path / "d.rds", numeric="gave", missing="absent")
    day, time = pd.Timestamp("2024-03-01"), pd.Timestamp("2024-03-01 23:30")
    assert {name: table[name].dropna().to_list() for name in table.columns[:-1]} == {
        "day": [day, day + pd.Timedelta(days=1)],
        "count": [1, 2, 3],
        "time": [time, time + pd.Timedelta(seconds=0.5)],
        "arm": ["control", "sms"],
        "site": ["North", "South", "South"],
        "gave": [1, 0],
        "age": [30],
        "big": [5, -2],
        "z": [-1, 0, 1],
        "kind": ["u", "v"],
        "sorted": ["u", "u", "v"],
    }
    assert read_table(tmp_path / "d.rds", text="arm", others=False).shape == (3, 1)
    with pytest.raises(ValueError, match="'pair' has several parts"):
        read_table(tmp_path / "d.rds", numeric="pair")


def with_stored_zeros(path, awaits_calculation):
    """As XlsxWriter saves a workbook: every formula has the value 0."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            xml = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", xml)
            archive.writestr(
                name, xml if awaits_calculation else xml.replace(b'fullCalcOnLoad="1"', b"")
            )
    return path


def test_a_stored_zero_is_believed_only_if_it_was_calculated(tmp_path):
    rows = [["arm", "y"], ["a", 0], ["b", "=2*0"], ["b", 1]]
    fresh = with_stored_zeros(workbook(tmp_path / "fresh.xlsx", data=rows), True)
    with pytest.raises(ValueError, match="Row 3, column 2 holds a formula that was never"):
        read_table(fresh, numeric="y")
    saved = with_stored_zeros(workbook(tmp_path / "saved.xlsx", data=rows), False)
    assert read_table(saved, numeric="y")["y"].to_list() == [0, 0, 1]


@pytest.mark.filterwarnings("ignore:Ignored cells over 100 columns")
@pytest.mark.parametrize("kind", ["formatted", "filled", "text"])
def test_a_stray_cell_far_to_the_right_costs_no_memory(tmp_path, kind):
    rows = [["arm", "y"], *[["a", i] for i in range(400)]]
    path = workbook(tmp_path / "data.xlsx", data=rows)
    book = openpyxl.load_workbook(path)
    book.active["XFD5"].number_format = "0.00"
    book.active["XFD5"] = "note" if kind == "filled" else None
    book.save(path)
    if kind == "text":
        path = tmp_path / "data.csv"
        path.write_text("".join(f"{a},{y}{',' * 16_000 * (y == 3)}\n" for a, y in rows))
    tracemalloc.start()
    table = read_table(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.to_dict("list") == {"arm": ["a"] * 400, "y": list(range(400))}
    assert peak < 20e6  # padded, the rows alone would take 52 MB


@pytest.mark.parametrize(
    ("start", "what"),
    [(b"$FL2@(#) IBM", "an SPSS file"), (b"ARROW1\0\0", "a Feather"), (None, "folder of Parquet")],
)
def test_what_is_not_read_is_named(tmp_path, start, what):
    path = tmp_path / "export"
    if start is None:
        TABLE.to_parquet(path, partition_cols=["arm"])
    else:
        path.write_bytes(start + bytes(range(256)))
    with pytest.raises(ValueError, match=what):
        read_table(path)


@pytest.mark.parametrize("version", [114, 117])
@pytest.mark.parametrize(("label", "codec"), [("€5 don’t", None), ("Москва", "cp1251")])
def test_an_old_stata_file_is_in_its_code_page(tmp_path, version, label, codec):
    stored = label.encode(codec or "cp1252").decode("latin-1")
    table = pd.DataFrame({"coded": pd.Categorical([stored, "b"]), "text": [stored, "b"]})
    table.to_stata(path := tmp_path / "old.dta", version=version, write_index=False)
    assert read_table(path, encoding=codec).iloc[0].to_list() == [label, label]
