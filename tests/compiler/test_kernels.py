"""Generated code against the plain evaluator, and derivatives against differences."""

import math

import numpy as np
import pytest
from expressions import INPUTS, X, Y, Z, conditions, numbers
from hypothesis import given, seed, settings
from support import shifted

from bra.lang.codegen import emit
from bra.lang.codegen.kernels import compile_outputs
from bra.lang.codegen.primitives import power
from bra.lang.graph.build import apply, call, constant, fold
from bra.lang.graph.evaluate import evaluate, evaluate_all
from bra.lang.graph.native import Native
from bra.lang.graph.node import node
from bra.lang.graph.operations import CONDITIONS, OPERATIONS, SLOPE_PRODUCT

QUICKLY = settings(database=None, deadline=None, max_examples=80)
POINTS = np.random.default_rng(shifted(1)).normal(size=(3, 40))
SPECIAL = [0.0, 1.0, -1.0, 0.5, 2.0, -3.0, np.inf, -np.inf, np.nan]
AWKWARD = np.array(np.meshgrid(SPECIAL, SPECIAL, [0.0, 1.0, np.nan])).reshape(3, -1)


def run(kind, output, points, inputs=INPUTS):
    compiled = compile_outputs([output], inputs)
    points = np.array(points, dtype=float).reshape(len(inputs), -1)
    points.flags.writeable = False
    arguments = [*points, *(evaluate(each, {}) for each in compiled.constants)]
    return getattr(compiled.kernels, kind)(arguments, points.shape[1])


def plain(output, points):
    return np.broadcast_to(evaluate(output, dict(zip(INPUTS, points, strict=True))), points.shape[1])


def differences(function, step):
    """Central differences by each input, and where they can be trusted: both sides agree, so there is no kink."""
    with np.errstate(all="ignore"):
        centre = function(POINTS)
        ahead, behind = (
            np.array([(function(POINTS + h * e[:, None]) - centre) / h for e in np.eye(3)]) for h in (step, -step)
        )
        return (ahead + behind) / 2, np.abs(ahead - behind) < 1e-3 * (1 + np.abs(ahead))


def moderate(output):
    """Points at which no part is so large that differences drown in rounding."""
    parts = evaluate_all([output], dict(zip(INPUTS, POINTS, strict=True))).values()
    return ~np.any([np.broadcast_to(np.isfinite(each) & (np.abs(each) > 1e3), 40) for each in parts], axis=0)


@seed(shifted())
@QUICKLY
@given(numbers | conditions)
def test_values_agree_with_the_plain_evaluator(expression):
    kept = moderate(expression)
    np.testing.assert_allclose(run("values", expression, POINTS)[0][kept], plain(expression, POINTS)[kept], 1e-9, 1e-9)


@seed(shifted())
@QUICKLY
@given(numbers)
def test_derivatives_agree_with_differences(expression):
    expected, smooth = differences(lambda points: plain(expression, points), 1e-6)
    kept = smooth & moderate(expression)
    np.testing.assert_allclose(run("gradient", expression, POINTS)[1][kept], expected[kept], 1e-4, 1e-5)

    expected, smooth = differences(lambda points: run("gradient", expression, points)[1], 1e-6)
    kept = smooth & kept.all(axis=0)
    hessians = run("hessian", expression, POINTS).transpose(1, 2, 0)
    np.testing.assert_allclose(hessians[kept], expected[kept], 1e-4, 1e-5)


def example_of(op):
    if op in ("not", "and", "or"):
        return apply(op, *[apply("lt", X, Y), Z][: 1 if op == "not" else 2])
    if op == "if":
        return apply(op, Z, X, Y)
    return apply(op, X, Y) if len(OPERATIONS[op].signs) == 2 else apply(op, X)


@pytest.mark.parametrize("op", sorted(OPERATIONS.keys() - {SLOPE_PRODUCT}))
def test_every_operation_on_zeros_infinities_and_nan(op):
    for points in (AWKWARD, AWKWARD[:, ~np.isnan(AWKWARD).any(axis=0)]):
        np.testing.assert_array_equal(run("values", example_of(op), points)[0], plain(example_of(op), points))


@pytest.mark.parametrize("op", sorted(OPERATIONS.keys() - CONDITIONS - {"if"}))
def test_every_operation_has_its_slope_and_curvature(op):
    expression = example_of(op)
    expected, smooth = differences(lambda points: plain(expression, points), 1e-6)
    assert smooth[0].sum() >= 10
    np.testing.assert_allclose(run("gradient", expression, POINTS)[1][smooth], expected[smooth], 1e-5, 1e-7)
    expected, smooth = differences(lambda points: run("gradient", expression, points)[1], 1e-6)
    np.testing.assert_allclose(
        run("hessian", expression, POINTS).transpose(1, 2, 0)[smooth], expected[smooth], 1e-5, 1e-6
    )


@pytest.mark.parametrize("exponent", [-8, -2.5, -1, -0.5, 0, 0.5, 1.5, 2, 3, 7, 7.5, 9])
def test_small_powers_as_products(exponent):
    bases = [0.0, -0.0, 0.3, -2.0, 5.0, np.inf, np.nan]
    with np.errstate(all="ignore"):
        expected = np.float_power(bases, exponent)
    np.testing.assert_allclose(run("values", apply("pow", X, exponent), bases, [X])[0], expected, 1e-14)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (apply("pow", apply("max", apply("sub", 10, X), 0), 0.71), 0),
        (apply("pow", apply("max", 0, apply("sub", 12, X)), 0.71), 0),
        (apply("pow", apply("max", apply("sub", 10, X), 0), Y), 0),
        (apply("sqrt", apply("mul", X, 0)), 0),
        (apply("if", apply("lt", X, 0), apply("sqrt", apply("neg", X)), 4), 4),
        (apply("min", 4, apply("div", X, 0)), 4),
        (apply("exp", apply("div", apply("neg", X), 0)), 0),
    ],
)
def test_what_is_not_taken_spoils_nothing(expression, value):
    total = apply("add", expression, apply("mul", Z, Z))
    found, slopes = run("gradient", total, [12, 0.5, 3])
    assert found == value + 9
    assert slopes.ravel().tolist() == [0, 0, 6]
    assert run("hessian", total, [12, 0.5, 3])[0].tolist() == np.diag([0, 0, 2]).tolist()


def test_an_undefined_value_has_no_slope():
    value, slopes = run("gradient", apply("log", X), [-2.0, 4.0], [X])
    np.testing.assert_array_equal([value, slopes[0]], [[np.nan, math.log(4)], [np.nan, 0.25]])


def test_the_slope_of_log_phi_in_the_far_tail():
    # Mills' ratio: phi(x) / Phi(-x) = x + 1/x - 2/x^3 + ...
    assert run("gradient", apply("log_Phi", X), [-100.0], [X])[1] == pytest.approx(100 + 1e-2 - 2e-6, rel=1e-9)


class First(Native):
    def __call__(self, first, second):
        return first

    def partial(self, position):
        assert position == 0
        return super().partial(position)


def test_a_native_may_hand_back_its_operand_and_is_asked_only_for_slopes_that_matter():
    doubled = apply("mul", X, 2)
    expression = apply("add", apply("exp", doubled), apply("add", call(First(), doubled, constant(1)), 1))
    expression = apply("mul", call(First(), doubled, constant(1)), apply("add", expression, apply("neg", doubled)))
    value, slope = run("gradient", expression, [0.5], [X])
    assert (value[0], slope[0, 0]) == pytest.approx((math.e + 1, 4 * math.e + 2))


def test_expressions_that_differ_in_their_numbers_share_kernels():
    def margin(a, b):
        return compile_outputs([apply("sub", apply("mul", a, X), apply("pow", Y, b))], INPUTS).kernels

    assert margin(3.3, 3.3) is margin(4, 0.71)


def source_of(monkeypatch, expression):
    sources = []
    monkeypatch.setattr(emit, "compile", lambda *args: sources.append(args[0]) or compile(*args), raising=False)
    run("values", expression, [2], [X])
    return sources[0]


def test_a_kernel_writes_over_the_arrays_that_it_is_done_with(monkeypatch):
    expression = apply("Phi", apply("min", apply("div", apply("round", apply("abs", apply("atan", X))), 3), X))
    assert source_of(monkeypatch, expression).count("out=") == 5


def test_a_kernel_takes_a_small_power_by_products(monkeypatch):
    assert "power" not in source_of(monkeypatch, apply("pow", apply("atan", X), 3.5))


def test_source_holds_no_names_from_the_case(monkeypatch):
    sources = []
    monkeypatch.setattr(emit, "compile", lambda *args: sources.append(args[0]) or compile(*args), raising=False)
    variable, function = node("variable", (), "girder"), First()
    function.name = "bearing"
    assert run("values", call(function, apply("mul", variable, 1234.5), constant(1)), [2], [variable])[0] == 2469
    assert len(sources) == 1
    assert not any(word in sources[0] for word in ("girder", "bearing", "1234"))


@pytest.mark.parametrize("exponent", [-1.0, 0.5, 2.0, 0.71])
def test_a_power_is_the_same_to_the_bit_alone_and_in_an_array(exponent):
    bases = np.abs(POINTS).ravel()
    together = power(bases, np.full(len(bases), exponent)).tolist()
    assert power(bases, np.array(exponent)).tolist() == together
    assert [power(bases[i : i + 1], np.array([exponent]))[0] for i in range(len(bases))] == together


def test_a_sum_of_5000_terms():
    inputs = [node("variable", (), number) for number in range(5000)]
    total = fold("add", (apply("mul", each, number + 2) for number, each in enumerate(inputs)))
    value, slopes = run("gradient", total, np.ones(5000), inputs)
    assert value == 5001 * 5002 / 2 - 1
    assert slopes.ravel().tolist() == list(range(2, 5002))


def test_a_chain_of_2000_definitions():
    chain = X
    for _ in range(2000):
        chain = apply("max", apply("mul", chain, 1.001), -1)
    assert run("gradient", chain, [2.0], [X])[1] == pytest.approx(1.001**2000)


def test_a_hessian_in_150_dimensions():
    inputs = [node("variable", (), number) for number in range(150)]
    points = np.random.default_rng(shifted(2)).normal(size=(150, 3)) / 10
    hessians = run("hessian", apply("exp", fold("add", inputs)), points, inputs)
    np.testing.assert_allclose(hessians, np.exp(points.sum(axis=0))[:, None, None] * np.ones((150, 150)))
