"""One probability, asked in ways that reach different solvers. Each must give the closed form."""

from dataclasses import replace
from math import hypot, log, sqrt
from typing import NamedTuple

import pytest
from scipy import integrate, stats
from scipy.special import ndtr
from support import assert_within_error, results

PRECISION = 0.03
ROUGHLY = f"precision = {PRECISION}"


class Problem(NamedTuple):
    """Failure is `resistance < load`. Both are positive wherever it matters, and `x` is standard normal."""

    model: str
    resistance: str
    load: str
    pf: float


def either_of_two_correlated(level, correlation):
    def both(x):
        return stats.norm.pdf(x) * ndtr((correlation * x - level) / sqrt(1 - correlation**2))

    return 2 * ndtr(-level) - integrate.quad(both, level, level + 8, epsabs=0)[0]


Y = "y ~ normal(mean = 0, sd = 1)"
PROBLEMS = {
    "common": Problem(Y, "21 + y", "20 + x", ndtr(-1 / sqrt(2))),
    "rare": Problem(
        "R ~ lognormal(median = 5, sigma_log = 0.15)", "R", "exp(0.3 * x)", ndtr(-log(5) / hypot(0.15, 0.3))
    ),
    "correlated": Problem(f"{Y}\ncorrelate x, y = 0.7", "23 + y", "20 + x", ndtr(-3 / sqrt(0.6))),
    "three modes": Problem(Y, "24.2", "20 + max(x, -x - 0.1, y)", 1 - (1 - ndtr(-4.2) - ndtr(-4.3)) * ndtr(4.2)),
    "correlated modes": Problem(f"{Y}\ncorrelate x, y = 0.8", "24", "20 + max(x, y)", either_of_two_correlated(4, 0.8)),
    "defect": Problem(
        "defect ~ bernoulli(p = 1e-3)",
        "(if defect then 22 else 24)",
        "20 + x",
        1e-3 * ndtr(-2) + 0.999 * ndtr(-4),
    ),
    "named states": Problem(
        'deck ~ categorical(values = ["good", "fair", "poor", "failed"], weights = [0.9, 0.09, 0.0099, 0.0001])',
        '(if deck == "failed" then 21 else if deck == "poor" then 23 else 25)',
        "20 + x",
        0.0001 * ndtr(-1) + 0.0099 * ndtr(-3) + 0.99 * ndtr(-5),
    ),
    "rare state": Problem(
        "state ~ categorical(values = [1, 2, 3], weights = [0.5, 1e-7, 0.4999999])",
        "(if state == 2 then 21 else 26)",
        "20 + x",
        1e-7 * ndtr(-1) + (1 - 1e-7) * ndtr(-6),
    ),
}

WAYS = {
    "alone": f"report p = pf(g, {ROUGHLY})",
    "vague reading": f"""
        evidence vague {{ observe 0 ~ normal(mean = x, sd = 1000) }}
        report p = pf(g, {ROUGHLY}) given vague""",
    "near-certain event": f"report p = pf(g, {ROUGHLY}) given x > -9",
    "unrelated event": f"report p = pf(g, {ROUGHLY}) given (other > 0 or x > 9)",
    "indicator": "report p = mean(if g < 0 then 1 else 0)",
    "cost": """
        decision act { option leave { cost if g < 0 then 1 else 0 } }
        report p = act.cost""",
    "cost after a finding": """
        reading ~ normal(mean = x, sd = 2)
        decision act { option leave { cost pf(g) }; option close { cost 2 } }
        decision test { option yes { learn reading; next act } }
        report p = test.cost""",
    "ratio": f"report p = pf(1 - demand / capacity, {ROUGHLY})",
    "cubes": f"report p = pf(capacity^3 - demand^3, {ROUGHLY})",
    "comparison": f"report p = probability(not (demand <= capacity), {ROUGHLY})",
    "step": f"report p = pf(if capacity < demand then -1 else 1, {ROUGHLY})",
}


def case(problem, question):
    return f"""
        x ~ normal(mean = 0, sd = 1)
        other ~ normal(mean = 0, sd = 1)
        {problem.model}
        capacity = {problem.resistance}
        demand = {problem.load}
        g = capacity - demand
        {question}"""


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_way_gives_the_closed_form(name, way):
    problem = PROBLEMS[name]
    assert_within_error(results(case(problem, WAYS[way]))["p"], problem.pf, 1.5 * PRECISION * problem.pf)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_row_of_a_table_gives_what_it_gives_alone(name):
    problem = PROBLEMS[name]
    table = f"table t for shift in [0.5, 0, -0.5] {{ p = pf(g + shift, {ROUGHLY}) }}"
    column = results(case(problem, table))["t"].columns["p"]
    row = replace(column, value=column.value[1], error=column.error and column.error[1])
    assert_within_error(row, problem.pf, 1.5 * PRECISION * problem.pf)
    assert row.value == results(case(problem, f"shift = 0\nreport p = pf(g + shift, {ROUGHLY})"))["p"].value
