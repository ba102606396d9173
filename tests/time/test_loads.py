"""Several and shared loads where they meet other features, against a simulation of every interval."""

import numpy as np
import pytest
from benchmark_problems import load_problems
from benchmark_problems import time_problems as known
from scipy import stats
from support import ERRORS, assert_within_error, messages, results, run, shifted

from bra.runtime.solvers.time import rewrite

COUNT, YEARS = 200_000, np.arange(1.0, 9)
LOADS = f"{known.R_TEXT}Q ~ gumbel(mean = 6, sd = 0.6) every 1 year\n{load_problems.W_TEXT}"
STANDARD = "Q ~ gumbel(location = 0, scale = 1) every 1 year\n"
ROUGHLY = "precision = 3 %"


@pytest.fixture(scope="module")
def drawn():
    """The resistance that is left at the end of each year, and the two loads."""
    rng, shape = np.random.default_rng(shifted(2)), (COUNT, len(YEARS))
    left = known.RESISTANCE.rvs((COUNT, 1), rng) * (1 - YEARS / 100)
    return left, known.gumbel(6, 0.6).rvs(shape, rng), load_problems.W.rvs(shape, rng)


def assert_agrees(figure, outcomes):
    assert abs(figure.value - outcomes.mean()) < ERRORS * np.hypot(figure.error or 0, stats.sem(outcomes))
    assert stats.sem(outcomes) < 0.08 * outcomes.mean()  # Or the simulation would show little.


@pytest.fixture
def without_a_variable_for_each_interval(monkeypatch):
    schedule = rewrite.schedule

    def only_empty(periods, *others):
        assert not periods
        return schedule(periods, *others)

    monkeypatch.setattr(rewrite, "schedule", only_empty)


MARGINS = {
    "1 - exp(Q(t) - r(t))": lambda r, q, w: r - q,
    "sqrt(r(t) / Q(t)) - 1.1": lambda r, q, w: r - 1.21 * q,
    "Q(t)^-2 - r(t)^-2": lambda r, q, w: r - q,
    "1 - sqrt((Q(t) / r(t))^2 + (Q(t) / 15)^2)": lambda r, q, w: 1 - np.hypot(q / r, q / 15),
    "r(t) - Q(t) - log(Q(t)) * t / 10 year": lambda r, q, w: r - q - np.log(q) * YEARS / 10,
    "r(t) - max(Q(t), 3 * W(t))": lambda r, q, w: r - np.maximum(q, 3 * w),
    "r(t) - Q(t) * (1 + W(t) / 10)": lambda r, q, w: r - q * (1 + w / 10),
    "r(t) - Q(t) + W(t) - 1": lambda r, q, w: r - q + w - 1,
    "min(r(t) - Q(t) - W(t), 9.5 - 1.5 * Q(t) + W(t))": lambda r, q, w: np.minimum(r - q - w, 9.5 - 1.5 * q + w),
    "r(t) - Q(t) - (if t > 4 year then W(t) else 0)": lambda r, q, w: r - q - w * (YEARS > 4),
    "r(t) - Q(t) - (if W(t) > 2 then 3 else 0)": lambda r, q, w: r - q - 3 * (w > 2),
    "min(r(t) - Q(t), if W(t) > 2.5 then R - 10 else 1e30)": lambda r, q, w: np.where(
        (w > 2.5) & (r < 10 - YEARS / 10), -1, r - q
    ),
}


@pytest.mark.usefixtures("without_a_variable_for_each_interval")
@pytest.mark.parametrize("margin", MARGINS)
def test_the_loads_are_integrated_out_however_the_margin_is_written(margin, drawn):
    text = f"{LOADS}r(t) = R * (1 - t / 100 year)\nlimit g(t) = {margin}\n"
    figure = results(f"{text}report p = pf(fails(g, until = 8 year), {ROUGHLY})")["p"]
    assert_agrees(figure, (MARGINS[margin](*drawn) < 0).any(axis=1))


def test_a_band_of_harmful_loads_is_not_taken_for_a_limit(drawn):
    left, q, _ = (column[:, :3] for column in drawn)
    text = f"{LOADS}limit g(t) = R * (1 - t / 100 year) - 10 * exp(-(Q(t) - 7)^2)\n"
    figure = results(f"{text}report p = pf(fails(g, until = 3 year), {ROUGHLY})")["p"]
    assert_agrees(figure, (left < 10 * np.exp(-((q - 7) ** 2))).any(axis=1))


def test_a_narrow_band_of_a_second_load_is_not_passed_over(drawn):
    left, q, w = (column[:, :2] for column in drawn)
    text = f"{LOADS}limit g(t) = R * (1 - t / 100 year) - Q(t) * (if abs(W(t) - 1.1) < 0.02 then 2 else 1)\n"
    figure = results(f"{text}report p = pf(fails(g, until = 2 year), {ROUGHLY})")["p"]
    assert_agrees(figure, (left < q * (1 + (abs(w - 1.1) < 0.02))).any(axis=1))


SUMMED = f"{LOADS}limit g(t) = R * (1 - t / 100 year) - Q(t) - W(t)\n"


def test_a_sum_of_loads_with_other_methods_statistics_and_a_decision(drawn):
    left, q, w = drawn
    fails, weaker = (left < q + w).any(axis=1), (left < 0.8 * q + w).any(axis=1)
    found = results(f"""{SUMMED}failed = fails(g, until = 8 year)
        report plain = pf(failed, method = "monte_carlo", samples = 20_000)
        report posted = pf(failed, {ROUGHLY}) with {{ Q ~ gumbel(mean = 4.8, sd = 0.48) every 1 year }}
        report weak = mean(R, precision = 2 %) given failed
        decision act {{ option leave {{ cost if failed then 100 else 0 }}; option close {{ cost 50 }} }}
        report risk = act.cost""")
    assert_agrees(found["plain"], fails)
    assert_agrees(found["posted"], weaker)
    assert_agrees(found["weak"], left[fails, 0] / 0.99)
    assert_agrees(found["risk"], 100.0 * fails)


def test_a_load_that_was_seen_in_one_year_is_not_summed_away(drawn):
    left, q, w = (column[:, :3] for column in drawn)
    figure = results(f"{SUMMED}report p = pf(fails(g, until = 3 year), {ROUGHLY}) given W(2 year) > 1.5")["p"]
    assert_agrees(figure, (left < q + w).any(axis=1)[w[:, 1] > 1.5])


def test_periods_that_overlap_in_any_way(drawn):
    left, q, _ = drawn
    found = results(f"""{LOADS}limit g(t) = R * (1 - t / 100 year) - Q(t)
        limit h(t) = R / 2 + 3.5 - Q(t)
        T ~ normal(mean = 4 year, sd = 3 year)
        report a = pf(fails(g, until = 5 year) and fails(g, from = 3 year, until = 8 year), {ROUGHLY})
        report b = pf(fails(g, until = 8 year) and not fails(h, from = 2 year, until = 8 year), {ROUGHLY})
        report c = pf(fails(g, until = 3.5 year) and fails(g, from = 3.5 year, until = 8 year), {ROUGHLY})
        report d = pf(fails(h, from = 2 year, until = min(T, 8 year)), {ROUGHLY})""")
    g, h = left < q, left[:, :1] / 0.99 / 2 + 3.5 < q
    assert_agrees(found["a"], g[:, :5].any(axis=1) & g[:, 3:].any(axis=1))
    assert_agrees(found["b"], g.any(axis=1) & ~h[:, 2:].any(axis=1))
    assert_agrees(found["c"], (g[:, :3].any(axis=1) | (left[:, 3] * 96.5 / 96 < q[:, 3])) & g[:, 3:].any(axis=1))
    ends = np.random.default_rng(shifted(3)).normal(4, 3, (COUNT, 1))
    assert_agrees(found["d"], (h & (YEARS > 2) & (ends > YEARS - 1)).any(axis=1))


def test_a_step_belongs_to_the_side_that_its_condition_names():
    """With `>=`, the heavier load acts at the last instant of year 3 already."""
    text = f"{STANDARD}limit g(t) = (if t OP 3 year then 2 else 5) - Q(t)\n"
    for op, heavy in ((">", 1), (">=", 2)):
        figure = results(f"{text.replace('OP', op)}report p = pf(fails(g, until = 4 year))")["p"]
        assert figure.value == pytest.approx(-np.expm1(-heavy * np.exp(-2) - (4 - heavy) * np.exp(-5)), rel=1e-9)


def survived(*limits):
    return np.exp(-np.exp(-np.array(limits)).sum())


def test_a_margin_may_turn_after_the_end_of_a_shorter_period():
    text = f"""{STANDARD}limit g(t) = 1 + abs(t / 1 year - 2) - Q(t)
        report a = pf(not fails(g, until = 1 year) and fails(g, until = 4 year))
        report b = pf(fails(g, until = 4 year) and not fails(g, until = 1 year))"""
    for figure in results(text).values():
        assert_within_error(figure, survived(2) * (1 - survived(1, 1, 2)), 0.001)


def test_an_empty_period_lends_no_load_to_a_longer_one():
    found = results(f"""{STANDARD}limit g(t) = 3 - t / 2 year - Q(t)
        T ~ uniform(lower = 0 year, upper = 3 year)
        later = fails(g, from = 2 year, until = 4 year)
        report instant = pf(later and fails(g, from = 2 year, until = 2 year))
        report random = pf(later or fails(g, from = 2 year, until = T))""")
    truth = 1 - survived(1.5, 1)
    assert_within_error(found["instant"], truth * (1 - survived(2)), 0.001)
    assert_within_error(found["random"], truth, 0.005)


def test_periods_share_a_slow_interval_whose_start_rounding_has_moved():
    text = f"""{STANDARD}busy ~ bernoulli(p = 0.5) every 2 year
        S ~ normal(mean = 3, sd = 1e-6)
        limit g(t) = S - t / 2 year - Q(t) - (if busy(t) then 1 else 0)
        report p = pf(fails(g, until = 4 year)) given not fails(g, from = 2.0000000000001 year, until = 4 year)"""
    assert_within_error(results(text)["p"], 1 - (survived(2.5, 2) + survived(1.5, 1)) / 2, 0.005)


def test_the_rows_of_a_table_may_be_any_parts_of_intervals():
    found = results(f"""{STANDARD}S ~ normal(mean = 1, sd = 1)
        limit g(t) = 3 - t / 2 year - Q(t)
        table parts for t in [1 year, 1.5 year, 1.75 year, 2.25 year] {{
          p = pf(fails(g, from = t - 0.5 year, until = t) or S < 0, precision = 0.5 %)
        }}
        report a = parts.p[1]; report b = parts.p[2]; report c = parts.p[3]; report d = parts.p[4]""")
    for name, limits in zip("abcd", ([2.5], [2.25], [2.125], [2, 1.875]), strict=True):
        assert_within_error(found[name], 1 - stats.norm.cdf(1) * survived(*limits), 0.005)


CORRELATED = """A ~ normal(mean = 0, sd = 1) every 1 year
    B ~ normal(mean = 0, sd = 1) every 1 year
    correlate A, B = 0.6
    """


def test_loads_are_correlated_within_an_interval_only():
    found = results(f"""{CORRELATED}report same = sd(A(1.2 year) + B(1.7 year))
        report apart = sd(A(1.2 year) + B(2.7 year))
        report twice = sd(A(1.2 year) + B(1.7 year) + A(3 year))
        limit g(t) = 4 - A(t) - B(t)
        report bound = pf(fails(g, until = 2 year), method = "outcrossing", {ROUGHLY})""")
    for name, variance in (("same", 3.2), ("apart", 2), ("twice", 4.2)):
        assert_within_error(found[name], variance**0.5, 0.02)
    assert_within_error(found["bound"], 2 * stats.norm.sf(4 / 3.2**0.5), 0.002)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CORRELATED.replace("1) every 1 year\n    c", "1) every 1 month\n    c"), "intervals differ"),
        (CORRELATED.replace("1) every 1 year\n    c", "1)\n    c"), "only one is a renewed load"),
        (CORRELATED.replace("B ~ normal(mean = 0", "B(t) ~ normal(mean = t / 1 year"), "changes with time"),
        (
            f"{CORRELATED}report s = sd(A(1 year) + B(1 year)) with {{ B ~ normal(mean = 0, sd = 1) every 1 day }}",
            "same times",
        ),
        (
            f"{CORRELATED}limit g(t) = 4 - A(t) - B(t)\n"
            "report p = pf(fails(g, until = 2 year)) with { B ~ normal(mean = 0, sd = 1) every 1 month }",
            "same times",
        ),
        (f"{CORRELATED}report s = sd(distribution(A(1 year) + B(3 year)))", "different times"),
    ],
)
def test_a_correlation_of_loads_that_means_nothing_is_refused(text, words):
    assert words in messages(run(text), "error")[0]


def test_a_margin_that_is_undefined_is_not_mended_by_solving_it_for_its_load():
    text = """R ~ normal(mean = 10, sd = 4)
        Q ~ lognormal(mean = 1, cov = 0.1) every 1 year
        limit g(t) = 1 - (Q(t) / (R * (1 - t / 100 year)))^1.5
        report p = pf(fails(g, until = 5 year))"""
    assert "undefined" in messages(run(text), "error")[0]


def test_a_mode_that_one_year_alone_has_is_found_in_a_table():
    """In year 17 a second, unrelated member carries a transport."""
    text = f"""{known.DECAYING}S ~ normal(mean = 3.5, sd = 1)
        limit both(t) = min(g(t), if 16 year < t <= 17 year then S else 99)
        table yearly for t in 1 year .. 30 year step 1 year {{ p = pf(fails(both, from = t - 1 year, until = t)) }}
        report p = yearly.p[17]"""
    truth = 1 - (1 - known.by_then(17, 16)) * stats.norm.cdf(3.5)
    assert_within_error(results(text)["p"], truth, 0.011 * truth)


def test_years_in_which_nothing_can_fail_get_one_search_and_a_bound():
    text = """late ~ lognormal(mean = 30 year, cov = 0.3)
        limit g(t) = late - t
        evidence seen { observe late^2 > 20 year * late }
        table yearly for t in 1 year .. 22 year step 1 year { p = pf(fails(g, until = t), precision = 5 %) given seen }
        report early = yearly.p[10]
        report last = yearly.p[22]"""
    found, life = results(text), load_problems.lognormal(30, 0.3)
    assert found["early"].bound
    assert found["early"].value < 1e-11
    assert_within_error(found["last"], 1 - life.sf(22) / life.sf(20), 0.005)
