"""Variables that only stand in observed bounds are integrated out: against the plain evaluator, and grids."""

import numpy as np
import pytest
from scipy import stats
from support import assert_within_error, messages, results, run, shifted

from bra.cli.driver.case import Case
from bra.lang.graph.evaluate import evaluate
from bra.lang.graph.kinds import Query
from bra.lang.graph.walk import postorder, variables_in
from bra.runtime.core.task import Settings
from bra.runtime.engine import Engine
from bra.runtime.model.integrated import with_evidence_as_likelihood
from bra.runtime.model.regions import region_of

MODEL = """
    x ~ normal(mean = 1, sd = 2)
    y ~ lognormal(median = 2, sigma_log = 1)
    n ~ poisson(mean = 4)
    a ~ normal(mean = 0.5, sd = 1)
    b ~ lognormal(median = 1, sigma_log = 0.5)
"""


def query_in(text):
    (report,) = Case.from_text(text).program.reports
    return next(part for part in postorder([report.value.node]) if isinstance(part, Query))


def solved(condition, name):
    event = query_in(f"{MODEL}report p = probability({condition})").event
    variables = {drawn.identity.label: drawn for drawn in variables_in([event])}
    return event, variables, region_of(variables[name], [event], Engine(Settings()).task())


@pytest.mark.parametrize(
    ("name", "condition"),
    [
        ("x", "abs(x - 1) < 0.5"),
        ("x", "not abs(x - a) < a"),
        ("x", "a < x and x <= b"),
        ("x", "x < a or x > b or 0.1 < x < 0.2"),
        ("x", "abs(a * x - 1) < b"),
        ("x", "0 * a * x < b - 1"),
        ("x", "round(x / 0.3) * 0.3 == 2.1"),
        ("x", "round(x + a) != -1"),
        ("x", "floor(x) >= 1.5 or ceil(2 * x) < -1"),
        ("x", "abs(x - 2) < 0.3 * x"),
        ("x", "min(x, 3) == 3"),
        ("x", "max(x, a) < b"),
        ("x", "(if x > 1 then 2 * x else -x) > b"),
        ("x", "(if a > 1 then x else 3) > 2"),
        ("x", "x^2 > a"),
        ("x", "(x - 1)^3 < a"),
        ("x", "b / x < a"),
        ("x", "1 - exp(-x) > a"),
        ("x", "erfc(x) < a"),
        ("x", "2^x > a"),
        ("y", "b * sqrt(y * 3) < a"),
        ("y", "log(y / b) > a"),
        ("y", "log10(y) < a"),
        ("y", "y^a > b"),
        ("y", "y^(-0.4) < a"),
        ("y", "abs(3 / y - 1) < 0.4"),
        ("n", "n > 3"),
        ("n", "n >= 3 and n != 5"),
        ("n", "n <= 0 or n == 4"),
        ("n", "abs(n - 4) < 2"),
        ("n", "round(n / 2) == 2"),
        ("n", "round(-n / 2) >= -1"),
        ("n", "floor(n / 3) == 1"),
    ],
)
def test_a_region_is_where_its_condition_holds(name, condition):
    event, variables, region = solved(condition, name)
    z = np.random.default_rng(shifted()).standard_normal((5, 4000))
    drawn = {"x": 1 + 2 * z[0], "y": 2 * np.exp(z[1]), "n": np.floor(5 * abs(z[2])), "a": z[3], "b": np.exp(z[4] / 2)}
    values = {variable: drawn[label] for label, variable in variables.items()}
    others = {variable: value for variable, value in values.items() if variable is not variables[name]}
    ends = [[evaluate(end, others) for end in pair] for pair in region]
    inside = sum(1 * (lower < drawn[name]) * (drawn[name] <= upper) for lower, upper in ends)
    assert 0 < inside.mean() < 1
    assert np.array_equal(inside, evaluate(event, values))


@pytest.mark.parametrize("condition", ["sqrt(x) > 1", "sin(x) > 0", "max(x, 0) == 1", "x * exp(x) > a"])
def test_what_may_be_undefined_or_exact_or_has_no_inverse_is_not_solved(condition):
    assert solved(condition, "x")[2] is None


COVERS = """
    m ~ normal(mean = 40, sd = 10)
    s ~ uniform(lower = 1, upper = 15)
    cover ~ normal(mean = m, sd = s) for i in 1 .. 40
    noted = [5 * round(8 + 1.7 * sin(i)) for i in 1 .. 40]
    evidence survey { observe all(abs(cover - noted) < 2.5) }
"""


def test_rounded_readings_of_which_the_query_uses_some():
    outcome = run(f"""{COVERS}
        report scatter = mean(s, precision = 1 %) given survey
        report p = probability(min(cover[5], cover[11]) < 27.6, precision = 3 %) given survey
        report sure = probability(abs(cover[5] - 30) > 3) given survey""")
    shown = {result.name: result.shown for result in outcome.results}
    noted = 5 * np.round(8 + 1.7 * np.sin(np.arange(1, 41)))
    m, s = np.meshgrid(np.linspace(30, 50, 101), np.linspace(3, 15, 101))

    def within(lower, upper):
        return stats.norm.cdf(upper, m, s) - stats.norm.cdf(lower, m, s)

    weights = stats.norm.pdf(m, 40, 10) * np.prod([within(each - 2.5, each + 2.5) for each in noted], axis=0)
    assert noted[4] == noted[10] == 30
    either = 1 - (within(27.6, 32.5) / within(27.5, 32.5)) ** 2
    assert_within_error(shown["scatter"], np.average(s, weights=weights), 0.01)
    assert_within_error(shown["p"], np.average(either, weights=weights), 0.001)
    assert shown["sure"].value == 0
    assert not messages(outcome, "warning")
    updates = {update.variable: update for update in outcome.updates}
    assert len(updates) == 42
    assert 30 < updates["cover[11]"].posterior.mean < 31


def test_survivors_of_many_ages_and_a_bound_that_is_random():
    shown = results("""
        scale ~ lognormal(median = 100, sigma_log = 0.5)
        wear ~ lognormal(median = 1, sigma_log = 0.3)
        life ~ weibull(shape = 2, scale = scale) for i in 1 .. 200
        evidence stock { observe all(life[i] > wear * (10 + i / 10) for i in 1 .. 200) }
        report m = mean(log(scale / wear), precision = 1 %) given stock""")
    ratio = np.linspace(2, 10, 2001)
    exposure = np.sum((10 + np.arange(1, 201) / 10) ** 2)
    weights = stats.norm.pdf(ratio, np.log(100), np.hypot(0.5, 0.3)) * np.exp(-exposure * np.exp(-2 * ratio))
    assert_within_error(shown["m"], np.average(ratio, weights=weights), 0.005)


def test_a_count_and_evidence_that_leaves_no_variable():
    shown = results("""
        m ~ normal(mean = 0, sd = 1)
        x ~ normal(mean = m, sd = 1) for i in 1 .. 30
        report counted = mean(m, precision = 1 %) given count(x > 0) == 24
        report fixed = (mean(x[1]) given all(x > -1)) with { m = 0.5 }""")
    m = np.linspace(-3, 3, 601)
    weights = stats.norm.pdf(m) * stats.binom.pmf(24, 30, stats.norm.cdf(m))
    assert_within_error(shown["counted"], np.average(m, weights=weights), 0.003)
    assert shown["fixed"].value == pytest.approx(stats.truncnorm(-1.5, np.inf, 0.5).mean())


@pytest.mark.parametrize(
    ("lines", "question", "left"),
    [
        ("", "mean(s)", {"m", "s"}),
        ("", "mean(cover[1] - (cover[1] with { s = 3 }))", {"m", "s", "cover[1]"}),
        ("correlate cover[2], cover[3] = 0.5", "mean(s)", {"m", "s", "cover[2]", "cover[3]"}),
    ],
)
def test_variables_that_are_tied_to_others_stay(lines, question, left):
    query = query_in(f"{COVERS}{lines}\nreport x = {question} given survey")
    given = with_evidence_as_likelihood(query, Engine(Settings()).task()).given
    assert {drawn.identity.label for drawn in variables_in(given)} == left


@pytest.mark.parametrize(
    ("observed", "is_unlikely"),
    [("min(life) > 80", False), ("min(life) > 99", True), ("all(abs(life - 0.1) < 0.01)", True)],
)
def test_only_bounds_that_conflict_with_the_model_draw_a_warning(observed, is_unlikely):
    outcome = run(f"""
        centre ~ normal(mean = 100, sd = 0.1)
        life ~ normal(mean = centre, sd = 10) for i in 1 .. 100
        evidence stock {{ observe {observed} }}
        report m = mean(centre, precision = 2 %) given stock""")
    assert outcome.results
    assert any("very unlikely" in each for each in messages(outcome, "warning")) == is_unlikely
