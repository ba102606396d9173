"""The fast path must count just what the condition, as written, gives on the same samples."""

import numpy as np
import pytest
from expressions import conditions_of, numbers_over
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy import stats
from spaces import T, drawn, task_of
from support import ERRORS, shifted

from bra.lang.codegen.separate import separate
from bra.lang.graph.build import ONE, apply
from bra.runtime.model.space import Space
from bra.runtime.numerics.streams import generator

TIMES = [0, 0.1, 0.3, 0.5, 1, 2, 3, 7, 30, -1, -2.5, np.inf]
A, B, N = drawn("A", mean=1, sd=1), drawn("B", "gamma", mean=2, sd=1), drawn("N", "poisson", mean=2)
NUMBERS = numbers_over([A, N, B, T])


def assert_counts_as_written(condition):
    function = Space([condition], task_of(TIMES)).function([condition])
    rows = range(len(TIMES))
    truths = np.array([outputs[0] for outputs in function.sample(generator(shifted()), 300, rows)])
    for step, pieces in ((1, 4), (3, 4), (1, 1)):
        true, undefined = function.count(generator(shifted()), 300, rows[::step], pieces)
        np.testing.assert_array_equal(true, (truths[::step] == 1).reshape(len(true), pieces, -1).sum(axis=2))
        np.testing.assert_array_equal(undefined, np.isnan(truths[::step]).sum(axis=1))


@seed(shifted())
@settings(database=None, deadline=None, max_examples=80)
@given(conditions_of(NUMBERS) | st.builds(apply, st.sampled_from(["lt", "le"]), NUMBERS, st.sampled_from([A, N, 1.0])))
def test_random_conditions(condition):
    assert_counts_as_written(condition)


@pytest.mark.parametrize("op", ["lt", "le"])
@pytest.mark.parametrize(
    "sides",
    [
        (apply("mul", apply("mul", N, T), 0.1), 0.6),
        (apply("sqrt", apply("mul", A, T)), B),
        (apply("mul", apply("max", A, 0), T), N),
        (apply("mul", apply("div", B, N), apply("sub", T, A)), 1),
        (apply("mul", B, apply("pow", T, A)), N),
        (apply("if", apply("lt", 0, T), apply("div", apply("log", A), T), 0), B),
        (apply("mul", apply("mul", apply("min", B, 3), T), 0.7), apply("mul", apply("mul", 3, T), 0.7)),
    ],
)
def test_ties_zeros_infinities_and_undefined_samples(op, sides):
    assert_counts_as_written(apply(op, *sides))


def test_a_root_of_a_product_leaves_one_factor_to_the_row():
    form = separate(B, apply("mul", apply("sqrt", apply("mul", apply("mul", A, T), N)), 3))
    assert (form.offset, form.row, form.rest) == (B, apply("sqrt", T), ONE)


def test_counts_against_a_closed_form():
    times, n = np.arange(1.0, 21), 100_000
    rate, cover = drawn("k", "lognormal", median=1, sigma_log=0.8), drawn("c", "lognormal", median=3, sigma_log=0.3)
    condition = apply("lt", apply("sub", cover, apply("sqrt", apply("mul", rate, T))), 0)
    counts, undefined = (
        Space([condition], task_of(times)).function([condition]).count(generator(shifted()), n, range(20))
    )
    exact = stats.norm.cdf(np.log(np.sqrt(times) / 3) / 0.5)
    assert (np.abs(counts[:, 0] - n * exact) < ERRORS * np.sqrt(n * exact * (1 - exact))).all()
    assert not undefined.any()
