"""The least margin in a period, and the long sums over intervals, against brute force."""

import numpy as np
import pytest
from scipy.special import logsumexp
from spaces import T, drawn, task_of
from support import shifted

from bra.lang.graph.build import apply, call, constant
from bra.lang.graph.evaluate import evaluate
from bra.lang.graph.native import Native
from bra.lang.graph.operations import CONDITIONS, OPERATIONS
from bra.lang.graph.queries import Options, probability
from bra.lang.graph.variables import ever
from bra.runtime.analysis.enclosure import enclose
from bra.runtime.analysis.monotonicity import Trend, trend_in_time
from bra.runtime.analysis.trajectory import trajectories_of
from bra.runtime.core.errors import SolverError
from bra.runtime.solvers.time.least import GRID, ROUGH, least_margin
from bra.runtime.solvers.time.series import Series, SumAccuracy, geometric_log_sum

X, P = drawn("X"), drawn("P", "lognormal", mean=1, sd=0.5)
RNG = np.random.default_rng(shifted())
SAMPLES = {X: RNG.normal(size=20), P: RNG.lognormal(size=20)}
TIMES = np.linspace(0.1, 3, 601)[:, None]
BINARY = ["add", "sub", "mul", "div", "pow", "min", "max"]
UNARY = sorted({name for name, op in OPERATIONS.items() if len(op.signs) == 1} - CONDITIONS)


def margin_from(rng, depth=3):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    if depth == 0:
        return pick([apply("mul", T, rng.uniform(0.2, 2)), X, P, constant(pick([-1, 0.5, 2, 3]))])
    a, b = margin_from(rng, depth - 1), margin_from(rng, depth - 1)
    kind = rng.random()
    if kind < 0.15:
        first, second = apply("lt", a, margin_from(rng, 0)), apply("not", apply("le", T, P))
        return apply("if", pick([first, apply("and", first, second), apply("or", first, second)]), a, b)
    return apply(pick(UNARY), a) if kind < 0.45 else apply(pick(BINARY), a, b)


MARGINS = [
    each for each in map(margin_from, map(np.random.default_rng, range(shifted(), shifted(300)))) if T in each.free
]


def on_the_grid(margin):
    return np.broadcast_to(evaluate(margin, {**SAMPLES, T: TIMES}), (len(TIMES), 20))


def test_no_value_lies_below_the_least_and_none_undefined_is_passed_over():
    trends, refused = set(), 0
    for margin in MARGINS:
        values, trend = on_the_grid(margin), trend_in_time(margin, T, task_of())
        lowest = np.where(np.isnan(values), np.inf, values).min(axis=0)
        trends.add(trend)
        for way in {trend, Trend.UNKNOWN}:
            try:
                found = evaluate(least_margin(margin, T, constant(0.1), constant(3), way, GRID), SAMPLES)
            except SolverError:  # A random formula may turn without end, as `sin(1 / (t - 1))` does.
                refused += 1
                continue
            with np.errstate(all="ignore"):
                is_missed = found > lowest + 1.03 * ROUGH * np.abs(lowest) + 1e-9
            assert not np.any(is_missed & ~np.isnan(values).any(axis=0))
            assert not np.any((found >= 0) & np.isnan(values).any(axis=0))
    assert trends == set(Trend)
    assert refused < 0.03 * len(MARGINS)


def test_enclosures_hold_the_values_and_the_slopes():
    for margin in MARGINS:
        (trajectory,), inputs = trajectories_of([[margin]], T)
        values = on_the_grid(margin)[100:161]
        with np.errstate(all="ignore"):
            (found,) = enclose(trajectory, [evaluate(each, SAMPLES) for each in inputs], TIMES[100], TIMES[160])
            slopes, size = np.diff(values, axis=0) / (TIMES[1] - TIMES[0]), 1e-9 * (1 + np.abs(values).max(axis=0))
            assert not np.any((values < found.value[0] - size) | (values > found.value[1] + size))
            is_outside = (slopes < found.slope[0] - 1e3 * size) | (slopes > found.slope[1] + 1e3 * size)
            assert not np.any(is_outside & (found.value[0] <= found.value[1]))


AREA = apply("exp", apply("neg", T))


@pytest.mark.parametrize(
    ("margin", "is_monotone"),
    [
        (apply("mul", AREA, apply("sub", 3, AREA)), True),  # Only if the slope of the area counts once.
        (apply("sqrt", apply("sub", apply("mul", T, 2), apply("min", T, 1))), True),  # Only by the values at the ends.
        (apply("tan", T), False),
        (apply("pow", apply("sub", T, 2), -1), False),
    ],
)
def test_what_one_cell_shows(margin, is_monotone):
    (trajectory,), _ = trajectories_of([[margin]], T)
    with np.errstate(all="ignore"):
        assert enclose(trajectory, [], np.array([0.1]), np.array([3.0]))[0].is_monotone == is_monotone


@pytest.mark.parametrize(
    ("margin", "trend"),
    [
        (apply("sub", X, apply("mul", P, apply("sqrt", T))), Trend.FALLING),
        (apply("div", P, apply("erfc", T)), Trend.RISING),
        (apply("mul", X, apply("max", apply("sub", T, P), 0)), Trend.MONOTONE),
        (apply("mul", apply("pow", apply("div", P, T), X), T), Trend.MONOTONE),
        (apply("sqrt", apply("mul", X, T)), Trend.MONOTONE),
        (apply("cosh", apply("mul", X, T)), Trend.MONOTONE),
        (apply("div", 1, apply("pow", apply("mul", X, apply("log1p", T)), 3)), Trend.MONOTONE),
        (apply("sub", apply("sqrt", T), T), Trend.UNKNOWN),
        (apply("asin", apply("mul", P, T)), Trend.UNKNOWN),
        (apply("sqrt", apply("min", apply("sub", T, P), 0)), Trend.UNKNOWN),
        (apply("if", apply("lt", T, P), apply("pow", X, 0.71), 0), Trend.MONOTONE),
        (apply("div", 1, apply("sub", T, P)), Trend.UNKNOWN),
        (apply("pow", apply("neg", P), apply("floor", T)), Trend.UNKNOWN),
        (apply("sqrt", apply("sub", T, P)), Trend.UNKNOWN),
    ],
)
def test_trends(margin, trend):
    assert trend_in_time(margin, T, task_of()) is trend


class Notch(Native):
    """Between the points of the first grid, and on one of the second."""

    def __call__(self, t):
        return 1.0 * (np.abs(t - (41 / 80) ** 2) < 1e-4)


def test_what_a_finer_grid_changes_counts_in_the_error():
    margin = apply("sub", apply("add", X, 1), call(Notch(), T))
    answer = task_of().answer(probability(ever(margin, T, constant(0), constant(1)), Options(samples=2000)))
    assert answer.values["pf"][0] == pytest.approx(0.5, abs=0.05)
    assert answer.errors["pf"][0] == pytest.approx(0.5 - 0.1587, abs=0.05)


@pytest.mark.parametrize(
    "log_term",
    [
        lambda k: 0.003 * k - 200,
        lambda k: -((9 - k / 9000) ** 2) / 2,
        lambda k: np.where(k > 35_000, -20.0, -1e6),
        lambda k: np.log(np.maximum(k - 36_000, 0)) - 30,
        lambda k: 5 * np.maximum(k - 20_000, 0) ** 0.1 - 40,
    ],
)
def test_a_long_sum_from_few_terms(log_term):
    asked = []

    def terms(_, numbers):
        asked.extend(numbers)
        return log_term(numbers)

    with np.errstate(all="ignore"):
        series = Series(terms, lambda samples, *_: np.ones(len(samples), bool), SumAccuracy(2e-4, enough=10))
        found = series.log_sum(np.array([1.0]), np.array([36_525.0]))
        assert found[0] == pytest.approx(logsumexp(log_term(np.arange(1.0, 36_526))), abs=2e-4)
    assert len(asked) < 150


def test_a_nearly_geometric_sum_takes_four_terms_and_a_bent_one_is_refused():
    bends, numbers = np.array([0.0, 5e-4, -5e-4, 0.02]), np.arange(10.0, 375)[:, np.newaxis]

    def terms(at):
        return at / 1000 + bends * ((at - 192) / 182) ** 2

    found, is_done = geometric_log_sum(terms, np.full(4, 10.0), np.full(4, 374.0), 1e-3)
    assert is_done.tolist() == [True, True, True, False]
    assert found[:3] == pytest.approx(logsumexp(terms(numbers), axis=0)[:3], abs=2e-5)
