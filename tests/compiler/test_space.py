import math

import numpy as np
import pytest
from scipy import stats
from spaces import T, drawn, task_of
from support import UNLIKELY, shifted

from bra.lang.graph.build import TRUE, apply, constant, fold
from bra.lang.graph.variables import Identity, distribution_of, variable
from bra.runtime.core.errors import ModelError
from bra.runtime.model.space import Space
from bra.runtime.numerics.streams import generator


def function_of(outputs, times=None):
    return Space(outputs, task_of(times)).function(outputs)


def awkward_margin():
    """Its exponents, a distribution and a correlation all vary by row."""
    a = drawn("A", "lognormal", {"B": apply("mul", T, 0.2)}, mean=apply("add", T, 3), sd=1)
    b = drawn("B", mean=5, sd=0.5)
    c = drawn("C", "gamma", mean=2, sd=0.4)
    d = drawn("D", "gumbel", mean=apply("add", c, T), sd=1)
    return apply("sub", apply("add", apply("pow", a, T), apply("pow", apply("add", T, 2), c)), apply("mul", b, d))


def test_axes_are_sorted_by_name_and_variables_are_outputs():
    r, s = drawn("R", "lognormal", median=3, sigma_log=0.2), drawn("S", "gumbel", location=1, scale=2)
    space = Space([apply("sub", s, r)], task_of())
    assert space.variables == [r, s]
    found = space.function([r, s, constant(7), apply("lt", r, s)]).values(np.array([[1.0], [2.0]]), 0)
    assert np.ravel(found) == pytest.approx([3 * math.exp(0.2), stats.gumbel_r.ppf(stats.norm.cdf(2), 1, 2), 7, 1])


def test_derivatives_in_the_independent_space():
    function = function_of([awkward_margin()], [0.5, 1.3, 2.0])
    u, rows = np.random.default_rng(shifted()).normal(size=(4, 6)), np.array([0, 1, 2, 2, 1, 0])
    steps = 1e-4 * np.eye(4)[:, :, None]
    slopes = [(function.values(u + h, rows)[0] - function.values(u - h, rows)[0]) / 2e-4 for h in steps]
    curvatures = [(function.gradient(u + h, rows)[1] - function.gradient(u - h, rows)[1]) / 2e-4 for h in steps]
    np.testing.assert_allclose(function.gradient(u, rows)[1], slopes, 1e-6, 1e-8)
    np.testing.assert_allclose(function.hessian(u, rows), np.transpose(curvatures, (2, 0, 1)), 1e-5, 1e-6)


def test_an_output_that_uses_some_of_the_axes():
    a, b, c = drawn("A", correlated={"C": 0.6}), drawn("B"), drawn("C")
    function = Space([a, b, c], task_of()).function([apply("mul", c, c)])
    assert function.gradient(np.ones((3, 1)), 0)[1].ravel() == pytest.approx([2 * 1.4 * 0.6, 0, 2 * 1.4 * 0.8])
    np.testing.assert_allclose(function.hessian(np.ones((3, 1)), 0)[0], 2 * np.outer([0.6, 0, 0.8], [0.6, 0, 0.8]))


def test_a_row_is_the_same_to_the_bit_alone_and_among_others():
    times, margin = [0.5, 1.0, 2.0, -1.0, 1.3], awkward_margin()
    together, u = function_of([margin], times), np.random.default_rng(shifted()).normal(size=(4, 50))
    rows = np.arange(50) % 5
    samples = list(together.sample(generator(shifted(1)), 100, range(5)))
    for row, time in enumerate(times):
        alone, own = function_of([margin], [time]), rows == row
        for points in (np.flatnonzero(own), np.flatnonzero(own)[:1]):
            assert np.array_equal(alone.values(u[:, points], 0)[0], together.values(u, rows)[0][points])
            assert np.array_equal(alone.gradient(u[:, points], 0)[1], together.gradient(u, rows)[1][:, points])
            assert np.array_equal(alone.hessian(u[:, points], 0), together.hessian(u, rows)[points])
        assert np.array_equal(next(alone.sample(generator(shifted(1)), 100, [0])), samples[row])


def test_no_variables_and_no_points():
    function = function_of([apply("lt", T, 2), TRUE], [1, 3])
    assert np.array_equal(function.values(np.empty((0, 2)), np.array([0, 1])), [[1, 0], [1, 1]])
    assert function.gradient(np.empty((0, 2)), 0)[1].shape == (0, 2)
    assert function.hessian(np.empty((0, 2)), 0).shape == (2, 0, 0)
    assert [own.tolist() for own in function.count(generator(shifted()), 9, [0, 1])] == [[[9], [0]], [0, 0]]
    assert np.array_equal(list(function.sample(generator(shifted()), 2, [0, 1])), [[[1, 1], [1, 1]], [[0, 0], [1, 1]]])
    function = function_of([awkward_margin()], [1])
    assert function.gradient(np.empty((4, 0)), np.empty(0, int))[1].shape == (4, 0)
    assert function.values(np.empty((4, 0)), 0)[0].shape == (0,)


def test_versions_of_a_variable_share_their_random_number():
    before, after = drawn("R", "gamma", mean=5, sd=1), drawn("R", "gumbel", mean=9, sd=1)
    space = Space([before, after], task_of())
    assert space.variables == [before]
    first, second = next(space.function([before, after]).sample(generator(shifted()), 500, [0]))
    assert np.array_equal(np.argsort(first), np.argsort(second))


def test_samples_follow_their_distributions():
    centre = drawn("M", mean=10, sd=3)
    outputs = [
        drawn("G", "gamma", shape=2, scale=3),
        drawn("U", "uniform", lower=1, upper=3),
        drawn("X", mean=centre, sd=4),
    ]
    samples = next(function_of(outputs).sample(generator(shifted()), 20_000, [0]))
    for values, expected in zip(
        samples, [stats.gamma(2, scale=3), stats.uniform(1, 2), stats.norm(10, 5)], strict=True
    ):
        assert stats.kstest(values, expected.cdf).pvalue > UNLIKELY
    assert np.abs(np.corrcoef(samples) - np.eye(3)).max() < 4 / math.sqrt(20_000)


def test_a_change_to_one_variable_leaves_the_samples_of_the_others():
    others = [drawn("B"), drawn("C", "gamma", mean=3, sd=1)]
    base, scenario = (
        next(function_of([*others, drawn("A", family, mean=4, sd=1)]).sample(generator(shifted()), 99, [0]))
        for family in ("normal", "gamma")
    )
    assert np.array_equal(base[:2], scenario[:2])


def test_a_variable_inside_and_outside_a_copy_is_refused():
    load = drawn("load")
    copy = variable(Identity("worst"), distribution_of(apply("mul", load, drawn("factor"))))
    with pytest.raises(ModelError, match="`load` both directly and inside `distribution"):
        Space([apply("sub", copy, load)], task_of())


def test_5000_variables():
    total = fold("add", (drawn(f"X{number}", mean=1, sd=2) for number in range(5000)))
    function = function_of([total])
    value, slopes = function.gradient(np.ones((5000, 1)), 0)
    assert value == 15_000
    assert (slopes == 2).all()
    assert next(function.sample(generator(shifted()), 200, [0]))[0].std() == pytest.approx(2 * math.sqrt(5000), rel=0.2)


def test_many_variables_of_one_kind_have_the_values_and_slopes_that_each_has_alone():
    variables = [drawn(f"L{i}", "lognormal", mean=1 + i, sd=0.5) for i in range(30)]
    variables += [drawn(f"G{i}", "gamma", {f"G{i ^ 1}": 0.5}, mean=2, sd=1) for i in range(30)]
    variables += [drawn(f"E{i}", "gumbel", {f"E{i ^ 1}": 0.3}, mean=9, sd=1 + i) for i in range(30)]
    variables += [drawn("N", mean=T, sd=1)]
    space, rng = Space(variables, task_of([1, 2])), np.random.default_rng(shifted())
    u, alone = rng.standard_normal((len(variables), 5)), [space.function([each]) for each in variables]
    total = space.function([fold("add", variables)])
    values, slopes = (sum(part) for part in zip(*(each.gradient(u, 1) for each in alone), strict=True))
    np.testing.assert_allclose(total.values(u, 1)[0], values)
    np.testing.assert_allclose(total.gradient(u, 1)[1], slopes)
    samples = [next(each.sample(np.random.default_rng(1), 5, [1]))[0] for each in (total, *alone)]
    np.testing.assert_allclose(samples[0], sum(samples[1:]))
