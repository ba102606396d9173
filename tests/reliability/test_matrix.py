"""Problems with known answers, by each method."""

import numpy as np
import pytest
from benchmark_problems import PROBLEMS, with_options
from scipy import stats
from support import ERRORS, UNLIKELY, messages, results, run

# These take a second each; benchmarks/coverage.py runs them.
SLOW = {"a bundle of 6 brittle wires", "100 in series", "a sum of 200", "any 14 of 100", "a sum of skewed loads"}
SLOW |= {"outside a sphere, 50 variables", "inside a box, 100 variables", "40 in series under one load"}
SYSTEMS = ["RP25", "RP35", "RP57", "RP110", "four branches", "steps", "a rare flaw", "nearly certain"]


def estimate(name, options, seed=1):
    problem = with_options(PROBLEMS[name], options)
    outcome = run(problem.text, seed=seed)
    assert not outcome.diagnostics
    return outcome.results[0].shown, problem.answers["p"]


def assert_right(found, truth, precision):
    assert abs(found.value - truth) < ERRORS * found.error
    assert 0 < found.error < 1.1 * precision * min(truth, 1 - truth) * (1 + 4 * precision)


@pytest.mark.parametrize("name", sorted(PROBLEMS.keys() - SLOW))
def test_auto(name):
    assert_right(*estimate(name, "precision = 0.03"), 0.03)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("method", ["importance", "subset"])
def test_rare_event_methods(name, method):
    found, truth = estimate(name, f'method = "{method}", precision = 0.1')
    assert found.method == method
    assert_right(found, truth, 0.1)


@pytest.mark.parametrize("name", ["RP35", "RP55", "RP57", "RP60", "four branches"])
def test_monte_carlo(name):
    found, truth = estimate(name, 'method = "monte_carlo", precision = 0.03')
    assert found.method == "monte_carlo"
    assert_right(found, truth, 0.03)


def test_the_default_precision_is_one_per_cent():
    problem = PROBLEMS["RP28"]
    assert_right(results(problem.text)["p"], problem.answers["p"], 0.01)


@pytest.mark.parametrize("name", ["RP8", "RP14", "RP22", "RP107", "far in a Gumbel tail", "beta of 20", "axial beam"])
@pytest.mark.parametrize(("method", "within"), [("form", 0.5), ("sorm", 0.1)])
def test_approximations_where_they_hold(name, method, within):
    found, truth = estimate(name, f'method = "{method}"')
    assert found.approximate
    assert found.error is None
    assert found.value == pytest.approx(truth, rel=within, abs=0)


@pytest.mark.parametrize(
    ("name", "word"),
    [
        *(
            (name, "another design point")
            for name in ("RP28", "RP33", "RP35", "RP75", "RP89", "RP111", "four branches")
        ),
        *((name, "sampling disagrees") for name in ("RP25", "RP31", "RP53", "RP54", "RP63", "thin paraboloid")),
        ("modes in different units", "another design point"),
        ("a rare flaw", "discrete"),
    ],
)
def test_form_says_where_it_does_not_hold(name, word):
    outcome = run(with_options(PROBLEMS[name], 'method = "form"').text)
    assert any(word in each for each in messages(outcome, "warning"))


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("precision = 0.03", ["RP25", "RP111", "paraboloid", "RP53"]),
        ('method = "subset", samples = 10_000', ["RP22"]),
    ],
)
def test_stated_errors_are_honest(options, names):
    """The quick version of benchmarks/coverage.py. Errors that are half or twice what they should be fail it."""
    seeds = range(60 // len(names))
    runs = [estimate(name, options, 100 * number + seed) for number, name in enumerate(names) for seed in seeds]
    misses = np.array([(found.value - truth) / found.error for found, truth in runs])
    assert np.sum(np.abs(misses) > 2) <= stats.binom.isf(UNLIKELY, len(runs), 2 * stats.norm.sf(2))
    assert UNLIKELY < stats.chi2.sf(np.sum(misses**2), len(runs)) < 1 - UNLIKELY  # A root mean square of 0.63 to 1.41.
