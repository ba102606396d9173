"""What SymPy makes of each operation's formula: its derivatives, and its source in a kernel.

SymPy sees one operation at a time, in the symbols below, and each is worked out once. It never sees a name, a text
or a number from a case. Importing this module takes half a second, so others import it when they first need it.
"""

import re
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from ..collector import collector_paused
from ..graph.build import apply, constant
from ..graph.node import Node
from ..graph.operations import OPERATIONS, SLOPE_PRODUCT
from .primitives import PRIMITIVES

with collector_paused():
    import sympy
    from sympy.printing.numpy import NumPyPrinter

OPERANDS = sympy.symbols("x0:3")
_VALUE = sympy.Symbol("value")


def _formula(op: str) -> Any:
    return OPERATIONS[op].formula(sympy, *OPERANDS[: len(OPERATIONS[op].signs)])


@cache
def _derivative(op: str, position: int) -> Any:
    """In terms of the operation's own value where it can be, since that is at hand."""
    formula = _formula(op)
    derivative = formula.diff(OPERANDS[position])
    factor, core = formula.as_independent(*OPERANDS, as_Add=False)
    if isinstance(core, sympy.log) and core.args[0].has(sympy.Function):
        # One exponential, since a density and its probability both underflow in the far tail.
        scale, inner = core.args[0].as_independent(*OPERANDS, as_Add=False)
        derivative = derivative.subs(inner, sympy.exp(_VALUE / factor) / scale)
    elif position == len(OPERATIONS[op].signs) - 1 and not core.is_Symbol:  # For a base, `value / x` fails at 0.
        derivative = derivative.subs(core, _VALUE / factor)
    return sympy.powsimp(derivative, combine="exp")


def derivative_of(current: Node, position: int) -> Node:
    """Of a smooth operation, by one operand."""
    known = {_VALUE: current, **dict(zip(OPERANDS, current.args, strict=False))}
    return _graph_of(_derivative(current.op, position), known)


@cache
def _functions() -> dict[Any, str]:
    formulas = {op: _formula(op) for op in OPERATIONS}
    return {formula.func: op for op, formula in formulas.items() if formula.args == OPERANDS[:1]}


@cache
def _outermost_step(expression: Any) -> tuple[str, tuple[Any, ...]]:
    """The operation that is done last in an expression, and its operands."""
    if expression.is_Add:
        *rest, last = sorted(expression.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())
        if last.could_extract_minus_sign():
            return "sub", (sympy.Add(*rest), -last)
        return "add", (sympy.Add(*rest), last)
    if expression.is_Mul and expression.args[0] == -1:
        return "neg", (-expression,)
    if expression.is_Mul or expression.is_Pow:
        factors = sympy.Mul.make_args(expression)
        below = [part for part in factors if part.is_Pow and part.exp.is_negative and not part.is_number]
        scale, varying = expression.as_independent(*expression.free_symbols, as_Add=False)
        if below:
            return "div", (expression / sympy.Mul(*below), 1 / sympy.Mul(*below))
        if scale != 1:
            return "mul", (scale, varying)
        if expression.is_Mul:
            return SLOPE_PRODUCT, expression.as_two_terms()
        return ("sqrt", (expression.base,)) if expression.exp == sympy.S.Half else ("pow", expression.args)
    return _functions()[expression.func], expression.args


@cache
def _number(expression: Any) -> Node | None:
    return constant(float(expression.evalf(30))) if expression.is_number else None


def _graph_of(expression: Any, known: dict[Any, Node]) -> Node:
    if found := known.get(expression) or _number(expression):
        return found
    op, parts = _outermost_step(expression)
    operands = [_graph_of(part, known) for part in parts]
    if op == "pow" and parts[1] == 2:
        return apply("mul", operands[0], operands[0])
    return apply(op, *operands)


_CONDITIONS = {
    sympy.Lt: "less",
    sympy.Le: "at_most",
    sympy.Eq: "equal",
    sympy.Not: "opposite",
    sympy.And: "both",
    sympy.Or: "either",
}


class _Printer(NumPyPrinter):  # type: ignore[misc]
    """Conditions and `if` are calls of `primitives`, since NumPy's own would take an undefined operand for false."""

    def template(self, op: str) -> str:
        """With `{0}`, `{1}` and `{2}` for the operands."""
        routine, operands = OPERATIONS[op].routine, OPERANDS[: len(OPERATIONS[op].signs)]
        source = self.call(routine, operands) if routine else self.doprint(_formula(op))
        return re.sub(r"\bx(\d)\b", r"{\1}", source)

    def call(self, name: str, operands: Any) -> str:
        return f"{self._module_format(name)}({', '.join(map(self._print, operands))})"

    def _print_Abs(self, expression: Any) -> str:
        return self.call("numpy.absolute", expression.args)

    def _print_Min(self, expression: Any) -> str:
        return self.call("numpy.minimum", expression.args)

    def _print_Max(self, expression: Any) -> str:
        return self.call("numpy.maximum", expression.args)

    def _print_condition(self, expression: Any) -> str:
        return self.call(_CONDITIONS[type(expression)], expression.args)

    _print_Relational = _print_And = _print_Or = _print_Not = _print_condition

    def _print_Piecewise(self, expression: Any) -> str:
        (then, holds), (otherwise, _) = expression.args
        return self.call("choose", (holds, then, otherwise))


class _KernelPrinter(_Printer):
    """Prints calls in place of operators, so that the outermost can be told which array to write over."""

    def _print_arithmetic(self, expression: Any) -> str:
        op, operands = _outermost_step(expression)
        ufunc = OPERATIONS["mul" if op == SLOPE_PRODUCT else op].value
        return self.call("power" if op == "pow" else f"numpy.{ufunc.__name__}", operands)

    _print_Add = _print_Mul = _print_Pow = _print_arithmetic


class Piece(NamedTuple):
    template: str  # One call.
    functions: dict[str, Any]  # By the names that it uses.


@cache
def piece_of(op: str) -> Piece:
    printer = _KernelPrinter({"fully_qualified_modules": False})
    template, imports = printer.template(op), printer.module_imports.items()
    functions = {name: getattr(import_module(module), name) for module, names in imports for name in names}
    return Piece(template, PRIMITIVES | functions)


@cache
def readable_piece_of(op: str) -> str:
    """With operators, and with the module before each function of NumPy and SciPy."""
    return _Printer().template(op)
