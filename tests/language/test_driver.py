"""Errors of results, verdicts of checks, and replacements from outside."""

import math

import pytest
from support import ERRORS, messages, results, run, shifted

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.runtime.core.task import Settings
from bra.runtime.engine import Engine

SAMPLED = """
X ~ normal(mean = 0, sd = 1)
report p = probability(X > 1, method = "monte_carlo", samples = 1e5)
"""
P = 0.15865525393145707


def test_an_error_is_binomial_and_passes_through_arithmetic():
    found = results(SAMPLED + "report risk = 2 MNOK * p in kNOK\nreport none = p - p\nreport root = sqrt(p)")
    assert found["p"].error == pytest.approx(math.sqrt(P * (1 - P) / 1e5), rel=0.02)
    assert found["risk"].error == pytest.approx(2000 * found["p"].error, rel=1e-4)
    assert found["root"].error == pytest.approx(found["p"].error / (2 * math.sqrt(P)), rel=0.02)
    assert (found["none"].value, found["none"].error) == (0, 0)


def test_an_error_passes_through_another_query():
    found = results(SAMPLED + 'Y ~ normal(mean = 0, sd = 0.1)\nreport b = beta(p - Y, method = "form")')
    assert found["b"].error == pytest.approx(10 * found["p"].error, rel=0.01)


def test_a_root_carries_the_error_of_its_query():
    text = 'report x = solve(pf(k - X, samples = 1e5, method = "monte_carlo") == 0.1 for k in 0 .. 3)'
    root = results(SAMPLED + text)["x"]
    assert root.error == pytest.approx(math.sqrt(0.09 / 1e5) / 0.175498, rel=0.25)
    assert root.value == pytest.approx(1.281552, abs=ERRORS * root.error)


def test_nothing_sampled_has_no_error():
    assert results("X ~ normal(mean = 1, sd = 2)\nreport s = sd(X)")["s"].error is None


def test_a_check_near_its_threshold_is_too_close_to_call():
    p = results(SAMPLED)["p"]
    outcome = run(SAMPLED + f"check p < {p.value + p.error}\ncheck p < {p.value + 3 * p.error}")
    assert [(each.passed, each.too_close) for each in outcome.checks] == [(True, True), (True, False)]
    assert ["too close" in each for each in messages(outcome, "warning")] == [True]


def test_a_failed_check_gives_status_one_and_shows_its_sides_in_its_own_unit():
    outcome = run("curing = 3 day\nlife = 730.5 day\ncheck life >= 3 year")
    assert outcome.status == Status.CHECK_FAILED
    assert [(side.value, side.unit) for _, side in outcome.checks[0].sides] == [(2, "year"), (3, "year")]


def test_a_result_that_fails_leaves_the_others():
    outcome = run("report a = 1\nreport b = solve(x == 9 for x in 0 .. 1)\nreport c = 3")
    assert outcome.status in (Status.WRONG_INPUT, Status.SOLVER_FAILED)
    assert [each.name for each in outcome.results] == ["a", "c"]


def test_no_error_follows_from_another():
    outcome = run("a = 1 m + 1 kg\nb = 2 * a\nreport c = b + 1 s\nd = (1 +\nreport e = d")
    assert len(messages(outcome, "error")) == 2


BASE = "a = 1 m\nb = 2 * a\nscenario wide { a = 5 m }\nidle = 0\nreport plain = b\nreport varied = b with wide"


def test_settings_change_the_base_case_and_scenarios_come_on_top():
    found = results(BASE, replacements=["a = 2 m", "a = a + 1 m"])
    assert (found["plain"].value, found["varied"].value) == (6, 10)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("a = 2", "add its unit"),
        ("aa = 2 m", "unknown name"),
        ("a = 2,5 m", "2.5"),
        ("report x = 1", "report"),
        ("", "empty"),
    ],
)
def test_a_wrong_setting_gives_one_error(setting, words):
    [message] = messages(run(BASE, replacements=[setting]), "error")
    assert words in message


def test_a_setting_without_effect_is_remarked_on():
    assert ["no effect" in each for each in messages(run(BASE, replacements=["idle = 1"]), "warning")] == [True]


def test_a_correlated_variable_can_be_set_to_a_number():
    text = "X ~ normal(mean = 0, sd = 1)\nY ~ normal(mean = 0, sd = 1)\ncorrelate X, Y = 0.5\n"
    outcome = run(text + 'report b = beta(3 - X - Y, method = "form")', replacements=["X = 1"])
    assert outcome.results[0].shown.value == pytest.approx(2)
    assert any("correlated" in each for each in messages(outcome, "warning"))


def test_an_engine_does_not_solve_again_what_is_unchanged():
    engine, case = Engine(Settings(seed=shifted())), Case.from_text(SAMPLED + "k = 1\nreport q = k * p")
    case.run(Settings(seed=shifted()), engine)
    solved = dict(engine.root.solutions)
    outcome = case.replacing("k = 2").run(Settings(seed=shifted()), engine)
    assert engine.root.solutions == solved
    assert outcome.results[1].shown.value == 2 * outcome.results[0].shown.value


def test_a_row_of_a_table_equals_the_same_query_alone():
    found = results(SAMPLED + "table t for k in [1, 2, 4] { p = pf(k - X) }\nreport alone = [pf(2 - X), pf(4 - X)]")
    assert found["t"].columns["p"].value[1:] == pytest.approx(found["alone"].value, rel=1e-9)


def test_files_that_use_each_other_are_refused(tmp_path):
    (tmp_path / "a.bra").write_text('use "b.bra"\nx = 1')
    (tmp_path / "b.bra").write_text('use "a.bra"\ny = 1')
    [message] = messages(run('use "a.bra"\nreport x = a.x', folder=tmp_path), "error")
    assert "uses itself" in message


def test_checking_finds_a_choice_that_follows_what_was_not_learnt():
    text = """
    damaged ~ bernoulli(p = 0.2)
    decision a { option x { cost 1 } }
    decision b { option x { cost 2 } }
    decision first { option go { next if damaged then a else b } }
    report first
    """
    [problem] = Case.from_text(text).check().diagnostics
    assert (problem.span.line, "not learnt" in problem.message) == (5, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("f(x) = x + 1 kg\nreport a = f(1 m)", "in this call"),
        ("X ~ normal(mean = 0, sd = s); s = 1\nreport a = mean(X) with { s = -1 }", "under this change"),
        ("k = 1; X ~ normal(mean = k, sd = 1); y = sqrt(X)\nreport a = mean(y)", "needed here"),
    ],
)
def test_an_error_points_to_the_line_that_brought_it_about(text, words):
    [problem] = run(text).diagnostics
    assert problem.span.line == 1
    assert [label.span.line for label in problem.labels if label.text == words] == [2]


def test_evidence_on_a_text_shows_no_moments():
    text = """
    K ~ categorical(values = ["a", "b", "c"], weights = [0.5, 0.25, 0.25])
    report p = probability(K == "a") given K != "b"
    """
    outcome = run(text)
    assert outcome.results[0].shown.value == pytest.approx(2 / 3)
    assert outcome.updates == []


def test_a_sampled_minimum_is_found_without_bias_from_its_skew():
    """The least of exp(x) - 100 p x lies at log(100 p), whatever the sampled p is."""
    found = results("""
    X ~ normal(mean = 0, sd = 1)
    report p = probability(X > 0, method = "monte_carlo", samples = 1e4)
    report at = minimize(exp(x) - 100 * p * x for x in 0 .. 10).at
    """)
    spread = found["p"].error / found["p"].value
    assert found["at"].value == pytest.approx(math.log(100 * found["p"].value), abs=spread)
    assert found["at"].error >= spread
