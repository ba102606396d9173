"""A table of bridges is read as `read` reads it, and loses no bridge without a word."""

from workbooks import Merged, xlsx

CASE = 'span = 1 m\nkind = "slab"\nreport x = if kind == "slab" then span else 2 * span in m'


def test_a_total_is_named_and_a_bridge_that_may_be_one_is_solved(batch):
    rows = "bridge,span [m]\nAlna,30\nBoda,35\nCarn,43\n"
    run = batch(CASE, rows + "Σ,108\n")
    assert [row["bridge"] for row in run.rows] == ["Alna", "Boda", "Carn"] and "row 5 (`Σ`) is left out" in run.said
    run = batch(CASE, rows + "Mean Creek,37\n")
    assert run.rows[-1]["x [m]"] == "37" and "row 5 (`Mean Creek`) is read as data" in run.said


def test_cells_without_a_value_are_errors_in_their_rows(batch):
    rows = [["kind", "span [m]"], [Merged("beam", 2), 30], ["", 35], ["#REF!", 12], ["=A2", "=B2*2"], ["slab", 7]]
    run = batch(CASE, xlsx(rows))
    assert [row["x [m]"] for row in run.rows] == ["60", "70", "", "", "7"] and run.status == 2
    assert "#REF!" in run.rows[2]["error"] and "never calculated" in run.rows[3]["error"]


def test_a_mark_that_may_group_thousands_draws_a_warning(batch):
    assert "beside `950`" in " ".join(batch(CASE, "bridge,span [m]\nA,1.250\nB,950\n").said.split())
