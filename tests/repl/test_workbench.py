"""What each input does. FORM is exact on this linear case: beta = (centre - 4) / 2."""

import click
import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document
from support import shifted

from bra.cli.driver.case import Case
from bra.cli.repl.help import BUILT_IN, help_on
from bra.cli.repl.prompt import Highlighter, Names
from bra.cli.repl.workbench import Workbench
from bra.lang.diagnostics import CaseError
from bra.runtime.core.task import Settings
from bra.runtime.solvers import registry

CASE = """\
centre = 10 kN   # as drawn
R ~ normal(mean = centre, sd = 1.6 kN)
S ~ normal(mean = 4 kN, sd = 1.2 kN)
model part() { x ~ normal(mean = 3, sd = 1) }
other = part()
limit g = R - S
report b = beta(g, method = "form")
report apart = probability(other.x > 4)
table sweep for k in [0, 1] { c = beta(g - k * 2 kN, method = "form") }
check b >= 2.5
"""


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "case.bra").write_text(CASE)
    made = Workbench(tmp_path / "case.bra", Settings(seed=shifted()))
    assert not made.load().failed
    return made


def said(reply):
    assert not reply.failed, reply.diagnostics
    return " ".join(click.unstyle(reply.text).split())


def value(bench, name="b"):
    return next(each.shown.value for each in bench.state.outcome.results if each.name == name)


def test_a_redefinition_shows_what_changed_and_solves_nothing_else(bench, monkeypatch):
    solved = []
    monkeypatch.setattr(
        "bra.runtime.engine.dispatch", lambda asked, task: solved.append(asked) or registry.dispatch(asked, task)
    )
    text = said(bench.enter("centre = 8 kN"))
    assert "b 3 -> 2" in text and "0 3 -> 2 1 2 -> 1" in text and "check b >= 2.5: passed -> FAILED" in text
    assert "apart" not in text
    assert [each.data.method for each in solved] == ["form", "form"]
    assert "centre = 8 kN   # as drawn" in bench.state.text


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        (["centre = centre + 2 kN", "centre = centre + 2 kN"], 5),
        (["R = R - 2 kN", "R = R - 2 kN"], 1),
        (["R = R - 2 kN", "centre = 14 kN"], 4),
        (["R ~ normal(mean = mean(R) + 2 kN, sd = 1.6 kN)"], 4),
        (["g = g - 2 kN"], 2),
        (["b = 2 * b"], 6),
        (["S = 2 kN"], 5),
        (["correlate R, S = 0.2", "correlate S, R = 0.78125"], 6),
        (["correlate R, S = 0.78125", "R = R - 2 kN"], 4),
        (["correlate R, S = 0.5", "S = 2 kN"], 5),
        (["f(x) = x", "f(x) = f(x) + 2 kN", "centre = f(10 kN)"], 4),
        (["other.x = 5", "other.x = 2 * other.x + 2", "centre = other.x * 1 kN"], 4),
        (["a = 6 kN; centre = 2 * a"], 4),
    ],
)
def test_a_saved_case_gives_the_same_numbers(bench, tmp_path, inputs, expected):
    for each in inputs:
        said(bench.enter(each))
    assert value(bench) == pytest.approx(expected, abs=1e-5)
    bench.save(tmp_path / "saved.bra", overwrite=False)
    saved = Case.from_path(tmp_path / "saved.bra").run(Settings(seed=shifted()))
    assert [each.shown for each in saved.results] == [each.shown for each in bench.state.outcome.results]


@pytest.mark.parametrize(
    "text",
    [
        "centre = 5 mm",
        "centre = (",
        "centre = nothing",
        "x = 1; y = z",
        "report solve(x == 2 for x in 0 .. 1)",
        "q.x = 1",
    ],
)
def test_an_error_changes_nothing(bench, text):
    before = bench.state
    try:
        assert bench.enter(text).failed
    except CaseError as error:
        assert error.diagnostic.help
    assert bench.state is before


def test_an_interruption_changes_nothing(bench, monkeypatch):
    def interrupt(asked, task):
        raise KeyboardInterrupt

    before = bench.state
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("bra.runtime.engine.dispatch", interrupt)
        bench.enter("centre = 8 kN")
    assert bench.state is before
    assert "b 3 -> 2" in said(bench.enter("centre = 8 kN"))


def test_undo_and_reload(bench, tmp_path):
    bench.enter("centre = 8 kN")
    assert "b 2 -> 3" in said(bench.undo())
    with pytest.raises(CaseError, match="nothing to undo"):
        bench.undo()
    (tmp_path / "case.bra").write_text(CASE.replace("10 kN", "12 kN"))
    assert "b 3 -> 4" in said(bench.load())
    (tmp_path / "case.bra").write_text("x = (")
    assert bench.load().failed
    assert "b 4 -> 3" in said(bench.undo())


def test_an_expression_shows_its_value_and_a_random_one_its_spread(bench):
    assert said(bench.enter("2 * centre in N")) == "2 * centre = 20000 N"
    text = said(bench.enter("R"))
    assert "mean = 10 kN" in text and "sd = 1.6 kN" in text and "7.368" in text  # 10 - 1.645 * 1.6
    bars = text.split()[-3]
    assert bars[len(bars) // 2] == "█" and bars[0] == "▁"


def test_a_random_condition_shows_its_probability(bench):
    bench.enter("flaw ~ bernoulli(p = 0.3)")
    assert said(bench.enter("not flaw")) == "probability(not flaw) = 0.7 (exact)"


def test_a_heavy_tail_still_shows_its_fractiles(bench):
    reply = bench.enter("student(dof = 1)")
    assert "95 % = 6.3138" in said(reply) and "mean" not in reply.text  # tan(0.45 pi)
    assert "does not exist" in reply.diagnostics[0].message


def test_saving_never_overwrites_silently_and_keeps_files_in_reach(bench, tmp_path):
    with pytest.raises(CaseError, match="exists already"):
        bench.save(tmp_path / "case.bra", overwrite=False)
    assert (tmp_path / "case.bra").read_text() == CASE
    (tmp_path / "loads.csv").write_text("load [kN]\n11\n13\n")
    said(bench.enter('centre = mean(read("loads.csv").load)'))
    (tmp_path / "elsewhere").mkdir()
    bench.save(tmp_path / "elsewhere" / "saved.bra", overwrite=False)
    assert Case.from_path(tmp_path / "elsewhere" / "saved.bra").run(Settings(seed=shifted())).results[
        0
    ].shown.value == pytest.approx(4)
    with pytest.raises(CaseError, match="reads this file"):
        bench.save(tmp_path / "loads.csv", overwrite=True)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("cen", "centre"),
        ("other.", "x"),
        ("sweep.", "c"),
        ("5 kN", "kNm"),
        ("3 kN/m", "mm"),
        ("R in M", "MPa"),
        (":un", ":undo"),
        ("use chl", "chloride"),
        ("servi", "service_life"),
    ],
)
def test_completion(bench, typed, expected):
    assert expected in [each.text for each in Names(bench).get_completions(Document(typed), CompleteEvent())]


def test_highlighting_keeps_the_text():
    line = 'limit g = 5 kN/m if "a # b" # note'
    pieces = Highlighter().lex_document(Document(line))(0)
    assert "".join(text for _, text in pieces) == line
    assert [text for style, text in pieces if style] == ["limit", "5 kN/m", "if", '"a # b"', "# note"]


def test_help(bench):
    program = bench.state.case.program
    assert help_on("centre", program) == "centre = 10 kN   # as drawn"
    assert "Source" in help_on("chloride.fick", program)
    assert set(program.checker.builtins[False].bindings) == set(BUILT_IN)


def test_a_parameter_is_written_into_its_variable(bench):
    said(bench.enter("R.mean = R.mean + 2 kN"))
    assert value(bench) == pytest.approx(4)
    said(bench.enter("R.cov = 0"))
    assert value(bench) == pytest.approx(8 / 1.2)
    assert "R ~ normal(mean = (centre) + 2 kN, cov = 0)" in bench.state.text
    said(bench.enter("other.x.mean = 4"))
    assert value(bench, "apart") == pytest.approx(0.5, abs=0.03)
    with pytest.raises(CaseError, match="does not state `median`"):
        bench.enter("R.median = 1 kN")


def test_a_parameter_of_a_named_distribution_changes_one_variable(bench):
    said(bench.enter("d = uniform(lower = 0, upper = 10); A ~ truncated(d, 4); B ~ d; report m = mean([A, B])"))
    said(bench.enter("A.lower = 6"))
    assert value(bench, "m") == pytest.approx([8, 5])
    said(bench.enter("B.upper = 20"))
    assert value(bench, "m") == pytest.approx([8, 10])
