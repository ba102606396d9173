"""A case's digits depend neither on what the process ran before it, nor on Python's hash seed."""

import os
import subprocess
import sys
from pathlib import Path

MODEL = """
    deck ~ categorical(values = {states}, weights = [0.5, 0.3, 0.2])
    R ~ lognormal(mean = if deck == "poor" then 7 else 10, cov = 0.1)
    S ~ gamma(mean = 4, cov = 0.2)
    Q ~ gumbel(mean = 4, cov = 0.1) every 1 year
    reading ~ normal(mean = R, sd = 1)
    evidence core {{ observe 9 ~ normal(mean = R, sd = 1) }}
    limit g(t) = R * (1 - t / 500 year) - Q(t)
    decision act {{ option leave {{ cost 10 - R }}; option repair {{ cost 0.5 }} }}
    """
CASES = [
    MODEL.format(states=states) + f"report x = {question}"
    for states, question in [
        ('["good", "fair", "poor"]', "pf(R - S, precision = 5 %)"),
        ('["poor", "good", "fair"]', "pf(R - S, precision = 5 %) given core"),
        ('["fair", "poor", "good"]', "quantile(R - S, 0.1, precision = 2 %)"),
        ('["good", "poor", "fair"]', "pf(fails(g, until = 20 year), precision = 5 %)"),
        ('["poor", "fair", "good"]', "value_of_information(act, reading)"),
    ]
]
SCRIPT = "import sys, support\nfor case in sys.argv[1:]: print(support.results(case))"


def printed(cases, hash_seed):
    return subprocess.run(
        [sys.executable, "-c", SCRIPT, *cases],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout.splitlines()


def test_two_processes_that_run_cases_in_opposite_orders_agree_to_the_bit():
    forwards = printed(CASES, "1")
    assert len(forwards) == len(CASES)
    assert forwards == printed(CASES[::-1], "2")[::-1]
