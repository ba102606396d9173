"""`bra batch` on a margin of two normal variables, whose index has a closed form."""

import math
import random
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from support import ERRORS, results, shifted

MARGIN = """
mean_R = 900 kN
sd_R = 80 kN
R ~ normal(mean = mean_R, sd = sd_R)
S ~ normal(mean = 500 kN, sd = 60 kN)
limit g = R - S
"""
FORM = MARGIN + 'report index = beta(g, method = "form")\n'
SAMPLED = MARGIN + 'report p = pf(g, method = "monte_carlo", precision = 5 %) in %\n'


def column(run, name):
    return [float(row[name]) if row[name] else None for row in run.rows]


def test_columns_replace_definitions_and_the_others_pass_through(batch):
    run = batch(FORM + "check index >= 3.8", 'id,mean_R [MN],note\n007,1.0,Stavå\n008,0.8,"a, b"\n')
    assert column(run, "index") == pytest.approx([5, 3])
    assert [(row["id"], row["mean_R [MN]"], row["note"]) for row in run.rows] == [
        ("007", "1.0", "Stavå"),
        ("008", "0.8", "a, b"),
    ]
    assert [row["check index >= 3.8"] for row in run.rows] == ["passed", "failed"]
    assert run.rows[0]["index method"] == "FORM; an approximation"
    assert "`mean_R [MN]` replaces" in run.said and "1 of them with a failed check" in run.said
    assert run.status == 1


def test_a_sampled_result_has_its_error_and_is_what_set_gives(batch):
    run = batch(SAMPLED, "mean_R [kN]\n600\n700\n", "--seed", str(shifted(4)))
    for mean, value, error in zip((600, 700), column(run, "p [%]"), column(run, "p error [%]"), strict=True):
        assert abs(value - 50 * math.erfc((mean - 500) / 100 / math.sqrt(2))) < ERRORS * error
        assert error < value / 16
        alone = results(SAMPLED, seed=4, replacements=[f"mean_R = {mean} kN"])["p"]
        assert (value, error) == (pytest.approx(alone.value, rel=1e-9), pytest.approx(alone.error, rel=1e-2))
    assert run.status == 0


def test_a_row_depends_on_neither_its_place_nor_its_neighbours_nor_the_workers(batch):
    case = SAMPLED + "report q = pf(g, precision = 5 %)\nreport m = quantile(R * R / S, 5 %, precision = 5 %)\n"
    lines = [f"{mean}\n" for mean in range(560, 740, 20)]
    first = batch(case, "mean_R [kN]\n" + "".join(lines)).text.splitlines()
    random.Random(shifted(1)).shuffle(lines)
    assert sorted(batch(None, "mean_R [kN]\n" + "".join(lines), "--workers", "2").text.splitlines()) == sorted(first)
    assert batch(None, "mean_R [kN]\n600\n").text.splitlines()[1] == first[3]


def test_a_bad_row_stops_no_other(batch):
    rows = "id,mean_R [kN],sd_R [kN]\na,1000,80\nb,,80\nc,much,80\nd,900,-1\ne,900,80,7\nf,800,80\n"
    run = batch(FORM, rows)
    assert column(run, "index") == [pytest.approx(5), None, None, None, None, pytest.approx(3)]
    words = ["", "`mean_R`: the cell is empty", "`much` is not a number", "sd", "4 cells", ""]
    assert all(
        word in row["error"] and bool(word) == bool(row["error"]) for word, row in zip(words, run.rows, strict=True)
    )
    assert run.status == 2 and "2 solved, 4 with an error" in run.said and "row 3" in run.said


def test_a_row_that_a_solver_refuses_keeps_its_other_results(batch):
    case = "a = 4\nreport root = solve(x^2 == a for x in 0 .. 10)\nreport twice = 2 * a\nreport ratio = 1 / a"
    run = batch(case, "a\n9\n400\n16\n0\n")
    assert column(run, "root")[:3] == [pytest.approx(3), None, pytest.approx(4)]
    assert column(run, "twice")[:3] == [18, 800, 32]
    assert [bool(row["error"]) for row in run.rows] == [False, True, False, True]
    assert run.status >= 2


def test_texts_conditions_lists_records_and_tables(batch):
    case = """
    kind = "slab"; wet = false; a = 1 m
    report factor = if kind == "slab" then 1 else 2
    report advice = if wet then "dry it" else "leave it"
    report both = [a, 2 * a] in cm
    X ~ normal(mean = a, sd = 0.5 m)
    report r = reliability(X - 0.5 m, method = "form")
    table ageing for t in [1 year, 2 year] { loss = a * t / 10 year in mm }
    """
    first, second = batch(case, "kind,wet,a [m]\nslab,yes,2\nbeam,FALSE,3\n").rows
    assert (first["factor"], first["advice"], second["factor"], second["advice"]) == ("1", "dry it", "2", "leave it")
    assert (second["both[2] [cm]"], second["ageing.loss[2] [mm]"]) == ("600", "600")
    assert float(first["r.beta"]) == pytest.approx(3)


def test_a_decision_for_each_row(batch):
    case = """
    risk = 10 %
    damaged ~ bernoulli(p = risk)
    decision act {
      option repair { cost 30 kNOK }
      option leave { cost if damaged then 100 kNOK else 0 kNOK }
    }
    report act
    """
    run = batch(case, "risk [%]\n20\n50\n")
    assert [row["act.best"] for row in run.rows] == ["leave", "repair"]
    assert column(run, "act.cost [kNOK]") == pytest.approx([20, 30])


def test_a_member_of_a_model_can_be_replaced(batch):
    case = "model beam(span: m) { k = 2; load = k * span }\nfirst = beam(3 m)\nreport x = first.load in m"
    assert column(batch(case, "first.k\n5\n"), "x [m]") == [15]
    assert "close to `first.k`" in batch(case, "k\n5\n").said


def test_a_column_may_decide_the_shape_of_the_case(batch):
    run = batch("n = 2\nreport total = sum(1 .. n)\nreport each = 1 .. n", "n\n1\n3\n")
    assert column(run, "total") == [1, 6] and column(run, "each[3]") == [None, 3]


def test_the_files_own_scenarios_apply_on_top(batch):
    run = batch("a = 1\nb = 5\nreport c = a + b with { a = 2 * a }", "a\n10\n", "--set", "b = 7")
    assert column(run, "c") == [27]


def test_a_warning_stays_with_its_row(batch):
    run = batch('a = 1\nreport b = caution(a, a < 5, "a is unusually large")', "a\n1\n9\n")
    assert ["unusually large" in row["warning"] for row in run.rows] == [False, True]
    assert run.status == 0


def test_sorting(batch):
    rows = "id,mean_R [kN]\na,900\nb,\nc,1700\nd,800\ne,900\n"
    assert [row["id"] for row in batch(FORM, rows, "--sort", "index").rows] == list("daecb")
    assert [row["id"] for row in batch(FORM, rows, "--sort", "index", "--descending").rows] == list("caedb")


def test_text_cannot_become_a_formula(batch):
    run = batch('a = 1\nreport b = -a\nreport c = "=1+1"', "=name,a,error\n@SUM(A1),2,-x\n-5,3,+A1\n")
    assert [(row["'=name"], row["b"], row["c"], row["input error"]) for row in run.rows] == [
        ("'@SUM(A1)", "-2", "'=1+1", "'-x"),
        ("-5", "-3", "'=1+1", "'+A1"),
    ]


def test_a_nordic_table_is_answered_in_kind(batch):
    run = batch("a = 1 m\nreport b = a / 2 in m", "Bruer\n\nbru;a\n;m\nStavå;2,5\n".encode("cp1252"))
    assert run.text == "\ufeffbru;a [m];b [m];warning;error\r\nStavå;2,5;1,25;;\r\n"


def test_an_ambiguous_number_names_the_flag(batch):
    assert "--decimal" in batch("a = 1\nreport a", "n;a\n1;1,234\n").text
    assert "1234;1234" not in batch(None, None, "--decimal", ",").text
    assert batch(None, None, "--decimal", ".").text.endswith("1,234;1234;;\r\n")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("mean_R [kN],sdR [kN]\n900,1\n", "close to `sd_R`"),
        ("mean_R [kN],sd_R kilo\n900,1\n", "close to `sd_R`"),
        ("R [kN]\n900\n", "in place of a random quantity"),
        ("mean_R [kN],f\n900,1\n", "`f` is a function"),
        ("mean_R [kN],share\n900,70\n", "7000 %"),
        ("mean_R [kN],share [%]\n900,70\n", "no result depends on column `share`"),
    ],
)
def test_warnings_about_columns(batch, rows, words):
    run = batch(FORM + "f(x) = x\nshare = 4 %", rows)
    assert words in run.said and run.status == 0


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("id,other\n1,2\n", [], "no column of rows.csv names a definition"),
        ("meanR [kN]\n900\n", [], "close to `mean_R`"),
        ("mean_R\n900\n", [], "has no unit"),
        ("mean_R [m]\n900\n", [], "is a length, but `mean_R` is a force"),
        ("mean_R [kN],mean_R [MN]\n900,1\n", [], "2 columns"),
        ("mean_R [kN]\n", [], "no rows"),
        (None, [], "cannot read rows.csv"),
        ("mean_R [kN]\n900\n", ["--sort", "indx"], "did you mean `index`"),
        ("mean_R [kN]\n900\n", ["--set", "mean_R = 1 kN"], "both"),
        ("mean_R [kN]\n900\n", ["--out", "rows.csv"], "cannot write rows.csv"),
    ],
)
def test_a_run_that_cannot_be_right_is_refused_before_it_starts(batch, tmp_path, rows, options, words):
    run = batch(FORM, rows, *options)
    assert (run.status, run.text) == (2, None) and words in run.said
    assert not list(tmp_path.glob("*.progress"))


def test_rows_are_solved_together(batch, monkeypatch):
    from bra.runtime.solvers.form import solve

    sizes, answer = [], solve.approximate
    monkeypatch.setattr(solve, "approximate", lambda query, task: sizes.append(task.rows) or answer(query, task))
    run = batch(FORM, "mean_R [kN]\n" + "".join(f"{700 + each}\n" for each in range(200)))
    assert column(run, "index") == pytest.approx([2 + each / 100 for each in range(200)])
    assert sum(sizes) == 200 and len(sizes) <= 32


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    from bra.cli.batch import workers

    pool = Mock()
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    list(workers.run_locally(None, iter([]), 128))
    assert pool.call_args.args[0] == 61


@pytest.mark.parametrize(
    "query",
    [
        "service_life(g, pf = x / 1e5, precision = 5 %)",
        "sum(pf(fails(g, from = t, until = t + x * 1 year), precision = 5 %) for t in [1, 2] * 1 year)",
    ],
)
def test_periods_share_their_samples_within_a_bridge_but_not_between_bridges(batch, query):
    case = f"""x = 1
        R ~ lognormal(mean = 10, sd = 1)
        Q ~ gumbel(mean = 3, sd = 0.5) every 1 month
        limit g(t) = R * (1 - t / 100 year) - Q(t)
        report y = {query}"""
    first, second = batch(case, "x\n50\n10.5\n", out="a.csv"), batch(case, "x\n10.5\n20\n", out="b.csv")
    assert first.status == 0
    assert first.rows[1] == second.rows[0]
