"""Each heuristic behind `distribution(...)`, on a problem that fails without it. Nothing here depends on a seed."""

import math
from functools import partial

import numpy as np
import pytest
from distribution_nodes import built, family_node, values_of
from scipy import special, stats
from spaces import drawn

from bra.lang.graph.build import apply
from bra.lang.graph.variables import distribution_of
from bra.runtime.distributions import nodes
from bra.runtime.distributions.tabulate import tabulate
from bra.runtime.solvers.derived import convolution, line_sampling, reduction
from bra.runtime.solvers.derived.lines import Lines

add, sub, mul, div, power, less = (partial(apply, op) for op in ("add", "sub", "mul", "div", "pow", "lt"))
X, Y, Z = map(drawn, "XYZ")
E1, E2 = (drawn(name, "exponential", mean=1) for name in ("E1", "E2"))
U = drawn("U", "uniform", lower=0, upper=1)
UNBOUNDED = -np.inf, np.inf


def derived(quantity):
    node = distribution_of(quantity)
    return nodes.derived_parts(node, values_of(node))[-1]


def test_a_chain_of_functions_of_one_part_is_worked_out_at_once():
    """By itself, the rounded sum takes too many values."""
    made = derived(apply("max", apply("min", apply("floor", mul(3000, add(X, Y))), 1), 0)).distribution
    assert made.mean() == pytest.approx(special.ndtr(-1 / 3000 / math.sqrt(2)), rel=1e-5)


def test_a_condition_and_branches_that_share_nothing_need_no_lines(monkeypatch):
    monkeypatch.setattr(reduction, "of_several_variables", None)
    made = derived(apply("if", less(E1, E2), add(X, Y), mul(2, Z))).distribution
    assert made.sd() == pytest.approx(math.sqrt(3), rel=1e-5)


def test_a_discrete_term_needs_no_quadrature(monkeypatch):
    monkeypatch.setattr(convolution, "integrate", None)
    count = drawn("N", "poisson", mean=2.25)
    made = reduction.of_pair("add", derived(count).distribution, built(X.distribution), UNBOUNDED).distribution
    assert made.sd() == pytest.approx(math.sqrt(3.25), rel=1e-5)


def test_the_noise_of_lines_is_not_followed_into_a_tail_that_they_miss():
    found = line_sampling.of_several_variables(lambda u: 2 * u[0] ** 2 + 2 * u[1] ** 2, 2, UNBOUNDED)
    assert len(found.distribution.knots.u) < 100
    assert found.distribution.knots.u[-1] < 8.5


def test_a_value_that_one_line_holds_is_no_atom():
    offsets = np.stack([np.zeros(9), np.linspace(-2, 2, 9)])
    lines = Lines(lambda u: u.max(axis=0).clip(max=3), np.eye(2)[0], offsets, np.ones((1, 9)), np.arange(-6, 6, 0.25))
    assert list(lines.atoms()) == [3]


@pytest.mark.parametrize(
    "quantity",
    [power(X, 2), sub(5, power(sub(X, 1), 2)), add(1, add(U, mul(U, U)))],
    ids=["probabilities that cancel", "a flat peak", "a staircase at a bound"],
)
def test_rounding_makes_neither_atoms_nor_errors(quantity):
    found = derived(quantity)
    assert (len(found.distribution.knots.atoms), found.errors.max()) == (0, 0)


def test_a_tail_goes_on_as_it_grows():
    table = tabulate(np.log, np.exp(np.arange(-12, 12.1, 0.5)), np.empty(0), (0, np.inf)).distribution
    assert table.from_normal(np.array(14.0)) == pytest.approx(math.exp(14), rel=0.1)


def test_a_moment_that_only_just_fails_to_exist_is_refused():
    table = reduction.quick_copy(built(family_node("maximum", of=family_node("student", dof=2), count=1))).distribution
    assert table.tail_index() < 1.9


def test_a_window_that_slopes_like_its_surroundings():
    inside = apply("and", less(2, X), less(X, 2 + 1e-6))
    made = derived(add(X, apply("if", inside, 100, 0))).distribution
    beyond = np.exp(made.log_sf(np.array(50.0)))
    assert beyond == pytest.approx(1e-6 * stats.norm.pdf(2), rel=1e-4)
