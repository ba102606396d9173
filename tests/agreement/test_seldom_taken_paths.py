"""Questions that take a path through the solvers which no other test takes, against closed forms and quadrature."""

from math import exp, sqrt

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr, ndtri
from support import ERRORS, assert_within_error, messages, results, run

XY = "x ~ normal(mean = 0, sd = 1)\ny ~ normal(mean = 0, sd = 1)\n"
COINS = "a ~ bernoulli(p = 0.3)\nb ~ bernoulli(p = 0.6)\n"
LOAD = "Q(t) ~ normal(mean = 0, sd = 1) every 1 year\n"
Z = np.linspace(-9, 9, 3601)
W = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


def act(leave, repair):
    return f"decision act {{ option leave {{ cost {leave} }}; option repair {{ cost {repair} }} }}\n"


def informed(*findings):
    return f"decision test {{ option yes {{ {''.join(f'learn {finding}; ' for finding in findings)}next act }} }}\n"


def least_of(risks, price):
    return W @ np.minimum(risks, price)


ANSWERS = {
    "a quantile of a sum of normals": (XY, "quantile(3 * x - 4 * y + 1, 5 %)", 1 + 5 * ndtri(0.05)),
    "a correlation of discrete variables": (
        COINS,
        "correlation(count([a]), count([a and b]))",
        0.18 * 0.7 / sqrt(0.21 * 0.18 * 0.82),
    ),
    "the sd of an indicator": (XY, "sd(if x + y > 4 then 10 else 0)", 10 * sqrt(ndtr(-sqrt(8)) * ndtr(sqrt(8)))),
    "a choice between conditions": (XY, "probability(if y > 0 then x > 4 else x < -4.2)", (ndtr(-4) + ndtr(-4.2)) / 2),
    "lognormal readings": (
        XY + "evidence cores { observe [1, 2, 4, 8] ~ lognormal(mu_log = x, sigma_log = 1) }",
        "mean(x) given cores",
        np.log(64) / 5,
    ),
    "solve over a mean": (XY, "solve(mean(exp(s * x)) == 1.5 for s in 0.1 .. 1.5)", sqrt(2 * np.log(1.5))),
    "solve over a mean given a reading": (
        XY + "evidence seen { observe 1 ~ normal(mean = x, sd = 0.1) }",
        "solve((mean(exp(s * x)) given seen) == 3 for s in 0.1 .. 3)",
        optimize.brentq(lambda s: s / 1.01 + s * s / 202 - np.log(3), 0.1, 3),
    ),
    "solve over a sampled decision": (
        XY + "price = 1\n" + act("x + y", "price") + informed("x"),
        "solve((test.cost with { price = p }) == -0.2 for p in 0 .. 2)",
        optimize.brentq(lambda price: least_of(Z, price) + 0.2, 0, 2),
    ),
    "a capped cost with nothing learnt": (XY + act("max(x + y, 3)", 9), "act.cost", W @ np.maximum(sqrt(2) * Z, 3)),
    "a query's value after a discrete and a continuous finding": (
        XY
        + COINS
        + "reading ~ normal(mean = x, sd = 1)\n"
        + act("mean(x + count([a]))^2", 1)
        + informed("a", "reading"),
        "test.cost",
        0.7 * least_of(Z**2 / 2, 1) + 0.3 * least_of((1 + Z / sqrt(2)) ** 2, 1),
    ),
    "a query's value after a finding that is a sum": (
        XY + "total = x + y\n" + act("mean(x)^2", 1) + informed("total"),
        "test.cost",
        least_of(Z**2 / 2, 1),
    ),
    "a query's value that no finding bears on": (
        XY + "z ~ normal(mean = 0, sd = 1)\n" + act("mean(exp(z))^2 + x + y", 3) + informed("x"),
        "test.cost",
        least_of(exp(1) + Z, 3),
    ),
    "a steady load of either sign": (
        XY + LOAD + "limit g(t) = 4 + x / 2 - abs(Q(t))",
        "probability(fails(g, until = 20 year))",
        1 - W @ np.maximum(1 - 2 * ndtr(-4 - Z / 2), 0) ** 20,
    ),
    "a load of either sign, with a random factor": (
        LOAD + "k ~ lognormal(median = 1, sigma_log = 0.1)\nlimit g(t) = 4 - -2 * k * -abs(Q(t)) / 2",
        "probability(fails(g, until = 20 year))",
        1 - W @ (1 - 2 * ndtr(-4 * np.exp(-Z / 10))) ** 20,
    ),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_answer(name):
    model, question, truth = ANSWERS[name]
    assert_within_error(results(f"{model}\nreport found = {question}")["found"], truth, 0.05 * abs(truth))


def test_events_as_evidence_that_differ_by_row_and_leave_failure_likely_or_not():
    rows = results(f"{XY}table rows for least in [-2, 0.5, 3] {{ p = probability(x + y > 1) given x > least }}")["rows"]
    for value, error, least in zip(rows.columns["p"].value, rows.columns["p"].error, (-2, 0.5, 3), strict=True):
        truth = stats.norm.expect(lambda x: ndtr(x - 1), lb=least, conditional=True)
        assert abs(value - truth) < ERRORS * error < 0.1 * truth


def test_importance_given_evidence_on_two_variables():
    found = results(f"""{XY}z ~ normal(mean = 0, sd = 1)
        evidence weak {{ observe 0 ~ normal(mean = x + y, sd = 100) }}
        result = reliability(10 - 3 * x - 4 * z) given weak
        report share = result.importance.z""")
    assert found["share"].value == pytest.approx(0.64, abs=0.05)


REFUSALS = {
    "quantile(x, q) with { q = 1 + mean(x^2) }": "between 0 and 1",
    "correlation(x - x, y)": "does not vary",
    "correlation(count([a and not a]), count([b]))": "does not vary",
    "correlation(max(x, 50), y)": "does not vary",
    "mean(if x > 2 then infinity else y)": "infinite",
    'quantile(x * y, 1e-7, method = "monte_carlo", samples = 1000)': "too few",
    'mean(x * y, method = "monte_carlo") given x > 8': "too few samples agree",
    'probability(x + y > 5, method = "monte_carlo", samples = 100) given x > 4': "too few samples agree",
    'beta(sqrt(x - 1) - y, method = "form")': "undefined",
    "mean(y) given max(x, 0) == 1": "exact value",
    "mean(count([b])) given a and not a": "impossible",
    "solve(sqrt(-1 - s^2) == 1 for s in 0 .. 1)": "undefined",
}


@pytest.mark.parametrize("question", REFUSALS)
def test_refusal(question):
    assert REFUSALS[question] in " ".join(messages(run(f"{XY}{COINS}q = 0.5\nreport found = {question}"), "error"))
