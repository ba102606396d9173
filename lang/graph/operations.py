"""The element-wise operations. All that is known of one stands in its entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from math import inf, pi
from typing import Any, Literal

import numpy as np

from . import intervals
from .intervals import Function, Interval

# Unit conversions leave `35 mm` and `3.5 cm` a few last digits apart; they still count as equal.
EQUAL_WITHIN = 1e-13


@dataclass(frozen=True)
class Op:
    """`value` says what it means on arrays, and is the oracle for generated code.

    `formula` makes its SymPy expression, from which come its derivative and its NumPy source. It is handed the
    `sympy` module before the operands, since a command that solves nothing must not wait for that import.
    """

    value: Function
    formula: Callable[..., Any]
    signs: tuple[int, ...]  # By each operand: 1 if it never falls, -1 if it never rises, and otherwise 0.
    rule: Callable[..., Interval] | None = None  # Its interval rule, where the signs do not give one.
    domain: tuple[float, float] = (-inf, inf)  # Of the first operand.
    shape: Literal["smooth", "kinked", "stepped", "condition"] = "smooth"
    routine: str = ""  # One that does the whole formula in a step, and keeps its digits in the tails.

    def __call__(self, *args: Any) -> Any:
        return self.value(*args)

    @property
    def jumps(self) -> bool:
        return self.shape in ("stepped", "condition")

    def interval(self, *operands: Interval) -> Interval:
        if self.rule:
            return self.rule(self.value, *operands)
        if self.shape == "smooth" and len(operands) == 1:
            return intervals.strictly_monotone(self.value, *operands)
        return intervals.monotone(self.value, operands, self.signs, self.shape == "condition")


def _named(name: str) -> Callable[..., Any]:
    return lambda sympy, *operands: getattr(sympy, name)(*operands)


def _as_written(name: str) -> Callable[..., Any]:
    """SymPy would otherwise try to order the operands, which takes long and can raise."""
    return lambda sympy, *operands: getattr(sympy, name)(*operands, evaluate=False)


def _routine(path: str, formula: Callable[..., Any], sign: int, domain: tuple[float, float] = (-inf, inf)) -> Op:
    module, _, name = path.rpartition(".")  # SciPy is slow to import, and many cases never need it.
    return Op(lambda x: getattr(import_module(module), name)(x), formula, (sign,), domain=domain, routine=path)


def nearly_equal(a: Any, b: Any) -> Any:
    return (a == b) | (np.abs(a - b) < EQUAL_WITHIN * np.minimum(np.abs(a), np.abs(b)))


def _comparison(holds: Function) -> Function:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b))


def _zero_wins(a: Any, b: Any) -> Any:
    product = a * b
    return np.where((a == 0) | (b == 0), 0.0, product) if np.count_nonzero(np.isnan(product)) else product


def _normal_cdf(sympy: Any, x: Any) -> Any:
    return sympy.erfc(-x / sympy.sqrt(2)) / 2


# The product of the chain rule, in which zero wins over infinity and NaN.
SLOPE_PRODUCT = "slope_product"

OPERATIONS: dict[str, Op] = {
    "add": Op(np.add, _named("Add"), (1, 1), intervals.add),
    "sub": Op(np.subtract, lambda _, x, y: x - y, (1, -1), intervals.subtract),
    "mul": Op(np.multiply, _named("Mul"), (0, 0), intervals.multiply),
    "div": Op(np.divide, lambda _, x, y: x / y, (0, 0), intervals.divide),
    "pow": Op(np.power, _named("Pow"), (0, 0), intervals.power, (0, inf)),  # A whole exponent takes any base.
    "neg": Op(np.negative, lambda _, x: -x, (-1,), intervals.negate),
    SLOPE_PRODUCT: Op(_zero_wins, _named("Mul"), (0, 0), intervals.corners, routine=SLOPE_PRODUCT),
    "abs": Op(np.abs, _as_written("Abs"), (0,), intervals.even, shape="kinked"),
    "min": Op(np.minimum, _as_written("Min"), (1, 1), shape="kinked"),
    "max": Op(np.maximum, _as_written("Max"), (1, 1), shape="kinked"),
    "floor": Op(np.floor, _as_written("floor"), (1,), shape="stepped"),
    "ceil": Op(np.ceil, _as_written("ceiling"), (1,), shape="stepped"),
    "round": Op(  # Halves go away from zero, as by hand.
        lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x),
        lambda s, x: s.sign(x, evaluate=False) * s.floor(s.Abs(x, evaluate=False) + s.S.Half, evaluate=False),
        (1,),
        shape="stepped",
    ),
    "sqrt": Op(np.sqrt, _named("sqrt"), (1,), domain=(0, inf)),
    "exp": Op(np.exp, _named("exp"), (1,)),
    "expm1": _routine("numpy.expm1", lambda s, x: s.exp(x) - 1, 1),
    "log": Op(np.log, _named("log"), (1,), domain=(0, inf)),
    "log1p": _routine("numpy.log1p", lambda s, x: s.log(1 + x), 1, (-1, inf)),
    "log10": _routine("numpy.log10", lambda s, x: s.log(x) / s.log(10), 1, (0, inf)),
    "sin": Op(np.sin, _named("sin"), (0,), partial(intervals.wave, pi / 2)),
    "cos": Op(np.cos, _named("cos"), (0,), partial(intervals.wave, 0.0)),
    "tan": Op(np.tan, _named("tan"), (0,), intervals.tangent),
    "asin": Op(np.arcsin, _named("asin"), (1,), domain=(-1, 1)),
    "acos": Op(np.arccos, _named("acos"), (-1,), domain=(-1, 1)),
    "atan": Op(np.arctan, _named("atan"), (1,)),
    "sinh": Op(np.sinh, _named("sinh"), (1,)),
    "cosh": Op(np.cosh, _named("cosh"), (0,), intervals.even),
    "tanh": Op(np.tanh, _named("tanh"), (1,)),
    "erf": _routine("scipy.special.erf", _named("erf"), 1),
    "erfc": _routine("scipy.special.erfc", _named("erfc"), -1),
    "erfinv": _routine("scipy.special.erfinv", _named("erfinv"), 1, (-1, 1)),
    "erfcinv": _routine("scipy.special.erfcinv", _named("erfcinv"), -1, (0, 2)),
    "Phi": _routine("scipy.special.ndtr", _normal_cdf, 1),
    "Phi_inv": _routine("scipy.special.ndtri", lambda s, x: -s.sqrt(2) * s.erfcinv(2 * x), 1, (0, 1)),
    "log_Phi": _routine("scipy.special.log_ndtr", lambda s, x: s.log(_normal_cdf(s, x)), 1),
    "lt": Op(_comparison(np.less), _as_written("Lt"), (-1, 1), shape="condition"),
    "le": Op(_comparison(np.less_equal), _as_written("Le"), (-1, 1), shape="condition"),
    "eq": Op(_comparison(nearly_equal), _as_written("Eq"), (0, 0), intervals.equal, shape="condition"),
    "not": Op(lambda a: 1.0 - a, _named("Not"), (-1,), shape="condition"),
    # One side can settle these while the other is undefined, so `x > 0 and log(x) < 1` is safe.
    "and": Op(_zero_wins, _named("And"), (1, 1), shape="condition"),
    "or": Op(lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b), _named("Or"), (1, 1), shape="condition"),
    "if": Op(
        lambda holds, then, otherwise: np.where(holds == 1, then, np.where(holds == 0, otherwise, np.nan)),
        lambda s, holds, then, otherwise: s.Piecewise((then, holds), (otherwise, True), evaluate=False),
        (0, 1, 1),
        intervals.choose,
        shape="kinked",
    ),
}

CONDITIONS = frozenset(name for name, op in OPERATIONS.items() if op.shape == "condition")
JUMPS = frozenset(name for name, op in OPERATIONS.items() if op.jumps)


def takes_condition(op: str, position: int) -> bool:
    return op in ("not", "and", "or") or (op == "if" and position == 0)


def settle(op: str, *values: Any) -> Any:
    """An operation on plain numbers, where rounding must not decide: `0.1 + 0.2 <= 0.3`, `floor(0.3 m / 10 cm)`."""
    if op in ("lt", "le"):
        values = (np.where(nearly_equal(*values), values[1], values[0]), values[1])
    elif op in ("floor", "ceil", "round"):
        whole = np.floor(values[0]) + 0.5 if op == "round" else np.rint(values[0])
        values = (np.where(nearly_equal(values[0], whole) & (np.abs(whole) < 1e9), whole, values[0]),)
    return OPERATIONS[op].value(*values)
