"""The search for a life on probabilities that are known, and the work that the searches through time save."""

import math

import numpy as np
import pytest
from benchmark_problems import coarse_problems
from benchmark_problems import time_problems as known
from scipy import optimize, stats
from spaces import T
from support import ERRORS, assert_within_error, results

from bra.lang.graph.build import apply, constant
from bra.lang.graph.evaluate import evaluate
from bra.lang.graph.native import Native
from bra.runtime.analysis import breakpoints
from bra.runtime.analysis.monotonicity import Trend
from bra.runtime.numerics.differences import JointDifference
from bra.runtime.sampling import aims
from bra.runtime.solvers.time import survival
from bra.runtime.solvers.time.crossing import Crossing, TrialPoint
from bra.runtime.solvers.time.least import GRID, least_margin
from bra.runtime.solvers.time.renewal_grid import RenewalGrid
from bra.runtime.solvers.time.series import Series
from bra.runtime.solvers.time.trials import TrialSolver

YEAR = 365.25 * 86400


def search(excess, error=0.0, renewals=()):
    """The life in years, its error, and the number of trials. A rough trial states ten times the error."""
    crossing = Crossing(1000 * YEAR, math.inf, renewals, 0.0)
    for steps in (crossing.roughly(), crossing.finely()):
        trial = None
        try:
            while request := steps.send(trial):
                stated = error if request.is_fine else 10 * error
                trial = TrialPoint(request.time, excess(request.time / YEAR), stated, request.is_fine)
        except StopIteration as finished:
            life = finished.value
    return life.time / YEAR, life.error / YEAR, len(crossing.trials)


def test_secants_find_a_smooth_life_in_few_trials():
    life, error, trials = search(lambda t: math.log(t / 47), 0.003)
    assert (life, error) == pytest.approx((47, 47 * 0.003), rel=0.01)
    assert trials <= 7


def test_secants_that_creep_along_a_plateau_give_way_to_bisection():
    assert search(lambda t: ((t - 47) / 10) ** 9)[0] == pytest.approx(47, rel=1e-9)


@pytest.mark.parametrize("step", [1.1, 1.5, 3])
def test_a_life_in_whole_intervals_has_the_truth_within_two_errors(step):
    """The index moves by `step` errors a year. The samples are shared, so all trials are off alike."""
    covered = []
    for truth in np.linspace(40.05, 40.95, 10):
        for off in stats.norm.ppf(np.arange(0.5, 20) / 20):

            def excess(t, shift=off - step * truth):
                return 0.003 * (step * math.ceil(t - 1e-11) + shift)

            life, error, _ = search(excess, 0.003, [RenewalGrid(0.0, YEAR)])
            covered.append(abs(life - 40) <= 2 * error + 1e-6)
    assert np.mean(covered) >= 0.95


class Product(Native):
    calls = 0

    def __call__(self, x, y, z):
        self.calls += 1
        return x * y * z


def test_all_slopes_come_from_one_call():
    product, points = Product(), np.array([[1.0, 2], [3, 4], [5, 6]])
    slopes = [JointDifference(product, position)(*points) for position in range(3)]
    assert slopes == pytest.approx(points.prod(axis=0) / points)
    assert product.calls == 1


def test_a_value_that_cannot_be_settled_is_given_once_its_sign_is():
    angle = apply("mul", T, 1e6)
    margin = apply("sub", 5, apply("add", *(apply("pow", apply(op, angle), 2) for op in ("sin", "cos"))))
    assert evaluate(least_margin(margin, T, constant(0), constant(10), Trend.UNKNOWN, GRID), {}) == pytest.approx(4)


@pytest.fixture
def calls_of(monkeypatch):
    def watch(owner, name):
        calls, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: calls.append(args) or original(*args))
        return calls

    return watch


def test_plain_sampling_sums_a_period_only_where_its_bounds_leave_the_outcome_open(calls_of):
    """The bounds lie log(30) apart, and a Gumbel variable's density far out is its probability."""
    sums, truth = calls_of(Series, "log_sum"), known.by_then(30)
    text = f'{known.DECAYING}report p = pf(fails(g, until = 30 year), method = "monte_carlo", samples = 50_000)'
    assert_within_error(results(text)["p"], truth, 0.1 * truth)
    worst = np.exp(-np.exp(-(known.left(30)[:, 0] - known.Q.args[0]) / known.Q.args[1]))
    assert sum(len(first) for _, first, _ in sums) < 1.25 * 50_000 * known.WEIGHTS @ (worst - worst**30)


def test_a_monotone_margin_without_jumps_is_summed_without_enclosures(calls_of):
    enclosures, problem = calls_of(survival, "enclose"), known.squared()
    figure = results(problem.text.replace("20 year)", '20 year), method = "form"'))["p"]
    assert figure.value == pytest.approx(problem.answers["p"], rel=0.1)
    assert not enclosures


def test_a_search_has_a_slope_where_a_bounded_load_cannot_reach():
    text = f"""{known.R_TEXT}Q ~ uniform(lower = 0, upper = 6) every 1 year
        limit g(t) = R * (1 - t / 100 year) - Q(t)
        report b = beta(fails(g, until = 20 year), method = "form")"""

    def distance(u):
        left = known.RESISTANCE.ppf(stats.norm.cdf(u)) * (1 - known.years(20) / 100)
        return np.hypot(u, stats.norm.ppf(np.minimum(left / 6, 1).prod()))

    truth = optimize.minimize_scalar(distance, bounds=(-5, -2.9)).fun
    assert results(text)["b"].value == pytest.approx(truth, abs=0.02)


def test_rough_trials_of_a_small_yearly_target_leave_out_the_time_survived(calls_of):
    periods, solved = calls_of(TrialSolver, "_in_period"), calls_of(TrialSolver, "_probability")
    life = results(f"{known.UNLOADED}report life = service_life(g, pf = 1e-4, per = 1 year, precision = 9 %) in year")
    assert 20 < life["life"].value < known.yearly_life()
    assert sum(options is solver.rough for solver, _, _, options in solved) <= len(periods)


def test_an_integral_does_not_follow_a_double_root_to_its_last_digit(calls_of):
    levels = calls_of(breakpoints, "enclose")
    text = """X ~ uniform(lower = 1, upper = 1.001)
        report a = mean(integral((x - X)^2 for x in 0 .. 3), samples = 100)"""
    assert results(text)["a"].value == pytest.approx(3, abs=0.01)
    assert max(np.max(3 / (right - left)) for _, _, left, right in levels) < 1e4


def test_a_life_that_meets_its_target_over_a_whole_step_has_an_error_that_spans_the_step():
    text = f"""{known.R_TEXT}Q ~ gumbel(mean = 4, sd = 0.6) every 10 year
        f = 1
        limit g(t) = R * (1 - t / 400 year) - f * Q(t)
        life = service_life(g, pf = 1 %, until = 150 year, precision = 3 %)
        report x = solve((life with {{ f = x }}) == 30 year for x in 1.1 .. 1.6)"""

    def factor(ends):
        def excess(f):
            return known.failure(known.Q.logcdf(known.R * (1 - np.array(ends) / 400) / f)) - 0.01

        return optimize.brentq(excess, 1, 2)

    step, found = np.array([factor([10, 20, 30, 30]), factor([10, 20, 30])]), results(text)["x"]
    assert np.abs(step - found.value).max() < ERRORS * found.error
    assert found.error < 1.5 * np.ptp(step)


def test_a_row_keeps_a_region_that_every_search_leaps_out_of(monkeypatch):
    found, find = [], aims.find_row_anchors
    monkeypatch.setattr(aims, "find_row_anchors", lambda *args: found.append(find(*args)) or found[-1])
    results(f"""u ~ normal(mean = 0, sd = 1) for i in 1 .. 8
        Q ~ normal(mean = 0, sd = 0.1) every 1 year
        ramp(x) = (x + sqrt(x^2 + 0.001)) / 2
        limit g(t) = 4 - 20 * ramp(u[1] - 1) * ramp(u[2] - 1) * ramp(u[3] - 1) - {coarse_problems.REST} - Q(t)
        report p = pf(fails(g, until = 2 year), precision = 10 %)""")
    assert np.linalg.norm(found[0][0], axis=0).min() < 3.8  # That region begins at 2.7, and the other at 4.
