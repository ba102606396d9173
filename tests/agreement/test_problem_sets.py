"""The benchmarks' problems for updating and statistics, on one seed. `benchmarks/coverage.py` runs them on many."""

import re

import pytest
from benchmark_problems import statistics_problems, updating_problems
from support import assert_within_error, results

PRECISION = 0.03


def coarsely(text):
    """A moment or quantile is cheap as it stands; a probability is asked for less precisely."""
    return re.sub(r"(= (?:pf|probability)\(.*?)\)( given )", rf"\1, precision = {PRECISION})\2", text)


@pytest.mark.parametrize(
    "make", updating_problems.PROBLEMS + statistics_problems.PROBLEMS, ids=lambda make: make.__name__
)
def test_the_truth_lies_within_the_stated_error(make):
    problem = make()
    shown = results(coarsely(problem.text))
    for name, truth in problem.answers.items():
        assert_within_error(shown[name], truth, 1.5 * PRECISION * abs(truth))
