"""A short episode must not slip between the points of a scan. The answers are by quadrature over the resistance."""

import numpy as np
import pytest
from benchmark_problems import time_problems as known
from support import assert_within_error, messages, results, run, shifted

from bra.runtime.solvers.time.crossing import TrialPoint
from bra.runtime.solvers.time.hazard_scan import HazardScan

YEARS = known.years(100)
LIFE = "report life = service_life(g, pf = 1e-3, per = 1 year, until = 100 year, {}) {} in year"
ROUGHLY = "precision = 10 %"
DETOUR = "(if 40 year < t <= 43 year then 3 else 0)"


def failed_by(extra_load, weights=known.WEIGHTS):
    """In each year from 0, under the yearly load and this one."""
    return np.r_[0, weights @ -np.expm1(np.cumsum(known.Q.logcdf(known.R - extra_load), axis=1))]


def first_year_over(failed, target=1e-3):
    """Where it begins; the years before and after are well clear of the target."""
    hazard = np.diff(failed) / (1 - failed[:-1])
    year = np.argmax(hazard >= target)
    assert hazard[:year].max() < 0.5 * target < 2 * target < hazard[year]
    return year


@pytest.mark.parametrize(
    ("options", "given"),
    [('method = "form"', ""), (f'method = "outcrossing", {ROUGHLY}', ""), (ROUGHLY, "given R > 8")],
)
def test_an_episode_in_the_distribution_of_the_load(options, given):
    text = f"{known.R_TEXT}Q(t) ~ gumbel(mean = 4 + {DETOUR}, sd = 0.6) every 1 year\nlimit g(t) = R - Q(t)\n"
    weights = known.WEIGHTS * (known.R[:, 0] > (8 if given else 0))
    truth = first_year_over(failed_by(3.0 * ((YEARS > 40) & (YEARS <= 43)), weights / weights.sum()))
    assert results(text + LIFE.format(options, given))["life"].value == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize(
    "episode",
    [
        "(if 40.5 year < t < 40.5 year + 1 hour then 3 else 0)",
        "interpolate(t, [0 year, 40.49 year, 40.5 year, 40.51 year, 100 year], [0, 0, 3, 0, 0])",
        "3 * exp(-((t - 40.5 year) / 1 day)^2)",
    ],
)
def test_an_episode_in_the_margin(episode):
    """Outside it, a third of the target fails each year. Within it, one in ten fails."""
    text = f"late ~ exponential(mean = 300 year)\nlimit g(t) = late - t - 10 year * {episode}\n"
    life = results(text + LIFE.format(ROUGHLY, "").replace("1e-3", "1 %"))["life"]
    assert life.value == pytest.approx(40.5, abs=0.01)


def test_a_breakpoint_shows_an_episode_that_a_closure_makes_up_for():
    """A year of double the hazard and a year of none leave the sum over any longer time as it was."""
    text = """late ~ exponential(mean = 1500 year)
        limit g(t) = late - min(t, 40.3 year) - 2 * min(max(t - 40.3 year, 0), 1 year) - max(t - 42.3 year, 0)\n"""
    life = results(text + LIFE.format('method = "form"', ""))["life"]
    assert life.value == pytest.approx(40.3 - 1500 * np.log1p(-1e-3) - 1, abs=1e-3)


def test_a_peak_that_the_formula_does_not_show():
    """One bridge in 200 has a part that wears out at about 41 years; the others fail at a third of the target."""
    text = """weak ~ bernoulli(p = 0.005)
        early ~ normal(mean = 41 year, sd = 0.5 year)
        late ~ exponential(mean = 3000 year)
        limit g(t) = (if weak then early else late) - t\n"""

    def survival(t):
        return 0.005 * known.stats.norm.sf(t, 41, 0.5) + 0.995 * np.exp(-t / 3000)

    truth = known.first_time(lambda t: 1 - survival(t) / survival(t - 1), 1e-3, 30, 41)
    assert_within_error(results(text + LIFE.format(ROUGHLY, ""))["life"], truth, 0.2)


def test_a_peak_that_two_whole_years_share():
    """The years up to 41 and up to 42 hold 0.8e-3 each, and the one between them 1.5e-3."""
    text = """weak ~ bernoulli(p = 0.0016)
        early ~ normal(mean = 41 year, sd = 0.25 year)
        limit g(t) = (if weak then early else 1000 year) - t\n"""
    truth = known.stats.norm.ppf(1 / 1.6, 41, 0.25)
    assert_within_error(results(text + LIFE.format("precision = 3 %", ""))["life"], truth, 0.03)


def test_a_scan_that_cannot_clear_every_period_says_so():
    def remarks(mean, age="t"):
        text = f"late ~ exponential(mean = {mean} year)\nlimit g(t) = late - {age}\n"
        outcome = run(text + LIFE.format('method = "form"', ""))
        assert outcome.results[0].shown.value == np.inf
        return " ".join([*outcome.results[0].notes, *messages(outcome, "warning")])

    assert "may be" not in remarks(20_000)
    assert "a slight peak may be missed" in remarks(1010, "t^2 / 201 year")
    assert "may be reached earlier" in remarks(1100, "floor(t / 1 month) * 1 month")


@pytest.mark.parametrize(
    ("mean", "help", "extra_load"),
    [
        # The load rises for good, and a strengthening makes up for it three years later.
        ("if t > 40 year then 3 else 0", "if t > 43 year then 3 else 0", 3.0 * ((YEARS > 40) & (YEARS <= 43))),
        # Three terms of the sum lie on a line, but those between them do not.
        ("0", "-(if t > 76 year then 1 else 0) - (if t > 99 year then 1 else 0)", 1.0 * (YEARS > 76) + (YEARS > 99)),
    ],
)
def test_steps_between_the_terms_of_a_long_sum(mean, help, extra_load):
    text = f"""Q(t) ~ gumbel(mean = 4 + ({mean}), sd = 0.6) every 1 year
        limit g(t) = 10 + ({help}) - Q(t)
        report p = pf(fails(g, until = 100 year))"""
    assert results(text)["p"].value == pytest.approx(-np.expm1(known.Q.logcdf(10 - extra_load).sum()), rel=1e-3)


@pytest.mark.parametrize("ramps", [1, 2, 3, 4])
def test_ramps_between_the_terms_of_a_long_sum(ramps):
    """Equal ramps at whole years often put a term on the line between two others."""
    rng = np.random.default_rng(shifted(ramps))
    for _ in range(12):
        until, starts = rng.integers(49, 66), rng.integers(33, 65, ramps)
        loss = " + ".join(f"min(max(t / 1 year - {start}, 0), 1)" for start in starts)
        text = f"{known.Q_TEXT}limit g(t) = 12 - ({loss}) - Q(t)\nreport p = pf(fails(g, until = {until} year))"
        log_safe = known.Q.logcdf(12.0 - (starts < YEARS[:until, None]).sum(axis=1))
        assert results(text)["p"].value == pytest.approx(-np.expm1(log_safe.sum()), rel=1e-3)


def test_a_smooth_step_in_the_middle_of_a_gap():
    for middle in np.arange(45, 65):
        text = f"""{known.Q_TEXT}limit g(t) = 10 - tanh(t / 1 year - {middle}) - Q(t)
            report p = pf(fails(g, until = 65 year))"""
        log_safe = known.Q.logcdf(10 - np.tanh(YEARS[:65] - middle))
        assert results(text)["p"].value == pytest.approx(-np.expm1(log_safe.sum()), rel=1e-3)


def test_a_gap_whose_error_could_hide_a_peak_is_split():
    """Each year has 0.4 of the target, and year 50 has 2.4. Every trial is right, but states an error of 10 %."""
    scan = HazardScan(1.0, 1e-3, []).run(40.0, 52.0)
    with pytest.raises(StopIteration) as finished:
        request = next(scan)
        while True:
            pf = 4e-4 * request.span + 2e-3 * (request.time - request.span < 50 <= request.time)
            excess = known.stats.norm.ppf(pf) - known.stats.norm.ppf(1e-3)
            request = scan.send(TrialPoint(request.time, excess, 0.03, request.is_fine))
    assert min(trial.time for trial in finished.value.value if trial.excess >= 0) == 50


def test_an_episode_in_what_goes_into_a_range():
    text = f"""{known.R_TEXT}episode(t) = if 40.5 year < t < 40.6 year then 990 else 0
        limit g(t) = R - solve(x^3 == R + episode(t) for x in 0 .. 20)
        report p = pf(fails(g, until = 100 year), method = "monte_carlo", samples = 100)"""
    assert_within_error(results(text)["p"], known.RESISTANCE.cdf(10), 0.06)


def test_outcrossing_finds_the_one_interval_that_matters():
    text = f"""{known.R_TEXT}Q ~ gumbel(mean = 2, sd = 0.3) every 1 day
        limit g(t) = R - (if 15000.2 day < t < 15000.7 day then 5 else 0) - Q(t)
        report p = pf(fails(g, until = 100 year), method = "outcrossing", {ROUGHLY})"""
    load = known.gumbel(2, 0.3)
    truth = known.WEIGHTS @ (36_524 * load.sf(known.R[:, 0]) + load.sf(known.R[:, 0] - 5))
    assert_within_error(results(text)["p"], truth, 0.15 * truth)
