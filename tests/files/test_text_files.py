"""Delimited files as people save them."""

import numpy as np
import pytest

from econrep import EconrepWarning, read_table

CLEAN = "arm,amount\nCafé,1250.5\nB,-3\nB,\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def assert_clean(table):
    assert table.columns.to_list() == ["arm", "amount"]
    assert table["arm"].to_list() == ["Café", "B", "B"]
    np.testing.assert_array_equal(table["amount"], [1250.5, -3, np.nan])


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{repr(gap): CLEAN.replace(",", gap) for gap in ("\t", "|", ";", ", ", " , ")},
    "decimal commas": "arm;amount\nCafé;1.250,5\nB;-3\nB;\n",
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "quoted decimal comma": CLEAN.replace("1250.5", '"1250,5"'),
    "padded quotes": 'arm, amount\n"Café" , "1,250.5"\nB,-3\nB,\n',
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Spring appeal\n" + CLEAN,
    "padded title": "Spring appeal,\n,\n" + CLEAN,
    "title with a comma": "Appeal, spring 2024\n\n" + CLEAN,
    "comment": "# made today, by us\n" + CLEAN,
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "empty rows": CLEAN.replace("B,-3", ",\n \nB,-3") + ",\n\x1a",
    "separate accent": CLEAN.replace("é", "e\u0301"),
    **{word: CLEAN.replace("B,\n", f"B,{word}\n") for word in ("NA", "null", ".", "#N/A", "-")},
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_table_however_it_was_saved(read, content):
    assert_clean(read(content))
    assert_clean(read(content, numeric="amount", text="arm"))


def test_code_pages_are_never_guessed_silently(read):
    with pytest.warns(EconrepWarning, match="Row 2 is not UTF-8"):
        assert_clean(read(CLEAN.encode("cp1252")))
    with pytest.warns(EconrepWarning, match="Row 3 is not UTF-8"):
        mixed = read("arm,x\né,1\n".encode() + "é,2\n".encode("cp1252"))
    assert mixed["arm"].to_list() == ["é", "é"]
    assert read("arm,x\nДа,1\n".encode("cp1251"), encoding="cp1251")["arm"].item() == "Да"


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[
            ("1 234,5", 1234.5),
            ("1\u202f234,5", 1234.5),
            ("1'234.5", 1234.5),
            ("1.234.567", 1234567),
        ],
        *[
            ("12,34,567.5", 1234567.5),
            ("−2,5", -2.5),
            ("(2.5)", -2.5),
            ("2.5-", -2.5),
            ("+.5", 0.5),
        ],
        *[("-$2.50", -2.5), ("2,5 €", 2.5), ("12.5%", 0.125), ("1,5E-03", 0.0015), ("１.５", 1.5)],
        *[("0,123", 0.123), ("0.1234567890123456789", 0.1234567890123456789), ("-Inf", -np.inf)],
    ],
)
def test_spellings_of_numbers(read, cell, value):
    assert read(f"arm\tx\nA\t{cell}\n")["x"].item() == value


def test_a_doubtful_mark_is_settled_by_evidence_or_by_the_user(read):
    doubtful = "arm;x\nA;950\nB;1.234\n"
    with pytest.raises(ValueError, match=r"Row 3, column 'x'.*1\.234 or 1234"):
        read(doubtful)
    assert read(doubtful, decimal=",")["x"].to_list() == [950, 1234]
    assert read("x;y\n1.234;0,5\n", numeric="x", others=False).to_dict("list") == {"x": [1234]}
    assert read("arm,x\nA,1.234\n")["x"].item() == 1.234
    with pytest.warns(EconrepWarning, match="read as 1234"):
        assert read('arm,x\nA,"1,234"\n')["x"].item() == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\narm,x\nA,1\nA,2\nB,3o\n", "data.csv: Row 6, column 'x' holds '3o'"),
        ('arm,x\n"A\nA",1\nA,2\nB,<5\n', "Row 5, column 'x'"),
        ("arm;x\nA;1,5\nA;2,5\nB;3.5\n", "Row 4, column 'x'.*decimal mark"),
        ("arm,x\nA,5%\nA,6%\nB,7\n", "Row 4, column 'x'.*other units"),
        ("arm,x\nA,1\nA,2\nB,3,5\n", "Row 4 has a value in column 3"),
        ('arm,x\nA,1\n"A,2\nB,3\n', "Row 3 has a quotation mark"),
        ("A,1\nA,2\nB,3\n", "Row 1 looks like data"),
        ("x,x\n1,2\n", "more than one column named 'x'"),
        ("arm,x\n", "no rows under the header"),
        ("\n\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x81", "not text"),
    ],
)
def test_faults_are_located(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_labels_are_not_lost_or_merged(read):
    labels = ["NA", "None", "a", "A", "a ", "007"]
    table = read("arm,x\n" + "".join(f"{label},1\n" for label in labels))
    assert table["arm"].to_list() == labels
    assert read("dose,x\nNone,1\n5,2\n", text="dose")["dose"].to_list() == ["None", "5"]
    assert read("code,x\n01,1\n1,2\n")["code"].to_list() == ["01", "1"]
    assert read("arm,x\nNA,1\nB,-99\n", missing=["NA", -99]).isna().sum().to_list() == [1, 1]


def test_named_columns_match_any_case_and_others_need_not_be_sound(read):
    content = "Exported,today,by us\n ARM ,Amount,age\nA,yes,1\nA,no,2\nB,NA,three\n"
    table = read(content, numeric="amount", text="arm", others=False)
    assert table.columns.to_list() == ["arm", "amount"]
    np.testing.assert_array_equal(table["amount"], [1, 0, np.nan])
    with pytest.raises(ValueError, match="could be any of the columns 'x', 'X'"):
        read("x,X\n1,2\n", numeric=" x")


def test_unusual_but_sound_headers(read):
    assert read(",x\n0,1.5\n1,2.5\n").columns.to_list() == ["column 1", "x"]
    assert read("state,1990,1991\nOhio,1,2\n").columns.to_list() == ["state", "1990", "1991"]
    assert read("x\n1\n2\n")["x"].to_list() == [1, 2]
    assert read("arm,5\nA,1\n", header=1)["5"].item() == 1
    assert read("arm,won\nA,TRUE\nB,FALSE\n")["won"].to_list() == [True, False]
    with pytest.warns(EconrepWarning, match="end of rows 3"):
        assert read("arm,x\nA,1\nB\nC,2\n")["x"].isna().sum() == 1


R_EXPORTS = {
    "write.csv": '"","arm","y"\n"1","NA",1.5\n"2",NA,NA\n"3","a b",2\n',
    "write.csv2": '"arm";"y"\n"NA";1,5\nNA;NA\n"a b";2\n',
    "write.table": '"arm" "y"\n"1" "NA" 1.5\n"2" NA NA\n"3" "a b" 2\n',
    "no row names": '"arm" "y"\n"NA" 1.5\nNA NA\n"a b" 2\n',
    "tabs": '"arm"\t"y"\n"1"\t"NA"\t1.5\n"2"\tNA\tNA\n"3"\t"a b"\t2\n',
    "last all missing": '"arm" "y" "z"\n"1" "NA" 1.5 NA\n"2" NA NA NA\n"3" "a b" 2 NA\n',
    "last escape": '"arm" "y" "z"\n"NA" 1.5 "5\\""\nNA NA ""\n"a b" 2 ""\n',
    "escapes": '"arm" "y" "z"\n"NA" 1.5 "a \\"b\\" c"\nNA NA ""\n"a b" 2 "\\"d\\""\n',
}


@pytest.mark.parametrize("content", R_EXPORTS.values(), ids=R_EXPORTS)
def test_text_written_by_r(read, content):
    for table in (read(content), read(content, numeric="y", text="arm", others=False)):
        assert table["arm"].fillna("missing").to_dict() == {2: "NA", 3: "missing", 4: "a b"}
        np.testing.assert_array_equal(table["y"], [1.5, np.nan, 2])


def test_what_only_resembles_r_is_not_taken_for_it(read):
    assert read('"country","y"\nNA,1\nZA,2\n')["country"].to_list() == ["NA", "ZA"]
    assert read('"id","y"\n1,5,\n2,6,\n')["y"].to_list() == [5, 6]
    with pytest.raises(ValueError, match="Row 2 has a value in column 3"):
        read("id,y\n1,3,5\n2,2,5\n")
    with pytest.warns(EconrepWarning, match="column 1 was taken as row names"):
        assert read("arm\ty\n1\ta\t5\n2\ta\t6\n")["y"].to_list() == [5, 6]
    assert read("arm y\na 5\nb 6\n", numeric="y")["arm"].to_list() == ["a", "b"]
    assert read("full name\nA B\nC D\n").columns.to_list() == ["full name"]


def test_further_header_rows_of_a_survey(read):
    names, questions = "Progress,arm,y\n", 'Progress,Letter,"How much,\nin dollars?"\n'
    imports = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(3)) + "\n"
    body = "100,a,1\n100,b,2\n"
    assert read(names + questions + imports + body)["y"].to_dict() == {5: 1, 6: 2}
    with pytest.warns(EconrepWarning, match="Row 2 has words above columns of numbers"):
        assert read(names + questions + body, numeric="y")["y"].to_dict() == {4: 1, 5: 2}
    with pytest.raises(ValueError, match="Row 2, column 'y' holds 'five'"):
        read(names + "100,a,five\n" + body, numeric="y")


@pytest.mark.parametrize("pair", ["tf", "TF", "YN"])
def test_letters_for_true_and_false(read, pair):
    content = "arm,y\na,{}\nb,{}\n".format(*pair)
    assert read(content, numeric="y")["y"].to_list() == [1, 0]
    assert read(content)["y"].to_list() == list(pair)


@pytest.mark.parametrize("odd", ["refused", "99"])
def test_the_odd_cell_among_yes_and_no_is_named(read, odd):
    content = f"arm,y\na,yes\nb,no\nb,{odd}\n"
    with pytest.raises(ValueError, match=f"Row 4.*not yes or no.*missing='{odd}'"):
        read(content, numeric="y")
    np.testing.assert_array_equal(read(content, numeric="y", missing=odd)["y"], [1, 0, np.nan])


@pytest.mark.parametrize("code", ["-99", "-99.0", "-99.00"])
def test_a_missing_code_is_matched_by_value(read, code):
    np.testing.assert_array_equal(read(f"y\n1.5\n{code}\n", missing=-99)["y"], [1.5, np.nan])


@pytest.mark.parametrize("cell", ["x" * 140_000, '"Big" Joe', '5" nail'], ids=len)
def test_an_unused_cell_does_not_block_the_file(read, cell):
    table = read(f"arm,note,y\na,{cell},1\nb,,2\n", numeric="y")
    assert (table["y"].to_list(), table.loc[2, "note"]) == ([1, 2], cell)


def test_other_columns_neither_block_nor_change_the_named_ones(read):
    with pytest.warns(EconrepWarning, match="'age' was left as text. Row 4"):
        assert read("y,age\n1,20\n2,30\n3,4o\n", numeric="y")["y"].to_list() == [1, 2, 3]
    assert read("y,x,x\n1,2,3\n", numeric="y").to_numpy().tolist() == [[1, 2, 3]]
    with pytest.warns(EconrepWarning, match=r"read as 1\.234"):
        assert read('y,ticked\n1.234,"1,2"\n', numeric="y", others=False)["y"].item() == 1.234


def test_a_double_spaced_file(read):
    assert read("y\n\n\n" + "1\n\n\n" * 300).index.to_list() == list(range(4, 904, 3))
