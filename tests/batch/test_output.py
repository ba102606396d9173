"""What the results file looks like."""

import pytest

from bra.cli.main import main

HALF = "a = 1\nreport b = a / 2"


@pytest.mark.parametrize(
    ("rows", "options", "half"),
    [
        ("id;a\nx;5\n", [], "2,5"),
        ("id;a\nx;5\n", ["--decimal", "."], "2.5"),
        ("id;a\nx;5.0\n", [], "2.5"),
        ("id;a\n1.5;5\n", [], "2.5"),
        ("id;a\n1.5;5,0\n", [], "2,5"),
        ("id;a\n" + "x;5\n" * 600 + "x;5.0\n", [], "2.5"),
    ],
    ids=["whole", "flag", "point", "point in another column", "comma", "point far down"],
)
def test_semicolons_go_with_decimal_commas_unless_the_table_shows_otherwise(batch, rows, options, half):
    assert batch(HALF, rows, *options).text.splitlines()[1].split(";")[2] == half


def has_controls(text):
    return any(not each.isprintable() and each not in "\t\r\n\ufeff\xa0\u2009\u202f" for each in text)


def test_control_characters_are_spelt_out_and_line_breaks_stay(batch):
    run = batch(HALF + '\nreport c = "\x07"', 'id,a,note\x1b\n"one\ntwo",1,\x1b[2Jx\u202e\x9b\ny,z\x1bz,\x01=1\n')
    assert not has_controls(run.text) and not has_controls(run.said)
    assert (run.rows[0]["id"], run.rows[0]["note\\x1b"]) == ("one\ntwo", "\\x1b[2Jx\\u202e\\x9b")


def test_nor_do_they_reach_the_files_of_a_single_run(batch, tmp_path):
    (tmp_path / "t.csv").write_text("name,x\na\x1b[2Jb,1\nc\x08,2\n")
    (tmp_path / "case.bra").write_text('title "\x1b[2J"\ntable t for r in read("t.csv") { name = r.name; x = r.x }')
    assert main(["run", "case.bra", "--csv", "tables", "--report", "report.html"]) == 0
    for name in ("tables/t.csv", "report.html"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert "a\\x1b[2Jb" in text and "\x1b" not in text and "\x08" not in text
