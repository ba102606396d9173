"""A column that names each bridge's own file."""

from pathlib import Path

import pytest

from bra.cli.batch import feed
from bra.cli.batch.journal import Journal
from bra.cli.main import main

CASE = 'survey = "0.csv"\nreport cover = mean(read(survey).cover) in mm\n'
ROWS = "id,survey\n" + "".join(f"b{each},{each}.csv\n" for each in range(20))


def save(name, mean):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"cover [mm]\n{mean - 1}\n{mean + 1}\n")


def covers(run):
    return [float(row["cover [mm]"]) if row["cover [mm]"] else None for row in run.rows]


@pytest.fixture(autouse=True)
def surveys(batch):
    for each in range(20):
        save(f"{each}.csv", 30 + each)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_each_row_reads_its_own(batch, workers):
    run = batch(CASE, ROWS, "--workers", workers)
    assert covers(run) == pytest.approx(range(30, 50)) and run.status == 0 and "warning:" not in run.said


def test_large_files_are_sent_a_few_at_a_time(batch, monkeypatch):
    monkeypatch.setattr(feed, "_BYTES_A_SENDING", 1)
    assert covers(batch(CASE, ROWS)) == pytest.approx(range(30, 50))


def test_two_files_a_row_and_a_name_that_the_case_works_out(batch):
    case = """
    old = "0.csv"; wet = false
    new = if wet then "9.csv" else "0.csv"
    report cover = mean(read(new).cover) - mean(read(old).cover) in mm
    """
    assert covers(batch(case, "old,wet\n2.csv,yes\n3.csv,no\n2.csv,yes\n")) == pytest.approx([7, -3, 7])


def test_a_file_that_is_missing_or_wrong_stops_only_its_row(batch):
    Path("bad.csv").write_text("depth\n1\n")
    run = batch(CASE, "id,survey\na,gone.csv\nb,5.csv\nc,bad.csv\nd,.\n")
    assert covers(run) == [None, pytest.approx(35), None, None] and run.status == 2
    words = ["cannot find `gone.csv`", "", "no column `cover`", "is a folder"]
    assert all(word in row["error"] for word, row in zip(words, run.rows, strict=True))


def test_a_file_may_lie_beside_the_table_or_the_case_but_not_both(batch):
    save("stock/own.csv", 70)
    save("stock/0.csv", 80)
    Path("case.bra").write_text(CASE)
    Path("stock/rows.csv").write_text("id,survey\na,own.csv\nb,1.csv\nc,0.csv\n")
    main(["batch", "case.bra", "stock/rows.csv", "--out", "out.csv", "--workers", "1"])
    _, own, other, both = Path("out.csv").read_text().splitlines()
    assert own.startswith("a,own.csv,70,") and other.startswith("b,1.csv,31,") and "ambiguous" in both


def test_a_changed_file_is_noticed_on_resuming(batch, interrupt):
    Path("9.csv").unlink()
    interrupt(CASE, ROWS)
    save("1.csv", 99)
    save("9.csv", 39)
    run = batch(None, None)
    assert "`1.csv` and `9.csv` changed" in run.said and "4 of 20 rows already done" in run.said
    assert covers(run) == pytest.approx([30, 99, *range(32, 50)])


def test_a_file_that_changes_during_the_run_gives_no_results(batch, monkeypatch):
    add = Journal.add
    monkeypatch.setattr(Journal, "add", lambda *given: add(*given) or save("1.csv", 99))
    run = batch(CASE, ROWS)
    assert (run.status, run.text) == (2, None) and "1.csv was changed during the run" in run.said


def test_the_results_never_replace_a_survey(batch):
    before = Path("7.csv").read_bytes()
    assert "cannot write 7.csv" in batch(CASE, ROWS, out="7.csv").said
    assert Path("7.csv").read_bytes() == before


def test_files_outside_the_folder_are_named_or_refused(batch, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside") / "far.csv"
    save(outside, 77)
    Path("link.csv").symlink_to(outside)
    rows = f"id,survey\na,{outside}\nb,link.csv\nc,1.csv\n"
    run = batch(CASE, rows)
    assert covers(run) == pytest.approx([77, 77, 31]) and f"outside the folder of the case: `{outside}`" in run.said
    run = batch(CASE, rows, "--confine", ".")
    assert covers(run) == [None, None, pytest.approx(31)] and all("confined" in row["error"] for row in run.rows[:2])
