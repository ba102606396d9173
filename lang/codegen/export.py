"""A whole quantity as a SymPy expression, and as the source of a NumPy module, for a reader or another program.

This is the only place where SymPy meets a case's names, and they are only ever the names of symbols. The source
holds them too, so it is printed and never run here. Expressions are built evaluated: SymPy prints an unevaluated
`a - (b - c)` as `a - b - c`.
"""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from ..graph.node import Node
from ..graph.operations import CONDITIONS, EQUAL_WITHIN, OPERATIONS, SLOPE_PRODUCT, takes_condition
from ..graph.walk import postorder
from .powers import is_small_exponent
from .symbolic import readable_piece_of

# Beyond these, SymPy takes minutes to print an expression, or runs out of stack.
MOST_TERMS, MOST_LEVELS = 10_000, 60
_LARGEST_WHOLE_NUMBER = 10_000  # A larger one reads better with a power of ten.
_DIGITS_IN_TAIL = 350  # So that 1 - x keeps all of the smallest float.
_CHAINS = {"sub": "add", "div": "mul", SLOPE_PRODUCT: "mul"}
_ASSOCIATIVE = ("add", "mul", "min", "max", "and", "or")


class NoExpression(Exception):
    """Its text says why, as the end of a sentence about the quantity."""


class erfcinv(sympy.erfcinv):  # type: ignore[misc]
    """SymPy's own cannot be evaluated, and `erfinv(1 - x)` would lose the tail in other programs."""

    def _eval_evalf(self, bits: int) -> Any:
        x = self.args[0].evalf(bits)
        return sympy.erfinv(1 - sympy.Float(x, _DIGITS_IN_TAIL)).evalf(bits // 3) if x.is_Float else None


def expressions_of(outputs: Sequence[Node], names: Mapping[Node, str]) -> list[Any]:
    """`outputs` hold only operations, constants and the nodes in `names`."""
    order = postorder(outputs)
    _refuse_large(order, outputs)
    inner = {arg for part in order if part.op in _ASSOCIATIVE for arg in part.args if arg.op == part.op}
    inner -= {*outputs, *(arg for part in order for arg in part.args if arg.op != part.op)}
    made: dict[Node, Any] = {}
    operands: dict[Node, list[Any]] = {}  # A long sum is made in one step, since each step sorts all its terms.
    try:
        for current in order:
            if not current.args:
                made[current] = sympy.Symbol(names[current]) if current in names else _number(current.data)
                continue
            operands[current] = [
                operand for arg in current.args for operand in (operands[arg] if arg in inner else [made[arg]])
            ]
            if current not in inner:
                made[current] = _applied(current, operands[current])
    except (TypeError, ValueError):  # SymPy refuses to compare what it can see to be undefined.
        raise NoExpression("has a part that is never defined") from None
    if any(made[output].has(sympy.I, sympy.zoo, sympy.AccumBounds) for output in outputs):
        raise NoExpression("has a part that is never defined")
    return [made[output] for output in outputs]


def _refuse_large(order: list[Node], outputs: Sequence[Node]) -> None:
    """An expression repeats a part wherever it is used, so it can be exponentially larger than the graph."""
    terms: dict[Node, float] = {}
    levels: dict[Node, int] = {}
    for current in order:
        # SymPy multiplies out the coefficient under a whole power.
        copies = max(abs(current.args[1].data), 1) if _has_exact_exponent(current) else 1
        terms[current] = copies * (sum(terms[arg] for arg in current.args) or 1.0)
        chain = _CHAINS.get(current.op, current.op)
        steps = (
            levels[arg] + (chain not in _ASSOCIATIVE or chain != _CHAINS.get(arg.op, arg.op)) for arg in current.args
        )
        levels[current] = max(steps, default=0)
    if sum(terms[output] for output in outputs) > MOST_TERMS:
        raise NoExpression(f"is too large to write out: it has more than {MOST_TERMS:,} terms")
    if max(levels.values(), default=0) > MOST_LEVELS:
        raise NoExpression(f"is too large to write out: it is nested more than {MOST_LEVELS} levels deep")


def _has_exact_exponent(current: Node) -> bool:
    return current.op == "pow" and is_small_exponent(current.args[1])


def _number(value: float) -> Any:
    is_whole = abs(value) <= _LARGEST_WHOLE_NUMBER and value % 1 == 0
    return sympy.Integer(int(value)) if is_whole else sympy.Float(value)


def _applied(current: Node, operands: list[Any]) -> Any:
    op = current.op
    if op == SLOPE_PRODUCT:
        return _slope_product(*map(_as_number, operands))
    operands = [
        _as_condition(operand) if takes_condition(op, position) else _as_number(operand)
        for position, operand in enumerate(operands)
    ]
    if op == "if":
        return _piecewise(*operands)
    if op not in _ASSOCIATIVE and op != "not" and all(operand.is_number for operand in operands):
        # What has cancelled is worked out as the case does it. SymPy would take 1 / 0 for a complex number.
        with np.errstate(all="ignore"):
            value = float(OPERATIONS[op](*[np.float64(operand) for operand in operands]))
        return _as_condition(_number(value)) if op in CONDITIONS else _number(value)
    if op in ("lt", "le") and sympy.nan in operands:  # SymPy could neither evaluate that nor read it back.
        raise NoExpression("has a part that is never defined")
    if op == "div" and operands[1].is_zero:
        return sympy.oo * operands[0]
    if op == "pow" and operands[1].is_Number:
        operands[1] = sympy.Rational(operands[1]) if _has_exact_exponent(current) else sympy.Float(operands[1])
    if op in ("lt", "le", "eq") and (branched := _compared_by_branch(current, operands)) is not None:
        return branched
    made = OPERATIONS[op].formula(sympy, *operands)
    return made.replace(sympy.erfcinv, erfcinv) if op in ("erfcinv", "Phi_inv") else made


def _compared_by_branch(comparison: Node, sides: list[Any]) -> Any:
    """`subs` can take minutes over a `Piecewise` inside a condition, so one that is a whole side is taken apart."""
    if sum(isinstance(side, sympy.Piecewise) for side in sides) != 1:
        return None
    position = int(isinstance(sides[1], sympy.Piecewise))
    (then, holds), (otherwise, _) = sides[position].args
    if comparison.op != "eq" and sympy.nan in (then, otherwise):
        return None
    first, second = (
        _applied(comparison, [*sides[:position], side, *sides[position + 1 :]]) for side in (then, otherwise)
    )
    return sympy.Or(sympy.And(holds, first), sympy.And(sympy.Not(holds), second))


def _slope_product(a: Any, b: Any) -> Any:
    """The other factor goes inside a branch, since it may be infinite where the branch is not taken."""
    for factor, other in ((a, b), (b, a)):
        if isinstance(factor, sympy.Piecewise) and factor.args[1].expr == 0:
            return _piecewise(factor.args[0].cond, _slope_product(factor.args[0].expr, other), sympy.S.Zero)
    return a * b


def _is_condition(expression: Any) -> bool:
    return not isinstance(expression, sympy.Expr)


def _as_condition(expression: Any) -> Any:
    return expression if _is_condition(expression) else sympy.Eq(expression, 1)


def _as_number(expression: Any) -> Any:
    return _piecewise(expression, sympy.S.One, sympy.S.Zero) if _is_condition(expression) else expression


def _piecewise(holds: Any, then: Any, otherwise: Any) -> Any:
    """Past the constructors, which would multiply out the branches of every `Piecewise` inside the condition."""
    if holds in (sympy.true, sympy.false):
        return then if holds else otherwise
    pairs = (sympy.Tuple.__new__(ExprCondPair, *pair) for pair in ((then, holds), (otherwise, sympy.true)))
    return sympy.Expr.__new__(sympy.Piecewise, *pairs)


# A condition is 1, 0, or NaN where it is undefined.
_HELPERS = {
    "less": "(a, b):\n    return numpy.where(numpy.isnan(a) | numpy.isnan(b), numpy.nan, a < b)",
    "at_most": "(a, b):\n    return numpy.where(numpy.isnan(a) | numpy.isnan(b), numpy.nan, a <= b)",
    "equal": (
        f"(a, b):\n    near = numpy.abs(a - b) < {EQUAL_WITHIN} * numpy.minimum(numpy.abs(a), numpy.abs(b))\n"
        "    return numpy.where(numpy.isnan(a) | numpy.isnan(b), numpy.nan, (a == b) | near)"
    ),
    "opposite": "(a):\n    return 1.0 - a",
    "both": "(a, b):\n    return numpy.where((a == 0) | (b == 0), 0.0, a * b)",
    "either": "(a, b):\n    return numpy.where((a == 1) | (b == 1), 1.0, a + b)",
    "choose": "(holds, a, b):\n    return numpy.where(holds == 1, a, numpy.where(holds == 0, b, numpy.nan))",
    SLOPE_PRODUCT: "(a, b):\n    return numpy.where((a == 0) | (b == 0), 0.0, a * b)",
}


def identifiers_for(names: Iterable[str]) -> dict[str, str]:
    """`front.k_t` is `front_k_t` in Python, and `S[3]` is `S_3`. A name that Python can take as it is stays."""
    taken = {"numpy", "scipy", "__debug__", *_HELPERS, *keyword.kwlist}
    found = {}
    for name in sorted(names, key=lambda name: _identifier(name) != name):
        identifier = _identifier(name)
        while identifier in taken:
            identifier += "_"
        taken.add(identifier)
        found[name] = identifier
    return found


def _identifier(name: str) -> str:
    letters = unicodedata.normalize("NFKC", name).replace("]", "")
    plain = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in letters)
    return plain if plain.isidentifier() else f"_{plain}"


def module_source(name: str, output: Node, derivatives: Mapping[Node, Node], names: Mapping[Node, str]) -> str:
    """A function of the nodes in `names`, and one for its `slopes` by some of them. It needs nothing of bra."""
    identifiers = identifiers_for(names.values())
    arguments = {leaf: identifiers[label] for leaf, label in names.items()}
    name = identifiers_for([name])[name]
    lines, texts = _function(name, [output], arguments)
    functions = ["\n    ".join([*lines, f"return {texts[output]}"])]
    if derivatives:
        lines, texts = _function(f"{name}_gradient", [output, *derivatives.values()], arguments)
        entries = [
            f"    {names[leaf]!r}: numpy.where(numpy.isnan({texts[output]}), numpy.nan, {texts[derivative]}),"
            for leaf, derivative in derivatives.items()
        ]
        functions.append("\n    ".join([*lines, "return {", *entries, "}"]))
    templates = {readable_piece_of(part.op) for part in postorder([output, *derivatives.values()]) if part.args}
    called = set(re.findall(r"[\w.]+(?=\()", " ".join(templates)))
    imports = "import numpy" + "\nimport scipy.special" * any(function.startswith("scipy.") for function in called)
    helpers = [f"def {helper}{body}" for helper, body in _HELPERS.items() if helper in called]
    return "\n\n\n".join([imports, *helpers, *functions])


def _function(name: str, outputs: list[Node], arguments: dict[Node, str]) -> tuple[list[str], dict[Node, str]]:
    """Its lines up to the `return`, and the text that stands for each node."""
    lines = [f'@numpy.errstate(all="ignore")\ndef {name}({", ".join(arguments.values())}):']
    lines += [f"{argument} = numpy.asarray({argument}, numpy.float64)" for argument in arguments.values()]
    prefix = "v"
    while any(re.fullmatch(rf"{prefix}\d+", argument) for argument in arguments.values()):
        prefix += "v"
    texts = dict(arguments)
    for current in postorder(outputs):
        if current.op == "constant":
            text = re.sub("inf|nan", r"numpy.\g<0>", repr(current.data))
            texts[current] = f"({text})" if current.data < 0 else text
        elif current.args:
            texts[current] = f"{prefix}{len(lines) - len(arguments)}"
            lines.append(f"{texts[current]} = {readable_piece_of(current.op).format(*map(texts.get, current.args))}")
    return lines, texts
