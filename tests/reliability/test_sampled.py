import re

import numpy as np
import pytest
from scipy import stats
from support import ERRORS, assert_within_error, messages, results, run

from bra.cli.driver.case import Case
from bra.cli.driver.outcome import Status
from bra.runtime.core.task import Settings

XY = "x ~ normal(mean = 0, sd = 1); y ~ normal(mean = 0, sd = 1)\n"
SAMPLING = ["auto", "monte_carlo", "importance", "subset"]


@pytest.mark.parametrize("method", SAMPLING)
def test_numbers_depend_on_neither_threads_nor_other_rows(method):
    text = f"""{XY}
        p(c) = pf(c - x - 0.1 * y^2, method = "{method}", precision = 0.04)
        table all for c in [-2, 1, 3] {{ p = p(c) }}
        report alone = p(3)"""
    one, three = results(text), results(text, threads=3)
    assert one == three
    assert one["all"].columns["p"].value[2] == one["alone"].value
    assert results(text, seed=2)["alone"].value != one["alone"].value


@pytest.mark.parametrize("samples", [777, 60_001])
def test_samples_fixes_the_number_of_samples(samples):
    found = results(f'{XY}report p = pf(1 - x - y, method = "monte_carlo", samples = {samples})')["p"]
    assert found.value * samples == pytest.approx(round(found.value * samples))
    assert found.error == pytest.approx(np.sqrt(found.value * (1 - found.value) / samples))


@pytest.mark.parametrize("method", ["auto", "importance", "subset"])
def test_more_samples_give_a_smaller_error(method):
    def estimate(samples, seed=0):
        return results(f'{XY}report p = pf(5 - x - y, method = "{method}", samples = {samples})', seed=seed)["p"]

    # The error of a few subset runs is itself rough, so it is averaged.
    few, many = np.mean([estimate(1e4, seed).error for seed in range(5)]), estimate(25e4)
    # Independent samples gain the root of 25, and even points up to 25 itself.
    assert 2.5 < few / many.error < (10 if method == "subset" else 50)
    assert abs(many.value - stats.norm.sf(5 / np.sqrt(2))) < ERRORS * many.error


@pytest.mark.parametrize("method", SAMPLING)
def test_what_is_impossible_is_exactly_zero(method):
    outcome = run(f'{XY}report p = pf(exp(x) + y^2, method = "{method}")')
    found = outcome.results[0].shown
    assert (found.value, found.error, found.bound) == (0, None, False)


@pytest.mark.parametrize(
    ("event", "truth"),
    [
        ("x == 1", 0),
        ("x + 1 != y^2", 1),
        ("x == abs(x)", 0.5),
        ("x + y - x == y + 0 * x or x < 0", 1),
        ("k == 1 and x < 0", 0.5),
    ],
)
def test_a_continuous_variable_never_equals_what_is_free_of_it(event, truth):
    text = f"{XY}k ~ normal(mean = 1, sd = 0)\nreport p = probability({event}, samples = 20_000)"
    assert results(text)["p"].value == pytest.approx(truth, abs=0.02 if truth else 0)


@pytest.mark.parametrize("options", ['"auto"', '"importance"', '"subset"', '"monte_carlo", samples = 1000'])
def test_no_failure_found_gives_a_bound_and_a_warning(options):
    outcome = run(f"{XY}report p = pf(x^2 - 2 * x * y + y^2 + 0.1, method = {options})")
    found = outcome.results[0].shown
    assert found.bound
    assert 0 < found.value <= 3 / 1000
    assert "only a bound" in messages(outcome, "warning")[0]


def test_a_region_that_cannot_be_weighed_is_refused_or_bounded_but_never_guessed():
    """Some streams find none of the thin stripes, some a few, and some enough for the right answer."""
    truth = stats.norm.sf(4) * np.arccos(1 - 1e-12) / np.pi
    outcome = run(f"{XY}report p = probability(x > 4 and sin(1e9 * y) > 1 - 1e-12, samples = 20_000)")
    if outcome.status == Status.SOLVER_FAILED:
        assert "how likely" in messages(outcome, "error")[0]
    elif outcome.results[0].shown.bound:
        assert outcome.results[0].shown.value > truth
    elif not any("are rough" in each for each in messages(outcome, "warning")):
        assert_within_error(outcome.results[0].shown, truth, truth)


@pytest.mark.parametrize("method", [*SAMPLING, "form"])
def test_undefined_samples_that_could_change_the_answer_are_an_error(method):
    outcome = run(f'{XY}report p = pf(3 + sqrt(3 + y) / 1000 - x, method = "{method}")')
    assert outcome.status == Status.WRONG_INPUT
    share = re.search(r"`sqrt\(3 \+ y\)` is undefined on ([\d.]+) %", messages(outcome, "error")[0])[1]
    # FORM counts about a hundred such samples, and so has the share to 10 %.
    assert float(share) == pytest.approx(100 * stats.norm.sf(3), rel=0.5 if method == "form" else 0.3)


@pytest.mark.parametrize("sign", ["", "-"])
def test_undefined_samples_are_sought_far_from_where_it_fails(sign):
    outcome = run(f"{XY}report p = pf({sign}(6 + log(8 + y - x) / 1000 - (x + y) / sqrt(2)))")
    assert outcome.status == Status.WRONG_INPUT
    assert "undefined" in messages(outcome, "error")[0]


def test_a_few_undefined_samples_warn_and_count_as_failures():
    options = 'method = "monte_carlo", samples = 200_000'
    outcome = run(f"""{XY}
        report p = pf(1 + 0 * sqrt(3.7 + y) - x, {options})
        report same = probability(x > 1 or y < -3.7, {options})""")
    assert outcome.results[0].shown.value == outcome.results[1].shown.value
    assert "too few to matter" in messages(outcome, "warning")[0]


@pytest.mark.parametrize(("method", "beta"), [("auto", 1.5), ("auto", 4.7), ("importance", 3), ("subset", 2)])
def test_solve_sees_a_function_that_it_can_close_in_on(method, beta):
    query = f'beta(c - x - y, method = "{method}", precision = 0.04)'
    found = results(f"{XY}report c = solve({query} == {beta} for c in 1 .. {2 * beta})")["c"]
    assert_within_error(found, beta * np.sqrt(2), 0.05)


def test_minimize_over_a_rare_probability():
    found = results(f"{XY}report c = minimize(c + 1e5 * pf(c - x, precision = 0.03) for c in 3 .. 7).at")["c"]
    assert_within_error(found, np.sqrt(2 * np.log(1e5 / np.sqrt(2 * np.pi))), 0.125)


def shares(record, kind):
    return {name: figure.value for name, figure in record.fields[kind].fields.items()}


@pytest.mark.parametrize("level", [-20, 5, 20])
def test_auto_explains_by_the_design_point_where_one_dominates(level):
    found = results(f"{XY}report r = reliability({level} + 3 * x - 4 * y)")["r"]
    assert shares(found, "alpha") == pytest.approx({"x": 0.6, "y": -0.8})
    assert shares(found, "design_point") == pytest.approx({"x": -0.12 * level, "y": 0.16 * level})


@pytest.mark.parametrize("level", [8, 20])
def test_auto_says_what_matters_where_there_are_several(level):
    text = f"{XY}z ~ normal(mean = 0, sd = 1)\nreport r = reliability({level} - abs(3 * x - 4 * y) + z / 1000)"
    found = results(text)["r"]
    assert "alpha" not in found.fields
    assert shares(found, "importance") == pytest.approx({"x": 0.36, "y": 0.64, "z": 0}, abs=0.03)


def test_progress_is_reported():
    seen = []
    case = Case.from_text(f'{XY}report p = pf(2 - x - y, method = "monte_carlo", samples = 200_000)')
    case.run(Settings(progress=lambda what, done, expected: seen.append(done / expected)))
    assert seen[-1] == 1
    assert any(0 < share < 1 for share in seen)


def test_importance_shows_a_second_mode_beside_a_dominant_design_point():
    outcome = run(f"{XY}report r = reliability(min(4 - x, 4.4 + y))")
    first, second = stats.norm.sf([4, 4.4])
    # Each variable's mean square given failure, less 1, is u phi(u) over the whole probability.
    parts = np.array([4 * stats.norm.pdf(4), 4.4 * stats.norm.pdf(4.4)])
    found = outcome.results[0]
    assert shares(found.shown, "alpha") == pytest.approx({"x": -1, "y": 0}, abs=1e-6)
    assert shares(found.shown, "importance")["y"] == pytest.approx(parts[1] / parts.sum(), abs=0.03)
    share = float(found.notes[0].partition(" %")[0])
    assert share == pytest.approx(100 * second / (first + second), abs=3)


def test_one_undefined_formula_draws_one_warning():
    outcome = run(f"""{XY}
        g = 2 + sqrt(4.5 + y) / 1000 - x
        report a = pf(g, method = "importance")
        report b = pf(g + 0.1, method = "importance") given x > -1
        report c = pf(g, method = "importance") with {{ x ~ normal(mean = 0.2, sd = 1) }}""")
    assert outcome.status == Status.DONE
    assert len([message for message in messages(outcome, "warning") if "undefined" in message]) == 1
