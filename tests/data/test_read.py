"""`read` in a case."""

import pytest
from support import messages, results, run

CORES = "core;site;Core strength [MPa];wet;T [°C]\n1;A;19,3;true;5\n2;A;15,2;false;7\n3;B;;true;9\n4;B;22,4;true;11\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "cores.csv").write_text(CORES, encoding="cp1252")
    return tmp_path


def value(folder, expression, options=""):
    return results(f'cores = read("cores.csv"{options})\nreport x = {expression}', folder=folder)["x"].value


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("sum(cores.core)", 10),
        ('mean([row.core_strength for row in cores if row.site == "A"]) in MPa', 17.25),
        ('max(row["Core strength"] for row in cores if row.core != 3) in MPa', 22.4),
        ("count(cores.wet)", 3),
        ("cores.site[4]", "B"),
        ("cores.T[1] in K", 278.15),
    ],
)
def test_columns_and_rows(folder, expression, expected):
    assert value(folder, expression) == pytest.approx(expected)


def test_an_empty_cell_is_an_error_where_it_is_used(folder):
    outcome = run('cores = read("cores.csv")\nreport x = mean(cores["Core strength"])', folder=folder)
    (error,) = outcome.diagnostics
    assert error.span.line == 2 and "cores.csv, row 4, column `Core strength`" in error.message
    assert 'skip_empty = "Core strength"' in error.help


def test_leaving_out_rows_keeps_the_columns_in_step(folder):
    assert value(folder, "cores.core", ', skip_empty = "Core strength"') == [1, 2, 4]
    assert value(folder, "cores.core", ', missing = ["B"], skip_empty = ["site", "core"]') == [1, 2]


def test_selecting_among_many_rows(tmp_path):
    lines = [f"A,{each}\n" if each % 2 else "B,\n" for each in range(2000)]
    (tmp_path / "cores.csv").write_text("site,depth [mm]\n" + "".join(lines))
    assert value(tmp_path, 'sum([row.depth for row in cores if row.site == "A"]) in m') == pytest.approx(1000)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ('report x = read("cores.csv").sites', "did you mean `site`"),
        ('report x = read("core.csv").site', "did you mean `cores.csv`"),
        ('report x = read("cores.csv", decimal = ";").core', "a point or a comma"),
        ('report x = read("cores.csv", header_row = 1.5).core', "whole number"),
        ('report x = read("cores.csv", skip_empty = [1]).core', "list of texts"),
        ('report x = read("cores.csv", skip_empty = "cover").core', "no column `cover`"),
    ],
)
def test_refusals(folder, case, words):
    assert words in messages(run(case, folder=folder), "error")[0]


def test_a_doubtful_mark_is_a_warning_only_where_the_column_is_used(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1.250,3\n950,5\n")
    assert "`950`" in messages(run('report x = read("a.csv").x', folder=tmp_path), "warning")[0]
    assert not messages(run('report y = read("a.csv").y', folder=tmp_path), "warning")


@pytest.mark.parametrize("formula", ['t["cl [%]"] * 1 %', "1 % * t.cl", "[row.cl * 1 % for row in t]", "t.w * 1 %"])
def test_a_column_in_percent_is_not_scaled_again_unnoticed(tmp_path, formula):
    (tmp_path / "a.csv").write_text("cl [%],w,c (% by mass)\n0.4,3 %,0.4 %\n1.2,4 %,1.2 %\n")
    start = 't = read("a.csv")\nreport x = '
    (warning,) = messages(run(start + formula, folder=tmp_path), "warning")
    assert "in % already" in warning
    for sound in ('t["c (% by mass)"] * 1 %', "t.cl * 100 %"):
        assert results(f"{start}{sound} in %", folder=tmp_path)["x"].value == pytest.approx([0.4, 1.2])
        assert not messages(run(start + sound, folder=tmp_path), "warning")


def test_what_the_reader_left_out_is_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("point,x\nW1,1\nW2,3\nTotal,4\n")
    assert "`Total`" in messages(run('report x = sum(read("a.csv").x)', folder=tmp_path), "warning")[0]
