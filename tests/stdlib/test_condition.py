"""Condition forecasts and fitted chains, against closed forms and plain matrix products."""

import math

import numpy as np
import pytest
from scipy import optimize, stats
from support import ERRORS, messages, results, run, shifted

from bra.cli.driver.outcome import Status
from bra.stdlib import chain_fitting

WINGS = [(11.08, 9.84), (19.54, 10.25), (27.99, 10.97), (61.90, 24.91)]
FITTED = "fitted = condition.semi_markov([{}])\n".format(
    ", ".join(f"lognormal(mean = {mean} year, sd = {sd} year)" for mean, sd in WINGS)
)
SOJOURNS = "a ~ exponential(mean = 20 year); b ~ exponential(mean = 10 year); exits = [a, a + b]\n"
CHAIN = "chain = condition.markov([0.9, 0.8])\n"


def attempt(text):
    return run("use condition\n" + text)


def shown(text):
    return results("use condition\n" + text)["p"]


def falling(stay):
    return np.diag([*stay, 1]) + np.diag(1 - np.array(stay), 1)


def by_hand(start, ages, step=1.0):
    curves = []
    for mean, sd in WINGS:
        variance = math.log1p((sd / mean) ** 2)
        curves.append(stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2)))
    shares = np.array(start, dtype=float)
    for age in ages:
        inside = np.diff([0, *(curve.sf(age) for curve in curves)])
        shares = shares @ falling(1 - step * np.array([curve.pdf(age) for curve in curves]) / inside)
    return shares


def test_the_state_is_the_worst_one_reached():
    found = shown(
        "report p = [condition.state(t * 1 year, [10 year, 30 year, 20 year, infinity]) for t in [0, 10, 25, 99]]"
    )
    assert found.value == [1, 2, 4, 4]


def test_the_exact_forecast_of_exponential_sojourns_is_that_of_a_markov_process():
    found = shown(SOJOURNS + "report p = condition.forecast([0.7, 0.3, 0], exits, from = 10 year, until = 25 year)")
    first, second = math.exp(-0.75), math.exp(-1.5)
    expected = [0.7 * first, 0.7 * (first - second) + 0.3 * second]
    assert np.all(
        np.abs(np.subtract(found.value, [*expected, 1 - sum(expected)])) <= ERRORS * np.array(found.error) + 1e-9
    )


def test_a_forecast_shows_no_posterior_since_it_mixes_several():
    assert not attempt(SOJOURNS + "report p = condition.forecast([0.5, 0.5, 0], exits, 9 year, 20 year)").updates


def test_a_state_that_the_start_vector_rules_out_may_be_impossible():
    found = shown("""a ~ uniform(lower = 0 year, upper = 5 year)
        report p = condition.forecast([0, 1, 0], [a, a + 30 year], from = 10 year, until = 32 year)""")
    assert found.value == pytest.approx([0, 0.6, 0.4], rel=0.04)


def test_semi_markov_takes_an_uncertain_inspection():
    found = shown(FITTED + "report p = fitted.forecast([0, 0.1, 0.15, 0.6, 0.15], from = 38 year, until = 58 year)")
    assert found.value == pytest.approx(by_hand([0, 0.1, 0.15, 0.6, 0.15], range(38, 58)), abs=1e-12)


def test_semi_markov_runs_from_construction_with_any_step():
    found = shown(
        FITTED.replace("])", "], step = 6 month)") + "report p = fitted.forecast([1, 0, 0, 0, 0], until = 30 year)"
    )
    assert found.value == pytest.approx(by_hand([1, 0, 0, 0, 0], np.arange(3, 60) / 2, 0.5), abs=5e-3)


def test_the_rows_of_a_table_have_their_own_ages_and_states():
    found = shown(f"""{FITTED}
        table stock for k in 1 .. 4 {{
          last = fitted.forecast(condition.inspected(k, 1 .. 5), from = k * 8 year, until = 40 year + k * 1 year)[5]
        }}
        report p = stock.last""")
    assert found.value == pytest.approx([by_hand(np.eye(5)[k - 1], range(8 * k, 40 + k))[4] for k in range(1, 5)])


def test_a_crossing_in_an_empty_state_is_warned_of():
    outcome = attempt(FITTED + "report p = fitted.forecast([0, 0, 1, 0, 0], from = 38 year, until = 70 year)")
    assert outcome.results[0].shown.value == pytest.approx(by_hand([0, 0, 1, 0, 0], range(38, 70)))
    assert "cross" in messages(outcome, "warning")[0]


@pytest.mark.parametrize("years", [0, 1, 37, 2.25])
def test_a_chain_with_repairs(years):
    matrix = [[0.9, 0.1, 0], [0.05, 0.8, 0.15], [0.5, 0, 0.5]]
    found = shown(f"""chain = condition.markov(matrix = {matrix})
        report p = chain.forecast([0.2, 0.8, 0], from = 10 year, until = {10 + years} year)""")
    low, high = ([0.2, 0.8, 0] @ np.linalg.matrix_power(matrix, int(years) + extra) for extra in (0, 1))
    assert found.value == pytest.approx(low + years % 1 * (high - low))


def test_a_stay_may_be_random():
    found = shown("""s ~ uniform(lower = 0.5, upper = 1); chain = condition.markov([s])
        report p = mean(chain.forecast([1, 0], until = 3 year)[1])""")
    assert found.value == pytest.approx((1 - 0.5**4) / 2, abs=ERRORS * found.error + 1e-9)


def test_an_inspection_at_the_end_of_the_scale():
    found = shown('report p = condition.inspected("poor", ["good", "fair", "poor"], error = 10 %)')
    assert found.value == pytest.approx([0, 0.1, 0.9])


def test_one_step_gaps_give_the_shares_that_stayed_and_count_what_was_left_out():
    outcome = attempt("""chain = condition.fit_markov(
          before = [9, 9, 9, 9, 8, 8, 7, 7, 9], after = [9, 9, 9, 8, 8, 7, 9, 8, 7], gap = 1 year, states = [9, 8, 7])
        report stay = chain.stay
        report counts = [chain.used, chain.improved, chain.too_fast]
        report p = chain.forecast([1, 0, 0], until = 2 year)""")
    stay, counts, forecast = (result.shown.value for result in outcome.results)
    assert (stay, counts) == (pytest.approx([0.75, 0.5]), [6, 2, 1])
    assert forecast == pytest.approx([0.5625, 0.3125, 0.125])
    warnings = " ".join(messages(outcome, "warning"))
    assert "2 of 9 pairs improved" in warnings
    assert "1 of 9 pairs fell" in warnings


def simulate(stay, count, gaps):
    rng = np.random.default_rng(shifted(5))
    before, steps = rng.integers(len(stay), size=count), rng.choice(gaps, size=count)
    after = before.copy()
    for done in range(math.ceil(max(gaps))):
        after += rng.random(count) < np.clip(steps - done, 0, 1) * (1 - np.append(stay, 1)[after])
    return before, after, steps


def test_a_gap_for_each_pair_gives_the_maximum_of_the_likelihood():
    before, after, steps = simulate([0.8, 0.9, 0.95], 80, [1, 2.5, 7, 12])

    def surprise(stay):
        powers = [np.linalg.matrix_power(falling(stay), count) for count in range(14)]
        pairs = zip(before, after, steps.astype(int), steps % 1, strict=True)
        return -sum(math.log((1 - s) * powers[n][i, k] + s * powers[n + 1][i, k]) for i, k, n, s in pairs)

    best = optimize.minimize(surprise, [0.9] * 3, method="Nelder-Mead", bounds=[(0.01, 0.999)] * 3, tol=1e-8)
    found = shown(f"""chain = condition.fit_markov(
          {before.tolist()}, {after.tolist()}, {steps.tolist()} * 1 year, 0 .. 3)
        report p = chain.stay""")
    assert found.value == pytest.approx(best.x, abs=1e-6)


def test_many_pairs_recover_the_chain():
    stay = [0.7, 0.9, 0.97, 0.99]
    pairs = chain_fitting.merge(*simulate(stay, 200_000, np.linspace(0.5, 12, 500)), states=5)
    assert 1 - chain_fitting.most_likely_stay(pairs, 5) == pytest.approx(1 - np.array(stay), rel=0.06)


def test_states_that_are_upside_down_are_warned_of():
    outcome = attempt("c = condition.fit_markov([9, 9, 8, 8], [8, 8, 9, 8], 1 year, [8, 9]); report p = c.stay")
    assert "upside down" in " ".join(messages(outcome, "warning"))


def test_a_state_that_none_left_is_warned_of():
    outcome = attempt("c = condition.fit_markov([9, 9, 8], [9, 8, 8], 1 year, [9, 8, 7]); report p = c.stay")
    assert outcome.results[0].shown.value == [pytest.approx(0.5), 1]
    assert "state 8" in messages(outcome, "warning")[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FITTED + "report p = fitted.forecast([0, 1, 0, 0, 0], from = 60 year, until = 65 year)", "cross"),
        (FITTED + "report p = fitted.forecast([0, 1, 0, 0, 0], from = 70 year, until = 80 year)", "cross"),
        (FITTED + "report p = fitted.matrix(70 year)", "cross"),
        (FITTED + "table t for n in 55 .. 70 { p = fitted.forecast([1, 0, 0, 0, 0], until = n * 1 year)[5] }", "cross"),
        (FITTED + "report p = fitted.forecast([1, 0, 0, 0, 0], until = 1e9 year)", "100,000"),
        (FITTED + "report p = fitted.forecast([0, 1, 0], until = 9 year)", "each state"),
        ("fitted = condition.semi_markov([10 year]); report p = fitted.matrix(5 year)", "distribution"),
        (CHAIN + "report p = chain.forecast([15, 70, 15], until = 9 year)", "sum to 1"),
        (CHAIN + "report p = chain.forecast([1, 0, 0], from = 9 year, until = 8 year)", "until"),
        (SOJOURNS + "report p = condition.forecast([0.5, 0.4, 0], exits, 5 year, 9 year)", "sum to 1"),
        (SOJOURNS + "report p = condition.forecast([1, 0], exits, 5 year, 9 year)", "each state"),
        ("chain = condition.markov([90, 80])", "between 0 and 1"),
        ("chain = condition.markov(matrix = [[0.9, 0.2], [0, 1]])", "sum to 1"),
        ("chain = condition.markov(matrix = [[0.9, 0.1, 0], [0, 0.5, 0.5]])", "square"),
        ("chain = condition.markov([[0.9, 0.1], [0, 1]])", "matrix"),
        ("chain = condition.markov()", "either"),
        ("report p = condition.inspected(6, 1 .. 5)", "one of the states"),
        ("report p = condition.earliest([[1 year], [1 year, 2 year]])", "same number"),
        ("c = condition.fit_markov([9, 8], [8], 1 year, [9, 8])", "equally long"),
        ("c = condition.fit_markov([9, 8], [8, 2], 1 year, [9, 8])", "pair 2"),
        ("c = condition.fit_markov([9, 9], [9, 8], 0 year, [9, 8])", "gap"),
        ("c = condition.fit_markov([9, 9], [9, 8], [1 year], [9, 8])", "gap"),
        ("c = condition.fit_markov([9, 9], [9, 8], 1 year, [9, 8, 9])", "once"),
        ("c = condition.fit_markov([8, 8], [8, 7], 1 year, [9, 8, 7])", "state 9"),
        ("c = condition.fit_markov([9, 9, 9], [9, 8, 8], 1 year, [8, 9])", "best to worst"),
    ],
)
def test_refusals(text, words):
    outcome = attempt(text)
    assert outcome.status == Status.WRONG_INPUT
    assert words in messages(outcome, "error")[0]
