"""Workbooks are written here by other programs than those that read them."""

import datetime
import io
import os
import zipfile

import openpyxl
import pytest
import xlsxwriter
from tables import numbers, refusal, table, texts, warned
from workbooks import WRITERS, Merged, Percent

from bra.runtime.data.options import DataError

in_each_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for address, value in cells.items():
            sheet[address] = value
        for address, code in dict(formats).items():
            sheet[address].number_format = code
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def by_script(rows, **values):
    """XlsxWriter saves 0 for a formula unless it is given a value."""
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        for address, (formula, value) in values.items():
            sheet.write_formula(address, formula, None, value)
    return saved.getvalue()


def edited(data, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(saved, "w") as copy:
        assert any(old in source.read(part) for part in source.namelist())
        for part in source.namelist():
            copy.writestr(part, source.read(part).replace(old, new))
    return saved.getvalue()


def as_calculated(data):
    return edited(data, b'fullCalcOnLoad="1"', b"")


def test_a_table_anywhere_on_the_sheet_keeps_its_row_numbers():
    cells = {"B2": "Cores", "C4": "x [mm]", "D4": "y", "C5": 1.234, "D5": 1, "C6": " 2,5 ", "D6": "=1/0", "F6": "note"}
    loaded = table(workbook(one=cells))
    assert list(loaded.column("x").numbers()) == pytest.approx([1.234e-3, 2.5e-3])
    with pytest.raises(DataError, match="row 6, column `y`"):
        loaded.column("y").numbers()


@pytest.mark.parametrize("header", ["x [%]", "x"])
def test_a_cell_formatted_as_a_percentage_is_what_it_shows(header):
    data = workbook({"B3": "0.00%", "B4": "0.000 %"}, one={"B2": header, "B3": 0.0112, "B4": 0.01234})
    assert list(table(data).column("x").numbers()) == pytest.approx([0.0112, 0.01234])


@pytest.mark.parametrize("code", ['0.0"%"', '0.0" %"', r"0.0\ \%", '0.0_%;-0.0" %"'])
def test_a_percent_sign_that_is_only_printed_does_not_scale(code):
    data = workbook({"A2": code}, one={"A1": "x [%]", "A2": 1.5})
    assert numbers(data) == pytest.approx([0.015])


@in_each_format
@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_percentages_with_any_decimal_mark(write, decimal):
    data = write([["x [%]", "cl (% by mass)"], [Percent(0.004), Percent(0.004)], [Percent(0.01234), Percent(0.01234)]])
    assert numbers(data, decimal=decimal) == pytest.approx([0.004, 0.01234])
    assert numbers(data, "cl (% by mass)", decimal=decimal) == pytest.approx([0.4, 1.234])
    assert table(data).column("cl (% by mass)").unit.text == ""


def test_a_cell_that_lost_its_percentage_format_draws_a_warning():
    data = workbook({"A2": "0.0%"}, one={"A1": "x [%]", "A2": 0.004, "A3": 0.005})
    assert "row 3, column `x`: a plain number" in table(data).column("x").warnings[0][0]


@in_each_format
def test_dates_are_text_and_truths_are_conditions(write):
    loaded = table(write([[], ["", "on", "wet", "x [mm]"], ["", datetime.date(2006, 5, 4), True, 1.234]]))
    assert loaded.column("on").text(0) == "2006-05-04"
    assert (loaded.column("wet").kind, loaded.column("wet").number(0)) == ("truth", 1)
    assert loaded.column("x").number(0) == pytest.approx(1.234e-3) and loaded.row_numbers == [3]


@pytest.mark.parametrize("write", [*WRITERS.values(), by_script], ids=[*WRITERS, "script"])
@pytest.mark.parametrize("options", [{}, {"skip_empty": ["x"]}, {"missing": ["0"], "skip_empty": ["x"]}])
def test_a_formula_that_was_never_calculated_is_refused(write, options):
    data = write([["y", "x"], [12, 5], [15, "=A3*1.1"], ["=A3+1", "=A4*1.1"], [7, 1]])
    assert "row 3, column `x`: cell B3 holds a formula that was never calculated" in refusal(data, **options)
    assert "cell A4" in refusal(data, "y")


def test_the_zeros_of_an_array_formula_are_no_values():
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["y", "x"])
        sheet.write_array_formula("A2:B3", "{=H1:I2*2}")
    assert "cell B2 holds a formula" in refusal(saved.getvalue())


def test_saved_values_of_formulas():
    rows = [["y", "x"], [12], [5]]
    given = by_script(rows, B2=("=A2*2", 24), B3=("=A3*2", 10))
    assert numbers(given) == [24, 10] and "asks to be calculated" in warned(given)
    calculated = as_calculated(by_script(rows, B2=("=A2-5", 7), B3=("=A3-5", 0)))
    assert numbers(calculated) == [7, 0] and not warned(calculated)
    assert "every formula holds 0" in warned(as_calculated(by_script(rows, B2=("=A2*2", 0), B3=("=A3*2", 0))))


def test_rows_of_formulas_that_give_no_text_are_empty():
    data = as_calculated(by_script([["y", "x"], [1, 5], [2, 7]], B4=('=IF(A4="","",1)', "?")))
    assert numbers(edited(data, b"<v>?</v>", b"<v></v>")) == [5, 7]


@in_each_format
@pytest.mark.parametrize("row", [2, 3, 4])
def test_a_row_of_errors_does_not_vanish(write, row):
    rows = [["id", "x"], ["A", 36], ["B", 44]]
    rows.insert(row - 1, ["#REF!", "#DIV/0!"])
    data = write(rows)
    assert f"cell B{row} holds the error `#DIV/0!`" in refusal(data) and "skip_empty" not in refusal(data)
    with pytest.raises(DataError, match=f"cell A{row} holds the error `#REF!`"):
        texts(data, "id", text=["id"])
    assert numbers(data, skip_empty=["x"]) == [36, 44] and "#DIV/0!" in warned(data, skip_empty=["x"])
    assert not warned(data, missing=["#DIV/0!"], skip_empty=["x"])


def test_a_new_kind_of_error_spoils_only_its_cell():
    data = edited(workbook(one={"A1": "x", "B1": "y", "A2": "#REF!", "B2": 1}), b"#REF!", b"#SPILL!")
    assert "`#SPILL!`" in refusal(data) and numbers(data, "y") == [1]


@in_each_format
@pytest.mark.parametrize("formula", ["=SUM(B2:B4)", "=AVERAGE($B$2:$B$4)*1.1", "=STDEV(B2:B4)"])
def test_a_formula_over_the_rows_above_is_a_summary(write, formula):
    data = write([["id", "x"], ["Ås", 30], ["Bø", 35], ["Os", 41], ["All", formula]])
    assert numbers(data) == [30, 35, 41] and "row 5 (`All`) is left out" in warned(data)


@pytest.mark.parametrize("head", [[["x"], [30], [35], [43]], [["x", "id"], [30, "A"], [35, "B"], [43, "C"]]])
def test_a_row_worked_out_from_a_summary_draws_a_warning(head):
    data = as_calculated(by_script(head, A5=("=AVERAGE(A2:A4)-11", 25), A6=("=A5/1.25", 20)))
    assert numbers(data) == [30, 35, 43, 20] and "row 6 (`20`) is read as data" in warned(data)


def test_the_total_row_of_an_excel_table_is_left_out():
    rows = [["id", "x"], ["Ås", 30], ["Bø", 35], ["Os", 41], ["Ergebnis"]]
    assert numbers(as_calculated(by_script(rows, B5=("=SUBTOTAL(104,Table1[x])", 41)))) == [30, 35, 41]


def test_formulas_that_are_data():
    rows = [["id", "x"], ["K1", 30], ["K2", 35], ["K3", 41], ["K4"], ["K5"]]
    guessed = as_calculated(by_script(rows[:5], B5=("=AVERAGE(B3:B4)", 38)))
    assert numbers(guessed) == [30, 35, 41, 38] and "row 5 (`K4`) is read as data" in warned(guessed)
    running = as_calculated(by_script(rows, B5=("=MAX(B2:B4)+1", 42), B6=("=MAX(B2:B5)+1", 43)))
    assert numbers(running) == [30, 35, 41, 42, 43] and not warned(running)


@in_each_format
def test_a_merged_label_belongs_to_each_of_its_rows(write):
    rows = [
        ["site", "core", "x"],
        [Merged("A", 3), Merged(1, 2), 30],
        ["", "", 32],
        ["", 2, 37],
        [Merged("B", 2), 3, 40],
    ]
    data = write([[Merged("Cores", 1, 3)], *rows])
    assert (texts(data, "site"), numbers(data, "core")) == (["A", "A", "A", "B"], [1, 1, 2, 3])
    assert numbers(data, skip_empty=["site"]) == [30, 32, 37, 40] and not warned(data)


@in_each_format
def test_a_merged_measurement_is_not_counted_twice_unnoticed(write):
    data = write([["id", "x [m]"], ["A", Merged(30, 2)], ["B"], ["C", 41]])
    assert numbers(data) == [30, 30, 41] and "row 3" in table(data).column("x").warnings[0][0]
    assert numbers(data, skip_empty=["x"]) == [30, 41]


@in_each_format
@pytest.mark.parametrize(
    ("header", "names"),
    [
        ([[Merged("id", 2), Merged("cover [mm]", 1, 2)], ["", "top", "side"]], ["top", "cover_side"]),
        ([["", Merged("cover [mm]", 1, 2)], ["id", "top", "side"]], ["cover top", "side"]),
        ([[Merged("id", 2), Merged("cover", 1, 2)], ["", "top", "side"], ["", "mm", "mm"]], ["top", "side"]),
        ([[Merged("id", 2), Merged("cover [mm]", 1, 2)], ["", 2007, 2017]], ["cover_2007", "2017"]),
        ([[Merged("id", 2), Merged("top [mm]", 2), "side"], ["", "", "[mm]"]], ["top", "side"]),
        ([[Merged("id", 2), Merged("top [mm]", 2), "cover"], ["", "", "side (mm)"]], ["top", "side"]),
    ],
)
@pytest.mark.parametrize("title", [[], [[Merged("Survey (deck)", 1, 3)]]])
def test_a_merged_header_of_two_rows(write, header, names, title):
    data = write([*title, *header, [1, 30, 41], [2, 35, 47]])
    assert numbers(data, "id") == [1, 2] and not warned(data)
    assert [numbers(data, name) for name in names] == [pytest.approx([0.030, 0.035]), pytest.approx([0.041, 0.047])]


def test_a_panic_of_the_library_is_a_refusal(capfd):
    assert "damaged workbook" in refusal(workbook({"A2": "yyyy-mm-dd"}, one={"A1": "x", "A2": -1e300}))
    os.write(2, b"later")
    assert capfd.readouterr().err == "later"


@in_each_format
def test_half_a_workbook_is_refused(write):
    data = write([["x"], [1]])
    assert "damaged" in refusal(data[: len(data) // 2])


def test_a_vast_ods_sheet_is_refused():
    data = WRITERS["ods"]([["x"], [1]])
    data = edited(data, b"<table:table-row>", b'<table:table-row table:number-rows-repeated="900000000">')
    assert "too large" in refusal(data)


def test_of_several_tables_one_must_be_named():
    notes, first, second = {"A1": "Read me"}, {"A1": "x", "A2": 1}, {"A1": "x", "A2": 2}
    assert table(workbook(notes=notes, first=first, empty={})).column("x").number(0) == 1
    both = workbook(first=first, second=second)
    assert table(both, sheet="second").column("x").number(0) == 2
    with pytest.raises(DataError, match="several sheets: `first`, `second`"):
        table(both)
    with pytest.raises(DataError, match="no sheet `third`"):
        table(both, sheet="third")


def test_one_far_cell_is_refused_before_the_sheet_is_laid_out():
    with pytest.raises(DataError, match="1,048,576 rows and 16,384 columns"):
        table(workbook(one={"A1": "x", "A2": 1, "XFD1048576": 1}))


def test_the_limit_is_on_the_unzipped_size(monkeypatch):
    data = workbook(one={"A1": "x", "A2": 1})
    monkeypatch.setattr("bra.runtime.data.workbook.MAX_UNZIPPED_BYTES", len(data))
    with pytest.raises(DataError, match="when unzipped"):
        table(data)


def test_what_is_no_whole_workbook():
    with pytest.raises(DataError, match="damaged"):
        table(workbook(one={"A1": "x", "A2": 1})[:-200])
    other = io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("cores.csv", "x\n1\n")
    with pytest.raises(DataError, match="not an xlsx workbook"):
        table(other.getvalue())
