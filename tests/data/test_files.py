"""Files as people keep them give the same table as a clean one, or a message that names the cause."""

import pytest
from tables import numbers, refusal, table, texts, warned

CLEAN = "site,strength [MPa]\nStavå,19.3\nValsøy,1215.25\nStavå,-11.7\n"
STRENGTHS = [19.3e6, 1215.25e6, -11.7e6]
SITES = ["Stavå", "Valsøy", "Stavå"]


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'site,strength [MPa]\nStavå,"19,3"\nValsøy,"1.215,25"\nStavå,"-11,7"',
    "title": "Cores from the deck, 2006\n\n" + CLEAN,
    "title padded to the width": "Cores,\n,\n" + CLEAN,
    "particulars above": "Project:,Stavå\nYear,2006\nBy,NPRA\n\n" + CLEAN,
    "comments": "# cores, drilled\n" + CLEAN.replace("Valsøy", "# checked\nValsøy"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "empty columns": "".join(f",,{line},,\n" for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("],", "]"),
    "padding": CLEAN.replace(",", " ,\xa0 "),
    "thousands": CLEAN.replace("1215.25", '"1,215.25"'),
    "thin space": CLEAN.replace("1215", "1\u202f215"),
    "swiss": CLEAN.replace("1215", "1'215"),
    "minus sign": CLEAN.replace("-", "−"),
    "exponent": CLEAN.replace("19.3", "1.93E+01"),
    "single quotes": CLEAN.replace("Stavå", "'Stavå   '"),
    "round brackets": CLEAN.replace("[MPa]", "(N/mm²)"),
    "unit after a comma": CLEAN.replace(",", ";").replace(" [MPa]", ", MPa"),
    "header of two lines": CLEAN.replace("strength [MPa]", '"strength\n[MPa]"'),
    "capitals": CLEAN.replace("site,strength", "SITE,Strength"),
    "units row": CLEAN.replace(" [MPa]", "\n,MPa"),
    "units row in brackets": "Cores\n" + CLEAN.replace(" [MPa]", "\n[-],[MPa]"),
    "units in the cells": "site,strength\nStavå,19.3 MPa\nValsøy,1.21525GPa\nStavå,-11.7 MPa\n",
    "unit in capitals": CLEAN.replace("strength [MPa]", "STRENGTH [MPA]"),
    "unit without brackets": CLEAN.replace("[MPa]", "N/mm2"),
    "unit after in": CLEAN.replace("[MPa]", "in MPa"),
    "title and decimal commas": "Cores (deck), 2006\n\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title, tabs and decimal commas": "Cores\n" + CLEAN.replace(",", "\t").replace(".", ","),
    "title, blanks and decimal commas": "Cores\n\n" + CLEAN.replace(",", "  ").replace(".", ","),
    "header repeated": CLEAN.replace("Valsøy", "site,strength [MPa]\nValsøy"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_table_however_it_is_saved(content):
    assert numbers(content, "strength") == pytest.approx(STRENGTHS, rel=1e-14)
    assert texts(content, "site") == SITES
    assert not table(content).rows.warnings


@pytest.mark.parametrize("header", ["x [mm]", "x, mm", "Cover of the slab\nx [mm]", "Cover, 2006\n\nx\nmm"])
def test_a_single_column_with_decimal_commas(header):
    assert numbers(f"{header}\n19,3\n15,2\n12,0\n") == pytest.approx([0.0193, 0.0152, 0.012])


@pytest.mark.parametrize(
    "content",
    [
        'n,x\n1,"1,234"\n',
        "n;x\n1;1,234\n",
        "n;x\n1;1.234\n",
        "x\n1,234\n",
        "n\tx\n1,5\t1.234\n",
        "n;x\n1;1,234\n2;1.5\n",
    ],
)
def test_a_mark_before_three_digits_is_refused_until_the_option_settles_it(content):
    message = refusal(content)
    assert all(part in message for part in ("row 2", "`x`", "ambiguous", "1.234 or 1234", 'decimal = ","'))
    content = content.replace("2;1.5\n", "")
    assert {numbers(content, decimal=mark)[0] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("n,x\n1,1.234\n", 1.234),
        ("n;x\n1;1,234\n2;0,5\n", 1.234),
        ("n;x\n1,5;1,234\n", 1.234),
        ("n;x\n1;1,234\n2;1,234,567\n", 1234),
        ("n;x\n1;1.234\n2;2.000,5\n", 1234),
        ("n;x\n1;0,234\n", 0.234),
    ],
)
def test_other_cells_can_settle_a_mark(content, first):
    assert numbers(content)[0] == first


def test_a_cell_against_the_stated_decimal_mark_is_refused():
    assert "`1.5` is not a number with" in refusal("n;x\n1;1.5\n", decimal=",")


@pytest.mark.parametrize(
    "cell", ["", "n/a", "NaN", "inf", "1e999", "<0.1", "1_0", "1.2.3", "12 34", "10²", "5-6", "N", "(2)"]
)
@pytest.mark.parametrize("row", [2, 3, 4])
def test_a_bad_cell_names_file_row_and_column(cell, row):
    lines = ["point,x", "W1,1", "W2,2", "W3,3"]
    lines[row - 1] = f"W9,{cell}"
    assert f"cores.csv, row {row}, column `x`" in refusal("\n".join(lines))


def test_only_the_cells_that_are_used_can_fail():
    loaded = table("a,x,load [t]\n1,,2\n2,5,?\n")
    assert list(loaded.column("a").numbers()) == [1, 2]
    assert loaded.column("x").number(1) == 5


def test_rows_are_left_out_only_on_request():
    content = "n,x\n1,7\n2,N\n3,\n4,-999.0\n5,6\n"
    assert numbers(content, "n", missing=["N", "-999"], skip_empty=["x"]) == [1, 5]
    assert "row 3, column `x`: `N` marks an empty cell" in refusal(content, missing=["N"])
    assert "row 3" in refusal(content, skip_empty=["x"])


def test_not_applicable_is_no_newton():
    assert "row 2" in refusal("x\nN\n7\nN\n6\n")


def test_labels_that_look_like_numbers():
    assert texts("id,x\n007,1\n12A,2\n,3\n", "id", text=["id"]) == ["007", "12A", ""]
    assert table("id,x\n12A,1\n13A,2\n").column("id").kind == "text"


def test_an_unknown_unit_is_never_taken_for_none():
    content = "n,x (% by mass)\n1,1.2\n"
    assert '["x (% by mass)"]' in refusal(content)
    assert numbers(content, "x (% by mass)") == [1.2]
    assert "says `cm`" in refusal("n,x [mm]\n,cm\n1,2\n")


def test_units_in_cells_must_agree():
    assert numbers("n,x\n1,4%\n2,5 %\n") == pytest.approx([0.04, 0.05])
    assert numbers("n,x [%]\n1,4%\n2,5\n") == pytest.approx([0.04, 0.05])
    assert numbers("n,x [°C]\n1,-5\n") == pytest.approx([268.15])
    assert "row 3" in refusal("n,x\n1,4%\n2,5\n")
    assert "row 3" in refusal("n,x\n1,4\n2,5%\n")
    assert "does not fit" in refusal("n,x [mm]\n1,4 kN\n")


def test_a_total_under_the_table_is_left_out_with_a_warning():
    content = "point,x\nW1,1\nW2,3\n\nMean,2\nMax,3\nSource: the owner\n"
    assert numbers(content) == [1, 3]
    assert "rows 5 (`Mean`), 6 (`Max`), 7 (`Source: the owner`) are left out" in warned(content)
    assert numbers(content, last_row=6) == [1, 3, 2, 3]
    assert not table(content, last_row=3).rows.warnings
    assert "summary" in table("point,x\nW1,1\nW2,3\nSubtotal,4\nW3,1\n").rows.warnings
    assert "row 5" in refusal("point,x\nW1,1\nW2,3\n\nW3,\n")


def test_a_gap_in_a_single_column_draws_a_warning():
    assert "row 3 is empty" in table("x\n1\n\n2\n").rows.warnings["gap"][0]


def test_quotes():
    assert texts("a,x\n'RAMP 'B'',1\n'X, Y',2\n12\" pipe,3\n\"two\nlines\",4\n", "a") == [
        "RAMP 'B'",
        "X, Y",
        '12" pipe',
        "two lines",
    ]


@pytest.mark.parametrize("name", ["'s-Gravendeel", "'t Zand", "'70 bridge", "L'Aquila", "'s-Hertogenbosch 30'"])
@pytest.mark.parametrize("layout", ["a,b,c,x\n{0}{0}", "a,b,c,x\nA,B,4,36\n# checked\n{0}", "a;b;c;x\n{1}{1}"])
def test_apostrophes_join_no_cells(name, layout):
    row = f"{name},RWS,30',36\n"
    content = layout.format(row, row.replace(",", ";"))
    assert (texts(content, "a")[-1], texts(content, "c", text=["c"])[-1]) == (name, "30'")
    assert numbers(content) == [36, 36] and not warned(content)


def test_single_quotes_hold_a_separator_where_the_row_needs_it():
    content = "a,x,note\n'X, Y',2,\n'Z',5,\n'RT 1, MP 30',3,'a, b'\n"
    assert texts(content, "a") == ["X, Y", "Z", "RT 1, MP 30"] and numbers(content) == [2, 5, 3]


@pytest.mark.parametrize("title", ["", "Chloride (lab)\n\n", "Chloride, 2024\n", "Lab: A, B\nDate: 1,5\n\n"])
@pytest.mark.parametrize("depth", ["0-10", "north, left"])
def test_a_decimal_comma_in_every_row_is_no_separator(title, depth):
    cells = ["0,42", "<0,06", "0,18", "< 0,06"] * 10
    content = title + "core;depth;cl [%]\n" + "".join(f"K1;{depth};{cell}\n" for cell in cells)
    assert texts(content, "cl", text=["cl"]) == cells and set(texts(content, "depth")) == {depth}


def test_a_semicolon_in_every_note_is_no_separator():
    assert numbers("id,note,x\nA,wet; cracked,1.5\nB,dry; sound,2.5\n") == [1.5, 2.5]


@pytest.mark.parametrize(
    "content",
    ["n\tx\n1\t1.250\n2\t950\n", "n,x\n0.5,12.000\n2,80\n", "n;x\n0,5;950\n2;1,250\n", "x\n1.250 kN\n950 kN\n"],
)
def test_three_decimals_beside_a_whole_number_draw_a_warning(content):
    ((message, help),) = table(content).column("x").warnings
    assert "`x`" in message and "thousand" in message and 'decimal = ","' in help
    assert not table(content, decimal=",").column("x").warnings


@pytest.mark.parametrize("cells", ["1.250 950 0.5", "1.250 1.300", "1.125 2 0"])
def test_no_warning_where_the_decimals_are_plain(cells):
    assert not table("x\n" + cells.replace(" ", "\n")).column("x").warnings


@pytest.mark.parametrize("cell", ["<0.06", "> 100", "≤5", "n.d.", "below LOD", "5-6", "ca. 30", "30*"])
def test_no_help_advises_dropping_a_reading(cell):
    assert "skip_empty" not in refusal(f"n,x\nA,7\nB,{cell}\nC,6\n")


def test_dropping_low_readings_draws_a_warning():
    content = "n,x\nA,7\nB,<0.06\nC,n/a\n"
    assert "biases" in warned(content, missing=["<0.06"], skip_empty=["x"])
    assert "skip_empty" in refusal(content.replace("<0.06", "1"))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        *((each, "cp1250") for each in ("Łódź Kraków", "Přerov Plzeň", "Győr", "Gdańsk", "Timişoara", "Částkov Děčín")),
        ("Boğaziçi Kadıköy", "cp1254"),
        ("Brücke Köln", "mac-roman"),
        ("Brücke Köln", "cp850"),
    ],
)
def test_a_code_page_that_is_probably_not_cp1252_draws_a_warning(names, encoding):
    content = ("a;x\n" + "".join(f"{name};1\n" for name in names.split())).encode(encoding)
    assert "encoding" in warned(content)
    assert texts(content, "a", encoding=encoding) == names.split() and not warned(content, encoding=encoding)


@pytest.mark.parametrize(
    "names",
    ["Tromsø", "Gjøvik Bærum", "Logroño Cádiz", "São Camões", "Forlì Cantù", "Brücke Straße", "Nîmes cœur", "m³ °C"],
)
def test_western_names_draw_no_warning(names):
    content = ("a;x\n" + "".join(f"{name};1\n" for name in names.split())).encode("cp1252")
    assert texts(content, "a") == names.split() and not warned(content)


def test_a_comment_that_may_be_a_row_draws_a_warning():
    assert "row 3 (`#b`)" in warned("id,cement\nA,CEM I\n#b,CEM II\nC,CEM I\n")


def test_another_code_page_is_a_guess_that_an_option_settles():
    content = "мост;x\nБольшой Каменный мост;1\nКрымский мост;2\n".encode("cp1251")
    assert "guess" in table(content).rows.warnings["encoding"][0]
    assert texts(content, "мост", encoding="cp1251")[1] == "Крымский мост"


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("", {}, "is empty"),
        ("n,x\n", {}, "no rows"),
        ("1,2.5\n3,4.5\n", {}, "no header"),
        ("n,x\n1,19,3\n2,15,2\n", {}, "row 2 has 3 cells"),
        ("n,x,note\n1,19,\n2,15,2,\n3,4,\n", {}, "row 3 has 4 cells"),
        ('x,note\n1,"open\n2,b\n3,c\n', {}, "row 2: a quote"),
        ('x,note\n1,a\n2,"\n3,"\n4,d\n', {}, "row 3: a quote"),
        ("x,x\n1,2\n", {}, "2 columns called `x`"),
        ("n,X\n1,2\n", {}, "did you mean `X`"),
        ("n,y\n1,2\n", {}, "row 1: `n`, `y`"),
        ("å,ø,x\n1,2,3\n".encode() + b"\xff,2,3\n", {}, "row 3 is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", {}, "damaged workbook"),
        ("<html><table>", {}, "HTML"),
        ("x\n" + "1" * 1_000_001, {}, "longer than"),
        ("x\n1\n", {"encoding": "rot13"}, "unknown encoding"),
        ("x\n1\n", {"header_row": 9}, "nothing in row 9"),
        ("x\n1\n", {"sheet": "A"}, "no sheets"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 30 else "",
)
def test_refusals_name_the_cause(content, options, words):
    assert words in refusal(content, **options)


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr("bra.runtime.data.table.MAX_ROWS", 2)
    assert "too large" in refusal("x\n1\n2\n3\n")
