"""What is shown while a run works, and what is left of one that does not get to its end."""

import json
import pickle
import signal
import time

import pytest

import bra as api
from bra.cli.driver.case import Case
from bra.cli.terminal.progress import StatusLine
from bra.lang.activity import listening
from bra.runtime import engine
from bra.runtime.core.errors import SolverError
from bra.runtime.core.task import Settings

CASE = """X ~ normal(mean = 3, sd = 1)
table squares for i in 1 .. 3 { square = i^2 }
report average = mean(X)
report spread = sd(X)
check 1 < 2
"""


@pytest.fixture
def second_query_raises(monkeypatch):
    """Gives the kinds of the queries that were solved."""
    solved, dispatch = [], engine.dispatch

    def arrange(fault):
        def faulty(query, task):
            solved.append(query.op)
            if len(solved) == 2:
                raise fault
            return dispatch(query, task)

        monkeypatch.setattr(engine, "dispatch", faulty)
        return solved

    return arrange


@pytest.mark.parametrize(
    ("fault", "status", "lines"),
    [
        (KeyboardInterrupt(), 130, [4, 5]),
        (MemoryError(), 3, [4, 5]),
        (KeyError(), 3, [4, 5]),
        (SolverError("no"), 3, [4]),
    ],
)
def test_json_keeps_what_was_finished(bra, second_query_raises, fault, status, lines):
    second_query_raises(fault)
    called = bra("run", "case.bra", "--json", case=CASE)
    found = json.loads(called.out)
    assert (called.status, found["status"], found["complete"]) == (status, status, False)
    assert list(found["results"]) == ["squares", "average"] and found["results"]["average"]["value"] == 3
    assert [each["line"] for each in found["unfinished"]] == lines
    assert [each["line"] for each in found["diagnostics"]] == [4]


def test_a_termination_waits_for_the_finished_results(bra, monkeypatch):
    dispatch, raise_signal, passed_on = engine.dispatch, signal.raise_signal, []

    def terminated(query, task):
        if query.op == "sd":
            raise_signal(signal.SIGTERM)
        return dispatch(query, task)

    monkeypatch.setattr(engine, "dispatch", terminated)
    monkeypatch.setattr(signal, "raise_signal", lambda number: passed_on.append(signal.getsignal(number)))
    found = json.loads(bra("run", "case.bra", "--json", case=CASE).out)
    assert (list(found["results"]), found["complete"]) == (["squares", "average"], False)
    assert passed_on == [signal.SIG_DFL]


def test_a_failed_check_leaves_a_run_complete(bra):
    found = json.loads(bra("run", "case.bra", "--json", case="check 2 < 1").out)
    assert (found["status"], found["complete"], found["unfinished"]) == (1, True, [])


def test_partial_files_neither_replace_whole_ones_nor_pass_for_them(bra, second_query_raises, tmp_path):
    second_query_raises(SolverError("no"))
    (tmp_path / "out.html").write_text("whole")
    status, out, err = bra("run", "case.bra", "--report", "out.html", "--csv", "tables", case=CASE)
    page, mark = (tmp_path / "out.partial.html").read_text(encoding="utf-8"), "no result for `spread` (line 4)"
    assert status == 3 and mark in out and mark in page and "1 check passed" not in page and "out.partial.html" in err
    assert (tmp_path / "out.html").read_text() == "whole"
    assert [path.name for path in (tmp_path / "tables").iterdir()] == ["squares.partial.csv"]


def test_an_error_in_python_carries_the_finished_results(second_query_raises):
    second_query_raises(SolverError("no"))
    with pytest.raises(api.SolverError) as raised:
        api.loads(CASE).run()
    results = pickle.loads(pickle.dumps(raised.value)).results
    assert results["average"].value == 3 and "spread" not in results and not results.passed


def test_python_goes_on_after_an_interruption(second_query_raises):
    solved, case = second_query_raises(KeyboardInterrupt()), api.loads(CASE)
    with pytest.raises(KeyboardInterrupt):
        case.run()
    assert case.run()["spread"].value == 1 and solved == ["mean", "sd", "sd"]


def test_each_line_is_announced_as_it_is_read_checked_and_solved():
    heard = set()
    with listening(lambda doing, span: heard.add((doing, span and span.line))):
        Case.from_text(CASE).run(Settings())
    assert {(doing, line) for doing in ("reading", "checking", "solving") for line in (2, 3, 4, 5)} <= heard


def test_a_bar_goes_when_it_is_full_or_its_loop_has_stopped():
    status = StatusLine()
    status.progress("sampling", 999, 1000)
    assert "99%" in status.text(time.monotonic()) and "%" not in status.text(time.monotonic() + 10)
    status.progress("sampling", 1000, 1000)
    assert "%" not in status.text(time.monotonic())
