"""Lists indexed by a discrete state, and one inspection learnt twice."""

import numpy as np
import pytest
from scipy.special import ndtr
from support import assert_within_error, messages, results, run

from bra.cli.driver.outcome import Status

STATES = """
state ~ categorical(values = [1, 2, 3], weights = [0.7, 0.25, 0.05])
alarm ~ bernoulli(p = [0.1, 0.6, 0.9][state])
x ~ normal(mean = 0, sd = 1)
"""
PRIOR, ALARM = np.array([0.7, 0.25, 0.05]), np.array([0.1, 0.6, 0.9])


@pytest.mark.parametrize(
    ("cost", "by_state"),
    [
        ("1000 * pf([4, 3, 1][state] - x)", 1000 * ndtr([-4, -3, -1])),
        ("[0, 5, 150][state] * (1 + x / 10)", [0, 5, 150]),
        ("1000 * pf([4, 1][min(state, 2)] - [1, 0.5, 2][state] * x)", 1000 * ndtr([-4, -2, -0.5])),
    ],
)
def test_a_list_is_indexed_by_a_state(cost, by_state):
    found = results(f"""{STATES}
        decision act {{ option leave {{ cost {cost} }}; option repair {{ cost 20 }} }}
        decision test {{ option go {{ learn alarm; next act }} }}
        report blind = act.options.leave.cost
        report informed = test.cost
    """)
    informed = sum(min(joint @ by_state, 20 * joint.sum()) for joint in (PRIOR * ALARM, PRIOR * (1 - ALARM)))
    assert_within_error(found["blind"], PRIOR @ by_state, 0.015 * PRIOR @ by_state)
    assert_within_error(found["informed"], informed, 0.01 * informed)


@pytest.mark.parametrize("step", ["", "learn alarm;"])
def test_a_state_beyond_the_end_of_a_list_is_refused(step):
    outcome = run(f"{STATES}decision act {{ option leave {{ {step} cost [1, 2][state] * (3 + x) }} }}\nreport act")
    assert outcome.status == Status.WRONG_INPUT
    assert "undefined" in messages(outcome, "error")[0]


def warnings_on(model, first="learn y", second="learn y", cost="if weak then 10 else 0", given=""):
    outcome = run(f"""
        age = 10; visit = 1
        weak ~ bernoulli(p = 0.3)
        e ~ categorical(values = [-1, 0, 1], weights = [0.25, 0.5, 0.25])
        {model}
        decision act {{ option leave {{ cost {cost} }}; option repair {{ cost 4 }} }}
        decision again {{ option look {{ {second}; next act }} }}
        decision start {{ option look {{ {first}; next again with {{ age = 15; visit = 2 }} }} }}
        report least = start.cost {given}
    """)
    assert outcome.status == Status.DONE, messages(outcome, "error")
    return [message for message in messages(outcome, "warning") if "same error" in message]


ALARM_BY_AGE = "y ~ bernoulli(p = if weak then age / 20 else 0.1)"
DEPTH = "(if weak then age else 0)"


@pytest.mark.parametrize(
    "case",
    [
        {"model": ALARM_BY_AGE},
        {"model": ALARM_BY_AGE, "first": "cost 0", "given": "given y"},
        {"model": f"y = {DEPTH} + 5 * e"},
        {"model": f"y = {DEPTH} * (1 + e / 2) > 8"},
    ],
)
def test_one_inspection_at_two_ages_draws_a_warning(case):
    [warning] = warnings_on(**case)
    assert "a variable of its own" in warning


@pytest.mark.parametrize(
    "case",
    [
        {"model": ALARM_BY_AGE, "first": "cost 0"},
        {"model": f"y = {DEPTH}"},
        {"model": "y ~ bernoulli(p = if weak then age / 20 else 0.1)", "cost": "if y then 10 else 0"},
        {"model": "y = e + 14 < age"},
        {"model": "z ~ bernoulli(p = if weak then a / 20 else 0.1) for a in [10, 15]; y = z[visit]"},
        {"model": f"own ~ bernoulli(p = 0.1) for i in 1 .. 2; y = {DEPTH} + e + (if own[visit] then 1 else 0)"},
    ],
    ids=["once", "without error", "the state itself", "an onset", "a variable each", "a shared bias"],
)
def test_other_repeated_findings_draw_none(case):
    assert not warnings_on(**case)
