"""Names and units as people write them above a column."""

import pytest
from tables import numbers, refusal, table, texts

YEAR = 365.25 * 86400


@pytest.mark.parametrize(
    ("header", "size"),
    [
        *((f"x {unit}", 1e6) for unit in ("[MPA]", "(Mpa)", "mpa", "N/mm2", "N/MM²", "[n/mm2]", "in N/mm2")),
        *((f"x {unit}", 1e3) for unit in ("[KN]", "(KNM)", "KPa")),
        *((f"x {unit}", 1e-3) for unit in ("(MM)", "in mm", "mm")),
        *((f"x {unit}", 1 / 3.6) for unit in ("(km/h)", "KM/H")),
        ("x (mm/yr)", 1e-3 / YEAR),
        ("x [mm2/a]", 1e-6 / YEAR),
        ("x years", YEAR),
        ("x %", 0.01),
        ("x (M)", 1),
    ],
)
def test_a_unit_that_can_mean_one_thing(header, size):
    assert numbers(f"n,{header}\nA,2\n") == pytest.approx([2 * size], rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", ["mPa", "mN", "Mg", "mS", "NM", "t", "h", "min", "S"])
def test_a_unit_that_can_mean_several_is_refused(unit):
    assert f'["x ({unit})"]' in refusal(f"n,x ({unit})\nA,2\n")


@pytest.mark.parametrize("header", ["x [MPA]", "x (km/h)", "x N/mm2", "x in mm", "x (% by mass)"])
def test_the_whole_header_gives_the_numbers_as_shown(header):
    column = table(f"n,{header}\nA,2\n").column(header)
    assert (column.number(0), column.unit.text) == (2, "")


def test_the_whole_header_gives_percentages_as_shown():
    assert numbers("n;x (% by mass)\nA;0,4 %\nB;1,2%\n", "x (% by mass)") == [0.4, 1.2]
    assert numbers("n,x\n,[% by mass]\nA,0.4\n", "x [% by mass]") == [0.4]


def test_percentages_as_shown_are_not_mixed_with_other_numbers():
    for cell in ("0.005", "400 ppm"):
        assert "row 3" in refusal(f"n,x (% by mass)\nA,0.4 %\nB,{cell}\n", "x (% by mass)")
    assert numbers("n,x %\nA,0.4 %\n", "x %") == pytest.approx([0.004])


def test_the_last_word_of_a_name_is_no_unit():
    content = "Pier A,Inspection year,cover mm,Route KM,fy MPa,fy ksi\n1,2006,30,east,500,72\n"
    assert table(content).names == ["Pier A", "Inspection year", "cover", "Route", "fy MPa", "fy ksi"]
    assert numbers(content, "cover_mm") == [30] and texts(content, "Route KM") == ["east"]


@pytest.mark.parametrize(
    "first", ["id,cover [mm],,depth [cm],\n,top,side,top,side", ",cover [mm],,depth [cm],\nid,top,side,top,side"]
)
def test_a_header_of_two_rows_saved_as_text(first):
    content = f"{first}\n1,30,41,2,7\n2,35,47,4,9\n"
    assert table(content).names == ["id", "cover top", "cover side", "depth top", "depth side"]
    assert numbers(content, "cover_side") == pytest.approx([0.041, 0.047])
    assert numbers(content, "depth top") == pytest.approx([0.02, 0.04])


def test_a_second_table_does_not_hide_the_first():
    assert "row 5, column `x`: `x` is not a number" in refusal("core,x\nK1,30\nK2,35\n\ncube,x\nW1,50\nW2,52\n")


def test_a_first_row_with_gaps_is_no_second_header():
    assert table("id,x,y\n,unknown,broken\nB,1,2\nC,5,7\n").row_numbers[-2:] == [3, 4]
    assert table("id,x,y,\n,n/a,n/a,lost\nB,1,2,\nC,5,7,\n").row_numbers == [2, 3, 4]
