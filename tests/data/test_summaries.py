"""A summary is left out with a warning, a row that may be one is kept with a warning, and data draws none."""

import pytest
from tables import numbers, table, warned

NUMBERED = "core,x\nK1,30\nK2,35\nK3,43\n"
NAMED = "bridge,x\nAlna,30\nBoda,35\nCarn,43\n"
WIDE = "no,site,x\n1,A,30\n2,A,35\n3,B,43\n"
DATA = [30, 35, 43]  # Sum 108, mean 36, standard deviation 6.557.
LABELLED = ["Total,108", "Σ,108", "Summe:,108", "Mittel,36", "Average strength,36", "Min,30", "MAX.,43", "Std dev,6.56"]


@pytest.mark.parametrize(
    "content",
    [
        *(head + gap + row for head in (NUMBERED, NAMED) for gap in ("", "\n") for row in LABELLED),
        *(WIDE + start + row for start in (",", "4,") for row in LABELLED[:3]),
        *(WIDE + "," + row for row in LABELLED[3:]),
        *(NUMBERED + row for row in (",108", ",36", "All cores,108", "Keskim.,36", "Total,999", "Max strength,43")),
        NUMBERED + "\nCharacteristic,25\nfck,24\nMean,36\nn,3",
        NAMED + "\nSamlet,108",
        NUMBERED + "\nLaveste,30\nHøyeste,43",
        NUMBERED + "\nstatistic,value\nMean,36\nMin,30",
        NUMBERED + "\nstatistic,x\nMean,36\nMin,30",
        NAMED + "Min,30\nMax,43\nMedian,35\nCoV,18 %\nn,3",
        WIDE + ",,108",
        WIDE + "Total,A,37",
        NUMBERED + "s,6.6",
        NUMBERED + "Result,36\nTotal,108",
        WIDE + ",Mittelwert,36\n,Standardabw.,6.6\n,Variationskoeff.,0.18",
        NAMED + "Mittel,36\nStreuung,6.6\n5%-Quantil,25",
        WIDE + "Total 2024,,108",
        "site,core,x\nA,K1,30\nA,K2,35\nB,K3,43\nB,Alle,108",
        "x,note\n30,\n35,\n43,\n108,Total",
        ",core,x\n,K1,30\n,K2,35\n,K3,43\nMean,,36",
        "core;x\nK1;30,0\nK2;35,0\nK3;43,0\nStandardabweichung;6,557",
        "x\n30\n35\n43\n\n108",
    ],
)
def test_a_summary_is_left_out(content):
    assert numbers(content) == DATA
    assert "left out, as a summary" in warned(content) and "read as data" not in warned(content)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        *((NUMBERED, row) for row in ("K4,108", "K4,36", ",37", "\nK4,37", "\nDesign value,25")),
        *((NAMED, row) for row in ("Dora,108", "Max,37", "Mean Creek,37", "Park Ave,36", "\nDora,36")),
        *((WIDE, row) for row in ("4,Average,36", "4,Total,37")),
        ("x\n30\n35\n43\n", "108"),
        ("road,x\nA1,30\nE18,35\nM25,43\n", "Ring road,36"),
        ("bridge,y,x\nAlna,4,30\nBoda,9,35\nCarn,2,43\n", "Samlet,7,108"),
    ],
)
def test_a_row_that_may_be_data_is_kept_with_a_warning(head, row):
    content = head + row
    assert numbers(content) == [*DATA, float(row.split(",")[-1])]
    assert "read as data, but may be a summary" in warned(content)
    assert not warned(content, last_row=content.count("\n") + 1)


@pytest.mark.parametrize(
    "content",
    [
        NUMBERED + "K4,43",
        NUMBERED + "Reference,37",
        NAMED + "Park Ave,37",
        "n,x\n1,7\n2,7\n3,7",
        "axle,x\n1,60\n2,120\n3,180",
        "x\n1\n2\n3",
        "id,spans,x\nB1,(1)=30,30\nB2,(1)=35,35\nB3,Total=41 (1)=41;,41\nB4,Total=43 (1)=43;,43",
        "id,x,note\nB1,30,\nB2,35,mean of two\nB3,41,max load",
        "case,x\nmin,1\nmax,5\nmean,3",
        "case,x\nmin,1\nmax,5\nmin,1\nmax,5",
        "id,state,x\nB1,average,30\nB2,good,35\nB3,poor,43\nB4,average,37",
        "site,x\nA,30\nA,35\n\nB,43\nB,31\n\nC,37\nC,39",
    ],
)
def test_data_draws_no_warning(content):
    assert len(table(content)) == len(content.split("\n")) - content.count("\n\n") - 1 and not warned(content)


def test_a_mean_of_each_group():
    content = "site,core,x\nA,K1,30\nA,K2,36\nA,Mean,33\nB,K3,41\nB,K4,44\nB,Mean,42.5\n,Total,151\n"
    assert numbers(content) == [30, 36, 41, 44]
    assert "rows 4 (`Mean`), 7 (`Mean`), 8 (`Total`) are left out" in warned(content)
    assert len(numbers(content, last_row=8)) == 7 and "row 4 (`Mean`) is read as data" in warned(content, last_row=8)


def test_a_sum_without_a_label_is_found_above_other_rows():
    assert numbers(NUMBERED + ",108\nK4,31\nK5,33\n,64\n") == [*DATA, 31, 33]
    assert "row 5 (`Samlet`) is read as data" in warned(NAMED + "Samlet,108\nSource: the owner\n")


@pytest.mark.parametrize(
    "content", [NAMED + "Midten,36\nSpredning,6.6", NAMED + "Samlet,108\nStørst,43", "x\n30\n35\n43\n108\n36\n6.56"]
)
def test_several_statistics_in_rows_like_the_others_draw_a_warning(content):
    assert "rows 5 (" in warned(content) and "are read as data, but may be a summary" in warned(content)


def test_a_mean_above_a_footer_draws_a_warning():
    assert "row 5 (`Result`) is read as data" in warned(NAMED + "Result,36\nMax,43")


def test_a_row_that_the_mean_includes_is_kept():
    assert numbers(NUMBERED + "\nAbutment,40\nMean,37") == [*DATA, 40]
    assert numbers(NUMBERED + "\nAbutment,40\nMax,43") == [*DATA, 40]
    assert numbers(NUMBERED + "Abutment,0\nTotal,108") == [*DATA, 0]
    assert numbers(NUMBERED + "North,36\nSouth,41\nMean,37") == [*DATA, 36, 41]


def test_groups_with_their_own_totals_are_data():
    content = NAMED + "Dora,50\nSum,158\nEik,20\nFoss,27\nSum,47"
    assert numbers(content) == [*DATA, 50, 20, 27] and "read as data" not in warned(content)


def test_a_label_between_the_rows_needs_its_numbers():
    content = NUMBERED + "Mean,99\nK4,31\nK5,38"
    assert len(numbers(content)) == 6 and "row 5 (`Mean`) is read as data" in warned(content)


def test_a_table_too_long_to_hold_keeps_its_rows_and_loses_its_total(monkeypatch):
    monkeypatch.setattr("bra.runtime.data.summaries._JUDGED_CELLS", 10)
    monkeypatch.setattr("bra.runtime.data.summaries._BLOCK", 70)
    rows = [f"{each},A,{each % 7}\n" for each in range(500)]
    content = "".join(["no,site,x\n", *rows[:300], "Subtotal,,897\n", *rows[300:], ",Total,1494\n"])
    assert numbers(content) == [each % 7 for each in range(300)] + [897] + [each % 7 for each in range(300, 500)]
    assert "row 302 (`Subtotal`) is read as data" in warned(content) and "row 503 (`Total`) is left" in warned(content)
